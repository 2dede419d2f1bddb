"""Values as people write them, turned into the plain ones that a scenario holds."""

import os
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, get_args, get_origin

_EXACT = 2**53
"""Beyond this, a float may not be the whole number that was written."""


def plain(value: Any) -> Any:
    """Python's own numbers, text, lists and dicts, for numpy's, paths, tuples, ranges and the like."""
    value = scalar(value)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return {key: scalar(item) if key == "options" else plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list | range) or hasattr(value, "__array__"):
        return [plain(item) for item in value] if isinstance(value, Iterable) else value
    return value


def scalar(value: Any) -> Any:
    """Only numpy's single values are changed, since a registered world may want its options as they are."""
    if isinstance(value, dict):
        return {key: scalar(item) for key, item in value.items()}
    if getattr(value, "shape", None) != () or not hasattr(value, "dtype"):
        return value
    # By way of its digits, a float32 of 0.1 becomes 0.1 and not 0.10000000149.
    return float(str(value)) if value.dtype.kind == "f" else value.item()


def fitted(value: Any, annotation: Any) -> Any:
    """Plain, and with a whole float such as 1e3 as an integer where the key takes only those."""
    value = plain(value)
    whole = isinstance(value, float) and value.is_integer() and abs(value) <= _EXACT
    return int(value) if whole and number_types(annotation) == {int} else value


def number_types(annotation: Any) -> set[type]:
    """Which of `int` and `float` a key takes."""
    if annotation in (int, float):
        return {annotation}
    parts = get_args(annotation)[: 1 if get_origin(annotation) is Annotated else None]
    return set() if get_origin(annotation) in (list, dict) else set().union(*map(number_types, parts))
