"""Data frames of pandas, polars and pyarrow, in and out.

Each library is read through its own calls, with its numbers in one piece. To wrap a frame of a few
rows in narwhals, or to take it column by column, costs more than to score it.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from types import NoneType
from typing import Any, Literal

import narwhals.stable.v2 as nw
import numpy as np
from narwhals.dependencies import get_pandas, get_polars, get_pyarrow
from numpy.typing import NDArray

Library = Literal["pandas", "polars", "pyarrow"]

_EPOCH, _SECOND = np.datetime64(0, "us"), np.timedelta64(1, "s")


@dataclass(slots=True)
class Frame:
    """What a data frame holds. It unpacks as its names and its cells."""

    names: tuple[Hashable, ...]
    # Floats with NaN for a null; or, if a column holds anything else, objects with None.
    # They may share the frame's memory.
    cells: NDArray[Any]
    # Epoch seconds with NaN for a null, if times were asked for and the frame has them.
    times: NDArray[np.float64] | None = None
    library: Library = "pandas"
    # Only pandas has one.
    index: Any = None

    def __iter__(self) -> Iterator[Any]:
        return iter((self.names, self.cells))


def read_frame(table: Any, *, timed: bool = False) -> Frame | None:
    """The contents of a data frame, or None for anything else.

    If `timed`, the times are those of a pandas index. Or else they are those of the frame's one
    column of datetimes or dates, which is then left out of the names and the cells.
    """
    if isinstance(table, np.ndarray):
        return None
    for reader in _READERS:
        if reader.reads(table):
            return reader.read(table, timed)
    is_like_a_frame = hasattr(table, "to_numpy") and hasattr(table, "columns")
    return Frame(tuple(table.columns), table.to_numpy()) if is_like_a_frame else None


def read_seconds(column: Any) -> NDArray[np.float64] | None:
    """Epoch seconds of any library's column or index of times, or None for anything else."""
    for reader in _READERS:
        if reader.reads_column(column):
            return reader.seconds(column)
    return None


def epoch_seconds(times: NDArray[np.datetime64]) -> NDArray[np.float64]:
    """To the microsecond, with NaN for NaT. A time with no zone is UTC."""
    seconds: NDArray[np.float64] = (times.astype("M8[us]", copy=False) - _EPOCH) / _SECOND
    return seconds


def make_frame(columns: Mapping[str, Any], library: Library = "pandas", index: Any = None) -> Any:
    """A data frame of arrays or lists. Arrays of datetime64 become times in UTC."""
    times = {
        name: column.astype("M8[us]")
        for name, column in columns.items()
        if isinstance(column, np.ndarray) and column.dtype.kind == "M"
    }
    frame = nw.from_dict({**columns, **times}, backend=library)
    if times:
        frame = frame.with_columns(nw.col(*times).dt.replace_time_zone("UTC"))
    return frame.to_native() if index is None else frame.to_native().set_axis(index)


class _Reader(ABC):
    """How one library's frames are read. A library that is not loaded has made none."""

    library: Library

    def read(self, table: Any, timed: bool) -> Frame:
        names, index = self.names(table), self.index(table)
        times = self.seconds(index) if timed and index is not None else None
        others = {place: self.column(table, place) for place in self.other_places(table)}
        numbers = self.numbers(self.without(table, list(others)) if others else table)
        if timed and times is None:
            seconds = {place: self.seconds(column) for place, column in others.items()}
            if len(dated := [place for place in seconds if seconds[place] is not None]) == 1:
                (place,) = dated
                times = seconds[place]
                del names[place], others[place]
                others = {other - (other > place): column for other, column in others.items()}
        if others:
            numbers = _merge(numbers, {j: self.objects(column) for j, column in others.items()})
        return Frame(tuple(names), numbers, times, self.library, index)

    def index(self, table: Any) -> Any:
        return None

    @abstractmethod
    def reads(self, table: Any) -> bool: ...

    @abstractmethod
    def reads_column(self, column: Any) -> bool: ...

    @abstractmethod
    def names(self, table: Any) -> list[Hashable]: ...

    @abstractmethod
    def other_places(self, table: Any) -> list[int]:
        """Where the columns are whose type is not a float, an integer or a boolean."""

    @abstractmethod
    def column(self, table: Any, place: int) -> Any: ...

    @abstractmethod
    def without(self, table: Any, places: list[int]) -> Any: ...

    @abstractmethod
    def numbers(self, table: Any) -> NDArray[np.float64]:
        """The cells of a frame that has no other columns."""

    @abstractmethod
    def objects(self, column: Any) -> Sequence[object]:
        """With None for a null."""

    @abstractmethod
    def seconds(self, column: Any) -> NDArray[np.float64] | None:
        """None unless the column holds datetimes or dates."""


class _Pandas(_Reader):
    library = "pandas"

    def reads(self, table: Any) -> bool:
        return (pandas := get_pandas()) is not None and isinstance(table, pandas.DataFrame)

    def reads_column(self, column: Any) -> bool:
        pandas = get_pandas()
        return pandas is not None and isinstance(column, pandas.Series | pandas.Index)

    def names(self, table: Any) -> list[Hashable]:
        return list(table.columns.tolist())

    def index(self, table: Any) -> Any:
        return table.index

    def other_places(self, table: Any) -> list[int]:
        return [j for j, dtype in enumerate(table.dtypes.tolist()) if dtype.kind not in "biuf"]

    def column(self, table: Any, place: int) -> Any:
        return table.iloc[:, place]

    def without(self, table: Any, places: list[int]) -> Any:
        return table.take(np.delete(np.arange(table.shape[1]), places), axis=1)

    def numbers(self, table: Any) -> NDArray[np.float64]:
        return np.asarray(table.to_numpy(np.float64, na_value=np.nan))

    def objects(self, column: Any) -> Sequence[object]:
        return list(np.where(column.isna(), None, column.to_numpy(object)))

    def seconds(self, column: Any) -> NDArray[np.float64] | None:
        pandas, dtype = get_pandas(), column.dtype
        if dtype.kind == "M":
            if isinstance(dtype, pandas.ArrowDtype):
                return _Arrow().seconds(get_pyarrow().array(column))
            return epoch_seconds(column.array.to_numpy("M8[us]"))
        if isinstance(dtype, pandas.PeriodDtype):
            return self.seconds(pandas.PeriodIndex(column).to_timestamp())
        # Dates, and datetimes of several zones, are kept as objects.
        if dtype.kind == "O" and pandas.api.types.infer_dtype(column) in ("date", "datetime"):
            return self.seconds(pandas.to_datetime(column, utc=True))
        return None


class _Polars(_Reader):
    library = "polars"
    # Not the integers of 128 bits, which numpy lacks.
    _PLAIN = frozenset(
        ["Boolean", "Float32", "Float64"]
        + [f"{kind}{bits}" for kind in ("Int", "UInt") for bits in (8, 16, 32, 64)]
    )

    def reads(self, table: Any) -> bool:
        return (polars := get_polars()) is not None and isinstance(table, polars.DataFrame)

    def reads_column(self, column: Any) -> bool:
        return (polars := get_polars()) is not None and isinstance(column, polars.Series)

    def names(self, table: Any) -> list[Hashable]:
        return list(table.columns)

    def other_places(self, table: Any) -> list[int]:
        return [
            j for j, dtype in enumerate(table.dtypes) if type(dtype).__name__ not in self._PLAIN
        ]

    def column(self, table: Any, place: int) -> Any:
        return table.to_series(place)

    def without(self, table: Any, places: list[int]) -> Any:
        # `drop` plans a query, which takes thirty times as long.
        names, table = table.columns, table.clone()
        for place in places:
            table.drop_in_place(names[place])
        return table

    def numbers(self, table: Any) -> NDArray[np.float64]:
        # The default order wakes a pool of threads.
        return np.asarray(table.to_numpy(order="c"), dtype=np.float64)

    def objects(self, column: Any) -> Sequence[object]:
        return list(column.to_list())

    def seconds(self, column: Any) -> NDArray[np.float64] | None:
        polars = get_polars()
        is_dated = isinstance(column.dtype, polars.Datetime | polars.Date)
        return epoch_seconds(column.to_numpy()) if is_dated else None


class _Arrow(_Reader):
    library = "pyarrow"

    def reads(self, table: Any) -> bool:
        arrow = get_pyarrow()
        return arrow is not None and isinstance(table, arrow.Table | arrow.RecordBatch)

    def reads_column(self, column: Any) -> bool:
        arrow = get_pyarrow()
        return arrow is not None and isinstance(column, arrow.Array | arrow.ChunkedArray)

    def names(self, table: Any) -> list[Hashable]:
        return list(table.schema.names)

    def other_places(self, table: Any) -> list[int]:
        types = get_pyarrow().types
        return [
            place
            for place, kind in enumerate(table.schema.types)
            if not (types.is_floating(kind) or types.is_integer(kind) or types.is_boolean(kind))
        ]

    def column(self, table: Any, place: int) -> Any:
        return table.column(place)

    def without(self, table: Any, places: list[int]) -> Any:
        for place in reversed(places):
            table = table.remove_column(place)
        return table

    def numbers(self, table: Any) -> NDArray[np.float64]:
        columns = [column.to_numpy(zero_copy_only=False) for column in table.columns]
        return np.array(columns, dtype=np.float64).reshape(table.shape[::-1]).T

    def objects(self, column: Any) -> Sequence[object]:
        return list(column.to_pylist())

    def seconds(self, column: Any) -> NDArray[np.float64] | None:
        types = get_pyarrow().types
        is_dated = types.is_timestamp(column.type) or types.is_date(column.type)
        return epoch_seconds(column.to_numpy(zero_copy_only=False)) if is_dated else None


_READERS = (_Pandas(), _Polars(), _Arrow())


def _merge(numbers: NDArray[np.float64], others: Mapping[int, Sequence[object]]) -> NDArray[Any]:
    """The numbers, with the other columns at their places among them."""
    columns = {place: as_array(values) for place, values in others.items()}
    n_rows = len(next(iter(columns.values())))
    width = numbers.shape[1] + len(columns)
    cells = np.empty((n_rows, width), np.result_type(*columns.values()), order="F")
    if numbers.size:
        cells[:, np.delete(np.arange(width), list(columns))] = numbers
    for place, column in columns.items():
        cells[:, place] = column
    return cells


def as_array(values: Sequence[object]) -> NDArray[Any]:
    """Floats if all are real numbers, such as decimals, or None. Text is no number."""
    objects = np.fromiter(values, dtype=object, count=len(values))
    if all(map(_is_number, set(map(type, values)))):
        with suppress(OverflowError):
            return objects.astype(np.float64)
    return objects


def _is_number(kind: type) -> bool:
    # numpy counts its spans of time among the integers.
    return kind is not np.timedelta64 and issubclass(kind, Real | Decimal | np.bool_ | NoneType)
