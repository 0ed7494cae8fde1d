"""A batch of decoded samples."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import compress
from typing import NamedTuple

from rocpca_connectors._formats.naming import CACHED_SERIES
from rocpca_connectors._formats.samples import Series
from rocpca_connectors._pipeline.rows import Invalid

Reading = tuple[float, int, int, Sequence[float]]
"""A time, a message's offset, a place in that message, and a finite value for each series."""


class Refusal(NamedTuple):
    """A message of which some or all could not be read."""

    time: float
    offset: int
    place: int
    invalid: Invalid


@dataclass
class Samples:
    readings: defaultdict[Series, list[Reading]] = field(default_factory=lambda: defaultdict(list))
    refusals: list[Refusal] = field(default_factory=list)

    def add(self, series: Series, reading: Reading) -> None:
        """Take the finite values of a reading. The others are missing."""
        time, offset, place, values = reading
        is_finite = tuple(map(math.isfinite, values))
        if values and all(is_finite):
            self.readings[series].append(reading)
        elif any(is_finite):
            values = list(compress(values, is_finite))
            self.readings[some_of(series, is_finite)].append((time, offset, place, values))


@lru_cache(CACHED_SERIES)
def some_of(series: Series, mask: tuple[bool, ...]) -> Series:
    entity, names, kinds = series
    return Series(entity, tuple(compress(names, mask)), "".join(compress(kinds, mask)))
