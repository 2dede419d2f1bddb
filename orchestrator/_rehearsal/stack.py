"""The running processes, as the conductor sees them: it hands out jobs, and kills and restarts."""

import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from multiprocessing import Pipe
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any

from . import app, radio
from .app import App, Done, Install
from .keeper import PATIENCE_SECONDS, Child, Keeper, StackError, answer_of, tell
from .kills import Kills
from .radio import Held, Side
from .servers import Servers

Jobs = Mapping[int, Sequence[Any]]
"""The arguments for each phone that takes part."""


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
        self.day, self._jobs = -1, 0
        self.on_done: Callable[[int, Done], None] = lambda *_: None
        self._took: dict[str, float] = {}
        for person in installs:
            self._start(person)

    def run(self, job: Callable[..., Any], jobs: Jobs) -> dict[int, Any]:
        """Have phones do a job of `App` at once, and return their answers."""
        self._hand_out(job, jobs)
        began = time.monotonic()
        for person in self._strike(job.__name__, jobs):
            tell(self.phones[person].line, (self._jobs, job, jobs[person]))
        answers = self._gather(jobs)
        self._took[job.__name__] = time.monotonic() - began
        return answers

    def meet(self, jobs: Jobs, pairs: list[tuple[Side, Side]]) -> list[list[Held]]:
        """The connections of each attempt. A kill drops links, so all who are still near then meet again."""
        attempts: list[list[Held]] = []
        while True:
            self._hand_out(App.meet, jobs)
            tell(self._radio.line, pairs)
            began = time.monotonic()
            killed = self._strike("meet", jobs, restart=False)
            self._gather([person for person in jobs if person not in killed])
            attempts.append(answer_of(self._radio.name, self._radio.line))
            self._took["meet"] = time.monotonic() - began
            for person in killed:
                self._start(person)
            if not killed:
                return attempts

    def restart(self, person: int) -> None:
        self.keeper.kill(self.phones[person])
        self.kills.done["phone"] += 1
        self._start(person)

    def _start(self, person: int) -> None:
        phones, radios = Pipe()
        self.phones[person] = self.keeper.start(
            f"phone {person}", app.serve, self._installs[person], lines=[phones]
        )
        tell(self._radio.line, person, [radios])

    def _hand_out(self, job: Callable[..., Any], jobs: Jobs) -> None:
        self._jobs += 1
        for person, arguments in jobs.items():
            tell(self.phones[person].line, (self._jobs, job, arguments))

    def _strike(self, step: str, jobs: Jobs, restart: bool = True) -> set[int]:
        """Carry out the kills that are due, while the phones are at work. Returns the phones killed."""
        killed: set[int] = set()
        for kill in self.kills.take(self.day, step) if jobs else ():
            time.sleep(min(kill.share * self._took.get(step, 0) / 2, 1))
            if kill.victim != "phone":
                self.servers.restart(kill.victim)
            elif alive := [person for person in jobs if restart or person not in killed]:
                killed.add(person := alive[int(kill.share * 1e6) % len(alive)])
                self.keeper.kill(self.phones[person])
                if restart:
                    self._start(person)
            else:
                continue
            self.kills.done[kill.victim] += 1
        return killed

    def _gather(self, people: Jobs | Sequence[int]) -> dict[int, Any]:
        """A server or the radio speaks now only if it has failed, or if the evening is over."""
        waiting, answers = {self.phones[person].line: person for person in people}, {}
        servers = {child.line: child for child in self.servers.children}
        while waiting:
            if not (ready := wait([*waiting, *servers], PATIENCE_SECONDS)):
                raise StackError(f"phone {min(waiting.values())} gave no answer in {PATIENCE_SECONDS} s")
            for line in ready:
                if line in servers:
                    answer_of(servers[line].name, servers[line].line)
                else:
                    person = waiting.pop(line)
                    done = answer_of(self.phones[person].name, self.phones[person].line)
                    self.on_done(person, done)
                    answers[person] = done.answer
        return dict(sorted(answers.items()))
