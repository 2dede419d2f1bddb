"""The manual keeps in step with the product."""

import re
import runpy
from pathlib import Path

import pytest

from riskmesh.orchestrator import api

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_key_reference_is_the_schemas():
    page = runpy.run_path(str(ROOT / "docs" / "build_keys.py"))["page"]()
    assert page == (ROOT / "docs" / "scenarios.md").read_text(encoding="utf-8"), (
        "run python docs/build_keys.py"
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_api_page_names_everything_and_its_example_runs(tmp_path, monkeypatch):
    text = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    assert [name for name in api.__all__ if f"`{name}" not in text] == []
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"```python\n(.*?)```", text, re.DOTALL)[1], {})
    assert (tmp_path / "curves.png").read_bytes().startswith(b"\x89PNG")
