"""The incidents in an entity's results, for when their records are not at hand."""

import math
from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from rocpca_connectors._pipeline.results import ANOMALY, INVALID, OK
from rocpca_connectors._report.reader import ResultSeries, Table
from rocpca_connectors._views.records import (
    CLOSED,
    OPEN,
    UNKNOWN,
    ReportedCause,
    ReportedIncident,
    Trace,
)
from rocpca_stream import Cause
from rocpca_stream._service import MOST_NAMED, summarize

_BURST_GAP = 5


def find_incidents(series: ResultSeries, complete: bool) -> list[ReportedIncident]:
    """Give the incidents in order. Only results that are `complete` show that one has closed."""
    places = np.flatnonzero(series.rows["status"] != INVALID)
    numbers = series.rows["incident"][places]
    starts = np.flatnonzero(np.diff(numbers, prepend=-2))
    incidents = []
    for start, stop in zip(starts.tolist(), [*starts[1:].tolist(), len(places)], strict=False):
        if numbers[start] >= 0:
            outcome = UNKNOWN if not complete else OPEN if stop == len(places) else CLOSED
            first, last = _abnormal_span(series.rows, places[start], places[stop - 1], complete)
            incidents.append(_describe(series, series.words[numbers[start]], outcome, first, last))
    return incidents


def strongest_anomalies(
    series: ResultSeries, among: NDArray[np.bool_], most: int
) -> list[ReportedIncident]:
    """Describe the peak of each burst as an incident of one row, strongest first."""
    rows = series.rows
    places = np.flatnonzero(among & (rows["status"] == ANOMALY))
    # With --anomalies-only, rows that follow each other in the results may lie far apart.
    steps = np.diff(places if series.count(OK) else rows["position"][places], prepend=0)
    by_score = np.argsort(-rows["score"][places], kind="stable")
    peaks = np.unique(np.cumsum(steps > _BURST_GAP)[by_score], return_index=True)[1]
    strongest = places[by_score[np.sort(peaks)[:most]]]
    return [_describe(series, "", CLOSED, place, place) for place in strongest.tolist()]


def combine(recorded: ReportedIncident, seen: ReportedIncident) -> ReportedIncident:
    """An incident by its record. If only its opening is on record, the results tell the rest."""
    recorded = replace(recorded, places=seen.places)
    if not recorded.is_open or not seen.ended > recorded.ended:
        return recorded
    later = {cause.feature: cause.trace for cause in seen.causes}
    return replace(
        recorded,
        ended=seen.ended,
        outcome=OPEN if seen.outcome == UNKNOWN else seen.outcome,
        n_rows=max(recorded.n_rows, seen.n_rows),
        peak_score=max(recorded.peak_score, seen.peak_score),
        severity=max(recorded.severity, seen.severity, key=lambda it: -1 if it is None else it),
        causes=[_continued(c, later.get(c.feature), recorded.ended) for c in recorded.causes],
    )


def _continued(cause: ReportedCause, later: Trace | None, after: float) -> ReportedCause:
    # Results hold a counter's readings, which cannot go on a line of its rates.
    if later is None or cause.rate:
        return cause
    points = np.hstack([cause.trace, np.array(later)[:, later.times > after]])
    return cause._replace(trace=Trace(*points))


def _abnormal_span(rows: Table, opened: int, closed: int, complete: bool) -> tuple[int, int]:
    """Take in the anomalies that led up to the opening, and leave out the quiet rows at the end."""
    flagged = np.flatnonzero(rows["status"][opened : closed + 1] == ANOMALY)
    first = int(opened)
    while complete and first and rows[first - 1][["status", "incident"]].item() == (ANOMALY, -1):
        first -= 1
    return first, int(opened + flagged.max(initial=0))


def _describe(
    series: ResultSeries, name: str, outcome: str, first: int, last: int
) -> ReportedIncident:
    rows = series.rows[first : last + 1]
    causes, severity = _causes(series, first, last), rows["severity"].max()
    return ReportedIncident(
        entity=series.origin.entity,
        id=name,
        summary=summarize(list(map(_as_told, causes)), len(causes)),
        outcome=outcome,
        started=float(rows["time"][0]),
        ended=float(rows["time"][-1]),
        n_rows=len(rows),
        peak_score=float(np.fmax.reduce(rows["score"])),
        causes=causes,
        severity=int(severity) if name and severity >= 0 else None,
        has_record=False,
        places=(first, last),
    )


def _causes(series: ResultSeries, first: int, last: int) -> list[ReportedCause]:
    """Rank features by mean share, and give each one's value where it was farthest off."""
    start, stop = np.searchsorted(series.blamed_rows, [first, last + 1])
    blame, places = series.blame[start:stop], series.blamed_rows[start:stop]
    features, which = np.unique(blame["feature"], return_inverse=True)
    shares = np.bincount(which, blame["share"]) / max(len(np.unique(places)), 1)
    causes = []
    for i in np.argsort(-shares, kind="stable")[:MOST_NAMED]:
        own, at = blame[which == i], places[which == i]
        trace = Trace(series.rows["time"][at], at - float(first), own["value"], own["expected"])
        farthest = own[np.argmax(abs(trace.values / 2 - trace.expected / 2))]
        value, expected = float(farthest["value"]), float(farthest["expected"])
        kind = "low" if value < expected else "high"
        name = series.words[features[i]]
        causes.append(ReportedCause(name, float(shares[i]), kind, value, expected, "", trace))
    return causes


def _as_told(cause: ReportedCause) -> Cause:
    kind: Literal["high", "low"] = "low" if cause.kind == "low" else "high"
    if math.isnan(cause.value):
        return Cause(cause.feature, cause.share, "missing", cause.value, cause.expected)
    return Cause(cause.feature, cause.share, kind, cause.value, cause.expected)
