"""A fit judges rows that it has not seen, and its score chooses the rank."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.model_selection import GridSearchCV

from benchmarks.paper_models import Model
from rocpca_stream import ROCPCA
from tests.stream.batch.planted import MODELS, ROWS, estimator_for
from tests.stream.numerics.draws import generators, orthonormal

pytestmark = pytest.mark.filterwarnings("error:.*encountered")

both_types = pytest.mark.parametrize("outlier_type", MODELS)
SHAPES = {
    "clean": Model(300, 10, (100, 60, 40), 1, 0, 0),
    "a cluster": Model(300, 10, (100, 60, 40), 1, 45, 40),
    "a weak component": Model(100, 50, (100, 60, 20), 1, 10, 10),
    "wide": Model(50, 100, (100, 60, 40), 0.5, 5, 10),
    "entries": Model(200, 18, (120, 90, 60), 1, 100, 15, "element"),
    "cells": Model(200, 18, (120, 90, 60), 1, 72, 20, "element", "observation"),
}
every_shape = pytest.mark.parametrize("model", SHAPES.values(), ids=SHAPES)


@every_shape
def test_new_outliers_are_flagged_and_few_good_rows_are(model):
    many = replace(
        model,
        n_rows=9 * model.n_rows,
        n_outliers=9 * model.n_outliers,
        strengths=tuple(3 * strength for strength in model.strengths),
    ).draw(0)
    is_new = np.arange(len(many.rows)) % 9 > 0
    fit = ROCPCA(3, outlier_type=model.outlier_type).fit(many.rows[~is_new])
    flagged = fit.predict(many.rows) == -1
    assert flagged[is_new & many.outliers].all()
    assert 0 < flagged[is_new & ~many.outliers].mean() < 0.05


@every_shape
@pytest.mark.parametrize("is_shuffled", [False, True])
def test_a_grid_search_with_no_scorer_finds_the_rank(model, is_shuffled):
    rows = model.draw(1).rows
    rows = np.random.default_rng(0).permutation(rows) if is_shuffled else rows
    estimator = ROCPCA(outlier_type=model.outlier_type)
    search = GridSearchCV(estimator, {"n_components": range(1, 6)}, error_score="raise")
    assert search.fit(rows).best_params_ == {"n_components": 3}


def test_the_score_is_the_likelihood_of_the_mixture():
    deviations = np.array([5, 1, 1, 1.0])
    rows, new = np.random.default_rng(0).normal(size=(2, 20_000, 4)) * deviations
    new[:2000] *= 30
    good = stats.norm(scale=deviations).pdf(new).prod(axis=1)
    spread = np.median(np.sum(rows**2, axis=1)) / 4
    outlying = stats.multivariate_t(shape=spread * np.eye(4), df=1).pdf(new)
    wanted = np.log(0.75 * good + 0.25 * outlying).mean()
    assert ROCPCA(1).fit(rows).score(new) == pytest.approx(wanted, abs=0.01)


@both_types
def test_a_row_far_along_the_subspace_is_an_outlier(outlier_type):
    fit = estimator_for(MODELS[outlier_type]).fit(MODELS[outlier_type].draw(0).rows)
    rows = fit.inverse_transform([[0, 2], [0, 5]] * np.sqrt(fit.explained_variance_))
    assert fit.predict(rows).tolist() == [1, -1]


@pytest.mark.parametrize("options", [{}, {"reweight": False}, {"penalty": "l1"}], ids=str)
@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_what_a_row_fit_sets_aside_is_predicted_to_be_an_outlier(options, seed):
    fit = estimator_for(ROWS, **options)
    flagged = fit.fit_predict(ROWS.draw(seed).rows) == -1
    assert flagged[fit.outliers_].all()
    assert np.count_nonzero(flagged & ~fit.outliers_) <= 3


def test_a_penalty_s_threshold_is_the_limit():
    fit = ROCPCA(2, penalty="l0", threshold=7.0).fit(ROWS.draw(0).rows)
    rows = fit.mean_ + np.outer([3.5, 14], fit.complement_[:, 0])
    assert_allclose(fit.decision_function(rows), [0.5, -1])


@settings(max_examples=10)
@given(generators, st.sampled_from([1e-300, 0.01, 1e300]))
def test_scores_follow_a_change_of_unit(rng, unit):
    rows = ROWS.draw(0).rows @ orthonormal(rng, 8, 8)
    fit, other = ROCPCA(2).fit(rows), ROCPCA(2).fit(rows * unit)
    assert_allclose(other.score_samples(rows * unit), fit.score_samples(rows), rtol=1e-6)
    assert other.score(rows * unit) == pytest.approx(fit.score(rows) - 8 * np.log(unit))


@both_types
def test_an_absurd_value_is_an_outlier_with_a_finite_score(outlier_type):
    rows = MODELS[outlier_type].draw(0).rows / 1000
    fit = estimator_for(MODELS[outlier_type]).fit(rows)
    rows[40, 3] = 1.7e308
    assert fit.score_samples(rows).argmin() == 40
    assert np.isfinite([*fit.score_samples(rows), fit.score(rows)]).all()


@both_types
def test_rows_without_noise_are_good_until_they_leave_the_subspace(outlier_type):
    rng = np.random.default_rng(0)
    rows = rng.uniform(size=(80, 2)) @ rng.normal(size=(2, 6)) + 5
    fit = ROCPCA(2, outlier_type=outlier_type).fit(rows[:40])
    rows[70:, 0] += 1e-3
    assert_array_equal(fit.predict(rows[40:]), [1] * 30 + [-1] * 10)
