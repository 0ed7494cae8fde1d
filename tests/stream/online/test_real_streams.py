"""Streams as they come, and the faults that users of other detectors have reported."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rocpca_stream import ROCPCADetector
from tests.stream.online.streams import (
    SEEDS,
    WARM_UP,
    as_dicts,
    flagged_share,
    incidents,
    noise,
    related,
    run,
)

KINDS = ["normal", "ar"]


@pytest.mark.parametrize("value", [0.0, 0.1, -3e12])
def test_identical_rows_raise_no_alarm(value):
    verdicts = run(np.full((3000, 4), value))
    assert np.isfinite(verdicts.score).all()
    assert not verdicts.anomaly.any()


@pytest.mark.parametrize("kind", KINDS)
def test_a_long_constant_stretch_is_one_incident_and_then_normal(kind):
    rows = related(kind, 12_000)
    rows[2000:] = rows[:2000].mean(axis=0)
    verdicts = run(rows)
    assert np.isfinite(verdicts.score).all()
    assert incidents(verdicts) == [pytest.approx(2030, abs=15)]
    assert not verdicts.anomaly[3040:].any()


@pytest.mark.parametrize("n_others", [0, 6])
@pytest.mark.parametrize("kind", KINDS)
def test_a_steady_column_may_twitch_but_not_jump(kind, n_others):
    others = noise(kind, 4000, n_others)
    steady = np.column_stack([np.full(4000, 100.0), others])
    rows = steady.copy()
    rows[[500, 900, 901], 0] = rows[1500:3000, 0] = 100.0001
    rows[[700, 3500], 0] = 150
    verdicts = run(rows)
    assert verdicts.anomaly[[700, 3500]].all()
    assert not verdicts.anomaly[[500, 900, 901, 1500]].any()
    assert verdicts.anomaly.mean() < 0.02


def test_a_column_of_zeros_that_wakes_up_is_flagged():
    rows = np.column_stack([np.zeros(900), related("normal", 900)])
    rows[850, 0] = 1e-6
    verdict = run(rows)[850]
    assert verdict.anomaly
    assert verdict.contributions[0] > 0.9
    assert verdict.expected[0] == 0


@pytest.mark.parametrize("share", [0.02, 0.1, 0.3])
@pytest.mark.parametrize("kind", KINDS)
def test_missing_values_are_passed_over(kind, share):
    streams = np.array([related(kind, 3000, seed=seed) + 500 for seed in SEEDS])
    streams[:, 2500:2600, 4] += 2
    streams[np.random.default_rng(2).random(streams.shape) < share] = np.nan
    assert flagged_share(streams, slice(WARM_UP, 2500)) < 0.015
    assert run(streams[0]).anomaly[2500:2600][~np.isnan(streams[0, 2500:2600, 4])].mean() > 0.9


@pytest.mark.parametrize("kind", KINDS)
def test_none_nan_and_absence_are_the_same(kind):
    detector, (*rows, row) = ROCPCADetector(), as_dicts(related(kind, 500) + 500)
    for earlier in rows:
        detector.learn_one(earlier)
    absent = {name: value for name, value in row.items() if name != 3}
    scores = {detector.score_one(x) for x in (absent, row | {3: None}, row | {3: float("nan")})}
    assert len(scores) == 1
    assert scores.pop() == pytest.approx(detector.score_one(row), abs=0.05)
    assert detector.model.threshold < detector.score_one(row | {3: 0})


@pytest.mark.parametrize("kind", KINDS)
def test_features_come_and_go(kind):
    rows = np.column_stack([related(kind, 9000), noise(kind, 9000, 1, seed=5) + 40])
    rows[:1000, 8] = rows[2000:, 0] = rows[3000:3300, 1] = np.nan
    rows[1800, 8] += 30
    detector = ROCPCADetector()
    verdicts = detector.process_many(rows)
    assert verdicts.anomaly[1800]
    assert [row for row in incidents(verdicts) if row != 1800] == [2016, 3016]
    assert verdicts.anomaly[verdicts.incident < 2000].mean() < 0.02
    assert detector.model.features == (1, 2, 3, 4, 5, 6, 7, 8)


def test_all_features_may_be_renamed():
    detector, rows = ROCPCADetector(), related("normal", 2000, 3)
    rows[1900, 0] += 5
    detector.learn_many(rows[:1000], features="abc")
    verdicts = detector.process_many(rows[1000:], features="xyz")
    assert verdicts.score[0] == 0
    assert verdicts.anomaly[900]


@pytest.mark.parametrize("kind", KINDS)
def test_a_sensor_that_reports_every_tenth_row_is_watched(kind):
    sensor = np.where(np.arange(4000)[:, None] % 10, np.nan, noise(kind, 4000, 1, seed=5))
    sensor[3500] += 15
    streams = [np.column_stack([related(kind, 4000, 4, seed), sensor]) for seed in SEEDS]
    assert flagged_share(streams, 3500) == 1
    assert flagged_share(streams) < 0.015


@pytest.mark.parametrize("gap", [1, 2, 5])
@pytest.mark.parametrize("kind", KINDS)
def test_two_spikes_close_together_are_both_flagged(kind, gap):
    rows = noise(kind, 1100, 6)
    rows[[1000, 1000 + gap], 2] += 10
    assert run(rows).anomaly[[1000, 1000 + gap]].all()


@given(st.integers(0, 2**32), st.sampled_from(KINDS))
def test_a_spike_is_flagged_under_any_seed(seed, kind):
    rows = noise(kind, 460, 5, seed)
    rows[450, 0] += 15
    verdicts = run(rows, seed=seed)
    assert verdicts.score.argmax() == 450
    assert verdicts.anomaly[450]


def test_larger_spikes_get_larger_scores():
    detector = ROCPCADetector()
    detector.learn_many(noise("normal", 500, 3))
    scores = detector.score_many([[size, 0, 0] for size in (3, 10, 1e3, 1e9, 1e300, np.inf)])
    assert (np.diff(scores) > 0).all()
    assert scores[-1] < 1


@pytest.mark.parametrize("row", [0, 200, 398, 600])
@pytest.mark.parametrize("absurd", [1e12, -1.7e308, np.inf])
@pytest.mark.parametrize("kind", KINDS)
def test_an_absurd_value_harms_nothing_after_it(kind, absurd, row):
    streams = np.array([related(kind, 2000, seed=seed) for seed in SEEDS])
    streams[:, 1500, 1] += 1.5
    clean = streams[0].copy()
    streams[:, row, 1] = absurd
    verdicts, after = run(streams[0]), slice(max(row + 1, WARM_UP), None)
    assert verdicts.anomaly[row] or row < WARM_UP
    assert np.isfinite(verdicts.score + verdicts.orthogonal_distance).all()
    assert verdicts.anomaly[1500]
    assert flagged_share(streams, after) < 0.015
    assert np.abs(verdicts.score - run(clean).score)[after].mean() < 0.01


def with_awkward_columns(rows):
    rng, n_rows = np.random.default_rng(4), len(rows)
    restarting = np.cumsum(rng.poisson(50, n_rows))
    restarting[5000:] -= restarting[4999]
    awkward = [
        rows[:, 0],
        rng.random(n_rows) < 0.05,
        np.arange(n_rows) // 150 % 2,
        restarting,
        1.7e9 + 0.1 * np.arange(n_rows),
        1e12 + rng.normal(size=n_rows),
        1e-20 * rng.normal(size=n_rows),
        np.zeros(n_rows),
    ]
    return np.column_stack([rows, *awkward])


@pytest.mark.parametrize("kind", KINDS)
def test_awkward_columns_raise_no_alarms_and_hide_no_fault(kind):
    streams = np.array([with_awkward_columns(related(kind, 8000, 4, seed)) for seed in SEEDS])
    streams[:, 7000:7100, 2] += 4
    found = [[7000 <= opened < 7020 for opened in incidents(run(rows))] for rows in streams]
    assert flagged_share(streams, slice(7000)) < 0.015
    assert all(each.count(True) == 1 for each in found)
    # Plain dependent rows have about one false incident in 20,000 too.
    assert sum(each.count(False) for each in found) <= (3 if kind == "ar" else 0)


def test_a_counter_that_stalls_is_a_fault():
    rates = 100 + 5 * noise("normal", 1500, 1)[:, 0]
    rates[1200:1300] = 0
    verdicts = run(np.column_stack([rates.cumsum(), related("normal", 1500, 3)]))
    assert verdicts.anomaly[1200:1300].all()
    assert verdicts.contributions[1250].argmax() == 0


@pytest.mark.parametrize(("n_columns", "window_size"), [(1, 5000), (250, 240), (700, 5000)])
@pytest.mark.parametrize("kind", KINDS)
def test_any_number_of_columns_serves(kind, n_columns, window_size):
    rows = related(kind, 1200, n_columns)
    rows[1000:1050, 0] += 20
    rows[1100, 1:4] = np.nan
    verdicts = run(rows, window_size=window_size)
    assert verdicts.anomaly[1000:1050].all()
    assert verdicts.anomaly[:1000].mean() < 0.05
    assert verdicts[1020].contributions[0] > 0.5
    assert verdicts[1020].expected[0] == pytest.approx(rows[1020, 0] - 20, abs=3)


@pytest.mark.parametrize("n_calls", [0, 2])
def test_scoring_does_not_change_later_results(n_calls):
    detector, twin = ROCPCADetector(), ROCPCADetector()
    for row in as_dicts(related("ar", 900)):
        for _ in range(n_calls):
            detector.score_one(row)
            detector.score_one(row | {0: 99.0})
        twin.score_one(row)
        detector.learn_one(row)
        twin.learn_one(row)
    assert detector.to_bytes() == twin.to_bytes()


def test_the_caller_may_reuse_its_dict_and_its_array():
    rows = related("ar", 900)
    by_dict, by_array, reused, buffer = ROCPCADetector(), ROCPCADetector(), {}, np.empty((3, 8))
    for row in as_dicts(rows):
        by_dict.score_one(reused)
        reused.update(row)
        by_dict.learn_one(reused)
    for block in rows.reshape(-1, 3, 8):
        buffer[:] = block
        by_array.learn_many(buffer)
    wanted = ROCPCADetector()
    wanted.learn_many(rows)
    for detector in (by_dict, by_array):
        np.testing.assert_allclose(detector.model.components, wanted.model.components, atol=1e-9)
        np.testing.assert_allclose(detector.score_many(rows), wanted.score_many(rows), rtol=1e-9)


cells = st.floats() | st.sampled_from([0.0, 1.0, 1.7e308, -1.7e308, 5e-324, np.nan])


@given(st.lists(st.lists(cells, min_size=3, max_size=3), min_size=1, max_size=25), st.booleans())
def test_any_floats_give_finite_verdicts(distinct, in_runs):
    distinct = np.array(distinct)
    rows = np.repeat(distinct, 7, axis=0) if in_runs else np.tile(distinct, (7, 1))
    detector = ROCPCADetector(window_size=30, refit_every=15, regime_rows=25)
    verdicts = detector.process_many(rows)
    assert ((verdicts.score >= 0) & (verdicts.score <= 1)).all()
    assert np.isfinite(verdicts.orthogonal_distance + verdicts.score_distance).all()
    assert np.isfinite(verdicts.contributions).all()
    assert not np.isinf(verdicts.expected).any()
    assert ROCPCADetector.from_bytes(detector.to_bytes()).to_bytes() == detector.to_bytes()


def test_names_that_come_once_do_not_pile_up():
    detector = ROCPCADetector()
    for number, row in enumerate(as_dicts(related("normal", 1300, 3), names="abc")):
        detector.learn_one(row | {f"request {number}": 1})
    assert detector.model.features == tuple("abc")
    assert len(detector._features) < 200
