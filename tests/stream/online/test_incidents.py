"""Severity, causes, and how an incident ends."""

from datetime import UTC, datetime

import numpy as np
import pytest

from benchmarks.situations import chiller, wander
from rocpca_stream import Incident, ROCPCADetector
from tests.stream.online.streams import incidents, noise, pages, related, run


def plant(n_rows, seed=0):
    columns = chiller(np.random.default_rng(seed), n_rows)
    return {name: values.copy() for name, values in columns.items()}


def judge(columns, detector=None, rows=slice(None), t=None, **settings):
    table = np.column_stack(list(columns.values()))[rows]
    return (detector or ROCPCADetector(**settings)).process_many(table, list(columns), t=t)


def watched(detector):
    return [course.opened.row for course in detector._alerts[1]]


def busy_host(n_rows, seed):
    """Most series stand still. The rest wander, climb in steps, or idle with bursts."""
    rng = np.random.default_rng(seed)
    columns = {f"limit{k}": np.full(n_rows, 2.0**k) for k in range(40)}
    for k in range(15):
        columns[f"cache{k}"] = 1e8 + 1e5 * wander(rng, n_rows, 0.998)
        columns[f"slab{k}"] = 1e7 + 4096 * np.cumsum(
            rng.choice([-1, 0, 1], n_rows, p=[0.003, 0.994, 0.003])
        )
        columns[f"disk{k}"] = (rng.random(n_rows) < 0.01) * rng.lognormal(8, 2, n_rows)
    return columns | {"connections": (200 + 10 * wander(rng, n_rows, 0.9)).round()}


@pytest.mark.parametrize("seed", range(3))
def test_a_host_pages_for_its_one_plain_fault_and_names_it(seed):
    columns = busy_host(3000, seed)
    columns["connections"][2500:2590] += 800
    (page,) = (each for each in judge(columns).incidents if each.severity >= 50)
    assert (page.first_row, page.rows, page.outcome) == (2500, 90, "recovered")
    assert page.summary.startswith("connections rose to 1,0")
    assert page.causes[0].expected == pytest.approx(200, abs=40)


def test_an_incident_has_the_fields_of_its_record():
    columns, times = plant(2300), 1.7e9 + 10 * np.arange(2300)
    columns["head"][2000:2100] = 0
    verdicts = judge(columns, t=times)
    (incident,) = verdicts.incidents
    assert isinstance(incident, Incident)
    last = incident.first_row + incident.rows - 1
    assert last == pytest.approx(2099, abs=2)
    moments = [datetime.fromtimestamp(times[row], UTC) for row in (2000, incident.incident, last)]
    assert [incident.started, incident.opened, incident.ended] == moments
    inside = verdicts.incident == incident.incident
    assert (incident.severity, incident.peak_score) == (
        verdicts.severity.max(),
        verdicts.score[inside].max(),
    )
    assert (np.diff(verdicts.severity[inside]) >= 0).all()
    assert not verdicts.severity[~inside].any()
    rows, _, traces = incident.evidence
    np.testing.assert_array_equal(traces["head"].values, columns["head"][rows])
    assert verdicts.take([5]).incidents == ()


def test_severity_grows_with_how_far_how_long_and_how_widely():
    def severity(size, n_rows, n_columns):
        rows = noise("normal", 2200, 6)
        rows[2000 : 2000 + n_rows, :n_columns] += size
        return run(rows).severity[2000:].max()

    usual = severity(8, 30, 1)
    assert severity(5, 30, 1) < usual < severity(20, 30, 1)
    assert severity(8, 2, 1) < usual < severity(8, 30, 4)


def test_causes_are_told_in_the_order_in_which_they_moved():
    rows = noise("normal", 2200, 4)
    rows[2000:2100, 3] += 20
    rows[2005:2100, 1] += 30
    (incident,) = run(rows).incidents
    assert ([cause.feature for cause in incident.causes], incident.order) == ([1, 3], (3, 1))


def test_a_second_fault_supersedes_the_first_whose_alert_goes_on_until_it_is_back():
    columns, detector = plant(3000), ROCPCADetector()
    columns["head"][2000:2600] = 0
    columns["oil"][2200:2260] += 30
    first, second = judge(columns, detector, slice(2500)).incidents
    assert (first.outcome, second.outcome) == ("superseded", "recovered")
    assert [each.causes[0].feature for each in (first, second)] == ["head", "oil"]
    assert watched(detector) == [first.incident]
    assert judge(columns, detector, slice(2500, None)).incidents == ()
    assert watched(detector) == []


@pytest.mark.parametrize("answer", [None, "mark_normal", "mark_fault"])
def test_a_severe_change_that_is_accepted_is_watched_until_it_is_back_or_answered(answer):
    columns, detector = plant(9000), ROCPCADetector()
    columns["head"][2000:8800] = 0
    (incident,) = (
        it for it in judge(columns, detector, slice(8700)).incidents if it.severity >= 50
    )
    assert (incident.outcome, watched(detector)) == ("accepted", [incident.incident])
    if answer:
        getattr(detector, answer)(incident.incident)
        assert watched(detector) == []
    verdicts = judge(columns, detector, slice(8700, None))
    assert (len(pages(verdicts)), watched(detector)) == (answer == "mark_fault", [])


def test_each_return_of_a_grave_fault_opens_an_incident_until_it_is_called_normal():
    columns, detector = plant(14_000), ROCPCADetector()
    firsts = 2000 + np.cumsum(np.random.default_rng(0).integers(300, 900, 14))
    for first in firsts:
        columns["head"][first : first + 40] = 0
    found = [
        it for it in judge(columns, detector, slice(firsts[12] - 9)).incidents if it.rows >= 40
    ]
    assert [each.first_row for each in found] == firsts[:12].tolist()
    detector.mark_normal(found[-1].incident)
    later = judge(columns, detector, slice(firsts[12] - 9, None)).incidents
    assert not [each for each in later if each.causes[0].feature == "head"]


def test_a_regime_that_comes_back_pages_only_the_first_time():
    columns = plant(12_000)
    for rows in (slice(3000, 6000), slice(9000, None)):
        columns["power"][rows] += 400
    assert pages(judge(columns)) == [pytest.approx(3000, abs=3)]


def test_a_slow_degradation_is_not_learned_away():
    columns = plant(16_000)
    columns["oil"][8000:] += np.arange(8000) / 1000
    assert any(
        it.incident > 8000 and it.causes[0].feature == "oil" for it in judge(columns).incidents
    )


def test_a_relation_that_no_single_series_shows_to_be_broken_opens_an_incident():
    rows = related("normal", 3300, 120)
    rows[3000:3200] += 0.12 * np.random.default_rng(0).choice([-1, 1], 120)
    assert any(3000 <= row < 3000 + 64 for row in incidents(run(rows)))


@pytest.mark.parametrize(("before", "after"), [(0, 1), (100, 101), (100, 130), (4096, 8192)])
def test_a_step_in_a_constant_is_brief(before, after):
    columns = plant(4000) | {"limit": np.where(np.arange(4000) < 2000, before, after)}
    verdicts = judge(columns)
    assert verdicts.anomaly[2200:].mean() < 0.03
    assert all(each.rows < 100 for each in verdicts.incidents)
    assert pages(verdicts) == []


def test_one_step_of_a_coarse_sensor_pages_nobody():
    room = np.full(9000, 20.0)
    for first in range(1500, 9000, 1700):
        room[first : first + 150] = 21
    assert pages(judge(plant(9000) | {"room": room})) == []


@pytest.mark.parametrize("settings", [{"tolerance": {"OIL": 1e9}}, {"only_rises": ["oil"]}])
def test_what_is_harmless_may_come_to_rest(settings):
    columns = plant(2500)
    columns["oil{pump=7}"] = columns.pop("oil")
    columns["oil{pump=7}"][2000:] = 54
    *earlier, last = judge(columns).incidents
    assert (last.first_row, last.causes[0].kind) == (2000, "stuck")
    assert len(judge(columns, **settings).incidents) <= len(earlier)
    assert (judge(columns, **settings).incident[2000:] == -1).all()


def test_an_angle_may_pass_through_north():
    wind = 335 + 6 * wander(np.random.default_rng(0), 3000, 0.9)
    wind[2000:2100] += np.maximum(361 - wind[2000:2100], 0) * (np.arange(100) % 50 < 10)
    columns = plant(3000) | {"wind": wind % 360}
    assert pages(judge(columns))
    assert not pages(judge(columns, angles=["wind"]))


@pytest.mark.parametrize(("n_silent", "is_severe"), [(1, False), (12, True)])
def test_silence_pages_by_the_share_of_the_series(n_silent, is_severe):
    rows = noise("normal", 1200, 20)
    rows[1000:1100, :n_silent] = np.nan
    (incident,) = run(rows).incidents
    assert (incident.severity >= 50, incident.first_row, incident.rows) == (is_severe, 1000, 100)
    assert {cause.kind for cause in incident.causes} == {"missing"}


def test_twins_that_leave_their_range_together_have_broken_no_relation():
    rows = related("ar", 4000, 4)
    rows = np.column_stack([rows, rows[:, 0]])
    rows[3000:3010, [0, 4]] += 9
    (incident,) = (each for each in run(rows).incidents if each.incident >= 3000)
    assert (incident.outcome, incident.rows) == ("recovered", pytest.approx(10, abs=3))


def test_both_ends_of_a_broken_relation_are_named():
    rows = noise("normal", 1200, 2)[:, [0, 0, 1, 1, 1]] + 0.05 * noise("normal", 1200, 5, seed=1)
    rows[1000:1060, 1] *= -1
    (incident,) = run(rows).incidents
    assert {cause.feature for cause in incident.causes} == {0, 1}


@pytest.mark.parametrize("times", [None, 1.7e9 + np.arange(2300)])
def test_an_incident_draws_each_cause_under_its_name_as_text(times, tmp_path):
    columns = plant(2300)
    columns["$\\oops$"] = np.where(np.arange(2300) // 100 == 20, 0, columns.pop("head"))
    (incident,) = judge(columns, t=times).incidents
    figure = incident.plot()
    figure.savefig(tmp_path / "chart.png")
    assert [chart.get_title("left") for chart in figure.axes] == ["$\\oops$"]
    values = incident.evidence.features["$\\oops$"].values
    np.testing.assert_array_equal(figure.axes[0].lines[0].get_ydata(), values)


@pytest.mark.parametrize(("n_rows", "n_pages"), [(1, 0), (2, 0), (3, 1)])
def test_a_huge_spike_pages_from_its_third_row(n_rows, n_pages):
    rows = noise("normal", 1200, 4)
    rows[1000 : 1000 + n_rows, 0] += 1000
    verdicts = run(rows)
    assert (len(incidents(verdicts)), len(pages(verdicts))) == (1, n_pages)
