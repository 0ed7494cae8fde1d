"""An incident as users get it."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._online.incidents.chart import draw

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Outcome = Literal["recovered", "accepted", "superseded", "marked_normal", "reset"]
Kind = Literal["high", "low", "erratic", "flat", "stuck", "missing"]

# From this severity on, an incident pages.
SEVERE = 50


@dataclass(frozen=True)
class Cause:
    """A feature to blame for an incident.

    Attributes
    ----------
    share
        Its share of the blame.
    value, expected
        Its worst value, and what was expected in its place. NaN if there is none.
    rate
        "second" or "row" if those are the rates of a counter.
    moved_at
        The number of the row in which it began to depart.
    has_moved
        False if it stayed where it was, while what was expected of it moved away.
    """

    feature: Hashable
    share: float
    kind: Kind
    value: float
    expected: float
    rate: Literal["second", "row"] | None = None
    moved_at: int = 0
    has_moved: bool = True


class Trace(NamedTuple):
    values: Floats
    expected: Floats


class Evidence(NamedTuple):
    """Each cause beside what was expected of it, at some rows from before the start on."""

    rows: NDArray[np.int64]
    # In epoch seconds, and NaN for none.
    times: Floats
    features: Mapping[Hashable, Trace]


@dataclass(frozen=True)
class Incident:
    """An incident, open or closed. Rows are counted from the detector's first, which is 0.

    Attributes
    ----------
    incident
        The number of the row that opened it.
    started, opened, ended
        The times, in UTC, of its first abnormal row, of the row that opened it, and of its last
        abnormal row. None if that row had no time; `ended` is None too while it is open.
    outcome
        How it ended, or None while it is open.
    first_row, rows
        Its first abnormal row, and how many rows there are from that to the latest one.
    severity
        From 0 to 100. From 50 it is worth a page.
    summary
        A sentence for people.
    causes
        Up to five, the largest share first.
    """

    incident: int
    started: datetime | None
    opened: datetime | None
    ended: datetime | None
    outcome: Outcome | None
    first_row: int
    rows: int
    severity: int
    peak_score: float
    summary: str
    causes: tuple[Cause, ...]
    evidence: Evidence = field(repr=False, compare=False)

    @property
    def order(self) -> tuple[Hashable, ...]:
        """The features of its causes, in the order in which they moved."""
        return tuple(cause.feature for cause in sorted(self.causes, key=lambda it: it.moved_at))

    def plot(self) -> "Figure":
        """Draw each cause in its expected band, as wide as its errors were before the start."""
        rows, times, traces = self.evidence
        return draw(rows, times, {str(name): it for name, it in traces.items()}, self.first_row)
