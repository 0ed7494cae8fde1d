"""scikit-learn's conventions for a projecting transformer, kept without depending on it."""

import inspect
import sys
from abc import ABC, abstractmethod
from functools import cache
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rocpca_stream._batch.inputs import as_rows, column_names
from rocpca_stream._numerics.arrays import Floats


class NotFittedError(ValueError, AttributeError):
    """Of the same two kinds as scikit-learn's."""


class Projection(ABC):
    """An estimator whose parameters are its constructor's, and whose fit is a subspace."""

    components_: Floats
    mean_: Floats
    n_features_in_: int
    feature_names_in_: NDArray[np.object_]

    @abstractmethod
    def fit(self, X: ArrayLike, y: object = None) -> Self: ...

    def transform(self, X: ArrayLike) -> Any:
        """The scores of the rows on the components, (n, r): an array, unless `set_output` says."""
        self._require_fit()
        return self._as_output((self._rows_like_the_fit(X) - self.mean_) @ self.components_.T, X)

    def fit_transform(self, X: ArrayLike, y: object = None) -> Any:
        return self.fit(X).transform(X)

    def inverse_transform(self, X: ArrayLike) -> Floats:
        """The points of the principal subspace that have these scores, (n, p)."""
        self._require_fit()
        scores, rank = as_rows(X), len(self.components_)
        if scores.shape[1] != rank:
            raise ValueError(f"X has {scores.shape[1]} columns, but the fit has {rank} components")
        return scores @ self.components_ + self.mean_

    def get_feature_names_out(self, input_features: object = None) -> NDArray[np.object_]:
        self._require_fit()
        prefix = type(self).__name__.lower()
        return np.array([f"{prefix}{k}" for k in range(len(self.components_))], dtype=object)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self._defaults()}

    def set_params(self, **params: object) -> Self:
        if unknown := sorted(params.keys() - self._defaults().keys()):
            raise ValueError(f"{type(self).__name__} has no parameter {unknown[0]!r}")
        vars(self).update(params)
        return self

    def set_output(self, *, transform: str | None = None) -> Self:
        """Have `transform` give a "pandas" data frame, or the "default" array."""
        if transform not in (None, "default", "pandas"):
            raise ValueError(f"transform must be 'default' or 'pandas', not {transform!r}")
        if transform is not None:
            # Under this name, scikit-learn's `clone` carries it over.
            self._sklearn_output_config = {"transform": transform}
        return self

    def __repr__(self) -> str:
        changed = [
            f"{name}={value!r}"
            for name, value in self.get_params().items()
            if repr(value) != repr(self._defaults()[name])
        ]
        return f"{type(self).__name__}({', '.join(changed)})"

    def __sklearn_tags__(self) -> object:
        # Only scikit-learn calls this, so it is there to import.
        from sklearn.utils import Tags, TargetTags, TransformerTags  # type: ignore[import-untyped]

        return Tags("outlier_detector", TargetTags(required=False), TransformerTags())

    def _as_output(self, scores: Floats, table: object) -> object:
        if getattr(self, "_sklearn_output_config", {}).get("transform") != "pandas":
            return scores
        import pandas

        index = table.index if isinstance(table, pandas.DataFrame) else None
        return pandas.DataFrame(scores, index=index, columns=self.get_feature_names_out())

    def _remember_columns(self, table: object, n_columns: int) -> None:
        self.n_features_in_ = n_columns
        vars(self).pop("feature_names_in_", None)
        if (names := column_names(table)) is not None:
            self.feature_names_in_ = np.fromiter(names, dtype=object)

    def _rows_like_the_fit(self, table: ArrayLike) -> Floats:
        rows = as_rows(table)
        if rows.shape[1] != self.n_features_in_:
            raise ValueError(
                f"X has {rows.shape[1]} features, but {type(self).__name__} is expecting "
                f"{self.n_features_in_} features as input"
            )
        names = column_names(table)
        if names is not None and hasattr(self, "feature_names_in_"):
            for name, fitted in zip(names, self.feature_names_in_, strict=True):
                if name != fitted:
                    raise ValueError(f"X has the column {name!r} where the fit had {fitted!r}")
        return rows

    def _require_fit(self, attribute: str = "components_") -> None:
        if not hasattr(self, attribute):
            # Whoever would catch scikit-learn's error has imported it.
            error = getattr(sys.modules.get("sklearn.exceptions"), "NotFittedError", NotFittedError)
            raise error(f"this {type(self).__name__} is not fitted yet: call fit first")

    @classmethod
    @cache
    def _defaults(cls) -> dict[str, object]:
        parameters = list(inspect.signature(cls.__init__).parameters.values())[1:]
        return {parameter.name: parameter.default for parameter in parameters}
