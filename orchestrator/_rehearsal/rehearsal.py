"""The ordinary simulation, with the real stack for its engine."""

from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from ...network.ranks import Ranks
from ...scenarios.errors import InputError
from ...scenarios.schema import Scenario
from .._measures.audit import Audit
from .._simulation.day_loop import Simulation
from .._simulation.strategies import strategy_maker
from ..engines.base import Setup
from ..engines.choice import _external_phones
from . import app, stack
from .engine import RehearsalEngine
from .keeper import Keeper
from .kills import Kills
from .servers import Servers

MOST_PHONES = 200


class Rehearsal(Simulation):
    def __init__(
        self,
        scenario: Scenario,
        ranks: Ranks,
        external: Sequence[str] = (),
        kills: int = 0,
        keep: Path | None = None,
        on_note: Callable[[str], None] = lambda _: None,
    ) -> None:
        super().__init__(scenario, ranks, external=external)
        self._kills, self._keep, self._on_note = kills, keep, on_note
        if self.rules is None:
            raise InputError(
                f"policy.strategy = {scenario.policy.strategy!r} uses no phones, so there is nothing to "
                'rehearse; choose one that does, such as "bp"'
            )
        if self.rules.version == 1:
            raise InputError(
                "the real stack carries protocol version 2, and the external program speaks only version 1 "
                "under these rules; `riskmesh run --external` can run it"
            )
        if not 0 < (phones := int(self.sensing.users.sum())) <= MOST_PHONES:
            raise InputError(
                f"a rehearsal runs 1 to {MOST_PHONES} phones, each a process, and this scenario has "
                f"{phones:,}; change world.people or policy.adoption, as in --set world.people=20"
            )

    @asynccontextmanager
    async def running(self, external: Sequence[str] = ()) -> AsyncIterator[None]:
        with stack.kept(self._keep) as (keeper, folder):
            async with super().running():  # only for its setup, so that the two cannot differ
                assert self.engine
                setup = self.engine.setup
            running = self._start(keeper, folder, setup, external)
            running.on_note = self._on_note
            self.engine = RehearsalEngine(setup, running, self.scenario.network.restarts)
            self._audit = Audit(self.engine, self.scenario.seed)
            yield

    def _start(self, keeper: Keeper, folder: Path, setup: Setup, external: Sequence[str]) -> stack.Stack:
        scenario, strategy = self.scenario, cloudpickle.dumps(strategy_maker(self.scenario))
        ported = _external_phones(scenario, setup, external)
        keeper.prepare(stack.load)
        if (setup.users & ~ported).any():
            keeper.prepare(app.warm_up, setup.rules.as_map(), strategy)
        servers = Servers(keeper, folder, scenario.network.relay)
        installs = {
            person: app.Install(
                folder / "phones" / str(person),
                setup.rules.as_map(),
                servers.mailbox,
                servers.uploads,
                strategy,
                bool(setup.liars[person]),
                external if ported[person] else (),
                scenario.external.timeout_seconds,
            )
            for person in np.flatnonzero(setup.users).tolist()
        }
        victims = ["phone", "mailbox"] + ["relay"] * scenario.network.relay
        days = range(min(scenario.policy.start_day, scenario.days - 1), scenario.days)
        kills = Kills(self._kills, victims, days, setup.rules.rounds, scenario.seed)
        return stack.Stack(keeper, servers, installs, scenario.network.packet_bytes, kills)

    def summary(self) -> dict[str, Any]:
        engine, summary = self.engine, super().summary()
        assert isinstance(engine, RehearsalEngine)
        phones, totals = summary["phones"], engine.tally.totals(self.meter.days)
        modelled = {name: summary["bytes_per_phone_day"][name] for name in ("total", "bluetooth", "internet")}
        near, far = totals.pop("bluetooth"), totals["tcp_payload"] + totals["tcp_ip_headers"]
        phone_days, pair_days = phones * self.meter.days, self.meter.all_pair_days
        for who, days, bluetooth in ("phone", phone_days, near), ("pair", pair_days, near / 2):
            if days:
                sums = {"total": bluetooth + far, "bluetooth": bluetooth, "internet": far}
                summary[f"bytes_per_{who}_day"] |= {name: count / days for name, count in sums.items()}
        summary["engine"], summary["traffic"]["total_by_purpose"] = "rehearsal", None
        summary["phone_cost"]["cpu_seconds_per_day"] = engine.phone_seconds / (phones * len(self.daily))
        processes, seconds = engine.stack.keeper.usage()
        summary["rehearsal"] = {
            "processes": processes,
            "cpu_seconds": seconds,
            "kills": dict(engine.stack.kills.done),
            "segments": "estimated" if totals.pop("estimated") else "counted",
            "per_phone_day": {name: total / max(phone_days, 1) for name, total in totals.items()},
            "modelled": modelled,
        }
        return summary
