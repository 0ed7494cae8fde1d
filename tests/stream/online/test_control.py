"""T² and the SPE, and what else a practitioner of PCA looks for."""

import numpy as np
import pytest

from rocpca_stream import ROCPCADetector
from tests.stream.online.streams import WARM_UP, as_dicts, eventful, noise, related

CONTROL_FIELDS = ("t2", "spe", "t2_limit", "spe_limit")
LOADINGS = np.array([1.0, 1, 1, 0, 0, 0]), np.array([0.0, 0, 0, 1, 1, 1])


def two_groups(n_rows, seed=0):
    return noise("normal", n_rows, 2, seed) @ LOADINGS + 0.3 * noise("normal", n_rows, 6, seed + 9)


@pytest.fixture
def detector():
    detector = ROCPCADetector(n_components=2)
    detector.learn_many(two_groups(3000))
    return detector


@pytest.mark.parametrize("kind", ["normal", "t5", "ar"])
def test_each_limit_is_passed_about_as_often_as_asked(kind):
    shares = []
    for seed in range(4):
        rows = related(kind, 5000, seed=seed) + 0.3 * noise(kind, 5000, 8, seed + 50)
        verdicts = ROCPCADetector(false_alarm_rate=0.05).process_many(rows).take(range(1000, 5000))
        shares.append([verdicts.t2 > verdicts.t2_limit, verdicts.spe > verdicts.spe_limit])
    # The limits err on the high side.
    assert all(0.025 < share < 0.06 for share in np.mean(shares, axis=(0, 2)))


def test_t2_is_hotelling_s_and_the_spe_counts_in_units_of_noise(detector):
    verdicts = detector.process_many(two_groups(2000, seed=1))
    assert verdicts.t2.mean() == pytest.approx(2, rel=0.15)
    # Four directions, less what the ridge takes.
    assert 3 < verdicts.spe.mean() < 4


def test_a_move_along_the_subspace_is_for_t2_and_a_broken_relation_for_the_spe(detector):
    along, across = detector.process_many(np.array([6 * LOADINGS[0], [0, 0, 0, 0, 2.5, 0]]))
    assert along.t2 > along.t2_limit
    assert along.spe < along.spe_limit
    assert sum(along.t2_contributions[k] for k in range(3)) > 0.95 * along.t2
    assert across.t2 < across.t2_limit
    assert across.spe > across.spe_limit
    assert across.spe_contributions[4] > 0.6 * across.spe


def test_the_contributions_add_up_whatever_the_rows_hold():
    verdicts = ROCPCADetector().process_many(eventful("ar"))
    assert np.unique(verdicts.model).size > 2
    np.testing.assert_allclose(verdicts.t2_contributions.sum(axis=1), verdicts.t2, atol=1e-6)
    np.testing.assert_allclose(verdicts.spe_contributions.sum(axis=1), verdicts.spe, atol=1e-6)


def test_a_row_has_the_limits_of_the_model_that_judged_it():
    rows, detector = related("normal", 900), ROCPCADetector()
    first = detector.process_many(rows[:500])
    model = detector.model
    later = detector.process_many(rows[500:])
    assert np.isinf(first.t2_limit[:WARM_UP]).all()
    assert not first.spe[:WARM_UP].any()
    assert (later[0].t2_limit, later[0].spe_limit) == (model.t2_limit, model.spe_limit)
    assert later.spe_limit[-1] == detector.model.spe_limit != model.spe_limit


def test_rows_batches_and_frames_tell_the_same():
    rows, by_row = related("ar", 450), ROCPCADetector()
    last = [by_row.process_one(x) for x in as_dicts(rows)][-1]
    verdicts = ROCPCADetector().process_many(rows).take([449])
    for name in CONTROL_FIELDS:
        assert verdicts.to_frame()[name].tolist() == [pytest.approx(getattr(last, name))]
    for name in ("t2_contributions", "spe_contributions"):
        assert getattr(verdicts, name)[0] == pytest.approx(list(getattr(last, name).values()))


def test_the_variances_and_the_noise_are_those_of_the_rows():
    rows, detector = two_groups(3000) * [1, 10, 100, 1, 1, 1], ROCPCADetector(n_components=2)
    detector.learn_many(rows)
    model = detector.model
    scores = (rows - model.center) / model.scale @ model.components.T
    assert model.variances == pytest.approx(scores.var(axis=0), rel=0.1)
    assert model.noise == pytest.approx([0.3, 3, 30, 0.3, 0.3, 0.3], rel=0.2)
