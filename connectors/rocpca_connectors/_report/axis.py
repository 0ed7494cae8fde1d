"""Where each result lies along the horizontal axis of a chart."""

from typing import NamedTuple

import numpy as np

from rocpca_connectors._ingest.rows import Floats
from rocpca_connectors._pipeline.blocks import Indices
from rocpca_connectors._report.reader import ResultSeries
from rocpca_connectors._views.axis import TIME, are_spread_out


class Axis(NamedTuple):
    x: Floats
    unit: str
    """`TIME` for epoch seconds, or what else `x` counts."""


def choose_axis(series: ResultSeries) -> Axis:
    """Go by time when every row has a believable one, and else by place in the input."""
    rows = series.rows
    times = _filled(rows["time"])
    if are_spread_out(times):
        return Axis(times, TIME)
    x = rows["position"] + rows["index"] / (rows["index"].max() + 1.0)
    if (np.diff(x) < 0).any():  # the results of several files, end to end
        return Axis(np.arange(1.0, len(rows) + 1), "result")
    return Axis(x, series.origin.unit)


def long_gaps(x: Floats) -> Indices:
    """The places in a rising `x` that follow a long silence, which no line should bridge."""
    steps = np.diff(x)
    longest = max(0.02 * np.ptp(x), 5 * np.median(steps)) if len(steps) else 0.0
    return np.flatnonzero(steps > longest) + 1


def _filled(times: Floats) -> Floats:
    """Place the odd row without a time between its neighbours."""
    known = np.flatnonzero(~np.isnan(times))
    if len(known) < 0.9 * len(times):
        return times
    return np.interp(np.arange(len(times)), known, times[known])
