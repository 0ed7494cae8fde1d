"""The way in to every solver, and the search among starts. Nothing here validates or copies."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import count

import numpy as np

from rocpca_stream._batch.alternating import solve_stiefel
from rocpca_stream._batch.batches import solve_in_batches
from rocpca_stream._batch.eigen import solve_rows
from rocpca_stream._batch.elements import solve_elements
from rocpca_stream._batch.problem import Bound, Effort, Problem, Solution, Start
from rocpca_stream._batch.starts import (
    SCREENING_STEPS,
    SPARSIFYING_STEPS,
    element_starts,
    row_starts,
)
from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._numerics.concentration import deviance
from rocpca_stream._numerics.quantile import cooled_count
from rocpca_stream._numerics.subspace import orthogonal_distances
from rocpca_stream._settings import OutlierType, Solver

N_STARTS = 10  # m₀
TRIAL_STEPS = 2  # n₀
N_FINALISTS = 2  # m₁
# Element fits find their support slowly, so two steps would say little about a start.
_ELEMENT_TRIAL = Effort(max_steps=60, tolerance=1e-4)


def solve(
    rows: Floats,
    rank: int,
    n_outliers: int,
    *,
    outlier_type: OutlierType = "row",
    solver: Solver = "auto",
    start: Start | None = None,
    seed: int | None = 0,
    max_steps: int = Effort.max_steps,
    tolerance: float = Effort.tolerance,
) -> Solution:
    """Fit the constrained form to finite rows that lie around the origin, for 0 ≤ rank < p.

    `n_outliers` counts rows or entries of S. The basis of `start` may have another rank.
    """
    problem = Problem(rows, rank, Bound(n_outliers), outlier_type)
    method = Method(solver, Effort(max_steps, tolerance), seed)
    return method.search(problem) if start is None else method.run(problem, start)


@dataclass(frozen=True)
class Method:
    """A solver with its settings."""

    solver: Solver
    effort: Effort
    seed: int | None
    cooling: float | None = None
    batch_sizes: Sequence[int] | None = None

    def run(self, problem: Problem, start: Start, effort: Effort | None = None) -> Solution:
        """Descend from one start."""
        if start.basis.shape[1] != problem.rank:
            start = Start(start.centre, start.basis[:, : problem.rank])
        return self._solver_for(problem)(problem, start, effort or self.effort)

    def search(self, problem: Problem, *known: Start) -> Solution:
        """The multi-start of section 4.1. The steps of every start are counted."""
        rng = np.random.default_rng(self.seed)
        if problem.outlier_type == "element":
            starts = element_starts(problem, rng)
            trial, n_finalists, steps = _ELEMENT_TRIAL, 1, 2 * SPARSIFYING_STEPS * len(starts)
        else:
            assert isinstance(problem.rule, Bound)
            # The screening already is the eigen solver's trial, taken for all starts at once.
            n_starts = N_STARTS if self.solver == "stiefel" else N_FINALISTS
            share = problem.rule.count / len(problem.rows)
            starts = row_starts(problem.rows, problem.rank, share, n_starts, rng)
            trial, n_finalists, steps = Effort(TRIAL_STEPS), N_FINALISTS, SCREENING_STEPS
        starts = [*known, *(self._cool(problem, start) for start in starts)]
        if len(starts) > n_finalists:
            trial = replace(trial, max_steps=min(trial.max_steps, self.effort.max_steps))
            trials = _ranked(problem, [self.run(problem, start, trial) for start in starts])
            steps += sum(fit.steps for fit in trials)
            starts = list(trials[:n_finalists])
        finals = _ranked(problem, [self.run(problem, start) for start in starts])
        return replace(finals[0], steps=steps + sum(fit.steps for fit in finals))

    def _cool(self, problem: Problem, start: Start) -> Start:
        """Take one step at each q(k) on the way down to q."""
        if self.cooling is None or not isinstance(problem.rule, Bound):
            return start
        for step in count():
            bound = cooled_count(step, problem.n_candidates, problem.rule.count, self.cooling)
            if bound == problem.rule.count:
                break
            if bound <= problem.most_outliers:
                start = self.run(problem.bounded_by(bound), start, Effort(max_steps=1))
        return start

    def _solver_for(self, problem: Problem) -> Callable[[Problem, Start, Effort], Solution]:
        if self.solver == "stiefel":
            return solve_stiefel
        if self.solver != "batch":
            return solve_rows if problem.outlier_type == "row" else solve_elements
        if problem.outlier_type == "element":
            raise ValueError("BROC-PCA fits row outliers only")
        return partial(solve_in_batches, sizes=self.batch_sizes)


def _ranked(problem: Problem, fits: list[Solution]) -> list[Solution]:
    """Best first. The lowest objective is not always the right subspace, so it is not the judge."""
    judge = _row_merit if problem.outlier_type == "row" else _element_merit
    return sorted(fits, key=lambda fit: round(judge(problem, fit), 6))


def _row_merit(problem: Problem, fit: Solution) -> float:
    return deviance(problem.rows[fit.kept] - fit.centre, fit.basis)


def _element_merit(problem: Problem, fit: Solution) -> float:
    """The geometric mean distance of the nearer rows, in which the wholly clean ones count most.

    The objective alone would let a generous q hide a principal direction in S. It has a small say,
    since only it can tell two bases of one complement apart.
    """
    distances = np.sort(orthogonal_distances(problem.rows - fit.centre, fit.basis))
    nearer = distances[: (len(distances) + 1) // 2]
    return float(np.log(nearer + 1e-30).mean() + 0.25 * np.log(fit.objective + 1e-60))
