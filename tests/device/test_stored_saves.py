"""Stored saves of each format, and the step from format 1 to format 2.

A sample holds two phones that have met on six days, assessed on day 6, and the first of them after that
day's meeting. The risks are those that the code which wrote the saves gave.
"""

import json
from dataclasses import replace

import pytest
from support import DATA

from riskmesh.device import state
from riskmesh.device.phone import Phone, Result
from riskmesh.protocol.rules import Rules

POSITIVE = (0.01, 0.9, 0.0)


def stored(save_format):
    samples = json.loads((DATA / f"phone_saves_format{save_format}.json").read_text())
    return [
        pytest.param(x, id=f"{save_format} {x['rules']['method']} {x['rules']['messages']}") for x in samples
    ]


def version_2(rules):
    return rules if rules.version == 2 else replace(rules, version=2, cover_posts=rules.cover_links)


def opened(rules, saves):
    return [state.restore(rules, bytes.fromhex(data), 6, -1) for data in saves]


def start_day(phones, day):
    return [phone.start_day(day, bytes([day, number]) * 16) for number, phone in enumerate(phones)]


def meet(first, second):
    second.meet([0.3], b"2" * 32, [False])
    said, turn = first.meet([0.3], b"1" * 32, [True]), [second, first]
    while said:
        said, turn = turn[0].converse(said), turn[::-1]
    for phone in turn:
        phone.part()


def accepted(sender, receiver):
    """How many links of the receiver take a frame, once the sender has tested positive."""
    sender.observe([Result(sender.today - 1, 1, POSITIVE)])
    for number in range(4):
        receiver.receive(sender.send(number))
    return int((receiver.book.links["accepted"] >> 16 == receiver.today + 1).sum())


@pytest.mark.parametrize("upgrade", [False, True])
@pytest.mark.parametrize("sample", stored(1) + stored(2))
def test_a_stored_save_gives_the_risks_that_it_gave(sample, upgrade):
    rules = Rules.from_map(sample["rules"])
    rules = version_2(rules) if upgrade else rules
    phones = opened(rules, sample["assessed"])
    assert [phone.assess().risk for phone in phones] == pytest.approx(sample["risks"], rel=1e-9)
    assert max(sample["risks"]) > 0.01
    (later,) = opened(rules, sample["after_meeting"])
    start_day([later], 7)
    if not rules.noise_scale:  # which depends on the day's entropy
        assert later.assess().risk == pytest.approx(sample["next_risk"], rel=1e-9)
    assert state.save(later)[:5] == b"RMPS" + bytes([rules.version])


@pytest.mark.parametrize("sample", stored(1) + stored(2))
def test_under_version_2_the_pair_still_talks_and_knows_each_other(sample):
    rules = version_2(Rules.from_map(sample["rules"]))
    phones = opened(rules, [state.save(phone).hex() for phone in opened(rules, sample["assessed"])])
    links = [len(phone.book.links) for phone in phones]
    meet(*phones)
    assert [len(phone.book.links) - (not rules.recognition) for phone in phones] == links
    for addresses in start_day(phones, 7):
        assert not rules.cover or len(addresses) == 24 * rules.cover_links
    assert accepted(*phones) == accepted(*phones[::-1]) == len(phones[1].book.links)


def test_saves_of_different_days_lose_the_link_but_no_evidence():
    sample = stored(1)[2].values[0]
    rules = Rules.from_map(sample["rules"])
    own, contact = opened(rules, sample["assessed"])
    start_day([contact], 7)
    risk = contact.assess().risk
    own, contact = (state.restore(version_2(rules), state.save(x), x.today, -1) for x in (own, contact))
    start_day([own], 7)
    assert contact.assess().risk == risk
    assert accepted(own, contact) == 0
    meet(own, contact)
    start_day([own, contact], 8)
    assert accepted(own, contact) == 1


def test_a_new_phones_save_and_the_first_sample_are_upgraded():
    rules = Rules("bp", "compact", 4, seed_probability=0.03)
    assert state.restore(version_2(rules), state.save(Phone(rules)), 0, -1).start_day(0, bytes(32)) == b""
    data = (DATA / "phone_state_v1.bin").read_bytes()
    old, new = (state.restore(each, data, 3, 5) for each in (rules, version_2(rules)))
    assert new.assess() == old.assess()
    assert (new.send(5), len(new.send(6))) == ([], 2)


def test_format_2_opens_under_no_other_version_or_epoch():
    sample = stored(2)[1].values[0]
    rules = Rules.from_map(sample["rules"])
    for other in replace(rules, epoch="2021-01-01"), Rules(rules.method, rules.messages, rules.window):
        with pytest.raises(state.DamagedSave, match="other rules"):
            opened(other, sample["assessed"])
