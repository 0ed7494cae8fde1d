"""What is known of an open incident. It is never changed, so another thread may read it."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from rocpca_connectors._pipeline.incidents.evidence import IncidentEvidence, Points, points_of
from rocpca_connectors._pipeline.rows import Features, Floats
from rocpca_stream._online.blame import KINDS, Signals

MOST_TRACED_FEATURES = 64


class Moment(NamedTuple):
    row: int
    """By the count of the entity's detector."""
    time: float


class Stretch(NamedTuple):
    """Some rows of one entity, in order."""

    rows: NDArray[np.int64]
    times: Floats
    signals: Signals
    is_blamed: NDArray[np.bool_]
    """Whether the row counts towards the causes. The quiet rows of an incident do not."""


@dataclass(frozen=True)
class Incident:
    id: str
    started: Moment
    opened: Moment
    latest: Moment
    """The latest abnormal row."""
    peak_score: float = 0.0
    n_blamed: int = 0
    blame: Floats = field(default_factory=lambda: np.zeros((0, len(KINDS))))
    """The shares of those rows, summed by feature of the evidence and by kind."""
    evidence: IncidentEvidence = field(default_factory=IncidentEvidence.empty)
    rate_unit: str = "second"
    headline: str = ""
    """Its leading causes when it opened. An alert's labels must not change while it fires."""

    def tracing(self, stretches: list[Stretch]) -> Self:
        """Choose the features to follow from the first rows, and take those rows."""
        features = _most_blamed(stretches)
        points = [points_of(s.signals, features, s.rows, s.times)[0] for s in stretches]
        incident = replace(
            self,
            blame=np.zeros((len(features), len(KINDS))),
            evidence=IncidentEvidence.empty(features).scaled_by(np.concatenate(points)),
        )
        for stretch in stretches:
            incident = incident.extended(stretch)
        return incident

    def extended(self, stretch: Stretch, peak_score: float = 0.0) -> Self:
        rows, times, signals, is_blamed = stretch
        points, shares = points_of(signals, self.evidence.features, rows, times)
        latest = self.latest
        if len(blamed := np.flatnonzero(is_blamed)) and rows[blamed[-1]] > latest.row:
            latest = Moment(rows.item(blamed[-1]), times.item(blamed[-1]))
        return replace(
            self,
            latest=latest,
            peak_score=max(self.peak_score, peak_score),
            n_blamed=self.n_blamed + len(blamed),
            blame=_with_shares(self.blame, points[blamed], shares[blamed]),
            evidence=self.evidence.extended(points, shares, self.started.row),
            rate_unit="second" if signals.per_second else "row",
        )

    @property
    def n_rows(self) -> int:
        return self.latest.row - self.started.row + 1

    @property
    def seconds(self) -> float:
        """From the first abnormal row to the latest; NaN if their times do not tell."""
        span = self.latest.time - self.started.time
        return span if span > 0 else math.nan


def _most_blamed(stretches: list[Stretch]) -> Features:
    totals: dict[str, float] = {}
    for _, _, signals, is_blamed in stretches:
        # Whether a block has a column with nothing in it depends on where the batch ended.
        is_empty = np.isnan(signals.observed) & np.isnan(signals.expected) & (signals.shares == 0)
        shares = signals.shares[is_blamed].sum(axis=0)
        for column in np.flatnonzero(~is_empty.all(axis=0)):
            name = str(signals.features[column])
            totals[name] = totals.get(name, 0.0) + shares[column]
    ranked = sorted(totals, key=lambda name: (-round(totals[name], 6), name))
    return tuple(sorted(ranked[:MOST_TRACED_FEATURES]))


def _with_shares(blame: Floats, points: Points, shares: Floats) -> Floats:
    """Add the rows one by one, so that the sums are the same in any batches."""
    blame = blame.copy()
    columns = np.broadcast_to(np.arange(len(blame)), shares.shape)
    np.add.at(blame, (columns, points["kind"]), shares)
    return blame
