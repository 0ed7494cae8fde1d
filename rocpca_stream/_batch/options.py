"""The estimator's options: the values that each may take, and which go together."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Literal, get_args

from rocpca_stream._batch.problem import Bound, Effort, Problem
from rocpca_stream._batch.solve import Method
from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._numerics.thresholding import Hard, Power, Rule, Scad, Soft
from rocpca_stream._settings import OutlierType, Solver

Penalty = Literal["l1", "l0", "scad", "hard_ridge", "lp"]
Ordering = Literal["svd", "robust", "sequential"]

PAPER_RIDGE = 1e-3
_DEFAULT_SHARES = {"row": 0.25, "element": 0.1}


@dataclass(frozen=True)
class Options:
    """The parameters of `ROCPCA`, checked."""

    n_components: int | None
    n_outliers: float | None
    outlier_type: OutlierType
    penalty: Penalty | None
    threshold: float | None
    ridge: float | None
    reweight: bool
    cooling: float | None
    solver: Solver
    batch_sizes: Sequence[int] | None
    ordering: Ordering
    max_steps: int
    tolerance: float
    warm_start: bool
    seed: int | None

    def __post_init__(self) -> None:
        for name, choices in {
            "outlier_type": get_args(OutlierType),
            "penalty": (None, *get_args(Penalty)),
            "solver": get_args(Solver),
            "ordering": get_args(Ordering),
            "reweight": (True, False),
            "warm_start": (True, False),
        }.items():
            self._require(name, getattr(self, name) in choices, f"one of {choices}")
        self._check_numbers()
        self._check_combinations()

    def method(self) -> Method:
        effort = Effort(self.max_steps, self.tolerance)
        sizes = None if self.batch_sizes is None else list(self.batch_sizes)
        return Method(self.solver, effort, self.seed, self.cooling, sizes)

    def constrained(self, rows: Floats, rank: int) -> Problem:
        """The constrained problem, or a ValueError if the rows are too few for these options."""
        n_rows, n_columns = rows.shape
        if rank >= n_columns:
            raise ValueError(
                f"n_components={rank} leaves no orthogonal complement: "
                f"it must be below the number of columns, n_features={n_columns}"
            )
        if n_rows < rank + 2:
            raise ValueError(f"too few rows: n_components={rank} needs {rank + 2}, not {n_rows}")
        if self.batch_sizes is not None and sum(self.batch_sizes) != n_columns - rank:
            raise ValueError(
                f"batch_sizes must sum to {n_columns - rank}, the columns less the components, "
                f"not to {sum(self.batch_sizes)}"
            )
        ridge = 0.0 if self.penalty else self.ridge or 0.0
        problem = Problem(rows, rank, Bound(0, ridge), self.outlier_type)
        bound = self.outlier_bound(problem.n_candidates)
        if bound > problem.most_outliers and self.n_outliers is not None:
            raise ValueError(
                f"n_outliers={self.n_outliers} is too large: with {n_rows} rows and "
                f"n_components={rank}, at most {problem.most_outliers} "
                f"{'rows' if self.outlier_type == 'row' else 'entries'} can be set aside"
            )
        return problem.bounded_by(min(bound, problem.most_outliers))

    def outlier_bound(self, n_candidates: int) -> int:
        """q as a count."""
        bound = _DEFAULT_SHARES[self.outlier_type] if self.n_outliers is None else self.n_outliers
        # 0.29 * 100 falls just short of 29.
        return int(bound * n_candidates + 1e-9) if bound < 1 else int(bound)

    def rule(self, level: float) -> Rule:
        """The penalty's thresholding rule at the threshold λ."""
        assert self.penalty is not None
        rules: dict[Penalty, Rule] = {
            "l1": Soft(level),
            "l0": Hard(level),
            "scad": Scad(level),
            "hard_ridge": Hard(level, PAPER_RIDGE if self.ridge is None else self.ridge),
            "lp": Power(level),
        }
        return rules[self.penalty]

    def _check_numbers(self) -> None:
        for name, least in {"n_components": 1, "max_steps": 1, "seed": 0}.items():
            value = getattr(self, name)
            optional = value is None and name != "max_steps"
            wanted = f"a whole number of at least {least}"
            self._require(name, optional or _is_whole(value, least), wanted)
        for name in ("threshold", "cooling", "tolerance"):
            value = getattr(self, name)
            optional = value is None and name != "tolerance"
            self._require(name, optional or (_is_size(value) and value > 0), "a positive number")
        self._require("ridge", self.ridge is None or _is_size(self.ridge), "a number of at least 0")
        self._require("n_outliers", _is_bound(self.n_outliers), "a count, or a fraction below 1")
        sizes = self.batch_sizes
        listed = hasattr(sizes, "__len__") and all(_is_whole(size, 1) for size in sizes)  # type: ignore[union-attr]
        self._require("batch_sizes", sizes is None or listed, "a list of positive whole numbers")

    def _check_combinations(self) -> None:
        batched = self.solver == "batch"
        refusals = {
            "threshold is the λ of a penalty: give penalty too": (
                self.threshold is not None and self.penalty is None
            ),
            f"penalty={self.penalty!r} has no ridge: use 'hard_ridge' or the constrained form": (
                self.ridge is not None and self.penalty not in (None, "hard_ridge")
            ),
            "batch_sizes needs solver='batch', and n_components to say what they sum to": (
                self.batch_sizes is not None and (not batched or self.n_components is None)
            ),
            "solver='batch' cannot fit element outliers, which are sparse only in a basis of "
            "the whole complement": batched and self.outlier_type == "element",
            "solver='batch' cannot take a penalty, whose threshold applies to the whole "
            "complement and not to one batch": batched and self.penalty is not None,
        }
        for reason, applies in refusals.items():
            if applies:
                raise ValueError(reason)

    def _require(self, name: str, holds: bool, wanted: str) -> None:
        if not holds:
            raise ValueError(f"{name} must be {wanted}, not {getattr(self, name)!r}")


def _is_size(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and 0 <= float(value) < math.inf


def _is_whole(value: object, least: int) -> bool:
    return isinstance(value, Integral) and _is_size(value) and int(value) >= least


def _is_bound(value: float | None) -> bool:
    if value is None or _is_whole(value, 0):
        return True
    # 1.0 could mean one row or all of them.
    return _is_size(value) and (value < 1 or (value > 1 and value == int(value)))
