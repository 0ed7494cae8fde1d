"""The numbers behind each chart, thinned and rounded. The page's script draws them."""

import math
from typing import Any

import numpy as np

from rocpca_connectors._ingest.rows import Floats
from rocpca_connectors._pipeline.results import ANOMALY, OK
from rocpca_connectors._report.axis import TIME, are_spread_out, long_gaps
from rocpca_connectors._report.entities import ReportedEntity
from rocpca_connectors._report.records import ReportedCause, ReportedIncident
from rocpca_connectors._report.thinning import extremes, one_per_cell
from rocpca_connectors._wording import visible

Chart = dict[str, Any]

_LARGEST_VALUE = 1e30  # the chart library has no ticks beyond
_FARTHEST_DISTANCE = 10_000  # one absurd row must not squeeze all the others into a corner


def feature_chart(incident: ReportedIncident, cause: ReportedCause, n_slices: int) -> Chart:
    """A feature against what was expected of it, around the incident."""
    trace = cause.trace
    if are_spread_out(trace.times) and incident.has_times:
        unit, x, spans = TIME, trace.times, [(incident.started, incident.ended)]
    elif not np.isnan(trace.rows).any():
        unit, x, spans = "row", trace.rows + 1, [(1, incident.n_rows)]
    else:
        unit, x, spans = "point", np.arange(1.0, len(trace.times) + 1), []
    lines = np.clip([trace.values, trace.expected], -_LARGEST_VALUE, _LARGEST_VALUE)
    kept = extremes(x, lines[0], n_slices)
    values, expected = _rounded(lines[:, kept])
    return {
        "kind": "feature",
        "unit": unit,
        "x": x[kept].round(3).tolist(),
        "values": values,
        "expected": expected,
        "spans": spans,
        "suffix": cause.rate and f" per {visible(cause.rate)}",
        "joined": incident.has_record,
    }


def score_chart(entity: ReportedEntity, n_slices: int) -> Chart:
    """Scores and the threshold. An anomaly comes with the feature most to blame for it."""
    series = entity.series
    scored = np.flatnonzero(np.isin(series.rows["status"], (OK, ANOMALY)))
    kept = scored[extremes(entity.axis.x[scored], series.rows["score"][scored], n_slices)]
    x, rows = entity.axis.x[kept], series.rows[kept]
    blamed, firsts = np.unique(series.blamed_rows, return_index=True)
    leading = dict(zip(blamed.tolist(), series.blame["feature"][firsts].tolist(), strict=True))
    return {
        "kind": "scores",
        "unit": entity.axis.unit,
        "x": x.round(3).tolist(),
        "scores": rows["score"].clip(0, 1).round(3).tolist(),
        "thresholds": rows["threshold"].clip(0, 1).round(3).tolist(),
        "anomalies": {
            str(i): visible(series.words[leading[place]]) if place in leading else ""
            for i, place in enumerate(kept.tolist())
            if rows["status"][i] == ANOMALY
        },
        "breaks": long_gaps(x).tolist(),
        "spans": [span for span in map(entity.span_of, entity.incidents) if span],
    }


def outlier_map(entity: ReportedEntity, n_cells: int) -> Chart:
    """Score distance against orthogonal distance, with one dot for each cell of a square grid."""
    rows = entity.series.rows
    chart: Chart = {"kind": "outliers"}
    for name, status in (("ok", OK), ("anomalies", ANOMALY)):
        chosen = rows[rows["status"] == status]
        distances = [chosen["score_distance"], chosen["orthogonal_distance"]]
        x, y = np.clip(distances, 0, _FARTHEST_DISTANCE)
        kept = one_per_cell(np.arcsinh(x), np.arcsinh(y), n_cells, n_cells)
        chart[name] = np.column_stack([x[kept], y[kept]]).round(2).tolist()
    return chart


def _rounded(lines: Floats) -> list[list[float]]:
    """Keep what a chart can show: five digits of the usual swing, however large the level."""
    known = lines[~np.isnan(lines)]
    swing = np.ptp(np.quantile(known, [0.25, 0.75])) if len(known) else 0.0
    if swing > 1 / _LARGEST_VALUE:
        lines = lines.round(max(4 - math.floor(math.log10(swing)), 0))
    rounded: list[list[float]] = lines.tolist()
    return rounded
