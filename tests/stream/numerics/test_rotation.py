"""The derivatives and the quasi-Newton steps that turn an element fit's frame."""

import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose

from rocpca_stream._numerics.quasi_newton import QuasiNewton
from rocpca_stream._numerics.rotation import angle_derivatives, rotation_by
from tests.stream.numerics.draws import generators


@given(generators)
def test_the_derivatives_in_an_angle_match_finite_differences(rng):
    values = rng.normal(size=(60, 3)) * [9, 1, 2]
    weights = rng.random((60, 3)) * [0.1, 1, 1]
    turn = 1e-3 * np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 0]])
    back, here, on = (
        0.5 * np.sum(weights * (values @ rotation_by(k * turn)) ** 2) for k in (-1, 0, 1)
    )
    slopes, curvatures = angle_derivatives(values, weights, least_share=0.01)
    assert slopes[0, 1] == pytest.approx((on - back) / 2e-3, rel=1e-4)
    assert curvatures[0, 1] == pytest.approx((on - 2 * here + back) / 1e-6, rel=1e-4)


@given(generators)
def test_bfgs_with_exact_line_searches_ends_a_quadratic_in_as_many_steps_as_it_has_axes(rng):
    root = rng.normal(size=(8, 4))
    matrix, point, hessian = root.T @ root, rng.normal(size=4), QuasiNewton()
    for _ in range(4):
        direction = hessian.direction(matrix @ point, matrix.diagonal())
        step = -direction * (direction @ matrix @ point) / (direction @ matrix @ direction)
        hessian.remember(step, matrix @ step)
        point = point + step
    assert_allclose(point, 0, atol=1e-8)


@given(generators)
def test_a_direction_descends_whatever_was_remembered(rng):
    hessian, gradient = QuasiNewton(), rng.normal(size=4)
    for step, change in rng.normal(size=(8, 2, 4)):
        hessian.remember(step, change)
    assert hessian.direction(gradient, np.ones(4)) @ gradient < 0
