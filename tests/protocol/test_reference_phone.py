"""The compiled phone is held to the reference phone, and that to the pipe's contract."""

import ast
import random
import subprocess
import sys
from dataclasses import fields, make_dataclass, replace
from itertools import combinations, permutations
from pathlib import Path

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from riskmesh.orchestrator.porting import conform, differences, host
from riskmesh.orchestrator.porting.deployments import _forms
from riskmesh.protocol._reference import phone as reference
from riskmesh.protocol._reference.methods import METHODS
from riskmesh.protocol._v2 import proofs
from riskmesh.protocol.rules import Rules

LABORATORY, SIGNING_KEY = proofs.laboratory_keys(bytes(32))
BareRules = make_dataclass("BareRules", [field.name for field in fields(Rules)], frozen=True)
"""The fields alone, so that the reference cannot lean on what `Rules` works out for kernels."""


class Twins:
    """Each person has both phones. They get the same requests, and must give the same answers."""

    def __init__(self, rules, chance):
        self.compiled, self.reference, self.chance = host.Server(), host._ReferenceServer(), chance
        self.compiled.rules = rules
        self.reference.rules = BareRules(*(getattr(rules, field.name) for field in fields(Rules)))

    def ask(self, person, op, **arguments):
        request = {"op": op, "phone": person, **arguments}
        answers = [server.value(request) for server in (self.compiled, self.reference)]
        differences.compare(self.compiled.phones[person], request, *answers, b"")
        return self.chance.choice(answers)

    def restart(self, person, day, round_number):
        for server in self.compiled, self.reference:
            state = server.value({"op": "save", "phone": person})
            server.value(
                {"op": "restore", "phone": person, "state": state, "day": day, "round": round_number}
            )

    def meet(self, pairs):
        others = {}
        for first, second in pairs:
            ours, theirs = others.setdefault(first, []), others.setdefault(second, [])
            ours.append((second, len(theirs), True))
            theirs.append((first, len(ours) - 1, False))
        said = {
            person: self.ask(
                person,
                "meet",
                strengths=[self.strength() for _ in met],
                entropy=self.chance.randbytes(32),
                initiates=[end[2] for end in met],
            )
            for person, met in others.items()
        }
        while said:
            heard = {}
            for person, frames in said.items():
                for encounter, frame in frames:
                    other, there, _ = others[person][encounter]
                    if self.chance.random() > 0.03:
                        heard.setdefault(other, []).append([there, frame])
            said = {person: self.ask(person, "converse", frames=frames) for person, frames in heard.items()}
        for person in others:
            self.ask(person, "part")

    def strength(self):
        return self.chance.uniform(0.01, 0.8)


def random_rules(method, messages, chance, version=1):
    def maybe(otherwise, low, high):
        return chance.choice([otherwise, chance.uniform(low, high)])

    def table(high):
        return [chance.uniform(0, high) for _ in range(chance.randint(1, 7))]

    delivery = chance.choice(["bus", "bus", "mailbox", "proximity"])
    rules = Rules(
        method,
        messages,
        window=chance.choice([1, 2, 3, 4, 5, 9]),
        rounds=1 if delivery == "proximity" else chance.randint(1, 3),
        threshold=maybe(0.0, 1e-4, 0.02),
        damping=maybe(0.0, 0.1, 0.7),
        clip=maybe(1e4, 2, 100),
        relay_limit=maybe(1e60, 1, 5),
        infectiousness=(0.0, *table(1)),
        survival=(1.0, *sorted(table(1), reverse=True), *[0.0] * chance.randint(0, 1)),
        onset=(0.0, *table(0.12)),
        reports_from=chance.randint(0, 4),
        seed_probability=maybe(0.0, 0.001, 0.2),
        self_infection=10 ** chance.uniform(-6, -1),  # below that, the kernels' messages lose digits
        strength_scale=maybe(1.0, 0.2, 1.2),
        recovery=maybe(0.0, 0.01, 0.5),
        tau=chance.randint(0, 3),
        score=chance.choice(["spread", "recent", "infectious"]),
        delta=chance.randint(0, 6),
        delivery=delivery,
        acknowledge=messages == "lean" and chance.random() < 0.5,
        recognition=chance.random() < 0.8,
        cover=version == 1 and chance.random() < 0.25,
        cover_links=chance.randint(0, 4),
        thresholds=(0.01, 0.1, 0.6) if chance.random() < 0.1 else (),
        version=version,
    )
    if version == 1:
        return rules
    cover_links = chance.choice([0, 0, chance.randint(1, 3), chance.randint(4, 10)])
    return replace(
        rules,
        tokens=chance.randint(1, 4),
        laboratory=chance.choice([b"", LABORATORY]),
        proof_links=chance.randint(1, 4),
        unproved_push=maybe(1.0, 0.01, 0.3),
        unproved_pull=maybe(1e60, 1, 3),
        cover=cover_links > 0,
        cover_links=cover_links,
        cover_posts=min(cover_links, chance.randint(1, 3)),
        unrelated_symptoms=10 ** chance.uniform(-6, -1),
    )


def random_result(today, chance):
    outcome, wrong = chance.choice([0, 1, 1, 2, 3, 4, 4]), chance.uniform(0.001, 0.2)
    likelihoods = {
        0: [1 - wrong, wrong, 0],
        1: [wrong, 0.9, 0],
        2: [0, 0, 1],
        4: [1 - wrong, wrong, 1 - wrong],
    }
    return [max(today - chance.choice([1, 1, 1, 2, 3, 6]), 0), outcome, likelihoods.get(outcome, [1, 1, 1])]


def live(rules, chance):
    """A few people, for longer than a window. Frames are lost, late and repeated; phones stop and restart.

    In version 2, one clock may jump a day ahead, and a pair may meet twice a day.
    """
    twins, people, loss = Twins(rules, chance), range(chance.randint(2, 4)), chance.choice([0, 0.3])
    for person in people:
        twins.ask(person, "create")
    in_flight, newer = [], rules.version > 1
    jump = chance.choice([1, 2, 99]) if newer else 99
    for day in range(rules.window + chance.randint(2, 5)):
        present = [person for person in people if chance.random() > 0.07]
        clocks = {person: day + (person == 0 and day >= jump) for person in present}
        for person, today in clocks.items():
            twins.ask(person, "start_day", day=today, entropy=chance.randbytes(32))
            if day and chance.random() < 0.3:
                results = sorted(random_result(today, chance) for _ in range(chance.choice([1, 1, 2])))
                twins.ask(person, "observe", results=results)
                if rules.laboratory and chance.random() < 0.7:
                    tested = results[0][0]
                    signatures = proofs.sign(
                        SIGNING_KEY, tested, twins.ask(person, "proof_request", day=tested)
                    )
                    twins.ask(person, "take_proofs", day=tested, signatures=signatures)
        for number in range(rules.rounds_on(day)):
            in_flight += [frame for person in present for frame in twins.ask(person, "send", round=number)[0]]
            arriving = [frame for frame in in_flight if chance.random() >= loss]
            in_flight = [frame for frame in in_flight if chance.random() < loss]
            for person in present:
                twins.ask(person, "receive", frames=arriving)
                if chance.random() < 0.05:
                    twins.restart(person, clocks[person], number)
        for person in present:
            twins.ask(person, "assess")
            if rules.method == "bp":
                twins.ask(person, "marginals")
        pairs = permutations(present, 2) if newer else combinations(present, 2)
        twins.meet([pair for pair in pairs if chance.random() < (0.35 if newer else 0.5)])


@pytest.mark.parametrize(
    ("method", "messages", "version"),
    [(*form, version) for version in (1, 2) for form in _forms(version) if form in METHODS],
)
@settings(max_examples=20, phases=[Phase.generate])  # a smaller seed is no simpler
@given(seed=st.integers(0, 2**32))
def test_the_compiled_phone_does_as_the_reference_does(method, messages, version, seed):
    chance = random.Random(seed)
    live(random_rules(method, messages, chance, version), chance)


@pytest.mark.slow
def test_the_reference_conforms_and_lacks_only_fn():
    verdict = conform.check([sys.executable, "-m", host.__name__, "--reference"], timeout_seconds=120)
    assert verdict.passed, verdict.text()
    deployments = {case.deployment for case in conform.cases()}
    assert set(verdict.skipped) == {name for name in deployments if "fn " in name}
    assert set(verdict.checked) == deployments - set(verdict.skipped)


def test_the_reference_imports_no_kernel():
    allowed = {".._v1", ".._v1.keys", ".._v2.channels", "..rules", "functools", "hashlib", "msgpack", "nacl"}
    allowed |= {"bisect", "collections.abc", "dataclasses", "itertools", "math", "struct", "typing"}
    imported = set()
    for path in Path(reference.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                imported |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and node.level != 1:
                modules = [node.module] if node.module else [alias.name for alias in node.names]
                imported |= {"." * node.level + module for module in modules}
    assert imported == allowed
    code = f"import sys, {reference.__name__}; assert 'numba' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_save_opens_only_under_its_rules_and_not_before_its_day():
    rules = Rules("mf", "lean", window=4)
    phone = reference.Phone(rules)
    phone.start_day(3, bytes(32))
    phone.observe([(2, 1, (1, 1, 1))])
    assert reference.Phone.restore(rules, phone.save(), 3, -1).assess()[0] == 1
    with pytest.raises(ValueError, match="other rules"):
        reference.Phone.restore(replace(rules, tau=1), phone.save(), 3, -1)
    with pytest.raises(ValueError, match="from day 3, after day 2"):
        reference.Phone.restore(rules, phone.save(), 2, -1)
