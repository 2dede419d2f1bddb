"""A person's own evidence: test results, symptoms, and what is kept of days that leave the window."""

import numpy as np

from .book import CARRIED_AGES, FIRST_AGE, LIKELIHOODS, NEVER, RECOVERED, SUSCEPTIBLE, Book, days_of
from .jit import Floats, Record, Records, helper, kernel, small
from .rules import BELIEF, FACTORISED, INFECTIOUSNESS, MEAN_FIELD, ONSET, REPORTED, SURVIVAL, TABLE_DAYS

NEGATIVE, POSITIVE, IMMUNE, SYMPTOMS, NEGATIVE_SWAB = range(5)
"""NEGATIVE says "never infected", as the paper's tests do. NEGATIVE_SWAB says only "not infected now"."""
RESULT = np.dtype([("person", "<i8"), ("day", "<i8"), ("outcome", "<i8"), ("likelihood", "<f8", 3)])
"""`likelihood` is the chance of the outcome if S, I or R; a report of symptoms has none."""

FLOOR = 1e-30
"""No likelihood is taken as lower, so that contradictory tests still leave a posterior."""
CERTAIN = 1 - 2.0**-40
"""No chance of transmission is taken as higher, so that its odds are finite."""
_UNRELATED_SYMPTOMS = 1e-6


@kernel
def observe(book: Book, rules: Record, today: int, results: Records) -> None:
    """Take in results, all from before today, in the order they were made."""
    first_day = max(today - rules.window, 0)
    for result in results:
        person, notes = book.people[result.person], book.notes[result.person]
        slot = result.day - first_day
        person.awake = True
        if result.outcome == SYMPTOMS:
            if slot >= 0:
                person.onset_day = result.day
            continue
        if result.outcome == POSITIVE and slot >= 0:
            person.positive_day = max(person.positive_day, result.day)
        if rules.method == MEAN_FIELD and result.outcome == NEGATIVE_SWAB:
            if slot >= 0 and notes[slot] == 0:
                notes[slot] = 1 + NEGATIVE_SWAB
        elif rules.method == MEAN_FIELD:
            start, end = 0, slot + 1
            if result.outcome == POSITIVE:
                start = slot - rules.tau
            elif result.outcome == IMMUNE:
                start, end, person.recovered = slot, rules.window, True
            for day in range(max(start, 0), end):
                notes[day] = 1 + result.outcome
        elif rules.method in (BELIEF, FACTORISED) and slot >= 0:
            at, largest = LIKELIHOODS + 3 * slot, 1e-300
            for state in range(3):
                notes[at + state] *= max(result.likelihood[state], FLOOR)
                largest = max(largest, notes[at + state])
            for state in range(3):
                notes[at + state] = max(notes[at + state] / largest, FLOOR)


@small
def onset_factor(person: Record, rules: Record, tables: Floats, infection_day: int, today: int) -> float:
    """The likelihood of a report of symptoms, or of silence, relative to that if never infected."""
    if person.onset_day != NEVER:
        age = person.onset_day - infection_day
        return 1 + tables[ONSET, age] / _UNRELATED_SYMPTOMS if 0 < age < TABLE_DAYS else 1.0
    newest = today - 1 - infection_day
    unheard = min(max(rules.reports_from - 1 - infection_day, 0), newest)
    return max(1 - (tables[REPORTED, newest] - tables[REPORTED, unheard]), FLOOR)


@small
def strongest_push(day: Record, rules: Record) -> float:
    """The most that this contact could transmit."""
    return min(day.strength * rules.strength_scale * rules.peak, CERTAIN)


@small
def heard(day: Record, rules: Record) -> tuple[float, float]:
    """The push as a chance of being infected, and the pull, both clipped to what can be believed."""
    if rules.method == FACTORISED:
        return day.heard_push * strongest_push(day, rules), 1.0
    return min(day.heard_push, strongest_push(day, rules)), min(max(day.heard_pull, FLOOR), rules.clip)


@kernel
def slide_notes(book: Book, rules: Record, tables: Floats, today: int) -> None:
    """Drop the window's first day from everybody's notes. `today` is the day that is ending."""
    dropped_day = today - rules.window
    for index in range(len(book.people)):
        person, notes = book.people[index], book.notes[index]
        if rules.method == MEAN_FIELD:
            for slot in range(len(notes) - 1):
                notes[slot] = notes[slot + 1]
            notes[-1] = 1 + IMMUNE if person.recovered else 0
        elif rules.method in (BELIEF, FACTORISED):
            _fold(book, person, notes, rules, tables, today)
            for at in range(LIKELIHOODS, len(notes)):
                notes[at] = notes[at + 3] if at + 3 < len(notes) else 1.0
        if person.onset_day <= dropped_day:
            person.onset_day = NEVER
        if person.positive_day <= dropped_day:
            person.positive_day = NEVER


@helper
def _fold(book: Book, person: Record, notes: Floats, rules: Record, tables: Floats, today: int) -> None:
    """One step of a forward filter: the prior takes in the first day's results and messages, and ages."""
    caught = rules.self_infection
    escaped = 1 - caught
    start, end = days_of(book, person)
    for entry in range(start, end):
        day = book.days[entry]
        if day.slot == 0:
            push, pull = heard(day, rules)
            caught, escaped = caught + escaped * push, escaped * (1 - push)
            if pull != 1:
                largest = max(notes[SUSCEPTIBLE], notes[RECOVERED])
                for age in range(1, CARRIED_AGES + 1):
                    chance = min(day.strength * rules.strength_scale * tables[INFECTIOUSNESS, age], CERTAIN)
                    notes[FIRST_AGE + age - 1] *= 1 - chance + chance * (push + (1 - push) * pull)
                    largest = max(largest, notes[FIRST_AGE + age - 1])
                for at in range(LIKELIHOODS):
                    notes[at] /= largest

    susceptible = notes[SUSCEPTIBLE] * notes[LIKELIHOODS]
    infected = susceptible * caught * onset_factor(person, rules, tables, today - rules.window, today)
    notes[SUSCEPTIBLE] = susceptible * escaped
    notes[RECOVERED] *= notes[LIKELIHOODS + 2]
    for age in range(CARRIED_AGES, -1, -1):
        weight = infected
        if age > 0:
            weight, notes[FIRST_AGE + age - 1] = notes[FIRST_AGE + age - 1] * notes[LIKELIHOODS + 1], 0.0
        stays = tables[SURVIVAL, age + 1] / tables[SURVIVAL, age] if tables[SURVIVAL, age] > 0 else 0.0
        notes[FIRST_AGE + min(age, CARRIED_AGES - 1)] += weight * stays
        notes[RECOVERED] += weight * (1 - stays)
    notes[SUSCEPTIBLE] = max(notes[SUSCEPTIBLE], 1e-200)
    whole = 0.0
    for at in range(LIKELIHOODS):
        whole += notes[at]
    for at in range(LIKELIHOODS):
        notes[at] /= whole
