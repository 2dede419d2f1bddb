from pathlib import Path

from ..results import Comparison, Run


def write_report(results: Run | Comparison, folder: Path) -> None:
    pass
