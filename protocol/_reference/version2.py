"""Keys, meetings and frames in version 2, as the phone takes them. `protocol/_v2` is plain Python already."""

from collections.abc import Sequence

from .._v2.channels import Channels
from ..rules import Rules


class Version2:
    RECORDS = ()
    """The types that `save` uses."""

    def __init__(self, rules: Rules, longest_payload: int) -> None:
        self.rules, self.longest_payload = rules, longest_payload
        self.channels = Channels(rules, longest_payload)

    def save(self) -> dict[str, bytes | int]:
        return self.channels.save()

    def restore(self, saved: dict[str, bytes | int]) -> None:
        self.channels = Channels.restore(self.rules, self.longest_payload, saved)

    def next_day(self, today: int, kept_links: list[int], entropy: bytes) -> None:
        self.channels.next_day(today, kept_links, entropy)

    def addresses(self) -> list[bytes]:
        return [self.channels.addresses()]

    def names(self) -> list[tuple[bytes, int]]:
        """Each link's name, and this phone's side of it."""
        return [(link.name, link.side) for link in self.channels.links]

    def seal(self, round_number: int, payloads: list[tuple[int, bytes]]) -> list[bytes]:
        """Places after the links' are pretend links. Sorting hides which those are."""
        frames = self.channels.seal(round_number, payloads)
        return sorted(frames) if self.rules.cover else frames

    def is_decoy(self, frame: bytes) -> bool:
        return self.channels.count_pretend([frame]) > 0

    def open(self, frames: list[bytes]) -> list[tuple[int, int, bytes]]:
        return self.channels.open(frames)

    def meet(
        self, strengths: list[float], entropy: bytes, initiates: Sequence[bool]
    ) -> list[tuple[int, bytes]]:
        return self.channels.meet(strengths, entropy, initiates)

    def converse(self, arrived: list[tuple[int, bytes]]) -> list[tuple[int, bytes]]:
        return self.channels.converse(arrived)

    def part(self) -> list[tuple[int | None, float]]:
        """(link, strength) for each encounter that counts. None is a new link, at the end of the list."""
        known = len(self.channels)
        return [(place if place < known else None, strength) for place, strength in self.channels.part()]
