"""What version 1 gives away and version 2 does not. Each test makes one attack on both."""

import itertools
from hashlib import sha256

import numpy as np
import pytest
from noise.connection import NoiseConnection
from support import bp_rules, small_scenario

from riskmesh.device import state
from riskmesh.device.phone import Phone, Result
from riskmesh.network._mailbox import PostLog
from riskmesh.network.directory import Directory
from riskmesh.network.parcels import Parcels
from riskmesh.orchestrator._measures.statistics import Auc
from riskmesh.orchestrator._simulation.day_loop import Simulation
from riskmesh.orchestrator._simulation.laboratory import Laboratory

both_versions = pytest.mark.parametrize("version", [1, 2])
POSITIVE = Result(0, Phone.POSITIVE, (0.0, 1.0, 0.0))
_DRAWS = itertools.count()


@pytest.fixture(autouse=True)
def same_entropy(monkeypatch):
    monkeypatch.setitem(globals(), "_DRAWS", itertools.count())


def entropy():
    return sha256(b"%d" % next(_DRAWS)).digest()


def phones(count, rules, lies=False):
    made = [Phone(rules, lies=lies) for _ in range(count)]
    next_day(*made)
    return made


def next_day(*phones):
    return [phone.start_day(phone.today + 1, entropy()) for phone in phones]


def begin(phone, *initiates):
    return phone.meet([0.3] * len(initiates), entropy(), initiates)


def talk(one, other, from_one, from_other, turns=9):
    sent = []
    for _ in range(turns):
        sent += [frame for _, frame in from_one + from_other]
        from_one, from_other = one.converse(from_other), other.converse(from_one)
    one.part()
    other.part()
    return sent


def meet(one, other, turns=9):
    """All that a listener hears."""
    return talk(one, other, begin(one, True), begin(other, False), turns)


def contacts(rules):
    """Two phones that met yesterday."""
    one, other = phones(2, rules)
    meet(one, other)
    next_day(one, other)
    return one, other


def reaches(sender, receiver):
    frames = sender.send(sender.next_round)
    return len(frames) > receiver.receive(frames)


def copy_of(phone):
    return state.restore(phone.rules, state.save(phone), phone.today, -1)


@both_versions
def test_a_listener_tells_acquaintances_from_strangers(version):
    rules = bp_rules(version=version)
    known, strange = meet(*contacts(rules)), meet(*phones(2, rules))
    assert (list(map(len, known)) != list(map(len, strange))) == (version == 1)


def said_to_anyone(phone):
    """What a phone tells whoever answers it, after any decryption that they can do."""
    ((_, opening),) = begin(phone, True)
    if phone.rules.version == 1:
        return opening
    peer = NoiseConnection.from_name(b"Noise_NN_25519_ChaChaPoly_BLAKE2b")
    peer.set_as_responder()
    peer.set_prologue(b"riskmesh2 " + phone.rules.epoch.encode())
    peer.start_handshake()
    peer.read_message(opening)
    return peer.decrypt(phone.converse([(0, bytes(peer.write_message()))])[0][1])


@both_versions
def test_a_stranger_who_erases_nothing_recognises_a_phone_after_the_link_has_ended(version):
    def recognises(phone):
        kept = b"".join(value for value in stranger.channels.save().values() if isinstance(value, bytes))
        said = said_to_anyone(phone)
        return any(said[at : at + 4] in kept for at in range(len(said) - 3))

    victim, bystander = phones(2, bp_rules(version=version))
    (stranger,) = phones(1, bp_rules(version=version, window=100))
    meet(victim, stranger)
    next_day(victim, bystander, stranger)
    assert (recognises(victim), recognises(bystander)) == (True, False)
    for _ in range(8):
        next_day(victim, bystander, stranger)
    assert (len(victim.book.links), recognises(bystander)) == (0, False)
    assert recognises(victim) == (version == 1)


@both_versions
def test_a_seized_save_opens_frames_after_the_pair_has_met_again(version):
    sender, victim = contacts(bp_rules(version=version))
    thief = copy_of(victim)
    assert reaches(sender, thief)
    meet(sender, victim)
    next_day(sender, victim, thief)
    assert reaches(sender, victim)
    assert reaches(sender, thief) == (version == 1)


@both_versions
def test_a_backup_on_two_devices_lets_one_known_message_open_another(version):
    phone, _ = contacts(bp_rules(version=version))
    backup = copy_of(phone)
    phone.observe([POSITIVE])
    (secret,), (known,) = phone.send(0), backup.send(0)
    secret_text, known_text = phone.channels.peek(secret), backup.channels.peek(known)
    assert secret_text != known_text
    ciphertexts = (frame[-16 - len(known_text) : -16] for frame in (secret, known))
    guess = bytes(x ^ y ^ z for x, y, z in zip(*ciphertexts, known_text, strict=True))
    assert (guess == secret_text) == (version == 1)


@both_versions
def test_a_broken_meeting_cannot_be_repeated(version):
    one, other = phones(2, bp_rules(version=version))
    meet(one, other, turns=2)
    meet(one, other)
    next_day(one, other)
    assert (not reaches(one, other)) == (version == 1)


@both_versions
def test_a_replayed_opening_blocks_the_real_meeting(version):
    one, other = phones(2, bp_rules(version=version))
    recorded = begin(one, True)
    recorded += one.converse(begin(phones(1, one.rules)[0], False))
    one.part()
    begin(other, False)
    other.converse(recorded)
    other.part()
    meet(one, other)
    next_day(one, other)
    assert (not reaches(one, other)) == (version == 1)


@both_versions
def test_phones_a_day_apart_drop_each_others_frames(version):
    ahead, behind = contacts(bp_rules(version=version))
    assert reaches(ahead, behind)
    next_day(ahead)
    assert (not reaches(ahead, behind)) == (version == 1)


def mail_of_a_phone(links, rules, relay):
    """The number of addresses that phone 0 polls, and the mailbox's view of a round."""
    everyone = phones(1 + links, rules)
    for other in everyone[1:]:
        meet(everyone[0], other)
    polls = [np.frombuffer(addresses, np.uint64) for addresses in next_day(*everyone)]
    frames, people, log = (
        [phone.send(0) for phone in everyone],
        np.arange(1 + links, dtype=np.int32),
        PostLog(),
    )
    flat = list(itertools.chain(*frames))
    sent = Parcels.of(b"".join(flat), list(map(len, flat)), people.repeat(list(map(len, frames))))
    directory = Directory(np.concatenate(polls), people.repeat(list(map(len, polls))))
    log.add(sent._replace(receivers=directory.listeners(sent.addresses())))
    return len(polls[0]), log.take().mail(np.random.default_rng(0) if relay else None)


def seen_of_a_phone(links, relay, **changes):
    polled, mail = mail_of_a_phone(links, bp_rules(delivery="mailbox", cover=True, **changes), relay)
    own = mail.readers == 0
    from_others = None if mail.senders is None else np.count_nonzero(mail.senders[own])
    return from_others, polled, tuple(mail.lengths[own]), tuple(mail.repeats[own])


@both_versions
def test_the_mailbox_counts_a_phones_links_by_picking_out_its_decoys(version):
    cover = {"version": version, "cover_links": 24, "cover_posts": 24 * (version > 1)}
    views = [seen_of_a_phone(links, version > 1, **cover) for links in (0, 3, 17)]
    if version == 1:
        assert [view[0] for view in views] == [0, 3, 17]
    else:
        assert views[0] == views[1] == views[2]


def test_link_counts_still_show_without_the_relay_or_with_fewer_posts_than_links():
    cover = {"version": 2, "cover_links": 24}
    assert [seen_of_a_phone(links, False, cover_posts=24, **cover)[0] for links in (0, 3)] == [0, 3]
    idle, busy = (seen_of_a_phone(links, True, cover_posts=8, **cover) for links in (0, 17))
    assert idle != busy


@pytest.mark.parametrize(("version", "selection"), [(1, "ranking"), (2, "cutoff")])
async def test_the_authority_works_out_each_persons_amount_of_contact(version, selection):
    changes = {"engine": "arrays", "world.people": 300, "policy.tests_per_day": 6, "policy.start_day": 4}
    simulation = Simulation(
        small_scenario(changes, {"protocol.version": version, "policy.selection": selection})
    )
    authority, handed, amount = simulation.authority, [], np.zeros(300)
    decide = authority.decide
    authority.decide = lambda day, scores: handed.append(scores) or decide(day, scores)
    async with simulation.running():
        for _ in range(4):
            met = (await simulation.step()).contacts
            amount += np.bincount(met.first, minlength=300) + np.bincount(met.second, minlength=300)
        readings = (await simulation.step()).readings
    if isinstance(guess := handed[-1], np.ndarray):
        assert np.corrcoef((readings.score / readings.risk) ** 2, amount)[0, 1] > 0.999
    else:
        guess = np.isin(np.arange(300), authority.selection.came_forward) * 1.0
        assert 6 <= guess.sum() <= 12
    sociable = amount > np.median(amount)
    auc = Auc().add(guess[sociable], guess[~sociable]).value
    assert auc > 0.9 if version == 1 else auc < 0.55


@both_versions
def test_a_liar_alarms_a_contact_as_much_as_a_true_positive_does(version):
    laboratory = Laboratory(0)
    proofs = {"laboratory": laboratory.public_key, "unproved_push": 0.03, "unproved_pull": 1.2}
    rules = bp_rules(
        version=version, seed_probability=0.001, self_infection=0.001, **(proofs if version > 1 else {})
    )
    (liar,), (positive, of_positive, of_liar) = phones(1, rules, lies=True), phones(3, rules)
    for pair in (positive, of_positive), (positive, liar), (liar, of_liar):
        meet(*pair)
    next_day(liar, positive, of_positive, of_liar)
    positive.observe([POSITIVE])
    if version > 1:
        positive.take_proofs(0, laboratory.sign(0, positive.proof_request(0)))
    for number in range(2):  # in the second, the liar replays the proof that it was shown in the first
        frames = positive.send(number) + liar.send(number)
        for phone in liar, of_positive, of_liar:
            phone.receive(frames)
    assert version == 1 or liar.channels.shown_proof()
    ratio = of_liar.assess().risk / of_positive.assess().risk
    assert ratio > 0.99 if version == 1 else ratio < 0.05
