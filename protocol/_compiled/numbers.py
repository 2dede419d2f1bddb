"""The bytes of a message's day mask and numbers, and the checks on those that arrive."""

import numpy as np

from .._arrays import Bytes, Floats, Integers, Record
from .._book import FULL, SILENT, ContactBook
from . import bp_matrix
from .hearing import take_acknowledgement, take_capped, take_stamp
from .jit import helper, kernel
from .lanes import prefetch
from .sending import nearest_code, push_code
from .settings import BYTES_SENT, BYTES_USED, PULL_OF_CODE, PUSH_OF_CODE

_LARGEST_PULL = 1e61
ARRIVAL_FIELDS = 4
"""What `take_messages` is told of each message: its link, stamp, acknowledgement and length of numbers."""
PROVED = 1 << 40
"""Is added to the acknowledgement of a message that proves a positive test."""


@kernel
def write_messages(
    book: ContactBook, rules: Record, tables: Floats, today: int, round_number: int, matrices: Floats
) -> tuple[Bytes, Integers]:
    """Each sending link's day mask and then its numbers, end to end; and rows of (link, start, end)."""
    span, room = min(today, rules.window), 0
    for link in book.links:
        if link.sending != SILENT:
            room += rules.mask_bytes + int(tables[BYTES_SENT, link.count])
    out, parts = np.zeros(room, np.uint8), np.empty((len(book.links), 3), np.int64)
    day_bits = rules.bits * (1 + rules.has_pull)
    start, sending, next_matrix = 0, 0, 0
    for place in range(len(book.links)):
        link, at, count = book.links[place], start + rules.mask_bytes, 0
        this_matrix, next_matrix = next_matrix, next_matrix + int(tables[BYTES_USED, link.count])
        if link.sending == SILENT:
            continue
        doubles = out[at : at + (room - at) // 8 * 8].view(np.float64)
        for entry in range(link.first, link.first + link.count):
            day = book.days[entry]
            if link.sending != FULL or (rules.day_by_day and day.slot != round_number):
                continue
            age = span - 1 - day.slot
            out[start + age // 8] |= 1 << age % 8
            if rules.bits < 64:
                bit = count * day_bits
                out[at + bit // 8] |= push_code(tables, rules, day.told_push) << bit % 8
                if rules.has_pull:
                    out[at + bit // 8 + 1] = nearest_code(tables, PULL_OF_CODE, 256, day.told_pull)
            elif not rules.has_pull:
                doubles[count] = day.told_push
            elif not rules.matrix:
                doubles[2 * count], doubles[2 * count + 1] = day.told_push, day.told_pull
            count += 1
        if rules.matrix:
            for cell in range(int(tables[BYTES_USED, count]) // 8):
                doubles[cell] = matrices[this_matrix // 8 + cell]
        end = at + int(tables[BYTES_SENT, count])
        parts[sending, 0], parts[sending, 1], parts[sending, 2] = place, start, end
        start, sending = end, sending + 1
    return out[:start], parts[:sending]


@kernel
def take_messages(
    book: ContactBook, rules: Record, tables: Floats, today: int, arrivals: Integers, data: Bytes
) -> int:
    """Apply opened messages in order, and return how many were accepted. The others change nothing.

    `data` holds each one's day mask and numbers, end to end.
    """
    pushes, pulls = np.empty(rules.window), np.empty(rules.window)
    ages = np.empty(rules.window + 1, np.int64)
    for entry in range(len(book.days) if len(arrivals) > len(book.links) else 0):
        prefetch(book.days, entry)
    span, start, accepted = min(today, rules.window), 0, 0
    for row in range(0, len(arrivals), ARRIVAL_FIELDS):
        link, stamp, length = book.links[arrivals[row]], arrivals[row + 1], arrivals[row + 3]
        mask, at = start, start + rules.mask_bytes
        start = at + length
        count = _read_mask(data, mask, rules, ages)
        if (
            stamp <= link.accepted
            or count < 0
            or not tables[BYTES_USED, count] <= length == tables[BYTES_SENT, count]
        ):
            continue
        doubles = data[at : at + length // 8 * 8].view(np.float64)
        if not _read_numbers(data, at, doubles, count, rules, tables, pushes, pulls):
            continue
        accepted += 1
        proved = arrivals[row + 2] >= PROVED
        take_acknowledgement(link, arrivals[row + 2] % PROVED)
        take_stamp(book.people[0], link, stamp, count > 0, rules)
        # The sender may know of days that this phone does not, or miss some: match them by date.
        newest, entry, end = (
            span - 1 - (today + 1 - (stamp >> 16)),
            np.int64(link.first),
            link.first + link.count,
        )
        for position in range(count):
            while entry < end and book.days[entry].slot < newest - ages[position]:
                entry += 1
            if entry < end and book.days[entry].slot == newest - ages[position]:
                take_capped(book.days[entry], pushes[position], pulls[position], proved, rules)
    return accepted


@helper
def _read_mask(data: Bytes, start: int, rules: Record, ages: Integers) -> int:
    """List the mask's days, oldest first, and return their number; -1 if one is beyond the window."""
    count = 0
    for byte in range(rules.mask_bytes - 1, -1, -1):
        bits = data[start + byte]
        if bits >> min(rules.window - 8 * byte, 8):
            return -1
        for bit in range(7 if bits else -1, -1, -1):
            ages[count] = 8 * byte + bit  # and kept only if the bit is set, which no processor could guess
            count += bits >> bit & 1
    return count


@helper
def _read_numbers(
    data: Bytes,
    at: int,
    doubles: Floats,
    count: int,
    rules: Record,
    tables: Floats,
    pushes: Floats,
    pulls: Floats,
) -> bool:
    """Decode pushes and pulls, and return whether all are in range. NaN never is."""
    if rules.matrix and count:
        for cell in range((count + 1) ** 2):
            if not 0 <= doubles[cell] <= 1:
                return False
        bp_matrix.reduce_matrix(doubles, count, pushes, pulls, 0)
        return True
    for position in range(count):
        first = position * (1 + rules.has_pull)
        if rules.bits == 64:
            push, pull = doubles[first], doubles[first + 1] if rules.has_pull else 1.0
        else:
            bit = first * rules.bits
            push = tables[PUSH_OF_CODE, data[at + bit // 8] >> bit % 8 & (1 << rules.bits) - 1]
            pull = tables[PULL_OF_CODE, data[at + bit // 8 + 1]] if rules.has_pull else 1.0
        if not (0 <= push <= rules.largest_push and 0 <= pull <= _LARGEST_PULL):
            return False
        pushes[position], pulls[position] = push, pull
    return True
