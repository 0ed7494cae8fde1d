"""The numbers behind the chart of a series, thinned and rounded. The page's script draws them."""

import math
from typing import Any

import numpy as np

from rocpca_connectors._board.posts import Band, Series, SeriesReply
from rocpca_connectors._ingest.rows import Floats
from rocpca_connectors._views.axis import TIME, are_spread_out
from rocpca_connectors._views.records import ReportedCause, ReportedIncident
from rocpca_connectors._views.thinning import extremes

Chart = dict[str, Any]

FINE = 600
"""Slices of a chart's width, each of which keeps its highest and lowest point."""

_LARGEST_VALUE = 1e30  # the chart library has no ticks beyond


def cause_chart(incident: ReportedIncident, cause: ReportedCause, n_slices: int) -> Chart:
    """A feature against what was expected of it, around the incident."""
    trace = cause.trace
    if are_spread_out(trace.times) and incident.has_times:
        unit, x, spans = TIME, trace.times, [(incident.started, incident.ended)]
    elif not np.isnan(trace.rows).any():
        unit, x, spans = "row", trace.rows + 1, [(1, incident.n_rows)]
    else:
        unit, x, spans = "point", np.arange(1.0, len(trace.times) + 1), []
    return _lines(x, [trace.values, trace.expected], n_slices) | {
        "feature": cause.feature,
        "rate": cause.rate,
        "remark": f"{cause.kind}, {100 * cause.share:.0f}% of the blame",
        "unit": unit,
        "spans": spans,
        "reach": min(usual_error(incident, cause), _LARGEST_VALUE),
        "is_joined": incident.has_record,
        "is_against_peers": incident.is_against_peers,
    }


def usual_error(incident: ReportedIncident, cause: ReportedCause) -> float:
    """The farthest that a cause was from the expected before the start, or 0 if that is unknown."""
    if incident.is_against_peers:  # it may always have been so far off
        return 0.0
    trace = cause.trace
    is_before = trace.times < incident.started if np.isnan(trace.rows).all() else trace.rows < 0
    with np.errstate(over="ignore", invalid="ignore"):
        errors = np.abs(trace.values - trace.expected)[is_before]
    return float(errors[np.isfinite(errors)].max(initial=0.0))


def series_charts(reply: SeriesReply) -> dict[str, Any]:
    times = np.array(reply.times, dtype=float)
    has_times = len(times) > 0 and are_spread_out(times)
    unit, x = (TIME, times) if has_times else ("row", np.array(reply.rows, dtype=float))
    charts = [_series_chart(each, unit, x) for each in reply.series if len(x)]
    return {"n_series": reply.n_series, "n_matches": reply.n_matches, "charts": charts}


def _series_chart(series: Series, unit: str, x: Floats) -> Chart:
    unexpected = [None] * (len(x) - len(series.expected))
    lines = [np.array(it, dtype=float) for it in (series.values, unexpected + series.expected)]
    if series.peers and unit == TIME:
        lines += _band_at(x, series.peers)
    return _lines(x, lines, FINE) | {
        "feature": series.feature,
        "rate": ("second" if unit == TIME else "row") if series.is_rate else "",
        "remark": f"lately {series.surprise:,.1f} deviations off",
        "unit": unit,
        "spans": [],
        "is_joined": True,
    }


def _band_at(x: Floats, band: Band) -> list[Floats]:
    points = np.array([band.times, band.low, band.high], dtype=float)
    times, *edges = points[:, np.isfinite(points).all(axis=0)]
    if not len(times):
        return []
    order = np.argsort(times)
    return [np.interp(x, times[order], edge[order], math.nan, math.nan) for edge in edges]


def _lines(x: Floats, lines: list[Floats], n_slices: int) -> Chart:
    clipped = np.clip(lines, -_LARGEST_VALUE, _LARGEST_VALUE)
    kept = extremes(x, clipped[0], n_slices)
    values, expected, *peers = _rounded(clipped[:, kept])
    x_kept = x[kept].round(3).tolist()
    return {"kind": "series", "x": x_kept, "values": values, "expected": expected, "peers": peers}


def _rounded(lines: Floats) -> list[list[float]]:
    """Keep what a chart can show: five digits of the usual swing, however large the level."""
    known = lines[~np.isnan(lines)]
    swing = np.ptp(np.quantile(known, [0.25, 0.75])) if len(known) else 0.0
    if swing > 1 / _LARGEST_VALUE:
        lines = lines.round(max(4 - math.floor(math.log10(swing)), 0))
    rounded: list[list[float]] = lines.tolist()
    return rounded
