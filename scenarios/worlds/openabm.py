"""A thin adapter to the real OpenABM-Covid19, in the fork that the paper's authors made.

Our day t is OpenABM's day t + 1, and its seeds are infected on our day -1. Only the compiled module,
`covid19`, is used.
"""

import ctypes
import json
import os
import subprocess
import sys
from importlib import import_module
from itertools import chain
from pathlib import Path
from types import ModuleType
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..schema import Scenario
from .base import Contacts, World
from .town import TownWorld
from .town_course import STATE_OF_STAGE, mild_reporters, new_reports, town_disease
from .town_network import LAYER_STRENGTH

_FORK = "aleingrosso/OpenABM-Covid19"
_FORK_FUNCTIONS = ("get_state", "get_contacts_daily", "intervention_quarantine_list", "get_house", "get_age")
_MAX_DAYS = 400
"""OpenABM's calendar has 500 days, and it books the stages of an illness ahead without checking."""
_MAX_PATH_BYTES = 299


class OpenAbmWorld(World):
    _latest: ClassVar["OpenAbmWorld | None"] = None
    """OpenABM has one random generator a process, so a new world retires the one before it."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario, scenario.world.people)
        settings = _settings(scenario)
        self._abm = _load()
        _rehearse(settings)
        if (retired := OpenAbmWorld._latest) is not None:
            OpenAbmWorld._latest = None
            retired._abm.destroy_model(retired._model)
        # The model points into the parameters, which must therefore outlive it.
        self._parameters, self._model = _create(settings)
        OpenAbmWorld._latest = self

        self.households = np.array(self._abm.get_house(self._model), np.int32)
        self.decades = decades = np.array(self._abm.get_age(self._model), np.int8)
        self.disease = town_disease(decades, scenario.epidemic.report_share)
        self._reports_mild = mild_reporters(scenario.seed, self.people, scenario.epidemic.report_share)
        self._reports: dict[int, NDArray[np.intp]] = {}
        self.stages = np.array(self._abm.get_state(self._model), np.uint8)

    @classmethod
    def footprint(cls, scenario: Scenario, window: int) -> tuple[float, float, float]:
        daily, distinct, _ = TownWorld.footprint(scenario, window)
        return daily, distinct, 11_000.0

    def states(self) -> NDArray[np.uint8]:
        return STATE_OF_STAGE[self.stages]

    def reporting(self, day: int) -> NDArray[np.intp]:
        return self._reports.get(day, np.empty(0, np.intp))

    def step(self, day: int, activity: NDArray[np.float64]) -> Contacts:
        if OpenAbmWorld._latest is not self:
            raise RuntimeError("a later openabm world has replaced this one; a process can run one at a time")
        if not np.isin(activity, (0, 1)).all():
            raise ValueError(
                "OpenABM can only quarantine a person or leave them free: activity must be 0 or 1"
            )
        # OpenABM's quarantines cannot be cut short from outside, so each lasts one day and is renewed.
        self._abm.intervention_quarantine_list(self._model, np.flatnonzero(activity == 0).tolist(), day + 1)
        self._abm.one_time_step(self._model)
        before, self.stages = self.stages, np.array(self._abm.get_state(self._model), np.uint8)
        self._reports[day + 1] = new_reports(before, self.stages, self._reports_mild)

        first, second, _, layer = _as_table(self._abm.get_contacts_daily(self._model, day)).T
        once = first < second
        return Contacts.of(first[once], second[once], LAYER_STRENGTH[layer[once]])


def _settings(scenario: Scenario) -> dict[str, Any]:
    """What we set in OpenABM's parameters, once the scenario is known to be within its powers."""
    if scenario.privacy.thresholds:
        raise InputError(
            "privacy.thresholds lets people reduce their contacts, but OpenABM can only quarantine them "
            'fully; turn it off, or use world.kind = "town"'
        )
    if scenario.world.occupation != "uneven":
        raise InputError('world.occupation cannot be changed in OpenABM; use world.kind = "town"')
    if scenario.days > _MAX_DAYS:
        raise InputError(f"days is {scenario.days}, but the openabm world can run at most {_MAX_DAYS}")
    return {
        "input_param_file": _file(scenario, "openabm_parameters", "baseline_parameters.csv"),
        "input_household_file": _file(scenario, "openabm_households", "baseline_household_demographics.csv"),
        "param_line_number": 1,
        "rng_seed": scenario.seed,
        "n_total": scenario.world.people,
        "n_seed_infection": scenario.epidemic.patients_zero,
        "end_time": _MAX_DAYS,
        # OpenABM's own tests and self-isolation would prolong our quarantines, so they never start.
        "intervention_start_time": _MAX_DAYS + 1,
    }


def _file(scenario: Scenario, key: str, example: str) -> str:
    path: str = getattr(scenario.world, key)
    remedy = f"the paper used abm_params/{example} of sibyl-team/epidemic_mitigation"
    if not path:
        raise InputError(f"world.{key} is not set, and the openabm world needs that file; {remedy}")
    if not Path(path).is_file():
        raise InputError(f"world.{key}: there is no file {path}; {remedy}")
    if len(os.fsencode(path)) > _MAX_PATH_BYTES:
        raise InputError(f"world.{key}: OpenABM takes paths of at most {_MAX_PATH_BYTES} bytes; move {path}")
    return path


def _load() -> ModuleType:
    remedy = f'build the fork {_FORK} and put it on PYTHONPATH, or use world.kind = "town"'
    try:
        abm = import_module("covid19")
    except ImportError as error:
        raise InputError(f"world.kind: cannot import OpenABM's module covid19 ({error}); {remedy}") from None
    if missing := [name for name in _FORK_FUNCTIONS if not hasattr(abm, name)]:
        raise InputError(f"world.kind: the installed OpenABM lacks {', '.join(missing)}; {remedy}")
    return abm


def _create(settings: dict[str, Any]) -> tuple[Any, Any]:
    """OpenABM's parameters and model."""
    abm = _load()
    parameters = abm.parameters()
    # Once to name the files, and again to override what they say.
    for read in (abm.read_param_file, abm.read_household_demographics_file):
        for name, value in settings.items():
            setattr(parameters, name, value)
        read(parameters)
    abm.check_params(parameters)
    return parameters, abm.create_model(parameters)


def _rehearse(settings: dict[str, Any]) -> None:
    """Build the model in a child first: on input that it dislikes, OpenABM prints and ends the process."""
    program = f"import json, sys; from {__name__} import _create; _create(json.load(sys.stdin))"
    child = subprocess.run(
        [sys.executable, "-P", "-c", program],
        input=json.dumps(settings),
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        capture_output=True,
        text=True,
        errors="replace",
    )
    if child.returncode:
        said = (child.stdout.strip() or child.stderr.strip() or "it crashed").splitlines()[-1]
        raise InputError(
            f"OpenABM cannot build a world of {settings['n_total']} people: {said}. Check that "
            f"{settings['input_param_file']} and {settings['input_household_file']} are laid out as the fork "
            f"{_FORK} expects; if they are, raise world.people"
        )


def _as_table(records: list[list[int]]) -> NDArray[np.int32]:
    """Rows of (person, other, day, layer), which hold each meeting from both sides.

    The fork forgets to release its own reference to each record, which would cost 2 kB a person every day.
    Where that spare reference is seen, it is released here.
    """
    table = np.fromiter(chain.from_iterable(records), np.int32, 4 * len(records)).reshape(-1, 4)
    sound: list[list[int]] = [[]]
    if records and sys.getrefcount(records[0]) == sys.getrefcount(sound[0]) + 1:
        release = ctypes.PYFUNCTYPE(None, ctypes.py_object)(("Py_DecRef", ctypes.pythonapi))
        for record in records:
            release(record)
    return table
