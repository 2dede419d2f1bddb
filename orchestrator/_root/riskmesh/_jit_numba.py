"""All that the project assumes of numba. Its private names only save time, so other versions do without.

Left alone, numba optimises every function and makes machine code of it, and then does both again inside each
caller, all the way up. Here whatever a kernel calls is only translated, and the kernel is optimised once.
"""

import gc
import os
import sys
import warnings
from collections.abc import Callable
from functools import cache, partial
from types import CodeType, SimpleNamespace
from typing import Any

import numba
from llvmlite import binding as llvm
from numba.core import codegen, compiler, event, types
from numba.core.runtime.nrt import rtsys
from numba.extending import models, register_model

from . import _jit
from ._jit_shortcuts import shortcuts

TUNED_FOR = "0.68"
"""Raise it with constraints.txt, once the tests pass."""
_config: Any = numba.config  # pyright: ignore[reportPrivateImportUsage]
_NumbaLibrary: Any = getattr(codegen, "JITCodeLibrary", object)
_Compiler: Any = compiler.Compiler
_NO_WRAPPERS = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_RANK_NAMES = ("PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK")

if _config.DISABLE_JIT:
    # As Python, the kernels are too slow for all but the smallest inputs.
    warnings.warn("NUMBA_DISABLE_JIT is ignored: riskmesh's kernels need to be compiled", stacklevel=1)
    _config.DISABLE_JIT = 0


def dispatcher(function: Callable[..., Any], options: dict[str, Any], stamp: str) -> Any:
    """What Python calls. Its cache holds while `stamp` stays the same."""
    pipeline = _ShortLoopCompiler if options.get("short_loops") else _KernelCompiler
    options = _offered({"no_cfunc_wrapper": True} | options)
    if _compiles_whole():
        options["pipeline_class"] = pipeline
    if not _takes_stamps():
        function.__qualname__ += f"_{stamp}"  # the cache files are named after it
    try:
        made: Any = numba.njit(cache=True, **options)(function)
    except RuntimeError:
        _warn_of_no_cache()
        return numba.njit(**options)(function)
    if _takes_stamps():
        made._cache._cache_file._source_stamp = stamp
    if hasattr(made._cache, "_load_overload"):
        made._cache.load_overload = partial(_load, made._cache)
    return made


def _load(kept: Any, signature: Any, context: Any) -> Any:
    """numba would first import all that it needs to compile, which takes longer than the rest of it."""
    rtsys.initialize(context)
    try:
        return kept._load_overload(signature, context)
    except OSError:
        return None


def spare_the_collector() -> None:
    """If the caller has hidden its lasting objects from the garbage collector, hide numba's too."""
    if not gc.isenabled() and gc.get_freeze_count():
        gc.collect()
        gc.freeze()


def part_type(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """What compiled code calls. It is cached as a part of each kernel that does."""
    return _PartType(numba.njit(pipeline_class=_BriefCompiler, **_offered(options | _NO_WRAPPERS))(function))


class _PartType(types.Dispatcher):
    def __init__(self, dispatcher: Any) -> None:
        super().__init__(dispatcher)
        self._kept = dispatcher  # numba's own reference is weak

    def get_call_type(self, context: Any, args: Any, kws: Any) -> Any:
        """A constant counts as any other number, or each would have the function compiled again."""
        return super().get_call_type(context, tuple(map(types.unliteral, args)), kws)


register_model(_PartType)(models.OpaqueModel)


class _Library(_NumbaLibrary):
    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._final_module.data_layout


class _PartLibrary(_Library):
    """Code to be linked into a kernel. It gets machine code of its own only if its address is asked for."""

    _runnable = False

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        if not self._runnable and any(one.name == name for one in self._final_module.functions):
            self._runnable = True
            super()._optimize_final_module()
            super()._finalize_final_module()
        return super().get_pointer_to_function(name) if self._runnable else 0

    @property
    def codegen(self) -> Any:
        """Without machine code, there is no global in which to note the function's environment."""
        return super().codegen if self._runnable else SimpleNamespace(set_env=lambda *_: None)


class _KernelLibrary(_Library):
    short_loops = False

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.is_declaration or function.name.startswith("NRT_"):
                continue
            if function.linkage == llvm.Linkage.linkonce_odr:
                function.linkage = llvm.Linkage.internal  # so that LLVM may drop unread arguments
            elif function.linkage == llvm.Linkage.external:
                function.add_function_attribute("noinline")  # or the wrapper would hold a second copy
        tuning = llvm.create_pipeline_tuning_options(speed_level=2)
        tuning.loop_vectorization = tuning.loop_interleaving = tuning.loop_unrolling = not self.short_loops
        first = llvm.create_new_module_pass_manager()
        first.add_sroa_pass()
        first.add_always_inliner_pass()
        first.add_refprune_pass()
        first.run(self._final_module, llvm.create_pass_builder(self._codegen._tm, tuning))
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        rest = builder.getModulePassManager()
        rest.add_refprune_pass()
        rest.run(self._final_module, builder)


class _BriefCompiler(_Compiler):
    def define_pipelines(self) -> list[Any]:
        """Kernels are loops, so there are no array expressions to fuse, and seldom closures to inline."""
        has_closures = any(isinstance(one, CodeType) for one in self.state.func_id.code.co_consts)
        needless = {"NopythonRewrites"} if has_closures else {"NopythonRewrites", "InlineClosureLikes"}
        pipelines = super().define_pipelines()
        for pipeline in pipelines:
            pipeline.passes = [step for step in pipeline.passes if step[0].__name__ not in needless]
        return pipelines


class _KernelCompiler(_BriefCompiler):
    short_loops = False

    def compile_extra(self, func: Callable[..., Any]) -> Any:
        """numba holds its global lock, so all that is compiled meanwhile is a part of this kernel."""
        context = self.state.targetctx
        generator, collecting = context.codegen(), gc.isenabled()
        rtsys.initialize(context)
        self.state.library = _KernelLibrary(generator, func.__qualname__)
        self.state.library.short_loops = self.short_loops
        self.state.library.enable_object_caching()
        usual, generator._library_class = generator._library_class, _PartLibrary
        gc.disable()
        try:
            with shortcuts():
                return super().compile_extra(func)
        finally:
            generator._library_class = usual
            if collecting:
                gc.enable()


class _ShortLoopCompiler(_KernelCompiler):
    short_loops = True


class _Announcer(event.Listener):
    def on_start(self, event: Any) -> None:
        if event.data["dispatcher"].py_func.__module__.startswith("riskmesh."):
            _announce()

    def on_end(self, event: Any) -> None:
        pass


@cache
def _announce() -> None:
    """Once in a process, and by the first rank alone. Whoever asked for compiling needs no telling."""
    if not _jit.allowance.always_compile and all(os.environ.get(name, "0") == "0" for name in _RANK_NAMES):
        print("Compiling what this run needs. Later runs will start sooner.", file=sys.stderr, flush=True)


event.register("numba:compile", _Announcer())


def _offered(options: dict[str, Any]) -> dict[str, Any]:
    known = getattr(sys.modules.get("numba.core.cpu"), "CPUTargetOptions", None)
    private = ("_nrt", "short_loops", *_NO_WRAPPERS)
    return {name: value for name, value in options.items() if name not in private or hasattr(known, name)}


def _compiles_whole() -> bool:
    """Whether this is the numba whose steps we replace. Any other compiles in its own, slower way."""
    return numba.__version__.startswith(f"{TUNED_FOR}.")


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
