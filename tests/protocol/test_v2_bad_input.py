"""A peer's bad bytes change nothing; a caller's mistake or a damaged save raises ValueError."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from v2_support import LONGEST, SIGNING_KEY, Settings, called_by, calling, meet, next_day, pair, reaches, say

from riskmesh.protocol._v2 import proofs
from riskmesh.protocol._v2.channels import Channels

JUNK = st.sampled_from([0, 1, 15, 16, 17, 32, 33, 48, 64, 66]).flatmap(
    lambda n: st.binary(min_size=n, max_size=n)
)
DAMAGE = st.tuples(st.sampled_from(["flip", "cut", "extend"]), st.integers(0, 2000), st.integers(1, 255))


def damaged(data, damage):
    kind, at, byte = damage
    if kind == "extend" or not data:
        return data + bytes([byte])
    at %= len(data)
    return data[:at] if kind == "cut" else data[:at] + bytes([data[at] ^ byte]) + data[at + 1 :]


@given(st.lists(st.tuples(st.integers(-1, 1), JUNK), max_size=4), DAMAGE)
def test_junk_does_not_disturb_a_meeting(junk, damage):
    phones = a, b = pair()
    flying = b.channels.converse(a.meet(True) + b.meet(False))
    for turn in range(6):
        channels = phones[turn % 2].channels
        assert channels.converse([*junk, (0, damaged(flying[0][1], damage))]) == []
        replies = channels.converse(flying)
        assert channels.converse(flying) == []
        flying = replies
    assert a.channels.part() == b.channels.part() == [(0, 1.0)]


@settings(max_examples=150)
@given(st.booleans(), st.lists(JUNK, max_size=4))
def test_junk_inside_the_channel_harms_no_link(initiates, payloads):
    a, b = pair()
    before = a.channels.save()
    peer = calling(a) if initiates else called_by(a)[0]
    for payload in payloads:
        say(a, peer.encrypt(payload))
    assert a.channels.save() == before
    assert a.channels.part() in ([], [(1, 1.0)])
    assert reaches(a, b)


@given(st.binary(max_size=LONGEST), DAMAGE, JUNK, st.booleans())
def test_only_whole_frames_open(payload, damage, junk, cover):
    a, b = pair(cover=cover, cover_links=3)
    (frame,) = a.channels.seal(65_535, [(0, payload)])
    frames = [junk, damaged(frame, damage), frame[:8] + junk, b.channels.addresses()[4:] + junk, frame]
    assert b.channels.open(frames) == [(0, 2 << 16 | 65_535, payload)]


@given(DAMAGE, JUNK)
def test_only_whole_proofs_hold(damage, junk):
    a, b = pair()
    a.channels.take_proofs(1, proofs.sign(SIGNING_KEY, 1, a.channels.proof_request(1)))
    proof = a.channels.proof(0)
    tried = [junk, proof, damaged(proof, damage), proof[:2] + junk]
    assert [b.channels.check_proof(0, each) for each in tried] == [False, True, False, False]


FIELDS = list(Channels(Settings(), LONGEST).save())
HEADS = st.tuples(st.just("flip"), st.integers(0, 5), st.integers(1, 3))


@settings(max_examples=120)
@given(
    st.sampled_from([*FIELDS, "links", "links"]),
    DAMAGE | HEADS,
    st.none() | st.integers(-2, 3) | st.just("1"),
)
def test_a_damaged_save_is_refused_or_usable(field, damage, other):
    a, b = pair(cover=True, cover_links=3)
    meet(a, b, delivered=4)
    saved = a.channels.save()
    saved[field] = damaged(saved[field], damage) if isinstance(saved[field], bytes) else other
    try:
        a.channels = Channels.restore(a.rules, LONGEST, saved)
    except ValueError as error:
        cause = str(error)
    else:
        assert a.channels.save() == saved
        assert len(a.channels.seal(0, [(place, b"") for place in range(3)])) == 3
        meet(a, b)
        next_day(a, b)
        assert len(a.channels.addresses()) == 72
        return
    assert "saved" in cause


def test_a_save_needs_every_field_and_may_precede_the_first_day():
    saved = Channels(Settings(), LONGEST).save()
    assert Channels.restore(Settings(), LONGEST, saved).today == -1
    for wrong in ({}, saved | {"more": 1}, None):
        with pytest.raises(ValueError, match="exactly the fields"):
            Channels.restore(Settings(), LONGEST, wrong)


@pytest.mark.parametrize(
    ("method", "arguments", "cause"),
    [
        ("next_day", (3, [0], bytes(32)), "cannot follow"),
        ("next_day", (2, [1], bytes(32)), "rising places"),
        ("next_day", (2, [0, 0], bytes(32)), "rising places"),
        ("next_day", (2, [0], b""), "entropy"),
        ("meet", ([1.0], bytes(32), []), "who initiates"),
        ("meet", ([1.0], b"", [True]), "entropy"),
        ("seal", (65_536, []), "round"),
        ("seal", (0, [(-1, b"")]), "no link"),
        ("seal", (0, [(0, bytes(LONGEST + 1))]), "at most"),
        ("check_proof", (1, b""), "no link"),
        ("proof_request", (-1,), "day"),
    ],
)
def test_a_callers_mistake_changes_nothing(method, arguments, cause):
    channels = pair()[0].channels
    before = channels.save()
    with pytest.raises(ValueError, match=cause):
        getattr(channels, method)(*arguments)
    assert channels.save() == before
