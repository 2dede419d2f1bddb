"""`Version2` with its links in flat tables, and its daily work done by kernels."""

from array import array
from collections.abc import Iterable, Sequence
from functools import cache
from hashlib import blake2b
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from .._arrays import Bytes, Integers
from .._sodium import KEY_BYTES
from .._v2 import noise
from .._v2.channels import ENVELOPE_BYTES, Channels
from .._v2.keys import GENERATION_BYTES, TOKEN_BYTES, Link, derive, derive_each, rekeyed
from .._v2.meeting import Encounter, prologue, token_count
from .._v2.version import Version2
from . import encounters as e
from . import frames, links, meeting
from .batches import ENTRY_BYTES, NO_FRAMES, Batch, batch_of, listed
from .links import INBOX_BYTES, LINK_BYTES
from .payloads import MOST_MSGPACK_BYTES, as_opened
from .shake import derive_from_rows
from .sodium import SODIUM

_NO_PROOFS = b"", b""


class _Links(Sequence[Link]):
    """The tables. Reading a link gives a copy, for the plain code's rarer work."""

    __slots__ = ("pool", "proofs", "table")

    def __init__(self, plain: Sequence[Link]) -> None:
        self.table, self.pool = bytearray(), bytearray()
        links.add_links(self.table, self.pool, plain)
        self.proofs: dict[int, tuple[bytes, bytes]] = {}
        """Own and checked, for each place that has either."""
        for place, link in enumerate(plain):
            self.set_proofs(place, link.own_proof, link.checked_proof)

    def __len__(self) -> int:
        return len(self.table) // LINK_BYTES

    def __getitem__(self, place: Any) -> Any:
        place = range(len(self))[place]
        if isinstance(place, range):
            return [self[each] for each in place]
        link = links.read_link(self.table, self.pool, place)
        link.own_proof, link.checked_proof = self.proofs.get(place, _NO_PROOFS)
        return link

    def set_proofs(self, place: int, own: bytes, checked: bytes) -> None:
        if own or checked:
            self.proofs[place] = own, checked

    def keep(self, kept: Sequence[int]) -> None:
        """Erase the other links, and every generation that no link holds."""
        table, pool = self.table, self.pool
        used = links.keep(table, pool, array("I", kept).tobytes(), bytearray(len(pool) // GENERATION_BYTES))
        del pool[used:], table[LINK_BYTES * len(kept) :]

    def move_on(self) -> bytes:
        """Returns the addresses to listen on."""
        table, pool, inboxes = self.table, self.pool, bytearray(INBOX_BYTES * len(self))
        route_steps = derive_from_rows(links.ROUTE_STEP_BYTES, b"route", table, LINK_BYTES)
        keys_steps = derive_from_rows(links.KEYS_STEP_BYTES, b"keys", pool, GENERATION_BYTES)
        links.move_on(table, pool, route_steps, keys_steps, inboxes)
        return bytes(inboxes)


class BatchedChannels(Version2):
    __slots__ = ("_flat", "_open_meetings", "_sealing")

    def __init__(self, plain: Version2) -> None:  # pyright: ignore[reportMissingSuperCall]
        """Take over from channels that have no encounter open."""
        for name in (*Channels.__slots__, *Version2.__slots__):
            setattr(self, name, getattr(plain, name))
        flat: Any = _Links(plain.links)
        self._links = flat
        self._flat: _Links = flat
        self._sealing = self._sealing_keys()
        self._open_meetings: tuple[list[float], bytearray, bytearray, bytearray] | None = None
        """Their strengths, what they share, and a row for each link and for each encounter."""

    def _move_on(self, kept: Sequence[int]) -> None:
        flat, self._sealing, self._open_meetings = self._flat, self._sealing_keys(), None
        flat.keep(kept)
        self._inboxes = flat.move_on()
        if proofs := flat.proofs:
            flat.proofs = {}
            for place, before in enumerate(kept):
                if both := proofs.get(before):
                    flat.set_proofs(place, *(proof if self._is_fresh(proof) else b"" for proof in both))

    def sending_addresses(self) -> bytes:
        return b"".join(
            [today[side] for side, *today in links.TODAYS_ADDRESSES.iter_unpack(self._flat.table)]
        )

    # Frames.

    def seal_numbers(self, round_number: int, kind: int, data: Bytes, parts: Integers) -> Batch:
        """See `frames.seal`."""
        flat, count = self._flat, len(parts)
        out = bytearray(len(data) + count * (ENVELOPE_BYTES + MOST_MSGPACK_BYTES))
        index, mask_bytes = bytearray(count * ENTRY_BYTES), self.rules.mask_bytes
        keys = SODIUM, flat.table, flat.pool, self._pretend, self._sealing
        room = bytearray(ENVELOPE_BYTES + self._longest)
        del out[frames.seal(*keys, round_number, kind, mask_bytes, data, parts, room, out, index) :]
        return out, index

    def open_numbers(self, batch: Batch, kind: int) -> tuple[int, bool, Integers, Bytes]:
        """Frames that are no decoys, whether the payloads are unpacked, and then see `frames.open_frames`."""
        flat, (data, index) = self._flat, batch
        count = len(index) // ENTRY_BYTES
        arrivals, texts = np.empty(4 * count, np.int64), np.empty(len(data), np.uint8)
        keys = SODIUM, flat.table, flat.pool, self._inboxes, self._pretend
        opened, decoys, unpacked, has_dropped = frames.open_frames(
            *keys, self.today, self._longest, kind, self.rules.mask_bytes, data, index, arrivals, texts
        )
        if has_dropped and not self._open_meetings:
            flat.keep(range(len(flat)))
        return count - decoys, unpacked, arrivals if opened == count else arrivals[: 4 * opened], texts

    def _sealed(self, round_number: int, messages: list[tuple[int, bytes]]) -> list[bytes]:
        ends = pairwise(accumulate([len(payload) for _, payload in messages], initial=0))
        parts = np.array([(place, *cut) for (place, _), cut in zip(messages, ends, strict=True)], np.int64)
        data = np.frombuffer(bytearray().join([payload for _, payload in messages]), np.uint8)
        return [frame for _, frame in listed(self.seal_numbers(round_number, 0, data, parts.reshape(-1, 3)))]

    def open(self, frames: Iterable[bytes]) -> list[tuple[int, int, bytes]]:
        return as_opened(*self.open_numbers(batch_of([(0, frame) for frame in frames]), 0)[2:])

    # Meetings.

    def meet_batch(self, strengths: Sequence[float], entropy: bytes, initiates: Sequence[bool]) -> Batch:
        self._check_meeting(strengths, entropy, initiates)
        flat, rules, count = self._flat, self.rules, len(strengths)
        rows, notes = bytearray(e.ENCOUNTER_BYTES * count), bytearray(e.NOTE_BYTES * len(flat))
        rows[e.INITIATES :: e.ENCOUNTER_BYTES] = bytes(map(bool, initiates))
        shared = bytearray(_shared(rules.recognition, rules.tokens, prologue(rules)))
        if rules.recognition and any(initiates):
            tokens = token_count(rules, len(flat))
            real = min(len(flat), tokens)
            shared += bytes(TOKEN_BYTES * real)
            shared += derive(TOKEN_BYTES * (tokens - real), b"padding", self._day_key)
        flat.pool += bytes(GENERATION_BYTES * count)
        self._open_meetings = list(strengths), shared, notes, rows
        drawn = derive_each(64, b"encounter" + entropy, [n.to_bytes(4, "little") for n in range(count)])
        out, index = bytearray(KEY_BYTES * count), bytearray(ENTRY_BYTES * count)
        sent = meeting.begin(SODIUM, flat.table, drawn, notes, rows, out, index)
        return out[: KEY_BYTES * sent], index[: ENTRY_BYTES * sent]

    def converse_batch(self, batch: Batch) -> Batch:
        if self._open_meetings is None:
            return NO_FRAMES
        (_, shared, notes, rows), (data, index), pool = self._open_meetings, batch, self._flat.pool
        count = len(index) // ENTRY_BYTES
        # No reply is longer than `shared`, and each encounter has at most four.
        out = bytearray(len(shared) * min(count, len(rows) // 64) + len(data))
        out_index, table = bytearray(len(index)), self._flat.table
        taken = sent = used = 0
        while taken < count:
            which, taken, sent, used = meeting.converse(
                SODIUM, table, pool, shared, notes, rows, data, index, out, out_index, taken, sent, used
            )
            if which >= 0:
                encounter = rows[e.ENCOUNTER_BYTES * which : e.ENCOUNTER_BYTES * (which + 1)]
                old = GENERATION_BYTES * int.from_bytes(encounter[e.REKEYED], "little")
                new = len(pool) - GENERATION_BYTES * which
                pool[new - GENERATION_BYTES : new] = rekeyed(
                    pool[old - GENERATION_BYTES : old], encounter[e.SECRET], encounter[e.CONTACT_IS_AHEAD] > 0
                )
        return out[:used], out_index[: ENTRY_BYTES * sent]

    def meet(
        self, strengths: Sequence[float], entropy: bytes, initiates: Sequence[bool]
    ) -> list[tuple[int, bytes]]:
        return listed(self.meet_batch(strengths, entropy, initiates))

    def converse(self, arrived: Iterable[tuple[int, bytes]]) -> list[tuple[int, bytes]]:
        return listed(self.converse_batch(batch_of([each for each in arrived if 0 <= each[0] < 2**31])))

    def encounter(self, number: int) -> Encounter | None:
        """A copy, with its outcome so far and its channel."""
        if self._open_meetings is None or not 0 <= number < len(self._open_meetings[0]):
            return None
        row = bytes(self._open_meetings[3][e.ENCOUNTER_BYTES * number :])
        initiates, link = bool(row[e.INITIATES]), int.from_bytes(row[e.LINK], "little")
        copy = Encounter(self._open_meetings[0][number], initiates, b"", row[e.FILLER], met=bool(row[e.MET]))
        copy.link = link - 1 if link else None
        if row[e.STEP] not in (e.HELLO, e.REPLY):
            copy.session = noise.Session(row[e.SECRET], row[e.HANDSHAKE_HASH], initiates)
            copy.session.written, copy.session.taken = row[e.WRITTEN], row[e.READ]
        return copy

    def part(self) -> list[tuple[int, float]]:
        if self._open_meetings is None:
            return []
        (strengths, _, _, rows), self._open_meetings = self._open_meetings, None
        flat, table, met = self._flat, self._flat.table, []
        for strength, (initiates, has_met, link, secret) in zip(
            strengths, e.OUTCOME.iter_unpack(rows), strict=True
        ):
            if has_met and not link:
                met.append((len(table) // LINK_BYTES, strength))
                links.add_links(table, flat.pool, [new := Link.first_met(secret, side=1 - initiates)])
                self._inboxes += new.addresses(initiates)
            elif has_met and not table[at := LINK_BYTES * (link - 1) + links.MET_TODAY]:
                met.append((link - 1, strength))
                table[at] = True
        flat.keep(range(len(flat)))
        return met

    # Proofs.

    def proof(self, place: int) -> bytes:
        return self._flat.proofs.get(place, _NO_PROOFS)[0]

    def _keep_proofs(self, place: int, link: Link) -> None:
        self._flat.set_proofs(place, link.own_proof, link.checked_proof)


@cache
def _shared(recognition: bool, tokens: int, prologue: bytes) -> bytes:
    start = blake2b(noise.NAME.ljust(64, b"\0") + prologue).digest()
    return bytes([recognition, 0, 0, 0]) + tokens.to_bytes(4, "little") + start
