"""The running processes, as the conductor sees them: it hands out jobs, and kills and restarts."""

import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any

from . import app, radio
from .app import App, Done, Install
from .keeper import PATIENCE_SECONDS, Child, Gone, Keeper, StackError, answer_of, pipe, tell
from .kills import Kills
from .radio import Held, Side
from .servers import Servers

Jobs = Mapping[int, Sequence[Any]]
"""The arguments for each phone that takes part."""
Recover = Callable[[int], bool | None]
"""Is told of a phone that was killed, and says whether its answer is still to come."""
_MOST_DEATHS = 5
"""Of one phone in a day, from outside. More suggest that it crashes."""


@contextmanager
def kept(folder: Path | None) -> Iterator[tuple[Keeper, Path]]:
    """A keeper, and where state goes: `folder`, or one that lasts as long as the keeper."""
    place = folder or Path(tempfile.mkdtemp(prefix="riskmesh-rehearsal-"))
    keeper, failed = Keeper(None if folder else place), True
    try:
        yield keeper, place
        failed = False
    finally:
        keeper.close(at_once=failed)


def load() -> None:
    """For the keeper to call: finding this function imports all that its forks will run."""


class Stack:
    def __init__(
        self,
        keeper: Keeper,
        servers: Servers,
        installs: Mapping[int, Install],
        packet_bytes: int,
        kills: Kills,
    ) -> None:
        self.keeper, self.servers, self.kills, self._installs = keeper, servers, kills, installs
        self._radio = keeper.start("the radio", radio.serve, packet_bytes)
        self.phones: dict[int, Child] = {}
        self.day, self._jobs, self._began = -1, 0, 0.0
        self.on_done: Callable[[int, Done], None] = lambda *_: None
        self.on_note: Callable[[str], None] = lambda _: None
        servers.on_death = lambda role: self._died(role, f"The {role}")
        self._deaths: Counter[tuple[int, int]] = Counter()
        self._took: dict[str, float] = {}
        for person in installs:
            self._start(person)

    def run(self, job: Callable[..., Any], jobs: Jobs) -> dict[int, Any]:
        """Have phones do a job of `App` at once, and return their answers."""
        self._jobs += 1

        def ask(person: int) -> None:
            tell(self.phones[person].line, (self._jobs, job, jobs[person]))

        def again(person: int) -> bool:
            self._start(person)
            ask(person)
            return True

        for person in jobs:
            ask(person)
        self._strike(job.__name__, list(jobs), again)
        return self._gather(job.__name__, list(jobs), again)

    def meet(self, jobs: Jobs, pairs: list[tuple[Side, Side]]) -> list[Held]:
        """A kill drops links, so all who are still near then meet again."""
        held: list[Held] = []
        killed: list[int] = []
        while True:
            self._jobs += 1
            for person, arguments in jobs.items():
                tell(self.phones[person].line, (self._jobs, App.meet, arguments))
            tell(self._radio.line, pairs)
            self._strike("meet", list(jobs), killed.append)
            held += answer_of(self._radio.name, self._radio.line)
            self._gather("meet", [person for person in jobs if person not in killed], killed.append)
            if not killed:
                return held
            while killed:
                self._start(killed.pop())

    def restart(self, person: int) -> None:
        self.keeper.kill(self.phones[person])
        self.kills.done["phone"] += 1
        self._start(person)

    def _start(self, person: int) -> None:
        phones, radios = pipe()
        self.phones[person] = self.keeper.start(
            f"phone {person}", app.serve, self._installs[person], lines=[phones]
        )
        tell(self._radio.line, person, [radios])

    def _strike(self, step: str, people: list[int], recover: Recover) -> None:
        """Carry out the kills that are due, while the phones are at work."""
        self._began = time.monotonic()
        for kill in self.kills.take(self.day, step) if people else ():
            time.sleep(min(kill.share * self._took.get(step, 0) / 2, 1))
            if kill.victim != "phone":
                self.servers.restart(kill.victim)
            else:
                person = people[int(kill.share * 1e6) % len(people)]
                if self.phones[person].line.closed:
                    self.kills.put_back(kill)
                    continue
                self.keeper.kill(self.phones[person])
                recover(person)
            self.kills.done[kill.victim] += 1

    def _gather(self, step: str, waiting: list[int], recover: Recover) -> dict[int, Any]:
        answers = {}
        while waiting:
            lines = [self.phones[person].line for person in waiting]
            if not (ready := wait([*lines, *self.servers.lines], PATIENCE_SECONDS)):
                raise StackError(f"phone {waiting[0]} gave no answer in {PATIENCE_SECONDS} s")
            self.servers.revive()
            for person in [person for person in waiting if self.phones[person].line in ready]:
                phone = self.phones[person]
                try:
                    done = answer_of(phone.name, phone.line)
                except Gone:
                    self._deaths[self.day, person] += 1
                    if self._deaths[self.day, person] > _MOST_DEATHS:
                        raise
                    self.keeper.kill(phone)
                    self._died("phone", f"Phone {person}", lost=step == "part")
                    if recover(person):
                        continue
                else:
                    self.on_done(person, done)
                    answers[person] = done.answer
                waiting.remove(person)
        self._took[step] = time.monotonic() - self._began
        return dict(sorted(answers.items()))

    def _died(self, victim: str, name: str, lost: bool = False) -> None:
        self.kills.done[victim] += 1
        cost = " It may have lost that day's contacts, which would change the digest." * lost
        self.on_note(f"{name} ended on day {max(self.day, 0)}, and is started again.{cost}")
