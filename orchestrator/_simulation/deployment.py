"""From a scenario to the rules that its phones follow."""

from collections.abc import Sequence
from typing import Any

from ...network._deliveries import DELIVERIES
from ...protocol._methods import METHODS
from ...protocol._versions import VERSIONS
from ...protocol.rules import Rules
from ...scenarios.errors import InputError
from ...scenarios.loading import with_overrides
from ...scenarios.schema import Scenario
from ...scenarios.worlds.disease import Disease
from .assumptions import Assumptions, unrelated_symptoms
from .laboratory import Laboratory
from .strategies import plan_of, window_of


def version_of(scenario: Scenario) -> int:
    """The protocol version, where all phones are ours."""
    if scenario.protocol.version != "auto":
        return scenario.protocol.version
    return 1 if scenario.format == 1 else max(VERSIONS)


def with_version(scenario: Scenario, disease: Disease, people: int, external: Sequence[str]) -> Scenario:
    """With `auto` settled: the newest version under which the program `external` takes these rules."""
    version = version_of(scenario)
    if external and scenario.external.share != 0 and (rules := rules_of(scenario, disease, people, version)):
        from ..porting.external import ExternalHost, Unsupported

        while scenario.protocol.version == "auto" and version > 1:
            try:
                with ExternalHost(external, rules, scenario.external.timeout_seconds) as host:
                    host._require_version()
                break
            except Unsupported as refusal:
                version -= 1
                try:
                    rules = rules_of(scenario, disease, people, version)
                except InputError as error:
                    raise InputError(f"{refusal}; and {error}") from None
        if version == 1 and (scenario.policy.strategy, scenario.policy.test_kind) == ("mf", "swab"):
            raise InputError(
                'in version 1, a port\'s mean field takes a negative result for "never infected", which a '
                'swab does not say; set policy.test_kind = "state"'
            )
    return with_overrides(scenario, {"protocol.version": version})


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
    settings["cover_links"] = privacy.cover_links * privacy.cover_traffic
    if version > 1:
        settings |= _since_version_2(scenario)
        if METHODS[settings["method"]].has_posterior:
            settings["unrelated_symptoms"] = unrelated_symptoms(scenario)
    else:
        newer = {
            "protocol.proofs": scenario.protocol.proofs,
            f"policy.strategy = {scenario.policy.strategy}": METHODS[settings["method"]].since > 1,
            "assumed.unrelated_symptoms": scenario.assumed.unrelated_symptoms != "auto",
        }
        for name, used in newer.items():
            if used:
                raise InputError(f"{name} needs protocol version 2, and this run has version 1")
    return Rules(
        version=version,
        window=window,
        delivery=network.delivery,
        acknowledge=acknowledge,
        recognition=privacy.recognition,
        cover=privacy.cover_traffic,
        thresholds=(privacy.reduce_above, privacy.test_above, privacy.isolate_above) * privacy.thresholds,
        **settings,
    )


def _since_version_2(scenario: Scenario) -> dict[str, Any]:
    protocol, privacy = scenario.protocol, scenario.privacy
    posts = max(privacy.cover_links, 1) if privacy.cover_posts == "auto" else privacy.cover_posts
    settings: dict[str, Any] = {
        "epoch": protocol.epoch,
        "cover_posts": posts * privacy.cover_traffic,
    }
    settings["cover_links"] = max(privacy.cover_links, posts) * privacy.cover_traffic
    if protocol.proofs:
        settings |= protocol.model_dump(include={"unproved_push", "unproved_pull"})
        settings["laboratory"] = Laboratory(scenario.seed).public_key
    return settings
