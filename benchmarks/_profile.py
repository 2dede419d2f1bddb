"""Where the engine's CPU time goes, by sampling. A kernel's time counts for the function that called it."""

import signal
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

MEETINGS, FRAMES = "meetings: kernels and their calls", "frames: kernels and their calls"
_SHAKE = "SHAKE-256 of keys and addresses, in OpenSSL"
_PARTS = {
    "_v2/keys.py": _SHAKE,
    "_batched/shake.py": _SHAKE,
    "_batched/channels.py:meet_batch": MEETINGS,
    "_batched/channels.py:converse_batch": MEETINGS,
    "_batched/channels.py:seal_numbers": FRAMES,
    "_batched/channels.py:open_numbers": FRAMES,
    "protocol/_batched/": "keeping the table of links",
    "protocol/_v2/": "keeping the table of links",
    "_operations.py:run_round": "BP",
    "belief_propagation.py": "BP",
    "protocol/": "the contact book and messages' numbers",
    "device/agent.py": "trio's tasks",
    "/trio/": "trio's tasks",
    "device/": "the phone's own checks and steps",
    "network/": "the bus and its meter",
    "orchestrator/engines/": "the engine, and collecting garbage",
}
"""By the first that is part of `file:function`, in the innermost frame that has one."""


@contextmanager
def sampled(seconds: defaultdict[str, float]) -> Iterator[None]:
    last = time.process_time()

    def sample(_: int, frame: FrameType | None) -> None:
        nonlocal last
        now, part = time.process_time(), None
        while frame and not part:
            place = f"{frame.f_code.co_filename}:{frame.f_code.co_name}"
            part, frame = next((part for key, part in _PARTS.items() if key in place), None), frame.f_back
        seconds[part or "other"] += now - last
        last = now

    usual = signal.signal(signal.SIGPROF, sample)
    signal.setitimer(signal.ITIMER_PROF, 0.004, 0.004)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, usual)
