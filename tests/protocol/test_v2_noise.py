"""The primitives and the handshake, against published numbers and other implementations."""

import importlib.util
import sys
from hashlib import blake2b, shake_256

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305
from v2_support import Handset, called_by, calling, entropy, outsider, pieces, say

from riskmesh.protocol import _sodium
from riskmesh.protocol._v2 import noise

# Noise_NN_25519_ChaChaPoly_BLAKE2b in vectors/cacophony.txt of github.com/haskell-cryptography/cacophony,
# commit 8ee9d41e34a1a596cfa3ab12aa4069ff87dc1247. It is in the public domain.
PROLOGUE = bytes.fromhex("4a6f686e2047616c74")
INITIATOR = bytes.fromhex("893e28b9dc6ca8d611ab664754b8ceb7bac5117349a4439a6b0569da977c464a")
RESPONDER = bytes.fromhex("bbdb4cdbd309f1a1f2e1456967fe288cadd6f712d65dc7b7793d5e63da6b375b")
HASH = bytes.fromhex(
    "25b3d1154146a2e058e4db548e0841992cf33a972d5b85a908e4fb8f14b6d94f"
    "4987e17baa330c93dd842d6eda030cd47190c60d7c862574078779aba1302a2e"
)
PAYLOADS = [
    "4c756477696720766f6e204d69736573",
    "4d757272617920526f746862617264",
    "462e20412e20486179656b",
    "4361726c204d656e676572",
    "4a65616e2d426170746973746520536179",
    "457567656e2042f6686d20766f6e2042617765726b",
]
CIPHERTEXTS = [
    "ca35def5ae56cec33dc2036731ab14896bc4c75dbb07a61f879f8e3afa4c79444c756477696720766f6e204d69736573",
    "95ebc60d2b1fa672c1f46a8aa265ef51bfe38e7ccb39ec5be34069f144808843"
    "d10cf8ef4ab895bed3e4673211f0c9337039d63a450c7b28196b8a0ebade00",
    "e50ec882703a1f34bf4957d8cafd036d34e02930f672f424c676e1",
    "35bb2a728d3e8e5f47781d486089e4a37c5c2e4261256f44569a9f",
    "69ee82006e16b79438a34ad9de37ee44d83c267e355750ecf49f194b5c50403030",
    "c568b641b01d2f644f2a890538c359915ca50552e55129c029d3721866c2646a7af3fd1eff",
]


@pytest.fixture(params=["binding", "wrappers"])
def sodium(request, monkeypatch):
    """The module as it loads with PyNaCl's private binding, and without."""
    if request.param == "wrappers":
        monkeypatch.setitem(sys.modules, "nacl._sodium", None)
    spec = importlib.util.spec_from_file_location("sodium", _sodium.__file__)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    assert module._ffi is None or request.param == "binding"
    monkeypatch.setattr(noise, "_sodium", module)
    return module


@pytest.mark.parametrize("length", [0, 1, 64, 1000])
@pytest.mark.parametrize("associated", [b"", b"address"])
def test_the_cipher_agrees_with_openssl(sodium, length, associated):
    key, nonce, text = entropy("key"), entropy("nonce")[:12], shake_256(b"text").digest(length)
    sealed = sodium.encrypt(key, nonce, associated, text)
    assert sealed == ChaCha20Poly1305(key).encrypt(nonce, text, associated)
    assert sodium.decrypt(key, nonce, associated, sealed) == text
    assert sodium.decrypt(key, nonce, associated + b"!", sealed) is None
    assert sodium.decrypt(key, nonce, associated, sealed[:-1]) is None


def test_signatures_agree_with_openssl(sodium):
    public, key = sodium.signing_keys(entropy("seed"))
    signature = sodium.sign(key, b"text")
    assert signature == Ed25519PrivateKey.from_private_bytes(entropy("seed")).sign(b"text")
    assert sodium.verify(public, b"text", signature)
    assert not sodium.verify(public, b"ext", signature + b"t")
    assert not sodium.verify(public, b"other", signature)


def test_short_keys_never_reach_libsodium(sodium):
    for call, *arguments in [
        (sodium.encrypt, bytes(31), bytes(12), b"", b""),
        (sodium.decrypt, bytes(32), bytes(11), b"", bytes(16)),
        (sodium.public_key, b""),
        (sodium.shared_secret, bytes(32), b""),
        (sodium.signing_keys, b""),
        (sodium.sign, bytes(32), b""),
        (sodium.verify, b"", b"", bytes(64)),
    ]:
        with pytest.raises(ValueError, match="key has"):
            call(*arguments)


def test_the_published_vector(sodium):
    payloads, ciphertexts = ([bytes.fromhex(text) for text in texts] for texts in (PAYLOADS, CIPHERTEXTS))
    first = noise.initiate(INITIATOR, payloads[0])
    responder, second = noise.respond(PROLOGUE, RESPONDER, first, payloads[1])
    initiator, payload = noise.finish(PROLOGUE, INITIATOR, first, second)
    assert [first, second, payload] == [*ciphertexts[:2], payloads[1]]
    assert initiator.handshake_hash == responder.handshake_hash == HASH
    for number in range(2, 6):
        writer, reader = (responder, initiator) if number % 2 else (initiator, responder)
        assert writer.write(payloads[number]) == ciphertexts[number]
        assert reader.read(ciphertexts[number][:-1]) is None
        assert reader.read(ciphertexts[number]) == payloads[number]
        assert reader.read(ciphertexts[number]) is None


def test_a_key_of_low_order_is_refused():
    assert noise.respond(PROLOGUE, RESPONDER, bytes(32)) is None
    assert noise.finish(PROLOGUE, INITIATOR, noise.initiate(INITIATOR), bytes(48)) is None


def session_secret(peer, initiates):
    keys = peer.noise_protocol.cipher_state_encrypt.k, peer.noise_protocol.cipher_state_decrypt.k
    return b"".join(key[:32] for key in (keys if initiates else keys[::-1]))


def expand(length, label, secret):
    return shake_256(b"riskmesh2 " + label + secret).digest(length)


@pytest.mark.parametrize("side", [0, 1])
def test_a_peer_written_from_the_contract_meets_talks_and_rekeys(side):
    """The peer uses `noiseprotocol` and OpenSSL, and nothing of ours."""
    phone = Handset("phone")
    if side == 0:
        peer = calling(phone)
        assert len(peer.decrypt(say(phone, peer.encrypt(bytes(32))))) == 32
        assert peer.decrypt(say(phone, peer.encrypt(bytes(16)))) == b"\0"
    else:
        peer, _ = called_by(phone)
        assert len(peer.decrypt(say(phone, peer.encrypt(bytes(32))))) == 16
        assert peer.decrypt(say(phone, peer.encrypt(b"\0"))) == b""
    assert phone.channels.part() == [(0, 1.0)]
    secrets = expand(392, b"link", session_secret(peer, side == 0))
    addresses, route_chain, root, day = (
        pieces(secrets[64:80]),
        secrets[80:112],
        secrets[112:144],
        secrets[288:360],
    )
    phone.next_day()
    (frame,) = phone.channels.seal(258, [(0, b"hello")])
    assert frame[:10] == addresses[1 - side] + b"\2\1"
    assert ChaCha20Poly1305(pieces(day, 32)[1 - side]).decrypt(frame[8:20], frame[20:], frame[:8]) == b"hello"

    token, peer = pieces(day[64:], 4)[side], calling(phone)

    def mac(label, flags):
        text = b"riskmesh2 " + label + peer.get_handshake_hash() + root + token
        digest = blake2b(text, digest_size=16).digest()
        return digest[:15] + bytes([digest[15] ^ flags])

    assert peer.decrypt(say(phone, peer.encrypt(token + bytes(28))))[:16] == mac(b"answer", 1)
    assert peer.decrypt(say(phone, peer.encrypt(mac(b"confirm", 1)))) == b"\1"
    assert say(phone, peer.encrypt(b"")) is None
    assert (phone.channels.part(), phone.generations()) == ([(0, 1.0)], [1])

    phone.next_day()
    day = expand(104, b"keys", expand(64, b"rekey", root + session_secret(peer, True))[32:])
    address, nonce = pieces(expand(48, b"route", route_chain))[side], b"\7\0" + bytes(10)
    frame = address + nonce + ChaCha20Poly1305(pieces(day, 32)[side]).encrypt(nonce, b"reply", address)
    assert phone.channels.open([frame]) == [(0, 3 << 16 | 7, b"reply")]


def test_another_epoch_cannot_meet():
    phone, peer = Handset("phone", epoch="2025-01-01"), outsider(initiates=False)
    peer.read_message(phone.meet(True)[0][1])
    assert say(phone, peer.write_message()) is None
    assert phone.channels.part() == []
