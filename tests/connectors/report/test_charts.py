"""The numbers that the page gives its charts. test_browser.py sees them drawn."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from rocpca_connectors._views.thinning import extremes, one_per_cell, slices_of
from rocpca_connectors._views.timeline import MOST_LANES
from tests.connectors.report.pages import START, Page, record, result, with_incident


@given(arrays(float, st.tuples(st.just(2), st.integers(1, 300)), elements=st.floats(0, 1e6)))
def test_thinning_keeps_the_extremes_of_every_slice(points):
    x, y = points
    slices, kept = slices_of(x, 10), extremes(x, y, 10)
    assert (np.diff(x[kept]) >= 0).all()
    for chosen, extreme in (kept, np.min), (kept, np.max), (one_per_cell(x, y, 10, 5), np.max):
        for number in set(slices):
            assert extreme(y[chosen][slices[chosen] == number]) == extreme(y[slices == number])


def test_thinning_keeps_a_missing_value_and_the_peak_beside_it():
    y = np.zeros(1000)
    y[[500, 501]] = np.nan, 7
    assert {500, 501} <= set(extremes(np.arange(1000.0), y, 10))


def test_one_row_among_very_many_is_still_drawn_and_shaded():
    results = [result(i, timestamp=None) for i in range(20_000)]
    results[11_234] = result(11_234, "anomaly", timestamp=None, score=0.93, incident="t:0:11234:0")
    results[777]["score"] = 0.49
    charts = Page(results).charts
    [scores], [outliers] = charts["scores"], charts["outliers"]
    drawn = dict(zip(scores["x"], scores["scores"], strict=True))
    assert (drawn[777], drawn[11_234]) == (0.49, 0.93)
    assert len(drawn) <= 4000
    assert scores["anomalies"] == {str(scores["x"].index(11_234)): "heat"}
    assert scores["spans"] == [[11_234, 11_234]]
    assert (outliers["ok"], outliers["anomalies"]) == ([[1, 1]], [[1, 9]])


def test_the_threshold_is_drawn_as_it_moves_and_no_line_bridges_a_silence():
    results = [result(i + 200 * (i >= 70), threshold=0.4 if i < 50 else 0.7) for i in range(100)]
    [chart] = Page(results).charts["scores"]
    assert (chart["thresholds"], chart["breaks"]) == ([0.4] * 50 + [0.7] * 50, [70])


def test_a_feature_is_drawn_against_the_expected_before_during_and_after():
    [chart] = Page([record(40, 60)]).charts["series"]
    assert chart["x"] == [START + offset for offset in range(20, 80)]
    assert (chart["values"], chart["expected"]) == ([32] * 20 + [31] * 20 + [32] * 20, [32] * 60)
    assert chart["spans"] == [[START + 40, START + 59]]


@pytest.mark.parametrize(("level", "step"), [(1e9, 0.25), (0, 1e-9), (-5e20, 1e18)])
def test_rounding_hides_no_change(level, step):
    incident = record(40, 60)
    values = [level + step * (i % 3) for i in range(60)]
    incident["evidence"]["features"]["flow"] = {"values": values, "expected": [level] * 60}
    [chart] = Page([incident]).charts["series"]
    assert chart["values"] == pytest.approx(values, rel=0, abs=step / 1000)


def test_an_incident_without_times_is_drawn_by_its_rows():
    incident = record(40, 60, started=None, ended=None)
    incident["evidence"] |= {"times": [None] * 60, "rows": list(range(-20, 40))}
    page = Page([incident])
    [chart], timeline = page.charts["series"], page.timeline
    assert (chart["unit"], chart["x"][0], chart["spans"]) == ("row", -19, [[1, 20]])
    assert (timeline["unit"], timeline["lanes"][0]["bars"][0][:2]) == ("offset", [40, 40])
    assert page.incidents == ["pump flow fell offset 40 recovered"]


def test_results_carry_on_the_trace_of_an_incident_that_has_only_opened():
    page = Page([record(90, 93, feature="heat", event="opened"), *with_incident(90, 100)])
    assert page.charts["series"][0]["values"] == [32] * 20 + [31] * 3 + [95.5] * 7
    assert page.incidents == ["pump heat fell 07:01:30 open"]
    assert page.charts["series"][0]["spans"] == [[START + 90, START + 99]]


def test_a_lane_shows_the_warm_up_a_mute_a_silence_and_the_incident():
    results = [result(i, "warming") for i in range(20)] + with_incident(40, 60)[20:]
    results += [result(i, muted=i >= 190) for i in range(150, 200)]
    [lane] = Page(results).timeline["lanes"]
    spans = {
        name: (np.array(lane[name]) - START).tolist() for name in ("warming", "scored", "muted")
    }
    assert spans == {"warming": [[0, 19]], "scored": [[20, 99], [150, 199]], "muted": [[190, 199]]}
    assert [bar[:2] for bar in lane["bars"]] == [[START + 40, START + 59]]


def test_the_timeline_holds_every_incident_of_a_large_fleet():
    timeline = Page([record(i, 2 * i, f"e{i}") for i in range(1, 51)]).timeline
    names = [lane["name"] for lane in timeline["lanes"]]
    assert (len(names), names[0], names[-1]) == (MOST_LANES, "e50", "others")
    assert timeline["lanes"][-1]["n_entities"] == 39
    entities = [bar[-1]["entity"] for lane in timeline["lanes"] for bar in lane["bars"]]
    assert entities == [f"e{i}" for i in range(50, 0, -1)]


def test_an_entity_that_cannot_be_put_on_the_timeline_is_said_to_be_missing():
    page = Page([result(0), result(1, entity="fan"), result(2, entity="mill", timestamp=None)])
    assert page.timeline["n_off_axis"] == 1


@pytest.mark.parametrize(
    ("change", "unit"),
    [
        (lambda i: {}, "time"),
        (lambda i: {"timestamp": None} if i == 5 else {}, "time"),
        (lambda i: {"timestamp": None}, "offset"),
        (lambda i: {"timestamp": "2024-01-01T00:00:00Z"}, "offset"),
        (lambda i: {"timestamp": "1970-01-01T00:00:00Z"} if i == 5 else {}, "offset"),
        (lambda i: {"timestamp": None, "source": {"line": i}}, "line"),
        (lambda i: {"timestamp": None, "source": {"line": i % 60}}, "result"),
    ],
)
def test_the_axis_is_time_only_if_the_times_spread_the_rows_out(change, unit):
    [chart] = Page([result(i, **change(i)) for i in range(100)]).charts["scores"]
    assert chart["unit"] == unit


@pytest.mark.parametrize(
    ("pattern", "label"),
    [
        ("web-{}.example.org", "web-{}.example.org"),
        ("rack1-node-0{}.dc1.cluster.example.org", "rack1-node-0{}…"),
        ("projects/plant/regions/north/pump{}/telemetry", "…pump{}…"),
    ],
)
def test_a_long_name_keeps_the_part_that_tells_its_lane_from_the_others(pattern, label):
    page = Page([result(i, entity=pattern.format(i)) for i in (17, 27)])
    labels = {lane["label"] for lane in page.timeline["lanes"]}
    assert labels == {label.format(17), label.format(27)}


def test_the_calm_entities_of_a_large_fleet_share_a_lane():
    calm = [result(i, entity=f"e{i}") for i in range(20)]
    for records, names in (calm, ["all"]), ([*calm, record(40, 60, "e7")], ["e7", "others"]):
        assert [lane["name"] for lane in Page(records).timeline["lanes"]] == names


@pytest.mark.parametrize(("fields", "reach"), [({}, 0.5), ({"against": "peers"}, 0)])
def test_the_band_is_the_largest_error_before_the_start_unless_peers_are_the_judge(fields, reach):
    incident = record(40, 60, **fields)
    incident["evidence"]["features"]["flow"]["values"][3] = 32.5
    assert Page([incident]).charts["series"][0]["reach"] == reach
