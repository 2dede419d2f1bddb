"""BP's and FN's own evidence: results, symptoms, and the prior that keeps days which have left the window."""

from .._arrays import Floats, Record, Records
from .._book import (
    CARRIED_AGES,
    FIRST_AGE,
    FLOOR,
    LIKELIHOODS,
    NEVER,
    RECOVERED,
    SUSCEPTIBLE,
    SYMPTOMS,
    ContactBook,
)
from . import own_results
from .contacts import days_of
from .hearing import CERTAIN, heard
from .jit import helper, kernel, small
from .settings import INFECTIOUSNESS, ONSET, REPORTED, SURVIVAL, TABLE_DAYS


@kernel
def observe(book: ContactBook, rules: Record, today: int, results: Records) -> None:
    own_results.observe(book, rules, today, results)
    for result in results:
        notes, slot = book.notes[result.person], result.day - max(today - rules.window, 0)
        if result.outcome != SYMPTOMS and slot >= 0:
            at, largest = LIKELIHOODS + 3 * slot, 1e-300
            for state in range(3):
                notes[at + state] *= max(result.likelihood[state], FLOOR)
                largest = max(largest, notes[at + state])
            for state in range(3):
                notes[at + state] = max(notes[at + state] / largest, FLOOR)


@kernel
def slide(book: ContactBook, rules: Record, tables: Floats, today: int) -> None:
    for index in range(len(book.people)):
        notes = book.notes[index]
        _fold(book, book.people[index], notes, rules, tables, today)
        for at in range(LIKELIHOODS, len(notes)):
            notes[at] = notes[at + 3] if at + 3 < len(notes) else 1.0
    own_results.slide(book, rules, tables, today)


@small
def onset_factor(person: Record, rules: Record, tables: Floats, infection_day: int, today: int) -> float:
    """The likelihood of a report of symptoms, or of silence, relative to that if never infected."""
    if person.onset_day != NEVER:
        age = person.onset_day - infection_day
        return 1 + tables[ONSET, age] / rules.unrelated_symptoms if 0 < age < TABLE_DAYS else 1.0
    newest = today - 1 - infection_day
    unheard = min(max(rules.reports_from - 1 - infection_day, 0), newest)
    return max(1 - (tables[REPORTED, newest] - tables[REPORTED, unheard]), FLOOR)


@helper
def _fold(
    book: ContactBook, person: Record, notes: Floats, rules: Record, tables: Floats, today: int
) -> None:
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
