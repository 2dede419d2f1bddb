"""People meet as they did in a recording, played again if the run outlasts it."""

import psutil

from ..errors import InputError
from ..schema import Scenario
from ..tables.contacts import read_contacts
from .base import Contacts
from .disease import _transmission
from .sir import SirWorld


class RecordedWorld(SirWorld):
    def __init__(self, scenario: Scenario) -> None:
        options = scenario.world
        if not options.file:
            raise InputError("world.kind is recorded, so world.file must name a contact table")
        table = read_contacts(
            options.file, options, room=psutil.virtual_memory().available, format=scenario.format
        )
        self._strengths = table.strengths(options, _transmission(scenario))
        self._table, self._period = table, options.repeat_days or table.day_count
        super().__init__(scenario, len(table.ids))
        self.ids, self.notes = table.ids, (notes := list(table.notes))
        if table.static:
            return
        if not options.repeat:
            if scenario.days > table.day_count:
                raise InputError(
                    f"days is {scenario.days}, but {options.file} covers only {table.day_count}; "
                    "lower days, or set world.repeat to true"
                )
            self._period = table.day_count
        elif scenario.days > min(self._period, table.day_count):
            notes.append(
                f"The {table.day_count}-day recording starts again every {self._period} days "
                f"to fill {scenario.days} (world.repeat, world.repeat_days)."
            )

    def contacts(self, day: int) -> Contacts:
        table = self._table
        today = table.on(day % self._period)
        return Contacts(table.first[today], table.second[today], self._strengths[today])
