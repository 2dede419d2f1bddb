"""A grid of runs over settings and seeds, on local processes or MPI ranks."""

import hashlib
import itertools
import json
import multiprocessing
import os
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..network.ranks import Ranks
from ..scenarios.errors import InputError
from ..scenarios.loading import to_toml, with_overrides
from ..scenarios.schema import Scenario
from . import files, groups, plugins, results
from .capacity import check_memory
from .engines.choice import check_engine, thread_count
from .parallel import agreed
from .results import FORMAT, PLAN, RUNS, SCENARIO, SUMMARY, Comparison, Run
from .running import RunOptions, differences, run_scenario
from .simulation import Simulation

DEFAULT_STRATEGIES = ("none", "random", "tracing", "mf", "bp")
_MOST_RUNS = 100_000


@dataclass(frozen=True)
class CompareOptions:
    seeds: int = 1
    jobs: int = 1
    out: Path | None = None
    force: bool = False
    external: Sequence[str] = ()
    ranks: Ranks = field(default_factory=Ranks)
    on_note: Callable[[str], None] = lambda _: None
    on_progress: Callable[[float], None] = lambda _: None
    """Is told the share of this process's runs that is done."""


@dataclass(frozen=True)
class _Planned:
    scenario: Scenario
    name: str


def grid_of(
    scenario: Scenario, vary: Mapping[str, Sequence[Any]] | None, settled: Sequence[str]
) -> dict[str, list[Any]]:
    """What to vary: as asked, else as the scenario says, else the strategy unless it has been set."""
    grid = {key: list(values) for key, values in (vary or scenario.vary).items()}
    if not grid and groups.STRATEGY in settled:
        return {groups.STRATEGY: [scenario.policy.strategy]}
    return grid or {groups.STRATEGY: list(DEFAULT_STRATEGIES)}


def compare_scenario(
    scenario: Scenario, grid: dict[str, list[Any]], options: CompareOptions
) -> Comparison | None:
    """Finished runs in `options.out` are kept, and unfinished ones resume. None except on rank 0."""
    ranks, out = options.ranks, options.out
    settings, plan = agreed(ranks, lambda: _plan(scenario, grid, options))
    if out:
        agreed(ranks, lambda: ranks.rank or _claim(out, plan, options.force))
    mine = list(enumerate(plan))[ranks.rank :: ranks.size]
    done = dict(pair for part in ranks.gather(list(_execute(mine, options))) for pair in part)
    if ranks.rank:
        return None
    runs = [done[number] for number in range(len(plan))]
    summaries = [run.summary for run in runs]
    summary = {
        "format": FORMAT,
        "scenario": scenario.model_dump(),
        "varied": grid,
        "seeds": options.seeds,
        "groups": groups.summarise(settings, summaries),
        "folders": [planned.name for planned in plan],
        "runs": summaries,
    }
    comparison = Comparison(summary, runs, out)
    if out:
        _write(out, comparison)
    return comparison


def _plan(
    scenario: Scenario, grid: dict[str, list[Any]], options: CompareOptions
) -> tuple[list[dict[str, Any]], list[_Planned]]:
    """Every setting is checked before the first run starts."""
    if options.seeds < 1 or options.jobs < 1:
        raise InputError("--seeds and --jobs must be at least 1")
    size = options.seeds
    for key, values in grid.items():
        size *= len(values)
        if key == "seed":
            raise InputError("seed cannot be varied; set the first with seed, and their number with --seeds")
        if not values or len({json.dumps(value, default=str) for value in values}) < len(values):
            raise InputError(f"the values to vary {key} over must be one or more, and different")
    if size > _MOST_RUNS:
        raise InputError(f"this grid has {size:,} runs, and the limit is {_MOST_RUNS:,}")
    settings = [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]
    plan, worlds, notes = [], {}, set()
    for chosen in settings:
        variant = with_overrides(scenario, chosen | {"vary": {}})
        check_engine(variant, options.external, 1)
        check_memory(variant, jobs=min(options.jobs, size))
        kind = variant.model_dump_json(include={"world", "epidemic", "days", "privacy"})
        worlds = {kind: Simulation(variant, world=worlds.get(kind)).world}
        for note in worlds[kind].notes:
            if note not in notes:
                options.on_note(note)
                notes.add(note)
        mark = hashlib.sha256(json.dumps(chosen, sort_keys=True, default=str).encode()).hexdigest()[:6]
        for seed in range(scenario.seed, scenario.seed + options.seeds):
            name = f"{files.slug(groups.label(chosen))}-{mark}-seed-{seed}"
            plan.append(_Planned(with_overrides(variant, {"seed": seed}), name))
    return settings, plan


def _claim(out: Path, plan: list[_Planned], force: bool) -> None:
    """A folder may be taken up again by the same grid or a larger one, which loses nothing in it."""
    taken, names = results.occupied(out, [RUNS]), [planned.name for planned in plan]
    if force:
        results.clear(out, taken)
    elif taken:
        remedy = "give another --out, or --force to replace it"
        if PLAN not in taken:
            raise InputError(f"{out} already holds {taken[0]}; {remedy}")
        if not set(files.read_json(out / PLAN, FORMAT).get("runs", [])) <= set(names):
            raise InputError(f"{out} holds a comparison over other settings or seeds; {remedy}")
        for planned in plan:
            stored = out / RUNS / planned.name / SCENARIO
            if stored.exists() and (changed := differences(stored, planned.scenario)):
                raise InputError(f"{out} holds a comparison with another {', '.join(changed)}; {remedy}")
    results.make_folder(out)
    files.write_json(out / PLAN, {"format": FORMAT, "runs": names})


def _execute(plan: list[tuple[int, _Planned]], options: CompareOptions) -> Iterator[tuple[int, Run]]:
    todo = []
    for number, planned in plan:
        folder = options.out / RUNS / planned.name if options.out else None
        if folder and (folder / SUMMARY).exists():
            yield number, results.load_run(folder)
        else:
            todo.append((number, planned.scenario, folder))
    if len(todo) < len(plan):
        options.on_note(f"Keeping {len(plan) - len(todo)} runs that have finished.")
    if (jobs := min(options.jobs, len(todo))) <= 1:
        for done, (number, scenario, folder) in enumerate(todo):

            def on_day(days: int, done: int = done, scenario: Scenario = scenario) -> None:
                options.on_progress((done + days / scenario.days) / len(todo))

            yield number, _run(scenario, folder, options.external, on_day)
        return
    setup = (max(thread_count() // jobs, 1), plugins.snapshot())
    with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _start_worker, setup) as pool:
        # Later strategies in a list tend to be the slower ones, and should not be left to the end.
        futures = {
            pool.submit(_run, scenario, folder, options.external): number
            for number, scenario, folder in todo[::-1]
        }
        try:
            for done, future in enumerate(as_completed(futures), 1):
                options.on_progress(done / len(todo))
                yield futures[future], future.result()
        except BaseException:
            for worker in multiprocessing.active_children():
                worker.terminate()
            pool.shutdown(cancel_futures=True)
            raise


def _run(
    scenario: Scenario,
    folder: Path | None,
    external: Sequence[str],
    on_day: Callable[[int], None] = lambda _: None,
) -> Run:
    return run_scenario(
        scenario, RunOptions(folder, resume=True, external=external, report=False, on_day=on_day)
    )


def _start_worker(threads: int, registered: plugins.Snapshot) -> None:
    def follow_parent() -> None:
        """A worker that outlived a killed comparison would write into the folders of its successor."""
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()
    os.environ["RISKMESH_THREADS"] = str(threads)
    plugins.adopt(registered)


def _write(out: Path, comparison: Comparison) -> None:
    from .report.pages import write_report

    summary, rows = comparison.summary, []
    counts = (
        "ever_infected",
        "peak_infected",
        "tests",
        "positives",
        "quarantine_person_days",
        "cpu_seconds",
        "digest",
    )
    for group in summary["groups"]:
        for run in (summary["runs"][number] for number in group["runs"]):
            sent = {f"{name}_per_phone_day": value for name, value in run["bytes_per_phone_day"].items()}
            about = {
                "scenario": run["scenario"]["name"],
                **group["settings"],
                "seed": run["scenario"]["seed"],
            }
            rows.append(about | {key: run[key] for key in counts} | sent)
    files.write_rows(out / "runs.csv", rows)
    whole = Scenario.model_validate(summary["scenario"] | {"vary": summary["varied"]})
    files.write_text(out / SCENARIO, to_toml(whole))
    write_report(comparison, out)
    files.write_json(out / SUMMARY, summary)
