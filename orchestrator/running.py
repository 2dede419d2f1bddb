"""One run from start to finish: the checks before it, its checkpoints, and its files."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..network.meter import COLUMNS
from ..network.ranks import Ranks
from ..scenarios.errors import InputError
from ..scenarios.loading import all_keys, load_scenario, to_toml
from ..scenarios.schema import Scenario
from . import checkpoint, exports, files, results, traffic
from .capacity import check_memory, peak_memory
from .engines.choice import check_engine, run_async
from .parallel import agreed, deferred_interrupt
from .results import CHECKPOINT, SCENARIO, SUMMARY, TABLES, Run
from .simulation import Simulation

_WORK_PER_CHECKPOINT = 20
"""A run works at least this many times as long as its last checkpoint took."""


@dataclass(frozen=True)
class RunOptions:
    out: Path | None = None
    resume: bool = False
    force: bool = False
    external: Sequence[str] = ()
    report: bool = True
    ranks: Ranks = field(default_factory=Ranks)
    on_note: Callable[[str], None] = lambda _: None
    on_day: Callable[[int], None] = lambda _: None
    """Is told how many days are done."""


def run_scenario(scenario: Scenario, options: RunOptions) -> Run:
    """Every rank calls this. Only rank 0 writes, and only its answer is whole."""
    started, ranks, out = time.process_time(), options.ranks, options.out
    simulation = agreed(ranks, lambda: _prepare(scenario, options))
    for note in simulation.world.notes:
        options.on_note(note)
    if out:
        finished = agreed(ranks, lambda: not ranks.rank and _claim(out, simulation.scenario, options))
        if ranks.everyone(finished)[0]:
            return results.load_run(out)
    with deferred_interrupt(out is not None) as interrupt:
        summary = run_async(_simulate, simulation, options, started, interrupt.is_set)
    run = Run(summary, {name: [row[name] for row in simulation.daily] for name in simulation.daily[0]}, out)
    if out and not ranks.rank:
        _write(out, run, simulation, options.report)
    return run


def differences(stored: Path, scenario: Scenario) -> list[str]:
    """The keys in which a stored scenario.toml would give other results than `scenario`."""
    old, new = load_scenario(stored), scenario
    ignored = {"output.checkpoint_seconds", "external.timeout_seconds", "vary", "description"}
    ignored |= {"world.people"} if new.world.kind == "recorded" else set()
    return [key for key in all_keys() if key not in ignored and _value(old, key) != _value(new, key)]


def _value(scenario: Scenario, key: str) -> object:
    value: Any = scenario
    for name in key.split("."):
        value = getattr(value, name)
    return value


def _prepare(scenario: Scenario, options: RunOptions) -> Simulation:
    check_engine(scenario, options.external, options.ranks.size)
    check_memory(scenario, options.ranks.size)
    return Simulation(scenario, options.ranks)


def _claim(out: Path, scenario: Scenario, options: RunOptions) -> bool:
    """Make `out` this run's folder. Returns whether the run is there already, finished."""
    taken = results.occupied(out, TABLES * scenario.output.tables)
    if taken and options.resume and SCENARIO in taken and results.PLAN not in taken:
        if changed := differences(out / SCENARIO, scenario):
            raise InputError(f"cannot resume {out}: it was started with another {', '.join(changed)}")
        return SUMMARY in taken
    if taken and not options.force:
        remedy = "--resume to carry on, " if SUMMARY not in taken and SCENARIO in taken else ""
        raise InputError(
            f"{out} already holds {taken[0]}; give {remedy}another --out, or --force to replace it"
        )
    if SUMMARY in taken and _wrote_tables(out):
        taken += TABLES
    results.clear(out, taken)
    results.make_folder(out)
    files.write_text(out / SCENARIO, to_toml(scenario))
    return False


def _wrote_tables(out: Path) -> bool:
    """Files with those names may just as well be the user's own data, which must stay."""
    try:
        return load_scenario(out / SCENARIO).output.tables
    except InputError:
        return False


async def _simulate(
    simulation: Simulation, options: RunOptions, started: float, interrupted: Callable[[], bool]
) -> dict[str, Any]:
    ranks, out, output = options.ranks, options.out, simulation.scenario.output
    earlier_seconds, earlier_memory = 0.0, 0

    def cost() -> tuple[float, int]:
        seconds, memory = zip(*ranks.everyone((time.process_time() - started, peak_memory())), strict=True)
        return earlier_seconds + sum(seconds), max(earlier_memory, sum(memory))

    async with simulation.running(options.external):
        saved = out / CHECKPOINT / "state.npz" if out else None
        if saved and options.resume and ranks.everyone(saved.exists())[0]:
            earlier_seconds, earlier_memory = agreed(ranks, lambda: checkpoint.restore(saved, simulation))
            options.on_note(f"Resuming from day {len(simulation.daily)}.")
        due = time.monotonic() + output.checkpoint_seconds
        while not simulation.finished:
            day = await simulation.step()
            options.on_day(len(simulation.daily))
            if not (out and saved):
                continue
            if not ranks.rank:
                files.write_rows(out / "daily.csv", simulation.daily)
                if output.tables:
                    exports.write_day(out, simulation, day)
            stop, save = np.any(ranks.everyone((interrupted(), time.monotonic() >= due)), axis=0)
            if (stop or save) and not simulation.finished:
                began = time.monotonic()
                checkpoint.write(saved, simulation, *cost())
                if stop:
                    raise KeyboardInterrupt
                pause = _WORK_PER_CHECKPOINT * (time.monotonic() - began) if output.checkpoint_seconds else 0
                due = time.monotonic() + max(output.checkpoint_seconds, pause)
        summary = simulation.summary()
    return summary | dict(zip(("cpu_seconds", "peak_memory_bytes"), cost(), strict=True))


def _write(out: Path, run: Run, simulation: Simulation, report: bool) -> None:
    meter, ids, users = simulation.meter, simulation.world.ids, np.flatnonzero(simulation.sensing.users)
    users = users if simulation.rules else users[:0]
    files.write_columns(out / "pairs.csv", traffic.pair_table(meter), ids)
    sent = dict(zip(COLUMNS, meter.by_phone[users].T, strict=True))
    files.write_columns(
        out / "phones.csv", {"person": users, "days": np.full(len(users), meter.days), **sent}, ids
    )
    if simulation.scenario.output.tables:
        exports.join_days(out, len(simulation.daily))
    if report:
        from .report.pages import write_report

        write_report(run, out)
    files.write_json(out / SUMMARY, run.summary)
    results.clear(out, [CHECKPOINT])
