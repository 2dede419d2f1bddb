"""Writes scenarios.md from the schema. A test fails if the two are out of step."""

from itertools import groupby
from pathlib import Path

import tomli_w

from riskmesh.scenarios.loading import all_keys

INTRODUCTION = """# Scenario keys

A scenario is a TOML file, and every key has a default. `riskmesh scenarios` lists the bundled ones, and
`riskmesh scenarios NAME` prints one to edit. On the command line, `--set policy.strategy=mf` changes a key,
and `--shrink 10` divides people, patients zero and tests by ten. A key that is set, but that the run never
reads, gets a warning.
`python docs/build_keys.py` writes this page.
"""
LIMITS = {"ge": "≥", "gt": ">", "le": "≤", "lt": "<"}


def page() -> str:
    lines = [INTRODUCTION]
    keys = sorted(all_keys().items(), key=lambda item: "." in item[0])
    for section, fields in groupby(keys, key=lambda item: item[0].rpartition(".")[0]):
        lines += [f"## `[{section}]`" if section else "## Top level", ""]
        lines += ["| Key | Default | Allowed | Meaning |", "|---|---|---|---|"]
        for key, field in fields:
            default = field.get_default(call_default_factory=True)
            shown = "{}" if default == {} else tomli_w.dumps({"x": default}).removeprefix("x = ").strip()
            allowed = [
                f"{sign} {getattr(limit, name):g}"
                for limit in field.metadata
                for name, sign in LIMITS.items()
                if hasattr(limit, name)
            ]
            allowed += [
                f"`{word}`" for word in getattr(field.annotation, "__args__", ()) if isinstance(word, str)
            ]
            meaning = " ".join(field.description.split())
            lines.append(f"| `{key.rpartition('.')[2]}` | `{shown}` | {', '.join(allowed)} | {meaning} |")
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    Path(__file__).with_name("scenarios.md").write_text(page(), encoding="utf-8")
