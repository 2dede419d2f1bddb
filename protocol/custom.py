"""The interface of a strategy of your own, which runs on encrypted phones like the built-in ones."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from numpy.typing import ArrayLike

from .jit import Floats, Integers


@dataclass(frozen=True)
class PhoneView:
    """All that one phone knows. The arrays have an element for each contact day in the window."""

    today: int
    positive_day: int | None
    """Of this person's newest positive test, while it is in the window."""
    onset_day: int | None
    link: Integers
    """Equal for days spent with the same contact."""
    day: Integers
    strength: Floats
    heard: Floats
    """The contact's newest number about that day; 0 before any."""


class Strategy(ABC):
    """Each phone makes its own instance, and a new one whenever it is restored."""

    window: int = 14
    rounds: int = 2

    @abstractmethod
    def speak(self, view: PhoneView) -> ArrayLike:
        """A number from 0 to 1 for each contact day, or one for all, to be sent to that contact."""

    @abstractmethod
    def score(self, view: PhoneView) -> float:
        """The higher, the sooner this person is tested."""
