"""What each way of delivery means to a phone. `network._deliveries` has the other side."""

from typing import NamedTuple


class Route(NamedTuple):
    immediate: bool = False
    """An answer comes within the round, so that rounds are cheap enough to go day by day."""
    near_only: bool = False
    """Messages close yesterday's encounters: only those links send, and before the day's results."""
    stored: bool = False
    """A server holds the messages, and phones poll it."""


ROUTES = {"bus": Route(immediate=True), "proximity": Route(near_only=True), "mailbox": Route(stored=True)}
