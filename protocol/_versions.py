"""Protocol versions. One says how phones meet, name each other and seal, and nothing about risk."""

from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, Protocol

from ._message import payload_lengths
from ._v1.channels import Channels as Version1
from .rules import VERSION, Rules


class Channels(Protocol):
    """One phone's side of its links, which are numbered as in its contact book."""

    envelope_bytes: ClassVar[int]
    saved_names: ClassVar[tuple[str, ...]]

    def __init__(self, rules: Rules) -> None: ...

    @staticmethod
    def meeting_frames(rules: Rules, recognised: bool) -> list[int]:
        """The lengths of what each side of a meeting sends."""
        ...

    @staticmethod
    def explain_meeting_frame(frame: bytes) -> dict[str, Any]: ...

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

    def meet(self, strengths: list[float]) -> list[tuple[int, bytes]]: ...

    def converse(self, arrived: list[tuple[int, bytes]]) -> list[tuple[int, bytes]]: ...

    def part(self) -> list[tuple[int, float]]:
        """(link, strength) for each encounter that succeeded. A new link takes the next number."""
        ...

    def save(self) -> dict[str, bytes]: ...

    def restore(self, saved: Mapping[str, bytes], today: int, links: int, has_met: bool) -> bool:
        """Returns whether the save is whole, and fits so many links."""
        ...


VERSIONS: dict[int, type[Channels]] = {1: Version1}


def channels_of(rules: Rules) -> type[Channels]:
    return VERSIONS[VERSION]


def frame_lengths(rules: Rules) -> tuple[int, ...]:
    """Of a sealed frame that carries 0 days, 1 day, and so on."""
    return tuple(channels_of(rules).envelope_bytes + length for length in payload_lengths(rules))
