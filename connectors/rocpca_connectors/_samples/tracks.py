"""From samples to rows: means, rates, and slow series carried forward.

A track is what is remembered of one series. The kernel takes an entity's samples in time order.
"""

import math

import numpy as np
from numpy.typing import NDArray

from rocpca_connectors._pipeline.rows import Floats
from rocpca_stream._online.compiled import (
    INT,
    Record,
    Records,
    array,
    entry_point,
    record_type,
    step,
)

LONGEST_CARRY = 1000
"""In intervals. A series that is silent for longer starts afresh."""

GAUGE, COUNTER, MEAN, EVENT = range(4)
"""How a track is shown: as it is, as its rate, as its rise over its partner's, or only once."""

TRACK = record_type(
    kind="<i4",
    partner="<i4",
    time="<f8",  # of the latest sample
    value="<f8",
    earlier_time="<f8",  # of the latest sample before this row
    earlier_value="<f8",
    total="<f8",  # of the samples in this row
    n_samples="<i8",
    shown="<f8",  # in the latest row that had a sample
    slot="<i8",  # of that row, and its number among the entity's rows
    row="<i8",
    n_gaps="<i4",
    longest_gap="<i4",
    skipping="<f8",  # the share of recent gaps in which the entity had a row without this series
    rising="<i8",  # rises, less ten for each fall
)
HELD = record_type(
    time="<f8", value="<f8", offset="<i8", place="<i4", partition="<i4", column="<i8"
)
"""A sample that waits for its row."""
SPAN = record_type(slot="<i8", start="<i8", stop="<i8", source="<i8", conflict="<i8")
"""A row's samples. The kernel notes which came first, and a column with two values at once."""

_SHORTEST_CARRY = 30
_CARRY_IN_GAPS = 3
_SLOW_SHARE = 0.3
_GAPS_REMEMBERED = 32
_RISES_PER_RESTART = 10


def new_tracks(n_tracks: int) -> Records:
    tracks = np.zeros(n_tracks, TRACK)
    tracks["row"] = -1
    return tracks


def make_rows(held: Records, spans: Records, tracks: Records, n_rows: int) -> tuple[Floats, int]:
    """Give a row for each span, and the number of repeated samples. `n_rows` came before."""
    values = np.empty((len(spans), len(tracks)))
    return values, _fill_rows(held, spans, tracks, n_rows, values)


@step
def _take(track: Record, sample: Record, slot: int) -> None:
    if track.n_samples == 0:
        if track.row < 0 or slot - track.slot > LONGEST_CARRY:
            track.row, track.n_gaps, track.longest_gap, track.rising = -1, 0, 0, 0
            track.time, track.value, track.skipping = -math.inf, math.nan, 1.0
        track.earlier_time, track.earlier_value, track.total = track.time, track.value, 0.0
    track.time, track.value = sample.time, sample.value
    track.total += sample.value
    track.n_samples += 1


@step
def _note_gap(track: Record, slot: int, row: int) -> None:
    if track.row >= 0:
        track.n_gaps = min(track.n_gaps + 1, _GAPS_REMEMBERED)
        has_skipped = row - track.row > 1
        track.skipping += (has_skipped - track.skipping) / track.n_gaps
        if has_skipped:
            track.longest_gap = max(track.longest_gap, slot - track.slot)
        if track.value > track.earlier_value:
            track.rising += 1
        elif track.value < track.earlier_value:
            track.rising -= _RISES_PER_RESTART
    track.slot, track.row = slot, row


@step
def _shown(track: Record, partner: Record) -> float:
    """A counter that has restarted has no rate, and a histogram without events no mean."""
    rise: float = track.value - track.earlier_value
    if track.kind == COUNTER:
        seconds: float = track.time - track.earlier_time
        return rise / seconds if rise >= 0 else math.nan
    if track.kind == MEAN:
        n_events: float = partner.value - partner.earlier_value
        is_in_step = partner.time == track.time and partner.earlier_time == track.earlier_time
        return rise / n_events if is_in_step and n_events > 0 else math.nan
    mean: float = track.total / track.n_samples
    return mean


@step
def _carried(track: Record, slot: int) -> float:
    """Give the value for a row without a sample.

    A series that most rows have was lost, and its old value would break its relations with the
    others. A counter that is not marked as one would seem to stop and then leap. One that
    has come only once may be an event, which a request's id in a label makes of every sample.
    """
    is_slow = track.row >= 0 and track.n_gaps > 0 and track.skipping >= _SLOW_SHARE
    may_be_counter = track.kind == GAUGE and track.rising > 0
    longest = min(max(_CARRY_IN_GAPS * track.longest_gap, _SHORTEST_CARRY), LONGEST_CARRY)
    if not is_slow or track.kind == EVENT or may_be_counter or slot - track.slot > longest:
        return math.nan
    value: float = track.value if track.kind == GAUGE else track.shown
    return value


@step
def _came_first(sample: Record, other: Record) -> bool:
    """An order that does not depend on which partition was read first."""
    this = sample.time, sample.partition, sample.offset, sample.place
    return this < (other.time, other.partition, other.offset, other.place)


@entry_point(array(1, HELD), array(1, SPAN), array(1, TRACK), INT, array(2))
def _fill_rows(
    held: Records, spans: Records, tracks: Records, n_rows: int, values: NDArray[np.float64]
) -> int:
    n_repeated = 0
    for row in range(len(spans)):
        span = spans[row]
        span.source, span.conflict = span.start, -1
        for place in range(span.start, span.stop):
            sample = held[place]
            track = tracks[sample.column]
            if track.n_samples and sample.time == track.time:
                n_repeated += 1
                if sample.value != track.value:
                    span.conflict = sample.column
                continue
            _take(track, sample, span.slot)
            if _came_first(sample, held[span.source]):
                span.source = place
        for column in range(len(tracks)):
            track = tracks[column]
            if track.n_samples:
                _note_gap(track, span.slot, n_rows + row)
                values[row, column] = track.shown = _shown(track, tracks[track.partner])
                track.n_samples = 0
            else:
                values[row, column] = _carried(track, span.slot)
    return n_repeated
