import pickle

import numpy as np
import pandas as pd
import pytest
from river import anomaly, checks, compose, datasets, evaluate, metrics, preprocessing

from rocpca_stream import ROCPCADetector
from tests.stream.online.streams import WARM_UP, as_dicts, related


@pytest.mark.parametrize("settings", [{}, {"window_size": 50, "refit_every": 100}])
def test_every_check_of_river_passes(monkeypatch, settings):
    # CreditCard is a download, and Shuttle is in river's wheel.
    monkeypatch.setattr(datasets, "CreditCard", datasets.Shuttle)
    detector = ROCPCADetector(**settings)
    assert not detector._unit_test_skips()
    checks.check_estimator(detector)


def test_rivers_own_roc_auc_on_shuttle():
    score = evaluate.progressive_val_score(datasets.Shuttle(), ROCPCADetector(), metrics.ROCAUC())
    assert score.get() >= 0.95


@pytest.mark.parametrize(
    "wrap",
    [
        lambda detector: anomaly.QuantileFilter(detector, q=0.99),
        lambda detector: anomaly.ThresholdFilter(detector, threshold=0.5),
        lambda detector: preprocessing.StandardScaler() | detector,
        lambda detector: compose.Discard("1") | anomaly.QuantileFilter(detector, q=0.99),
    ],
)
def test_an_untrained_detector_trains_inside_filters_and_pipelines(wrap):
    detector = ROCPCADetector()
    model, rows = wrap(detector), as_dicts(related("normal", 1500, 5), names="01234")
    for row in rows:
        model.score_one(row)
        model.learn_one(row)
    assert detector.n_refits > 0
    assert model.score_one(rows[0] | {"0": 30.0}) > 0.5 > model.score_one(rows[0]) > 0


def test_a_quantile_filter_around_a_warm_detector_flags_what_it_is_asked_to():
    """Around a fresh one, its quantile would start from the zeros of the warm-up."""
    flags = []
    for seed in range(4):
        rows, detector = as_dicts(related("normal", 900, seed=seed)), ROCPCADetector()
        for row in rows[:WARM_UP]:
            detector.learn_one(row)
        model = anomaly.QuantileFilter(detector, q=0.99, protect_anomaly_detector=False)
        for row in rows[WARM_UP:]:
            flags.append(model.classify(model.score_one(row)))
            model.learn_one(row)
    assert 0.003 < np.reshape(flags, (4, -1))[:, 100:].mean() < 0.02


def test_times_reach_the_detector_through_a_pipeline_or_a_frame():
    rng = np.random.default_rng(0)
    spans = rng.integers(10, 110, 600)
    rows = np.column_stack([related("normal", 600, 2), rng.poisson(5 * spans).cumsum()])
    times = pd.to_datetime(1.7e9 + spans.cumsum(), unit="s")
    wanted = ROCPCADetector().process_many(rows, t=times).score
    assert not np.allclose(ROCPCADetector().process_many(rows).score, wanted, atol=0.01)
    frame = pd.DataFrame(rows, index=times)
    np.testing.assert_array_equal(ROCPCADetector().process_many(frame).score, wanted)
    by_keyword, by_value = (compose.Discard("label") | ROCPCADetector() for _ in range(2))
    for x, t, score in zip(as_dicts(rows), times, wanted, strict=True):
        assert by_keyword.score_one(x, t=t) == pytest.approx(score)
        assert by_value.score_one(x | {"time": t}) == pytest.approx(score)
        by_keyword.learn_one(x, t=t)
        by_value.learn_one(x | {"time": t})


def test_a_clone_is_fresh_and_a_pickle_goes_on():
    rows, names = related("ar", 1000, 3), [frozenset("a"), ("b", 1), None]
    detector = ROCPCADetector(window_size=300)
    detector.learn_many(rows[:700], names)
    clone, copy = detector.clone(), pickle.loads(pickle.dumps(detector))
    assert (clone.window_size, clone.model, copy.window_size) == (300, None, 300)
    np.testing.assert_array_equal(
        copy.process_many(rows[700:], names).score, detector.process_many(rows[700:], names).score
    )


def by_assignment(detector):
    detector.false_alarm_rate = 0.2
    return detector


def by_mutation(detector):
    detector.mutate({"false_alarm_rate": 0.2})
    return detector


def by_cloning(detector):
    return detector.clone({"false_alarm_rate": 0.2}, include_attributes=True)


@pytest.mark.parametrize("change", [by_assignment, by_mutation, by_cloning])
def test_a_changed_setting_is_the_one_in_use(change):
    rows, detector = related("normal", 2500), ROCPCADetector()
    detector.learn_many(rows[:1500])
    changed = change(detector)
    assert (changed.false_alarm_rate, changed.n_rows) == (0.2, 1500)
    assert 0.15 < changed.process_many(rows[1500:]).anomaly.mean() < 0.25


def test_a_bad_setting_cannot_be_assigned():
    detector = ROCPCADetector(seed=None)
    with pytest.raises(ValueError, match="window_size"):
        detector.window_size = 1
    detector.learn_many(related("normal", 400))
    assert (detector.window_size, detector.n_refits) == (5000, 1)
