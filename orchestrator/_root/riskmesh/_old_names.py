"""Every module and name of an earlier release keeps working, through this table and the hook below it.

Paths are relative to `riskmesh`. A name is looked for in each of its old module's homes, in order.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

HOMES = {
    "device.explain": "protocol._message protocol._v1.meeting",
    "device.keyring": "protocol._v1.keyring",
    "device.meeting": "protocol._v1.meeting",
    "device.post": "_old_functions protocol._v1.channels",
    "orchestrator.audit": "orchestrator._measures.audit",
    "orchestrator.capacity": "orchestrator._runs.capacity",
    "orchestrator.cases": "orchestrator._inference.cases",
    "orchestrator.checkpoint": "orchestrator._storage.checkpoint",
    "orchestrator.cli": "orchestrator._cli.app",
    "orchestrator.commands": "orchestrator._cli.commands",
    "orchestrator.comparing": "orchestrator._runs.comparing",
    "orchestrator.deployment": "orchestrator._simulation.strategies orchestrator._simulation.deployment",
    "orchestrator.engines.array_kernels": "orchestrator.engines.array_kernels._released",
    "orchestrator.engines.base": "orchestrator.engines.base",
    "orchestrator.exports": "orchestrator._storage.exports",
    "orchestrator.files": "orchestrator._storage.files",
    "orchestrator.follow": "orchestrator._cli.follow",
    "orchestrator.groups": "orchestrator._measures.groups",
    "orchestrator.inference": "orchestrator._inference.infer",
    "orchestrator.parallel": "orchestrator._runs.parallel",
    "orchestrator.plugins": "orchestrator._runs.plugins",
    "orchestrator.porting.stage": "orchestrator.porting.stage",
    "orchestrator.results": "orchestrator._storage.results",
    "orchestrator.running": "orchestrator._runs.running",
    "orchestrator.sensing": "orchestrator._simulation.sensing",
    "orchestrator.simulation": "orchestrator._simulation.day_loop",
    "orchestrator.statistics": "orchestrator._measures.statistics",
    "orchestrator.terminal": "orchestrator._cli.terminal",
    "orchestrator.testing": "orchestrator._simulation.health_authority orchestrator._simulation.selection "
    "orchestrator._simulation.assumptions",
    "orchestrator.traffic": "orchestrator._measures.traffic",
    "protocol.book": "protocol._book protocol._compiled.contacts protocol._operations",
    "protocol.bp_belief": "protocol._compiled.bp_belief",
    "protocol.bp_matrix": "protocol._compiled.bp_matrix",
    "protocol.bp_messages": "protocol._compiled.bp_messages",
    "protocol.bp_scores": "protocol._compiled.bp_scores",
    "protocol.days": "protocol._operations",
    "protocol.evidence": "_old_functions protocol._book protocol._compiled.evidence "
    "protocol._compiled.hearing",
    "protocol.exchange": "protocol._compiled.sending protocol._compiled.hearing",
    "protocol.factorised": "protocol._private_score protocol._compiled.factorised",
    "protocol.jit": "protocol._arrays protocol._compiled.jit _jit",
    "protocol.keys": "protocol._v1.keys",
    "protocol.lanes": "protocol._compiled.lanes_numba protocol._compiled.lanes",
    "protocol.mean_field": "protocol._compiled.mean_field",
    "protocol.readings": "protocol._assessment",
    "protocol.rounds": "_old_functions protocol._compiled.rounds",
    "protocol.rules": "_old_functions protocol._compiled.settings",
    "protocol.scratch": "protocol._compiled.scratch",
    "protocol.sealing": "protocol._v1.sealing",
    "protocol.tracing": "protocol._compiled.tracing",
    "protocol.values": "protocol._compiled.numbers _old_functions",
    "protocol.wire": "protocol._message protocol._v1.meeting protocol._versions",
}
RENAMED = {
    "Book": "ContactBook",
    "FIRST_CODES": "PUSH_OF_CODE",
    "Reading": "Assessment",
    "Readings": "Assessments",
    "SECOND_CODES": "PULL_OF_CODE",
    "Stage": "ScriptedPhones",
    "post": "choose_messages",
}


def _home(module: str, name: str) -> tuple[ModuleType, str]:
    for path in () if name.startswith("__") else HOMES[module.removeprefix("riskmesh.")].split():
        home = import_module(f"riskmesh.{path}")
        for candidate in name, RENAMED.get(name, name):
            if candidate in vars(home):
                return home, candidate
    raise AttributeError(f"module {module!r} has no attribute {name!r}")


class _Moved(ModuleType):
    """Stands for a module that is gone. Setting a name sets it where it now lives, so that patches work."""

    def __getattr__(self, name: str) -> Any:
        if name == "__all__":
            return [name for name in dir(self) if not name.startswith("_")]
        return getattr(*_home(self.__name__, name))

    def __setattr__(self, name: str, value: Any) -> None:
        try:
            home = _home(self.__name__, name)
        except AttributeError:
            return super().__setattr__(name, value)
        vars(self).setdefault(f"_before_{name}", getattr(*home))
        setattr(*home, value)

    def __delattr__(self, name: str) -> None:
        """This is how a patch is undone."""
        if f"_before_{name}" not in vars(self):
            return super().__delattr__(name)
        setattr(*_home(self.__name__, name), vars(self).pop(f"_before_{name}"))

    def __dir__(self) -> list[str]:
        homes = HOMES[self.__name__.removeprefix("riskmesh.")].split()
        names = {name for path in homes for name in dir(import_module(f"riskmesh.{path}"))}
        return sorted(names | {old for old, new in RENAMED.items() if new in names})


class _Remaining(SourceFileLoader):
    """Loads a module that is still there, but has lost some names."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        vars(module)["__getattr__"] = lambda name: getattr(*_home(module.__name__, name))


class Finder:
    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if not name.startswith("riskmesh.") or name.removeprefix("riskmesh.") not in HOMES:
            return None
        if (spec := PathFinder.find_spec(name, path)) and spec.origin:
            spec.loader = _Remaining(name, spec.origin)
            return spec
        return ModuleSpec(name, self)  # pyright: ignore[reportArgumentType]

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _Moved(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        pass


def install() -> None:
    sys.meta_path.insert(0, Finder())
