"""Reading the fields of a saved header, which may hold anything."""

import math
from typing import TypeVar

T = TypeVar("T")

_LARGEST_COUNT = 2**53


def required(value: object, kind: type[T]) -> T:
    if not isinstance(value, kind) or (isinstance(value, float) and not math.isfinite(value)):
        raise TypeError(f"found {type(value).__name__} where {kind.__name__} belongs")
    if isinstance(value, int) and abs(value) > _LARGEST_COUNT:
        raise ValueError(f"{value} is too large for a count")
    if isinstance(value, str):
        value.encode()  # it may go into a result, and half a surrogate pair cannot
    return value


def optional(value: object, kind: type[T]) -> T | None:
    return None if value is None else required(value, kind)


def time_or_nan(value: object) -> float:
    return math.nan if value is None else required(value, float)
