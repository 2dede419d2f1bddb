"""When, in a rehearsal, a process is killed."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from ...scenarios import chance

_STEPS = {
    "phone": ("meet", "post", "poll", "start_day", "assess"),
    "mailbox": ("poll", "post"),
    "relay": ("post",),
}
"""Never `part`: a phone that dies then has lost its meetings, which the simulator's phones have not."""


class Kill(NamedTuple):
    victim: str
    day: int
    step: str
    skip: int
    """How many such steps of the day pass first."""
    share: float
    """Picks the phone, and how far into the step the kill falls."""


class Kills:
    def __init__(self, each: int, victims: Sequence[str], days: range, rounds: int, seed: int) -> None:
        generator = chance.generator(seed, "kills")
        self._due = [
            Kill(
                victim,
                int(generator.choice(days)),
                step := _STEPS[victim][number % len(_STEPS[victim])],
                int(generator.integers(rounds)) if step in ("post", "poll") else 0,
                float(generator.random()),
            )
            for victim in victims
            for number in range(each)
        ]
        self._passed: Counter[tuple[int, str]] = Counter()
        self.done = Counter(dict.fromkeys(victims, 0))

    def take(self, day: int, step: str) -> list[Kill]:
        """Those of a step that is beginning. One whose step did not come waits for the next such."""
        now = day, self._passed[day, step]
        self._passed[day, step] += 1
        taken = [kill for kill in self._due if kill.step == step and (kill.day, kill.skip) <= now]
        self._due = [kill for kill in self._due if kill not in taken]
        return taken

    def put_back(self, kill: Kill) -> None:
        """Its phone is dead already."""
        self._due.append(kill)
