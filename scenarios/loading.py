"""From a TOML file or a bundled name, with overrides, to a checked `Scenario`; and back to TOML."""

import copy
import math
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import BaseModel, ValidationError

from ._plain import fitted, number_types, scalar
from .errors import InputError, nearest
from .schema import Scenario
from .tables.text import decode_text

_BUNDLED = Path(__file__).parent / "bundled"
_FILE_KEYS = ("file", "openabm_parameters", "openabm_households")
_LARGEST_FILE = 2**20


def bundled_names() -> list[str]:
    return sorted(path.stem for path in _BUNDLED.glob("*.toml"))


def bundled_text(name: str) -> str:
    if name not in bundled_names():
        raise InputError(f"no bundled scenario is named {name!r}; {nearest(name, bundled_names())}")
    return (_BUNDLED / f"{name}.toml").read_text(encoding="utf-8")


def read_text(path: Path, largest: int) -> str:
    """A small text file, however it was saved."""
    try:
        with path.open("rb") as file:
            data = file.read(largest + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    if len(data) > largest:
        raise InputError(f"{path} is larger than the limit of {largest // 2**20} MiB")
    return decode_text(data, str(path))


def load_scenario(source: str | Path, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """`overrides` maps dotted keys to values. Files in it are relative to the working directory."""
    path = Path(source)
    if not path.is_file() and str(source) in bundled_names():
        path = _BUNDLED / f"{source}.toml"
    elif not path.exists():
        raise InputError(
            f"{source} is neither a file nor a bundled scenario; {nearest(str(source), bundled_names())}"
        )
    try:
        table = tomllib.loads(read_text(path, _LARGEST_FILE).replace("\r\n", "\n").replace("\r", "\n"))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = (
            " Write a Windows path in 'single quotes'."
            if "scape" in str(error) or "hex" in str(error)
            else ""
        )
        raise InputError(f"{path} is not valid TOML: {error}.{hint}") from error
    if not table:
        raise InputError(f"{path} sets no key; `riskmesh scenarios demo` prints a scenario to start from")
    table.setdefault("name", path.stem)
    _anchor_files(table, path.parent)
    return _validate(_overridden(table, overrides or {}), str(source))


def with_overrides(scenario: Scenario, overrides: Mapping[str, Any]) -> Scenario:
    return _validate(_overridden(scenario.model_dump(), overrides), scenario.name or "the options")


def shrunk(scenario: Scenario, factor: float) -> Scenario:
    """With people, patients zero and tests divided by `factor`, in the grid to vary as well."""
    if not 1 <= factor < math.inf:
        raise InputError(f"--shrink is {factor}; it should be 1 or more")
    if factor != 1 and scenario.world.kind == "recorded":
        raise InputError("a recording cannot be shrunk")

    def smaller(count: Any) -> Any:
        return max(round(count / factor), min(count, 1)) if isinstance(count, int) else count

    sizes = {
        "world.people": scenario.world.people,
        "epidemic.patients_zero": scenario.epidemic.patients_zero,
        "policy.tests_per_day": scenario.policy.tests_per_day,
    }
    grid = {key: [*map(smaller, values)] if key in sizes else values for key, values in scenario.vary.items()}
    scenario = with_overrides(scenario, {key: smaller(count) for key, count in sizes.items()})
    schedule = [[day, smaller(tests)] for day, tests in scenario.policy.test_schedule]
    return with_overrides(scenario, {"vary": grid, "policy.test_schedule": schedule})


def to_toml(scenario: Scenario) -> str:
    return tomli_w.dumps(scenario.model_dump())


def parse_setting(text: str) -> tuple[str, Any]:
    """`KEY=VALUE` from the command line."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"{text!r} is not of the form KEY=VALUE, such as policy.strategy=mf")
    return key.strip(), parse_value(key.strip(), value)


def parse_value(key: str, text: str) -> Any:
    """A TOML value. Text needs no quotes, and stays text where the key takes nothing else."""
    field = all_keys().get(key)
    if field and number_types(field.annotation) and re.fullmatch(r"[-+]?(\.\d+|\d+\.)([eE][-+]?\d+)?", text):
        return _fitted(key, float(text))  # such as .5, which TOML has not
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        return {"true": True, "false": False}.get(text.lower(), text) if not _takes_text(key) else text
    return text if _takes_text(key) and not isinstance(value, str) else _fitted(key, value)


def all_keys(model: type[BaseModel] = Scenario, prefix: str = "") -> dict[str, Any]:
    """Every dotted key, with its pydantic field."""
    keys = {}
    for name, field in model.model_fields.items():
        if isinstance(field.annotation, type) and issubclass(field.annotation, BaseModel):
            keys |= all_keys(field.annotation, f"{prefix}{name}.")
        else:
            keys[prefix + name] = field
    return keys


def _fitted(key: str, value: Any) -> Any:
    if key.startswith("world.options"):
        return str(value) if isinstance(value, Path) else scalar(value)
    field = all_keys().get(key)
    return fitted(value, field and field.annotation)


def _plain_grid(grid: Mapping[str, Any]) -> dict[str, list[Any]]:
    """Values to vary, as the scenarios will hold them and as results can store them."""
    for key, values in grid.items():
        if isinstance(values, str | Mapping) or not isinstance(scalar(values), Iterable):
            raise InputError(
                f"the values to vary {key} over are {values!r}; give a list, such as [{values!r}]"
            )
    return {key: [_fitted(key, value) for value in values] for key, values in grid.items()}


def _takes_text(key: str) -> bool:
    field = all_keys().get(key)
    return field is not None and field.annotation is str


def _overridden(table: dict[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    table = copy.deepcopy(table)
    for key, value in overrides.items():
        *sections, name = key.split(".", 1 if key.startswith("vary.") else -1)
        inner = table
        for section in sections:
            inner = inner.setdefault(section, {})
            if not isinstance(inner, dict):
                raise InputError(f"cannot set {key}: {section} is a value, not a table")
        inner[name] = value if key.partition(".")[0] == "vary" else _fitted(key, value)
    if isinstance(table.get("vary"), dict):
        # Setting a key settles it, even if the scenario would have varied it.
        table["vary"] = _plain_grid({k: values for k, values in table["vary"].items() if k not in overrides})
    _anchor_files(table, Path.cwd())
    return table


def _anchor_files(table: dict[str, Any], folder: Path) -> None:
    world = table.get("world")
    for key in _FILE_KEYS:
        if isinstance(world, dict) and isinstance(name := world.get(key), str) and name and "\0" not in name:
            path = folder / Path(name).expanduser()
            if not path.exists() and "\\" in name:
                path = folder / name.replace("\\", "/")
            world[key] = str(path.resolve())


def _validate(table: dict[str, Any], source: str) -> Scenario:
    try:
        return Scenario.model_validate(table)
    except ValidationError as error:
        raise InputError(f"{source}: {_explain(error)}") from None


def _explain(error: ValidationError) -> str:
    problems, known = error.errors(), all_keys()
    first = problems[0]
    path = ".".join(str(part) for part in first["loc"])
    if first["type"] == "extra_forbidden":
        if isinstance(first["input"], dict) and first["input"]:
            path += f".{next(iter(first['input']))}"
        namesakes = [key for key in known if key.rpartition(".")[2] == path.rpartition(".")[2]]
        return f"unknown key {path}; {nearest(path, namesakes or known)}"
    if not path:
        return first["msg"].removeprefix("Value error, ")
    if first["type"] == "model_type":
        return f"{path} must be a table, written [{path}]"
    key = next((key for key in known if f"{path}.".startswith(f"{key}.")), path)
    # A key that takes a number or "auto" fails once for each.
    reasons = [p["msg"] for p in problems if ".".join(map(str, (*p["loc"], ""))).startswith(f"{key}.")]
    wanted = " or ".join(dict.fromkeys(reason.removeprefix("Input should be ") for reason in reasons))
    verb = "it should be " if reasons[0].startswith("Input should be ") else ""
    return f"{key} is {first['input']!r}; {verb}{wanted.removeprefix('Value error, ')}"
