"""Each decoder as an endless supply of trials."""

import copy
import json
from collections.abc import Iterator
from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np
from _fuzz_inputs import LAYOUTS, Mutator, Trial, contents, samples

from riskmesh.device import state
from riskmesh.device.phone import Phone
from riskmesh.orchestrator.porting import _inside, answers, forgeries, host, pipe, scripts
from riskmesh.orchestrator.porting.deployments import _PROOFS, _SIGNING_KEY, rules_for
from riskmesh.orchestrator.porting.stage import ScriptedPhones, entropy
from riskmesh.protocol import wire
from riskmesh.protocol._v1 import keys
from riskmesh.protocol._v1.sealing import GREETING_ROUND, Sealer
from riskmesh.protocol._v2 import proofs
from riskmesh.protocol._v2.meeting import Encounter
from riskmesh.protocol.rules import Rules


def messages(mutator: Mutator, version: int) -> Iterator[Trial]:
    def trial(phone: Phone, frame: bytes, last: bool) -> tuple[bool, Phone | None]:
        before, rejected = contents(phone), phone.receive([frame])
        assert rejected == 0 or (rejected == 1 and contents(phone) == before)
        return not rejected, phone if last else None

    while True:
        sample = mutator.choice(samples(version))
        rules, longest = sample.rules, wire.frame_lengths(sample.rules)[-1]
        phone = state.restore(rules, sample.morning, 7, -1)
        for number in range(40):
            days = mutator.randrange(2 if rules.day_by_day else rules.window + 1)
            good = forgeries.alarm(rules, mutator.sample(range(rules.window), days))
            if mutator.random() < 0.1:
                frame = mutator.data(forgeries.sealed(sample.contact, number, wire.pack(good)))
            else:
                frame = forgeries.sealed(
                    sample.contact, number, mutator.packed(good, longest - phone.channels.envelope_bytes)
                )
            yield partial(trial, phone, frame, number == 39)


def meetings(mutator: Mutator, version: int) -> Iterator[Trial]:
    def trial(phone: Phone, encounter: int, frame: bytes, last: bool) -> tuple[bool, Phone | None]:
        if phone.meetings is None:
            return False, None
        before, links = repr(phone.meetings.encounters), len(phone.keyring)
        replies = phone.converse([(encounter, frame)])
        assert all(number == encounter and len(reply) in (28, 36, 44) for number, reply in replies)
        taken = repr(phone.meetings.encounters) != before
        if last:
            phone.part()
            assert len(phone.keyring) <= links + 1, "only one stranger holds a key"
        return taken, phone if last else None

    if version > 1:
        yield from encounters(mutator, version)
    secret_key = keys.day_secret_key(entropy(9, 7))
    public_key, own = keys.public_key(secret_key), keys.public_key(keys.day_secret_key(entropy(0, 7)))
    secret, lower = keys.link_secret(secret_key, public_key, own) or b"", public_key < own
    address, key = keys.day_addresses(secret, lower, 0)[0], keys.day_keys(secret, lower)[0]
    while True:
        sample = mutator.choice(samples(version))
        phone = state.restore(sample.rules, sample.morning, 7, -1)
        phone.meet([0.2, 0.3, 0.4])
        for number in range(30):
            beacon, chain = sample.contact.identity.beacon, bytes(16 * sample.rules.recognition)
            good, intact = mutator.choice(([1, beacon], [1, public_key], chain)), mutator.random() < 0.15
            frame = wire.pack(good) if intact else mutator.packed(good)
            if good is chain:
                frame = Sealer(len(frame) + 26).seal(7, GREETING_ROUND, [(address, key, frame)])[0]
                frame = mutator.data(frame) if mutator.random() < 0.2 else frame
            yield partial(trial, phone, mutator.choice((0, 0, 0, 1, 2, 3, -1)), frame, number == 29)


def saves(mutator: Mutator, version: int) -> Iterator[Trial]:
    def trial(rules: Rules, data: bytes, day: int) -> tuple[bool, Phone | None]:
        try:
            return True, state.restore(rules, data, day, -1)
        except state.DamagedSave:
            return False, None

    while True:
        sample = mutator.choice(samples(version if mutator.random() < 0.75 else 1))
        rules, (good, day) = sample.rules, mutator.choice(sample.saves)
        if rules.version < version:  # to be migrated
            rules = replace(rules, version=version, cover_posts=int(rules.cover))
        content, draw = state.unwrap(good), mutator.random()
        if draw < 0.05:
            data = mutator.data(good)
        elif draw < 0.55:
            data = state.checksummed(good[:5] + mutator.packed(content))
        else:
            for name in mutator.choices([*LAYOUTS, "days", "notes", "noise"], k=mutator.choice((1, 1, 2, 3))):
                content[name] = mutator.records(content[name], LAYOUTS.get(name, np.dtype("<f8")))
            data = state.wrap(content)
        yield partial(trial, rules, data, day + mutator.randrange(2))


def streams(mutator: Mutator, version: int) -> Iterator[Trial]:
    def trial(request: dict[str, Any], stream: bytes, cut: int) -> tuple[bool, None]:
        decoder, taken = pipe.Decoder(), False
        try:
            for piece in stream[:cut], stream[cut:]:
                decoder.feed(piece)
                while (answer := decoder.take()) is not None:
                    taken = "ok" in answer and answers.unmet(request, answer["ok"], rules, 4, 2) is None
        except pipe.PipeError:
            return False, None
        return taken, None

    rules = rules_for("bp", "compact", version=version, **(_PROOFS if version > 1 else {}))
    exchanges: list[tuple[dict[str, Any], Any]] = [({"op": "save"}, bytes(20_000))]
    scripts.week(ScriptedPhones(rules, witness=lambda _, request, value: exchanges.append((request, value))))
    while True:
        request, value = mutator.choice(exchanges)
        body = mutator.packed({"ok": value})
        stream = len(body).to_bytes(4, "big") + body
        stream = mutator.data(stream * 2) if mutator.random() < 0.2 else stream
        yield partial(trial, request, stream, mutator.randrange(len(stream) + 1))


def encounters(mutator: Mutator, version: int) -> Iterator[Trial]:
    """A real meeting runs up to one of its messages. Each input then finds the encounter in that state."""

    def trial(phone: Phone, before: Any, message: bytes, last: bool) -> tuple[bool, Phone | None]:
        side, keys_before = _inside.encounter(phone, 0), phone.channels.save()
        for name in names:
            setattr(side, name, getattr(before, name))
        side.session = copy.copy(before.session)
        replies = phone.converse([(0, message)])
        assert len(replies) <= 1
        assert all(len(reply) <= 48 for _, reply in replies)
        taken = bool(replies) or side.met != before.met or phone.channels.save() != keys_before
        assert taken or side.link == before.link
        if last:
            phone.part()
        return taken, phone if last else None

    names = [field.name for field in fields(Encounter)]
    while True:
        sample = mutator.choice(samples(version))
        phone, peer = state.restore(sample.rules, sample.morning, 7, -1), Phone(sample.rules)
        if mutator.random() < 0.7:
            peer = state.restore(sample.rules, state.save(sample.contact), 7, -1)
        else:
            peer.start_day(7, mutator.randbytes(32))
        step = mutator.randint(1, 7 if sample.rules.recognition else 3)
        sides = (peer, phone) if step % 2 else (phone, peer)
        sides[1].meet([0.2], mutator.randbytes(32), [False])
        said = sides[0].meet([0.3], mutator.randbytes(32), [True])
        for turn in range(1, step):
            said = sides[turn % 2].converse(said)
        good, before, session = (
            said[0][1],
            copy.copy(_inside.encounter(phone, 0)),
            _inside.encounter(peer, 0).session,
        )
        for number in range(100):
            message = mutator.data(good)
            if step > 2 and session and mutator.random() < 0.8:
                payload = _inside.read_last(session, good) or b""
                payload = mutator.data(payload * (8_000 if mutator.random() < 0.005 else 1))
                (message,) = _inside.rewrite_last(session, [payload])
            yield partial(trial, phone, before, message, number == 99)


def shown_proofs(mutator: Mutator, version: int) -> Iterator[Trial]:
    """A tracing phone counts a contact only for the very proof that the laboratory signed."""

    def trial(phone: Phone, frame: bytes, genuine: bool, last: bool) -> tuple[bool, Phone | None]:
        phone.book.days["heard_push"] = 0
        phone.receive([frame])
        assert phone.book.days["heard_push"].any() == genuine
        return genuine, phone if last else None

    tracing = [each for each in samples(version) if each.rules.laboratory and each.rules.method == "tracing"]
    while True:
        sample = mutator.choice(tracing)
        phone, (link,) = state.restore(sample.rules, sample.morning, 7, -1), _inside.links(sample.contact)
        day, message = mutator.randint(3, 8), forgeries.alarm(sample.rules, [3])[:-1]
        good = (
            proofs.day_bytes(day)
            + proofs.sign(_SIGNING_KEY, day, [proofs.link_value(link, link.side, day)])[0]
        )
        for number in range(200):
            shown = good if mutator.random() < 0.05 else mutator.value(good)
            frame = forgeries.sealed(sample.contact, number, wire.pack([*message, shown]))
            yield partial(trial, phone, frame, shown == good, number == 199)


def requests(mutator: Mutator, version: int) -> Iterator[Trial]:
    """The host's side of the pipe. It must answer each request, if only with an error."""

    def trial(server: host.Server, request: dict[str, Any], last: bool) -> tuple[bool, Phone | None]:
        answer = server.answer(request)
        pipe.encode(answer)
        return "ok" in answer, server.phones[0] if last else None

    proving = [sample for sample in samples(version) if sample.rules.laboratory]
    while True:
        sample, server = mutator.choice(proving), host.Server()
        phone = state.restore(sample.rules, sample.morning, 7, -1)
        server.rules, server.phones = sample.rules, {0: phone}
        good: list[dict[str, Any]] = [
            {"op": "meet", "strengths": [0.2, 0.3], "entropy": bytes(32), "initiates": [False, False]},
            {"op": "converse", "frames": [[0, mutator.randbytes(32)], [1, b""]]},
            {"op": "observe", "results": [[6, 4, [0.9, 0.1, 0.9]]]},
            {"op": "proof_request", "day": 6},
            {
                "op": "take_proofs",
                "day": 6,
                "signatures": proofs.sign(_SIGNING_KEY, 6, phone.proof_request(6)),
            },
            {"op": "configure", "version": 2, "rules": json.loads(json.dumps(sample.rules.as_map()))},
        ]
        for number in range(200):
            request = mutator.choice(good) | {"phone": 0}
            asked = host.Server() if request["op"] == "configure" else server
            key = mutator.choice([key for key in request if key not in ("op", "phone")] * 8 + ["op", "phone"])
            request[key] = mutator.value(request[key])
            yield partial(trial, asked, request, number == 199 and asked is server)
