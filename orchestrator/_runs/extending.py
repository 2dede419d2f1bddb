"""`--resume` with more days than a finished run has."""

from contextlib import ExitStack
from dataclasses import replace

from ...scenarios.schema import Scenario
from .._storage import inputs, locks, longer
from .._storage.record import Folder
from .._storage.results import LONGER, SUMMARY, Run
from . import running
from .parallel import agreed
from .running import RunOptions, run_scenario


def run_or_extend(scenario: Scenario, options: RunOptions) -> Run:
    """As `run_scenario`."""
    out, ranks = options.out, options.ranks

    def shorter() -> bool:
        finished = out and options.resume and not ranks.rank and (out / SUMMARY).exists()
        return bool(out and finished and longer.is_shorter(Folder(out), scenario))

    if not ranks.everyone(agreed(ranks, shorter))[0]:
        return run_scenario(scenario, options)
    assert out is not None
    scenario = running._as_begun(scenario, out, ranks, options.on_note)
    with ExitStack() as stack:

        def claim() -> Folder | None:
            if ranks.rank:
                return None
            sources = inputs.sources_of(scenario, options.external)
            stack.enter_context(locks.locked(out))
            folder = Folder(out, sources.paths)
            longer.claim(folder, settled, sources, options.report)
            return folder

        def adopt() -> None:
            if folder:
                longer.require_same_start(out)
                longer.adopt(folder)

        settled = agreed(ranks, lambda: running._prepare(scenario, options).scenario)
        folder = agreed(ranks, claim)
        options.on_note(f"Extending {out} to {scenario.days} days, from day 0. Its results stay until then.")
        run = running._run(scenario, replace(options, out=out / LONGER), None)
        agreed(ranks, adopt)
    return replace(run, folder=out)
