"""Planted subspaces and outliers are found."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.paper_models import Model, plain_pca
from rocpca_stream import ROCPCA
from rocpca_stream.measures import affinity, masking, swamping
from tests.stream.batch.planted import ELEMENTS, MODELS, ROWS, SOLVERS, estimator_for
from tests.stream.numerics.draws import orthonormal

SHAPES = {
    "tall": Model(200, 20, (150, 100, 60), 0.5, 30, 5),
    "wide": Model(40, 150, (150, 100, 60), 0.1, 6, 5),
}


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("model", SHAPES.values(), ids=SHAPES)
def test_the_subspace_and_its_outliers_are_found_where_plain_pca_fails(model, solver):
    sample = model.draw(1)
    fit = estimator_for(model, solver=solver).fit(sample.rows)
    assert affinity(plain_pca(sample.rows, model.rank), sample.components) < 30
    assert affinity(fit.components_, sample.components) > 99
    assert masking(fit.outliers_, sample.outliers) == 0
    assert swamping(fit.outliers_, sample.outliers) < 0.07
    planted_length = model.leverage * (model.n_columns - model.rank) ** 0.5
    assert_allclose(fit.outlyingness_[sample.outliers], planted_length, rtol=0.15)
    assert not fit.outlyingness_[~fit.outliers_].any()


@pytest.mark.parametrize(
    "model",
    [*SHAPES.values(), ELEMENTS, Model(300, 12, (200, 150), 1, 200, 15, "element", "observation")],
)
def test_the_rank_is_chosen_in_spite_of_the_outliers(model):
    fits = [ROCPCA(outlier_type=model.outlier_type).fit(model.draw(k).rows) for k in range(4)]
    assert [fit.n_components_ for fit in fits] == [model.rank] * 4


def test_an_element_fit_of_few_rows_to_a_column_takes_no_noise_for_a_component():
    model = Model(100, 30, (80, 60, 40), 1, 0, 0)
    fits = [ROCPCA(outlier_type="element").fit(model.draw(k).rows) for k in range(4)]
    assert [fit.n_components_ for fit in fits] == [3] * 4


def test_an_element_fit_reports_the_outlying_entries_of_s():
    rng = np.random.default_rng(2)
    frame = orthonormal(rng, 8, 8)
    planted = rng.random((120, 6)) < 0.08
    coordinates = np.hstack([rng.normal(size=(120, 2)) * [10, 7], 20.0 * planted])
    rows = coordinates @ frame.T + rng.normal(scale=0.3, size=(120, 8))
    fit = ROCPCA(2, outlier_type="element", penalty="l0").fit(rows)
    order = np.abs(frame[:, 2:].T @ fit.complement_).argmax(axis=1)
    assert masking(fit.outlying_entries_[:, order], planted) == 0
    assert swamping(fit.outlying_entries_[:, order], planted) < 0.005
    assert_array_equal(fit.outliers_, fit.outlying_entries_.any(axis=1))


def test_the_basis_of_the_complement_parts_axes_that_share_outlying_rows():
    for seed in range(5):
        rng = np.random.default_rng(seed)
        frame, planted = orthonormal(rng, 18, 18), rng.random((100, 16)) < 0.08
        rows = np.hstack([rng.normal(size=(100, 2)) * [8, 4], 15.0 * planted]) @ frame.T
        rows += rng.normal(scale=0.7, size=rows.shape)
        fit = ROCPCA(2, 0.16, outlier_type="element").fit(rows)
        assert np.abs(frame[:, 2:].T @ fit.complement_).max(axis=1).min() > 0.95


def test_element_outliers_may_touch_most_rows():
    model = Model(100, 18, (80, 60, 40), 0.5, 120, 15, "element")
    # On these a wrong subspace, which hides a principal direction in S, leaves more rows near it.
    for seed in (1008, 1027, 1046, 1057):
        sample = model.draw(seed)
        assert sample.outliers.mean() > 0.6
        assert affinity(estimator_for(model).fit(sample.rows).components_, sample.components) > 99


@pytest.mark.parametrize("solver", ["eigen", "stiefel"])
def test_gross_cells_of_x_do_not_tilt_a_reweighted_fit(solver):
    model = Model(100, 12, (80, 60), 1, 100, 15, "element", "observation")
    sample = model.draw(0)
    fit = estimator_for(model, solver=solver).fit(sample.rows)
    bare = estimator_for(model, reweight=False).fit(sample.rows)
    assert affinity(fit.components_, sample.components) > 99.5
    assert affinity(bare.components_, sample.components) < 99
    assert_allclose(fit.components_ @ fit.complement_, 0, atol=1e-9)
    assert fit.outlying_entries_.sum() <= fit.n_outliers


def test_reweighting_takes_good_rows_back_and_is_optional():
    sample = ROWS.draw(0)
    assert ROCPCA(2, 30, reweight=False).fit(sample.rows).outliers_.sum() == 30
    assert ROWS.n_outliers <= ROCPCA(2, 30).fit(sample.rows).outliers_.sum() <= 11


@pytest.mark.parametrize("size", [1e4, 1e12, 1e300])
@pytest.mark.parametrize("solver", SOLVERS)
def test_one_huge_value_changes_nothing(size, solver):
    sample = ROWS.draw(0)
    sample.rows[20, 3] = size
    fit = estimator_for(ROWS, solver=solver).fit(sample.rows)
    assert affinity(fit.components_, sample.components) > 99.5
    assert fit.outliers_[20]
    assert size / 10 < fit.outlyingness_[20] < size * 1.1


@pytest.mark.parametrize("size", [1e4, 1e12, 1e300])
def test_one_huge_value_does_not_break_an_element_fit(size):
    sample = ELEMENTS.draw(0)
    sample.rows[20, 3] = size
    fit = estimator_for(ELEMENTS).fit(sample.rows)
    assert affinity(fit.components_, sample.components) > 99.5
    assert fit.outliers_[20]


def test_a_ridge_leaves_an_outlier_some_weight():
    sample = ROWS.draw(0)
    sample.rows[20, 3] = 1e4
    fit = estimator_for(ROWS, ridge=1e-3).fit(sample.rows)
    assert affinity(fit.components_, sample.components) < 90


@pytest.mark.parametrize(
    ("outlier_type", "solver"), [("row", "eigen"), ("row", "stiefel"), ("element", "eigen")]
)
def test_a_warm_refit_reaches_a_cold_fits_objective_in_fewer_steps(outlier_type, solver):
    model = replace(MODELS[outlier_type], n_rows=220, strengths=(170, 100))
    rows = model.draw(3).rows
    options = {"solver": solver, "reweight": False}
    warm = estimator_for(model, warm_start=True, **options).fit(rows[:200])
    slid = np.vstack([rows[:180], rows[200:]])
    cold = estimator_for(model, **options).fit(slid)
    warm.fit(slid)
    assert warm.objective_ <= cold.objective_ * 1.01
    assert warm.n_iter_ < cold.n_iter_


@pytest.mark.parametrize("outlier_type", MODELS)
@pytest.mark.parametrize("solver", ["eigen", "stiefel"])
def test_a_warm_start_survives_a_change_of_rank_or_columns(outlier_type, solver):
    model = MODELS[outlier_type]
    sample = model.draw(0)
    fit = estimator_for(model, solver=solver, warm_start=True, tolerance=1e-4).fit(sample.rows)
    for rank in (1, 3):
        assert fit.set_params(n_components=rank).fit(sample.rows).complement_.shape == (8, 8 - rank)
    assert fit.fit(sample.rows[:, :6]).components_.shape == (3, 6)


def leveraged_rows():
    """The first axis is the widest, but for a tenth of the rows, which lie far along the second."""
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(200, 6)) * [10, 4, 2, 0.1, 0.1, 0.1]
    rows[:20, 1] += 100
    rows[20:30, 4] += 50
    return rows


@pytest.mark.parametrize(
    ("ordering", "axes"), [("svd", [1, 0, 2]), ("robust", [0, 1, 2]), ("sequential", [0, 1, 2])]
)
def test_only_the_robust_orderings_resist_outliers_within_the_subspace(ordering, axes):
    fit = ROCPCA(3, 20, ordering=ordering).fit(leveraged_rows())
    assert_allclose(fit.components_, np.eye(6)[axes], atol=0.15)
    assert (np.diff(fit.explained_variance_) < 0).all()
