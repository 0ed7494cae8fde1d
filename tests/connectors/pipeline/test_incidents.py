"""Incident records tell the truth about a planted fault, in any batches and across a restart."""

from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
import orjson
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from rocpca_stream._online.incidents.course import MOST_CAUSES, MOST_POINTS
from rocpca_stream._online.settings import DetectorSettings
from tests.connectors.pipeline.streams import START, Rig, machine, message, messages_of, numbered
from tests.connectors.report.pages import Html, page_of

USUAL = DetectorSettings()
FAULT = range(600, 680)


def second(stamp):
    return datetime.fromisoformat(stamp).timestamp() - START


def records_of(rows, detector=USUAL):
    rig = Rig(detector)
    rig.process(messages_of(rows, "pump"))
    return rig.incidents


def trace(record, feature):
    """Each point of a feature's evidence, by its second."""
    evidence = record["evidence"]
    values, expected = evidence["features"][feature].values()
    points = zip(evidence["times"], values, expected, strict=True)
    return {second(time): (value, usual) for time, value, usual in points}


def changed(rows, feature, span, change):
    return [
        row | {feature: change(row[feature])} if i in span else row for i, row in enumerate(rows)
    ]


def test_a_fault_gives_two_records_with_its_true_start_and_end():
    rows, rig = machine(900, fault=FAULT), Rig(USUAL)
    results = rig.results(messages_of(rows, "pump"))
    opened, closed = rig.incidents
    assert list(opened) == list(closed) == [
        "schema", "event", "incident", "entity", "labels", "started", "opened", "ended", "outcome",
        "rows", "severity", "peak_score", "summary", "causes", "evidence",
    ]  # fmt: skip
    assert (opened["event"], opened["ended"], opened["outcome"]) == ("opened", None, None)
    assert (closed["event"], closed["outcome"], closed["entity"]) == ("closed", "recovered", "pump")
    inside = [each for each in results if each["incident"]]
    assert {each["incident"] for each in inside} == {opened["incident"], closed["incident"]}
    assert opened["opened"] == closed["opened"] == inside[0]["timestamp"]
    assert second(closed["started"]) == pytest.approx(FAULT[0], abs=2)
    assert second(closed["ended"]) == pytest.approx(FAULT[-1], abs=5)
    assert closed["rows"] == second(closed["ended"]) - second(closed["started"]) + 1
    assert opened["severity"] < 50 <= closed["severity"] == inside[-1]["severity"]
    assert closed["peak_score"] == max(each["score"] for each in inside)


def shape_of(value):
    if isinstance(value, dict):
        return {name: shape_of(item) for name, item in value.items()}
    return [shape_of(value[0])] if isinstance(value, list) else type(value)


def test_records_keep_the_shape_of_schema_1_and_a_report_reads_the_stored_ones():
    """Records lie in topics and files. The fixture is never made again."""
    lines = (Path(__file__).parent / "fixtures/incident-schema-1.jsonl").read_bytes().splitlines()
    stored = list(map(orjson.loads, lines))
    todays = records_of(machine(900, fault=range(600, 620)))
    for record in (*stored, *todays):
        record["evidence"]["features"] = record["evidence"]["features"]["heat"]
    assert [type(record.pop("severity")) for record in todays] == [int, int]
    assert [record.pop("labels") for record in todays] == [{}, {}]
    assert list(map(shape_of, todays)) == list(map(shape_of, stored))
    assert [record["schema"] for record in todays] == [1, 1]
    [told] = Html(page_of(lines).decode()).incidents
    assert told.startswith(f"pump {stored[1]['summary']}")


def test_the_evidence_shows_the_fault_with_what_came_before_and_after():
    rows = machine(900, fault=FAULT)
    for record in records_of(rows):
        cause = record["causes"][0]
        assert list(cause) == ["feature", "share", "kind", "value", "expected"]
        assert (cause["feature"], cause["kind"], cause["share"] > 0.8) == ("heat", "high", True)
        assert cause["value"] - cause["expected"] == pytest.approx(25, abs=2)
        assert record["summary"].startswith(f"heat rose to {cause['value']:.3g}, where ")
        points = trace(record, "heat")
        assert min(points) < FAULT[0] - 20
        assert (cause["value"], cause["expected"]) in points.values()
        for at, (value, expected) in points.items():
            assert value == rows[int(at)]["heat"]
            assert value - expected == pytest.approx(25 * (at in FAULT), abs=3)
    assert max(points) > FAULT[-1] + 10


def test_a_dip_that_flickers_is_shown_as_a_dip():
    """A coarse sensor reads its usual value again and again in the midst of the fault."""
    random = np.random.default_rng(0)
    flows = 32 + (random.random(3300) < 0.1) - (random.random(3300) < 0.05).astype(int)
    flows[3000:3080] = 32 - 3 * (random.random(80) < 0.7)
    rows = [row | {"flow": flow} for row, flow in zip(machine(3300), flows.tolist(), strict=True)]
    closed = records_of(rows)[-1]
    assert closed["summary"].startswith("flow fell to 29, where 32")


@pytest.mark.parametrize("seed", range(4))
def test_a_faint_fault_is_dated_from_its_start_and_not_from_its_first_flag(seed):
    """The features wander, so the score is smoothed, and lags."""
    random = np.random.default_rng(seed)
    values = lfilter([0.3], [1, -0.95], random.normal(size=(900, 4)), axis=0)
    values[:, 0] = random.normal(size=900)
    values[FAULT, 0] -= 4
    records = records_of([dict(zip("abcd", row, strict=True)) for row in values.tolist()])
    opened, closed = (record for record in records if record["causes"][0]["feature"] == "a")
    assert opened["started"] == closed["started"]
    assert second(closed["started"]) == pytest.approx(FAULT[0], abs=2)


def test_a_stuck_feature_is_dated_from_when_it_took_its_value():
    opened, closed = records_of(changed(machine(900), "heat", FAULT, lambda _: 70.0))
    assert closed["causes"][0]["kind"] == "stuck"
    assert second(opened["started"]) == second(closed["started"]) == FAULT[0]


def test_a_long_incident_is_thinned_and_keeps_its_worst_row():
    rows = changed(machine(1500, fault=range(500, 1400)), "heat", [1003], lambda heat: heat + 9)
    closed = records_of(rows)[-1]
    points = trace(closed, "heat")
    assert closed["rows"] > 850
    assert 100 < sum(at >= second(closed["started"]) for at in points) <= MOST_POINTS
    assert list(points) == sorted(points)
    assert closed["causes"][0]["value"] == points[1003][0] == rows[1003]["heat"]


def test_a_counter_is_shown_as_its_rate():
    rates = np.random.default_rng(0).normal(50, 2, 900) + 100 * np.isin(range(900), FAULT)
    totals = (1e6 + 10 * rates.cumsum()).round().tolist()
    rows = [row | {"bytes": total} for row, total in zip(machine(900), totals, strict=True)]
    rig = Rig(USUAL)
    results = rig.results(numbered([message(row, "pump", 10 * i) for i, row in enumerate(rows)]))
    closed = rig.incidents[-1]
    cause = closed["causes"][0]
    assert (cause["feature"], cause["rate"]) == ("bytes", "second")
    assert (cause["value"], cause["expected"]) == pytest.approx((150, 50), abs=9)
    assert "/s, where " in closed["summary"]
    assert all(40 < value < 160 for value, _ in trace(closed, "bytes").values())
    assert results[620]["contributions"][0]["value"] == totals[620]


@pytest.mark.parametrize(
    ("reading", "kind", "summary"),
    [(0.1, "stuck", "hum was stuck at 0.1"), (None, "missing", "hum stopped reporting")],
)
def test_a_fault_of_absence_is_named_from_its_start(reading, kind, summary):
    hums = np.random.default_rng(1).normal(size=1000).round(3).tolist()
    hums[600:800] = [reading] * 200
    rows = [
        row if hum is None else row | {"hum": hum}
        for row, hum in zip(machine(1000), hums, strict=True)
    ]
    one_by_one = Rig(USUAL)
    one_by_one.results(messages_of(rows, "pump"), cuts=range(590, 820))
    opened, closed = records_of(rows)
    assert one_by_one.incidents == [opened, closed]
    for record in (opened, closed):
        cause = record["causes"][0]
        assert (cause["kind"], cause["value"], record["summary"]) == (kind, reading, summary)
        assert second(record["started"]) == pytest.approx(600, abs=2)
        assert min(trace(record, "hum")) < 590


def test_a_stuck_feature_that_breaks_a_relation_ends_as_stuck():
    closed = records_of(changed(machine(1000), "heat", range(600, 800), lambda _: 70.1))[-1]
    assert closed["summary"].startswith("heat was stuck at 70.1")


def test_an_infinite_value_is_named_in_strict_json():
    rows = changed(machine(700), "heat", range(600, 620), lambda _: "-Infinity")
    opened = records_of(rows)[0]
    assert (opened["causes"][0]["value"], opened["summary"]) == (
        None,
        "heat fell to minus infinity",
    )


def test_a_lasting_fault_ends_as_accepted():
    closed = records_of(machine(900, fault=range(600, 900)), replace(USUAL, regime_rows=100))[1]
    assert (closed["outcome"], closed["rows"]) == ("accepted", pytest.approx(100, abs=10))


@pytest.mark.parametrize(
    "last", [[message({"rocpca_reset": True}, "pump")], messages_of(machine(500), "fan")]
)
def test_an_incident_closes_when_its_model_is_reset_or_evicted(last):
    rig = Rig(USUAL, max_entities=1)
    rig.process([*messages_of(machine(650, fault=range(600, 650)), "pump"), *last])
    assert [each["outcome"] for each in rig.incidents] == [None, "reset"]
    assert second(rig.incidents[1]["ended"]) == 649


def test_rows_without_times_are_placed_by_their_number():
    rig = Rig(USUAL)
    rig.process(numbered([message(row, "pump", None) for row in machine(900, fault=FAULT)]))
    closed = rig.incidents[-1]
    evidence = closed["evidence"]
    assert {closed["started"], closed["ended"], *evidence["times"]} == {None}
    first = int(closed["incident"].split(":")[2]) - evidence["opened_row"]
    heats = zip(evidence["rows"], evidence["features"]["heat"]["values"], strict=True)
    assert [first + row for row, heat in heats if heat > 85] == list(FAULT)


def test_of_a_wide_row_only_the_most_blamed_features_are_kept():
    values = np.random.default_rng(0).normal(size=(460, 150))
    values[430:, 140] += 40
    rig = Rig(USUAL)
    rig.process(messages_of([{"x": row} for row in values.tolist()]))
    [record] = rig.pipeline.open_incidents()
    assert len(record.course.features) <= 2 * MOST_CAUSES
    assert (record.incident.causes[0].feature, record.key) == ("x.140", None)


def two_machines():
    """A long fault with gaps in its rows, and inside it a short one of the other machine."""
    pump = changed(machine(800, 1, range(430, 720)), "load", range(0, 800, 7), lambda _: None)
    fan = machine(800, 2, range(500, 530))
    pairs = zip(messages_of(pump, "pump"), messages_of(fan, "fan"), strict=True)
    return numbered([each for pair in pairs for each in pair])


MESSAGES = two_machines()
places = st.integers(840, len(MESSAGES))


@pytest.fixture(scope="module")
def undisturbed():
    rig = Rig(USUAL)
    results = rig.process(MESSAGES)
    assert [record.key for record in results.incidents] == [b"pump", b"fan", b"fan", b"pump"]
    return rig.incidents


def test_one_row_to_a_batch_gives_the_same_records(undisturbed):
    rig = Rig(USUAL)
    rig.results(MESSAGES, cuts=range(840, len(MESSAGES)))
    assert rig.incidents == undisturbed


@settings(max_examples=10)
@given(st.lists(places, min_size=2, max_size=2).map(sorted), st.lists(places, max_size=5))
def test_a_kill_in_an_incident_gives_the_same_records(undisturbed, stops, cuts):
    saved_at, committed = stops
    first, second = Rig(USUAL), Rig(USUAL)
    first.results(MESSAGES[:saved_at], [cut for cut in cuts if cut < saved_at])
    second.pipeline.load(first.pipeline.to_bytes())
    first.process(MESSAGES[saved_at:committed])
    second.pipeline.replay(second.decoder.decode_messages(MESSAGES[saved_at:committed]))
    second.process(MESSAGES[committed:])
    assert first.incidents + second.incidents == undisturbed
