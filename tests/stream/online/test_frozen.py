"""A fit on request, and the model that is then held still."""

import numpy as np
import pytest

from rocpca_stream import ROCPCADetector
from tests.stream.online.streams import incidents, noise, related


def fitted(rows, **settings):
    detector = ROCPCADetector(**settings)
    detector.learn_many(rows)
    detector.refit()
    return detector


def flagged(detector, rows):
    return np.mean(detector.score_many(rows) > detector.model.threshold)


def balance(n_rows, seed=0):
    """Twenty unrelated columns, and one that is the sum of eight of them."""
    rows = noise("normal", n_rows, 21, seed)
    rows[:, 20] = rows[:, :8].sum(axis=1) + 0.05 * rows[:, 20]
    return rows


@pytest.mark.parametrize("gap_share", [0, 0.01])
def test_a_small_break_of_a_tight_relation_is_flagged(gap_share):
    history, later = balance(1000), balance(1000, seed=1)
    history[np.random.default_rng(0).random(history.shape) < gap_share] = np.nan
    detector = fitted(history, n_components=3)
    assert flagged(detector, later) < 0.02
    later[:, 20] += 4
    assert flagged(detector, later) > 0.9


def test_a_frozen_model_keeps_its_tight_relations_under_another_setting():
    data, later = fitted(balance(1000), n_components=3).to_bytes(), balance(1000, seed=1)
    later[:, 20] += 4
    detector = ROCPCADetector.from_bytes(data, frozen=True, false_alarm_rate=0.002)
    assert flagged(detector, later) > 0.9


def test_dependent_rows_show_no_relation_by_chance():
    rows = related("ar", 2000, 50) + 0.3 * noise("ar", 2000, 50, seed=1)
    detector = fitted(rows[:500])
    detector.frozen = True
    assert detector.process_many(rows[500:]).spe.mean() < 50 - detector.model.rank


def test_faulty_rows_among_the_training_rows_do_not_make_calm_ones_look_stuck():
    rows = related("ar", 1500)
    rows[np.random.default_rng(0).permutation(500)[:50], :3] += 15
    detector = fitted(rows[:500])
    detector.frozen = True
    verdicts = detector.process_many(rows[500:])
    assert not incidents(verdicts)
    assert verdicts.anomaly.mean() < 0.05


def test_a_fit_on_request_is_saved_whole():
    rows, detector = balance(2000), fitted(balance(500, seed=1), n_components=3)
    loaded = ROCPCADetector.from_bytes(detector.to_bytes())
    found, wanted = loaded.process_many(rows), detector.process_many(rows)
    for name in ("score", "spe", "spe_limit", "t2_limit"):
        np.testing.assert_array_equal(getattr(found, name), getattr(wanted, name))


def test_learning_may_go_on_after_a_fit_on_request():
    for rows in (balance(2000, seed) for seed in range(4)):
        assert not incidents(fitted(rows[:350], n_components=3).process_many(rows[350:]))


@pytest.mark.parametrize("n_rows", [300, 500])
def test_a_fit_on_request_takes_all_the_rows(n_rows):
    rows = related("normal", n_rows)
    rows[n_rows // 3 :, 0] += 4
    model = fitted(rows).model
    assert model.fitted_at == n_rows
    assert model.center == pytest.approx(np.median(rows, axis=0), abs=0.02)


def test_too_few_rows_are_said_to_be_so():
    with pytest.raises(ValueError, match="needs 20 rows, and 19"):
        fitted(related("normal", 19))


@pytest.mark.parametrize("fault", [0, 10])
def test_the_healthy_rows_after_those_learned_score_as_healthy(fault):
    """With a running total and no times, and though the learning ended in a fault."""
    rows, detector = related("ar", 3000), ROCPCADetector()
    rows[:, -1] = np.random.default_rng(0).poisson(50, 3000).cumsum()
    rows[1950:2000, 0] += fault
    detector.learn_many(rows[:2000])
    assert flagged(detector, rows[2000:]) < 0.02
