"""Protocol versions. One says how phones meet, name each other and seal, and nothing about risk."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar, Protocol

import numpy as np
from numpy.typing import NDArray

from ._arrays import Integers
from ._message import payload_lengths
from ._v1.channels import Channels as Version1
from ._v2.version import Version2
from .rules import Rules


class Channels(Protocol):
    """One phone's side of its links, which are numbered as in its contact book."""

    envelope_bytes: ClassVar[int]
    days_heard: ClassVar[int]
    """A phone listens on the addresses of so many days at once."""

    def __init__(self, rules: Rules) -> None: ...

    @staticmethod
    def meeting_kinds(rules: Rules, recognised: NDArray[np.bool_], initiator_links: Integers) -> Integers:
        """A small number for each meeting; those with the same have the same lengths."""
        ...

    @staticmethod
    def meeting_lengths(rules: Rules, kind: int) -> tuple[list[int], list[int]]:
        """Of what the initiator sends, and of what the responder does."""
        ...

    def next_day(self, today: int, kept: list[int], entropy: bytes) -> None:
        """Move the links `kept` on by one day, and erase the rest."""

    def addresses(self) -> bytes:
        """All to listen on today, end to end."""
        ...

    def sending_addresses(self) -> bytes:
        """One for each link."""
        ...

    def seal(self, round_number: int, messages: Iterable[tuple[int, bytes]]) -> list[bytes]:
        """A frame for each (link, payload), and any decoys."""
        ...

    def without_decoys(self, frames: list[bytes]) -> list[bytes]: ...

    def open(self, frames: list[bytes]) -> list[tuple[int, int, bytes]]:
        """(link, stamp, payload) for each frame that opens."""
        ...

    def peek(self, frame: bytes) -> bytes | None:
        """The payload of a frame that this phone sent or was sent today."""

    def meet(
        self, strengths: list[float], entropy: bytes, initiates: Sequence[bool]
    ) -> list[tuple[int, bytes]]: ...

    def converse(self, arrived: list[tuple[int, bytes]]) -> list[tuple[int, bytes]]: ...

    def part(self) -> list[tuple[int, float]]:
        """(link, strength) for each encounter that succeeded. A new link takes the next number."""
        ...

    def proof_request(self, test_day: int) -> list[bytes]: ...

    def take_proofs(self, test_day: int, signatures: Sequence[bytes]) -> None: ...

    def proof(self, place: int) -> bytes: ...

    def shown_proof(self) -> bytes:
        """Any that a contact has shown, for a simulated liar to replay."""
        ...

    def check_proof(self, place: int, proof: bytes) -> bool: ...

    def save(self) -> Mapping[str, bytes | int]: ...

    def load(self, saved: Mapping[str, Any], today: int, links: int, has_met: bool) -> None:
        """Raises ValueError unless the save is whole, and fits so many links."""


VERSIONS: dict[int, type[Channels]] = {1: Version1, 2: Version2}


def channels_of(rules: Rules) -> type[Channels]:
    return VERSIONS[rules.version]


def frame_lengths(rules: Rules) -> tuple[int, ...]:
    """Of a sealed frame that carries 0 days, 1 day, and so on."""
    return tuple(channels_of(rules).envelope_bytes + length for length in payload_lengths(rules))
