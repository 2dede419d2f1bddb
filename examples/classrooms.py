"""A world of your own: a school whose pupils sit with a few classmates on weekdays.

riskmesh run demo --plugin examples/classrooms.py --set world.kind=classrooms --set world.options.size=20
"""

import numpy as np

import riskmesh


class Classrooms(riskmesh.SirWorld):
    def __init__(self, scenario: riskmesh.Scenario) -> None:
        super().__init__(scenario, scenario.world.people)
        self.classroom = np.arange(self.people) // scenario.world.options.get("size", 25)

    def contacts(self, day: int) -> riskmesh.Contacts:
        if day % 7 >= 5:
            return riskmesh.Contacts.of([], [], [])
        # The draws depend on the seed and the day alone, so that a run can be repeated and resumed.
        random = np.random.default_rng([self.scenario.seed, day])
        seats = np.lexsort((random.random(self.people), self.classroom))
        one = np.concatenate([seats[:-gap] for gap in (1, 2, 3)])
        other = np.concatenate([seats[gap:] for gap in (1, 2, 3)])
        together = self.classroom[one] == self.classroom[other]
        return riskmesh.Contacts.of(one[together], other[together], self.scenario.epidemic.transmission)


riskmesh.register_world("classrooms", Classrooms)
