"""Thresholds, incidents and changes of regime."""

import numpy as np
import pytest

from rocpca_stream import ROCPCADetector
from tests.stream.online.streams import (
    SEEDS,
    WARM_UP,
    flagged_share,
    incidents,
    noise,
    pages,
    related,
    run,
)

KINDS = ["normal", "ar", "t5"]


@pytest.mark.parametrize("rate", [0.01, 0.001])
@pytest.mark.parametrize("n_columns", [2, 10, 40])
@pytest.mark.parametrize("kind", [*KINDS, "lognormal"])
def test_the_false_alarm_rate_holds(kind, n_columns, rate):
    flagged = run(noise(kind, 40_000, n_columns), false_alarm_rate=rate).anomaly[WARM_UP:]
    assert rate / 3 < flagged.mean() < rate * 3


@pytest.mark.parametrize("kind", KINDS)
def test_a_clean_stream_never_pages_and_has_at_most_two_incidents_in_ten_thousand_rows(kind):
    found = [run(related(kind, 20_000, seed=seed)) for seed in range(4)]
    assert not any(map(pages, found))
    assert sum(len(each.incidents) for each in found) <= 16


@pytest.mark.parametrize(
    ("first", "n_columns"), [(450, 1), (450, 5), (1500, 5), (3000, 10), (6000, 20)]
)
@pytest.mark.parametrize("kind", KINDS)
def test_a_lasting_shift_is_one_incident(kind, n_columns, first):
    rows = noise(kind, first + 700, n_columns, seed=3)
    rows[first : first + 300, 0] += 6 * rows[:, 0].std()
    verdicts = run(rows)
    # A heavy tail has spikes of its own.
    (opened,) = (each.incident for each in verdicts.incidents if each.rows > 1 or kind != "t5")
    assert first <= opened < first + 50
    assert (verdicts.incident[opened : first + 300] == opened).all()
    assert (verdicts.incident[first + 450 :] == -1).all()


@pytest.mark.parametrize("kind", KINDS)
def test_a_fault_is_not_learned(kind):
    streams = np.array([related(kind, 3000, seed=seed) for seed in SEEDS])
    streams[:, np.r_[600:1400, 2600:2700], 2] += 3
    verdicts = run(streams[0], refit_every=100)
    assert verdicts.anomaly[1300:1400].mean() > 0.9
    assert verdicts.anomaly[2610:2700].all()
    assert flagged_share(streams, slice(1500, 2600), refit_every=100) < 0.02


@pytest.mark.parametrize("shift", [8, 1e6])
@pytest.mark.parametrize("kind", KINDS)
def test_a_new_regime_is_accepted_and_reported(kind, shift):
    rows = related(kind, 8500)
    rows[6000:, 0] += shift
    rows[8000:8100, 0] -= 3
    detector = ROCPCADetector()
    verdicts = detector.process_many(rows)
    first, second = (opened for opened in incidents(verdicts) if opened >= 6000)
    assert detector.n_regime_changes == 1
    assert np.count_nonzero(verdicts.incident == first) == detector.regime_rows
    assert verdicts.anomaly[first + 1000 : 8000].mean() < 0.03
    assert 8000 <= second < 8020


def test_a_drift_ends_as_a_regime_too():
    rows = related("ar", 12_000)
    rows[6000:, 0] += np.minimum(np.arange(6000) / 100, 15)
    detector = ROCPCADetector()
    verdicts = detector.process_many(rows)
    assert detector.n_regime_changes >= 1
    assert verdicts.anomaly[9500:].mean() < 0.02


def test_a_load_that_comes_back_every_day_is_learned():
    rows = related("ar", 12_000)
    rows[np.arange(12_000) % 1440 >= 900, :3] += 6
    verdicts = run(rows)
    assert verdicts.anomaly[900:1440].mean() > 0.9
    assert verdicts.anomaly[7200:].mean() < 0.05


def test_a_missing_peak_of_a_cycle_is_found():
    day = np.sin(2 * np.pi * np.arange(4000) / 200)
    day[3420:3480] = 0
    verdicts = run(day[:, None] * [1, 2, 3] + 0.1 * noise("normal", 4000, 3))
    assert verdicts.anomaly[3430:3470].all()
    assert verdicts.anomaly[1600:3400].mean() < 0.02
    assert verdicts.expected[3450] == pytest.approx([1, 2, 3], rel=0.35)


@pytest.mark.parametrize("kind", ["normal", "ar"])
def test_scattered_anomalies_do_not_raise_the_threshold(kind):
    rows = related(kind, 6000)
    planted = np.random.default_rng(1).random(len(rows)) < 0.04
    rows[planted, 3] += 3
    flagged = run(rows).anomaly[1000:]
    assert flagged[planted[1000:]].mean() > 0.95
    assert flagged[~planted[1000:]].mean() < 0.03


def test_one_overwhelming_row_opens_an_incident_until_such_rows_are_usual_and_never_pages():
    rows = related("normal", 6000)
    rows[500::300, 1] = 500
    verdicts = run(rows)
    assert verdicts.anomaly[500::300].all()
    assert incidents(verdicts)[0] == 500
    assert (max(incidents(verdicts)) < 2500, pages(verdicts)) == (True, [])


@pytest.mark.parametrize("kind", ["normal", "ar"])
def test_the_distances_tell_the_two_subspaces_apart(kind):
    rows, detector = related(kind, 3500, rank=2), ROCPCADetector(n_components=2)
    detector.learn_many(rows)
    model = detector.model
    along, across = (
        ROCPCADetector.from_bytes(detector.to_bytes()).process_many([rows[-1] + 14 * step])[0]
        for step in (model.components[0] * rows.std(axis=0), model.complement[:, 0])
    )
    assert along.anomaly
    assert across.anomaly
    assert along.score_distance > 2 * along.orthogonal_distance
    assert across.orthogonal_distance > 2 * across.score_distance


@pytest.mark.parametrize("seed", range(3))
def test_a_tight_cluster_in_the_warm_up_does_not_capture_the_subspace(seed):
    rng, rows = np.random.default_rng(seed), related("normal", 1500, 10, seed, rank=3)
    planted = rng.random(len(rows)) < 0.1
    rows[planted] = 0.1 * rows[planted] + rng.normal(size=10)
    scores, planted = run(rows).score[WARM_UP:], planted[WARM_UP:]
    assert scores[planted].min() > np.quantile(scores[~planted], 0.99)


@pytest.mark.parametrize("kind", ["normal", "ar"])
def test_features_that_join_late_are_flagged_no_more_often_than_the_others(kind):
    streams = [np.hstack([related(kind, 7000, 4, s + k) for k in (0, 100)]) for s in SEEDS]
    for rows in streams:
        rows[:4000, 4:] = np.nan
    assert flagged_share(streams, slice(4400, None), false_alarm_rate=0.01) < 0.02


@pytest.mark.parametrize("n_rows_before_its_end", [50, 10, 1, 0, -1, -10])
def test_a_refit_during_a_familiar_state_does_not_make_its_end_a_fault(n_rows_before_its_end):
    rows, end = related("ar", 5100), 4920
    for last in range(920, end + 1, 500):
        rows[last - 100 : last, 0] += 8
    detector, refit_at = ROCPCADetector(), end - n_rows_before_its_end
    detector.learn_many(rows[:refit_at])
    n_refits = detector.n_refits
    detector.refit_every += 1
    assert detector.n_refits == n_refits + 1
    verdicts = detector.process_many(rows[refit_at:])
    assert [each for each in incidents(verdicts) if each > end - 90] == pages(verdicts) == []
