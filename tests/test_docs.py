"""The manual keeps in step with the product."""

import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tomllib
from importlib.util import find_spec
from pathlib import Path

import pytest
from support import ROOT

from riskmesh.orchestrator import api

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
GUIDES = [ROOT / "README.md", ROOT / "docs" / "tutorial.md", ROOT / "docs" / "porting.md"]
PORT = Path("examples/typescript-phone")


def text_of(page):
    return page.read_text(encoding="utf-8")


def test_the_key_reference_is_the_schemas():
    page = runpy.run_path(str(ROOT / "docs" / "build_keys.py"))["page"]()
    assert page == text_of(ROOT / "docs" / "scenarios.md"), "run python docs/build_keys.py"


def anchors(page):
    headings = re.findall(r"^#+ (.*)", text_of(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    def leads(path, anchor):
        target = page.parent / path if path else page
        return target.exists() and (not anchor or anchor in anchors(target))

    links = re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text_of(page))
    assert [link for link in links if not leads(*link)] == []


def test_the_readme_leads_to_every_page_and_every_picture_is_shown():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name}" not in text_of(PAGES[0])] == []
    manual = "".join(map(text_of, PAGES))
    pictures = (ROOT / "docs" / "figures").iterdir()
    assert {picture.name for picture in pictures} == set(re.findall(r"figures/([\w-]+\.\w+)", manual))


def test_the_api_page_names_everything_and_its_example_runs(tmp_path, monkeypatch):
    text = text_of(ROOT / "docs" / "python.md")
    assert [name for name in api.__all__ if f"`{name}" not in text] == []
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"```python\n(.*?)```", text, re.DOTALL)[1], {})
    assert (tmp_path / "curves.png").read_bytes().startswith(b"\x89PNG")


def commands(page):
    """Each command with the output shown for it: an `sh` block has only commands, a `console` block both."""
    for kind, block in re.findall(r"^```(sh|console)\n(.*?)^```", text_of(page), re.MULTILINE | re.DOTALL):
        block = block.replace("\\\n", "")
        for entry in block.splitlines() if kind == "sh" else re.split(r"^\$ ", block, flags=re.MULTILINE)[1:]:
            line, _, shown = entry.partition("\n")
            yield line, shown


def needs_the_port(line):
    return str(PORT) in line


def steady(output):
    """Without spacing and rules, which follow the terminal, and without a last column of CPU seconds."""
    lines = [" ".join(line.split()) for line in output.splitlines() if line.strip(" ─")]
    if "CPU s" in output:
        lines = [re.sub(r" \d+\.\d$", "", line) for line in lines]
    return "".join(f"{line}\n" for line in lines)


def matches(shown, printed):
    """A line of three dots stands for any number of lines."""
    pattern = "(?:.*\n)*".join(map(re.escape, steady(shown).split("...\n")))
    return re.fullmatch(pattern, steady(printed)) is not None


def test_shown_output_may_differ_only_in_times_and_in_what_it_leaves_out():
    assert matches("Run CPU s\nbp 73 1.1\n", "Run   CPU s\n───\nbp   73   2.0\n")
    assert matches("a\n...\nd\n", "a\nb\nc\nd\n")
    assert not matches("Run CPU s\nbp 73 1.1\n", "Run CPU s\nbp 74 1.1\n")
    assert not matches("risk 0.1\n", "risk 0.2\n")
    assert not matches("a\n", "a\nb\n")


def shell(line, folder):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path, "COLUMNS": "120"}
    done = subprocess.run(
        line, shell=True, cwd=folder, env=environment, capture_output=True, encoding="utf-8", check=False
    )
    assert done.returncode == 0, f"{line}\n{done.stdout}{done.stderr}"
    return done.stdout


def check(line, shown, folder):
    """`make` and `pip` would install packages, and `make test` would start this suite again. So a target is
    only planned, and its riskmesh command run on fewer people; and an install must name extras that exist.
    """
    program, *words = shlex.split(line, comments=True)
    if program == "make":
        plan = shell(shlex.join(["make", "--dry-run", *words]), ROOT)
        for recipe in re.findall(r"^\.venv/bin/(riskmesh compare .*)", plan, re.MULTILINE):
            shell(f"{recipe} --shrink 20 --jobs 1", folder)
    elif program == "pip":
        project = tomllib.loads(text_of(ROOT / "pyproject.toml"))["project"]
        assert (install := re.fullmatch(r"install \.(?:\[(.*)\])?", " ".join(words))), line
        assert set(re.findall(r"\w+", install[1] or "")) <= set(project["optional-dependencies"])
    else:
        printed = shell(line, folder)
        assert not shown or matches(shown, printed), f"{line}\n{printed}"


@pytest.fixture
def clone(tmp_path):
    """A scratch folder with the examples, as a clone has them."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples", ignore=shutil.ignore_patterns(PORT.name))
    (tmp_path / PORT).symlink_to(ROOT / PORT)
    return tmp_path


@pytest.mark.parametrize("page", GUIDES, ids=lambda page: page.name)
def test_a_guide_has_no_command_outside_the_blocks_that_are_run(page):
    prose = re.sub(r"^```(sh|console)\n.*?^```", "", text_of(page), flags=re.MULTILINE | re.DOTALL)
    assert re.findall(r"^ *(?:\$ )?(?:riskmesh|python|make|pip) [\w-]+ .*--.*", prose, re.MULTILINE) == []
    assert list(commands(page))


@pytest.mark.slow
@pytest.mark.parametrize("page", GUIDES, ids=lambda page: page.name)
def test_a_guides_commands_run_as_printed(page, clone):
    if not find_spec("bumble") and any("riskmesh rehearse" in line for line, _ in commands(page)):
        pytest.skip("needs the extra `rehearse`")
    for line, shown in commands(page):
        if not needs_the_port(line):
            check(line, shown, clone)


@pytest.mark.slow
def test_the_commands_for_the_typescript_phone_run_as_printed(clone):
    if not (shutil.which("node") and (ROOT / PORT / "dist" / "host.js").exists()):
        assert not os.environ.get("RISKMESH_REQUIRE_PORT"), "the TypeScript phone is not built"
        pytest.skip("`make test-port` builds the TypeScript phone")
    chosen = [command for page in GUIDES for command in commands(page) if needs_the_port(command[0])]
    assert chosen
    for line, shown in chosen:
        check(line, shown, clone)
