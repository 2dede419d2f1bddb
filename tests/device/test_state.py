"""Saving a phone, and restoring it."""

import pickle

import numpy as np
import pytest
from support import DATA
from test_mixed import simulate

from riskmesh.device import state
from riskmesh.device.phone import Phone, Result
from riskmesh.orchestrator.porting import scripts
from riskmesh.orchestrator.porting.deployments import _forms, options, rules_for
from riskmesh.orchestrator.porting.stage import ScriptedPhones, entropy
from riskmesh.protocol._book import DAY, LINK
from riskmesh.protocol._v1.sealing import GREETING_ROUND, Sealer
from riskmesh.protocol.rules import Rules

EVERY_RULES = [
    pytest.param(rules_for(*form, version=version, **changes), id=f"{version} {' '.join(form)}, {name}")
    for version in (1, 2)
    for form in _forms(version)
    for name, changes in [("plain", {}), *options(*form, version)]
    if version == 1 or form[1] == "lean"
]
BP = rules_for("bp", "compact")


def acquainted(rules=BP):
    """On the morning of day 3, a phone that has met two others on each day before."""
    stage = ScriptedPhones(rules)
    own, *others = stage.cast(3)
    for day in range(3):
        stage.morning(day)
        stage.meet((own, other) for other in others)
    stage.morning(3)
    return stage


@pytest.mark.parametrize("rules", EVERY_RULES)
def test_a_phone_restored_after_every_step_answers_as_before(rules):
    def week(restarting):
        answers = []

        def witness(phone, request, value):
            answers.append(value)
            if restarting and request["op"] not in ("meet", "converse"):
                data = state.save(phone)
                stage.reference.phones[0] = restored = state.restore(rules, data, phone.today, -1)
                assert state.save(restored) == data

        stage = ScriptedPhones(rules, witness=witness)
        scripts.week(stage)
        return answers

    assert week(restarting=True) == week(restarting=False)


@pytest.mark.parametrize(
    "rules", [rules for each in EVERY_RULES if "plain" in each.id for rules in each.values]
)
def test_a_phone_in_use_can_be_pickled_for_another_process(rules):
    phone = acquainted(rules).players[0].phone
    phone.observe([Result(2, Phone.POSITIVE, (0.01, 0.9, 0.0))])
    twin = pickle.loads(pickle.dumps(phone))
    assert twin.rules.as_map() == rules.as_map()
    assert twin.send(0) == phone.send(0) != []


@pytest.mark.parametrize("version", [1, 2])
def test_every_cut_and_every_flipped_byte_is_refused(version):
    rules = rules_for("bp", "compact", version=version)
    data = state.save(acquainted(rules).players[0].phone)
    for at in range(len(data)):
        for damaged in data[:at], scripts.flipped(data, at):
            with pytest.raises(state.DamagedSave, match="cannot restore"):
                state.restore(rules, damaged, 3, -1)


def test_a_save_of_another_format_rules_or_future_day_says_so():
    data = state.save(acquainted().players[0].phone)
    for rules, saved, day, complaint in [
        (BP, state.checksummed(data[:4] + b"\3" + data[5:-16]), 3, "format 3"),
        (rules_for("bp", "compact", window=5), data, 3, "other rules"),
        (BP, data, 2, "from day 3"),
    ]:
        with pytest.raises(state.DamagedSave, match=complaint):
            state.restore(rules, saved, day, -1)


@pytest.mark.parametrize(
    ("part", "changes"),
    [
        ("links", {"count": [-1, 7], "first": [0, -1]}),
        ("links", {"count": [9, -3], "first": [0, 9]}),
        ("days", {"slot": [-5, 1, 2, 0, 1, 2]}),
        ("days", {"slot": [0, 1, 3, 0, 1, 2]}),
        ("days", {"heard_push": 2.0}),
        ("days", {"strength": np.nan}),
        ("notes", 0.0),
    ],
)
def test_impossible_contents_under_a_right_checksum_are_refused(part, changes):
    content = state.unwrap(state.save(acquainted().players[0].phone))
    records = np.frombuffer(content[part], {"links": LINK, "days": DAY, "notes": "<f8"}[part]).copy()
    for field, values in changes.items() if isinstance(changes, dict) else [(..., changes)]:
        records[field] = values
    with pytest.raises(state.DamagedSave):
        state.restore(BP, state.wrap(content | {part: records.tobytes()}), 3, -1)


@pytest.fixture
def sealings(monkeypatch):
    """The key, day and round of everything sealed; the last two are the nonce."""
    used, seal = [], Sealer.seal

    def recording(self, day, number, messages):
        used.extend((key, day, number) for _, key, _ in messages)
        return seal(self, day, number, messages)

    monkeypatch.setattr(Sealer, "seal", recording)
    return used


@pytest.mark.parametrize("form", [("bp", "compact"), ("mf", "full"), ("tracing", "lean")], ids=" ".join)
def test_no_older_save_repeats_a_nonce(form, sealings):
    rules = rules_for(*form, cover=True)  # every link sends in every round
    phone = acquainted(rules).players[0].phone
    saves = [state.save(phone)]
    for day in 3, 4:
        if phone.today < day:
            phone.start_day(day, entropy(0, day))
        for number in range(len(saves) * 3):
            phone.send(number)
            if number < 3:
                saves.append(state.save(phone))
    sent = len(sealings)
    for present, data in enumerate(saves, number):
        phone = state.restore(rules, data, 4, present)
        for day in range(phone.today, 5):
            if phone.today < day:
                phone.start_day(day, entropy(0, day))
            for number in range(present + 2):
                phone.send(number)
    assert len(sealings) == sent + 2 * len(saves)
    assert len(set(sealings)) == len(sealings)


def test_a_run_with_restarts_from_old_saves_repeats_no_nonce(sealings, monkeypatch):
    monkeypatch.setattr("riskmesh.orchestrator.engines.hosts.batching_pays", lambda _: False)
    simulate({"protocol.version": 1, "network.restarts": 0.4, "network.save_every_days": 3})
    assert sum(number < GREETING_ROUND for _, _, number in sealings) > 1000
    assert len(set(sealings)) == len(sealings)


def test_in_version_2_a_nonce_never_seals_two_texts_even_if_a_round_is_sent_again():
    rules = rules_for("bp", "compact", version=2)
    data, frames = state.save(acquainted(rules).players[0].phone), set()
    for results in [], [], [Result(2, 1, (0.01, 0.9, 0.0))]:
        phone = state.restore(rules, data, 3, -1)
        phone.observe(results)
        frames |= set(phone.send(0))
    assert len({frame[:20] for frame in frames}) == len(frames) == 4


@pytest.mark.parametrize(
    "settings",
    [{"policy.strategy": strategy} for strategy in ("tracing", "mf", "bp", "fn")]
    + [{"bp.messages": "lean", "network.loss": 0.2, "network.delay": 0.2}],
    ids=str,
)
def test_restarting_every_phone_daily_leaves_the_digest_unchanged(settings):
    expected, steady = simulate(settings)
    found, restarted = simulate(settings | {"network.restarts": 1.0})
    assert restarted["digest"] == steady["digest"]
    np.testing.assert_array_equal(found, expected)


def test_a_save_of_format_1_still_opens():
    """The file holds `acquainted()`'s phone after it has heard from a contact who tested positive."""
    data = (DATA / "phone_state_v1.bin").read_bytes()
    rules = Rules("bp", "compact", 4, seed_probability=0.03)
    phone = state.restore(rules, data, 3, -1)
    assert data[:5] == b"RMPS\1"
    assert (phone.today, phone.book.days["slot"].tolist()) == (3, [0, 1, 2, 0, 1, 2])
    assert (phone.book.days["heard_push"][:3] > 0.01).all()

    contact = acquainted().players[1].phone
    for each in phone, contact:
        each.start_day(4, bytes(32))
    contact.observe([Result(3, 1, (0.01, 0.9, 0.0))])
    (frame,) = contact.send(0)
    assert phone.receive([frame]) == 0
    stranger = Phone(rules)
    stranger.start_day(4, bytes(32))
    assert phone.assess().risk > stranger.assess().risk
