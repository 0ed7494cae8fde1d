"""What callers pass in, checked and turned into named columns of floats. NaN is missing."""

import math
import struct
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from decimal import Decimal
from functools import partial
from itertools import cycle
from numbers import Real
from typing import Any

import numpy as np

from rocpca_stream._frames import Frame, as_array, epoch_seconds, read_frame, read_seconds
from rocpca_stream._numerics.arrays import Floats

Names = tuple[Hashable, ...]

_NUMERIC_KINDS = "biuf"
_FLOATS = (float, np.float64)
NO_TIMES = np.empty(0)


class RowReader:
    """Reads dicts into the columns of `features`, quickly if they hold only those and numbers."""

    def __init__(self, features: Names) -> None:
        self.features, self._order = features, list(features)
        self._gaps = dict.fromkeys(features, math.nan)
        cells = bytearray(8 * len(features))
        self._row = np.frombuffer(cells).reshape(1, -1)
        self._fill = partial(struct.Struct(f"{len(features)}d").pack_into, cells, 0)

    def read(self, x: Mapping[Any, Any]) -> tuple[Names, Floats]:
        """The next call overwrites the values."""
        if type(x) is dict:
            is_laid_out = len(x) == len(self._order) and [*x] == self._order
            values = [*(x if is_laid_out else self._gaps | x).values()]
            try:
                # The sum is the quickest check of types: it is a float only if all are real.
                if type(sum(values, 0.0)) not in _FLOATS:
                    raise TypeError
                self._fill(*values)
            except (TypeError, ValueError, ArithmeticError, RuntimeWarning, struct.error):
                if len(values) != len(self.features):
                    return read_row(x)
                self._fill(*map(_number, self.features, values))
            return self.features, self._row
        return read_row(x)


def read_time(t: Any) -> Floats:
    return NO_TIMES if t is None else np.array([t if type(t) is float else _seconds(t)])


def read_times(t: Any, n_rows: int) -> Floats:
    """Epoch seconds for each row, with NaN for none. One time serves for all of the rows."""
    if t is None:
        return NO_TIMES
    if (seconds := read_seconds(t)) is not None:
        t = seconds
    given = np.asarray(t)
    if given.ndim == 0:
        return np.full(n_rows, _seconds(given[()]))
    if given.shape != (n_rows,):
        raise ValueError(f"t must have a time for each of {n_rows} rows, not shape {given.shape}")
    if given.dtype.kind in "iuf":
        return given.astype(np.float64)
    if given.dtype.kind == "M":
        return epoch_seconds(given)
    return np.array([_seconds(one) for one in given], dtype=np.float64)


def _seconds(t: Any) -> float:
    if isinstance(t, np.datetime64):
        return float(epoch_seconds(np.asarray(t)))
    # A datetime is known by its methods. One with no zone is UTC, not this machine's time.
    if hasattr(t, "utctimetuple"):
        if t != t:
            return math.nan
        epoch = type(t)(1970, 1, 1)
        return float(t.timestamp() if t.utcoffset() is not None else (t - epoch).total_seconds())
    if t is None or (isinstance(t, Real | Decimal) and not isinstance(t, bool | np.timedelta64)):
        return _number("t", t)
    raise TypeError(
        f"t must be epoch seconds, a datetime or a datetime64, "
        f"not the {type(t).__name__} {repr(t)[:60]}"
    )


def read_row(x: Mapping[Any, Any]) -> tuple[Names, Floats]:
    """The names and the values, as a table of one row, of a dict."""
    if not hasattr(x, "items"):
        raise TypeError(f"a row is a dict of features, not a {type(x).__name__}")
    # A pandas Series is slow to iterate over.
    is_series = hasattr(x, "tolist") and hasattr(x, "index")
    keys, values = (x.index.tolist(), x.tolist()) if is_series else (x.keys(), list(x.values()))  # type: ignore[attr-defined]
    return tuple(keys), _numbers(keys, values)[None]


def without_time(x: Mapping[Any, Any]) -> tuple[Mapping[Any, Any], Any]:
    """A row less its one datetime, and that; or the row as it is, and None."""
    items = x.items() if hasattr(x, "items") else ()
    dated = [name for name, value in items if type(value) is not float and _is_moment(value)]
    if len(dated) != 1:
        return x, None
    rest = dict(x.items())
    return rest, rest.pop(dated[0])


def _is_moment(value: Any) -> bool:
    return isinstance(value, np.datetime64) or hasattr(value, "utctimetuple")


def read_table(
    X: Any, features: Sequence[Hashable] | None
) -> tuple[Names | None, Floats, Frame | None]:
    """The column names, if any, and the values of a data frame or a 2-D array, and the frame."""
    if (frame := read_frame(X, timed=True)) is not None:
        if features is not None:
            raise ValueError("`features` names an array's columns; a data frame has its own")
        features, X = frame
    elif isinstance(X, np.ma.MaskedArray):
        gap = np.nan if X.dtype.kind in _NUMERIC_KINDS else None
        X = np.where(np.ma.getmaskarray(X), gap, X.data)  # type: ignore[arg-type]
    # Left to itself, numpy would turn a list's numbers into text to match one string.
    table = np.asarray(X) if hasattr(X, "dtype") else np.array(X, dtype=object)
    if table.ndim != 2:
        raise ValueError(f"X must be a table of rows by features, but its shape is {table.shape}")
    names = None if features is None else _distinct(tuple(features), table.shape[1])
    if table.dtype.kind in _NUMERIC_KINDS:
        return names, np.require(table, np.float64, ["C", "W", "A"]), frame
    values = _numbers(cycle(names or range(table.shape[1])), list(table.flat))
    return names, values.reshape(table.shape), frame


def _distinct(names: Names, n_columns: int) -> Names:
    if len(names) != n_columns:
        raise ValueError(f"X has {n_columns} columns, but {len(names)} features are named")
    if len(set(names)) < len(names):
        repeated = Counter(names).most_common(1)[0][0]
        raise ValueError(f"feature {repeated!r} is named more than once")
    return names


def _numbers(names: Iterable[Hashable], values: Sequence[Any]) -> Floats:
    """At once if their types allow, or else one by one, so that an error can name its feature."""
    found = as_array(values)
    return found if found.dtype == float else np.array(list(map(_number, names, values)))


def _number(name: Hashable, value: Any) -> float:
    if type(value) is float:
        return value
    if isinstance(value, Real | Decimal | np.bool_) and not isinstance(value, np.timedelta64):
        try:
            return float(value)
        except OverflowError:
            return -math.inf if value < 0 else math.inf
    # pandas' NA is known by name, because pandas is not a dependency.
    if value is None or type(value).__name__ == "NAType":
        return math.nan
    raise TypeError(
        f"feature {name!r} must be a number, a boolean or None, "
        f"not the {type(value).__name__} {repr(value)[:60]}"
    )
