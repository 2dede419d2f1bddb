"""The strategies that a scenario can name, and the settings that each gives its phones."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from ...protocol._private_score import noise_scale
from ...protocol.custom import Strategy
from ...protocol.rules import MAX_WINDOW
from ...scenarios.errors import InputError, nearest
from ...scenarios.schema import Scenario
from .assumptions import Assumptions


class Plan(NamedTuple):
    """A strategy. The defaults describe one that needs no phones."""

    window: Callable[[Scenario], int] = lambda _: 0
    settings: Callable[[Scenario, Assumptions], dict[str, Any]] = lambda *_: {}
    """Its fields of `Rules`."""
    tests: bool = True
    rounds_with_repeats: int = 0
    """The least rounds a day where lost messages are repeated."""


def _late_days(scenario: Scenario) -> int:
    return scenario.policy.result_delay if scenario.format > 1 else 0


def _exposure(scenario: Scenario, assumed: Assumptions) -> dict[str, Any]:
    own = {"messages": "lean", "rounds": 1, "score": scenario.exposure.score}
    return {"method": "exposure", **own, **assumed.exposure_weights()}


def _mean_field(scenario: Scenario, assumed: Assumptions) -> dict[str, Any]:
    own = scenario.mf.model_dump(include={"messages", "rounds", "threshold", "tau"})
    return {"method": "mf", **own, **assumed.constant_rates()}


def _belief_propagation(scenario: Scenario, assumed: Assumptions) -> dict[str, Any]:
    own = {"messages", "rounds", "threshold", "damping", "clip", "relay_limit", "score", "delta"}
    return {"method": "bp", **scenario.bp.model_dump(include=own), **assumed.course_by_age()}


def _factorised(scenario: Scenario, assumed: Assumptions) -> dict[str, Any]:
    fn = scenario.fn
    return {
        "method": "fn",
        **assumed.course_by_age(),
        **scenario.bp.model_dump(include={"score", "delta"}),
        **fn.model_dump(include={"messages", "rounds", "threshold"}),
        "noise_scale": noise_scale(fn.epsilon, fn.delta) if fn.epsilon else 0.0,
        "noise_clip": (fn.clip_low, fn.clip_high),
    }


PLANS = {
    "none": Plan(tests=False),
    "random": Plan(),
    "tracing": Plan(
        lambda scenario: scenario.tracing.tau + _late_days(scenario),
        lambda *_: {"method": "tracing", "messages": "lean", "rounds": 1},
        rounds_with_repeats=6,
    ),
    "exposure": Plan(lambda scenario: scenario.exposure.window, _exposure, rounds_with_repeats=6),
    "mf": Plan(lambda scenario: scenario.mf.window, _mean_field),
    "bp": Plan(lambda scenario: scenario.bp.window, _belief_propagation),
    "fn": Plan(lambda scenario: scenario.fn.window, _factorised),
}
BUILT_IN = tuple(PLANS)
_NEWER = ("exposure",)
"""Names that the first release left free. A strategy registered under one still takes its place."""
REGISTERED: dict[str, type[Strategy]] = {}


def register_strategy(name: str, strategy: type[Strategy]) -> None:
    """Make `policy.strategy = name` run `strategy(**policy.options)` on each phone."""
    if name in PLANS and name not in _NEWER:
        raise InputError(f"{name!r} is a built-in strategy; choose another name")
    REGISTERED[name] = strategy


def custom_strategy(scenario: Scenario) -> type[Strategy] | None:
    name = scenario.policy.strategy
    if name not in PLANS and name not in REGISTERED:
        raise InputError(
            f"policy.strategy: unknown strategy {name!r}; {nearest(name, [*PLANS, *REGISTERED])}"
        )
    return REGISTERED.get(name)


def strategy_maker(scenario: Scenario) -> Callable[[], Strategy] | None:
    strategy = custom_strategy(scenario)
    return strategy and partial(strategy, **scenario.policy.options)


def plan_of(scenario: Scenario) -> Plan:
    if not (make := strategy_maker(scenario)):
        return PLANS[scenario.policy.strategy]
    try:
        made = make()
        messages = {1: "full", 2: "pair"}[made.numbers]
    except (TypeError, ValueError) as error:
        raise InputError(f"policy.options do not suit {scenario.policy.strategy!r}: {error}") from error
    except KeyError as error:
        raise InputError(
            f"{scenario.policy.strategy!r} has numbers = {error}; it should be 1 or 2"
        ) from error
    return Plan(
        lambda _: made.window, lambda *_: {"method": "custom", "messages": messages, "rounds": made.rounds}
    )


def window_of(scenario: Scenario) -> int:
    """Days of contacts that a phone keeps; 0 for the strategies that need no phones."""
    name, window, delay = scenario.policy.strategy, plan_of(scenario).window(scenario), _late_days(scenario)
    if window > MAX_WINDOW:
        raise InputError(
            f"{name} needs a window of {window} days, and the limit is {MAX_WINDOW}; "
            "shorten its window, or lower policy.result_delay"
        )
    if 0 < window <= delay:
        raise InputError(
            f"policy.result_delay is {delay}, so a test's day has left {name}'s window of {window} days "
            "before its phone hears the result; lower the delay, or lengthen the window"
        )
    return window
