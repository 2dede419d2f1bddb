"""Meetings: whole, broken, repeated, crossed, and across midnight."""

import itertools
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from v2_support import MESSAGES, Handset, called_by, calling, meet, next_day, pair, reaches, say, talk

from riskmesh.protocol._v2 import saves
from riskmesh.protocol._v2.channels import Channels
from riskmesh.protocol._v2.meeting import MOST_TOKENS, meeting_lengths, token_count


@pytest.mark.parametrize("recognition", [True, False])
@pytest.mark.parametrize("links", [0, 8, 9])
def test_lengths_are_as_declared(recognition, links):
    a = Handset("a", recognition=recognition)
    for number in range(links):
        meet(a, Handset(str(number), recognition=recognition))
    lengths = [len(frame) for frame in talk(a, Handset("b", recognition=recognition))]
    assert (lengths[::2], lengths[1::2]) == meeting_lengths(a.rules, links)


def test_tokens_fit_in_a_noise_message():
    rules = Handset("a", tokens=128).rules
    assert [token_count(rules, links) for links in (0, 128, 129)] == [128, 128, 256]
    assert MOST_TOKENS - 128 < token_count(rules, 10**6) <= MOST_TOKENS


@pytest.mark.parametrize("recognition", [True, False])
def test_a_crowd_makes_the_links_that_its_contacts_imply(recognition):
    draw, people = random.Random(1), range(7)
    phones = [Handset(str(person), day=person % 2, recognition=recognition) for person in people]
    books = [[] for _ in people]  # [contact, last day] for each link
    for day in range(12):
        pairs = [
            two[:: draw.choice([1, -1])] for two in itertools.combinations(people, 2) if draw.random() < 0.3
        ]
        others = [[sum(two) - person for two in pairs if person in two] for person in people]
        flying = [
            phone.channels.meet(others[me], phone.entropy(), [(me, other) in pairs for other in others[me]])
            for me, phone in enumerate(phones)
        ]
        while any(flying):
            arrived = [[] for _ in people]
            for me in people:
                for number, frame in flying[me]:
                    arrived[others[me][number]].append((others[others[me][number]].index(me), frame))
            flying = [phone.channels.converse(arrived[me]) for me, phone in enumerate(phones)]
        for me, phone in enumerate(phones):
            expected, known = [], [contact for contact, _ in books[me]]
            for other in others[me]:
                place = known.index(other) if recognition and other in known else len(books[me])
                books[me][place : place + 1] = [(other, day)]
                expected.append((place, other))
            assert phone.channels.part() == expected
            assert set(phone.generations()) <= {1}
            kept = [place for place, (_, last) in enumerate(books[me]) if last > day - 3]
            books[me] = [books[me][place] for place in kept]
            phone.next_day(kept)
        for me in people:
            assert all(reaches(phones[me], phones[other], link) for link, (other, _) in enumerate(books[me]))


def test_a_second_meeting_that_day_is_recognised_and_not_recorded():
    a, b = Handset("a"), Handset("b")
    assert [meet(a, b), meet(b, a), meet(a, b)] == [([0], [0]), ([], []), ([], [])]
    next_day(a, b)
    assert [reaches(a, b), reaches(b, a), meet(b, a)] == [True, True, ([0], [0])]


@pytest.mark.parametrize("delivered", range(MESSAGES))
def test_a_first_meeting_can_be_repeated_at_once(delivered):
    a, b = Handset("a"), Handset("b")
    meet(a, b, delivered)
    meet(a, b)
    next_day(a, b)
    assert (len(a.channels), len(b.channels)) == (1, 2 if delivered == 5 else 1)
    assert [reaches(a, b), reaches(b, a, len(b.channels) - 1)] == [True, True]


def assert_sound(a, b):
    """Tried on copies, because a frame can settle a broken meeting."""
    assert (len(a.channels), len(b.channels)) == (1, 1)
    assert reaches(a.copy(), b.copy())
    assert reaches(b.copy(), a.copy())


@pytest.mark.parametrize("overnight", [False, True])
def test_every_run_of_three_cuts_leaves_a_working_link(overnight):
    for cuts in itertools.product(itertools.product([False, True], range(4, MESSAGES + 1)), repeat=3):
        a, b = pair()
        for swap, delivered in cuts:
            meet(*((b, a) if swap else (a, b)), delivered)
            if overnight:
                next_day(a, b)
        next_day(a, b)
        assert_sound(a, b)


EVENTS = st.tuples(
    st.sampled_from(["meet", "meet", "meet", "midnight", "midnight", "post", "fetch", "reload"]),
    st.booleans(),
    st.integers(0, MESSAGES),
)


@given(st.lists(EVENTS, min_size=20, max_size=50))
def test_cuts_late_mail_and_uneven_midnights_never_break_a_link(events):
    phones, mail = pair(), {"a": [], "b": []}
    for event, swap, number in events:
        a, b = phones[::-1] if swap else phones
        if event == "meet":
            meet(a, b, number)
            assert number < MESSAGES or a.generations() == b.generations() == [1]
        elif event == "midnight":
            (a if a.channels.today <= b.channels.today else b).next_day()
        elif event == "post":
            mail[b.name] += a.channels.seal(0, [(0, b"")])
        elif event == "fetch":
            a.channels.open(mail[a.name][-1 - number :][:1])
        else:
            a.reload()
        assert max(a.generations() + b.generations()) <= 3
        assert_sound(a, b)


@pytest.mark.parametrize("delivered", [5, 6])
def test_frames_settle_what_a_cut_left_open(delivered):
    a, b = pair()
    meet(a, b, delivered)
    assert [reaches(a, b), reaches(b, a), b.generations()] == [True, True, [2]]
    next_day(a, b)
    assert [reaches(b, a), reaches(a, b)] == [True, True]
    assert a.generations() == b.generations() == [1]


@settings(max_examples=150)
@given(st.booleans(), st.randoms(use_true_random=True), st.integers(6, 14))
def test_two_encounters_at_once_keep_the_link(crossed, draw, delivered):
    phones = a, b = pair()
    flying = [(1, *first) for first in a.meet(True, not crossed)] + [(0, *x) for x in b.meet(False, crossed)]
    for _ in range(delivered):
        to, number, frame = flying.pop(draw.randrange(len(flying)))
        flying += [(1 - to, *reply) for reply in phones[to].channels.converse([(number, frame)])]
    assert max(len(a.channels.part()), len(b.channels.part())) <= 1
    next_day(a, b)
    assert_sound(a, b)


@pytest.mark.parametrize("delayed", [3, 4])
def test_an_encounter_overtaken_by_a_rekeying_makes_no_second_link(delayed):
    phones = a, b = pair()
    flying = a.meet(True, True) + b.meet(False, False)
    for turn in range(MESSAGES):
        if turn == delayed:
            late = flying.pop()
        flying = phones[1 - turn % 2].channels.converse(flying)
    flying = [late]
    for turn in range(delayed, MESSAGES):
        flying = phones[1 - turn % 2].channels.converse(flying)
    assert a.channels.part() == b.channels.part() == [(0, 1.0)]
    assert a.generations() == b.generations() == [1]


@pytest.mark.parametrize("ahead", [0, 1])
def test_rekeying_spares_frames_on_their_way(ahead):
    phones = a, b = pair()
    phones[ahead].next_day()
    from_a, from_b = a.channels.seal(0, [(0, b"a")]), b.channels.seal(0, [(0, b"b")])
    meet(a, b)
    assert b.channels.open(from_a) == [(0, a.channels.today + 1 << 16, b"a")]
    assert a.channels.open(from_b) == [(0, b.channels.today + 1 << 16, b"b")]


def test_replayed_tokens_change_no_link():
    a, b = pair()
    _, tokens = called_by(a)
    before, answers = b.channels.save(), set()
    for _ in range(5):
        peer = calling(b)
        answer = peer.decrypt(say(b, peer.encrypt(tokens)))
        assert peer.decrypt(say(b, peer.encrypt(answer[:16]))) == b"\0"
        answers |= {answer[:4], answer[16:20]}
    assert b.channels.save() == before
    assert len(answers) == 10


def test_a_token_that_matches_by_chance_changes_nothing():
    a, b = pair()
    meet(Handset("c"), b)
    saved = b.channels.save()
    real, other = saves.unpack_links(saved["links"])
    today = slice(168, 172)
    colliding = bytearray(other.generations[0])
    colliding[today] = real.generations[0][today]
    other.generations = (bytes(colliding),)
    b.channels = Channels.restore(b.rules, 64, saved | {"links": saves.pack_links([real, other])})
    assert meet(a, b) == ([0], [0])
    assert (a.generations(), b.generations()) == ([1], [1, 1])


def test_a_backup_from_before_a_meeting_makes_a_new_link():
    a, b = pair()
    backup = b.copy()
    meet(a, b)
    assert meet(a, backup) == ([1], [1])
    next_day(a, backup)
    assert [reaches(a, backup, 1), meet(backup, a)] == [True, ([1], [1])]
