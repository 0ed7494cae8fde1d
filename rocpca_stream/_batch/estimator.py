"""The batch estimator."""

import warnings
from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rocpca_stream._batch.inputs import Normalised, as_rows, deviations, normalise
from rocpca_stream._batch.likelihood import Likelihood
from rocpca_stream._batch.limits import set_limits
from rocpca_stream._batch.options import Options, Ordering, Penalty
from rocpca_stream._batch.ordering import ORDERINGS
from rocpca_stream._batch.problem import Effort, Outcome, Start
from rocpca_stream._batch.stages import fit_stages
from rocpca_stream._batch.transformer import Projection
from rocpca_stream._numerics.arrays import Floats, Mask, row_norms
from rocpca_stream._numerics.subspace import (
    complement_of,
    coordinates,
    fix_signs,
    orthogonal_distances,
)
from rocpca_stream._settings import OutlierType, Solver


class ROCPCA(Projection):
    """Robust orthogonal complement principal component analysis (She, Li and Wu).

    Finds the principal subspace together with the outliers that would skew it. The model is
    XV⊥ = 1μᵀ + S + noise, where V⊥ spans the orthogonal complement and S is sparse. Columns are
    centred but not scaled. To scikit-learn it is a transformer and an outlier detector.

    Parameters
    ----------
    n_components
        The rank r. None chooses it from the data.
    n_outliers
        The bound q on outlying rows, or on outlying entries of S: a count, or a fraction below 1.
        Twice the number that you expect is a good choice. None is a quarter of the rows, or a
        tenth of the entries. With a penalty it bounds only the fit that gives the start and σ.
    outlier_type
        Whether whole rows of S are outlying, or single entries.
    penalty
        None for the constrained form, or the penalty on S.
    threshold
        The penalty's λ: the size up to which a residual counts as noise. None is the universal
        threshold from a robust σ.
    ridge
        The η of the constrained form (None is 0) or of "hard_ridge" (None is 0.001). An outlier
        keeps the weight η / (1 + η).
    reweight
        Whether a constrained fit takes back what it set aside needlessly: it lowers q to the
        number of residuals that stand out from the noise, and converges again. An element fit
        also checks whether the outliers are cells of X, and if so takes the subspace from the rest.
    cooling
        The rate ν at which q comes down from n in a cold fit (the paper has 0.05), or None.
    solver
        "eigen" is what "auto" picks. "stiefel" is the paper's Algorithm 1, and "batch" its
        BROC-PCA.
    batch_sizes
        For "batch": how many directions each batch drops, p − r in all. None chooses them.
    ordering
        How the components are ordered: by an "svd" of the projected rows, by a "robust" second
        stage that also resists outliers within the subspace, or by "sequential" deflation.
    max_steps
        The most steps that a solver takes from one start.
    tolerance
        A solver has converged when a step lowers the objective by less than this share.
    warm_start
        Whether to start from the last fit, if that had as many columns.
    seed
        The seed of the random starts.

    Attributes
    ----------
    components_
        The principal directions, (r, p), most important first.
    mean_
        The robust centre, (p,).
    explained_variance_, explained_variance_ratio_
        The variance of the good rows along each component, and its share of their total.
    outliers_
        Whether each row has anything in S, (n,).
    outlyingness_
        The row norms of S, (n,).
    complement_, outlying_entries_
        V⊥, (p, p − r), and which entries of S are not zero, (n, p − r).
    threshold_
        The λ that was used, or None in the constrained form.
    offset_
        What `decision_function` takes from `score_samples`: −1.
    objective_
        ½‖XV⊥ − 1μᵀ − S‖² plus the penalty.
    solver_, n_iter_, converged_, stop_reason_
        The solver that ran, its steps over all starts, and whether it "converged" or ran into
        "max_steps". The latter also gives a RuntimeWarning.
    n_components_, n_features_in_, feature_names_in_
        r, p, and the names of a data frame's columns.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(50, 1)) * [3.0, 4.0, 0.0] + rng.uniform(-0.1, 0.1, size=(50, 3))
    >>> X[:3, 2] += 40
    >>> fit = ROCPCA(n_components=1, n_outliers=6).fit(X)
    >>> np.abs(fit.components_).round(1)
    array([[0.6, 0.8, 0. ]])
    >>> np.flatnonzero(fit.outliers_)
    array([0, 1, 2])
    >>> fit.predict([[3, 4, 0], [3, 4, 2], [30, 40, 0]])
    array([ 1, -1, -1])
    """

    def __init__(
        self,
        n_components: int | None = None,
        n_outliers: float | None = None,
        *,
        outlier_type: OutlierType = "row",
        penalty: Penalty | None = None,
        threshold: float | None = None,
        ridge: float | None = None,
        reweight: bool = True,
        cooling: float | None = None,
        solver: Solver = "auto",
        batch_sizes: Sequence[int] | None = None,
        ordering: Ordering = "svd",
        max_steps: int = Effort.max_steps,
        tolerance: float = Effort.tolerance,
        warm_start: bool = False,
        seed: int | None = 0,
    ) -> None:
        self.n_components = n_components
        self.n_outliers = n_outliers
        self.outlier_type = outlier_type
        self.penalty = penalty
        self.threshold = threshold
        self.ridge = ridge
        self.reweight = reweight
        self.cooling = cooling
        self.solver = solver
        self.batch_sizes = batch_sizes
        self.ordering = ordering
        self.max_steps = max_steps
        self.tolerance = tolerance
        self.warm_start = warm_start
        self.seed = seed

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Fit to an array or a data frame of finite numbers. `y` is ignored."""
        options = Options(**self.get_params())
        data = normalise(as_rows(X))
        outcome = fit_stages(data.rows, data.unit, options, self._warm_start_for(data))
        self._remember_columns(X, data.rows.shape[1])
        # Squares in the user's units may exceed the largest float, though the data does not.
        with np.errstate(over="ignore"):
            self._store_subspace(data, outcome, self._store_outliers(data, outcome))
            self._store_progress(data, outcome)
        if not self.converged_:
            warnings.warn(
                f"the {self.solver_} solver did not converge in max_steps={self.max_steps} steps",
                RuntimeWarning,
                stacklevel=2,
            )
        return self

    def score_samples(self, X: ArrayLike) -> Floats:
        """Minus the larger of each row's two distances, as a multiple of its limit, (n,).

        One is the distance from the subspace, and the other that from the centre within it.
        """
        centred = self._deviations(X)
        return -self._limits.excess(centred)

    def decision_function(self, X: ArrayLike) -> Floats:
        """`score_samples` less `offset_`, which is negative for an outlier, (n,)."""
        return self.score_samples(X) - self.offset_

    def predict(self, X: ArrayLike) -> NDArray[np.int_]:
        """−1 for each row that is beyond either limit, and 1 for the others, (n,)."""
        return np.where(self.decision_function(X) < 0, -1, 1)

    def fit_predict(self, X: ArrayLike, y: object = None) -> NDArray[np.int_]:
        return self.fit(X).predict(X)

    def score(self, X: ArrayLike, y: object = None) -> float:
        """A robust log-likelihood for each row, less a charge for the rank. `y` is ignored.

        On rows that the fit has not seen, it is highest at the right rank.
        """
        centred = self._deviations(X)
        return self._likelihood.score(centred) - self.n_features_in_ * float(np.log(self._unit))

    @cached_property
    def complement_(self) -> Floats:
        """V⊥, (p, p − r). A row fit needs no V⊥, so it is computed on first use."""
        self._require_fit()
        return complement_of(self.components_.T)

    @cached_property
    def outlying_entries_(self) -> Mask:
        """Which entries of S are not zero, (n, p − r). The columns are those of `complement_`."""
        self._require_fit()
        return self.outliers_[:, None].repeat(self.n_features_in_ - self.n_components_, axis=1)

    def _deviations(self, X: ArrayLike) -> Floats:
        self._require_fit("_limits")
        return deviations(self._rows_like_the_fit(X), self.mean_, self._unit)

    def _warm_start_for(self, data: Normalised) -> Start | None:
        last: Start | None = getattr(self, "_last_start", None)
        if not self.warm_start or last is None or last.centre.shape != data.origin.shape:
            return None
        return data.own_start(last)

    def _store_outliers(self, data: Normalised, outcome: Outcome) -> Mask:
        """Returns the rows that are good enough to order the components by."""
        problem, fit = outcome.problem, outcome.solution
        centred = data.rows - fit.centre
        vars(self).pop("complement_", None)
        vars(self).pop("outlying_entries_", None)
        if fit.complement is not None and problem.outlier_type == "element":
            shifts = problem.threshold(coordinates(centred, fit.complement))
            self.complement_, self.outlying_entries_ = fit.complement.copy(), shifts != 0
        else:
            shifts = problem.rule.threshold(orthogonal_distances(centred, fit.basis))[:, None]
        norms = row_norms(shifts)
        self.outliers_: Mask = norms > 0
        self.outlyingness_: Floats = np.minimum(norms * data.divisors, np.finfo(float).max)
        good: Mask = 2 * np.count_nonzero(shifts, axis=1) <= shifts.shape[1]
        return good if np.count_nonzero(good) > problem.rank else np.ones_like(good)

    def _store_subspace(self, data: Normalised, outcome: Outcome, good: Mask) -> None:
        fit = outcome.solution
        centred = data.rows[good] - fit.centre
        rotation, described = ORDERINGS[self.ordering](centred @ fit.basis, self.seed)
        centred = centred[described]
        basis = fix_signs(fit.basis @ rotation)
        scores = centred @ basis
        variances = scores.var(axis=0) * len(scores) / max(len(scores) - 1, 1)
        self.n_components_ = outcome.problem.rank
        self.components_ = np.ascontiguousarray(basis.T)
        centre = fit.centre + basis @ scores.mean(axis=0)
        self.mean_ = data.origin + data.unit * centre
        self.explained_variance_: Floats = variances * data.unit * data.unit
        total = centred.var(axis=0).sum() or 1.0
        self.explained_variance_ratio_: Floats = scores.var(axis=0) / total
        self._limits, self._unit = set_limits(outcome, good, basis, variances), data.unit
        self._likelihood = Likelihood.around(self._limits, data.rows, centre)
        self.offset_ = -1.0

    def _store_progress(self, data: Normalised, outcome: Outcome) -> None:
        fit = outcome.solution
        self.threshold_ = self.threshold
        if self.threshold is None and outcome.threshold is not None:
            self.threshold_ = outcome.threshold * data.unit
        self.objective_ = fit.objective * data.unit * data.unit
        self.solver_ = "eigen" if self.solver == "auto" else self.solver
        self.n_iter_ = fit.steps
        self.stop_reason_ = fit.stop
        self.converged_ = fit.stop == "converged"
        self._last_start = data.data_start(outcome.pilot)
