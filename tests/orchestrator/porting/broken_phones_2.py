"""The Python host, speaking only version 2, with one deliberate mistake: `python broken_phones_2.py NAME`."""

import dataclasses
import sys

from broken_phones import around

from riskmesh.device.phone import Phone
from riskmesh.orchestrator.porting import host
from riskmesh.protocol import _message, _operations
from riskmesh.protocol._v2 import channels, cover, keys, meeting, proofs, saves

MISTAKES = {}
"""What `conform` must name for each, and the script that shows it first."""


def mistake(cause, script):
    def register(function):
        MISTAKES[function.__name__] = cause, script
        return function

    return register


@mistake("wrong salt", "vectors")
def salt_without_the_payload():
    class Deaf:
        def __init__(self, **settings):
            self.copy, self.update, self.digest = lambda: self, lambda _: None, lambda: bytes(10)

    channels.blake2b = Deaf


@mistake("wrong sealing", "vectors")
def no_associated_data():
    around(channels, "encrypt")(lambda encrypt, key, nonce, _, text: encrypt(key, nonce, b"", text))


@mistake("wrong handshake", "vectors")
def prologue_without_the_epoch():
    @around(meeting.Meetings, "__init__")
    def _(start, self, *arguments):
        start(self, *arguments)
        self._prologue = b"riskmesh2 "


@mistake("wrong tokens", "vectors")
def unsorted_tokens():
    meeting.sorted = lambda numbers, reverse=False: sorted(numbers, reverse=True)


@mistake("wrong side", "vectors")
def sides_swapped():
    first_met = keys.Link.first_met
    keys.Link.first_met = lambda secret, side: first_met(secret, 1 - side)


@mistake("wrong re-keying", "vectors")
def never_rekeys():
    meeting.Meetings._claim = lambda *arguments: False


@mistake("wrong re-keying", "re-keying")
def keeps_the_old_keys():
    meeting.Meetings._take_farewell = lambda *arguments: None


@mistake("wrong re-keying", "repeated meetings")
def rekeys_twice_at_once():
    meeting.Meetings._claim = lambda *arguments: True


@mistake("wrong re-keying", "broken meetings")
def saves_only_the_current_generation():
    @around(saves, "pack_links")
    def _(pack, links):
        return pack(
            [dataclasses.replace(x, generations=(x.generations[x.current],), current=0) for x in links]
        )


@mistake("answered a bad meeting message", "bad meetings")
def any_acknowledgement_will_do():
    @around(meeting.Meetings, "_take_acknowledgement")
    def _(take, self, encounter, session, known):
        return take(self, encounter, session, bytes([any(known)]))


@mistake("clocks apart", "clocks apart")
def deaf_to_tomorrow():
    @around(channels.Channels, "open")
    def _(open_frames, self, frames):
        return [each for each in open_frames(self, frames) if each[1] >> 16 <= self.today + 1]


@mistake("wrong acknowledgement", "vectors")
def stamps_as_in_version_1():
    _message.stamp_origin = _operations.stamp_origin = lambda rules, day: 0


@mistake("accepted a bad proof", "bad proofs")
def unchecked_signature():
    proofs.is_signed = lambda *arguments: True


@mistake("accepted a bad proof", "bad proofs")
def proofs_never_expire():
    channels.Channels._is_fresh = lambda self, proof: proofs.day_of(proof) <= self.today + 1


@mistake("frame missing", "own proofs")
def does_not_repeat_what_was_capped():
    _operations.tell_again = lambda book, links: None


@mistake("wrong schedule", "vectors")
def always_the_same_pretend_links():
    cover.pretend_turns = lambda links, cover_links, posts, turn: list(range(links, cover_links))


@mistake("wrong pretend links", "vectors")
def new_pretend_links_every_day():
    around(cover, "next_day")(lambda next_day, older, *arguments: next_day(b"", *arguments))


@mistake("wrong numbers", "negative swabs")
def a_swab_says_never_infected():
    @around(Phone, "observe")
    def _(observe, self, results):
        return observe(self, [result._replace(outcome=result.outcome % 4) for result in results])


def no_mistake():
    pass


if __name__ == "__main__":

    @around(host.Server, "_configure")
    def _(configure, self, request):
        if request["version"] != 2:
            raise ValueError("unsupported version")
        configure(self, request)

    globals()[sys.argv[1]]()
    sys.exit(host.serve(host.Server()))
