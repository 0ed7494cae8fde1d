"""What a format of samples is, and what it gives."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from rocpca_connectors._pipeline.decoder import Message
from rocpca_connectors._pipeline.rows import Features
from rocpca_connectors._pipeline.times import read_time
from rocpca_connectors._pipeline.values import read_number

GAUGE = "g"
"""A value that is taken as it is. It may be a counter that its format does not mark."""
COUNTER = "c"
SUM = "s"
"""A histogram's running `sum`. With the `count` beside it, it gives a `mean`."""
RESET = "r"

MALFORMED = (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError)
"""What Python raises on a document of the wrong shape."""

CACHED_TIMES = 1024
"""Many samples share one time, and reading it costs as much as parsing their JSON."""
cached_time = lru_cache(CACHED_TIMES, typed=True)(read_time)


class Series(NamedTuple):
    """Series of one entity that are sampled together, such as the fields of one line."""

    entity: str | None
    names: Features
    kinds: str
    """One letter for each name."""


Point = tuple[Series, float, Sequence[float]]
"""Samples of one moment. NaN stands for a missing time or value."""


class SampleFormat(ABC):
    """Splits a message into records, each of which can be read, or fail, alone.

    A record of the wrong shape may raise any of `MALFORMED`: the reader names the cause.
    """

    name: str

    @abstractmethod
    def records(self, message: Message) -> Iterable[Any]: ...

    @abstractmethod
    def point(self, record: Any) -> Point | None:
        """Give the samples in a record, or None if it is of no use by design."""


def as_number(value: Any) -> float:
    """Read a sample's value. Text that is no number is a label or a status, and gives NaN."""
    if type(value) is str:
        number = read_number(value)
        return math.nan if number is None else number
    return math.nan if value is None else float(value)


def as_list(value: Any) -> list[Any]:
    """Refuse text or an object where an array belongs, since they too can be gone through."""
    if type(value) is not list:
        raise TypeError("an array is missing")
    return value
