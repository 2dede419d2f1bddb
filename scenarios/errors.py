"""The one error that means "your input", as opposed to "our bug"."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the file, line or key, and the remedy; the command line exits 2."""


def nearest(word: str, choices: Iterable[str]) -> str:
    """The remedy for a misspelt name."""
    known = list(choices)
    close = get_close_matches(word, known, n=1)
    return f"did you mean {close[0]}?" if close else f"choose from {', '.join(known)}"
