"""What users pass as data, turned into finite arrays at a scale where nothing overflows.

Some errors have the words that scikit-learn's estimator checks look for.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from rocpca_stream._batch.problem import Start
from rocpca_stream._frames import read_frame
from rocpca_stream._numerics.arrays import Floats, middle

# A row this many times the usual size is pulled in along its direction, to keep squares finite.
_FARTHEST = 1e50


class NotNumbersError(ValueError, TypeError):
    """Bad input is a ValueError here, and scikit-learn expects this one to be a TypeError."""


def column_names(table: object) -> list[object] | None:
    """The names of a data frame's columns, or None for an array."""
    frame = read_frame(table)
    return None if frame is None else list(frame.names)


def as_rows(table: ArrayLike, name: str = "X") -> Floats:
    """A finite 2-D array of floats, or a ValueError that says where the table is not one."""
    if hasattr(table, "toarray"):
        raise ValueError(f"{name} is a sparse matrix; pass {name}.toarray()")
    if isinstance(table, np.ma.MaskedArray):
        table = np.ma.filled(table.astype(float), np.nan)
    frame = read_frame(table)
    try:
        cells = np.asarray(table if frame is None else frame.cells)
    except ValueError as error:
        raise ValueError(f"the rows of {name} differ in length") from error
    if cells.ndim != 2 or not len(cells):
        advice = ". Reshape your data: one row is [row]" if cells.ndim == 1 else ""
        raise ValueError(
            f"{name} must be a table with rows and columns, not of shape {cells.shape}{advice}"
        )
    if not cells.size:
        raise ValueError(
            f"{name} has 0 feature(s) (shape={cells.shape}) while a minimum of 1 is required."
        )
    names = range(cells.shape[1]) if frame is None else frame.names
    if cells.dtype.kind not in "biuf":
        cells = np.column_stack(
            [_as_numbers(column, label) for column, label in zip(cells.T, names, strict=True)]
        )
    rows = np.ascontiguousarray(cells, dtype=float)
    if not np.isfinite(rows).all():
        row, column = np.argwhere(~np.isfinite(rows))[0]
        fault = "NaN" if np.isnan(rows[row, column]) else "infinity"
        raise ValueError(
            f"{name} has {fault} in row {row}, column {names[column]!r}; drop or fill it first"
        )
    return rows


def _as_numbers(column: np.ndarray, name: object) -> Floats:
    complaint = f"column {name!r} holds values that are not real numbers"
    if column.dtype.kind == "c":
        raise NotNumbersError(f"Complex data not supported: {complaint}")
    if column.dtype.kind in "mM":
        raise NotNumbersError(complaint)
    try:
        return column.astype(float)
    except (TypeError, ValueError, OverflowError) as error:
        raise NotNumbersError(f"{complaint} ({error})") from error


@dataclass(frozen=True)
class Normalised:
    """Rows moved to the origin and divided by one number, which changes no subspace."""

    rows: Floats
    origin: Floats
    unit: float
    # What each row was divided by: `unit`, but for the rows that were pulled in.
    divisors: Floats

    def own_start(self, start: Start) -> Start:
        """A start in the data's units, expressed in these."""
        shift = (start.centre / 2 - self.origin / 2).clip(
            -_FARTHEST * self.unit, _FARTHEST * self.unit
        )
        return replace(start, centre=shift / self.unit * 2)

    def data_start(self, start: Start) -> Start:
        """The reverse of `own_start`."""
        return Start(self.origin + self.unit * start.centre, start.basis, start.complement)


def deviations(rows: Floats, centre: Floats, unit: float) -> Floats:
    """(rows − centre) / unit, with the far rows pulled in as those of a fit are."""
    halves = rows / 2 - centre / 2
    halves /= np.maximum(unit, np.abs(halves).max(axis=1, keepdims=True) / _FARTHEST)
    return 2 * halves


def normalise(rows: Floats) -> Normalised:
    if len(rows) < 2:
        raise ValueError("too few rows: one sample has no direction")
    origin = middle(rows)
    # Halves, because the difference of two finite numbers can overflow.
    halves = rows / 2 - origin / 2
    sizes = np.abs(halves).max(axis=1)
    if not sizes.any():
        raise ValueError("every column is constant, so there is no direction to find")
    unit = float(middle(sizes[sizes > 0]))
    divisors = np.maximum(unit, sizes / _FARTHEST)
    halves /= divisors[:, None]
    halves *= 2
    return Normalised(halves, origin, unit, divisors)
