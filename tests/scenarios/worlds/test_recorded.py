"""The recorded world, and the published recordings."""

import numpy as np
import pytest

from riskmesh.scenarios.errors import InputError
from riskmesh.scenarios.schema import Scenario
from riskmesh.scenarios.tables.contacts import read_contacts
from riskmesh.scenarios.tables.options import RecordingOptions
from riskmesh.scenarios.worlds.registry import build_world

HASLEMERE = {"columns": "t,i,j,distance", "time_unit": 300, "day_start": 1, "day_length": 192}
COPENHAGEN = {"columns": "i,j,t", "time_unit": 300}
OFFICE, HOSPITAL = "workplace_InVS15_tij.dat.gz", "hospital_lyon_contacts.dat.gz"
SCHOOL, MALAWI = "HighSchool2013_proximity_net.csv.gz", "tnet_malawi_pilot.csv.gz"
FACTS = ("people", "rows_used", "span_days", "days_with_contacts", "pairs", "pair_days", "contact_seconds")


def world(file, days=10, transmission=0.1, patients_zero=1, **keys):
    epidemic = {"patients_zero": patients_zero, "transmission": transmission}
    recorded = {"kind": "recorded", "file": str(file), **keys}
    return build_world(Scenario.model_validate({"days": days, "world": recorded, "epidemic": epidemic}))


@pytest.fixture
def recording(tmp_path):
    path = tmp_path / "contacts.csv"
    path.write_text("day,i,j,duration\n0,c,b,1800\n0,b,a,900\n2,a,c,900\n")
    return path


def test_a_day_of_the_world_is_a_day_of_the_recording(recording):
    recorded = world(recording)
    assert (recorded.people, recorded.ids) == (3, ["a", "b", "c"])
    contacts = recorded.contacts(0)
    assert (contacts.first.tolist(), contacts.second.tolist()) == ([0, 1], [1, 2])
    assert contacts.first.dtype == contacts.second.dtype == np.int32
    assert contacts.strength == pytest.approx([0.1, 0.19])
    assert len(recorded.step(0, np.array([0.0, 1.0, 1.0]))) == 1


@pytest.mark.parametrize(
    ("repeat_days", "sizes"), [(0, [2, 0, 1, 2, 0, 1]), (4, [2, 0, 1, 0, 2, 0]), (2, [2, 0, 2, 0, 2, 0])]
)
def test_a_short_recording_repeats(recording, repeat_days, sizes):
    recorded = world(recording, repeat_days=repeat_days)
    assert [len(recorded.contacts(day)) for day in range(6)] == sizes
    assert "starts again" in recorded.notes[-1]


def test_refusals(recording):
    assert world(recording, days=3, repeat=False).people == 3
    with pytest.raises(InputError, match=r"covers only 3.*world\.repeat"):
        world(recording, days=4, repeat=False)
    with pytest.raises(InputError, match=r"world\.file"):
        world("")
    with pytest.raises(InputError, match="only 3 people"):
        world(recording, patients_zero=4)


@pytest.mark.parametrize(
    ("file", "options", "facts"),
    [
        (OFFICE, {}, (217, 78_249, 11.499, 10, 4_274, 7_441, 1_564_980)),
        (HOSPITAL, {}, (75, 32_424, 4.022, 5, 1_139, 1_885, 648_480)),
        (HOSPITAL, {"day_start": -46_800}, (75, 32_424, 4.022, 5, 1_139, 1_853, 648_480)),
        (SCHOOL, {}, (327, 188_508, 4.208, 5, 5_818, 11_213, 3_770_160)),
        (MALAWI, {}, (86, 102_293, 13.377, 14, 347, 1_518, 2_045_860)),
        (MALAWI, {"day_start": -41_500}, (86, 102_293, 13.377, 14, 347, 1_486, 2_045_860)),
        ("Kissler_DataS1.csv", HASLEMERE, (469, 102_831, 2.663, 3, 8_277, 10_141, 30_849_300)),
        (
            "Kissler_DataS1.csv",
            HASLEMERE | {"max_distance": 10},
            (443, 27_561, 2.663, 3, 1_855, 2_308, 8_268_300),
        ),
        (
            "Kissler_DataS1.csv",
            HASLEMERE | {"max_distance": 2},
            (392, 13_146, 2.663, 3, 1_086, 1_411, 3_943_800),
        ),
        ("copenhagen.csv", COPENHAGEN, (670, 106_258, 27.990, 28, 17_760, 44_956, 31_877_400)),
    ],
)
def test_published_counts(shared_contacts, file, options, facts):
    described = read_contacts(shared_contacts / file, RecordingOptions(**options)).describe()
    assert tuple(described[fact] for fact in FACTS) == facts


@pytest.mark.parametrize(
    ("file", "message"),
    [
        ("copenhagen.csv", "--columns"),
        ("Kissler_DataS1.csv", "--columns"),
        ("scenario02-train.sqlite", "SQLite"),
    ],
)
def test_other_layouts_are_not_taken_for_t_i_j(shared_contacts, file, message):
    with pytest.raises(InputError, match=message):
        read_contacts(shared_contacts / file)


def test_an_epidemic_spreads_through_the_office(shared_contacts):
    recorded = world(shared_contacts / OFFICE, days=60, transmission=0.1, patients_zero=5)
    for day in range(60):
        recorded.step(day, np.ones(recorded.people))
    assert np.count_nonzero(recorded.states()) > recorded.people / 2


def test_an_edge_list_is_every_day_of_a_run(tmp_path):
    (tmp_path / "edges.csv").write_text("source,target,weight\na,b,1\nb,c,2\n")
    recorded = world(tmp_path / "edges.csv", repeat=False)
    for day in (0, 9):
        assert recorded.contacts(day).strength == pytest.approx([0.1, 0.19])
