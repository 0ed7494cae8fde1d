"""Takes the open incident's causes from the tracks, and its rows from the window's ring."""

from dataclasses import replace

import numpy as np

from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._online.evidence.extremes import FAN, FLAT, NOISY
from rocpca_stream._online.evidence.weighing import severity_of
from rocpca_stream._online.incidents.course import (
    MOST_CAUSES,
    MOST_POINTS,
    ROWS_BEFORE,
    Course,
    Moment,
    departures,
    n_alike,
)
from rocpca_stream._online.incidents.incident import SEVERE
from rocpca_stream._online.incidents.sentences import LEAST_NAMED_SHARE, headline
from rocpca_stream._online.series.window import RING_ROWS
from rocpca_stream._online.stream import Recent, Stream
from rocpca_stream._online.tracks import IS_COUNTER, PEAK, PEAK_CHANNEL


def causes_of(stream: Stream) -> np.ndarray:
    """Their slots, the most blamed first. Rounding must not decide the order of twins."""
    slots = stream.tracks[PEAK, :-1].nonzero()[0]
    peaks = stream.tracks[PEAK, slots]
    sizes = (peaks / peaks.max()).round(6) if len(slots) else peaks
    return np.asarray(slots[np.lexsort((stream.ids[slots], -sizes))])


@np.errstate(all="ignore")
def trace(stream: Stream, end: int) -> Course:
    """The open incident as it stands before row `end`. The stream stays as it is."""
    incident, everyone = stream.state["incident"], causes_of(stream)
    shares, slots = stream.tracks[PEAK, everyone] ** 2, everyone[: 2 * MOST_CAUSES]
    features, channels = stream.names_of(slots), stream.tracks[PEAK_CHANNEL, slots].astype(np.int64)
    recent = stream.recent(slots, end)
    old = stream.course or _begin(stream, recent, slots, channels)
    # A cause that was not traced from the start has the rows that the ring still holds.
    first, n_old = int(recent.rows.searchsorted(old.next_row)), len(old.rows)
    rows, times = (
        np.append(old.rows, recent.rows[first:]),
        np.append(old.times, recent.times[first:]),
    )
    places = recent.rows.searchsorted(rows)
    is_held = np.append(recent.rows, -1)[places] == rows
    cells = np.full((2, len(rows), len(slots)), np.nan)
    cells[:, is_held] = recent.cells[:, places[is_held]]
    for column, name in enumerate(features):
        if name in old.features:
            known = old.features.index(name)
            cells[:, :n_old, column] = old.observed[:, known], old.expected[:, known]
    if end - old.started.row > MOST_POINTS and len(rows):
        weights = (
            departures(cells[0, :, 0], cells[1, :, 0], channels[0]) if len(slots) else 0.0 * rows
        )
        kept = _thinned(rows - old.started.row, weights)
        rows, times, cells = rows[kept], times[kept], cells[:, kept]
    course = Course(
        started=old.started,
        opened=old.opened,
        latest=Moment(int(incident["last_row"]), float(incident["last_time"])),
        severity=severity_of(incident["paging"]),
        peak_score=float(incident["peak_score"]),
        headline=old.headline,
        n_leading=int(np.count_nonzero(shares >= LEAST_NAMED_SHARE * shares[:1])),
        per_second=bool(stream.state["fit"]["pace"]),
        features=features,
        shares=shares[: len(slots)] / shares.sum(),
        channels=channels,
        is_rate=stream.parameters[IS_COUNTER, slots] > 0,
        next_row=end,
        rows=rows,
        times=times,
        observed=cells[0],
        expected=cells[1],
    )
    if old.headline and not old.severity < SEVERE <= course.severity:
        return course
    named = enumerate(features[: min(course.n_leading, MOST_CAUSES)])
    return replace(course, headline=headline([(name, course.kind_of(k)) for k, name in named]))


def _begin(stream: Stream, recent: Recent, slots: np.ndarray, channels: np.ndarray) -> Course:
    n_rows = _lead(recent.cells[0, :, 0], recent.cells[1, :, 0], channels[0]) if len(slots) else 1
    first = len(recent.rows) - n_rows
    if stream.past and len(slots) and stream.ids[slots[0]] in stream.past[-1].ids:
        # What that cause did in the last incident has been told.
        untold = int(recent.rows.searchsorted(stream.past[-1].last_row + 1))
        first = min(max(first, untold), len(recent.rows) - 1)
    started, opened = (Moment(int(recent.rows[k]), recent.times.item(k)) for k in (first, -1))
    return Course.bare(started, opened)


def _lead(values: Floats, expected: Floats, channel: int) -> int:
    """For how many rows the leading cause has been abnormal. Evidence takes some to gather.

    It is the CUSUM estimate: the rows back to the start depart, on the whole, by over half as much
    as the newest.
    """
    most = min(RING_ROWS - ROWS_BEFORE, len(values))
    if channel in (NOISY, FLAT):
        return min(n_alike(values) if n_alike(values) >= FAN**2 else 2 * FAN**2, most)
    gaps = departures(values, expected, channel)[::-1][:most]
    # One earlier spike must not carry the normal rows after it into the incident.
    gains = np.where(gaps == np.inf, 1.0, gaps / np.sort(gaps[:FAN])[-2:].mean()).clip(-1, 1)
    return int(np.fmax(gains - 0.5, -2.0).cumsum().round(6).argmax()) + 1


def _thinned(ages: np.ndarray, weights: Floats) -> np.ndarray:
    """Keep the most abnormal row of each stretch, so that a short dip is not lost."""
    doublings = (max(int(ages.max(initial=0)), 0) // MOST_POINTS).bit_length()
    stretches = np.where(ages < 0, ages, ages >> doublings)
    order = np.lexsort((-weights, stretches))
    return np.asarray(order[np.unique(stretches[order], return_index=True)[1]])
