"""Each weakness of version 1's links, shown there and then tried on version 2."""

import pytest
from v2_support import Handset, called_by, calling, entropy, meet, next_day, pair, pieces, reaches, say, talk

from riskmesh.device.keyring import Keyring
from riskmesh.device.meeting import Identity, Meetings
from riskmesh.protocol import keys
from riskmesh.protocol.sealing import Sealer, nonce_prefix


class Old:
    """The keys of a version 1 phone."""

    def __init__(self, name, today=0):
        self.name, self.today, self.identity, self.keyring = name, today - 1, Identity(), Keyring(1)
        self.next_day()

    def next_day(self, kept=None):
        self.today += 1
        self.keyring.next_day(list(range(len(self.keyring))) if kept is None else kept)
        self.identity.next_day(entropy(self.name, self.today), recognition=True)

    def seal(self, text):
        return Sealer(99).seal(self.today, 0, [(self.keyring.send_addresses, self.keyring.send_keys, text)])[
            0
        ]

    def open(self, frame):
        return Sealer(99).open(nonce_prefix(self.today), self.keyring.receive_keys, frame)


def old_meet(*phones, turns=9):
    sides = [Meetings(phone.identity, phone.keyring, phone.today, [1.0]) for phone in phones]
    flying, sent = [[side.opening()[0][1]] for side in sides], []
    for _ in range(turns):
        sent += flying[0] + flying[1]
        flying = [[out for frame in flying[1 - me] for out in sides[me].answer(0, frame)] for me in (0, 1)]
    for phone, side in zip(phones, sides, strict=True):
        if (encounter := side.encounters[0]).chain:
            phone.keyring.add(encounter.secret, encounter.lower, encounter.chain)
    return sent


def old_pair():
    a, b = Old("a"), Old("b")
    old_meet(a, b)
    next_day(a, b)
    return a, b


def xor(one, other):
    return bytes(x ^ y for x, y in zip(one, other, strict=True))


def test_lengths_do_not_tell_acquaintances_from_strangers():
    a, b = old_pair()
    assert len(old_meet(a, b)) != len(old_meet(a, Old("c", 1)))
    a, b = pair()
    known, strange = talk(a, b), talk(a, Handset("c"))
    assert list(map(len, known)) == list(map(len, strange))
    assert not set(known) & set(strange)


def test_recognition_ends_with_the_link():
    a, stranger = old_pair()
    a.next_day(kept=[])
    stranger.next_day()
    assert stranger.keyring.recognise(a.identity.beacon) == 0

    a, stranger = pair()
    next_day(a, stranger)
    own = stranger.channels.save()["links"]
    assert sum(token in own for token in pieces(called_by(a)[1], 4)) == 1
    a.next_day(kept=[])
    stranger.next_day()
    own = stranger.channels.save()["links"]
    assert sum(token in own for token in pieces(called_by(a)[1], 4)) == 0
    assert meet(stranger, a) == ([1], [0])


def test_tokens_last_a_day_and_hide_which_are_real():
    a, b = pair()
    first = called_by(a)[1]
    meet(a, b)
    a.reload()
    assert called_by(a)[1] == first
    assert pieces(first, 4) == sorted(set(pieces(first, 4)))
    assert not set(pieces(first, 4)) & set(pieces(called_by(b)[1], 4))
    meet(a, Handset("c"))
    assert len(set(pieces(first, 4)) - set(pieces(called_by(a)[1], 4))) == 1
    a.next_day()
    assert not set(pieces(first, 4)) & set(pieces(called_by(a)[1], 4))


def test_a_seized_save_is_shut_out_by_the_next_meeting():
    a, b = old_pair()
    thief = old_pair()[1]
    for _ in range(5):
        old_meet(a, b)
        next_day(a, b, thief)
    assert thief.open(a.seal(b"text")) == b"text"

    a, b = pair()
    thief = b.copy()
    next_day(a, b, thief)
    assert reaches(a, thief)
    meet(a.copy(), thief)  # even with both saves, acting out a meeting gives other keys
    meet(a, b)
    next_day(a, b, thief)
    assert [reaches(a, b), reaches(a, thief), reaches(thief, a)] == [True, False, False]
    assert not any(token in thief.channels.save()["links"] for token in pieces(called_by(a)[1], 4))


def test_a_seized_save_opens_nothing_older_than_yesterday():
    a, b = pair()
    frames = a.channels.seal(0, [(0, b"text")])
    key = b.channels.save()["links"][222:254]  # today's, of side 0
    b.next_day()
    assert (len(b.channels.open(frames)), key in b.channels.save()["links"]) == (1, True)
    b.next_day()
    assert (len(b.channels.open(frames)), key in b.channels.save()["links"]) == (0, False)


def test_a_backup_on_two_devices_repeats_no_nonce():
    one, other = b"positive", b"negative"
    assert xor(old_pair()[0].seal(one)[10:18], old_pair()[0].seal(other)[10:18]) == xor(one, other)
    a, _ = pair()
    (first,), (second,) = a.copy().channels.seal(0, [(0, one)]), a.channels.seal(0, [(0, other)])
    assert first[8:20] != second[8:20]
    assert xor(first[20:28], second[20:28]) != xor(one, other)


def test_a_broken_meeting_or_a_replayed_opening_blocks_nothing():
    a, b = Old("a"), Old("b")
    old_meet(a, b, turns=2)
    old_meet(a, b)
    assert len(a.keyring) == len(b.keyring) == 0

    a, b = Handset("a"), Handset("b")
    meet(a, b, delivered=3)
    ((_, first),) = a.meet(True)
    b.meet(False, False)
    flying = b.channels.converse([(1, first), (0, first)])[1:]
    while flying:
        flying = b.channels.converse(a.channels.converse(flying))
    assert a.channels.part() == b.channels.part() == [(0, 1.0)]


def test_phones_a_day_apart_talk():
    a, b = old_pair()
    a.next_day()
    assert b.open(a.seal(b"text")) is None

    a, b = pair()
    a.next_day()
    assert [reaches(a, b), reaches(b, a)] == [True, True]
    a.next_day()
    assert [reaches(a, b), reaches(b, a)] == [False, False]


def test_phones_that_number_days_differently_stamp_by_their_own():
    a, b = Handset("a", day=4), Handset("b", day=5)
    meet(a, b)
    next_day(a, b)
    assert b.channels.open(a.channels.seal(9, [(0, b"")])) == [(0, 7 << 16 | 9, b"")]
    assert a.channels.open(b.channels.seal(9, [(0, b"")])) == [(0, 6 << 16 | 9, b"")]


def test_a_frame_cannot_be_turned_back_on_its_sender():
    a, b = pair()
    (frame,) = a.channels.seal(1, [(0, b"text")])
    assert frame[:8] == a.channels.sending_addresses()
    assert a.channels.open([frame, b.channels.sending_addresses() + frame[8:]]) == []
    assert a.channels.peek(frame) == b.channels.peek(frame) == b"text"
    assert b.channels.open([frame]) == [(0, 2 << 16 | 1, b"text")]


def test_a_listener_who_replays_a_whole_meeting_makes_no_link():
    a, b = Handset("a"), Handset("b")
    recorded = talk(a, b)
    b.meet(False)
    assert [say(b, frame) is not None for frame in recorded[::2]] == [True, False, False, False]
    assert b.channels.part() == []
    calling(b)
    assert b.channels.part() == []


def polls(new_links):
    """What a mailbox sees of a phone that makes so many links on each day, and keeps each for four."""
    phone, made, seen = Handset("phone", cover=True, cover_links=32), [], []
    for day, count in enumerate(new_links):
        seen.append(pieces(phone.channels.addresses()))
        for number in range(count):
            meet(phone, Handset(f"{day} {number}"))
        assert pieces(phone.channels.addresses()) == seen[-1] == sorted(set(seen[-1]))
        made += [day] * count
        kept = [place for place, when in enumerate(made) if when > day - 4]
        made = [made[place] for place in kept]
        phone.next_day(kept)
        phone.reload()
    return [[len(set(today) & set(later)) for later in seen[day:]] for day, today in enumerate(seen)]


def test_polls_show_neither_links_nor_their_coming_and_going():
    idle = polls([0] * 10)
    assert idle[3][:4] == [3 * 32, 2 * (32 - 4), 32 - 2 * 4, 0]
    assert polls([4, 0, 3, 1, 4, 4, 0, 0, 2, 0]) == idle
    assert polls([0, 0, 9, 0, 0, 0, 0, 0, 0, 0]) != idle  # more than an eighth in a day does show


def test_pretend_frames_look_real_and_are_dropped_uncounted():
    a, b = pair(cover=True, cover_links=4)
    frames = a.channels.seal(5, [(place, bytes(20)) for place in range(4)])
    assert {(len(frame), frame[8:10]) for frame in frames} == {(56, b"\5\0")}
    assert len({frame[:8] for frame in frames}) == len({frame[20:40] for frame in frames}) == 4
    assert [frame[:8] in pieces(a.channels.addresses()) for frame in frames] == [False, True, True, True]
    assert (a.channels.open(frames), a.channels.count_pretend([*frames, b""])) == ([], 3)
    assert (len(b.channels.open(frames)), b.channels.count_pretend(frames)) == (1, 0)
    with pytest.raises(ValueError, match="no link 4"):
        a.channels.seal(5, [(4, b"")])


def test_more_links_than_cover_are_all_listened_to():
    a = Handset("a", cover=True, cover_links=2)
    others = [Handset(str(number)) for number in range(3)]
    for other in others:
        meet(a, other)
    next_day(a, *others)
    assert len(a.channels.addresses()) == 9 * keys.ADDRESS_BYTES
    assert all(reaches(other, a) for other in others)
