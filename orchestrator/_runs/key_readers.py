"""Who reads each scenario key. A new key needs a row here, and a test fails until it has one."""

from collections.abc import Callable
from typing import NamedTuple

from ...scenarios.loading import all_keys
from ...scenarios.schema import Scenario
from ...scenarios.tables.options import RecordingOptions
from .._simulation.deployment import version_of
from .._simulation.strategies import BUILT_IN, REGISTERED

_SIR_WORLDS, _TOWNS = ("geometric", "regular", "recorded"), ("town", "openabm", "covasim")


class Need(NamedTuple):
    met: Callable[[Scenario], object]
    otherwise: str
    """Why the key does nothing. `{s}` is the scenario."""


def _own_world(s: Scenario) -> bool:
    """A registered world is handed the whole scenario, and may read any of it."""
    return s.world.kind not in _SIR_WORLDS + _TOWNS


def _world(*kinds: str) -> Need:
    reason = f"it is read where world.kind is {' or '.join(kinds)}, not {{s.world.kind}}"
    return Need(lambda s: s.world.kind in kinds or _own_world(s), reason)


def _strategy(*names: str) -> Need:
    reason = f"it is read where policy.strategy is {' or '.join(names)}, not {{s.policy.strategy}}"
    return Need(lambda s: s.policy.strategy in names, reason)


def _on_change(s: Scenario) -> bool:
    section = getattr(s, s.policy.strategy, None)
    return section is not None and getattr(section, "messages", "lean") == "lean"


def _never(reason: str) -> Need:
    return Need(lambda _: False, reason)


FROM_THE_FILE = Need(lambda s: s.world.kind != "recorded", "a recorded world takes its people from the file")
WITH_A_PROGRAM = Need(lambda s: s.external.share != 0, "no phone is run by a program that --external names")
_TESTS = Need(lambda s: s.policy.strategy != "none", "policy.strategy is none, so nobody is tested")
_PHONES = Need(
    lambda s: s.policy.strategy not in ("none", "random"),
    "policy.strategy is {s.policy.strategy}, which uses no phones",
)
_STARTS = Need(
    lambda s: s.policy.start_day < s.days,
    "the run's {s.days} days end before policy.start_day, {s.policy.start_day}",
)
_ANY_TEST = _STARTS._replace(met=lambda s: _STARTS.met(s) or s.policy.early_reports)
_SIR = Need(lambda s: s.world.kind not in _TOWNS, "the {s.world.kind} world has its own course of disease")
_MARKOV = Need(
    lambda s: s.epidemic.course == "markov" or _own_world(s),
    "epidemic.course is {s.epidemic.course}, which has its own law of recovery",
)
_GIVEN_RATE = Need(
    lambda s: s.epidemic.course != "ferretti" or _own_world(s), "epidemic.course is ferretti, which sets it"
)
_REPORTS = Need(
    lambda s: s.epidemic.report_share or s.epidemic.unrelated_symptoms or s.world.kind not in _SIR_WORLDS,
    "epidemic.report_share is 0, so nobody reports symptoms",
)
_MISSED = Need(
    lambda s: (
        s.policy.false_negative_rate
        or s.policy.test_kind == "swab"
        or s.epidemic.unrelated_symptoms
        or _own_world(s)
    ),
    "nobody with symptoms tests negative: policy.false_negative_rate is 0, and policy.test_kind is state",
)
_BUS = Need(lambda s: s.network.delivery == "bus", "delivery by {s.network.delivery} sets the rounds itself")
_SCORES = Need(lambda s: not s.privacy.thresholds, "with privacy.thresholds, advice follows the risk alone")
_STRENGTHS = Need(
    lambda s: s.policy.strategy != "tracing", "tracing counts contacts, whatever their strength"
)
_VERSION_2 = Need(lambda s: version_of(s) > 1, "it is no part of protocol version 1")
_PROOFS = Need(lambda s: s.protocol.proofs, "protocol.proofs is off")
_MAILBOX = Need(lambda s: s.network.delivery == "mailbox", "network.delivery is not mailbox")
_COVER = Need(lambda s: s.privacy.cover_traffic, "privacy.cover_traffic is off")
_FALLOFF = Need(lambda s: s.world.falloff, "world.falloff is 0, so distance and signal are ignored")
_MF, _BP, _FN, _MODEL = _strategy("mf"), _strategy("bp"), _strategy("fn"), _strategy("bp", "fn")
_EXPOSURE, _COURSE = _strategy("exposure"), _strategy("bp", "fn", "exposure")
_RECORDED, _TABLE_KEYS = _world("recorded"), " ".join(f"world.{n}" for n in RecordingOptions.model_fields)


def _lean(name: str) -> Need:
    reason = f"it is read where {name}.messages is lean, not {{s.{name}.messages}}"
    return Need(lambda s: getattr(s, name).messages == "lean", reason)


def _rows(*rows: tuple[str, *tuple[Need, ...]]) -> dict[str, tuple[Need, ...]]:
    """Each row has keys, then all that must hold for them to be read. A key's last row counts."""
    return {key: tuple(needs) for keys, *needs in rows for key in keys.split()}


IN_A_RUN = _rows(
    ("format name description seed days stop_when_over vary world.kind",),
    ("epidemic.first_cases epidemic.imports_per_day",),
    ("epidemic.patients_zero", Need(lambda s: not s.epidemic.first_cases, "epidemic.first_cases names them")),
    ("policy.strategy output.tables output.checkpoint_seconds",),
    ("engine policy.adoption policy.adoption_by_age output.pair_people", _PHONES),
    ("world.people", FROM_THE_FILE),
    ("world.scale", _world("geometric")),
    ("world.degree", _world("regular")),
    ("world.occupation", _world("town")),
    ("world.openabm_parameters world.openabm_households", _world("openabm")),
    ("world.options", Need(_own_world, "it is for a world you have registered, not {s.world.kind}")),
    (_TABLE_KEYS, _RECORDED),
    ("world.test_columns", Need(_own_world, "only `infer` reads a table of tests")),
    ("world.near_distance world.near_rssi", _RECORDED, _FALLOFF),
    ("world.repeat_days", _RECORDED, Need(lambda s: s.world.repeat, "world.repeat is false")),
    ("world.reference_seconds", _RECORDED._replace(met=lambda s: _RECORDED.met(s) or not _GIVEN_RATE.met(s))),
    ("epidemic.course", _SIR),
    ("epidemic.transmission", _SIR, _GIVEN_RATE),
    ("epidemic.recovery", _SIR, _MARKOV),
    (
        "epidemic.symptom_delay",
        _SIR,
        _TESTS,
        _REPORTS._replace(met=lambda s: _REPORTS.met(s) or _EXPOSURE.met(s)),
    ),
    ("epidemic.report_share policy.start_day", _TESTS),
    ("policy.tests_per_day policy.test_schedule policy.end_day", _TESTS, _STARTS),
    ("epidemic.unrelated_symptoms policy.compliance", _TESTS, _ANY_TEST),
    ("policy.isolate_with_symptoms", _TESTS, _ANY_TEST, _REPORTS),
    ("policy.consent", _PHONES, _ANY_TEST),
    ("policy.early_reports", _TESTS, _REPORTS, Need(lambda s: s.policy.start_day, "policy.start_day is 0")),
    ("policy.test_kind policy.false_negative_rate policy.false_positive_rate", _TESTS, _ANY_TEST),
    ("policy.household_quarantine policy.quarantine_days", _TESTS, _ANY_TEST),
    ("policy.result_delay", _TESTS),
    ("policy.retests", _TESTS, _ANY_TEST, _REPORTS, _MISSED),
    (
        "policy.options",
        Need(
            lambda s: s.policy.strategy in REGISTERED or s.policy.strategy not in BUILT_IN,
            "it is for a strategy you register",
        ),
    ),
    # A strategy's own section; the rows below say more of some keys.
    *((key, _strategy(name)) for name in BUILT_IN for key in all_keys() if key.startswith(f"{name}.")),
    ("assumed.transmission_factor", _strategy("exposure", "mf", "bp", "fn"), _STARTS),
    ("assumed.infectiousness assumed.survival assumed.onset assumed.onset_shift_days", _COURSE, _STARTS),
    ("assumed.false_negative_rate", _COURSE, _STARTS),
    ("assumed.false_positive_rate assumed.unrelated_symptoms", _MODEL, _STARTS),
    ("exposure.score", _EXPOSURE, _SCORES, _STARTS),
    ("mf.tau mf.transmission mf.recovery", _MF, _STARTS),
    ("mf.rounds", _MF, _lean("mf"), _BUS, _STARTS),
    ("mf.threshold", _MF, _lean("mf"), _STARTS),
    ("bp.damping bp.relay_limit bp.clip", _BP, _STARTS),
    ("bp.rounds", _BP, _BUS, _STARTS),
    ("bp.threshold", _BP, _lean("bp"), _STARTS),
    ("bp.seed_probability bp.self_infection bp.tempering", _MODEL, _STARTS),
    ("bp.onset", _MODEL, _REPORTS, _STARTS),
    ("bp.score", _MODEL, _SCORES, _STARTS),
    (
        "bp.delta",
        _MODEL,
        Need(lambda s: s.bp.score == "recent", "it is read where bp.score is recent, not {s.bp.score}"),
        _SCORES,
        _STARTS,
    ),
    ("fn.epsilon", _FN, _STARTS),
    ("fn.rounds", _FN, _BUS, _STARTS),
    ("fn.threshold", _FN, _lean("fn"), _STARTS),
    ("fn.delta fn.clip_low fn.clip_high", _FN, Need(lambda s: s.fn.epsilon, "fn.epsilon is 0"), _STARTS),
    ("network.delivery network.packet_bytes network.missed_encounters", _PHONES),
    ("network.signal_noise_db", _PHONES, _STRENGTHS),
    ("network.loss network.delay network.reordering network.replay network.corruption", _PHONES),
    ("network.switched_off network.liars network.restarts", _PHONES),
    ("network.polls_per_day", _PHONES, _MAILBOX),
    (
        "network.delay_rounds",
        _PHONES,
        Need(lambda s: s.network.delay or s.network.replay, "network.delay and network.replay are 0"),
    ),
    ("network.save_every_days", _PHONES, Need(lambda s: s.network.restarts, "network.restarts is 0")),
    (
        "network.acknowledge",
        _PHONES,
        Need(_on_change, "only tracing, exposure and lean messages are acknowledged"),
    ),
    ("privacy.cover_traffic privacy.recognition privacy.thresholds", _PHONES),
    ("privacy.cover_links", _PHONES, _COVER),
    (
        "privacy.reduce_above privacy.test_above privacy.isolate_above privacy.reduced_contacts",
        _PHONES,
        Need(lambda s: s.privacy.thresholds, "privacy.thresholds is off"),
    ),
    ("policy.selection", _PHONES, _STARTS, _SCORES),
    ("protocol.version protocol.proofs network.clock_skew", _PHONES),
    ("protocol.epoch", _PHONES, _VERSION_2),
    (
        "protocol.unproved_push",
        _PHONES,
        _PROOFS,
        Need(
            lambda s: s.policy.strategy not in ("tracing", "exposure"),
            "{s.policy.strategy} hears only proved positives",
        ),
    ),
    ("protocol.unproved_pull", _BP, _PROOFS),
    ("network.relay", _PHONES, _MAILBOX, _VERSION_2),
    ("privacy.cover_posts", _PHONES, _COVER, _VERSION_2),
    ("external.share", _PHONES),
    ("external.timeout_seconds", _PHONES, WITH_A_PROGRAM),
)

_NO_WORLD = _never("`infer` simulates no world: it reads the tables that it is given, once")
_DISEASE = Need(lambda s: s.policy.strategy != "tracing", "tracing counts contacts, and assumes no disease")
_ONSET = Need(lambda s: s.bp.onset, "the tables say nothing of symptoms, and bp.onset is off")
IN_INFERENCE = IN_A_RUN | _rows(
    (_TABLE_KEYS,),
    ("world.near_distance world.near_rssi", _FALLOFF),
    ("world.kind world.people world.scale world.degree world.occupation world.options world.file", _NO_WORLD),
    ("world.openabm_parameters world.openabm_households world.repeat world.repeat_days", _NO_WORLD),
    ("epidemic.imports_per_day epidemic.first_cases", _NO_WORLD),
    ("epidemic.unrelated_symptoms", _MODEL, _ONSET),
    ("epidemic.patients_zero", _never("`infer` takes its prior from bp.seed_probability")),
    ("epidemic.course", _DISEASE),
    ("epidemic.transmission", _DISEASE, _GIVEN_RATE),
    ("epidemic.recovery", _DISEASE, _MARKOV),
    (
        "epidemic.symptom_delay epidemic.report_share",
        _COURSE,
        _ONSET._replace(met=lambda s: s.bp.onset or _EXPOSURE.met(s)),
    ),
    ("policy.false_negative_rate", _COURSE),
    ("policy.false_positive_rate", _MODEL),
)
