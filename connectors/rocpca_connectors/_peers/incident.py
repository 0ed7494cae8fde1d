"""The incident of a member that stays unlike its peers."""

import math

import numpy as np
from msgspec import Struct

from rocpca_connectors._ingest.labelling import without_labels
from rocpca_connectors._ingest.rows import Floats, Labels
from rocpca_connectors._peers.comparison import HOLDING, STAYING_ROUNDS
from rocpca_connectors._peers.group import MIDDLE, Group, Member
from rocpca_stream._service import (
    ABOVE,
    BELOW,
    LEAST_NAMED_SHARE,
    MOST_CAUSES,
    Course,
    Excerpt,
    Moment,
    headline,
    severity_of,
)

ID_ENDING = "+peers"


class Difference(Struct, array_like=True):
    feature: str
    """As the member calls it."""
    series: str
    """As the group does."""
    evidence: float
    departure: float
    """From the band, in its own units."""

    @property
    def is_high(self) -> bool:
        return self.departure > 0


class PeerIncident(Struct):
    """It is never accepted: it lasts until the member is like the others, or a person answers."""

    id: str
    first_row: int
    opened: Moment
    latest: Moment
    differences: list[Difference] = []
    """As they were at its worst."""
    started: float = math.nan

    @property
    def evidence(self) -> float:
        return self.differences[0].evidence if self.differences else 0.0

    @property
    def severity(self) -> int:
        return severity_of(self.evidence)

    @property
    def features(self) -> tuple[str, ...]:
        return tuple(each.feature for each in self.differences)

    def course(self, group: Group, own: Excerpt) -> Course:
        """`own` has the member's latest rows of `features`."""
        columns = [group.series.get(each.series, len(group.series)) for each in self.differences]
        is_rate = np.append(group.columns["is_counter"], 0)[columns] > 0
        has_times = bool(np.isfinite(own.times).all())
        with np.errstate(all="ignore"):
            steps = np.diff(own.times if has_times else own.rows, prepend=np.nan)[:, None]
            rates = np.diff(own.values, axis=0, prepend=np.nan) / steps
        shares = np.array([each.evidence for each in self.differences]) ** 2
        n_leading = int(np.count_nonzero(shares >= LEAST_NAMED_SHARE * shares[0]))
        leading = self.differences[:n_leading]
        return Course(
            started=Moment(self.first_row, self.started),
            opened=self.opened,
            latest=self.latest,
            severity=self.severity,
            peak_score=score_of(self.evidence),
            headline=headline([(it.feature, "high" if it.is_high else "low") for it in leading]),
            n_leading=n_leading,
            per_second=has_times,
            features=self.features,
            shares=shares / shares.sum(),
            channels=np.array([ABOVE if it.is_high else BELOW for it in self.differences]),
            is_rate=is_rate,
            next_row=int(own.rows[-1]) + 1,
            rows=own.rows,
            times=own.times,
            observed=np.where(is_rate & ~own.is_rate, rates, own.values),
            expected=np.column_stack([_middles(group, column, own.times) for column in columns]),
        )


def score_of(evidence: float) -> float:
    return evidence / (1 + evidence)


def differences(
    group: Group, member: Member, labels: Labels, known: list[Difference]
) -> list[Difference]:
    """The series in which it has stayed out, or is still out, the worst first."""
    cells, series = group.cells[member.slot], list(group.series)
    names = {group.series.get(without_labels(name, labels)): name for name in member.features}
    has_stayed = cells["streak"] >= STAYING_ROUNDS / 2
    has_stayed[[group.series[it.series] for it in known if it.series in group.series]] = True
    found = [
        Difference(names[j], series[j], float(cells["evidence"][j]), float(cells["fast"][j]))
        for j in np.flatnonzero(has_stayed & (cells["evidence"] >= HOLDING)).tolist()
        if j in names
    ]
    return sorted(found, key=lambda each: (-each.evidence, each.series))[:MOST_CAUSES]


def _middles(group: Group, column: int, times: Floats) -> Floats:
    """The peers' median at each of these rows. Without times, the latest rounds are theirs."""
    began, band = group.band_of(column)
    places = np.arange(len(began) - len(times), len(began))
    if np.isfinite(times).all() and np.isfinite(began).all():
        places = began.searchsorted(times, side="right") - 1
    return np.asarray(np.append(band[:, MIDDLE], np.nan)[places.clip(-1)])
