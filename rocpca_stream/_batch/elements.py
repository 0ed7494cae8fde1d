"""The fast solver for element outliers.

With S profiled out, an entry of XV⊥ has the weight ψ(t) / t. No one eigenproblem serves weights
that differ from column to column, so the frame [V, V⊥] is turned as in Jacobi's eigenvalue
method, by an angle for each pair of axes. Each pair's Newton angle supposes that no other pair
turns, so alone they zigzag; L-BFGS corrects them by the last steps.
"""

import numpy as np

from rocpca_stream._batch.problem import Effort, Problem, Solution, Start, Stop
from rocpca_stream._batch.starts import explicit_complement
from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._numerics.quasi_newton import QuasiNewton
from rocpca_stream._numerics.rotation import angle_derivatives, limited, rotation_by, weighted_means
from rocpca_stream._numerics.subspace import complement_of, coordinates, principal_axes

_MOST_HALVINGS = 20
# Between two axes of plain noise the objective is flat, and a full Newton step would be endless.
_LEAST_CURVATURE = 0.2


def solve_elements(problem: Problem, start: Start, effort: Effort) -> Solution:
    rank, complement = problem.rank, explicit_complement(problem, start)
    centre, centred = start.centre, problem.rows - start.centre
    weights, objective = problem.weigh(np.abs(coordinates(centred, complement)))
    basis = principal_axes(centred * _row_weights(weights), complement_of(complement))
    frame = np.hstack([basis, complement])
    values, all_weights = centred @ frame, np.empty_like(centred)
    hessian, angles, slopes = QuasiNewton(), np.zeros_like(frame), np.zeros_like(frame)
    stop: Stop = "max_steps"
    steps = 0
    while stop != "converged" and steps < effort.max_steps:
        steps += 1
        # The principal scores cost nothing, but their mean should leave out the gross rows.
        all_weights[:, :rank], all_weights[:, rank:] = _row_weights(weights), weights
        shift = weighted_means(values, all_weights)
        centre = centre + frame @ shift
        np.subtract(problem.rows, centre, out=centred)
        values -= shift
        all_weights[:, :rank] = 0.0
        last_slopes, last_objective = slopes, objective
        slopes, curvatures = angle_derivatives(values, all_weights, _LEAST_CURVATURE)
        hessian.remember(angles, slopes - last_slopes)
        direction = limited(hessian.direction(slopes, curvatures))
        for halvings in range(_MOST_HALVINGS + 1):
            angles = direction / 2**halvings
            turned = frame @ rotation_by(angles)
            values = coordinates(centred, turned)
            weights, objective = problem.weigh(np.abs(values[:, rank:]))
            if objective <= last_objective:
                break
        frame = turned
        if objective > last_objective or effort.is_settled(last_objective, objective):
            stop = "converged"
    basis = principal_axes(centred * _row_weights(weights), frame[:, :rank])
    kept = weights.min(axis=1) == 1
    return Solution(
        centre, basis, frame[:, rank:], kept=kept, objective=objective, steps=steps, stop=stop
    )


def _row_weights(weights: Floats) -> Floats:
    """A column that is 1 for the rows which are mostly noise, and 0 for the others."""
    mostly_noise: Floats = np.rint(weights.mean(axis=1, keepdims=True))
    return mostly_noise
