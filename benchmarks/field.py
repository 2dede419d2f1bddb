"""The studies of docs/field.md and docs/inference.md, on paired seeds.

    python benchmarks/field.py STUDY... [--seeds N] [--first-seed N] [--out DIR]

Settings were tuned on seeds below 1000, and figures are from 32 seeds from 2001. Finished runs in DIR are
reused, also between studies.
"""

import argparse
import hashlib
import json
import os
from pathlib import Path
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from riskmesh.orchestrator import api

Settings = dict[str, Any]
Runs = list[dict[str, Any]]
KEPT = "ever_infected tests positives quarantine_person_days reduced_person_days notifications cpu_seconds"


def summary_of(scenario: str, settings: Settings, seed: int, out: Path) -> dict[str, Any]:
    loaded = api.load(scenario, {"engine": "arrays", "output.pair_people": 1, "seed": seed} | settings)
    chosen = loaded.model_dump(exclude_defaults=True)
    path = out / f"{hashlib.sha256(json.dumps(chosen, sort_keys=True).encode()).hexdigest()[:16]}.json"
    if not path.exists():
        summary = api.run(loaded).summary
        out.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps({"scenario": chosen} | {key: summary[key] for key in KEPT.split()}))
    return json.loads(path.read_text())
