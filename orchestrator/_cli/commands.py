"""What each command does, between its options and its output."""

import os
import reprlib
import shlex
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from ...network.ranks import Ranks
from ...scenarios import loading
from ...scenarios.errors import InputError
from ...scenarios.schema import Scenario
from .._runs.parallel import agreed, job_ranks
from . import terminal


class Request(NamedTuple):
    """The options that say what to simulate."""

    source: str
    settings: list[str] | None
    external: str | None
    plugins: list[Path] | None
    shrink: float = 1

    def overrides(self) -> dict[str, Any]:
        """Also loads the plugins, whose names the overrides may use."""
        for path in self.plugins or []:
            from .._runs.plugins import load_plugin

            load_plugin(path)
        return dict(map(loading.parse_setting, self.settings or []))

    def load(self) -> tuple[Scenario, list[str], list[str]]:
        """The scenario, the keys that were set, and the external program's words."""
        from .._storage.inputs import leaving_format_open

        overrides = self.overrides()
        try:
            program = shlex.split(self.external or "", posix=os.name != "nt")
        except ValueError as error:
            raise InputError(f"--external: {error}") from error
        stated = loading.load_scenario(self.source, overrides)
        return leaving_format_open(loading.shrunk(stated, self.shrink), stated), list(overrides), program


def _warn(sentence: str) -> None:
    terminal.note(f"Warning: {sentence}")


def _warn_of_unused(scenario: Scenario, varied: Mapping[str, Sequence[Any]], external: list[str]) -> None:
    from .._runs.idle_keys import unused_settings

    for sentence in unused_settings(scenario, varied, external=bool(external)):
        terminal.note(sentence)


@contextmanager
def _destination(out: Path | None, name: str, resume: bool, ranks: Ranks) -> Iterator[Path]:
    from .._storage.locks import new_folder
    from .._storage.results import default_folder

    with ExitStack() as stack:

        def choose() -> Path:
            if out or resume or ranks.rank:
                return out or default_folder(name, resume)
            return stack.enter_context(new_folder(name))

        yield ranks.everyone(agreed(ranks, choose))[0]


def run(request: Request, out: Path | None, as_json: bool, resume: bool, force: bool) -> None:
    ranks = job_ranks()
    scenario, _, external = agreed(ranks, request.load)
    from .._runs.extending import run_or_extend
    from .._runs.running import RunOptions

    if resume and force:
        raise InputError("--resume keeps what is there and --force replaces it: give one")
    with (
        _destination(out, scenario.name, resume, ranks) as folder,
        terminal.progress(scenario.name, not ranks.rank) as advance,
    ):
        options = RunOptions(
            folder,
            resume,
            force,
            external,
            ranks=ranks,
            on_note=(lambda _: None) if ranks.rank else terminal.note,
            on_day=lambda days: advance(days / scenario.days),
            on_warning=_warn,
            on_start=lambda: _warn_of_unused(scenario, {}, external),
        )
        summary = run_or_extend(scenario, options).summary
    if not ranks.rank:
        (terminal.print_json if as_json else terminal.print_run)(summary)
        terminal.note(f"Report: {folder / 'report.html'}")


def compare(
    request: Request,
    vary: list[str],
    seeds: int,
    jobs: int,
    out: Path | None,
    as_json: bool,
    resume: bool,
    force: bool,
) -> None:
    ranks = job_ranks()
    (scenario, settled, external), asked = agreed(
        ranks, lambda: (request.load(), dict(map(_parse_vary, vary)))
    )
    from .._runs.comparing import CompareOptions, compare_scenario, grid_of

    grid = grid_of(scenario, asked, settled)
    with (
        _destination(out, f"{scenario.name}-compare", resume, ranks) as folder,
        terminal.progress(scenario.name, not ranks.rank) as advance,
    ):
        on_note = (lambda _: None) if ranks.rank else terminal.note
        on_start = partial(_warn_of_unused, scenario, grid, external)
        options = CompareOptions(
            seeds, jobs, folder, force, external, ranks, on_note, advance, _warn, on_start
        )
        comparison = compare_scenario(scenario, grid, options)
    if comparison:
        (terminal.print_json if as_json else terminal.print_comparison)(comparison.summary)
        terminal.note(f"Report: {folder / 'report.html'}")


def _parse_vary(text: str) -> tuple[str, list[Any]]:
    key, equals, values = text.partition("=")
    if not equals or not all(value.strip() for value in values.split(",")):
        raise InputError(f"--vary {text!r} is not of the form KEY=A,B, such as network.loss=0,0.3")
    if values.startswith(("[", '"', "'")):  # lists, or text with commas in it
        listed = loading.parse_value("", f"[{values}]")
        if isinstance(listed, list):
            return key.strip(), listed
    return key.strip(), [loading.parse_value(key.strip(), value.strip()) for value in values.split(",")]


def infer(
    request: Request,
    case: Path | None,
    contacts: Path | None,
    tests: Path | None,
    rounds: int | None,
    out: Path | None,
    as_json: bool,
    force: bool,
    on: str | None = None,
    explain: str | None = None,
    report: Path | None = None,
) -> None:
    from .._inference.infer import _inference, infer_case
    from .._storage.files import write_rows
    from .._storage.single import claim_file
    from . import risks

    if out and report and out.resolve() == report.resolve():
        raise InputError(f"--out and --report both name {out}; give each a file of its own")
    read = [path for path in (case, contacts, tests, *(request.plugins or [])) if path]
    table, page = claim_file(out, "--out", read, force), claim_file(report, "--report", read, force)
    if case and not (contacts or tests):
        if report or on is not None or explain is not None:
            raise InputError("--on, --explain and --report need --contacts and --tests, not a case file")
        found, answer = None, infer_case(case, request.overrides(), rounds)
        order = sorted(range(len(answer["risk"])), key=lambda person: -answer["risk"][person])
        ranking = [
            {"rank": rank, "id": person, "risk": answer["risk"][person]}
            for rank, person in enumerate(order, 1)
        ]
    elif contacts and tests and not case:
        with terminal.progress("Leaving each out", explain is not None) as advance:
            found = _inference(contacts, tests, request.overrides(), rounds, on, explain, advance)
        answer, ranking = found.summary, found.summary["ranking"]
    else:
        raise InputError("give either a case file, or both --contacts and --tests")
    risks.print_notes(answer, rounds)
    if out and table:
        write_rows(out, ranking, table.replacing)
        table.save()
    if report and page and found:
        from ..report._people import write_report

        with terminal.progress("Timelines", True) as advance:
            write_report(found, report, page, advance)
        terminal.note(f"Report: {report}")
    if as_json:
        terminal.print_json(answer)
    elif "explanation" in answer:
        risks.print_explanation(answer)
    else:
        risks.print_ranking(ranking)


def inspect(file: Path, settings: list[str], as_json: bool) -> None:
    from ...scenarios.tables.contacts import read_contacts
    from .._runs.capacity import available_memory

    overrides = dict(map(loading.parse_setting, settings))
    scenario = loading.with_overrides(Scenario(), overrides)
    table = read_contacts(file, scenario.world, room=available_memory(), format=scenario.format)
    described = table.describe()
    for note in described["notes"]:
        terminal.note(note)
    if as_json:
        terminal.print_json(described)
        return

    def shown(value: object) -> object:
        if isinstance(value, dict):
            return ", ".join(f"{key}: {item}" for key, item in value.items())
        return f"{value:,}" if isinstance(value, int) else value

    rows = [
        (key.replace("_", " "), shown(value)) for key, value in described.items() if key != "notes" and value
    ]
    terminal.print_table(("", ""), rows, left=2)


def scenarios(name: str | None) -> None:
    if name:
        print(loading.bundled_text(name), end="")
        return
    rows = [
        (name, tomllib.loads(loading.bundled_text(name))["description"]) for name in loading.bundled_names()
    ]
    terminal.print_table(("Name", "What it is"), rows, left=2)


def rules(request: Request, as_json: bool) -> None:
    from .. import api

    found = api.rules(request.load()[0])
    if as_json:
        terminal.print_json({"version": found.version, "rules": found.as_map()})
    else:
        rows = (
            (name, reprlib.repr(value))
            for name, value in {"version": found.version, **found.as_map()}.items()
        )
        terminal.print_table(("", ""), rows, left=2)


def report(folder: Path) -> None:
    from .._storage.results import load_results
    from ..report.pages import write_report

    results = load_results(folder)
    try:
        write_report(results, folder)
    except KeyError as error:
        raise InputError(f"the results in {folder} are incomplete: they lack {error}") from error
    print(terminal.printable(folder / "report.html"))


def follow(request: Request, names: list[str], as_json: bool) -> None:
    from . import follow as following

    scenario, _, external = request.load()
    _warn_of_unused(scenario, {}, external)
    frames: list[dict[str, Any]] = []
    following.follow(scenario, names, external, frames.append if as_json else terminal.print_frame)
    if as_json:
        terminal.print_json({"format": 1, "frames": frames})
