"""Proofs of a positive test."""

import pytest
from v2_support import SIGNING_KEY, Handset, entropy, meet, next_day, pair

from riskmesh.protocol._v2 import proofs


def prove(phone, day):
    phone.channels.take_proofs(day, proofs.sign(SIGNING_KEY, day, phone.channels.proof_request(day)))


def test_a_proof_holds_for_one_link_direction_and_day():
    a, b = pair()
    c = Handset("c")
    meet(a, c)
    assert a.channels.proof(0) == b""
    prove(a, 1)
    proof = a.channels.proof(0)
    assert len(proof) == proofs.PROOF_BYTES
    assert b.channels.check_proof(0, proof)
    assert c.channels.check_proof(0, a.channels.proof(1))
    assert not c.channels.check_proof(0, proof)
    assert not a.channels.check_proof(0, proof)
    assert not b.channels.check_proof(0, b"\0\0" + proof[2:])


def test_a_proof_survives_rekeying_and_saving_until_it_leaves_the_window():
    a, b = pair()
    prove(a, 0)
    proof = a.channels.proof(0)
    for today in range(1, 8):
        a.reload()
        assert a.channels.proof(0) == (proof if today <= 5 else b"")
        assert b.copy().channels.check_proof(0, proof) == (today <= 5)
        if today == 4:
            b.channels.check_proof(0, proof)
        meet(a, b)
        next_day(a, b)


def test_a_proof_is_verified_once(monkeypatch):
    a, b = pair()
    prove(a, 0)
    assert b.channels.check_proof(0, a.channels.proof(0))
    monkeypatch.delattr(proofs, "is_signed")
    assert b.channels.check_proof(0, a.channels.proof(0))


def test_one_test_buys_no_proof_for_a_later_day():
    a, b = pair()
    for signature in proofs.sign(SIGNING_KEY, 0, a.channels.proof_request(1)):
        assert not b.channels.check_proof(0, b"\1\0" + signature)


def test_an_older_test_does_not_replace_a_newer():
    a, _ = pair()
    prove(a, 1)
    prove(a, 0)
    assert proofs.day_of(a.channels.proof(0)) == 1


def test_requests_have_one_size_and_favour_the_newest_links():
    a = Handset("a")
    empty = a.channels.proof_request(0)
    a.next_day()
    assert a.channels.proof_request(0) == empty
    assert not set(a.channels.proof_request(1)) & set(empty)
    for number in range(6):
        meet(a, Handset(str(number)))
        request = a.channels.proof_request(0)
        assert (len(request), request) == (4, sorted(set(request)))
    prove(a, 0)
    assert [bool(a.channels.proof(link)) for link in range(6)] == [False] * 2 + [True] * 4


def test_a_wrong_answer_from_the_laboratory_is_refused():
    a, _ = pair()
    request = a.channels.proof_request(0)
    with pytest.raises(ValueError, match="4 signatures are due"):
        a.channels.take_proofs(0, proofs.sign(SIGNING_KEY, 0, request[1:]))
    with pytest.raises(ValueError, match="not the laboratory's"):
        a.channels.take_proofs(0, proofs.sign(proofs.laboratory_keys(entropy("other"))[1], 0, request))
    assert a.channels.proof(0) == b""


def test_without_a_laboratory_nothing_is_proved():
    a, _ = pair()
    prove(a, 0)
    _, b = pair(laboratory=b"")
    assert not b.channels.check_proof(0, a.channels.proof(0))
    with pytest.raises(ValueError, match="laboratory in the rules"):
        b.channels.proof_request(0)
