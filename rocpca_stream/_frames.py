"""Data frames of pandas, polars and pyarrow, read through narwhals."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np
from narwhals.exceptions import DuplicateError
from numpy.typing import NDArray


class Frame(NamedTuple):
    names: tuple[Hashable, ...]
    # Numbers with NaN for a null; or, if any column is of another type, objects with None.
    cells: NDArray[Any]


def read_frame(table: Any) -> Frame | None:
    """The names and cells of a data frame, or None for anything else."""
    if isinstance(table, np.ndarray):
        return None
    if (frame := _wrap(table)) is None:
        is_like_a_frame = hasattr(table, "to_numpy") and hasattr(table, "columns")
        return Frame(tuple(table.columns), table.to_numpy()) if is_like_a_frame else None
    columns = [_cells(frame.get_column(name)) for name in frame.columns]
    cells = np.column_stack(columns) if columns else np.empty(frame.shape)
    return Frame(tuple(frame.columns), cells)


def _wrap(table: Any) -> nw.DataFrame[Any] | None:
    try:
        frame = nw.from_native(table, eager_only=True, pass_through=True)
    except DuplicateError:
        # Whether two columns may share a name is for the caller to say.
        if hasattr(table, "to_numpy"):
            return None
        raise
    if isinstance(frame, nw.DataFrame):
        return frame
    # pyarrow's RecordBatch, which is what a Parquet file is streamed in.
    return nw.from_arrow(table, backend="pyarrow") if hasattr(table, "to_struct_array") else None


def _cells(column: nw.Series[Any]) -> NDArray[Any]:
    if column.dtype.is_numeric() or column.dtype == nw.Boolean:
        values = column.to_numpy()
        if values.dtype.kind in "biuf":
            return values.astype(np.float64, copy=False)
    # As Python objects, since to_numpy would turn some libraries' times into numbers.
    cells = np.fromiter(column.to_list(), dtype=object, count=len(column))
    cells[column.is_null().to_numpy()] = None
    return cells
