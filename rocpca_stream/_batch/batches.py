"""BROC-PCA (section 6): V⊥ is found a batch of directions at a time, and each batch is dropped."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.linalg import lapack

from rocpca_stream._batch.problem import Effort, Problem, Solution, Start, Stop
from rocpca_stream._batch.weighted import weighted_centring
from rocpca_stream._numerics.arrays import Floats, row_norms
from rocpca_stream._numerics.subspace import (
    coordinates,
    extend,
    leading_directions,
    orthogonal_distances,
    principal_axes,
)

_SMALLEST_BATCH, _LARGEST_BATCH = 30, 100
_FIRST_TOLERANCE = 1e-4


def choose_batch_sizes(n_columns: int, rank: int) -> list[int]:
    """Up to 100 directions at a time, and under half of the columns left, until few are left."""
    sizes = []
    while n_columns - rank > 2 * _SMALLEST_BATCH:
        sizes.append(min(_LARGEST_BATCH, (n_columns - rank - 1) // 2))
        n_columns -= sizes[-1]
    return [*sizes, n_columns - rank]


def tightening_tolerances(n_batches: int, last: float) -> list[float]:
    """Tolerances that fall by equal factors, from a loose one for the first batch to `last`."""
    ratio = max(_FIRST_TOLERANCE / last, 1.0)
    return [last * math.pow(ratio, left / n_batches) for left in reversed(range(n_batches))]


def solve_in_batches(
    problem: Problem, start: Start, effort: Effort, sizes: Sequence[int] | None = None
) -> Solution:
    """Sweep through the batches, and again for as long as that changes the kept rows."""
    rows = problem.rows
    sizes = sizes or choose_batch_sizes(rows.shape[1], problem.rank)
    centre, basis = start.centre, start.basis
    weights, objective = problem.weigh(orthogonal_distances(rows - centre, basis))
    stop: Stop = "max_steps"
    steps = 0
    while stop != "converged" and steps < effort.max_steps:
        steps += 1
        last_weights, last_objective = weights, objective
        centre, basis, settled = _sweep(problem, weights, sizes, effort)
        weights, objective = problem.weigh(orthogonal_distances(rows - centre, basis))
        repeated = np.array_equal(weights, last_weights)
        if settled and (repeated or objective >= last_objective * (1 - effort.tolerance)):
            stop = "converged"
    kept = weights == 1
    basis = principal_axes(rows[kept] - centre, basis)
    return Solution(centre, basis, kept=kept, objective=objective, steps=steps, stop=stop)


class _Reduction:
    """Vₖ, a basis of the complement of one batch, held as Householder reflectors."""

    def __init__(self, batch: Floats) -> None:
        self._reflectors, self._scales, _, _ = lapack.dgeqrf(batch)
        self._width = batch.shape[1]

    def reduce(self, rows: Floats) -> Floats:
        """XVₖ."""
        return self._apply("T", rows.T)[self._width :].T

    def lift(self, directions: Floats) -> Floats:
        """Vₖ times directions of the reduced space."""
        return self._apply("N", np.pad(directions, ((self._width, 0), (0, 0))))

    def _apply(self, transpose: str, columns: Floats) -> Floats:
        if not columns.size:
            return columns
        work = 64 * (columns.shape[1] + 65)
        product: Floats
        product, _, _ = lapack.dormqr("L", transpose, self._reflectors, self._scales, columns, work)
        return product


def _sweep(
    problem: Problem, weights: Floats, sizes: Sequence[int], effort: Effort
) -> tuple[Floats, Floats, bool]:
    """The centre, V = V₁ ⋯ V_K, and whether the last batch converged."""
    rows, dropped = problem.rows, np.zeros(len(problem.rows))
    reductions = []
    for size, tolerance in zip(
        sizes, tightening_tolerances(len(sizes), effort.tolerance), strict=True
    ):
        batch = Problem(rows, rows.shape[1] - size, problem.rule)
        directions, dropped, settled = _fit_batch(
            batch, weights, dropped, Effort(effort.max_steps, tolerance)
        )
        weights, _ = problem.weigh(dropped)
        reductions.append(_Reduction(directions))
        rows = reductions[-1].reduce(rows)
    basis = np.eye(problem.rank)
    for reduction in reversed(reductions):
        basis = reduction.lift(basis)
    return weights @ problem.rows / weights.sum(), basis, settled


def _fit_batch(
    batch: Problem, weights: Floats, dropped: Floats, effort: Effort
) -> tuple[Floats, Floats, bool]:
    """A batch of V⊥, each row's distance in all batches so far, and whether that settled.

    A row still answers for its distance in the directions already `dropped`. Otherwise the
    reductions would wear an outlier down until it passed for a good row.
    """
    objective = np.inf
    for _ in range(effort.max_steps):
        centre, centred = weighted_centring(batch.rows, weights)
        # With the weights fixed, the best batch is where the rows vary least.
        leading = leading_directions(centred, batch.rank)
        directions = extend(leading, leading.shape[1] + batch.width)[:, -batch.width :]
        distances = np.hypot(row_norms(coordinates(batch.rows - centre, directions)), dropped)
        last_weights, last_objective = weights, objective
        weights, objective = batch.weigh(distances)
        if np.array_equal(weights, last_weights) or effort.is_settled(last_objective, objective):
            return directions, distances, True
    return directions, distances, False
