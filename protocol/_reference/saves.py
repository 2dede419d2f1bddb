"""Records as bytes that can outlive the app: `"RMRP" | format (1 byte) | msgpack | BLAKE2b-128 of all that`.

A record is written as its type's name and its fields. The rules are the app's and are not saved; a
fingerprint stands in for them. The checksum finds damage, not tampering, and nothing is encrypted: a save
belongs in the app's private storage.
"""

from collections.abc import Iterable
from dataclasses import fields
from hashlib import blake2b
from typing import Any

import msgpack

from ..rules import Rules

HEADER = b"RMRP\x01"
CHECKSUM_BYTES = 16


def checksum(data: bytes) -> bytes:
    return blake2b(data, digest_size=CHECKSUM_BYTES).digest()


def values_of(record: Any) -> list[Any]:
    return list(record) if isinstance(record, tuple) else [getattr(record, f.name) for f in fields(record)]


def fingerprint(rules: Rules) -> bytes:
    return checksum(msgpack.packb(values_of(rules)) or b"")


def write(rules: Rules, content: list[Any]) -> bytes:
    def plain(value: Any) -> Any:
        if value is rules:
            return {"record": "Rules", "values": []}
        return {"record": type(value).__name__, "values": values_of(value)}

    body = HEADER + (msgpack.packb([fingerprint(rules), content], default=plain, strict_types=True) or b"")
    return body + checksum(body)


def read(rules: Rules, data: bytes, records: Iterable[type]) -> list[Any]:
    """Raises ValueError unless `write` made these bytes, under these rules."""
    body = data[:-CHECKSUM_BYTES]
    if checksum(body) != data[-CHECKSUM_BYTES:]:
        raise ValueError("cannot restore the save: it is damaged")
    if not body.startswith(HEADER):
        raise ValueError("cannot restore the save: it is of another program or format")
    builders = {record.__name__: record for record in records} | {"Rules": lambda: rules}

    def build(found: dict[Any, Any]) -> Any:
        return builders[found["record"]](*found["values"]) if "record" in found else found

    made_under, content = msgpack.unpackb(body[len(HEADER) :], object_hook=build, strict_map_key=False)
    if made_under != fingerprint(rules):
        raise ValueError("cannot restore the save: it was made under other rules")
    return content
