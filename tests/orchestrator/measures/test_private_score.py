"""FN's private score: all that a phone ever releases depends on a message only through one noisy number."""

import math
from hashlib import sha256

import numpy as np
import pytest
from scipy.stats import norm
from support import bp_rules

from riskmesh.device.phone import Phone
from riskmesh.protocol._private_score import noise_scale

EPSILON, DELTA, WINDOW, SHARED_DAY, STRENGTH = 1.0, 1e-3, 4, 1, 0.3
SCALE = noise_scale(EPSILON, DELTA)


def releases(version, message, noise=None):
    """Each day's assessment by a phone with three contacts on one day, of which the first says `message`."""
    rules = bp_rules(method="fn", messages="full", window=WINDOW, noise_scale=SCALE, version=version)
    everyone, released, drawn = [Phone(rules) for _ in range(4)], [], []
    phone = everyone[0]
    for day in range(3 * WINDOW):
        for number, each in enumerate(everyone):
            each.start_day(day, sha256(b"%d %d" % (number, day)).digest())
        if day == SHARED_DAY + 1:
            phone.book.days["heard_push"] = message, 0.5, 0.5
            phone.noise[SHARED_DAY] = phone.noise[SHARED_DAY] if noise is None else noise
        if SHARED_DAY < day <= SHARED_DAY + WINDOW:
            drawn.append(phone.noise[SHARED_DAY - max(day - WINDOW, 0)])
        phone.send(0)
        released.append(phone.assess())
        for number, other in enumerate(everyone[1:] * (day == SHARED_DAY)):
            sent = (
                phone.meet([STRENGTH], bytes([number]) * 32, [True]),
                other.meet([STRENGTH], b"o" * 32, [False]),
            )
            while any(sent):
                sent = phone.converse(sent[1]), other.converse(sent[0])
            phone.part()
    return np.array(released, float), drawn


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(("one", "other"), [(0.0, 1.0), (0.2, 0.25)])
def test_other_noise_explains_another_message_through_the_window_and_past_the_fold(version, one, other):
    shift = math.log((1 - STRENGTH * one) / (1 - STRENGTH * other)) / (SCALE * -math.log(1 - STRENGTH))
    noise = 0.6
    first, explained, unexplained = (
        releases(version, *given)[0] for given in ((one, noise), (other, noise + shift), (other, noise))
    )
    assert explained == pytest.approx(first, rel=1e-9, abs=1e-15)
    assert np.all(abs(unexplained / np.maximum(first, 1e-300) - 1)[SHARED_DAY + 1 :, 0] > 1e-3)
    # The exact delta between two unit normals so far apart (Balle and Wang, 2018).
    least_delta = norm.cdf(shift / 2 - EPSILON / shift) - math.exp(EPSILON) * norm.cdf(
        -shift / 2 - EPSILON / shift
    )
    assert least_delta <= DELTA


@pytest.mark.parametrize("version", [1, 2])
def test_a_days_noise_is_drawn_once(version):
    _, drawn = releases(version, 0.5)
    assert (len(drawn), len(set(drawn))) == (WINDOW, 1)
    assert drawn[0] != 0
