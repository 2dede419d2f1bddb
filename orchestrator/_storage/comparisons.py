"""The files of a finished comparison."""

from ...scenarios.loading import to_toml
from ...scenarios.schema import Scenario
from . import files
from .record import Folder
from .results import SCENARIO, SUMMARY, Comparison


def write(folder: Folder, comparison: Comparison) -> None:
    from ..report.pages import write_report

    out, summary, rows = folder.path, comparison.summary, []
    counts = (
        "ever_infected",
        "peak_infected",
        "tests",
        "positives",
        "quarantine_person_days",
        "cpu_seconds",
        "digest",
    )
    for group in summary["groups"]:
        for run in (summary["runs"][number] for number in group["runs"]):
            sent = {f"{name}_per_phone_day": value for name, value in run["bytes_per_phone_day"].items()}
            about = {
                "scenario": run["scenario"]["name"],
                **group["settings"],
                "seed": run["scenario"]["seed"],
            }
            rows.append(about | {key: run[key] for key in counts} | sent)
    names = dict.fromkeys(name for row in rows for name in row)  # runs kept from an older version have fewer
    files.write_rows(
        out / "runs.csv", [{name: row.get(name) for name in names} for row in rows], folder.replacing
    )
    whole = Scenario.model_validate(summary["scenario"] | {"vary": summary["varied"]})
    files.write_text(out / SCENARIO, to_toml(whole), folder.replacing)
    write_report(comparison, out, folder)
    files.write_json(out / SUMMARY, summary, folder.replacing)
    folder.save()
