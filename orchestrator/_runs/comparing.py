"""A grid of runs over settings and seeds, on local processes or MPI ranks."""

import hashlib
import itertools
import json
import multiprocessing
import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import ModuleType
from typing import Any

from ...network.ranks import Ranks
from ...scenarios.errors import InputError
from ...scenarios.loading import _plain_grid, with_overrides
from ...scenarios.schema import Scenario
from .._measures import groups
from .._simulation.day_loop import Simulation
from .._storage import claims, comparisons, files, inputs, locks, longer, results, unrecorded
from .._storage.record import Folder
from .._storage.results import FORMAT, LONGER, PLAN, RUNS, SCENARIO, SUMMARY, Comparison, Run
from ..engines.choice import check_engine, run_async, thread_count
from . import plugins, running
from .capacity import _check_recording, check_memory
from .in_memory import run_in_memory
from .parallel import agreed
from .running import RunOptions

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
    on_warning: Callable[[str], None] = warnings.warn
    on_start: Callable[[], None] = lambda: None
    """Is called on rank 0 once the settings and the folder have been accepted."""


@dataclass(frozen=True)
class _Planned:
    scenario: Scenario
    name: str
    people: int
    sources: inputs.Sources | None
    """None if nothing is stored."""
    extends: bool = False
    """Its folder holds a finished run of fewer days."""


def grid_of(
    scenario: Scenario, vary: Mapping[str, Sequence[Any]] | None, settled: Sequence[str]
) -> dict[str, list[Any]]:
    """What to vary: as asked, else as the scenario says, else the strategy unless it has been set."""
    grid = _plain_grid(vary or scenario.vary)
    if not grid and groups.STRATEGY in settled:
        return {groups.STRATEGY: [scenario.policy.strategy]}
    return grid or {groups.STRATEGY: list(DEFAULT_STRATEGIES)}


def compare_scenario(
    scenario: Scenario, grid: dict[str, list[Any]], options: CompareOptions
) -> Comparison | None:
    """Finished runs in `options.out` are kept, and unfinished ones resume. None except on rank 0."""
    ranks, out = options.ranks, options.out
    if out and not options.force:
        scenario = running._as_begun(scenario, out, ranks, options.on_note)
    settings, plan = agreed(ranks, lambda: _plan(scenario, grid, options))
    with ExitStack() as stack:

        def claim() -> tuple[Folder | None, dict[str, str], set[str]]:
            if not out or ranks.rank:
                return None, {}, set()
            stack.enter_context(locks.locked(out))
            folder = Folder(out, {path for one in plan if one.sources for path in one.sources.paths})
            return folder, *_claim(folder, plan, options)

        folder, kept, shorter = agreed(ranks, claim)
        shorter = ranks.everyone(shorter)[0]
        plan = [replace(planned, extends=planned.name in shorter) for planned in plan]
        if not ranks.rank:
            options.on_start()
        comparison = _compare(scenario, grid, settings, plan, options)
        if comparison and folder:
            comparison.summary.update({"from_other_versions": kept} if kept else {})
            if shorter:
                _adopt(folder, plan, comparison)
            comparisons.write(folder, comparison)
    return comparison


def _compare(
    scenario: Scenario,
    grid: dict[str, list[Any]],
    settings: list[dict[str, Any]],
    plan: list[_Planned],
    options: CompareOptions,
) -> Comparison | None:
    ranks = options.ranks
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
    return Comparison(summary, runs, options.out)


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
        sources = inputs.sources_of(variant, options.external) if options.out else None
        kind = variant.model_dump_json(include={"world", "epidemic", "days", "privacy"})
        simulation = Simulation(variant, world=worlds.get(kind), external=options.external)
        _check_recording(variant, simulation.world, jobs=min(options.jobs, size))
        variant = with_overrides(variant, {"protocol.version": simulation.scenario.protocol.version})
        worlds = {kind: simulation.world}
        if options.external:
            run_async(_try_starting, simulation, options.external)
        for note in worlds[kind].notes:
            if note not in notes:
                options.on_note(note)
                notes.add(note)
        mark = hashlib.sha256(json.dumps(chosen, sort_keys=True, default=str).encode()).hexdigest()[:6]
        for seed in range(scenario.seed, scenario.seed + options.seeds):
            name = f"{files.slug(groups.label(chosen))}-{mark}-seed-{seed}"
            plan.append(
                _Planned(with_overrides(variant, {"seed": seed}), name, simulation.world.people, sources)
            )
    return settings, plan


async def _try_starting(simulation: Simulation, external: Sequence[str]) -> None:
    """A program that is missing, or refuses the rules, fails here."""
    async with simulation.running(external):
        pass


def _claim(folder: Folder, plan: list[_Planned], options: CompareOptions) -> tuple[dict[str, str], set[str]]:
    """A folder may be taken up again by the same grid or a larger one, which loses nothing in it.

    Returns the finished runs that are from another version of riskmesh, with words for it; and the
    runs that are to be extended.
    """
    out, taken, names = folder.path, folder.recorded(), [planned.name for planned in plan]
    folder.require_free([PLAN, SCENARIO, SUMMARY, "runs.csv", *claims.report_names(comparison=True)])
    folder.require_free(f"{RUNS}/{name}/{PLAN}" for name in names)
    if taken and not options.force:
        if PLAN not in taken:
            raise InputError(f"{out} already holds {claims.first_of(taken)}; {claims.REMEDY}")
        files.read_json(out / PLAN, FORMAT)
        if not set(unrecorded.planned(out)) <= set(names):
            raise InputError(f"{out} holds a comparison over other settings or seeds; {claims.REMEDY}")
    try:
        found = list(_stored_runs(folder, plan, options.force))
        stored = [run for run, extends in found if not extends]
        shorter = {run.folder.path.name for run, extends in found if extends}
        if left_out := next((run.left_out for run in stored if run.left_out), None):
            raise claims.Changed("", ", ".join(left_out))
        if unproven := [run for run in stored if run.unproven]:
            options.on_note(
                f"{len(unproven)} runs have no record of their inputs, and are run again to check."
            )
        for run in unproven:
            running._prove(run, options.external)
    except claims.Changed as changed:
        raise InputError(f"{out} holds a comparison with another {changed.what}; {claims.REMEDY}") from None
    if options.force:
        claims.clear(folder)
        for run in stored:
            claims.clear_run(folder, run.folder.path)
    for run in stored:
        if run.finished:
            run.begin()
    folder.set_inputs(None)
    files.write_json(out / PLAN, {"format": FORMAT, "runs": names}, folder.replacing)
    others = [(run, run.other_version) for run in stored if run.other_version]
    kept = {run.folder.path.name: version for run, version in others if run.finished}
    if others:
        options.on_warning(
            f"{out} holds runs by {' and '.join(sorted({version for _, version in others}))}: "
            f"{len(kept)} finished ones are kept as they are, and {len(others) - len(kept)} are carried on. "
            "--force runs them all again with this version."
        )
    if shorter:
        options.on_note(
            f"Extending {len(shorter)} runs, each from day 0. Their results stay until all are done."
        )
    return kept, shorter


def _stored_runs(folder: Folder, plan: list[_Planned], force: bool) -> Iterator[tuple[claims.RunClaim, bool]]:
    """Each run's claim, and whether it is to be extended."""
    for planned in plan:
        if planned.sources and (path := folder.path / RUNS / planned.name).exists():
            world = planned.scenario.world.model_copy(update={"people": planned.people})
            scenario = planned.scenario.model_copy(update={"world": world})
            run = Folder(path, folder.read)
            if not force and longer.is_shorter(run, scenario):
                yield longer.claim(run, scenario, planned.sources, False), True
            else:
                yield claims.RunClaim(run, scenario, planned.sources, not force, force, False), False


def _adopt(folder: Folder, plan: list[_Planned], comparison: Comparison) -> None:
    """Only once all have finished and been checked, so that a failure leaves the old comparison whole."""
    paths = {number: folder.path / RUNS / one.name for number, one in enumerate(plan) if one.extends}
    for path in paths.values():
        longer.require_same_start(path)
    for number, path in paths.items():
        with locks.locked(path):
            longer.adopt(Folder(path, folder.read))
        comparison.runs[number] = replace(comparison.runs[number], folder=path)


def _execute(plan: list[tuple[int, _Planned]], options: CompareOptions) -> Iterator[tuple[int, Run]]:
    todo = []
    for number, planned in plan:
        folder = options.out / RUNS / planned.name if options.out else None
        if folder and planned.extends:
            todo.append((number, planned, folder / LONGER))
        elif folder and (folder / SUMMARY).exists():
            yield number, results.load_run(folder)
        else:
            todo.append((number, planned, folder))
    if len(todo) < len(plan):
        options.on_note(f"Keeping {len(plan) - len(todo)} runs that have finished.")
    if (jobs := min(options.jobs, len(todo))) <= 1:
        for done, (number, planned, folder) in enumerate(todo):

            def on_day(days: int, done: int = done, scenario: Scenario = planned.scenario) -> None:
                options.on_progress((done + days / scenario.days) / len(todo))

            yield number, _run(planned, folder, options.external, on_day)
        return
    others = set(multiprocessing.active_children())
    setup = (max(thread_count() // jobs, 1), plugins.snapshot())
    with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _start_worker, setup) as pool:
        # Later strategies in a list tend to be the slower ones, and should not be left to the end.
        with _main_hidden() if setup[1].copied else nullcontext():
            futures = {
                pool.submit(_run, planned, folder, options.external): number
                for number, planned, folder in todo[::-1]
            }
        try:
            for done, future in enumerate(as_completed(futures), 1):
                options.on_progress(done / len(todo))
                yield futures[future], future.result()
        except BaseException:
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()
            pool.shutdown(cancel_futures=True)
            raise


@contextmanager
def _main_hidden() -> Iterator[None]:
    """A worker would run the user's script again. It has no need to: the classes are copied to it."""
    main, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


def _run(
    planned: _Planned,
    folder: Path | None,
    external: Sequence[str],
    on_day: Callable[[int], None] = lambda _: None,
) -> Run:
    options = RunOptions(
        folder, resume=True, external=external, report=False, on_day=on_day, on_warning=lambda _: None
    )
    if not folder:
        return run_in_memory(planned.scenario, options)
    return running._run(planned.scenario, options, planned.sources)


def _start_worker(threads: int, registered: plugins.Snapshot) -> None:
    def follow_parent() -> None:
        """A worker that outlived a killed comparison would write into the folders of its successor."""
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()
    os.environ["RISKMESH_THREADS"] = str(threads)
    plugins.adopt(registered)
