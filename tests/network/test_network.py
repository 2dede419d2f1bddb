"""Bandwidth, faults, delivery and the privacy options."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import FORMS, bp_rules, meet, new_phones, small_run, small_scenario, start_day

from riskmesh.device.phone import Result
from riskmesh.network import framing
from riskmesh.network.pairs import PairTable
from riskmesh.network.parcels import Parcels
from riskmesh.orchestrator import api
from riskmesh.orchestrator._measures.statistics import Auc
from riskmesh.orchestrator._simulation.day_loop import Simulation
from riskmesh.scenarios.worlds.base import Contacts


def test_framing_gives_the_published_packet_times():
    assert [column.tolist() for column in framing.on_air(np.array([20, 21]), 27)] == [[41, 63], [708, 1264]]
    assert [column.tolist() for column in framing.on_air(np.array([244]), 251)] == [[265], [2500]]


def test_bandwidth_is_the_papers():
    def sent(form):
        summary = api.run("bandwidth", FORMS[form] | {"world.people": 12, "days": 22}).summary
        assert summary["bytes_per_pair_day"]["sealed"] == pytest.approx(
            summary["bytes_per_phone_day"]["sealed"] / 5
        )
        return summary["bytes_per_phone_day"]["payload"]

    mf, matrix, compact = sent("mf"), sent("matrix"), sent("compact")
    assert mf == 10 * 10 * (2 + (2 + 2) + (2 + 8))
    assert matrix == 10 * 20 * (2 + (2 + 3) + (3 + 8 * 22**2))
    assert 1e3 / 3 < mf < 3e3
    assert 1e6 / 3 < matrix < 3e6
    assert matrix >= 8 * compact


@given(
    st.lists(st.lists(st.tuples(st.integers(0, 7), st.integers(0, 7)), max_size=8), max_size=12),
    st.integers(1, 3),
)
def test_the_pair_table_is_a_dictionary_of_last_meetings(days, stride):
    table, last, rows = PairTable(2, stride), {}, {}
    for day, pairs in enumerate(days):
        contacts = Contacts.of([one for one, _ in pairs], [other for _, other in pairs], 1)
        known, met_rows = table.meet(day, contacts.first, contacts.second)
        for key, was_known, row in zip(contacts.keys().tolist(), known, met_rows, strict=True):
            assert was_known == (last.get(key, -9) >= day - 2)
            assert row == (rows.setdefault(key, len(rows)) if (key >> 32) % stride == 0 else -1)
            last[key] = day
        linked = [divmod(key, 2**32) for key in last if last[key] >= day - 1]
        assert table.keys[table.last_met >= day - 1].tolist() == sorted(a << 32 | b for a, b in linked)
        assert sorted(table.linked_with(2, 5, day + 1).T.tolist()) == sorted(
            [a, b] for pair in linked for a, b in (pair, pair[::-1]) if 2 <= a < 5 and not 2 <= b < 5
        )


FAULTS = (
    "loss",
    "delay",
    "reordering",
    "replay",
    "corruption",
    "missed_encounters",
    "switched_off",
    "liars",
    "restarts",
)


@settings(max_examples=30)
@given(
    st.fixed_dictionaries({f"network.{fault}": st.sampled_from([0, 0, 0.2, 0.6]) for fault in FAULTS}),
    st.sampled_from(list(FORMS)),
    st.sampled_from(["bus", "proximity", "mailbox"]),
    st.booleans(),
)
@pytest.mark.slow
async def test_every_message_is_accounted_for(faults, form, delivery, cover):
    changes = {"world.people": 14, "days": 8, "network.delivery": delivery, "network.save_every_days": 3}
    private = {"privacy.cover_traffic": cover, "privacy.cover_links": 8}
    simulation, seen = (
        Simulation(small_scenario(FORMS[form], faults, changes, private)),
        {"sent": 0, "delivered": 0},
    )

    class Counting:
        """Stands between a phone and the bus."""

        def __init__(self, port):
            self.port = port

        def __getattr__(self, name):
            return getattr(self.port, name)

        def transmit(self, frames):
            seen["sent"] += len(frames)
            self.port.transmit(frames)

        def collect(self):
            frames = self.port.collect()
            seen["delivered"] += len(frames)
            return frames

    async with simulation.running():
        for agent in simulation.engine.agents.values():
            agent.radio = Counting(agent.radio)
        while not simulation.finished:
            readings = (await simulation.step()).readings
            assert readings is None or np.isfinite(readings.score).all()
        fates = simulation.summary()["messages"]
    assert {key: fates[key] for key in seen} == seen
    assert fates["sent"] == sum(row["messages"] for row in simulation.daily)
    assert fates["sent"] + fates["replayed"] == fates["delivered"] + fates["lost"]
    assert fates["rejected"] <= fates["delivered"]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.slow
def test_replay_alone_changes_nothing(form):
    clean, replayed = small_run(FORMS[form]), small_run(FORMS[form], {"network.replay": 0.5})
    assert replayed.summary["digest"] == clean.summary["digest"]
    assert replayed.daily == clean.daily
    fates = replayed.summary["messages"]
    assert fates["rejected"] == fates["replayed"] - fates["lost"] > 0 == clean.summary["messages"]["rejected"]


@pytest.mark.parametrize(
    ("fault", "fate"), [("loss", "lost"), ("corruption", "rejected"), ("replay", "replayed")]
)
def test_a_fault_strikes_at_its_rate(fault, fate):
    fates = small_run({f"network.{fault}": 0.25}).summary["messages"]
    assert fates[fate] / fates["sent"] == pytest.approx(0.25, abs=0.015)


def test_late_frames_count_unless_they_are_overtaken():
    delayed, reordered = (
        small_run({f"network.{fault}": 0.3}).summary["messages"] for fault in ("delay", "reordering")
    )
    for fates in delayed, reordered:
        assert 0.1 < fates["rejected"] / fates["sent"] < 0.3


@pytest.mark.parametrize("acknowledge", [True, False])
def test_send_on_change_recovers_from_loss_and_then_falls_silent(acknowledge):
    one, other = phones = new_phones(bp_rules(messages="lean", threshold=1e-3, acknowledge=acknowledge), 2)
    meet(one, other, 0.5)
    start_day(phones, 1)
    one.observe([Result(0, 1, (0, 1, 0))])
    for number in range(12):
        from_one, from_other = one.send(number), other.send(number)
        one.receive(from_other)
        other.receive(from_one if number >= 3 else [])
    assert (other.assess().risk > 0.4) == acknowledge
    assert from_one == from_other == []
    assert not one.wants_round()


@pytest.mark.slow
def test_lean_is_small_and_ranks_like_compact():
    changes = {
        "engine": "arrays",
        "world.people": 1500,
        "days": 25,
        "bp.window": 21,
        "policy.tests_per_day": 0,
    }
    lean, compact = (
        small_run(FORMS[form], changes, {"epidemic.patients_zero": 6}) for form in ("lean", "compact")
    )
    assert lean.summary["digest"] == compact.summary["digest"]
    assert (
        lean.summary["bytes_per_phone_day"]["sealed"] < compact.summary["bytes_per_phone_day"]["sealed"] / 5
    )
    assert np.mean(lean.daily["auc"][-10:]) > np.mean(compact.daily["auc"][-10:]) - 0.03 > 0.7


@pytest.mark.slow
def test_proximity_reaches_only_those_met_again():
    everywhere, near = (small_run({"network.delivery": way, "bp.rounds": 1}) for way in ("bus", "proximity"))
    assert near.summary["messages"]["lost"] == 0
    assert 0 < near.summary["messages"]["sent"] < everywhere.summary["messages"]["sent"] / 2
    assert small_run(FORMS["tracing"], {"network.delivery": "proximity"}).summary["messages"]["sent"] == 0


def test_polling_costs_bytes_even_in_silence():
    summary = small_run(
        FORMS["tracing"], {"network.delivery": "mailbox", "epidemic.patients_zero": 0}
    ).summary
    assert summary["bytes_per_phone_day"]["sealed"] == 0
    assert (
        summary["bytes_per_phone_day"]["on_air"] == summary["traffic"]["per_phone_day"]["polling"]["mean"] > 0
    )


@pytest.mark.parametrize("form", FORMS)
async def test_liars_raise_their_contacts_risk(form):
    risks = []
    for liars in 0.0, 0.2:
        simulation = Simulation(small_scenario(FORMS[form], {"network.liars": liars, "engine": "arrays"}))
        async with simulation.running():
            risks.append([await simulation.step() for _ in range(3)][-1].readings.risk.mean())
    assert risks[1] > risks[0] + 0.02


def test_cover_traffic_blinds_the_listener_but_not_a_contact():
    changes = {"engine": "arrays", "world.people": 1500, "days": 25, "policy.tests_per_day": 30}
    bare, covered = (
        small_run(
            FORMS["lean"], changes, {"privacy.cover_traffic": cover, "network.delivery": "mailbox"}
        ).summary
        for cover in (False, True)
    )
    assert bare["digest"] == covered["digest"]
    assert bare["privacy"]["listener"]["auc"] > 0.8
    assert [covered["privacy"][party]["auc"] for party in ("listener", "relay", "mailbox")] == [0.5] * 3
    assert covered["privacy"]["curious_contact"]["auc"] > 0.8


async def test_with_thresholds_the_orchestrator_sees_only_advice():
    simulation, seen = Simulation(small_scenario({"privacy.thresholds": True})), set()
    async with simulation.running():
        while not simulation.finished:
            day = await simulation.step()
            if day.readings:
                seen |= set(np.concatenate(day.readings).tolist())
                assert (day.readings.score[day.decisions.tests["person"][: day.decisions.ranked]] >= 2).all()
    assert {0, 1, 2} <= seen <= {0, 1, 2, 3}
    assert sum(row["reduced"] for row in simulation.daily) > 0


def test_auc_counts_ties_as_halves():
    assert Auc().add(np.array([1.0, 2.0]), np.array([0.0, 1.0, 3.0])).value == 3.5 / 6


@pytest.mark.parametrize("count", [0, 5, 600])
def test_packing_keeps_frames_of_every_length(count):
    generator = np.random.default_rng(count)
    frames = [generator.bytes(length) for length in generator.integers(0, 100, count).tolist()]
    order = generator.permutation(count)
    packed = (
        Parcels.of(b"".join(frames), list(map(len, frames)), np.zeros(count, np.int32)).where(order).packed()
    )
    assert packed.data.tobytes() == b"".join(frames[at] for at in order)
    assert [packed.frame(at) for at in range(count)] == [frames[at] for at in order]
