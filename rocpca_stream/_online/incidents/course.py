"""What is known of an open incident. It is never changed, so another thread may read it."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rocpca_stream._numerics.arrays import Floats, Mask, middle
from rocpca_stream._online.evidence.extremes import ABOVE, BELOW, FAN, FLAT, KIND_OF, NOISY, SILENT
from rocpca_stream._online.incidents.incident import (
    Cause,
    Evidence,
    Incident,
    Kind,
    Outcome,
    Trace,
)
from rocpca_stream._online.incidents.sentences import summarize
from rocpca_stream._online.inputs import Names

MOST_CAUSES = 5
# The evidence has so many rows from before the start, and at most so many points from there on.
ROWS_BEFORE, MOST_POINTS = 40, 200
LEAST_OF_LEADING_SHARE = 0.05
# Of an expected value, those of its cause's departure.
_DIGITS = 4
_KINDS: tuple[Kind, ...] = ("high", "low", "erratic", "flat", "missing")


class Moment(NamedTuple):
    row: int
    time: float

    @property
    def datetime(self) -> datetime | None:
        try:
            return datetime.fromtimestamp(0, UTC) + timedelta(seconds=self.time)
        except (OverflowError, ValueError):
            return None


@dataclass(frozen=True, eq=False)
class Course:
    started: Moment
    opened: Moment
    latest: Moment
    severity: int
    peak_score: float
    # Its leading causes when it became severe, or else when it opened. The labels of an alert must
    # not change while it fires.
    headline: str
    n_leading: int
    per_second: bool
    # The causes that are traced, the largest share first.
    features: Names
    shares: Floats
    channels: NDArray[np.int64]
    is_rate: Mask
    # A point for each of some rows before `next_row`, with a column for each cause.
    next_row: int
    rows: NDArray[np.int64]
    times: Floats
    observed: Floats
    expected: Floats

    @classmethod
    def bare(cls, started: Moment, opened: Moment) -> "Course":
        """With no cause and no point yet."""
        none, no_rows, no_cells = np.empty(0), np.empty(0, np.int64), np.empty((0, 0))
        return cls(
            started=started,
            opened=opened,
            latest=opened,
            severity=0,
            peak_score=0.0,
            headline="",
            n_leading=0,
            per_second=False,
            features=(),
            shares=none,
            channels=no_rows,
            is_rate=none > 0,
            next_row=max(started.row - ROWS_BEFORE, 0),
            rows=no_rows,
            times=none,
            observed=no_cells,
            expected=no_cells,
        )

    @np.errstate(all="ignore")
    def told(self, outcome: Outcome | None = None) -> Incident:
        is_listed = self.shares[:MOST_CAUSES] > LEAST_OF_LEADING_SHARE * self.shares[:1]
        found = [self._cause(column) for column in np.flatnonzero(is_listed).tolist()]
        causes = tuple(cause for cause, _ in found)
        return Incident(
            self.opened.row,
            self.started.datetime,
            self.opened.datetime,
            self.latest.datetime if outcome else None,
            outcome,
            self.started.row,
            self.latest.row - self.started.row + 1,
            self.severity,
            self.peak_score,
            summarize(causes, self.n_leading),
            causes,
            Evidence(self.rows, self.times, {cause.feature: trace for cause, trace in found}),
        )

    def kind_of(self, column: int) -> Kind:
        """A relation breaks before any measure of stillness tells, and "stuck" says more."""
        channel, values = self.channels.item(column), self.observed[:, column]
        kind = _KINDS[KIND_OF[channel]]
        if channel not in (ABOVE, BELOW, FLAT):
            return kind
        run, inside = _longest_run(values), self._inside()
        if np.isin(inside, run).sum() < max(FAN**2, len(inside) // 2):
            return kind
        # A busy series that took one more step of its usual size, and then none.
        steps = np.abs(np.diff(values[: run[0] + 1]))
        steps = steps[np.isfinite(steps)]
        was_busy = 2 * np.count_nonzero(steps[:-1]) > len(steps)
        is_ordinary = was_busy and steps[-1] <= 2 * steps[:-1].max()
        return "stuck" if channel == FLAT or is_ordinary else kind

    def _cause(self, column: int) -> tuple[Cause, Trace]:
        channel, kind = self.channels.item(column), self.kind_of(column)
        values, expected = self.observed[:, column], self.expected[:, column]
        gaps, inside = departures(values, expected, channel), self._inside()
        if kind in ("high", "low") and not gaps[inside].max() > 0:
            # It moved only after the leading causes were back.
            inside = np.arange(inside[0], len(values))
        point, before = _witness(inside, values, gaps, kind), self._before(values)
        if 0 < (size := abs(values[point] - expected[point])) < math.inf:
            rounded = expected.round(_DIGITS - math.ceil(math.log10(size))) + 0.0
            expected = np.where(np.isfinite(rounded), rounded, expected)
        move = (values[point] - middle(before)) * (-1) ** channel if len(before) else math.inf
        cause = Cause(
            self.features[column],
            self.shares.item(column),
            kind,
            values.item(point),
            expected.item(point),
            ("second" if self.per_second else "row") if self.is_rate[column] else None,
            moved_at=self.rows.item(inside[np.argmax(gaps[inside] >= gaps[point] / 2)]),
            has_moved=kind not in ("high", "low") or not move < gaps[point] / FAN,
        )
        return cause, Trace(values, expected)

    def _inside(self) -> np.ndarray:
        is_inside = (self.rows >= self.started.row) & (self.rows <= self.latest.row)
        return _prefer(np.arange(len(self.rows)), is_inside)

    def _before(self, values: Floats) -> Floats:
        return np.asarray(values[(self.rows < self.started.row) & np.isfinite(values)])


def n_alike(values: Floats) -> int:
    """The length of the last run of one value."""
    return int(np.append(values[::-1] == values[-1], False).argmin())


def _longest_run(values: Floats) -> np.ndarray:
    """The places of the longest run of one value."""
    edges = np.flatnonzero(np.r_[True, values[1:] != values[:-1], True])
    longest = np.diff(edges).argmax()
    return np.arange(edges[longest], edges[longest + 1])


def departures(values: Floats, expected: Floats, channel: int) -> Floats:
    """How far each value lies from the expected one, in the way of the channel."""
    if channel == SILENT:
        return np.isnan(values).astype(float)
    gaps = np.abs(values - expected) if channel >= NOISY else (values - expected) * (-1) ** channel
    return np.where(np.isnan(gaps), 0.0, gaps)


def _witness(points: np.ndarray, values: Floats, gaps: Floats, kind: Kind) -> int:
    """The most extreme value, and not the widest gap: that is often a poor expectation's doing."""
    if kind in ("stuck", "flat"):
        points = _prefer(points, ~np.isnan(values[points]))
        return int(points[_longest_run(values[points])[-1]])
    if kind in ("high", "low"):
        points = _prefer(points, gaps[points] >= gaps[points].max() / 2)
        gaps = np.nan_to_num(values if kind == "high" else -values, nan=-np.inf, posinf=np.inf)
    return int(points[gaps[points].argmax()])


def _prefer(points: np.ndarray, is_wanted: Mask) -> np.ndarray:
    return points[is_wanted] if is_wanted.any() else points
