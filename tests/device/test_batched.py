"""Batched phones against plain ones. `test_fuzz.py` compares them on spoiled frames and meetings."""

import hashlib
import random
from array import array

import pytest
from support import FORMS, bp_rules, small_scenario

from riskmesh import _jit
from riskmesh.device import _batched, state
from riskmesh.device.phone import Phone
from riskmesh.orchestrator._simulation.day_loop import Simulation
from riskmesh.orchestrator.engines import hosts
from riskmesh.orchestrator.engines.choice import run_async
from riskmesh.protocol._batched import meeting, shake
from riskmesh.protocol._batched.batches import listed

FAULTS = {f"network.{name}": 0.05 for name in ("corruption", "replay", "delay", "restarts", "clock_skew")}
PRIVATE = {"protocol.proofs": True, "privacy.cover_traffic": True, "privacy.cover_links": 14}
VERSION_1 = {
    "protocol.version": 1,
    "network.delivery": "mailbox",
    "network.delay": 0.2,
    "network.replay": 0.1,
}


class PlainRadio:
    """As a user's wrapper would be, written before there were batches."""

    def __init__(self, port):
        for name in "listen", "transmit", "collect", "count_rejected", "transmit_near", "collect_near":
            setattr(self, name, getattr(port, name))


async def record(scenario):
    simulation, frames = Simulation(scenario), []
    async with simulation.running():
        for agent in list(simulation.engine.agents.values())[::3]:
            agent.radio = PlainRadio(agent.radio)
        simulation.engine.bus.taps.append(lambda sent, _: frames.extend(map(sent.frame, range(sent.size))))
        for _ in range(9):
            await simulation.step()
        phones = [agent.phone for agent in simulation.engine.agents.values()]
        return type(phones[0]), frames, list(map(state.save, phones)), simulation.meter.fates


@pytest.mark.parametrize("changes", [FORMS["compact"] | FAULTS, FORMS["lean"] | PRIVATE, VERSION_1])
def test_a_run_sends_and_saves_the_same_bytes(monkeypatch, changes):
    runs = []
    for pays in False, True:
        monkeypatch.setattr(hosts, "batching_pays", lambda _, pays=pays: pays)
        runs.append(run_async(record, small_scenario({"world.people": 20}, changes)))
    (plain_kind, *plain), (batched_kind, *batched) = runs
    assert (plain_kind, batched_kind) == (Phone, _batched.BatchedPhone)
    assert plain == batched
    assert plain[2]["delivered"] > 1000


def linked(rules, kind, days=1):
    """Two phones on the morning after so many daily meetings."""
    one, other = phones = [kind(Phone(rules)) for _ in range(2)]
    for day in range(days + 1):
        for number, phone in enumerate(phones):
            phone.start_day(day, bytes([number, day]) * 16)
        if day < days:
            said = one.meet([0.3], bytes([2, day]) * 16, [True]) + other.meet([0.3], bytes(32), [False])
            while said:
                said = one.converse(other.converse(said))
            one.part(), other.part()
    return phones


@pytest.mark.parametrize(("days", "header"), [(1, 2), (6, 3), (95, 5)])
def test_numbers_of_each_of_msgpacks_lengths_are_packed_alike(days, header):
    rules = bp_rules(version=2, messages="matrix", window=days)
    (plain, _), (one, other) = (linked(rules, kind, days) for kind in (lambda x: x, _batched.BatchedPhone))
    ((_, frame),) = listed(one.send_batch(0))
    assert [frame] == plain.send(0)
    assert len(one.channels.peek(frame)) == 4 + rules.mask_bytes + header + 8 * (days + 1) ** 2
    assert other.receive_batch((frame, array("I", [len(frame), 0]).tobytes())) == 0


@pytest.mark.parametrize("length", [101, 2**31, 2**32 - 1])
def test_an_index_that_claims_more_bytes_than_there_are_is_refused(length):
    phone, _ = linked(bp_rules(version=2), _batched.BatchedPhone)
    phone.meet([0.3], bytes(32), [False])
    for take in phone.receive_batch, phone.converse_batch:
        with pytest.raises(IndexError, match="outside a span"):
            take((bytes(100), array("I", [length, 0]).tobytes()))


def test_keys_that_a_meeting_replaces_leave_the_phone():
    one, other = linked(bp_rules(version=2), _batched.BatchedPhone)
    old_root = one.channels.links[0].generations[0][:32]
    said = one.meet([0.3], bytes([7]) * 32, [True]) + other.meet([0.3], bytes([8]) * 32, [False])
    while said:
        said = one.converse(other.converse(said))
    for phone in one, other:
        assert old_root in phone.channels._flat.pool
        phone.part()
        assert old_root not in phone.channels._flat.pool


@pytest.mark.parametrize("openssl", [shake.OPENSSL, b""], ids=["as found", "hidden"])
@pytest.mark.parametrize(("rows", "width", "length"), [(0, 128, 48), (1, 32, 1), (7, 280, 104), (3, 40, 300)])
def test_each_rows_secret_is_derived_as_hashlib_does(monkeypatch, openssl, rows, width, length):
    monkeypatch.setattr(shake, "OPENSSL", openssl)
    chance = random.Random(rows)
    secrets = [chance.randbytes(32) for _ in range(rows)]
    table = bytearray().join(chance.randbytes(width - 32) + secret for secret in secrets)
    expected = b"".join(hashlib.shake_256(b"riskmesh2 keys" + secret).digest(length) for secret in secrets)
    assert shake.derive_from_rows(length, b"keys", table, width) == expected


def test_a_small_run_with_nothing_compiled_keeps_the_plain_phones(monkeypatch):
    monkeypatch.setattr(_jit, "allowance", _jit.Allowance(steps=0))
    monkeypatch.setattr(meeting.converse, "_is_cached", False)
    monkeypatch.setattr(meeting.converse, "_seconds_lost", 0.0)
    assert not _batched.batching_pays(100 * 30)
    assert _batched.batching_pays(1000 * 30)


def test_phones_stay_plain_without_pynacls_private_binding(monkeypatch):
    monkeypatch.setattr(_batched, "SODIUM", b"")
    phone = Phone(bp_rules(version=2))
    assert _batched.batched(phone) is phone
