"""From a scenario to the rules that its phones follow."""

from collections.abc import Sequence

from ...network._deliveries import DELIVERIES
from ...protocol._versions import VERSIONS
from ...protocol.rules import Rules
from ...scenarios.loading import with_overrides
from ...scenarios.schema import Scenario
from ...scenarios.worlds.disease import Disease
from .assumptions import Assumptions
from .strategies import plan_of, window_of


def version_of(scenario: Scenario) -> int:
    """The protocol version, where all phones are ours."""
    if scenario.protocol.version != "auto":
        return scenario.protocol.version
    return 1 if scenario.format == 1 else max(VERSIONS)


def with_version(
    scenario: Scenario, world_disease: Disease, people: int, external: Sequence[str]
) -> Scenario:
    return with_overrides(scenario, {"protocol.version": version_of(scenario)})


def rules_of(scenario: Scenario, disease: Disease, people: int, version: int = 1) -> Rules | None:
    """None for the strategies that need no phones."""
    if not (window := window_of(scenario)):
        return None
    plan, network, privacy = plan_of(scenario), scenario.network, scenario.privacy
    settings = plan.settings(scenario, Assumptions(scenario, disease, people))
    acknowledge = network.acknowledge
    if acknowledge == "auto":
        acknowledge = any((network.loss, network.corruption, network.delay, network.switched_off))
        acknowledge |= network.restarts > 0 and network.save_every_days > 1
    acknowledge &= settings["messages"] == "lean"
    wanted = max(settings["rounds"], plan.rounds_with_repeats * acknowledge)
    settings["rounds"] = DELIVERIES[network.delivery].rounds(wanted, network.polls_per_day)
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
