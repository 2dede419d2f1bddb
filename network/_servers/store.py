"""What the servers keep, in SQLite. A call that has returned is on the disk."""

import hashlib
import json
import sqlite3
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar

import trio

from . import wire
from .settings import SetupError

FORMAT = 1
_SWEEP = 2000
T = TypeVar("T")


def _key(frame: bytes) -> int:
    return int.from_bytes(frame[: wire.ADDRESS], signed=True)


def _digest(frame: bytes) -> bytes:
    return hashlib.blake2b(frame, digest_size=16).digest()


async def _in_turn(turn: trio.CapacityLimiter, work: Callable[..., T], *arguments: object) -> T:
    """Off the event loop, and one call at a time on each connection."""
    try:
        return await trio.to_thread.run_sync(work, *arguments, limiter=turn)
    except sqlite3.OperationalError as error:
        raise wire.RefusedError(507, f"the store failed: {error}") from error


class Store:
    schema: str

    def __init__(self, path: Path, keep_seconds: float, most_bytes: int) -> None:
        self._keep = keep_seconds
        self._turn = trio.CapacityLimiter(1)
        try:
            # SQLite's lock works on every system, and ends with a killed process.
            self._lock = sqlite3.connect(path.with_suffix(".lock"), timeout=1, check_same_thread=False)
            self._lock.execute("BEGIN EXCLUSIVE")
            self._db = sqlite3.connect(path, check_same_thread=False)
            found = self._one("PRAGMA user_version")
            if found > FORMAT:
                raise SetupError(
                    f"{path} has format {found}, from a later riskmesh; upgrade, or change --data"
                )
            self._db.executescript(
                "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA secure_delete = ON;"
                f"PRAGMA max_page_count = {max(most_bytes // self._one('PRAGMA page_size'), 16)};"
                f"BEGIN IMMEDIATE; {'' if found else self.schema} PRAGMA user_version = {FORMAT}; COMMIT"
            )
        except sqlite3.Error as error:
            busy = error.sqlite_errorcode == sqlite3.SQLITE_BUSY
            problem = "another server is using it; stop that" if busy else f"{error}; restore it"
            raise SetupError(f"{path}: {problem}, or change --data") from error

    async def run(self, work: Callable[..., T], *arguments: object) -> T:
        """Call a method that uses the writing connection."""
        return await _in_turn(self._turn, work, *arguments)

    def close(self) -> None:
        self._db.close()
        self._lock.close()

    def _one(self, query: str) -> int:
        return self._db.execute(query).fetchone()[0]

    def expire(self) -> bool:
        """Erase some of what is too old, few enough not to hold up requests. Says whether more is left."""
        with self._db:
            erased = self._db.execute(
                "DELETE FROM frames WHERE id IN (SELECT id FROM frames WHERE stored < ? LIMIT ?)",
                (time.time() - self._keep, _SWEEP),
            )
        return erased.rowcount == _SWEEP


class Mail(Store):
    schema = """
        CREATE TABLE frames (id INTEGER PRIMARY KEY, address INTEGER, number INTEGER, stored INTEGER,
                             digest BLOB, rest BLOB, UNIQUE (address, number), UNIQUE (address, digest));
        CREATE INDEX by_age ON frames (stored);"""

    def __init__(self, path: Path, keep_seconds: float, most_bytes: int) -> None:
        super().__init__(path, keep_seconds, most_bytes)
        self._reader = sqlite3.connect(path, check_same_thread=False)
        self._reading = trio.CapacityLimiter(1)

    def close(self) -> None:
        self._reader.close()
        super().close()

    async def read(self, asked: Sequence[tuple[bytes, int]]) -> tuple[list[wire.Letter], bool]:
        """`fetch`, which has its own connection so that polls need not wait for a batch to be written."""
        return await _in_turn(self._reading, self.fetch, asked)

    def add(self, frames: Sequence[bytes]) -> None:
        now = int(time.time()) + 1
        with self._db:
            self._db.executemany(
                "INSERT OR IGNORE INTO frames VALUES (NULL, :address,"
                " (SELECT coalesce(max(number), 0) + 1 FROM frames WHERE address = :address),"
                " :now, :digest, :rest)",
                (
                    {"address": _key(f), "now": now, "digest": _digest(f), "rest": f[wire.ADDRESS :]}
                    for f in frames
                ),
            )

    def fetch(self, asked: Sequence[tuple[bytes, int]]) -> tuple[list[wire.Letter], bool]:
        """What follows each cursor, as far as one answer holds it, and whether there is more."""
        keys = [_key(address) for address, _ in asked]
        newest = self._reader.execute(
            "SELECT key, max(number) FROM json_each(?) CROSS JOIN frames ON address = value"
            " GROUP BY key ORDER BY key",
            (json.dumps(keys),),
        ).fetchall()
        letters: list[wire.Letter] = []
        used = 1
        for place, last in newest:
            cursor = asked[place][1]
            if cursor == last:
                continue
            # A cursor past the end is from before the address's mail expired, so all of this is new.
            for number, rest in self._reader.execute(
                "SELECT number, rest FROM frames WHERE address = ? AND number > ? ORDER BY number",
                (keys[place], cursor if cursor < last else 0),
            ):
                used += wire.LETTER_HEAD + len(rest)
                if used > wire.MAX_BODY or len(letters) == wire.MAX_FRAMES:
                    return letters, True
                letters.append(wire.Letter(place, number, rest))
        return letters, False


class Queue(Store):
    """Frames up to the id `closed` are on their way to the mailbox. Later ones make the open batch."""

    schema = """
        CREATE TABLE frames (id INTEGER PRIMARY KEY AUTOINCREMENT, address INTEGER, stored INTEGER,
                             digest BLOB, frame BLOB, UNIQUE (address, digest));
        CREATE INDEX by_address ON frames (address);
        CREATE INDEX by_age ON frames (stored);
        CREATE TABLE batch (closed INTEGER, uploads INTEGER);
        INSERT INTO batch VALUES (0, 0);"""

    def add(self, frames: Sequence[bytes]) -> None:
        now = int(time.time()) + 1
        with self._db:
            added = self._db.executemany(
                "INSERT OR IGNORE INTO frames VALUES (NULL, ?, ?, ?, ?)",
                ((_key(frame), now, _digest(frame), frame) for frame in frames),
            )
            if added.rowcount > 0:
                self._db.execute("UPDATE batch SET uploads = uploads + 1")

    def close_batch(self, least_uploads: int = 0, longest_wait: float = 0) -> None:
        """Close the open batch if it has enough uploads, or its oldest has waited long enough."""
        with self._db:
            self._db.execute(
                "UPDATE batch SET closed = coalesce((SELECT max(id) FROM frames), closed), uploads = 0"
                " WHERE uploads >= ?"
                " OR (SELECT stored FROM frames WHERE id > closed ORDER BY id LIMIT 1) < ?",
                (least_uploads, time.time() - longest_wait),
            )

    def outgoing(self) -> dict[int, bytes]:
        """One post's worth of closed frames, by id.

        Sorting by address is the shuffle: addresses are pseudorandom, so the order says nothing of who
        uploaded what or when, and an address's own frames stay in order.
        """
        frames: dict[int, bytes] = {}
        used = 0
        for row, frame in self._db.execute(
            "SELECT id, frame FROM frames INDEXED BY by_address WHERE id <= ? ORDER BY address, id LIMIT ?",
            (self._one("SELECT closed FROM batch"), wire.MAX_FRAMES),
        ):
            used += wire.LENGTH + len(frame)
            if used > wire.MAX_BODY:
                break
            frames[row] = frame
        return frames

    def forget(self, rows: Sequence[int]) -> None:
        with self._db:
            self._db.executemany("DELETE FROM frames WHERE id = ?", ((row,) for row in rows))
