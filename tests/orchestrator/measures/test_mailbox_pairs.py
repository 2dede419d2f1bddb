"""The audit of the mailbox and the relay."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import FORMS, command, options, small_run, small_scenario
from test_engines import mpiexec  # noqa: F401

from riskmesh.network._mailbox import Posts
from riskmesh.orchestrator._measures import mailbox_pairs
from riskmesh.orchestrator._measures.pair_attacks import by_timing
from riskmesh.orchestrator._simulation.day_loop import Simulation
from riskmesh.protocol.rules import Rules

MAILBOX = {"network.delivery": "mailbox", "network.polls_per_day": 2, "engine": "arrays"}
TOWN = {"world.people": 300, "days": 44, "bp.window": 21, "policy.start_day": 10, "policy.tests_per_day": 6}


def cover(posts, links):
    return {"privacy.cover_traffic": True, "privacy.cover_posts": posts, "privacy.cover_links": links}


def audit(*changes):
    return small_run(MAILBOX, *changes).summary["privacy"]


@pytest.fixture
def unpadded(monkeypatch):
    monkeypatch.setattr(Rules, "number_bytes", lambda rules, days: rules.form.length(days))


@pytest.mark.parametrize("changes", [{"protocol.version": 1}, {"network.relay": False}])
def test_without_a_relay_the_mailbox_names_every_link(changes):
    privacy = audit(changes)
    assert (privacy["mailbox_pairs"], privacy["relay"]) == (1, None)


def test_without_a_mailbox_there_is_nothing_to_report():
    privacy = audit({"network.delivery": "bus"})
    assert [privacy[name] for name in ("mailbox_pairs", "mailbox", "relay")] == [None] * 3


def test_behind_a_relay_the_mailbox_names_next_to_none():
    assert audit(TOWN)["mailbox_pairs"] < 0.01


@pytest.mark.usefixtures("unpadded")
@pytest.mark.parametrize("crowd", [2500, 150])
def test_without_padding_lengths_would_beat_the_relay(crowd, monkeypatch):
    monkeypatch.setattr(mailbox_pairs, "_CROWD", crowd)
    assert 0.05 < audit(TOWN)["mailbox_pairs"] < 0.2


def test_timing_names_pairs_whose_traffic_rises_and_falls_together():
    generator = np.random.default_rng(0)
    shared = generator.poisson(2, (40, 50, 1)).repeat(2, axis=1)
    scores = by_timing((shared + generator.poisson(0.5, shared.shape)).astype(np.uint8), np.arange(100))
    np.fill_diagonal(scores, -1)
    assert scores.argmax(axis=1).tolist() == (np.arange(100) ^ 1).tolist()


@given(st.lists(st.integers(0, 9), max_size=40), st.lists(st.integers(0, 9), max_size=5), st.integers(1, 3))
def test_the_best_threshold_is_found(right, wrong, weight):
    tallies = [[sum(score >= cut for score in scores) for scores in (right, wrong)] for cut in range(10)]
    best = max((hits for hits, misses in tallies if hits >= 9 * weight * misses), default=0)
    assert mailbox_pairs.named(np.array(right), np.array(wrong), weight) == best


def test_a_relay_drops_the_senders_and_their_order():
    people = np.arange(100)
    mail = Posts(people, people - 1, people + 50, people + 1).mail(np.random.default_rng(0))
    assert mail.senders is None
    assert sorted(mail.readers) == list(range(99))
    assert np.array_equal(mail.lengths, mail.readers + 51)
    assert abs(np.corrcoef(mail.readers, range(99))[0, 1]) < 0.3


def test_cover_hides_a_positive_from_both_servers_only_if_every_link_posts_in_every_round():
    epidemic = {"world.people": 600, "days": 20, "epidemic.patients_zero": 15, "policy.tests_per_day": 12}
    epidemic |= FORMS["lean"] | {"network.polls_per_day": 3}
    bare, partial, full = (audit(epidemic, keys) for keys in ({}, cover(16, 48), cover(48, 48)))
    for party in "relay", "mailbox":
        assert min(bare[party]["auc"], partial[party]["auc"]) > 0.7
        assert full[party]["auc"] == 0.5
    assert (bare["listener"]["auc"] > 0.8, partial["listener"]["auc"]) == (True, 0.5)


async def carried_out(scenario, stop=None, forget=False):
    """The audit's summary and its state, for a run that is saved and restored before day `stop`."""
    simulation = Simulation(scenario)
    async with simulation.running():
        while not simulation.finished and len(simulation.daily) != stop:
            await simulation.step()
        saved = {name: values.copy() for name, values in simulation.save()}
        if simulation.finished:
            return simulation.summary()["privacy"], saved
    if forget:
        saved = {name: values for name, values in saved.items() if not name.startswith("audit/pairs.")}
        saved["audit/aucs"] = saved["audit/aucs"][:6]
    simulation = Simulation(scenario)
    async with simulation.running():
        assert simulation.restore(
            lambda part: {name.split("/")[1]: x for name, x in saved.items() if name.startswith(f"{part}/")}
        )
        while not simulation.finished:
            await simulation.step()
        return simulation.summary()["privacy"], dict(simulation.save())


def same_audit(one, other):
    names = [name for name in one if name.startswith("audit/") and name != "audit/token_counts"]
    return [name for name in names if not np.array_equal(one[name], other[name])] == []


@pytest.mark.parametrize(
    "changes",
    [
        {"protocol.proofs": True, "policy.adoption": 0.8},
        FORMS["lean"] | cover(4, 14) | {"network.loss": 0.1, "network.switched_off": 0.1},
        FORMS["lean"] | cover(4, 14) | {"protocol.version": 1},
    ],
)
async def test_the_arrays_show_each_party_what_the_phones_do(changes):
    few = {"world.people": 24, "days": 9}
    phones, arrays = [
        (await carried_out(small_scenario(MAILBOX, few, changes, {"engine": engine})))[1]
        for engine in ("phones", "arrays")
    ]
    assert same_audit(phones, arrays)


@pytest.mark.usefixtures("unpadded")
@pytest.mark.parametrize("relay", [True, False])
async def test_the_audit_goes_on_from_a_checkpoint(relay, monkeypatch):
    monkeypatch.setattr(mailbox_pairs, "_REMEMBERED_DAYS", 7)
    scenario = small_scenario(MAILBOX, {"network.relay": relay})
    (whole, state), (resumed, resumed_state) = [await carried_out(scenario, stop) for stop in (None, 11)]
    assert (resumed, same_audit(state, resumed_state)) == (whole, True)
    assert whole["mailbox_pairs"] > 0
    from_older, _ = await carried_out(scenario, 11, forget=True)
    assert from_older["listener"] == whole["listener"]
    assert 0 <= from_older["mailbox_pairs"] <= 1


@pytest.mark.slow
@pytest.mark.parametrize("relay", [True, False])
def test_ranks_give_the_audit_of_one_process(relay, mpiexec, tmp_path):  # noqa: F811
    changes = MAILBOX | FORMS["lean"] | cover(4, 14) | {"engine": "phones", "network.relay": relay, "days": 9}
    done = command("run", "geometric", *options(changes), "--json", cwd=tmp_path, launcher=mpiexec(2))
    assert done.returncode == 0, done.stderr
    spread, alone = json.loads(done.stdout)["privacy"], audit(changes, {"engine": "arrays"})
    assert spread | {"identifiers": None} == alone
    assert alone["mailbox_pairs"] > 0
