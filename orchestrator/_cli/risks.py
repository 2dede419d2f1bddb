"""What `riskmesh infer` prints."""

from typing import Any

from . import terminal
from .wording import reason, when, words

_MOST_REASONS = 20


def print_notes(answer: dict[str, Any], rounds: int | None) -> None:
    for note in answer.get("notes", []):
        terminal.note(note)
    if rounds is None and answer.get("change", 0) > 1e-3:
        terminal.note(
            f"Warning: after {answer['rounds']} rounds, risks still move by up to {answer['change']:.1g}."
        )
    if answer.get("contradictions"):
        terminal.note(
            f"Warning: the results of {answer['contradictions']} people contradict the model or each other. "
            "If tests can be wrong, set policy.false_negative_rate and policy.false_positive_rate."
        )


def print_ranking(ranking: list[dict[str, Any]]) -> None:
    rows = ([f"{cell:.4g}" if isinstance(cell, float) else cell for cell in row.values()] for row in ranking)
    terminal.print_table([*map(words, ranking[0])], rows, left=2)


def print_explanation(answer: dict[str, Any]) -> None:
    own = next(row for row in answer["ranking"] if row["id"] == answer["explained"])
    place = f"{own['id']} ranks {own['rank']} of {len(answer['ranking'])}, with a risk of {own['risk']:.4g}."
    print(terminal.printable(place))
    if not (reasons := answer["explanation"]):
        print("No single contact or result moves it.")
        return
    rows = (
        (reason(one), when(one), f"{one['effect']:+.4g}", f"{one['risk_without']:.4g}")
        for one in reasons[:_MOST_REASONS]
    )
    print()
    terminal.print_table(("What", "When", "Effect", "Risk without it"), rows, left=2)
    more = len(reasons) - _MOST_REASONS
    print("Each is left out alone, so effects do not add up." + f" --json lists {more} more." * (more > 0))
