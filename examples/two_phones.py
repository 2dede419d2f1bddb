"""Two phones meet, one owner tests positive, and the other's risk rises: `python examples/two_phones.py`."""

import os

import riskmesh
from riskmesh import Phone, Result

rules = riskmesh.rules("demo")
alice, bob = Phone(rules), Phone(rules)


def new_day(day: int) -> None:
    """A phone has no clock or randomness of its own: the app hands it both."""
    for phone in alice, bob:
        phone.start_day(day, os.urandom(32))


def exchange() -> None:
    """The frames are sealed, so anything may carry them."""
    for number in range(rules.rounds):
        from_alice, from_bob = alice.send(number), bob.send(number)
        alice.receive(from_bob)
        bob.receive(from_alice)


new_day(0)
from_alice = alice.meet([0.3], os.urandom(32), initiates=[True])  # an encounter that transmits 3 times in 10
from_bob = bob.meet([0.3], os.urandom(32), initiates=[False])
while from_alice or from_bob:
    from_alice, from_bob = alice.converse(from_bob), bob.converse(from_alice)
alice.part()
bob.part()

new_day(1)
exchange()
print(f"Bob's risk after meeting Alice:      {bob.assess().risk:.3f}")

new_day(2)
alice.observe([Result(day=1, outcome=Phone.POSITIVE, likelihood=(0.0, 1.0, 0.0))])
exchange()
print(f"Bob's risk after her positive test:  {bob.assess().risk:.3f}")
