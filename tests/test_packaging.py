"""The wheel is built from a list of packages, which an editable install never checks."""

import tomllib

from support import ROOT


def test_every_package_is_listed_for_the_wheel():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = ("device", "network", "orchestrator", "protocol", "scenarios")
    found = {path.parent.relative_to(ROOT).parts for name in folders for path in (ROOT / name).rglob("*.py")}
    assert set(listed) == {
        "riskmesh",
        *(".".join(("riskmesh", *parts)) for parts in found if "_root" not in parts),
    }
