"""`riskmesh bandwidth`."""

from pathlib import Path

from ...network.ranks import Ranks
from .._measures.unmeasured import caveat
from .._runs.bandwidth import measure
from . import terminal
from .commands import Request, _destination


def command(request: Request, out: Path | None, as_json: bool, force: bool) -> None:
    scenario, settled, _ = request.load()
    with (
        _destination(out, scenario.name.removesuffix("bandwidth") + "-bandwidth", False, Ranks()) as folder,
        terminal.progress(scenario.name, True) as advance,
    ):
        results = measure(scenario, settled, folder, force, advance, terminal.note)
    rows = results.summary["rows"]
    if as_json:
        terminal.print_json(results.summary)
    else:
        for who in "phone", "pair":
            terminal.print_bytes(
                f"A {who}'s day", {row["label"]: row[f"bytes_per_{who}_day"] for row in rows}
            )
            print()
        print("For ten contacts a day, the paper estimates a phone's payload at 1 kB for mf and 1 MB for bp.")
        print("Total counts what is sent and received; the columns from Payload on, only what is sent.")
        print("A pair counts both directions. Lean forms send only on change, so they follow the epidemic.")
        if any(row["engine"] == "arrays" for row in rows):
            print("Counted by the arrays engine; --set engine=phones seals and sends every frame.")
    if short := caveat([run.summary for run in results.runs]):
        terminal.note(f"Warning: a run {short}, so its bytes are not those of steady use. Raise days.")
    terminal.note(f"Report: {folder / 'report.html'}")
