"""`riskmesh rehearse`."""

import os
import sys
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any

import typer

from ....scenarios.errors import InputError

_PACKAGES = ("bumble", "cryptography", "httpx", "hypercorn", "starlette")


def command(
    scenario: Annotated[
        str, typer.Argument(metavar="SCENARIO", help="A TOML file, or a name from `riskmesh scenarios`.")
    ],
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Change a scenario key. May be repeated."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where results go. [default: a new folder in results/]")
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print one JSON document and nothing else.")
    ] = False,
    force: Annotated[
        bool, typer.Option("--force", help="Replace the results that riskmesh wrote there.")
    ] = False,
    external: Annotated[
        str | None, typer.Option(metavar="COMMAND", help="A program that runs some or all of the phones.")
    ] = None,
    plugins: Annotated[
        list[Path] | None,
        typer.Option("--plugin", metavar="FILE", help="A Python file that registers a strategy or a world."),
    ] = None,
    shrink: Annotated[
        float, typer.Option(metavar="N", help="Divide people, patients zero and tests by N.")
    ] = 1,
    kills: Annotated[
        int, typer.Option(metavar="N", min=0, max=1000, help="Kill a phone, and each server, N times.")
    ] = 0,
    keep: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A new folder in which the phones' and servers' state stays."),
    ] = None,
) -> None:
    """Run a small scenario on a real Bluetooth stack and real servers."""
    _check_machine(keep)
    from ..._rehearsal.staging import staged
    from ..._runs.running import RunOptions, run_scenario
    from .. import commands, terminal

    stated, asked, program = commands.Request(scenario, settings, external, plugins, shrink).load()
    notes: list[str] = []
    played = staged(stated, asked, notes.append)
    from ..._rehearsal.keeper import StackError
    from ..._rehearsal.rehearsal import Rehearsal

    def on_start() -> None:
        for note in notes:
            terminal.note(note)
        commands._warn_of_unused(played, {}, program)

    try:
        with (
            commands._destination(out, f"{played.name}-rehearsal", False, RunOptions().ranks) as folder,
            terminal.progress(played.name, True) as advance,
        ):
            options = RunOptions(
                folder,
                force=force,
                external=program,
                on_note=terminal.note,
                on_day=lambda days: advance(days / played.days),
                on_warning=commands._warn,
                on_start=on_start,
                _stand_in=partial(Rehearsal, kills=kills, keep=keep, on_note=terminal.note),
            )
            summary = run_scenario(played, options).summary
    except StackError as error:
        terminal.note(f"error: {error}")
        raise typer.Exit(1) from error
    except KeyboardInterrupt:
        terminal.note("Interrupted, and everything is stopped. To start again in that folder, add --force.")
        sys.stderr.flush()
        os._exit(130)  # an ordinary exit with this status would advise --resume
    (terminal.print_json if as_json else _print)(summary)
    terminal.note(f"Report: {folder / 'report.html'}")


def _check_machine(keep: Path | None) -> None:
    from ....network.ranks import launched_size

    if os.name != "posix":
        raise InputError("a rehearsal needs Linux, macOS or WSL")
    if launched_size() > 1:
        raise InputError("a rehearsal starts its own processes; run it without an MPI launcher")
    for package in _PACKAGES:
        if find_spec(package) is None:
            raise InputError(
                f"a rehearsal needs {package}. Install the extra: pip install 'riskmesh[rehearse]'"
            )
    if keep and keep.exists() and (not keep.is_dir() or any(keep.iterdir())):
        raise InputError(f"--keep: {keep} is already in use; name a new or empty folder")


def _print(summary: dict[str, Any]) -> None:
    from .. import terminal

    terminal.print_run(summary)
    rehearsal = summary["rehearsal"]
    rows = [
        ("Processes", f"{rehearsal['processes']}, with {rehearsal['cpu_seconds']:.1f} CPU s more"),
        ("Kills", ", ".join(f"{victim} {count}" for victim, count in rehearsal["kills"].items())),
        ("Digest", summary["digest"]),
    ]
    print()
    terminal.print_table(("", ""), rows, left=2)
