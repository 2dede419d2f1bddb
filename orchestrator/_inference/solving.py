"""Runs an engine through given days and results."""

from typing import Any

import numpy as np

from riskmesh._jit import expect

from ...protocol._arrays import Records
from ...protocol.rules import Rules
from ...scenarios.schema import Scenario
from ...scenarios.worlds.base import Contacts
from .._simulation.sensing import both_sides
from ..engines.base import Engine, Setup
from ..engines.choice import open_engine

_ROUNDS_BETWEEN_CHECKS = 5


async def solve(
    scenario: Scenario,
    rules: Rules,
    people: int,
    days: list[Contacts],
    results: Records,
    most_rounds: int | None,
    tolerance: float,
) -> dict[str, Any]:
    """Live through the days, then exchange: the rules' own rounds, or up to `most_rounds` to converge."""
    expect(people * len(days))
    setup, nobody, today = Setup.perfect(rules, people), np.zeros(people, bool), len(days)
    async with open_engine(scenario, setup) as engine:
        for day in range(today + 1):
            # A day's messages must exist by the time it leaves the window, to be folded into the prior.
            exchange = day == today if most_rounds is None else rules.window <= day < today
            await engine.morning(day, results[results["day"] == day - 1], nobody, exchange)
            if day < today:
                if exchange:
                    await engine.assess()
                await engine.meet(days[day], both_sides(days[day]))
                setup.meter.end_day()
        answer = {"method": rules.method, "engine": scenario.engine, "rounds": rules.rounds_on(today)}
        if most_rounds is not None:
            answer |= await _converge(engine, most_rounds, tolerance)
        readings = await engine.assess()
    setup.meter.end_day()
    sent = dict(
        zip(
            ("payload", "sealed", "on_air", "handshake"),
            setup.meter.by_phone[:, 1:5].sum(axis=0).tolist(),
            strict=True,
        )
    )
    found = {"risk": readings.risk.tolist(), "score": readings.score.tolist()}
    return answer | found | {"contradictions": int(readings.contradicted.sum()), "bytes": sent}


async def _converge(engine: Engine, most_rounds: int, tolerance: float) -> dict[str, Any]:
    marginals, done, changes = await engine.marginals(), 0, [1.0]
    while done < most_rounds and changes[-1] > tolerance:
        end = min(done + _ROUNDS_BETWEEN_CHECKS, int(most_rounds))
        await engine.exchange(range(done, end))
        before, marginals, done = marginals, await engine.marginals(), end
        changes.append(float(abs(marginals - before).max()))
        stalled = len(changes) > 20 and changes[-1] > 0.9 * max(changes[-11:-9])
        if stalled and tolerance >= 0:
            break
    return {"marginals": marginals, "rounds": done, "change": changes[-1]}
