"""Fuzzes every decoder: `python benchmarks/fuzz.py [--inputs N] [--seed S] [--protocol V] [--only DECODER]`.

Inputs are mutations of good ones, made behind each decoder's first check: payloads are sealed properly, and
saves get a right checksum. A phone that takes an input must go on working. With NUMBA_BOUNDSCHECK=1 and an
empty NUMBA_CACHE_DIR, an index out of range inside a kernel raises too.
"""

import argparse
import faulthandler
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import _fuzz_targets as targets
from _fuzz_inputs import Mutator, Trial, live_a_day, samples
from _fuzz_twins import batches

from riskmesh.device import state
from riskmesh.device.phone import Phone
from riskmesh.orchestrator.porting.deployments import _forms

LARGE_ALLOCATION = 1 << 20
HANG_SECONDS = 60
TARGETS = {
    "message": targets.messages,
    "meeting": targets.meetings,
    "state": targets.saves,
    "pipe": targets.streams,
}
SHARES = {"message": 0.4, "meeting": 0.15, "state": 0.1, "pipe": 0.35}
VERSION_2_TARGETS = TARGETS | {"proof": targets.shown_proofs, "request": targets.requests, "batch": batches}
VERSION_SHARES = {
    1: SHARES | {"message": 0.3, "batch": 0.1},
    2: {
        "message": 0.25,
        "meeting": 0.3,
        "proof": 0.1,
        "state": 0.05,
        "pipe": 0.1,
        "request": 0.1,
        "batch": 0.1,
    },
}


@dataclass
class Tally:
    inputs: int = 0
    taken: int = 0
    most_bytes: int = 0
    """Allocated at once, for any one input."""


def _traced(trial: Trial) -> tuple[bool, Phone | None, int]:
    tracemalloc.start()
    try:
        return *trial(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def fuzz(
    target: str, inputs: int, seed: int, tick: Callable[[], None] = lambda: None, version: int = 1
) -> Tally:
    """Raises whatever a decoder, or a phone that took an input, should not have."""
    for sample in samples(version)[: len(_forms(version))]:  # compile first, to tally the inputs alone
        live_a_day(state.restore(sample.rules, sample.morning, 7, -1))
    tally, trials = Tally(), VERSION_2_TARGETS[target](Mutator(f"{target} {seed}"), version)
    try:
        for tally.inputs, trial in zip(range(1, inputs + 1), trials, strict=False):
            if tally.inputs % 1000 == 1:
                tick()
            taken, phone, peak = _traced(trial)
            if peak > LARGE_ALLOCATION:  # a table of the interpreter's may have grown; an input's cost recurs
                peak = _traced(trial)[2]
            tally.most_bytes = max(tally.most_bytes, peak)
            tally.taken += taken
            if phone:
                live_a_day(phone)
    except Exception as error:
        error.add_note(f"at input {tally.inputs} of version {version}'s {target} decoder, with seed {seed}")
        raise
    return tally


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--inputs", type=int, default=1_000_000, help="for each version")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument(
        "--only", choices=list(VERSION_2_TARGETS), help="run one decoder's share of the inputs"
    )
    parser.add_argument("--protocol", type=int, choices=list(VERSION_SHARES), help="run one version alone")
    arguments, large = parser.parse_args(), False
    print("| Version | Decoder | Inputs | Taken | Largest allocation |\n|--:|---|--:|--:|--:|")
    watchdog = partial(faulthandler.dump_traceback_later, HANG_SECONDS, exit=True)
    for version, decoders in VERSION_SHARES.items():
        for target, share in decoders.items():
            if arguments.only in (None, target) and arguments.protocol in (None, version):
                tally = fuzz(target, round(arguments.inputs * share), arguments.seed, watchdog, version)
                faulthandler.cancel_dump_traceback_later()
                cost = f"{tally.most_bytes / 1000:,.0f} kB"
                print(f"| {version} | {target} | {tally.inputs:,} | {tally.taken:,} | {cost} |", flush=True)
                large |= tally.most_bytes > LARGE_ALLOCATION
    print(f"{'An input' if large else 'No input'} allocated over 1 MiB. {time.process_time():.0f} s of CPU.")
    return int(large)


if __name__ == "__main__":
    raise SystemExit(main())
