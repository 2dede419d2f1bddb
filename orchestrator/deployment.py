"""From a scenario to the rules that its phones follow."""

from typing import Any

from ..protocol import factorised
from ..protocol.custom import Strategy
from ..protocol.rules import MAX_WINDOW, Rules
from ..scenarios.errors import InputError, nearest
from ..scenarios.schema import Scenario
from ..scenarios.worlds.disease import Disease

BUILT_IN = ("none", "random", "tracing", "mf", "bp", "fn")
REGISTERED: dict[str, type[Strategy]] = {}
_TRACING_ROUNDS_WITH_REPEATS = 6


def register_strategy(name: str, strategy: type[Strategy]) -> None:
    """Make `policy.strategy = name` run `strategy()` on each phone."""
    if name in BUILT_IN:
        raise InputError(f"{name!r} is a built-in strategy; choose another name")
    REGISTERED[name] = strategy


def custom_strategy(scenario: Scenario) -> type[Strategy] | None:
    name = scenario.policy.strategy
    if name not in BUILT_IN and name not in REGISTERED:
        raise InputError(
            f"policy.strategy: unknown strategy {name!r}; {nearest(name, [*BUILT_IN, *REGISTERED])}"
        )
    return REGISTERED.get(name)


def window_of(scenario: Scenario) -> int:
    """Days of contacts that a phone keeps; 0 for the strategies that need no phones."""
    name, delay = scenario.policy.strategy, scenario.policy.result_delay * (scenario.format > 1)
    windows = {"tracing": scenario.tracing.tau + delay, "mf": scenario.mf.window, "bp": scenario.bp.window}
    custom = custom_strategy(scenario)
    window = custom.window if custom else (windows | {"fn": scenario.fn.window}).get(name, 0)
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


def rules_of(scenario: Scenario, disease: Disease, people: int) -> Rules | None:
    """None for the strategies that need no phones."""
    if not (window := window_of(scenario)):
        return None
    network, privacy = scenario.network, scenario.privacy
    settings = _method_settings(scenario, disease, people)
    acknowledge = network.acknowledge
    if acknowledge == "auto":
        acknowledge = any((network.loss, network.corruption, network.delay, network.switched_off))
        acknowledge |= network.restarts > 0 and network.save_every_days > 1
    acknowledge &= settings["messages"] == "lean"
    if acknowledge and settings["method"] == "tracing":
        settings["rounds"] = _TRACING_ROUNDS_WITH_REPEATS
    if network.delivery != "bus":
        settings["rounds"] = network.polls_per_day if network.delivery == "mailbox" else 1
    return Rules(
        window=window,
        delivery=network.delivery,
        acknowledge=acknowledge,
        recognition=privacy.recognition,
        cover=privacy.cover_traffic,
        cover_links=privacy.cover_links * privacy.cover_traffic,
        thresholds=(privacy.reduce_above, privacy.test_above, privacy.isolate_above) * privacy.thresholds,
        **settings,
    )


def _method_settings(scenario: Scenario, disease: Disease, people: int) -> dict[str, Any]:
    method, mf, bp, fn = scenario.policy.strategy, scenario.mf, scenario.bp, scenario.fn
    if custom := custom_strategy(scenario):
        return {"method": "custom", "messages": "full", "rounds": custom.rounds}
    if method == "tracing":
        return {"method": method, "messages": "lean", "rounds": 1}
    if method == "mf":
        return {
            "method": method,
            "messages": mf.messages,
            "rounds": mf.rounds,
            "threshold": mf.threshold,
            "tau": mf.tau,
            "strength_scale": disease.mean_transmission if mf.transmission == "auto" else mf.transmission,
            "recovery": disease.mean_recovery if mf.recovery == "auto" else mf.recovery,
        }
    model = {
        "method": method,
        "infectiousness": tuple(disease.infectiousness.tolist()),
        "survival": tuple(disease.survival.tolist()),
        "onset": tuple(disease.onset.tolist()) if bp.onset else (0.0,),
        "reports_from": 0 if scenario.policy.early_reports else scenario.policy.start_day,
        "seed_probability": 1 / people if bp.seed_probability == "auto" else bp.seed_probability,
        "self_infection": bp.self_infection,
        "strength_scale": bp.tempering,
        "score": bp.score,
        "delta": bp.delta,
    }
    if method == "bp":
        return model | bp.model_dump(
            include={"messages", "rounds", "threshold", "damping", "clip", "relay_limit"}
        )
    return model | {
        **fn.model_dump(include={"messages", "rounds", "threshold"}),
        "noise_scale": factorised.noise_scale(fn.epsilon, fn.delta) if fn.epsilon else 0.0,
        "noise_clip": (fn.clip_low, fn.clip_high),
    }
