"""The values and arrays of a saved detector, checked as they are read.

The kernel checks no index, so no array may reach it in a shape that it does not expect.
"""

import math
from collections.abc import Hashable, Mapping
from functools import cache
from typing import Any

import numpy as np

from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._online.compiled import Records

_DOUBLE = np.dtype("<f8")
# The arrays that are stored in single precision.
_SINGLES = {"calendar": np.dtype("<f4")}


class Arrays(dict[str, Floats]):
    @classmethod
    def read(cls, shapes: Mapping[str, Any], parts: list[memoryview]) -> "Arrays":
        return cls(
            (name, np.frombuffer(part, _SINGLES.get(name, _DOUBLE)).astype(float).reshape(shape))
            for (name, shape), part in zip(shapes.items(), parts, strict=True)
        )

    def parts(self) -> list[bytes]:
        return [a.astype(_SINGLES.get(k, _DOUBLE), copy=False).tobytes() for k, a in self.items()]

    def shaped(self, name: str, *shape: int) -> Floats:
        """A length of −1 allows any."""
        found = self[name].shape
        require(all(wanted in (-1, n) for wanted, n in zip(shape, found, strict=True)), name)
        return self[name]

    def finite(self, name: str, *shape: int) -> Floats:
        require(bool(np.isfinite(self.shaped(name, *shape)).all()), name)
        return self[name]

    def records(self, name: str, dtype: np.dtype[Any], count: int) -> Records:
        doubles = _as_doubles(dtype)
        table = self.shaped(name, count, doubles.itemsize // _DOUBLE.itemsize)
        with np.errstate(invalid="ignore"):
            records = np.zeros(count, dtype)
            records[:] = table.reshape(-1).view(doubles)
        require(np.array_equal(as_table(records), table, equal_nan=True), name)
        return records


def as_table(records: Records) -> Floats:
    """A row for each record, and a column for each of its fields."""
    doubles = _as_doubles(records.dtype)
    return records.astype(doubles).view(float).reshape(-1, doubles.itemsize // _DOUBLE.itemsize)


@cache
def _as_doubles(dtype: np.dtype[Any]) -> np.dtype[Any]:
    if dtype.names is None:
        return np.dtype((float, dtype.shape))
    return np.dtype([(name, _as_doubles(dtype[name])) for name in dtype.names])


def plain(value: object) -> object:
    """A name or a setting as JSON holds it."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, tuple):
        return [plain(part) for part in value]
    if value is None or isinstance(value, str | int | float):
        return value
    raise TypeError(
        f"{value!r} cannot be saved: a feature's name must be text, a number or a tuple of those"
    )


def as_name(value: Any) -> Hashable:
    require(not isinstance(value, dict), "a name")
    return tuple(as_name(part) for part in value) if isinstance(value, list) else value


def as_count(value: Any) -> int:
    require(type(value) is int and 0 <= value < 2**53, f"the count {value!r:.40}")
    return int(value)


def as_finite(value: Any) -> float:
    require(math.isfinite(value), f"the number {value}")
    return float(value)


def require(condition: bool, what: str) -> None:
    if not condition:
        raise ValueError(what)
