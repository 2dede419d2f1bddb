"""The command line. It imports the rest only inside a command, so that `--help` answers at once."""

import atexit
import gc
import os
import pkgutil
import sys
import time
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from riskmesh import __version__

from ...scenarios.errors import InputError
from . import stack

app = typer.Typer(
    help="Simulate phones that compute epidemic risk scores over encrypted Bluetooth.\n\n"
    "Start with: riskmesh compare demo",
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Source = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A TOML file, or a name from `riskmesh scenarios`.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a scenario key. May be repeated."),
]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Where results go. [default: a new folder in results/]")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]
Force = Annotated[bool, typer.Option("--force", help="Replace the results that riskmesh wrote there.")]
Resume = Annotated[
    bool, typer.Option("--resume", help="Carry on from the last checkpoint, or extend to more days.")
]
External = Annotated[
    str | None, typer.Option(metavar="COMMAND", help="A program that runs some or all of the phones.")
]
Shrink = Annotated[float, typer.Option(metavar="N", help="Divide people, patients zero and tests by N.")]
Plugins = Annotated[
    list[Path] | None,
    typer.Option("--plugin", metavar="FILE", help="A Python file that registers a strategy or a world."),
]


def _version(asked: bool) -> None:
    if asked:
        print(f"riskmesh {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[bool, typer.Option("--version", callback=_version, is_eager=True, help="Print it.")] = False,
) -> None:
    pass


@app.command()
def run(
    scenario: Source,
    settings: Settings = None,
    out: Out = None,
    as_json: Json = False,
    resume: Resume = False,
    force: Force = False,
    external: External = None,
    plugins: Plugins = None,
    shrink: Shrink = 1,
) -> None:
    """Run one simulation."""
    from . import commands

    commands.run(commands.Request(scenario, settings, external, plugins, shrink), out, as_json, resume, force)


@app.command()
def compare(
    scenario: Source,
    settings: Settings = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=A,B", help="Values to try. May be repeated. [default: the strategies]"),
    ] = None,
    seeds: Annotated[int, typer.Option(metavar="N", help="Seeds for each setting, from the scenario's.")] = 1,
    jobs: Annotated[int, typer.Option(metavar="N", help="Runs at once.")] = 1,
    out: Out = None,
    as_json: Json = False,
    resume: Annotated[
        bool, typer.Option("--resume", help="Without --out, take up the latest folder.")
    ] = False,
    force: Force = False,
    external: External = None,
    plugins: Plugins = None,
    shrink: Shrink = 1,
) -> None:
    """Run a grid of simulations. Finished runs in --out are kept."""
    from . import commands

    request = commands.Request(scenario, settings, external, plugins, shrink)
    commands.compare(request, vary or [], seeds, jobs, out, as_json, resume, force)


@app.command()
def bandwidth(
    scenario: Annotated[
        str, typer.Argument(metavar="[SCENARIO]", help="A TOML file, or a name from `riskmesh scenarios`.")
    ] = "bandwidth",
    settings: Settings = None,
    out: Out = None,
    as_json: Json = False,
    force: Force = False,
    plugins: Plugins = None,
    shrink: Shrink = 1,
) -> None:
    """Show each method's bytes, for a phone and for a pair."""
    from . import bandwidth, commands

    bandwidth.command(commands.Request(scenario, settings, None, plugins, shrink), out, as_json, force)


@app.command()
def infer(
    case: Annotated[Path | None, typer.Argument(metavar="[CASE.json]", help="A case file.")] = None,
    contacts: Annotated[Path | None, typer.Option(metavar="FILE", help="Your table of contacts.")] = None,
    tests: Annotated[Path | None, typer.Option(metavar="FILE", help="Your table of test results.")] = None,
    settings: Settings = None,
    engine: Annotated[
        str | None,
        typer.Option(metavar="E", help="phones or arrays. [default: arrays for tables, else phones]"),
    ] = None,
    rounds: Annotated[
        int | None, typer.Option(metavar="N", help="BP rounds. [default: to convergence]")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write the ranking as CSV.")] = None,
    as_json: Json = False,
    force: Force = False,
    plugins: Plugins = None,
    columns: Annotated[
        str | None, typer.Option(metavar="t,i,j", help="What the columns of contacts hold.")
    ] = None,
    on: Annotated[
        str | None, typer.Option(metavar="DATE", help="Risk on that morning; a date or a day number.")
    ] = None,
    explain: Annotated[
        str | None, typer.Option(metavar="ID", help="List what moves this person's risk.")
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write a page with each person's timeline.")
    ] = None,
) -> None:
    """Rank people by risk, from given contacts and test results."""
    from . import commands

    flags = [f"engine={engine}"] * bool(engine) + [f"world.columns={columns}"] * bool(columns)
    request = commands.Request("", [*(settings or []), *flags], None, plugins)
    commands.infer(request, case, contacts, tests, rounds, out, as_json, force, on, explain, report)


@app.command()
def inspect(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A contact table: plain, gzipped or zipped.")],
    columns: Annotated[str | None, typer.Option(metavar="t,i,j", help="What the columns hold.")] = None,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """Show how a contact file is understood."""
    from . import commands

    commands.inspect(file, [*(settings or []), *[f"world.columns={columns}"] * bool(columns)], as_json)


@app.command()
def scenarios(name: Annotated[str | None, typer.Argument(metavar="[NAME]")] = None) -> None:
    """List the bundled scenarios, or print one to edit."""
    from . import commands

    commands.scenarios(name)


@app.command()
def report(folder: Annotated[Path, typer.Argument(metavar="DIR")]) -> None:
    """Rebuild report.html and the figures from results."""
    from . import commands

    commands.report(folder)


@app.command()
def follow(
    scenario: Source,
    person: Annotated[str, typer.Argument(metavar="PERSON", help="A number, or an id in a recording.")],
    other: Annotated[
        str | None, typer.Argument(metavar="[OTHER]", help="Show this pair's frames alone.")
    ] = None,
    settings: Settings = None,
    as_json: Json = False,
    external: External = None,
    plugins: Plugins = None,
) -> None:
    """Print one phone's or one pair's messages, decoded."""
    from . import commands

    names = [person] if other is None else [person, other]
    commands.follow(commands.Request(scenario, settings, external, plugins), names, as_json)


@app.command()
def conform(
    command: Annotated[
        list[str], typer.Argument(metavar="-- COMMAND...", help="The program and its arguments.")
    ],
    timeout: Annotated[
        float, typer.Option(metavar="SECONDS", min=0.01, max=3600, help="For one request.")
    ] = 30,
    as_json: Json = False,
) -> None:
    """Check another implementation of the phone. Exits 1 if it differs."""
    from ..porting.conform import check
    from . import terminal

    verdict = check(command, timeout)
    if as_json:
        terminal.print_json(verdict.as_json())
    else:
        print(terminal.printable(verdict.text()))
    raise typer.Exit(0 if verdict.passed else 1)


@app.command()
def rules(
    scenario: Source, settings: Settings = None, as_json: Json = False, plugins: Plugins = None
) -> None:
    """Print what a phone of that deployment is configured with."""
    from . import commands

    commands.rules(commands.Request(scenario, settings, None, plugins), as_json)


@app.command()
def vectors() -> None:
    """Print the protocol's test vectors as JSON."""
    from ..porting.vectors import generate
    from . import terminal

    terminal.print_json(generate())


for _module in pkgutil.iter_modules(stack.__path__):
    app.command(_module.name)(import_module(f".{_module.name}", stack.__name__).command)


def main() -> None:
    # Idle BLAS threads spin, which costs CPU time and slows the ranks and jobs that share a machine.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Nearly all objects are the libraries' own, and last. Searching them often for garbage is a waste.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    for stream in sys.stdout, sys.stderr:
        getattr(stream, "reconfigure", lambda **_: None)(errors="backslashreplace")
    try:
        app(prog_name="riskmesh")
    except InputError as error:
        _fail(error, f"error: {error}", 2)
    except OSError as error:
        where = f" ({error.filename})" if error.filename else ""
        _fail(error, f"error: {error.strerror or error}{where}. Once that is mended, --resume carries on.", 1)
    except MemoryError as error:
        _fail(error, "error: out of memory. Lower world.people or --jobs.", 1)
    except Exception as error:
        import traceback
        from concurrent.futures import BrokenExecutor

        killed = (
            "error: a worker was killed, perhaps for memory. Repeat the command with --resume to carry on."
        )
        _fail(error, killed if isinstance(error, BrokenExecutor) else traceback.format_exc().rstrip(), 1)
    except SystemExit as stop:
        if stop.code == 130:
            _fail(stop, "Interrupted. Repeat the command with --resume to carry on.", 130)
        raise


def _fail(error: BaseException, message: str, code: int) -> None:
    """Say why, once, and leave no MPI rank waiting."""
    from .._runs.parallel import AgreedError, started_ranks
    from .terminal import note

    ranks = started_ranks()
    alone = ranks.size > 1 and not isinstance(error, AgreedError)
    if alone and ranks.rank:
        time.sleep(1)  # if all ranks have failed alike, rank 0 speaks for them
    if alone or not ranks.rank:
        note(f"rank {ranks.rank} of {ranks.size}: {message}" if alone else message)
    if alone:
        sys.stderr.flush()
        time.sleep(0.2)  # for the launcher to pass the message on
        ranks.abort(code)
    sys.exit(code)
