"""ROC-PCA on one table."""

import logging
import warnings
from dataclasses import asdict, dataclass

import numpy as np
from numpy.typing import NDArray

from rocpca_connectors._errors import InputError, SettingError
from rocpca_connectors._fit.blame import Precision, blame_columns
from rocpca_connectors._fit.scaling import choose_scale
from rocpca_connectors._fit.settings import ModelSettings
from rocpca_connectors._fit.tables import Table
from rocpca_connectors._ingest.rows import Floats
from rocpca_connectors._wording import counted
from rocpca_stream import ROCPCA
from rocpca_stream._batch.options import Options
from rocpca_stream._batch.problem import Bound, Problem
from rocpca_stream.measures import OutlierPath, outlier_path

_FEWEST_ROWS = 3
_PATH_STEPS = 10

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Fit:
    table: Table
    scale: Floats
    """What each column was divided by."""
    estimator: ROCPCA

    @property
    def outliers(self) -> NDArray[np.intp]:
        """The outlying rows, farthest first."""
        rows = np.flatnonzero(self.estimator.outliers_)
        return rows[np.argsort(-self.estimator.outlyingness_[rows], kind="stable")]

    def contributions(self, rows: list[int]) -> list[list[dict[str, object]]]:
        """For each of these rows, the columns to blame, in the form that results have."""
        model, table = self.estimator, self.table
        with np.errstate(all="ignore"):
            centred = np.nan_to_num(table.values / self.scale - model.mean_)
            good = centred if model.outliers_.all() else centred[~model.outliers_]
            blame = blame_columns(centred[rows], Precision(model.components_, good))
            expected = (blame.expected + model.mean_[blame.columns]) * self.scale[blame.columns]
        values = np.take_along_axis(table.values[rows], blame.columns, axis=1)
        parts = (part.tolist() for part in (blame.shares, blame.columns, values, expected))
        return [
            [
                {"feature": table.features[column], "share": share, "value": x, "expected": usual}
                for share, column, x, usual in sorted(zip(*row, strict=True), reverse=True)
                if share > 0
            ]
            for row in zip(*parts, strict=True)
        ]

    def path(self) -> OutlierPath | None:
        """Fits at bounds from none to twice the outliers found. A penalised fit has no bound."""
        model = self.estimator
        if model.penalty is not None:
            return None
        rank = model.n_components_
        is_by_row = model.outlier_type == "row"
        flags = model.outliers_ if is_by_row else model.outlying_entries_
        most = Problem(self.table.values, rank, Bound(0), model.outlier_type).most_outliers
        top = min(max(2 * int(flags.sum()), _PATH_STEPS), most)
        bounds = np.unique(np.linspace(0, top, _PATH_STEPS + 1).round().astype(int))
        at_rank = ROCPCA(**model.get_params()).set_params(n_components=rank)
        return outlier_path(at_rank, self.table.values / self.scale, bounds)


def check_model(settings: ModelSettings) -> None:
    """Refuse bad settings before a long file is read."""
    try:
        Options(**_estimator(settings).get_params())
    except ValueError as error:
        raise SettingError(str(error)) from error


def fit_table(table: Table, settings: ModelSettings) -> Fit:
    n_rows, n_columns = table.values.shape
    if n_rows < _FEWEST_ROWS or n_columns < 2:
        raise InputError(
            f"it has {counted(n_rows, 'whole row')} and {counted(n_columns, 'column')} of "
            f"numbers; a fit needs at least {_FEWEST_ROWS} and 2"
        )
    scale = choose_scale(table.values, settings.scale)
    try:
        with warnings.catch_warnings(record=True) as caught, np.errstate(over="ignore"):
            warnings.simplefilter("always", RuntimeWarning)
            # Scaling can take a finite value past the largest float.
            estimator = _estimator(settings).fit(np.nan_to_num(table.values / scale))
    except ValueError as error:
        raise InputError(str(error)) from error
    for warning in caught:
        log.warning("%s", warning.message)
    return Fit(table, scale, estimator)


def _estimator(settings: ModelSettings) -> ROCPCA:
    parameters = asdict(settings)
    del parameters["scale"]
    return ROCPCA(**parameters)
