"""Factorised neighbours (Romijnders et al., AISTATS 2023) and its private score (AAAI 2024).

A phone treats its contacts' posteriors as an outside source of infection, and tells them its own. There is
no cavity and no backward message. With an infectiousness that varies, the message is the expected
infectiousness as a share of the peak; at a constant rate that is the chance of being infectious.
"""

import hashlib
import math

import numpy as np

from .book import Book, days_of
from .bp_belief import lane_count
from .evidence import strongest_push
from .jit import Floats, Record, helper
from .scratch import Scratch


def noise_scale(epsilon: float, delta: float) -> float:
    """The noise's standard deviation for each unit that one message can move a day's log escape chance."""
    log_delta = math.log(1 / delta)
    order = 1 + (log_delta + math.sqrt(log_delta * (log_delta + epsilon))) / epsilon
    return math.sqrt(order / (2 * (epsilon - log_delta / (order - 1))))


def normal_draws(entropy: bytes, count: int) -> Floats:
    """Standard normal draws from a phone's entropy for the day, by the Box-Muller transform."""
    words = np.frombuffer(hashlib.shake_256(b"riskmesh1 noise" + entropy).digest(8 * count), "<u4")
    uniform = (words + 0.5) / 2**32
    return np.sqrt(-2 * np.log(uniform[::2])) * np.cos(2 * np.pi * uniform[1::2])


@helper
def gather_pressure(
    book: Book, person: Record, rules: Record, span: int, noise: Floats, scratch: Scratch
) -> None:
    """Fill `outside` with each day's chance of infection; with `noise`, the private version of it."""
    private = len(noise) > 0
    low, high = (rules.noise_low, rules.noise_high) if private else (0.0, 1.0)
    escape, most, least, strongest = scratch.escape, scratch.base, scratch.still, scratch.infection
    for slot in range(span):
        escape[slot] = most[slot] = least[slot] = 1.0
        strongest[slot] = 0.0
    start, end = days_of(book, person)
    for entry in range(start, end):
        day = book.days[entry]
        chance = strongest_push(day, rules)
        escape[day.slot] *= 1 - chance * min(max(day.heard_push, low), high)
        most[day.slot] *= 1 - chance * low
        least[day.slot] *= 1 - chance * high
        strongest[day.slot] = max(strongest[day.slot], chance)
    for slot in range(span):
        if private:
            spread = rules.noise_scale * math.log((1 - strongest[slot] * low) / (1 - strongest[slot] * high))
            noisy = escape[slot] * math.exp(spread * noise[slot] - spread**2 / 2)
            escape[slot] = min(max(noisy, least[slot]), most[slot])
        scratch.outside[slot + 1] = rules.self_infection + (1 - rules.self_infection) * (1 - escape[slot])
        escape[slot] = 1.0


@helper
def posterior_messages(book: Book, person: Record, rules: Record, span: int, scratch: Scratch) -> None:
    lanes = lane_count(span)
    for slot in range(span):
        scratch.infectious[slot] = 0.0
    for lane in range(span):
        lasts = scratch.plain[(span + 1) * lanes + lane]
        for slot in range(span - 1, lane - 1, -1):
            lasts += scratch.plain[(slot + 1) * lanes + lane]
            scratch.infectious[slot] += scratch.outside[lane] * lasts * scratch.spreading[slot * lanes + lane]
    start, end = days_of(book, person)
    for entry in range(start, end):
        share = scratch.infectious[book.days[entry].slot] / rules.peak if rules.peak > 0 else 0.0
        scratch.fresh_push[entry - start] = min(share, 1.0)
