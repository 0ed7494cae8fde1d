"""A batch of decoded rows: what a source hands to the pipeline."""

import math
from collections.abc import Iterator, Mapping, Sequence, Set
from dataclasses import dataclass
from enum import StrEnum, auto
from itertools import islice
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Features = tuple[str, ...]
Labels = Mapping[str, str]

NO_LABELS: Labels = {}


class Cause(StrEnum):
    """Why a row is invalid. There are few causes, so that they can label a metric."""

    EMPTY = auto()
    NOT_UTF8 = auto()
    NOT_JSON = auto()
    NOT_A_ROW = auto()
    NO_NUMBER = auto()
    NO_ENTITY = auto()
    BAD_VALUE = auto()
    BAD_NAME = auto()
    TOO_LARGE = auto()
    TOO_DEEP = auto()
    TOO_MANY_ROWS = auto()
    TOO_MANY_FEATURES = auto()
    BAD_FORMAT = auto()
    BAD_SCHEMA = auto()
    NO_TIME = auto()


class Invalid(NamedTuple):
    cause: Cause
    error: str


class InvalidError(Exception):
    """Raised inside the decoder; it ends as one `invalid` result."""

    def __init__(self, cause: Cause, error: str) -> None:
        super().__init__(error)
        self.invalid = Invalid(cause, error)


class Partition(NamedTuple):
    topic: str
    partition: int


@dataclass(frozen=True)
class Rows:
    """Rows in the order of their arrival. Every sequence has one item for each row.

    Rows need not have the same features, so their values lie end to end in `cells`.
    """

    features: Sequence[Features]
    cells: Floats
    entities: Sequence[str | None]
    times: Floats
    """Seconds since 1970, or NaN."""
    positions: Sequence[int]
    """The offset of the row's message, or the number of its line."""
    indices: Sequence[int]
    """The row's place in its message or line."""
    keys: Sequence[bytes | None]
    invalid: Mapping[int, Invalid]
    """By the row's place in this batch, like `resets`."""
    resets: Set[int]
    partitions: Sequence[Partition] | None = None
    """Where each row's message lies, if the rows were regrouped from several partitions."""
    labels: Sequence[Labels] | None = None
    """Those that all the series of a row's entity share. Equal ones are mostly one object."""

    def __len__(self) -> int:
        return len(self.positions)

    def present(self) -> Iterator[dict[str, float]]:
        """Each row's values by their names, without the missing ones."""
        cells = iter(self.cells.tolist())
        for names in self.features:
            pairs = zip(names, islice(cells, len(names)), strict=True)
            yield {name: value for name, value in pairs if not math.isnan(value)}

    @classmethod
    def from_table(
        cls,
        features: Sequence[str],
        values: Floats,
        lines: Sequence[int],
        *,
        entities: Sequence[str | None] | None = None,
        times: Floats | None = None,
        invalid: Mapping[int, Invalid] | None = None,
        resets: Set[int] = frozenset(),
        labels: Sequence[Labels] | None = None,
    ) -> Self:
        """Make a batch of an (n, p) array with distinct names, in which NaN is a missing value."""
        n_rows = len(lines)
        return cls(
            features=[tuple(features)] * n_rows,
            cells=np.asarray(values, dtype=np.float64).reshape(n_rows * len(features)),
            entities=[None] * n_rows if entities is None else entities,
            times=np.full(n_rows, np.nan) if times is None else times,
            positions=lines,
            indices=[0] * n_rows,
            keys=[None] * n_rows,
            invalid=invalid or {},
            resets=resets,
            labels=labels,
        )
