"""What a format of samples is, and what it gives."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import orjson

from rocpca_connectors._formats.labels import Labels
from rocpca_connectors._ingest.decoder import Message
from rocpca_connectors._ingest.rows import Features
from rocpca_connectors._ingest.times import read_time
from rocpca_connectors._ingest.values import read_number

GAUGE = "g"
"""An agent's value. It may be a counter that its format does not mark, or no measurement."""
LEVEL = "l"
"""A value that is known to be a feature, and is taken as it is."""
COUNTER = "c"
DELTA = "d"
"""A rate of events that is sent only if there were any."""
DELTA_MEAN = "m"
"""The mean of those events."""
SUM = "s"
"""A histogram's running `sum`. With the `count` beside it, it gives a `mean`."""
RESET = "r"

MALFORMED = (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError)
"""What Python raises on a document of the wrong shape."""

CACHED_TIMES = 2**14
"""Many samples share one time, and reading it costs as much as parsing their JSON.

Each series of a Prometheus reply has the same times, up to 11,000 of them.
"""
cached_time = lru_cache(CACHED_TIMES, typed=True)(read_time)


class Origin(NamedTuple):
    """What tells apart the samples of one name. The integers are fingerprints of labels."""

    run: int = 0
    variant: Labels = ()
    """Such as a version, or the library that reports it."""
    replica: int = 0
    """Of the scraper."""
    is_pooled: bool = False
    """Whether the values of runs that are side by side are added up."""
    resource: int = 0
    """The series of one resource are collected together."""
    start: float = 0.0
    """When a counter was zero, if that is known."""
    period: float = 0.0
    """The seconds that a delta covers."""


class Series(NamedTuple):
    """Series of one entity that are sampled together, such as the fields of one line."""

    entity: str | None
    names: Features
    kinds: str
    """One letter for each name."""
    labels: Labels = ()
    """Those that last, whether or not they are in the names."""
    origin: Origin = Origin()


Point = tuple[int, float, Sequence[float]]
"""The id of a `Series`, and its samples of one moment. NaN stands for a missing time or value."""


class SampleFormat(ABC):
    """Splits a message into records, each of which can be read, or fail, alone.

    A record of the wrong shape may raise any of `MALFORMED`: the reader names the cause.
    """

    name: str
    describe: Callable[[Any], Series]
    """Gives the `Series` for whatever identifies it in a record. It is asked once for each."""
    ids: Mapping[Hashable, int]
    """The id for such an identity. The reader provides it."""

    @abstractmethod
    def records(self, message: Message) -> Iterable[Any]: ...

    @abstractmethod
    def point(self, record: Any) -> Point | None:
        """Give the samples in a record, or None if it is of no use by design."""


def as_identity(document: Any) -> str:
    """Give a part of a document as one text, which is small to keep and quick to look up."""
    return orjson.dumps(document).decode()  # the bytes have a buffer of 4 kB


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
