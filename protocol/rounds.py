"""One round for a range of people: update each posterior, and decide what each link sends."""

from . import bp_belief, bp_matrix, bp_messages, bp_scores, exchange, factorised, mean_field, tracing
from .book import Book, days_of
from .evidence import strongest_push
from .jit import Floats, Record, helper, kernel
from .rules import BELIEF, CUSTOM, FACTORISED, MATRIX, MEAN_FIELD, TRACING
from .scratch import Scratch, allocate

ASSESS = -1
"""In place of a round number: update risks and scores from what has been heard, and send nothing."""


@kernel
def update(
    book: Book,
    rules: Record,
    tables: Floats,
    today: int,
    round_number: int,
    start: int,
    end: int,
    given: Floats,
    written: Floats,
) -> None:
    """Run a round, or assess, for people `start` to `end`.

    `given` and `written` are flat, and empty unless needed. `given` holds FN's noise for each person and
    window day, or a custom strategy's number for each of one person's contact days. `written` receives
    [S, I, R] for each person and day in an assessment, or one person's matrices in a round.
    """
    span, most_links, most_days = min(today, rules.window), 0, 0
    for index in range(start, end):
        first, last = days_of(book, book.people[index])
        most_links, most_days = max(most_links, book.people[index].link_count), max(most_days, last - first)
    scratch = allocate(span, most_links, most_days, rules.method in (BELIEF, FACTORISED))
    marginals = (
        written.reshape((-1, span + 1, 3)) if round_number == ASSESS else written[:0].reshape((0, 1, 3))
    )
    _update_people(book, rules, tables, today, round_number, start, end, given, written, marginals, scratch)


@helper
def _update_people(
    book: Book,
    rules: Record,
    tables: Floats,
    today: int,
    round_number: int,
    start: int,
    end: int,
    given: Floats,
    matrices: Floats,
    marginals: Floats,
    scratch: Scratch,
) -> None:
    span, assessing = min(today, rules.window), round_number == ASSESS
    for index in range(start, end):
        person = book.people[index]
        person.spoke = False
        if person.off or not (person.awake or rules.cover or (assessing and len(given) + len(marginals) > 0)):
            person.residual = 0.0
            continue
        for place in range(person.link_count):
            scratch.wanted[place] = True
        if rules.method == TRACING:
            risk = score = tracing.count_notices(book, person, rules, today, scratch)
        elif rules.method == MEAN_FIELD:
            risk = score = mean_field.replay(book, index, rules, span, scratch)
        elif rules.method == CUSTOM:
            risk = score = 0.0
            for at in range(len(given)):
                scratch.fresh_push[at] = given[at]
        else:
            if rules.method == BELIEF:
                bp_belief.read_messages(book, person, rules, span, scratch)
            else:
                noise = given[index * rules.window : (index + 1) * rules.window]
                factorised.gather_pressure(book, person, rules, span, noise, scratch)
            never = bp_belief.posterior(book, index, rules, tables, today, scratch, rules.method == BELIEF)
            risk, score = bp_scores.risk_and_score(book, person, rules, span, scratch)
            if assessing:
                if len(marginals):
                    bp_scores.write_marginals(never, span, scratch, marginals[index])
            elif rules.method == FACTORISED:
                factorised.posterior_messages(book, person, rules, span, scratch)
            elif rules.kind == MATRIX:
                _matrices(book, person, rules, never, span, scratch, matrices)
            elif not rules.on_change or _choose_links(book, person, rules, never, span, scratch):
                bp_messages.compact_messages(
                    book, person, bp_messages.pull_limit(person, rules), never, span, scratch
                )
        person.residual, person.risk, person.score = abs(risk - person.risk), risk, score
        if not assessing:
            if person.lies:
                _lie(book, person, rules, span, scratch)
            exchange.post(book, person, rules, tables, today, round_number, scratch)


@helper
def _choose_links(
    book: Book, person: Record, rules: Record, never: float, span: int, scratch: Scratch
) -> bool:
    """Lean BP skips a link on which nothing has been said, while this person's risk is the usual."""
    any_wanted, unusual = False, 1 - never - span * rules.self_infection
    for place in range(person.link_count):
        link = book.links[person.first_link + place]
        wanted, exposure = scratch.reach[place] > 1, 0.0
        for entry in range(link.first, link.first + link.count):
            day = book.days[entry]
            exposure += strongest_push(day, rules)
            wanted |= day.told_push != 0 or day.told_pull != 1
        scratch.wanted[place] = wanted or unusual * exposure > rules.threshold
        any_wanted |= scratch.wanted[place]
    return any_wanted


@helper
def _matrices(
    book: Book, person: Record, rules: Record, never: float, span: int, scratch: Scratch, matrices: Floats
) -> None:
    origin, _ = days_of(book, person)
    written, limit = 0, bp_messages.pull_limit(person, rules)
    for place in range(person.link_count):
        link = book.links[person.first_link + place]
        matrix = matrices[written:] if len(matrices) else scratch.matrix
        if person.lies:
            bp_matrix.alarming_matrix(link.count, matrix)
        else:
            bp_matrix.matrix_message(book, link, link.first - origin, limit, never, span, scratch, matrix)
        bp_matrix.reduce_matrix(
            matrix, link.count, scratch.fresh_push, scratch.fresh_pull, link.first - origin
        )
        written += (link.count + 1) ** 2


@helper
def _lie(book: Book, person: Record, rules: Record, span: int, scratch: Scratch) -> None:
    """The simulated fault: claim to have been infectious, and infected by the contact, on every day."""
    if rules.kind == MATRIX:
        return
    start, end = days_of(book, person)
    for place in range(person.link_count):
        scratch.wanted[place] = True
    for entry in range(start, end):
        claim = tracing.notice(span - 1, book.days[entry], rules) if rules.method == TRACING else 1.0
        scratch.fresh_push[entry - start], scratch.fresh_pull[entry - start] = claim, rules.clip
