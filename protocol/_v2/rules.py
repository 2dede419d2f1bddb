"""The rules that this layer reads."""

from typing import Protocol


class ChannelRules(Protocol):
    @property
    def window(self) -> int: ...
    @property
    def recognition(self) -> bool: ...
    @property
    def cover(self) -> bool: ...
    @property
    def cover_links(self) -> int: ...
    @property
    def epoch(self) -> str:
        """The UTC date of day 0. Phones that disagree on it cannot meet."""
        ...

    @property
    def tokens(self) -> int:
        """A meeting's tokens are padded to a multiple of this."""
        ...

    @property
    def laboratory(self) -> bytes:
        """The Ed25519 key that checks proofs; empty if there are none."""
        ...

    @property
    def proof_links(self) -> int:
        """How many values the laboratory signs for one positive test."""
        ...
