"""A round of BP: the posterior (`bp_belief`), what is read off it (`bp_scores`), and the messages."""

from .._arrays import Floats, Record
from .._book import ContactBook
from . import bp_belief, bp_matrix, bp_messages, bp_scores
from .contacts import days_of
from .evidence import observe as observe
from .evidence import slide as slide
from .hearing import strongest_push
from .jit import helper, kernel
from .rounds import ASSESS, Round, When, begin, conclude, lie, takes_part
from .scratch import Scratch


def update(
    book: ContactBook, rules: Record, tables: Floats, when: When, given: Floats, written: Floats
) -> None:
    """`written` receives everybody's marginals in an assessment, or one person's matrices in a round."""
    _round(book, rules, tables, when, written, written if rules["matrix"] else None)


@kernel
def _round(
    book: ContactBook, rules: Record, tables: Floats, when: When, written: Floats, matrices: Floats | None
) -> None:
    """Without `matrices`, numba leaves out the code for them."""
    _update(begin(book, rules, tables, when), matrices, written if when[1] == ASSESS else written[:0])


@helper
def _update(now: Round, matrices: Floats | None, marginals: Floats) -> None:
    book, rules, span, scratch = now.book, now.rules, now.span, now.scratch
    for index in range(now.start, now.end):
        person = book.people[index]
        if not takes_part(now, person, len(marginals) > 0):
            continue
        bp_belief.read_messages(book, person, rules, span, scratch)
        never = bp_belief.posterior(book, index, rules, now.tables, now.today, scratch, True)
        risk, score = bp_scores.risk_and_score(book, person, rules, span, scratch)
        if now.number == ASSESS:
            if len(marginals):
                bp_scores.write_marginals(never, span, scratch, marginals[3 * (span + 1) * index :])
        elif matrices is not None:
            _matrices(book, person, rules, never, span, scratch, matrices)
        else:
            if not rules.on_change or _choose_links(book, person, rules, never, span, scratch):
                limit = bp_messages.pull_limit(person, rules)
                bp_messages.compact_messages(book, person, limit, never, span, scratch)
            lie(now, person)
        conclude(now, person, risk, score)


@helper
def _choose_links(
    book: ContactBook, person: Record, rules: Record, never: float, span: int, scratch: Scratch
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
    book: ContactBook,
    person: Record,
    rules: Record,
    never: float,
    span: int,
    scratch: Scratch,
    matrices: Floats,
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
        written += (link.count + 1) * (link.count + 1)
