"""One run from start to finish: the checks before it, its checkpoints, and its files."""

import time
import warnings
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ...network.ranks import Ranks
from ...scenarios.loading import load_scenario
from ...scenarios.schema import Scenario
from .._simulation.day_loop import Simulation
from .._storage import checkpoint, claims, exports, files, inputs, locks, results
from .._storage.record import Folder, GrowingTable
from .._storage.results import SUMMARY, Run
from ..engines.choice import check_engine, run_async
from .capacity import _check_recording, check_memory, peak_memory
from .parallel import agreed, deferred_interrupt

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
    on_warning: Callable[[str], None] = warnings.warn
    on_start: Callable[[], None] = lambda: None
    """Is called on rank 0 once the settings and the folder have been accepted."""
    _stand_in: Callable[..., Simulation] | None = None
    """Is made in place of the simulation. Such a run takes no checkpoints, and stops at once when told."""


def run_scenario(scenario: Scenario, options: RunOptions) -> Run:
    """Every rank calls this. Only rank 0 writes, and only its answer is whole."""
    if options.out and options.resume:
        scenario = _as_begun(scenario, options.out, options.ranks, options.on_note)
    return _run(scenario, options, None)


def differences(stored: Path, scenario: Scenario) -> list[str]:
    """The keys in which a stored scenario.toml would give other results than `scenario`."""
    changed = inputs.changed_keys(load_scenario(stored), scenario)
    return [key for key in changed if (key, scenario.world.kind) != ("world.people", "recorded")]


def _as_begun(scenario: Scenario, out: Path, ranks: Ranks, on_note: Callable[[str], None]) -> Scenario:
    begun = ranks.everyone(None if ranks.rank else inputs.in_stored_format(scenario, out))[0]
    assert begun is not None
    if begun.format != scenario.format:
        on_note(f"Carrying on in scenario format {begun.format}, in which {out} was begun.")
    return begun


def _run(scenario: Scenario, options: RunOptions, planned: inputs.Sources | None) -> Run:
    """A comparison gives what it `planned` with, as running a class may change the values in it."""
    started, ranks, out = time.process_time(), options.ranks, options.out
    writes = out is not None and not ranks.rank
    sources = planned or (inputs.sources_of(scenario, options.external) if writes else None)
    simulation = agreed(ranks, lambda: _prepare(scenario, options))
    for note in simulation.world.notes:
        options.on_note(note)
    with ExitStack() as stack:

        def look() -> claims.RunClaim | None:
            if not (out and sources):
                return None
            sources.require_unchanged(scenario)
            stack.enter_context(locks.locked(out))
            return _claim(Folder(out, sources.paths), simulation.scenario, sources, options)

        claim = agreed(ranks, look)
        finished, resumes = ranks.everyone((claim.finished, claim.resumes) if claim else (False, False))[0]
        if out and finished:
            return results.load_run(out)
        if not ranks.rank:
            options.on_start()
        with deferred_interrupt(out is not None and not options._stand_in) as interrupt:
            summary = run_async(_simulate, simulation, options, claim, resumes, started, interrupt.is_set)
        run = Run(
            summary, {name: [row[name] for row in simulation.daily] for name in simulation.daily[0]}, out
        )
        if claim:
            _write(claim.folder, run, simulation, options.report)
        elif out:
            exports.write_tables(out, simulation)
    return run


def _prepare(scenario: Scenario, options: RunOptions) -> Simulation:
    check_engine(scenario, options.external, options.ranks.size)
    # The ranks build the world together, so none may start if one has no room.
    agreed(options.ranks, lambda: check_memory(scenario, options.ranks.size))
    simulation = (options._stand_in or Simulation)(scenario, options.ranks, external=options.external)
    _check_recording(scenario, simulation.world, options.ranks.size)
    return simulation


def _claim(
    folder: Folder, scenario: Scenario, sources: inputs.Sources, options: RunOptions
) -> claims.RunClaim:
    claim = claims.RunClaim(folder, scenario, sources, options.resume, options.force, options.report)
    if claim.unproven:
        options.on_note(f"{folder.path} has no record of its inputs, so it is run again to check them.")
        _prove(claim, options.external)
    if claim.finished:
        claim.begin()
    for label in claim.left_out:
        name = label.removeprefix(inputs.PLUGIN)
        options.on_warning(f"{folder.path} was begun with --plugin {name}, and goes on without it.")
    if claim.other_version:
        options.on_warning(
            f"{folder.path} was finished by {claim.other_version}, and these are its results; "
            "--force runs it again with this one."
            if claim.finished
            else f"{folder.path} was begun by {claim.other_version}, and this one carries it on."
        )
    return claim


def _prove(claim: claims.RunClaim, external: Sequence[str]) -> None:
    claim.prove(lambda scenario: _run(scenario, RunOptions(external=external), None).summary)


async def _simulate(
    simulation: Simulation,
    options: RunOptions,
    claim: claims.RunClaim | None,
    resumes: bool,
    started: float,
    interrupted: Callable[[], bool],
) -> dict[str, Any]:
    ranks, out, output = options.ranks, options.out, simulation.scenario.output
    earlier_seconds, earlier_memory = 0.0, 0
    replacing = claim.folder.replacing if claim else files.replacing
    daily, begun = GrowingTable(claim.folder, "daily.csv") if claim else None, False

    def cost() -> tuple[float, int]:
        seconds, memory = zip(*ranks.everyone((time.process_time() - started, peak_memory())), strict=True)
        return earlier_seconds + sum(seconds), max(earlier_memory, sum(memory))

    async with simulation.running(options.external):
        saved = out / claims.STATE if out else None
        if saved and resumes and ranks.everyone(saved.exists())[0]:
            agreed(ranks, lambda: checkpoint.check(saved))
            earlier_seconds, earlier_memory = agreed(ranks, lambda: checkpoint.restore(saved, simulation))
            options.on_note(f"Resuming from day {len(simulation.daily)}.")
        due = time.monotonic() + output.checkpoint_seconds
        while not simulation.finished:
            day = await simulation.step()
            options.on_day(len(simulation.daily))
            if not (out and saved):
                continue
            if claim and daily:
                if not begun:  # only now, so that a run that cannot start leaves all as it was
                    claim.begin()
                    begun = True
                daily.write(simulation.daily)
            if output.tables:
                exports.write_day(out, simulation, day, replacing)
            stop, save = np.any(ranks.everyone((interrupted(), time.monotonic() >= due)), axis=0)
            if (stop or save) and not (simulation.finished or options._stand_in):
                began = time.monotonic()
                checkpoint.write(saved, simulation, *cost(), replacing)
                if stop:
                    raise KeyboardInterrupt
                pause = _WORK_PER_CHECKPOINT * (time.monotonic() - began) if output.checkpoint_seconds else 0
                due = time.monotonic() + max(output.checkpoint_seconds, pause)
        summary = simulation.summary()
    return summary | dict(zip(("cpu_seconds", "peak_memory_bytes"), cost(), strict=True))


def _write(folder: Folder, run: Run, simulation: Simulation, report: bool) -> None:
    out, replacing = folder.path, folder.replacing
    exports.write_tables(out, simulation, replacing)
    if report:
        from ..report.pages import write_report

        write_report(run, out, folder)
    files.write_json(out / SUMMARY, run.summary, replacing)
    claims.drop_checkpoint(folder)
    folder.save()
