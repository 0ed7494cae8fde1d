"""Awkward data gets a right fit, or an error that names the cause."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse

from rocpca_stream import ROCPCA
from rocpca_stream.measures import affinity, masking, swamping
from tests.stream.batch.planted import MODELS, PENALTIES, ROWS, estimator_for
from tests.stream.numerics.draws import assert_orthonormal, generators

pytestmark = pytest.mark.filterwarnings("error:.*encountered")

METHODS = [
    ("row", "eigen"),
    ("row", "stiefel"),
    ("row", "batch"),
    ("element", "eigen"),
    ("element", "stiefel"),
]
every_method = pytest.mark.parametrize(("outlier_type", "solver"), METHODS)


def with_value(value):
    rows = ROWS.draw(0).rows
    rows[5, 2] = value
    return rows


def frame_with(column):
    return pd.DataFrame({"flow": [1.0, 2, 4, 8], "heat": [3.0, 1, 4, 1], "odd": column})


@pytest.mark.parametrize(
    ("table", "reason"),
    [
        (with_value(np.nan), "NaN in row 5, column 2"),
        (with_value(-np.inf), "infinity in row 5, column 2"),
        (np.ma.masked_equal(with_value(7), 7), "NaN in row 5, column 2"),
        ([[1, 2], [3, None], [5, 6]], "NaN in row 1, column 1"),
        (frame_with([1, np.nan, 2, 3]), "NaN in row 1, column 'odd'"),
        (frame_with(pd.array([1, None, 2, 3], dtype="Int64")), "NaN in row 1, column 'odd'"),
        (frame_with(list("abcd")), "column 'odd' holds values that are not real numbers"),
        (frame_with(pd.date_range("2020", periods=4)), "column 'odd' holds values that are not"),
        (np.ones((5, 3)) * 1j, "not real numbers"),
        ([[1, 2], [3]], "differ in length"),
        (np.arange(9.0), r"not of shape \(9,\)"),
        (np.empty((0, 3)), r"not of shape \(0, 3\)"),
        (sparse.eye(5), "sparse matrix"),
        (np.eye(3)[:1], "too few rows"),
        (np.eye(3)[:2], "too few rows"),
        (np.arange(9.0)[:, None], "leaves no orthogonal complement"),
        (np.ones((9, 3)), "every column is constant"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_table_is_refused_and_the_last_fit_stays(table, reason):
    fit = ROCPCA().fit(ROWS.draw(0).rows)
    components = fit.components_
    with pytest.raises(ValueError, match=reason):
        fit.fit(table)
    assert fit.components_ is components


@every_method
@pytest.mark.parametrize("rank", [2, None])
def test_constant_and_repeated_columns_get_a_right_fit(outlier_type, solver, rank):
    model = MODELS[outlier_type]
    sample = model.draw(0)
    rows = np.hstack([sample.rows, sample.rows, np.full((80, 2), [0, 1e6 / 3])])
    truth = np.hstack([sample.components, sample.components, np.zeros((2, 2))])
    fit = estimator_for(model, n_components=rank, solver=solver, tolerance=1e-6).fit(rows)
    assert affinity(fit.components_, truth) > 99
    assert masking(fit.outliers_, sample.outliers) == 0
    assert swamping(fit.outliers_, sample.outliers) < 0.1
    assert_allclose(fit.components_[:, -2:], 0, atol=1e-3)


@every_method
def test_rows_that_lie_exactly_in_a_subspace_are_not_flagged(outlier_type, solver):
    rng = np.random.default_rng(0)
    truth = rng.normal(size=(2, 6))
    rows = rng.normal(size=(40, 2)) @ truth + 5
    rows[:2] += rng.normal(size=6)
    fit = ROCPCA(2, 0.2, outlier_type=outlier_type, solver=solver).fit(rows)
    assert affinity(fit.components_, truth) == pytest.approx(100)
    assert np.flatnonzero(fit.outliers_).tolist() == [0, 1]


def test_a_column_that_nearly_repeats_another_does_not_set_the_rank():
    rows = ROWS.draw(0).rows
    twin = rows[:, 0] + np.random.default_rng(0).normal(scale=1e-3, size=80)
    assert ROCPCA().fit(np.column_stack([rows, twin])).n_components_ == 2


@pytest.mark.parametrize("outlier_type", MODELS)
def test_rows_that_are_mostly_one_idle_row_get_a_fit(outlier_type):
    for seed in range(5):
        rows = np.random.default_rng(seed).normal(size=(24, 4))
        rows[:20] = rows[0]
        fit = ROCPCA(2, outlier_type=outlier_type).fit(rows)
        assert not fit.outliers_[:20].any()
        assert_allclose(fit.inverse_transform(fit.transform(rows[:1])), rows[:1], atol=1e-6)


@pytest.mark.parametrize("unit", [1e-300, 1e300])
def test_the_ends_of_the_range_of_floats_fit(unit):
    sample = ROWS.draw(0)
    fit = estimator_for(ROWS).fit(sample.rows * unit)
    assert affinity(fit.components_, sample.components) > 99
    assert masking(fit.outliers_, sample.outliers) == 0


@pytest.mark.filterwarnings("ignore:the .* solver did not converge")
@every_method
@settings(max_examples=25)
@given(generators, st.integers(3, 12), st.integers(2, 7), st.data())
def test_tiny_tables_full_of_ties_get_a_finite_fit(outlier_type, solver, rng, height, width, data):
    rows = (rng.random((height, width)) < rng.random()) * rng.integers(1, 3, (height, width))
    rows[:2, 0] = 0, 1
    fit = ROCPCA(
        data.draw(st.none() | st.integers(1, min(height - 2, width - 1))),
        outlier_type=outlier_type,
        solver=solver,
        penalty=None if solver == "batch" else data.draw(st.sampled_from([None, *PENALTIES])),
        ordering=data.draw(st.sampled_from(["svd", "robust", "sequential"])),
        max_steps=5,
    ).fit(rows)
    assert_orthonormal(np.hstack([fit.components_.T, fit.complement_]), atol=1e-7)
    for values in (fit.mean_, fit.outlyingness_, fit.explained_variance_, fit.objective_):
        assert np.isfinite(values).all()
    assert np.isfinite([*fit.score_samples(rows), fit.score(rows)]).all()
