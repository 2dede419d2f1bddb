"""What `riskmesh follow` shows of each protocol version."""

import pytest

from riskmesh.orchestrator._cli.follow import follow
from riskmesh.scenarios.loading import load_scenario

TRIANGLE = {
    "world.kind": "regular",
    "world.people": 3,
    "world.degree": 2,
    "days": 3,
    "policy.start_day": 1,
    "epidemic.patients_zero": 1,
    "policy.tests_per_day": 0,
}


def followed(names, settings):
    frames = []
    follow(load_scenario("geometric", TRIANGLE | settings), names, (), frames.append)
    return frames


def test_version_2s_meetings_are_shown_by_message():
    meetings = [frame for frame in followed(["0", "2"], {}) if frame["round"] is None]
    contents = [frame["content"] for frame in meetings]
    assert [content["message"] for content in contents] == [1, 2, 3, 4, 5, 6, 7] * 3
    assert [frame["sealed"] for frame in meetings[:7]] == [
        32,
        48,
        4 * contents[2]["tokens"] + 16,
        48,
        32,
        17,
        16,
    ]
    assert [content["recognised"] for content in contents[5::7]] == [False, True, True]


@pytest.mark.parametrize(("version", "sealed"), [(1, 67), (2, 77)])
def test_frames_are_decoded(version, sealed):
    frames = [
        frame for frame in followed(["0", "2"], {"protocol.version": version}) if frame["round"] is not None
    ]
    assert [(x["content"]["days"], x["payload"], x["sealed"]) for x in frames[-2:]] == [
        ([0, 1], 41, sealed)
    ] * 2


def test_a_pretend_links_frame_is_named():
    frames = followed(["0"], {"privacy.cover_traffic": True, "engine": "phones"})
    sent = [frame for frame in frames if frame["round"] is not None and frame["from"] == "0"]
    assert {(frame["to"], "pretend_link" in frame["content"]) for frame in sent} == {
        ("0", True),
        ("1", False),
        ("2", False),
    }
