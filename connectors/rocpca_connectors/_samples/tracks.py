"""From samples to rows: means, rates, and slow series carried forward.

A track is what is remembered of one series. The kernel takes an entity's samples in time order.
"""

import math

import numpy as np
from numpy.typing import NDArray

from rocpca_connectors._formats.metadata import bears_out
from rocpca_connectors._ingest.rows import Floats
from rocpca_stream._online.compiled import (
    FLOAT,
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

NEVER = -(2**62)
NO_COLUMN = -2
"""Of a sample that has been added to another. The kernel passes over any negative column."""

GAUGE, COUNTER, MEAN, EVENT, DELTA, PRESUMED_COUNTER = range(6)
"""How a track is shown: as it is, as its rate, as its rise over its partner's, only once, as zero
when it is not sent, or as its rate unless it turns out to be a gauge."""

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
    n_falls="<i4",  # that no restart explains, while it was young
    suspected="<i4",  # of being metadata of this sort
    since="<i8",  # the slot of its first row
    pace="<i8",  # the slots from one sample to the next
    period="<f8",  # that a delta's latest sample covers
    reported_at="<f8",  # in a reporter: its resource's latest sample in this row
    reporter="<i4",  # the first track of the same resource
    run="<u4",  # these three are of the latest sample
    variant="<u4",
    replica="<u4",
    is_measure="<i4",  # it has had a value that is no metadata
    is_shared="<i2",  # several writers have used its name
    has_replica="<i2",  # the replica that it follows is in this row
)
HELD = record_type(
    time="<f8",
    value="<f8",
    start="<f8",  # of a counter's count, or of a delta's period; 0 if that is not known
    offset="<i8",
    place="<i4",
    partition="<i4",
    column="<i4",
    run="<u4",
    variant="<u4",
    replica="<u4",
)
"""A sample that waits for its row."""
SPAN = record_type(slot="<i8", start="<i8", stop="<i8", source="<i8", conflict="<i8")
"""A row's samples. The kernel notes which came first, and a column with two values at once."""

_SHORTEST_CARRY = 30
_CARRY_IN_GAPS = 3
_SLOW_SHARE = 0.3
_GAPS_REMEMBERED = 32
_RISES_PER_RESTART = 10
_FALLS_OF_A_GAUGE = 3
_YOUTH = 200
"""In intervals. Later, a model has learned a series as a rate, and it stays one."""
_SLACK = 0.1


def new_tracks(n_tracks: int) -> Records:
    tracks = np.zeros(n_tracks, TRACK)
    tracks["row"] = -1
    return tracks


def make_rows(
    held: Records, spans: Records, tracks: Records, n_rows: int, interval: float
) -> tuple[Floats, int]:
    """Give a row for each span, and the number of repeated samples. `n_rows` came before."""
    values = np.empty((len(spans), len(tracks)))
    return values, _fill_rows(held, spans, tracks, n_rows, interval, values)


@step
def _begin_row(track: Record, slot: int) -> None:
    is_forgotten = slot - track.slot > LONGEST_CARRY and track.kind != DELTA
    if track.row < 0 or is_forgotten:
        track.row, track.n_gaps, track.longest_gap, track.rising = -1, 0, 0, 0
        track.time, track.value, track.skipping = -math.inf, math.nan, 1.0
        track.since, track.pace, track.n_falls, track.is_measure = slot, 1, 0, False
    track.earlier_time, track.earlier_value, track.total = track.time, track.value, 0.0


@step
def _take(track: Record, sample: Record, slot: int) -> None:
    if track.n_samples == 0:
        _begin_row(track, slot)
    if not track.is_measure:
        is_metadata = bears_out(track.suspected, sample.value, sample.time, track.value, track.time)
        track.is_measure = not is_metadata
    has_new_run = track.run != sample.run and track.run != 0
    if track.kind == DELTA:
        track.period = sample.time - sample.start if sample.start > 0 else 0.0
    elif sample.start > track.time > -math.inf:
        track.earlier_time, track.earlier_value = sample.start, 0.0
    elif has_new_run or (track.variant != sample.variant and track.variant != 0):
        track.earlier_value = math.nan
    track.time, track.value = sample.time, sample.value
    track.run, track.variant, track.replica = sample.run, sample.variant, sample.replica
    track.total += sample.value
    track.n_samples += 1


@step
def _note_gap(track: Record, slot: int, row: int) -> None:
    if track.row >= 0:
        track.n_gaps = min(track.n_gaps + 1, _GAPS_REMEMBERED)
        has_skipped = row - track.row > 1
        track.skipping += (has_skipped - track.skipping) / track.n_gaps
        track.pace = slot - track.slot if track.skipping >= _SLOW_SHARE else 1
        if has_skipped:
            track.longest_gap = max(track.longest_gap, slot - track.slot)
        if track.value > track.earlier_value:
            track.rising += 1
        elif track.value < track.earlier_value:
            track.rising -= _RISES_PER_RESTART
            track.n_falls += track.rising < 0 and slot < track.since + _YOUTH
    track.slot, track.row = slot, row


@step
def _kind(track: Record) -> int:
    if track.kind == PRESUMED_COUNTER:
        return GAUGE if track.n_falls >= _FALLS_OF_A_GAUGE else COUNTER
    kind: int = track.kind
    return kind


@step
def _shown(track: Record, partner: Record, interval: float) -> float:
    """A counter that has restarted has no rate, and a histogram without events no mean."""
    kind = _kind(track)
    rise: float = track.value - track.earlier_value
    if kind == COUNTER:
        seconds: float = track.time - track.earlier_time
        return rise / seconds if rise >= 0 and seconds > 0 else math.nan
    if kind == MEAN:
        n_events: float = partner.value - partner.earlier_value
        is_in_step = partner.time == track.time and partner.earlier_time == track.earlier_time
        return rise / n_events if is_in_step and n_events > 0 else math.nan
    n_samples: float = track.n_samples
    if kind == DELTA and track.period > 0:  # the periods that were not sent had no events
        n_samples = max(n_samples, np.floor(interval / track.period + _SLACK))
    mean: float = track.total / n_samples
    return mean


@step
def _carried(track: Record, reporter: Record, slot: int) -> float:
    """Give the value for a row without a sample.

    A series that most rows have was lost, and its old value would break its relations with the
    others. A counter that is not marked as one would seem to stop and then leap. One that
    has come only once may be an event, which a request's id in a label makes of every sample.
    """
    kind = _kind(track)
    if kind == DELTA:
        was_due = reporter.reported_at - track.time >= (1 - _SLACK) * track.period
        return 0.0 if track.row >= 0 and was_due else math.nan
    is_slow = track.row >= 0 and track.n_gaps > 0 and track.skipping >= _SLOW_SHARE
    may_be_counter = kind == GAUGE and track.rising > 0
    longest = min(max(_CARRY_IN_GAPS * track.longest_gap, _SHORTEST_CARRY), LONGEST_CARRY)
    if not is_slow or kind == EVENT or may_be_counter or slot - track.slot > longest:
        return math.nan
    value: float = track.value if kind == GAUGE else track.shown
    return value


@step
def _came_first(sample: Record, other: Record) -> bool:
    """An order that does not depend on which partition was read first."""
    this = sample.time, sample.partition, sample.offset, sample.place
    return this < (other.time, other.partition, other.offset, other.place)


@step
def _take_samples(held: Records, span: Record, tracks: Records) -> int:
    """Of a scraper's replicas, a series follows one until a row comes without it."""
    n_repeated = 0
    for place in range(span.start, span.stop):
        sample = held[place]
        if sample.column >= 0 and sample.replica == tracks[sample.column].replica:
            tracks[sample.column].has_replica = True
    for place in range(span.start, span.stop):
        sample = held[place]
        if sample.column < 0:
            continue
        track = tracks[sample.column]
        if sample.replica != track.replica and (track.has_replica or track.n_samples):
            n_repeated += 1
        elif track.n_samples and sample.time == track.time:
            n_repeated += 1
            if sample.value != track.value:
                span.conflict = sample.column
        else:
            _take(track, sample, span.slot)
            tracks[track.reporter].reported_at = sample.time
            if _came_first(sample, held[span.source]):
                span.source = place
    return n_repeated


@entry_point(array(1, HELD), array(1, SPAN), array(1, TRACK), INT, FLOAT, array(2))
def _fill_rows(
    held: Records,
    spans: Records,
    tracks: Records,
    n_rows: int,
    interval: float,
    values: NDArray[np.float64],
) -> int:
    n_repeated = 0
    for row in range(len(spans)):
        span = spans[row]
        span.source, span.conflict = span.start, -1
        for column in range(len(tracks)):
            tracks[column].has_replica, tracks[column].reported_at = False, -math.inf
        n_repeated += _take_samples(held, span, tracks)
        for column in range(len(tracks)):
            track = tracks[column]
            if track.n_samples:
                _note_gap(track, span.slot, n_rows + row)
                value = track.shown = _shown(track, tracks[track.partner], interval)
                track.n_samples = 0
            else:
                value = _carried(track, tracks[track.reporter], span.slot)
            values[row, column] = value if track.is_measure else math.nan
    return n_repeated
