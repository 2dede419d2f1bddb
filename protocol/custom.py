"""The interface of a strategy of your own, which runs on encrypted phones like the built-in ones."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Floats, Integers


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
    heard_second: Floats = field(default_factory=lambda: np.zeros(0))
    """With two numbers a day, the contact's second; 1 before any."""


class Strategy(ABC):
    """Each phone makes its own instance, and a new one whenever it is restored.

    `[policy.options]` are its keyword arguments, and the instance may set the attributes below from them.
    """

    window: int = 14
    rounds: int = 2
    numbers: int = 1
    """For each contact day: 1 or 2."""

    @abstractmethod
    def speak(self, view: PhoneView) -> ArrayLike:
        """A number from 0 to 1 for each contact day, or one for all, to be sent to that contact.

        With two numbers, a pair of such; the second may be a ratio, up to 1e60.
        """

    @abstractmethod
    def score(self, view: PhoneView) -> float:
        """The higher, the sooner this person is tested."""
