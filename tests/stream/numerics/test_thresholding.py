import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import cumulative_trapezoid

from rocpca_stream._batch.problem import Bound, Problem
from rocpca_stream._numerics.quantile import cooled_count, largest, quantile_threshold
from rocpca_stream._numerics.thresholding import Hard, Power, Scad, Soft, universal_threshold
from tests.stream.numerics.draws import generators

RULES = {
    "l1": Soft,
    "l0": Hard,
    "scad": Scad,
    "hard_ridge": lambda level: Hard(level, 0.3),
    "lp": Power,
    "lp at 0.9": lambda level: Power(level, 0.9),
}
every_rule = pytest.mark.parametrize("make", RULES.values(), ids=RULES)
levels = st.floats(0.1, 3)


@every_rule
@given(levels, generators)
def test_a_rule_minimises_its_own_penalised_problem(make, level, rng):
    rule, values = make(level), rng.uniform(-5, 5, (20, 1)) * level
    grid = np.append(np.linspace(-6, 6, 2001) * level, 0.0)

    def cost(shifts):
        return 0.5 * (values - shifts) ** 2 + rule.penalty(shifts)

    assert (cost(rule.threshold(values)) <= cost(grid) + 1e-10).all()


@every_rule
@given(levels, generators)
def test_the_row_form_minimises_its_own_penalised_problem(make, level, rng):
    residuals = rng.normal(size=(1, 3)) * level * rng.uniform(0.1, 3)
    problem = Problem(residuals, 0, make(level))
    best = problem.threshold(residuals)
    nearby = best + rng.normal(size=(50, 1, 3)) * 0.1
    rivals = [*nearby, *(share * residuals for share in np.linspace(0, 1, 50))]
    least = min(problem.objective(residuals, rival) for rival in rivals)
    assert problem.objective(residuals, best) <= least + 1e-10


@every_rule
def test_a_rule_is_an_odd_monotone_shrinkage_that_is_zero_up_to_its_level(make):
    rule, values = make(2.0), np.linspace(0, 20, 801)
    shrunk = rule.threshold(values)
    assert_array_equal(rule.threshold(-values), -shrunk)
    assert (np.diff(shrunk) >= 0).all()
    assert (shrunk <= values).all()
    assert_array_equal(shrunk > 0, values > 2.0)


@every_rule
def test_a_penalty_is_the_one_that_equation_8_builds_from_its_rule(make):
    rule, values = make(2.0), np.linspace(0, 12, 24_001)
    shrunk = rule.threshold(values)
    built = cumulative_trapezoid(values - shrunk, shrunk, initial=0)
    assert_allclose(rule.penalty(shrunk), built, atol=5e-3)


def test_scad_has_its_three_known_pieces():
    assert_allclose(Scad(1.0).threshold(np.array([1.5, 3.0, 4.0])), [0.5, 4.4 / 1.7, 4.0])


def test_the_universal_threshold_of_entries_is_the_papers():
    assert universal_threshold(2.0, 1500) == pytest.approx(2 * math.sqrt(2 * math.log(1500)))


def test_noise_passes_the_universal_threshold_as_rarely_in_rows_as_in_entries():
    noise = np.random.default_rng(0).normal(size=(200_000, 7))
    by_row = np.mean(np.linalg.norm(noise, axis=1) > universal_threshold(1.0, 20, width=7))
    by_entry = np.mean(np.abs(noise) > universal_threshold(1.0, 20))
    assert by_row == pytest.approx(by_entry, rel=0.1)


@pytest.mark.parametrize("outlier_type", ["row", "element"])
@given(generators, st.integers(0, 4), st.floats(0, 1))
def test_quantile_thresholding_beats_every_other_support(outlier_type, rng, count, ridge):
    residuals = rng.normal(size=(4, 2))
    problem = Problem(residuals, 0, Bound(count, ridge), outlier_type)
    places = np.arange(problem.n_candidates).reshape(4, -1)
    least = min(
        problem.objective(residuals, residuals * np.isin(places, support) / (1 + ridge))
        for support in itertools.combinations(places.flat, count)
    )
    assert problem.objective(residuals, problem.threshold(residuals)) == pytest.approx(least)


def test_quantile_thresholding_shrinks_the_largest_and_clears_the_rest():
    assert_allclose(quantile_threshold(np.array([1.0, -6.0, 3.0, 2.0]), 2, 0.5), [0, -4, 2, 0])


def test_ties_within_rounding_go_by_position_and_zeros_are_never_marked():
    assert largest(np.array([1.0, 5.0, 1 + 1e-15, 1.0]), 2).tolist() == [True, True, False, False]
    assert largest(np.array([0.0, 2.0, 0.0]), 3).tolist() == [False, True, False]


def test_cooling_falls_from_n_to_q():
    counts = [cooled_count(step, 100, 20, 0.05) for step in (0, 20, 43, 44, 100_000)]
    assert counts == [100, int(200 / (1 + math.e)), 20, 20, 20]


@pytest.mark.parametrize("count", [1, 300, 4000, 19_000])
@pytest.mark.parametrize("lift", [0, 10], ids=["shuffled", "the sampled column is largest"])
def test_the_largest_of_many_sizes_are_exactly_those(count, lift):
    sizes = np.random.default_rng(0).random((1200, 17))
    sizes[:, 0] += lift
    assert_array_equal(largest(sizes, count), sizes >= np.sort(sizes, None)[-count])
