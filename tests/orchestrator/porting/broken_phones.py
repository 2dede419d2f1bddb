"""The Python host with one deliberate mistake: `python broken_phones.py NAME`."""

import dataclasses
import sys

import numpy as np
from nacl import bindings

from riskmesh.device import state
from riskmesh.device.phone import Phone
from riskmesh.orchestrator.porting import host
from riskmesh.protocol import _operations as operations
from riskmesh.protocol._compiled import numbers
from riskmesh.protocol._private_score import normal_draws
from riskmesh.protocol._v1.sealing import GREETING_ROUND, Sealer
from riskmesh.protocol.rules import Rules

CAUSES = {}
"""What `conform` must name for each."""


def mistake(cause):
    def register(function):
        CAUSES[function.__name__] = cause
        return function

    return register


def around(owner, name):
    """Replace a method with the decorated function, which gets the original first."""

    def replace(function):
        original = getattr(owner, name)
        setattr(owner, name, lambda *arguments: function(original, *arguments))

    return replace


@mistake("reused nonce")
def one_nonce_a_day():
    @around(Sealer, "seal")
    def _(seal, self, day, number, messages):
        frames = seal(self, day, number if number == GREETING_ROUND else 0, messages)
        return [frame[:8] + number.to_bytes(2, "little") + frame[10:] for frame in frames]


@mistake("accepted a replay")
def forgets_stamps():
    @around(Phone, "receive")
    def _(receive, self, frames):
        self.book.links["accepted"] = 0
        return receive(self, frames)


@mistake("contact kept too long")
def keeps_a_day_more():
    @around(Phone, "start_day")
    def _(start_day, self, day, entropy):
        links, slots = self.book.links, self.book.days["slot"]
        if day > self.rules.window:
            expiring = links["first"][(links["count"] == 1) & (slots[links["first"]] == 0)]
            slots[expiring] = 1
        return start_day(self, day, entropy)


@mistake("day off by one")
def nonce_of_tomorrow():
    @around(Sealer, "seal")
    def _(seal, self, day, number, messages):
        return seal(self, day + 1, number, messages)


@mistake("day off by one")
def mask_counts_from_today():
    @around(numbers, "write_messages")
    def _(write, *arguments):
        written, parts = write(*arguments)
        written[parts[:, 1]] <<= 1
        return written, parts


@mistake("accepted an altered frame")
def unchecked_tag():
    @around(Sealer, "open")
    def _(open_frame, self, prefix, key, frame):
        if len(frame) < 26 or frame[8:10] == b"\xff\xff":
            return open_frame(self, prefix, key, frame)
        # A stream cipher is its own inverse.
        nonce = prefix + frame[8:10]
        return bindings.crypto_aead_chacha20poly1305_ietf_encrypt(frame[10:-16], None, nonce, key)[:-16]


@mistake("sends again after a restart")
def trusts_its_save():
    @around(state, "restore")
    def _(restore, rules, data, day, number):
        return restore(rules, data, day, -1)


@mistake("accepted a damaged save")
def starts_afresh_when_damaged():
    @around(state, "restore")
    def _(restore, rules, *arguments):
        try:
            return restore(rules, *arguments)
        except state.DamagedSave:
            return Phone(rules)


@mistake("changed by a rejected frame")
def notes_the_stamp_of_a_bad_frame():
    @around(Phone, "receive")
    def _(receive, self, frames):
        if rejected := receive(self, frames):
            self.book.links["accepted"] = (self.today + 1) << 16 | int.from_bytes(frames[0][8:10], "little")
        return rejected


@mistake("asleep too early")
def never_awake():
    Phone.wants_round = lambda self: False


@mistake("wrong risk")
def single_precision():
    @around(Phone, "meet")
    def _(meet, self, strengths, *more):
        return meet(self, np.array(strengths, np.float32).tolist(), *more)


def rounds_differently():
    """No mistake: its arithmetic is off by far more than another language's, but within the tolerance."""

    @around(host.Server, "_configure")
    def _(configure, self, request):
        configure(self, request)
        self.rules = dataclasses.replace(self.rules, strength_scale=self.rules.strength_scale * (1 + 2e-11))


def old_noise():
    """No mistake in version 1: FN's noise as it first was."""

    @around(Phone, "start_day")
    def _(start_day, self, day, entropy):
        self.noise = np.zeros(self.rules.window)
        addresses = start_day(self, day, entropy)
        self.noise = normal_draws(entropy, self.rules.window)
        return addresses

    operations.kernels_of("factorised").blur_first_day = lambda *arguments: None


def reads_no_version():
    """No mistake in version 1, when there was no other."""

    @around(host.Server, "_configure")
    def _(configure, self, request):
        known = Rules("tracing", "lean", 1).as_map()
        configure(self, {"version": 1, "rules": {name: request["rules"][name] for name in known}})


def tracing_only():
    """No mistake: a port may refuse rules."""

    @around(host.Server, "_configure")
    def _(configure, self, request):
        if request["rules"]["method"] != "tracing" or request["rules"]["cover"]:
            raise ValueError("unsupported method")
        configure(self, request)


if __name__ == "__main__":
    globals()[sys.argv[1]]()
    sys.exit(host.serve(host.Server()))
