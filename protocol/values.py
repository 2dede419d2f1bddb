"""The bytes of a message's numbers, and the checks on those that arrive."""

import numpy as np

from . import bp_matrix
from .book import FULL, SILENT, Book
from .exchange import nearest_code, push_code, take, take_acknowledgement, take_stamp
from .jit import Bytes, Floats, Integers, Record, helper, kernel, small
from .rules import (
    BYTE_PAIR,
    DOUBLE,
    DOUBLE_PAIR,
    FIRST_CODES,
    MATRIX,
    MAX_WINDOW,
    NIBBLE,
    NOTICE,
    SECOND_CODES,
)

_LARGEST_PULL = 1e61
ARRIVAL_FIELDS = 4
"""What `take_messages` is told of each message: its link, stamp, acknowledgement and length of numbers."""


@small
def value_bytes(rules: Record, count: int) -> int:
    """The length of a message's numbers for `count` days. With cover traffic it is the same for all."""
    if rules.cover:
        count = 1 if rules.day_by_day else rules.window
    return _needed_bytes(rules.kind, count)


@small
def _needed_bytes(kind: int, count: int) -> int:
    if kind == MATRIX:
        return 8 * (count + 1) ** 2 if count else 0
    if kind == NIBBLE:
        return (count + 1) // 2
    return count * (16 if kind == DOUBLE_PAIR else 8 if kind == DOUBLE else 2 if kind == BYTE_PAIR else 1)


@kernel
def value_lengths(rules: Record) -> Integers:
    """`value_bytes` for 0 days up to a whole window."""
    lengths = np.empty(rules.window + 1, np.int64)
    for count in range(rules.window + 1):
        lengths[count] = value_bytes(rules, count)
    return lengths


@kernel
def write_messages(
    book: Book, rules: Record, tables: Floats, today: int, round_number: int, matrices: Floats
) -> tuple[Bytes, Integers]:
    """Each sending link's day mask and then its numbers, end to end; and rows of (link, start, end)."""
    span, room = min(today, rules.window), 0
    for link in book.links:
        if link.sending != SILENT:
            room += rules.mask_bytes + value_bytes(rules, link.count)
    out, parts = np.zeros(room, np.uint8), np.empty((len(book.links), 3), np.int64)
    number = np.empty(2)
    number_bytes, matrix_bytes = number.view(np.uint8), matrices.view(np.uint8)
    start, sending, next_matrix = 0, 0, 0
    for place in range(len(book.links)):
        link, at, count = book.links[place], start + rules.mask_bytes, 0
        this_matrix, next_matrix = next_matrix, next_matrix + _needed_bytes(MATRIX, link.count)
        if link.sending == SILENT:
            continue
        for entry in range(link.first, link.first + link.count):
            day = book.days[entry]
            if link.sending != FULL or (rules.day_by_day and day.slot != round_number):
                continue
            age = span - 1 - day.slot
            out[start + age // 8] |= 1 << age % 8
            if rules.kind in (DOUBLE, DOUBLE_PAIR):
                number[0], number[1], size = day.told_push, day.told_pull, _needed_bytes(rules.kind, 1)
                for byte in range(size):
                    out[at + size * count + byte] = number_bytes[byte]
            elif rules.kind == BYTE_PAIR:
                out[at + 2 * count] = push_code(tables, rules, day.told_push)
                out[at + 2 * count + 1] = nearest_code(tables, SECOND_CODES, 256, day.told_pull)
            elif rules.kind == NIBBLE:
                out[at + count // 2] |= push_code(tables, rules, day.told_push) << 4 * (count % 2)
            elif rules.kind != MATRIX:
                out[at + count] = push_code(tables, rules, day.told_push)
            count += 1
        if rules.kind == MATRIX:
            for byte in range(_needed_bytes(MATRIX, count)):
                out[at + byte] = matrix_bytes[this_matrix + byte]
        end = at + value_bytes(rules, count)
        parts[sending, 0], parts[sending, 1], parts[sending, 2] = place, start, end
        start, sending = end, sending + 1
    return out[:start], parts[:sending]


@kernel
def take_messages(
    book: Book, rules: Record, tables: Floats, today: int, arrivals: Integers, data: Bytes
) -> int:
    """Apply opened messages in order, and return how many were accepted. The others change nothing.

    `data` holds each one's day mask and numbers, end to end.
    """
    doubles = np.empty(len(data) // 8 + 1)
    pushes, pulls, ages = np.empty(MAX_WINDOW), np.empty(MAX_WINDOW), np.empty(MAX_WINDOW, np.int64)
    double_bytes = doubles.view(np.uint8)
    span, start, accepted = min(today, rules.window), 0, 0
    for row in range(0, len(arrivals), ARRIVAL_FIELDS):
        link, stamp, length = book.links[arrivals[row]], arrivals[row + 1], arrivals[row + 3]
        mask, at = start, start + rules.mask_bytes
        start = at + length
        count = _read_mask(data, mask, rules, ages)
        if stamp <= link.accepted or count < 0 or length != value_bytes(rules, count):
            continue
        if _needed_bytes(rules.kind, count) > length:
            continue
        if rules.kind in (DOUBLE, DOUBLE_PAIR, MATRIX):
            for byte in range(length):
                double_bytes[byte] = data[at + byte]
        if not _read_numbers(data, at, doubles, count, rules, tables, pushes, pulls):
            continue
        accepted += 1
        take_acknowledgement(link, arrivals[row + 2])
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
                take(book.days[entry], pushes[position], pulls[position], rules)
    return accepted


@helper
def _read_mask(data: Bytes, start: int, rules: Record, ages: Integers) -> int:
    """List the mask's days, oldest first, and return their number; -1 if one is beyond the window."""
    count = 0
    for byte in range(rules.mask_bytes - 1, -1, -1):
        bits = data[start + byte]
        for bit in range(7 if bits else -1, -1, -1):
            if bits >> bit & 1:
                if 8 * byte + bit >= rules.window:
                    return -1
                ages[count] = 8 * byte + bit
                count += 1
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
    if rules.kind == MATRIX and count:
        for cell in range((count + 1) ** 2):
            if not 0 <= doubles[cell] <= 1:
                return False
        bp_matrix.reduce_matrix(doubles, count, pushes, pulls, 0)
        return True
    for position in range(count):
        pull = 1.0
        if rules.kind == DOUBLE:
            push = doubles[position]
        elif rules.kind == DOUBLE_PAIR:
            push, pull = doubles[2 * position], doubles[2 * position + 1]
        elif rules.kind == BYTE_PAIR:
            push = tables[FIRST_CODES, data[at + 2 * position]]
            pull = tables[SECOND_CODES, data[at + 2 * position + 1]]
        elif rules.kind == NIBBLE:
            push = tables[FIRST_CODES, data[at + position // 2] >> 4 * (position % 2) & 15]
        else:
            push = tables[FIRST_CODES, data[at + position]]
        if not (
            0 <= push <= (2 * rules.window - 1 if rules.kind == NOTICE else 1) and 0 <= pull <= _LARGEST_PULL
        ):
            return False
        pushes[position], pulls[position] = push, pull
    return True
