"""The page of `infer`: everybody's risk, morning by morning, with their contacts and results."""

from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ...scenarios.worlds.base import Contacts
from .._cli.wording import reason, when
from .._inference.explaining import timeline
from .._inference.infer import Inference
from .._storage import files
from .._storage.record import Folder
from ._templates import render
from .tables import Cell, Table

_MOST_PERSON_DAYS, _MOST_NAMED, _MOST_REASONS = 40_000, 5, 12
"""A browser slows on a longer page."""


def lead(inference: Inference) -> str:
    answer = inference.summary
    return (
        f"{len(answer['ids']):,} people on the morning of {inference._evidence.when()}, by {answer['method']}"
    )


def brief_tables(answer: dict[str, Any]) -> dict[str, Table]:
    """The explanation if there is one, and else the ranking."""
    if "explanation" in answer:
        own = next(row for row in answer["ranking"] if row["id"] == answer["explained"])
        return {
            f"Why {own['id']} ranks {own['rank']}, with a risk of {own['risk']:.3g}": _explanation(answer)
        }
    rows = [
        [*map(Cell, (str(row["rank"]), row["id"], f"{row['risk']:.3g}", row["last_test"]))]
        for row in answer["ranking"]
    ]
    return {"": Table(("Rank", "Id", "Risk", "Last test"), rows)}


def _explanation(answer: dict[str, Any]) -> Table:
    rows = [
        [*map(Cell, (reason(one), when(one), f"{one['effect']:+.3g}", f"{one['risk_without']:.3g}"))]
        for one in answer["explanation"]
    ]
    return Table(("What", "When", "Effect", "Risk without it"), rows)


def write_report(
    inference: Inference, path: Path, folder: Folder, on_progress: Callable[[float], None]
) -> None:
    answer, evidence = inference.summary, inference._evidence
    mornings, risks = timeline(evidence, on_progress)
    places, top = {name: at for at, name in enumerate(evidence.ids)}, max(float(risks.max()), 1.0)
    most = _MOST_PERSON_DAYS // len(mornings)
    shown = [row for row in answer["ranking"] if row["rank"] <= most or row["id"] == answer.get("explained")]
    results: dict[tuple[int, int], list[str]] = defaultdict(list)
    for key, outcome in zip(evidence.results[["person", "day"]].tolist(), evidence.outcomes, strict=True):
        results[key].append(outcome)
    labels = [when(evidence.dated(morning - 1)) for morning in mornings]
    met = [_strongest_first(evidence.days[morning - 1]) for morning in mornings]

    def days_of(person: int) -> list[dict[str, Any]]:
        days = []
        for label, morning, risk, (owners, others) in zip(
            labels, mornings, risks[:, person], met, strict=True
        ):
            start, end = np.searchsorted(owners, [person, person + 1])
            named = [evidence.ids[other] for other in others[start:end][:_MOST_NAMED]]
            days.append(
                {
                    "label": label,
                    "risk": f"{risk:.3g}",
                    "height": round(100 * (max(risk, 0) / top) ** 0.5),
                    "named": named,
                    "more": end - start - len(named),
                    "results": results.get((person, morning - 1), []),
                }
            )
        return days

    why = brief_tables(answer) if "explanation" in answer else {}
    facts = {
        "title": "Risks",
        "lead": lead(inference),
        "comparison": True,
        "is_chance": evidence.rules.inference.gives_chance,
        "notes": answer["notes"],
        "span": (labels[0], labels[-1]),
        "why": {caption: it._replace(rows=it.rows[:_MOST_REASONS]) for caption, it in why.items()},
        "people": [row | {"days": days_of(places[row["id"]])} for row in shown],
        "left_out": len(answer["ranking"]) - len(shown),
    }
    files.write_text(path, render("_people.html", facts), folder.replacing)
    folder.save()


def _strongest_first(met: Contacts) -> tuple[Any, Any]:
    """Both sides of each contact, sorted by person."""
    owners, others = np.append(met.first, met.second), np.append(met.second, met.first)
    order = np.lexsort((-np.tile(met.strength, 2), owners))
    return owners[order], others[order]
