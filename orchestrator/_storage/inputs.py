"""Everything that goes into a run, and how it differs from what went into a stored one."""

import itertools
import os
import re
import shutil
import tomllib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...scenarios.errors import InputError
from ...scenarios.loading import all_keys, to_toml, with_overrides
from ...scenarios.schema import Scenario
from ...scenarios.worlds import registry
from .._runs import plugins
from .._simulation import strategies
from .._simulation.deployment import version_of as version_of_protocol
from . import code, unrecorded
from .record import RECORD, version_of
from .results import RUNS, SCENARIO

PLUGIN = "version of the plugin "
_NO_EFFECT = {"output.checkpoint_seconds", "external.timeout_seconds", "vary", "description"}
_MOST_FILES = 2000
"""A word such as "/" may name a folder by chance, so one that holds more is not taken for an input."""
_IMPORTS = re.compile(r"""["'](\.\.?/[^"'\n]+)["']|^\s*(?:from|import)\s+(\w+)""", re.MULTILINE)


@dataclass(frozen=True)
class Sources:
    """What a run depends on, besides its scenario and riskmesh."""

    hashes: dict[str, str]
    """By the words for each in a message."""
    paths: list[Path]

    def entry(self, scenario: Scenario, version: str | None = code.VERSION) -> dict[str, Any]:
        """For a folder's record."""
        return {"version": version, "source": code.SOURCE, "scenario": to_toml(scenario), "uses": self.hashes}

    def require_unchanged(self, scenario: Scenario) -> None:
        for path in _data_files(scenario):
            if self.hashes.get(_label(path)) != _hash(path):
                raise InputError(f"{path} has changed since this command began; put it back, or start again")


def sources_of(scenario: Scenario, external: Sequence[str]) -> Sources:
    paths = [*_data_files(scenario), *_program_files(external)]
    hashes = {_label(path): _hash(path) for path in paths}
    used = {("strategy", scenario.policy.strategy), ("world", scenario.world.kind)}
    for kind, name in sorted(used):
        if registered := (strategies.REGISTERED if kind == "strategy" else registry.REGISTERED).get(name):
            hashes[f"version of the {kind} {name!r}"] = code.hash_of(registered)
    for path, sha256 in plugins.behind(used):
        hashes[PLUGIN + path.name] = sha256
        paths.append(path)
    if external:
        hashes["--external command"] = code.hash_of(list(map(str, external)))
    return Sources(hashes, paths)


def changed_keys(old: Scenario, new: Scenario) -> list[str]:
    return [key for key in all_keys() if key not in _NO_EFFECT and _value(old, key) != _value(new, key)]


def changed_sources(entry: dict[str, Any], sources: Sources) -> list[str]:
    old, new = entry["uses"], sources.hashes
    changed = [label for label in new | old if old.get(label) != new.get(label)]
    if entry["version"] == code.VERSION and entry["source"] != code.SOURCE:
        changed.append("version of riskmesh's source code")
    return changed


def leaving_format_open(scenario: Scenario, original: Scenario) -> Scenario:
    """Overrides fill in every key. This remembers that `original` stated no format."""
    if "format" in original.model_fields_set or scenario.format != original.format:
        return scenario
    return Scenario.model_construct(scenario.model_fields_set - {"format"}, **dict(scenario))


def in_stored_format(scenario: Scenario, out: Path) -> Scenario:
    """A scenario that states no format goes on in the one that `out` was begun in."""
    if "format" in scenario.model_fields_set:
        return scenario
    for folder in *(out / RUNS / name for name in unrecorded.planned(out)), out:
        try:
            stored = tomllib.loads((folder / SCENARIO).read_text(encoding="utf-8"))["format"]
        except (OSError, ValueError, KeyError):
            continue
        older = type(stored) is int and 1 <= stored < scenario.format
        return with_overrides(scenario, {"format": stored}) if older else scenario
    return scenario


def _value(scenario: Scenario, key: str) -> object:
    if key == "protocol.version":
        return version_of_protocol(scenario)
    value: Any = scenario
    for name in key.split("."):
        value = getattr(value, name)
    return value


def _label(path: Path) -> str:
    return f"version of {path}"


def _hash(path: Path) -> str:
    try:
        return version_of(path).sha256
    except OSError:
        return "unreadable"


def _data_files(scenario: Scenario) -> Iterator[Path]:
    world = scenario.world
    for text in _texts([world.file, world.openabm_parameters, world.openabm_households, world.options]):
        path = os.path.expanduser(text) if "\0" not in text else ""
        if os.path.isfile(path):
            yield Path(path)
        elif os.path.isdir(path):
            found = list(itertools.islice(_files_under(path), _MOST_FILES + 1))
            yield from sorted(found) if len(found) <= _MOST_FILES else ()


def _files_under(top: str) -> Iterator[Path]:
    for folder, inner, names in os.walk(top):
        inner[:] = [name for name in inner if not name.startswith((".", "__")) and RECORD not in names]
        if RECORD not in names:
            yield from filter(os.path.isfile, (Path(folder, name) for name in names if name[0] != "."))


def _texts(value: object) -> Iterator[str]:
    if isinstance(value, (str, Path)):
        yield str(value)
    elif isinstance(value, (dict, list, tuple)):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)


def _program_files(external: Sequence[str]) -> list[Path]:
    """The program, the files among its words, and the scripts beside them that they import."""
    words = [str(word) for word in external]
    words = [*(shutil.which(word) or word for word in words[:1]), *words[1:]]
    named = (part for word in words for part in (word, word.partition("=")[2]))
    found = list(dict.fromkeys(Path(os.path.abspath(part)) for part in named if os.path.isfile(part)))
    for script in found:  # grows as it goes
        if script.suffix in (".js", ".mjs", ".cjs", ".ts", ".py") and os.access(script, os.R_OK):
            for relative, module in _IMPORTS.findall(script.read_text("utf-8", "replace")):
                path = Path(os.path.normpath(script.parent / (relative or f"{module}.py")))
                if os.path.isfile(path) and path not in found:
                    found.append(path)
    return found
