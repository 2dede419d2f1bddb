"""All that the project assumes of numba. Every compiled function, in any folder, goes through `compiled`.

No fast-math is allowed, so a function gives the same bits whether it serves one phone or a population.
"""

import hashlib
import re
import sys
import warnings
from collections.abc import Callable
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])
_IMPORT = re.compile(r"^from ([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)
_config: Any = numba.config  # pyright: ignore[reportPrivateImportUsage]

if _config.DISABLE_JIT:
    # The kernels are written in vector instructions and on numba's records, which Python cannot run.
    warnings.warn("NUMBA_DISABLE_JIT is ignored: riskmesh's kernels run only when compiled", stacklevel=1)
    _config.DISABLE_JIT = 0


def compiled(function: Function, **options: Any) -> Function:
    """`numba.njit`, cached where a cache can be written, and never from an older source."""
    options = {name: value for name, value in options.items() if _is_offered(name)}
    stamp = source_stamp(function.__module__)
    if not _takes_stamps():
        function.__qualname__ += f"_{stamp}"  # the cache files are named after it
    try:
        dispatcher: Any = numba.njit(cache=True, **options)(function)
    except RuntimeError:
        _warn_of_no_cache()
        return cast(Function, numba.njit(**options)(function))
    if _takes_stamps():
        dispatcher._cache._cache_file._source_stamp = stamp
    return cast(Function, dispatcher)


def inlined(function: Function) -> Function:
    """Compiled into each of its callers."""
    return compiled(function, inline="always")


@cache
def source_stamp(module_name: str) -> str:
    """A hash of a module's source, and of every module of this project that it imports from.

    numba checks a cached function against its own file alone, so it would go on running the old code of a
    helper or a constant from another file.
    """
    sources, waiting = {}, [module_name]
    while waiting:
        if (name := waiting.pop()) not in sources:
            module = sys.modules[name]
            sources[name] = Path(str(module.__file__)).read_text(encoding="utf-8")
            for origin, names in _IMPORT.findall(sources[name]):
                origin = resolve_name(origin, module.__package__)
                for member in re.findall(r"(\w+)(?: as \w+)?", names) * origin.startswith("riskmesh."):
                    waiting.append(f"{origin}.{member}" if f"{origin}.{member}" in sys.modules else origin)
                waiting = [name for name in waiting if name in sys.modules]
    return hashlib.blake2b("".join(sorted(sources.values())).encode(), digest_size=16).hexdigest()


@cache
def _is_offered(option: str) -> bool:
    """numba's private options only make the code faster, so one that it has dropped is left out."""
    if option not in ("_nrt", "no_cpython_wrapper", "no_cfunc_wrapper"):
        return True
    return hasattr(getattr(sys.modules.get("numba.core.cpu"), "CPUTargetOptions", None), option)


@cache
def _takes_stamps() -> bool:
    """Whether numba still keeps a cache's stamp under the private name that we replace."""
    try:
        probe: Any = numba.njit(cache=True)(_warn_of_no_cache.__wrapped__)
        return bool(probe._cache._cache_file._source_stamp)
    except (AttributeError, RuntimeError):
        return False


@cache
def _warn_of_no_cache() -> None:
    warnings.warn(
        "there is no folder in which to keep compiled code, so every run compiles; set NUMBA_CACHE_DIR",
        stacklevel=1,
    )
