"""What the encryption and the window promise, on phones wired by hand and on the bus."""

import msgpack
import numpy as np
import pytest
import trio
from hypothesis import given
from hypothesis import strategies as st
from nacl import bindings
from support import FORMS, bp_rules, meet, new_phones, small_scenario, start_day

from riskmesh.device import explain, state
from riskmesh.device.phone import Phone, Result
from riskmesh.network.meter import HANDSHAKE, ON_AIR, SEALED
from riskmesh.orchestrator._simulation.day_loop import Simulation
from riskmesh.protocol import wire
from riskmesh.protocol._v1 import sealing
from riskmesh.protocol._v2 import channels

VERSION_1 = {"protocol.version": 1}


def linked(rules=None):
    """Two phones that met yesterday, and a third that met the first."""
    phones = new_phones(rules or bp_rules(), 3)
    meet(phones[0], phones[1])
    meet(phones[0], phones[2])
    start_day(phones, 1)
    return phones


async def overhear(*changes):
    simulation, heard = Simulation(small_scenario(*changes)), []

    def tap(parcels, meeting):
        day = len(simulation.daily)
        heard.extend(
            (day, meeting, parcels.senders[index], parcels.frame(index)) for index in range(parcels.size)
        )

    async with simulation.running():
        simulation.engine.bus.taps.append(tap)
        while not simulation.finished:
            await simulation.step()
    return simulation, heard


@given(st.binary(max_size=300), st.integers(0, 32_000), st.integers(0, 65_535))
def test_frames_are_pynacls_chacha20_poly1305(payload, day, round_number):
    key, counter = bytes(range(32)), round_number.to_bytes(2, "little")
    [frame] = sealing.Sealer(400).seal(day, round_number, [(b"address!", key, payload)])
    nonce = bytes(6) + day.to_bytes(4, "little") + counter
    assert frame == b"address!" + counter + bindings.crypto_aead_chacha20poly1305_ietf_encrypt(
        payload, None, nonce, key
    )
    assert sealing.Sealer(400).open(sealing.nonce_prefix(day), key, frame) == payload
    assert sealing.Sealer(400).open(sealing.nonce_prefix(day + 1), key, frame) is None


def test_a_third_phone_cannot_open_a_message():
    sender, receiver, third = linked()
    frame = sender.send(0)[0]
    readdressed = third.keyring.receive_addresses + frame[8:]
    assert explain.explain_frame(receiver, frame)["days"] == [0]
    assert explain.explain_frame(third, frame) is explain.explain_frame(third, readdressed) is None
    assert third.receive([frame, readdressed]) == 2
    assert sender.receive([sender.keyring.receive_addresses[:8] + frame[8:]]) == 1
    assert receiver.receive([frame]) == 0


@pytest.mark.parametrize("messages", ["compact", "matrix", "lean"])
def test_altered_cut_and_replayed_frames_change_nothing(messages):
    sender, receiver, _ = linked(bp_rules(messages=messages, acknowledge=messages == "lean"))
    frame, before = sender.send(0)[0], state.save(receiver)
    flipped = [(int.from_bytes(frame) ^ 1 << bit).to_bytes(len(frame)) for bit in range(8 * len(frame))]
    bad = [*flipped, *(frame[:length] for length in range(len(frame))), frame + b"\0"]
    assert receiver.receive(bad) == len(bad)
    assert state.save(receiver) == before
    assert receiver.receive([frame]) == 0
    after = state.save(receiver)
    assert after != before
    assert receiver.receive([frame]) == 1
    assert state.save(receiver) == after


@given(st.lists(st.binary(max_size=80), min_size=1, max_size=5))
def test_random_bytes_change_nothing(junk):
    _, phone, _ = linked()
    before = state.save(phone)
    frames = junk + [phone.keyring.receive_addresses + piece for piece in junk]
    assert phone.receive(frames) == len(frames)
    phone.meet([0.1])
    assert phone.converse([(0, piece) for piece in junk]) == []
    phone.part()
    assert state.save(phone) == before


def test_a_late_frame_is_good_for_one_day():
    sender, receiver, _ = phones = linked()
    first, second = sender.send(0)[0], sender.send(1)[0]
    start_day(phones, 2)
    assert receiver.receive([first]) == 0
    start_day(phones, 3)
    assert receiver.receive([second]) == 1


def test_contacts_and_keys_leave_with_the_window():
    one, other = phones = new_phones(bp_rules(window=3), 2)
    secrets = {}
    for day in range(12):
        if day:
            start_day(phones, day)
            one.observe([Result(0, 1)] if day == 1 else [])
        if day < 6:
            meet(one, other, strength=0.1 + day / 997)
        ring, saved = one.keyring, state.save(one)
        held = ring.secrets, ring.send_keys, ring.receive_keys, ring.chains, one.identity.secret_key
        secrets[day] = [secret for secret in held if secret]
        assert not any(secret in saved for old in range(day - 1) for secret in secrets[old])
        kept = [met for met in range(12) if np.float64(0.1 + met / 997).tobytes() in saved]
        assert kept == list(range(max(day - 3, 0), min(day, 5) + 1))
    assert len(one.keyring) == len(one.book.links) == 0
    assert one.book.people["positive_day"] == -1


@pytest.mark.parametrize("recognition", [True, False])
def test_a_second_meeting_is_one_beacon_and_one_link_if_phones_recognise(recognition):
    rules = bp_rules(recognition=recognition)
    one, other = phones = new_phones(rules, 2)
    first = meet(one, other)
    start_day(phones, 2)
    second = meet(one, other)
    assert sorted(map(len, first)) == sorted(2 * wire.meeting_frames(rules, False))
    assert sorted(map(len, second)) == sorted(2 * wire.meeting_frames(rules, recognition))
    assert one.book.links["count"].tolist() == ([2] if recognition else [1, 1])
    assert not set(first) & set(second)


def test_a_replayed_meeting_makes_no_second_link():
    one, other = new_phones(bp_rules(), 2)
    frames = meet(one, other)
    one.meet([0.5])
    one.converse([(0, frame) for frame in frames])
    one.part()
    assert len(one.book.links) == 1


def test_a_callers_mistakes_are_errors():
    phone = Phone(bp_rules())
    phone.start_day(3, bytes(32))
    with pytest.raises(ValueError, match="needs a day from 4"):
        phone.start_day(3, bytes(32))
    with pytest.raises(ValueError, match="no past result"):
        phone.observe([Result(3, 1)])
    with pytest.raises(ValueError, match="strengths"):
        phone.meet([float("nan")])


@pytest.mark.parametrize("form", ["tracing", "mf", "compact", "lean"])
async def test_the_bus_carries_no_plaintext_or_index(form, monkeypatch):
    payloads, seal = [], sealing.Sealer.seal

    def watched(self, day, round_number, messages):
        payloads.extend(payload for _, _, payload in messages)
        return seal(self, day, round_number, messages)

    monkeypatch.setattr(sealing.Sealer, "seal", watched)
    monkeypatch.setattr("riskmesh.orchestrator.engines.hosts.batching_pays", lambda _: False)
    _, heard = await overhear(
        FORMS[form], VERSION_1, {"days": 8, "epidemic.patients_zero": 12, "policy.tests_per_day": 4}
    )
    clear = [(sender, frame) for _, meeting, sender, frame in heard if meeting and len(frame) in (12, 36)]
    sealed = [
        (sender, frame) for _, meeting, sender, frame in heard if not (meeting and len(frame) in (12, 36))
    ]
    assert len(sealed) == len(payloads) > 100
    assert not {frame[10:-16] for _, frame in sealed} & set(payloads)
    assert all(msgpack.unpackb(frame)[0] == 1 for _, frame in clear)
    # Apart from the round and the msgpack around a token, every byte is noise, whoever sent it.
    opaque = [(sender, frame[:8] + frame[10:]) for sender, frame in sealed] + [(s, f[4:]) for s, f in clear]
    counts = np.bincount(np.frombuffer(b"".join({data[8:] for _, data in opaque}), np.uint8), minlength=256)
    assert ((counts - counts.mean()) ** 2 / counts.mean()).sum() < 400
    assert all(
        np.mean([data[at] == sender for sender, data in opaque if len(data) > at]) < 0.04 for at in range(24)
    )


@pytest.mark.parametrize("form", ["tracing", "compact"])
async def test_version_2_carries_nothing_but_noise_and_the_round(form, monkeypatch):
    payloads, encrypt = [], channels.encrypt
    monkeypatch.setattr("riskmesh.orchestrator.engines.hosts.batching_pays", lambda _: False)
    monkeypatch.setattr(channels, "encrypt", lambda *given: payloads.append(given[-1]) or encrypt(*given))
    _, heard = await overhear(
        FORMS[form], {"days": 8, "epidemic.patients_zero": 12, "policy.tests_per_day": 4}
    )
    frames = [frame for _, meeting, _, frame in heard if not meeting]
    assert len(frames) == len(payloads) > 10
    assert not {frame[20:-16] for frame in frames} & set(payloads)
    # A public key's last bit is 0, so a meeting's first 32 bytes are left out.
    noise = b"".join(frame[32 if meeting else 10 :] for _, meeting, _, frame in heard)
    counts = np.bincount(np.frombuffer(noise, np.uint8), minlength=256)
    assert ((counts - counts.mean()) ** 2 / counts.mean()).sum() < 400


@pytest.mark.parametrize("version", [1, 2])
async def test_no_identifier_is_seen_on_two_days(version):
    _, heard = await overhear({"protocol.version": version})
    days = {}
    for day, meeting, _, frame in heard:
        days.setdefault(frame if meeting else frame[:8], set()).add(day)
    assert max(map(len, days.values())) == 1


async def test_version_2s_mailbox_sees_one_length():
    _, heard = await overhear({"network.delivery": "mailbox", "days": 6}, FORMS["compact"])
    assert len({len(frame) for _, meeting, _, frame in heard if not meeting}) == 1


async def test_version_1s_mailbox_sees_each_address_once():
    _, heard = await overhear(VERSION_1, {"network.delivery": "mailbox", "days": 6})
    addresses = [frame[:8] for _, meeting, _, frame in heard if not meeting]
    assert len(set(addresses)) == len(addresses) > 0


@pytest.mark.parametrize("version", [1, 2])
async def test_one_seed_gives_the_same_bytes_and_the_meter_counts_them(version):
    (simulation, first), (_, second), (_, other) = [
        await overhear({"seed": seed, "days": 9, "protocol.version": version}) for seed in (1, 1, 2)
    ]
    assert first == second
    assert not {frame for *_, frame in first} & {frame for *_, frame in other}
    metered = [(meeting, len(frame)) for day, meeting, _, frame in first if day >= 6]
    on_air = sum(simulation.meter.cost(length)[0][ON_AIR] for meeting, length in metered if meeting)
    assert version > 1 or on_air == sum(length + 21 for meeting, length in metered if meeting)
    for counts in simulation.meter.by_phone, simulation.meter.by_pair:
        assert counts[:, SEALED].sum() == sum(length for meeting, length in metered if not meeting)
        assert counts[:, HANDSHAKE].sum() == on_air


async def test_phones_share_no_memory_and_each_has_a_task():
    simulation = Simulation(small_scenario({"days": 4}))
    async with simulation.running():
        nursery = trio.lowlevel.current_task().child_nurseries[-1]
        assert len(nursery.child_tasks) == 40
        while not simulation.finished:
            await simulation.step()
        books = [agent.phone.book for agent in simulation.engine.agents.values()]
    assert all(array.flags.owndata for book in books for array in book)
    assert len({id(array) for book in books for array in book}) == 4 * 40
