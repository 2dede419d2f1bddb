"""The day loop, which both engines share."""

import hashlib
import json
import time
import zlib
from collections.abc import AsyncIterator, Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import asynccontextmanager
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from riskmesh._jit import expect

from ...network._share import Share
from ...network.faults import Faults
from ...network.meter import COLUMNS
from ...network.ranks import Ranks
from ...protocol._arrays import Floats
from ...protocol._book import POSITIVE
from ...scenarios.schema import Scenario
from ...scenarios.worlds.base import INFECTED, Contacts, World
from ...scenarios.worlds.registry import build_world
from .._measures import traffic
from .._measures.audit import Audit
from .._measures.statistics import Auc, spread
from .._storage.results import FORMAT
from .._storage.spread import Spread
from ..engines.base import Assessments, Engine, Mask, Piece, Setup
from ..engines.choice import open_engine
from ..engines.phones import PhonesEngine
from .deployment import rules_of, version_of, with_version
from .findings import Findings
from .health_authority import Authority, Decisions, activity
from .history import History
from .selection import CONFINED, REDUCED, shown
from .sensing import Sensing
from .strategies import window_of

CALIBRATION_EDGES = (0.001, 0.003, 0.01, 0.03, 0.1, 0.2, 0.4, 0.6, 0.8)


class Day(NamedTuple):
    """What happened on one day."""

    row: dict[str, Any]
    """Its line of daily.csv."""
    contacts: Contacts
    """Over MPI, at least those of this rank's people."""
    decisions: Decisions
    readings: Assessments | None
    """Over MPI, of this rank's people alone."""


class Simulation:
    def __init__(
        self,
        scenario: Scenario,
        ranks: Ranks | None = None,
        world: World | None = None,
        external: Sequence[str] = (),
    ) -> None:
        """The protocol version is the newest that the program `external` speaks too."""
        self.ranks = ranks or Ranks()
        self.world = world or build_world(scenario, self.ranks)
        expect(self.world.people * scenario.days)
        self._share, self._window = Share(self.ranks, self.world.people), window_of(scenario)
        self.authority, self.sensing = Authority(scenario, self.world), Sensing(scenario, self.world)
        self.history, self.findings = History(scenario, self.world, self._share), Findings(self._share)
        self._deploy(scenario, external)
        self.engine: Engine | None = None
        self._audit: Audit | None = None
        self.daily: list[dict[str, Any]] = []
        self._digest = b""
        self._restrictions: list[bytes] = []
        """Each day's, compressed: with the scenario, all that is needed to rebuild the world."""
        self._calibration = np.zeros((3, len(CALIBRATION_EDGES) + 1))
        self._first_infected = int(np.count_nonzero(self.world.states() == INFECTED))
        self.engine_seconds = 0.0

    def _deploy(self, scenario: Scenario, external: Sequence[str]) -> None:
        """Settle the protocol version, and make all that depends on it."""
        people = self.world.people
        self._unsettled = None if external or scenario.protocol.version != "auto" else scenario
        scenario = with_version(scenario, self.world.disease, people, external)
        self.scenario = scenario.model_copy(
            update={"world": scenario.world.model_copy(update={"people": people})}
        )
        self.rules = rules_of(scenario, self.world.disease, people, version_of(scenario))
        self.meter = traffic.new_meter(scenario, people, self._window, self.ranks)
        self._advice_only = bool(self.rules and self.rules.thresholds)
        """Such phones keep their residuals and contradictions to themselves."""

    @asynccontextmanager
    async def running(self, external: Sequence[str] = ()) -> AsyncIterator[None]:
        if self.rules is None:
            yield
            return
        if self._unsettled and external and not self.daily:  # built before the program was named
            self._deploy(self._unsettled, external)
        network = self.scenario.network.model_dump(include=set(Faults.__dataclass_fields__))
        faults = Faults(seed=self.scenario.seed, **network)
        setup = Setup(
            self.rules,
            self.sensing.users,
            self.sensing.liars,
            self.meter,
            faults,
            self.ranks,
            self.scenario.network.clock_skew,
        )
        async with open_engine(self.scenario, setup, external) as self.engine:
            self._audit = Audit(self.engine, self.scenario.seed)
            if isinstance(self.engine, PhonesEngine):
                self.engine.bus.taps.append(self._audit.tap)
            yield

    @property
    def finished(self) -> bool:
        over = self.scenario.stop_when_over and bool(self.daily) and self.daily[-1]["I"] == 0
        return over or len(self.daily) >= self.scenario.days

    async def step(self) -> Day:
        day, policy, engine, audit = len(self.daily), self.scenario.policy, self.engine, self._audit
        started, states = day >= policy.start_day, self.world.states()
        readings, scores, auc = None, None, None
        if engine and audit:
            off, clock = self.sensing.off(day), time.process_time()
            await engine.morning(day, self.authority.for_phones, off, started)
            readings = await engine._assess_share() if started else None
            self.engine_seconds += time.process_time() - clock
            if readings:
                audit.after_rounds(day, self.authority.for_phones, off)
                marked, infected = self.authority.candidates(day) & self.sensing.users, states == INFECTED
                self._calibrate(readings.risk, marked, infected)
                scores = self._share.whole(readings.score)
                auc = Auc().add(scores[marked & infected], scores[marked & ~infected]).value
                if self._advice_only:
                    self.findings.advised(day, scores, ~self.authority.settled, states)
        elif started:
            scores = np.zeros(self.world.people)
        decisions = self.authority.decide(day, None if scores is None else shown(self.scenario, day, scores))
        told = self.authority.for_phones
        self.findings.tested(day, decisions.tests, states, told[self.sensing.users[told["person"]]])
        self._restrictions.append(zlib.compress(decisions.restrictions.tobytes(), 1))
        self._hash(states, np.sort(decisions.tests["person"]).astype("<i8"))

        contacts, growth = self.history.step(day, activity(self.scenario, decisions.restrictions))
        if engine and audit:
            noticed, strengths = self.sensing.noticed(day, contacts)
            clock = time.process_time()
            await engine.meet(noticed, strengths)
            self.engine_seconds += time.process_time() - clock
            self.meter.end_day()
            audit.end_day(noticed, started)
        self.daily.append(self._row(day, decisions, readings, auc) | growth)
        return Day(self.daily[-1], contacts, decisions, readings)

    def summary(self) -> dict[str, Any]:
        """Once, at the end. Only rank 0's is whole."""
        if self.engine:
            self.meter.fates["lost"] += self.engine.in_flight()
        storage = self.engine.storage() if self.engine else []
        traffic.collect(self.meter, self.ranks)
        self._hash(self.world.states())
        phone_days = int(self.sensing.users.sum()) * len(self.daily)
        engine_seconds = sum(self.ranks.everyone(self.engine_seconds))
        counted, risk, infected = self._calibration.tolist()

        def total(column: str) -> int:
            return sum(row[column] for row in self.daily)

        return {
            "format": FORMAT,
            "scenario": self.scenario.model_dump(),
            "engine": self.scenario.engine,
            "protocol": version_of(self.scenario) if self.rules else None,
            "people": self.world.people,
            "phones": int(self.sensing.users.sum()) if self.engine else 0,
            "days_run": len(self.daily),
            "ever_infected": self.world.people - self.daily[-1]["S"],
            "peak_infected": max(self._first_infected, *(row["I"] for row in self.daily)),
            **{
                column: total(column) for column in ("tests", "positives", "ranked_tests", "ranked_positives")
            },
            "quarantine_person_days": total("quarantined"),
            "reduced_person_days": total("reduced"),
            **self.findings.summary(self.history.infected, self._advice_only),
            "contradictions": None if self._advice_only else total("contradictions"),
            **traffic.summary(self.meter, self.sensing.users, self._window),
            "privacy": self._audit.summary() if self._audit else None,
            "calibration": [
                {"person_days": int(count), "mean_risk": summed / count, "share_infected": truly / count}
                for count, summed, truly in zip(counted, risk, infected, strict=True)
                if count
            ],
            "phone_cost": {
                "storage_bytes": spread(np.array(storage, float)),
                "cpu_seconds_per_day": engine_seconds / max(phone_days, 1),
            }
            if storage
            else None,
            "digest": self._digest.hex(),
        }

    def save(self) -> Iterator[tuple[str, NDArray[Any]]]:
        """Between days. Every rank must go through it; only rank 0's pieces are whole."""
        return (
            (name, piece.whole() if isinstance(piece, Spread) else piece) for name, piece in self._pieces()
        )

    def _pieces(self) -> Iterator[Piece]:
        """`save`, with the arrays that lie on all the ranks left there."""
        own = {
            "daily": np.frombuffer(json.dumps(self.daily).encode(), np.uint8),
            "digest": np.frombuffer(self._digest, np.uint8),
            "restrictions": np.frombuffer(b"".join(self._restrictions), np.uint8),
            "restriction_ends": np.cumsum([len(day) for day in self._restrictions]),
            "calibration": self._calibration,
            "engine_seconds": np.array(sum(self.ranks.everyone(self.engine_seconds))),
            "states": self.world.states(),
        }
        parts: dict[str, Iterable[Piece]] = {
            "run": own.items(),
            "authority": self.authority.save().items(),
            "findings": self.findings.save().items(),
            "meter": traffic.save(self.meter, self.ranks).items(),
        }
        if self.engine and self._audit:
            parts |= {"engine": self.engine.save_in_pieces(), "audit": self._audit.save().items()}
        return ((f"{part}/{name}", values) for part, pieces in parts.items() for name, values in pieces)

    def restore(self, part: Callable[[str], Mapping[str, NDArray[Any]]]) -> bool:
        """`part` gives the pieces under a prefix. Returns False if the world, rebuilt day by day, is not
        the one that was saved.
        """
        own = part("run")
        self.daily, self._digest = json.loads(own["daily"].tobytes()), own["digest"].tobytes()
        self._restrictions = [
            day.tobytes() for day in np.split(own["restrictions"], own["restriction_ends"][:-1])
        ]
        self._calibration = own["calibration"]
        self.engine_seconds = 0.0 if self.ranks.rank else float(own["engine_seconds"])
        for day, packed in enumerate(self._restrictions):
            kept = activity(self.scenario, np.frombuffer(zlib.decompress(packed), np.uint8))
            self.daily[day] |= self.history.step(day, kept)[1]
        if not np.array_equal(self.world.states(), own["states"]):
            return False
        self.authority.restore(part("authority"))
        self.findings.restore(part("findings"))
        traffic.restore(self.meter, self.ranks, part("meter"))
        if self.engine and self._audit:
            self.engine.restore(part("engine"), len(self.daily) - 1)
            self._audit.restore(part("audit"))
        return True

    def _hash(self, *arrays: NDArray[Any]) -> None:
        data = b"".join(array.tobytes() for array in arrays)
        self._digest = hashlib.sha256(self._digest + data).digest()

    def _calibrate(self, own_risks: Floats, marked: Mask, infected: Mask) -> None:
        """Hold the risks against the truth, among the `marked`: phone users who could be tested by rank."""
        if self.rules and self.rules.inference.gives_chance and not self.rules.thresholds:
            risks = self._share.whole(own_risks)[marked]
            bins = np.searchsorted(CALIBRATION_EDGES, risks)
            for row, weights in enumerate((None, risks, infected[marked])):
                self._calibration[row] += np.bincount(bins, weights, len(CALIBRATION_EDGES) + 1)

    def _sum(self, own: Floats) -> float:
        """Of everybody's values. A sum of the ranks' sums would round differently."""
        return float(self._share.whole(own).sum())

    def _row(
        self, day: int, decisions: Decisions, readings: Assessments | None, auc: float | None
    ) -> dict[str, Any]:
        positive = decisions.tests["outcome"] == POSITIVE
        sent = self._share.total(np.einsum("pc->c", self.meter.today))
        return {
            "day": day,
            **dict(zip("SIR", np.bincount(self.world.states(), minlength=3).tolist(), strict=True)),
            "tests": len(positive),
            "positives": int(positive.sum()),
            "ranked_tests": decisions.ranked,
            "ranked_positives": int(positive[: decisions.ranked].sum()),
            "quarantined": int(np.count_nonzero(decisions.restrictions == CONFINED)),
            "reduced": int(np.count_nonzero(decisions.restrictions == REDUCED)),
            "auc": auc,
            "residual": self._sum(readings.residual) / max(self._sum(readings.risk), 1e-300)
            if readings and not self._advice_only
            else None,
            "contradictions": None
            if self._advice_only
            else int(self._share.total(readings.contradicted.sum()).item() if readings else 0),
            **dict(zip(COLUMNS, sent.tolist(), strict=True)),
        }
