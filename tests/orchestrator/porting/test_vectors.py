"""The shipped vectors: pinned, and held against docs/protocol.md with hashlib and PyNaCl alone."""

import hashlib
import json
import math
import struct
from importlib.resources import files

import msgpack
import pytest
from nacl import bindings
from nacl.public import PrivateKey
from nacl.signing import SigningKey
from noise.connection import Keypair, NoiseConnection

from riskmesh.orchestrator.porting import host, vectors
from riskmesh.orchestrator.porting.deployments import FORMS
from riskmesh.orchestrator.porting.differences import close

SHIPPED = json.loads(files("riskmesh.orchestrator.porting").joinpath("vectors.json").read_text())
REGENERATE = "python -m riskmesh.orchestrator.porting.vectors > orchestrator/porting/vectors.json"
NEWER = SHIPPED["version_2"]
unhex = bytes.fromhex


def digest(size, label, *parts):
    return hashlib.blake2b(b"riskmesh1 " + label + b"".join(parts), digest_size=size).digest()


def without_ciphertext(step):
    """A double's last bit changes a frame's bytes, but not its header, length or decoded numbers."""
    frames = {"send": "expect", "receive": "frames"}.get(step["op"])
    return step | {frames: [[frame[:20], len(frame)] for frame in step[frames]]} if frames else step


def test_the_shipped_vectors_are_what_the_code_generates():
    fresh = json.loads(vectors.dumps(vectors.generate()))
    assert_same(SHIPPED, fresh)
    assert_same(NEWER, fresh["version_2"])


def assert_same(shipped, fresh):
    assert fresh.keys() == shipped.keys()
    for part in fresh.keys() - {"conversations", "version_2"}:
        assert close(shipped[part], fresh[part]), f"{part} changed; if that is meant, run {REGENERATE}"
    for old, new in zip(shipped["conversations"], fresh["conversations"], strict=True):
        problem = f"{old['name']} changed; if that is meant, run {REGENERATE}"
        assert old["rules"] == new["rules"], problem
        exact = old["rules"]["messages"] == "lean" or old["rules"]["method"] == "fn"
        for steps in zip(old["steps"], new["steps"], strict=True):
            assert close(*(steps if exact else map(without_ciphertext, steps))), problem


@pytest.mark.parametrize("shipped", [SHIPPED, NEWER], ids=["version 1", "version 2"])
def test_every_form_sends_and_hears(shipped):
    by_name = {conversation["name"]: conversation["steps"] for conversation in shipped["conversations"]}
    for form in FORMS:
        steps = by_name[" ".join(form)]
        assert any(step["op"] == "send" and step["expect"] for step in steps)
        assert any(step["op"] == "receive" for step in steps)
        assert len({step["expect"][0] for step in steps if step["op"] == "assess"}) > 2


@pytest.mark.parametrize(
    "conversation", SHIPPED["conversations"] + NEWER["conversations"], ids=lambda item: item["name"]
)
def test_a_conversation_replays_from_the_file_alone(conversation):
    server = host.Server()
    server.value(
        {"op": "configure", "version": 1 + ("epoch" in conversation["rules"]), "rules": conversation["rules"]}
    )
    server.value({"op": "create", "phone": 0})
    for step in conversation["steps"]:
        request = step | {"phone": 0}
        if "entropy" in step:
            request["entropy"] = unhex(step["entropy"])
        elif step["op"] == "take_proofs":
            request["signatures"] = [unhex(signature) for signature in step["signatures"]]
        elif step["op"] == "receive":
            request["frames"] = [unhex(frame) for frame in step["frames"]]
        elif step["op"] == "converse":
            request["frames"] = [[number, unhex(frame)] for number, frame in step["frames"]]
        value = vectors.plain(server.value(request))
        value = value[0] if step["op"] == "send" else value[:2] if step["op"] == "assess" else value
        assert close(without_ciphertext(step), without_ciphertext(step | {"expect": value})), REGENERATE


@pytest.mark.parametrize("phone", SHIPPED["phones"])
def test_a_phones_keys_follow_the_page(phone):
    entropy = unhex(phone["entropy"])
    secret_key = digest(32, b"x25519", entropy)
    public_key = bytes(PrivateKey(secret_key).public_key)
    assert (phone["secret_key"], phone["public_key"]) == (secret_key.hex(), public_key.hex())
    assert unhex(phone["hello"]) == msgpack.packb([1, public_key])
    chain = digest(16, b"chain", entropy)
    for day in phone["beacons"]:
        both = digest(24, b"beacon", chain)
        assert (day["chain"], day["beacon"]) == (chain.hex(), both[:8].hex())
        assert unhex(day["message"]) == msgpack.packb([1, both[:8]])
        chain = both[8:]
    cover_key = digest(32, b"cover", entropy)
    assert phone["cover_key"] == cover_key.hex()
    assert phone["decoy_addresses"] == hashlib.shake_256(cover_key + b"addresses").hexdigest(16)
    words = struct.unpack("<8I", hashlib.shake_256(b"riskmesh1 noise" + entropy).digest(32))
    u = [(word + 0.5) / 2**32 for word in words]
    normal = [math.sqrt(-2 * math.log(u[2 * k])) * math.cos(2 * math.pi * u[2 * k + 1]) for k in range(4)]
    assert phone["noise"] == pytest.approx(normal, abs=1e-12)


def test_link_keys_follow_the_page_on_both_sides():
    assert {link["lower"] for link in SHIPPED["links"]} == {True, False}
    for link in SHIPPED["links"]:
        own, other = (SHIPPED["phones"][number] for number in link["phones"])
        publics = [unhex(own["public_key"]), unhex(other["public_key"])]
        shared = bindings.crypto_scalarmult(unhex(other["secret_key"]), publics[0])
        secret, side = digest(32, b"link", shared, *sorted(publics)), 1 if publics[0] < publics[1] else -1
        assert link["lower"] == (side == 1)
        for day in link["days"]:
            keys = digest(64, b"keys", secret)
            assert day["secret"] == secret.hex()
            assert [day["send_key"], day["receive_key"]] == [keys[:32].hex(), keys[32:].hex()][::side]
            for slot, pair in enumerate(zip(day["send_addresses"], day["receive_addresses"], strict=True)):
                assert "".join(pair[::side]) == digest(16, b"address", secret, bytes([slot])).hex()
            secret = digest(32, b"next", secret)


@pytest.mark.parametrize("vector", SHIPPED["frames"])
def test_frames_follow_the_page(vector):
    nonce = bytes(6) + struct.pack("<IH", vector["day"], vector["round"])
    payload, key = unhex(vector["payload"]), unhex(vector["key"])
    sealed = bindings.crypto_aead_chacha20poly1305_ietf_encrypt(payload, None, nonce, key)
    assert vector["nonce"] == nonce.hex()
    assert unhex(vector["frame"]) == unhex(vector["address"]) + nonce[10:] + sealed


def test_codes_follow_the_page():
    codes = SHIPPED["codes"]
    assert codes["push"] == pytest.approx([0] + [2 ** ((c - 255) / 12) for c in range(1, 256)], rel=1e-12)
    assert codes["share"] == pytest.approx([0] + [2 ** (2 * (c - 15) / 3) for c in range(1, 16)], rel=1e-12)
    assert codes["pull"] == pytest.approx([2 ** ((c - 112) / 7) for c in range(256)], rel=1e-12)


def expand(size, label, *parts):
    return hashlib.shake_256(b"riskmesh2 " + label + b"".join(parts)).digest(size)


def link_of(vector):
    return unhex(vector["route"]), unhex(vector["generation"])


@pytest.mark.filterwarnings("ignore:One of ephemeral")
@pytest.mark.parametrize("meeting", NEWER["meetings"], ids=["strangers", "contacts"])
def test_an_independent_noise_gives_version_2s_meetings(meeting):
    sides = []
    for initiates, entropy in zip((True, False), meeting["entropies"], strict=True):
        side = NoiseConnection.from_name(b"Noise_NN_25519_ChaChaPoly_BLAKE2b")
        side.set_as_initiator() if initiates else side.set_as_responder()
        side.set_prologue(b"riskmesh2 " + NEWER["rules"]["epoch"].encode())
        side.set_keypair_from_private_bytes(
            Keypair.EPHEMERAL, expand(32, b"encounter", unhex(entropy), bytes(4))
        )
        side.start_handshake()
        sides.append(side)
    messages = []
    for sender, receiver in sides, sides[::-1]:
        messages.append(bytes(sender.write_message()))
        receiver.read_message(messages[-1])
    messages += [sides[turn % 2].encrypt(unhex(payload)) for turn, payload in enumerate(meeting["payloads"])]
    assert [message.hex() for message in messages] == meeting["messages"]
    assert sides[0].get_handshake_hash().hex() == meeting["handshake_hash"]
    assert b"".join(side.noise_protocol.cipher_state_encrypt.k for side in sides).hex() == meeting["secret"]


def test_version_2s_link_follows_the_page():
    first, second = NEWER["meetings"]
    assert b"".join(link_of(first)) == expand(392, b"link", unhex(first["secret"]))
    for meeting, morning in zip((first, second), NEWER["days"][1:], strict=True):
        route, generation = link_of(meeting)
        assert link_of(morning) == (
            route[:32] + route[48:80] + expand(48, b"route", route[80:]),
            generation[:32] + generation[104:248] + expand(104, b"keys", generation[248:]),
        )
    route, old = link_of(NEWER["days"][1])
    mixed = expand(64, b"rekey", old[:32], unhex(second["secret"]))
    assert link_of(second) == (route, mixed[:32] + old[32:176] + expand(104, b"keys", mixed[32:]))

    def mac(label):
        start = b"riskmesh2 " + label + unhex(second["handshake_hash"])
        digest = hashlib.blake2b(start + old[:32] + token, digest_size=16).digest()
        return digest[:15] + bytes([digest[15] ^ 1])

    token, padding = old[172:176], expand(4, b"padding", unhex(NEWER["days"][1]["day_keys"][1]))
    filler = expand(64, b"encounter", unhex(second["entropies"][1]), bytes(4))[32:]
    payloads = [b"".join(sorted([token, padding])), mac(b"answer") + filler[16:], mac(b"confirm"), b"\1", b""]
    assert list(map(unhex, second["payloads"])) == payloads


def test_version_2s_proof_and_frame_follow_the_page():
    proof, vector, (route, generation) = NEWER["proof"], NEWER["frame"], link_of(NEWER["days"][2])
    value, seed = (
        expand(16, b"value", route[:32], b"\0\1\0"),
        expand(32, b"seed", unhex(NEWER["entropies"][0][0])),
    )
    others = expand(32, b"look-alikes", seed, b"\1\0")
    assert list(map(unhex, proof["request"])) == sorted([value, others[:16], others[16:]])
    signed = SigningKey(unhex(proof["laboratory_seed"])).sign(b"riskmesh2 positive\1\0" + value)
    assert unhex(proof["proof"]) == b"\1\0" + signed.signature

    payload = msgpack.packb([1, b"\3", bytes([4 + 1 - 0, 4 + 1 - 1]), unhex(proof["proof"])])
    day_key, header = expand(32, b"day", unhex(NEWER["entropies"][2][0]), b"\2\0"), route[48:56] + b"\3\1"
    header += hashlib.blake2b(header + payload, key=expand(32, b"sealing", day_key), digest_size=10).digest()
    key = generation[104:136]
    sealed = bindings.crypto_aead_chacha20poly1305_ietf_encrypt(payload, header[:8], header[8:], key)
    assert [unhex(vector[name]) for name in ("key", "payload", "frame")] == [key, payload, header + sealed]
