"""Rows with times: their forms, rates per second, late rows, and seasons by the clock."""

import math
from datetime import UTC, datetime, timedelta, timezone
from itertools import pairwise

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rocpca_stream import ROCPCADetector
from tests.stream.online.streams import (
    DAY,
    as_dicts,
    assert_alike,
    daily,
    incidents,
    noise,
    related,
    run,
    table_of,
)

FIRST = 1_700_000_000


def with_counter(seconds):
    """Column 0 counts about 100 a second."""
    rates = 100 + noise("normal", len(seconds), 1)[:, 0]
    total = 1e6 + np.cumsum(rates * np.diff(seconds, prepend=seconds[0]))
    return np.column_stack([total, related("normal", len(seconds), 3)])


@pytest.fixture(scope="module")
def uneven():
    seconds = FIRST + np.cumsum(np.random.default_rng(0).integers(5, 60, 900)).astype(float)
    return with_counter(seconds), seconds


@pytest.mark.parametrize(
    "spell",
    [
        lambda t: t.astype(int).tolist(),
        lambda t: t.astype("M8[s]"),
        lambda t: t.astype("M8[s]").astype("M8[ns]"),
        lambda t: t.astype("M8[s]").tolist(),
        lambda t: [datetime.fromtimestamp(s, timezone(timedelta(hours=9))) for s in t],
        lambda t: pd.to_datetime(t, unit="s", utc=True).tz_convert("America/Chicago"),
        lambda t: pd.Series(pd.to_datetime(t, unit="s")),
        lambda t: pl.Series([datetime.fromtimestamp(s, UTC) for s in t]),
    ],
    ids=["ints", "seconds", "nanoseconds", "naive", "zoned", "index", "series", "polars"],
)
def test_every_form_of_time_gives_the_same_state(uneven, spell):
    (rows, seconds), (wanted, by_block, by_row) = uneven, (ROCPCADetector() for _ in range(3))
    wanted.learn_many(rows, t=seconds)
    by_block.learn_many(rows, t=spell(seconds))
    for row, t in zip(as_dicts(rows), spell(seconds), strict=True):
        by_row.learn_one(row, t=t)
    assert by_block.to_bytes() == by_row.to_bytes() == wanted.to_bytes()


@pytest.mark.parametrize("t", ["2024-01-01", True, timedelta(1), 1j])
def test_what_is_no_time_is_refused_and_changes_nothing(t):
    detector = ROCPCADetector()
    with pytest.raises(TypeError, match="t must be epoch seconds"):
        detector.learn_one({"a": 1}, t=t)
    with pytest.raises(TypeError, match="t must be epoch seconds"):
        detector.learn_many([[1]], t=[t])
    with pytest.raises(ValueError, match="each of 2 rows"):
        detector.learn_many([[1], [2]], t=[0])
    assert detector.n_rows == 0


def test_a_counter_is_judged_by_its_rate_per_second(uneven):
    rows, seconds = uneven[0].copy(), uneven[1]
    rows[800:, 0] += 20 * (seconds[800] - seconds[799])
    timed = run(rows, seconds)
    assert timed.anomaly[800]
    assert timed.expected[800, 0] == pytest.approx(100, abs=2)
    assert not run(rows).anomaly[800]


def test_a_row_that_comes_twice_is_learned_once(uneven):
    rows, seconds = uneven
    twice = np.sort(np.r_[:900, 450:900:7])
    verdicts = run(rows[twice], seconds[twice])
    firsts = np.diff(twice, prepend=-1) > 0
    np.testing.assert_allclose(verdicts.score[firsts], run(rows, seconds).score, atol=0.02)


odd_times = st.floats() | st.sampled_from([0.0, FIRST, -1e18, 1e15, math.nan])


@settings(max_examples=25)
@given(st.dictionaries(st.integers(0, 1999), odd_times, max_size=4))
def test_a_few_absurd_times_do_no_harm(odd):
    rows, seconds = daily(2000, 600)
    seconds[list(odd)] = list(odd.values())
    verdicts = run(rows, seconds)
    assert np.isfinite(verdicts.score).all()
    assert len([row for row in incidents(verdicts) if row > 1000]) <= len(odd)


@settings(max_examples=5)
@given(st.lists(st.integers(0, 2500), max_size=30))
def test_neither_batching_nor_saving_changes_a_season(cuts):
    (rows, seconds), detector, parts = daily(2500, 600), ROCPCADetector(), []
    for first, last in pairwise([0, *sorted(cuts), len(rows)]):
        parts.append(detector.process_many(rows[first:last], t=seconds[first:last]))
        detector = ROCPCADetector.from_bytes(detector.to_bytes())
    assert_alike(table_of(*parts), table_of(run(rows, seconds)))


def test_the_load_of_noon_is_a_fault_at_night():
    (rows, seconds), detector = daily(3000, 600), ROCPCADetector()
    detector.learn_many(rows, t=seconds)
    midnight = (seconds[-1] // DAY + 1) * DAY
    noon_row = as_dicts(rows[seconds % DAY == DAY / 2])[-1]
    verdicts = []
    for hour in (12, 3):
        twin, lead_up = ROCPCADetector.from_bytes(detector.to_bytes()), daily(4000, 600)
        before = (lead_up[1] > seconds[-1]) & (lead_up[1] < midnight + hour * 3600)
        twin.learn_many(lead_up[0][before], t=lead_up[1][before])
        verdicts.append(twin.process_one(noon_row, t=midnight + hour * 3600))
    assert [verdict.anomaly for verdict in verdicts] == [False, True]
    assert verdicts[1].expected[0] < noon_row[0] / 2


def test_a_long_nightly_job_is_a_fault_at_noon():
    seconds = 20_000.0 * DAY + 300 * np.arange(21 * 288)
    rows, hour, fault = related("ar", len(seconds), 4), seconds % DAY / 3600, 20 * 288 + 144
    rows[(hour >= 2) & (hour < 4), :2] += 8
    rows[fault : fault + 24, :2] += 8
    assert [row for row in incidents(run(rows, seconds)) if row > 14 * 288] == [
        pytest.approx(fault + 10, abs=10)
    ]


def test_rows_that_come_once_a_day_have_a_week():
    seconds, day = DAY * np.arange(20_000.0, 21_000), np.arange(1000)
    load = np.where((day % 7 > 4) | (day == 947), 3, 10)
    verdicts = run(load[:, None] * [1, 2, 3] + 0.3 * noise("normal", 1000, 3), seconds)
    assert verdicts.anomaly[947]
    assert verdicts.anomaly[:947].mean() < 0.02


def test_a_morning_that_never_comes_is_no_change_of_the_clocks():
    seconds = 20_000.0 * DAY + 300 * np.arange(21 * 288)
    is_busy, first = np.abs(seconds % DAY / 3600 - 13) < 5, 20 * 288 + 96
    is_busy[first:] = False
    rows = is_busy[:, None] * [10, 5, 2] + 0.2 * noise("normal", len(seconds), 3)
    assert first <= incidents(run(rows, seconds))[-1] < first + 24


def test_a_short_window_keeps_the_limits_of_busier_hours_but_not_those_of_other_settings():
    rows, seconds = daily(9 * DAY // 10, 10)
    rows *= 1 + 0.2 * noise("normal", len(rows), 3, seed=1)
    detector = ROCPCADetector(false_alarm_rate=0.002)
    settled = detector.process_many(rows, t=seconds).anomaly[5 * DAY // 10 :]
    assert 0.002 / 3 < settled.mean() < 0.002 * 3
    strict = detector.model.threshold
    detector.false_alarm_rate = 0.2
    assert detector.model.threshold < strict - 0.03


def test_a_counter_that_seldom_rises_stays_one():
    """As a gauge, its next rise would be a lasting shift."""
    drops = np.isin(np.arange(12_000), [50, 150, 250, 350, 11_000]).cumsum()
    verdicts = run(np.column_stack([drops, related("ar", 12_000, 3)]))
    assert verdicts.anomaly[11_001:].mean() < 0.01
    assert (verdicts.incident[11_050:] == -1).all()
