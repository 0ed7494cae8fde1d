"""What is learned when an incident ends, and from an operator's mark."""

import numpy as np

from rocpca_stream._numerics.arrays import Floats, Mask, nan_medians
from rocpca_stream._online.evidence import extremes
from rocpca_stream._online.evidence.extremes import (
    ABOVE,
    BELOW,
    BRIEF,
    HELD,
    KIND_OF,
    LEVEL_UP,
    N_CHANNELS,
    NOISY,
    RECORD,
    ROW,
    SILENT,
    SLOW,
    USUAL,
)
from rocpca_stream._online.evidence.weighing import blame, is_new
from rocpca_stream._online.evidence.widths import slack
from rocpca_stream._online.incidents import turns
from rocpca_stream._online.incidents.course import Course
from rocpca_stream._online.incidents.incident import SEVERE, Outcome
from rocpca_stream._online.incidents.past import N_RECENT, Past, Watch
from rocpca_stream._online.incidents.sentences import LEAST_NAMED_SHARE, MOST_NAMED
from rocpca_stream._online.incidents.tracing import causes_of, trace
from rocpca_stream._online.replay import replay
from rocpca_stream._online.series.window import CLEAN, UNLEARNED
from rocpca_stream._online.stream import Stream
from rocpca_stream._online.tracks import (
    GRAVITY,
    ID,
    LAST_OUT,
    MARKED,
    OPENING,
    PAGING,
    PEAK,
    PEAK_CHANNEL,
    SETTLED_AT,
    SHIFT,
    WAY_BACK,
)

# What a cause of this gravity has done is never usual, so its like opens an incident again.
_GRAVE = 3.0
# An incident moves an extreme by at most so many widths, so a large fault pages more than once.
_GROWTH = 2.0
# A mark reaches so many of a closed incident's causes.
_MOST_KEPT = 32


def close(stream: Stream, outcome: Outcome, end: int, may_learn: bool) -> Course:
    """End the open incident before row `end`."""
    course, incident, tracks = trace(stream, end), stream.state["incident"], stream.tracks
    causes = causes_of(stream)
    if end < stream.n_rows:
        # Those that have become far worse go on into the next incident.
        sizes = blame(*stream.work[OPENING : PAGING + 1, causes])
        causes = causes[~np.asarray(is_new(sizes, tracks[PEAK, causes]))]
    slots = np.append(causes, len(stream.ids))
    before, shifts = stream.book[USUAL : RECORD + 1, ..., slots], tracks[SHIFT, slots]
    shown = np.full(before.shape[1:], -np.inf)
    if may_learn or incident["is_fault"]:
        shown = np.nan_to_num(extremes.take_pending(stream.book, slots), False, *[-np.inf] * 3)
    if incident["is_fault"] and outcome != "marked_normal":
        stream.window.set_status(course.started.row, end, UNLEARNED)
    elif outcome == "marked_normal" or may_learn:
        is_out = (end - tracks[LAST_OUT, slots] <= turns.QUIET_ROWS) & (outcome != "recovered")
        pages = course.severity >= min(SEVERE, stream.state["page_severity"])
        if pages and outcome in ("accepted", "superseded"):
            _watch(stream, course, causes[is_out[:-1]])
        if outcome == "superseded":
            # The end of a fault may well be what the next incident is about.
            is_out &= stream.work[OPENING, slots] >= turns.OUT
        _learn(stream, course, outcome, slots, is_out, shown)
        # They have no part in an incident that the same row opens.
        stream.work[OPENING : PAGING + 1, slots] = 0.0
        stream.states["paging"] = np.linalg.norm(stream.work[PAGING])
    kept = np.append(np.arange(len(causes))[:_MOST_KEPT], -1)
    columns = (*tracks[[ID, PEAK_CHANNEL, PEAK]][:, slots], shifts, tracks[SHIFT, slots] - shifts)
    tables = (*columns, np.concatenate([before, shown[None]]))
    rows = course.opened.row, course.started.row, max(course.latest.row, course.started.row)
    past = Past(*rows, outcome != "recovered", *(table[..., kept] for table in tables))
    watched = {watch.course.opened.row for watch in stream.watches}
    older = [it for it in stream.past[: 1 - N_RECENT] if it.incident in watched]
    stream.past = [*older, *stream.past[1 - N_RECENT :], past]
    tracks[PEAK : LAST_OUT + 1], stream.states["incident"], stream.course = 0.0, turns.CLOSED, None
    stream.n_regime_changes += outcome == "accepted"
    return course


def _learn(
    stream: Stream, course: Course, outcome: Outcome, slots: np.ndarray, is_out: Mask, shown: Floats
) -> None:
    """A cause that stays far out is shifted to its new level. The others' extremes are widened."""
    tracks, book, is_normal = stream.tracks, stream.book, outcome == "marked_normal"
    before, has_lasted = book[USUAL : RECORD + 1, ..., slots], course.next_row - course.opened.row
    is_grave = tracks[GRAVITY, slots] >= _GRAVE
    was_constant = before[0, ROW, LEVEL_UP] + before[0, ROW, LEVEL_UP + 1] == 0
    is_regime = is_normal or has_lasted >= stream.settings.regime_rows
    moves = _moves(stream, course, slots, is_out & (is_grave | was_constant | is_regime))
    # The joint distance stays out with its causes, unless those are shifted.
    is_grave[-1], is_out[-1] = is_grave.any(), is_out[:-1].any() and not moves.any()
    room = _widths(stream, slots) * _GROWTH
    room[0, ..., is_grave | (course.severity >= SEVERE)] = 0.0
    room[..., is_out | is_normal] = np.inf
    shown = _made_to_last(shown, before[0]) if is_normal else shown
    grown = np.where(np.isfinite(before), np.minimum(shown, before + room), before)
    grown[..., moves != 0] = -np.inf
    if moves.any():
        grown[..., -1] = -np.inf
    record = grown.max(axis=0)
    extremes.widen(book, slots, np.stack([grown[0], record, record]))
    if outcome in ("accepted", "marked_normal"):
        stream.window.set_status(course.started.row, course.next_row, CLEAN)
    if moves.any():
        moved = slots[moves != 0]
        tracks[SHIFT, slots] += moves
        extremes.let_go(book, np.append(moved, -1))
        tracks[WAY_BACK, moved] = -moves[moves != 0]
        is_fault = (is_grave | (course.severity >= SEVERE))[moves != 0] & (not is_regime)
        tracks[SETTLED_AT, moved] = is_fault * (course.opened.row + stream.state["regime_rows"])
        stream.note_shifts(course.started.row, slots, moves)
        _study_regime(stream, course, moved)
    if outcome == "accepted" and is_regime:
        stream.refit_in(0)


def _moves(stream: Stream, course: Course, slots: np.ndarray, may_move: Mask) -> Floats:
    """How far each series has lately been from what was expected, if that is far."""
    moves = np.zeros(len(slots))
    may_move = (
        may_move & (stream.tracks[PEAK_CHANNEL, slots] < NOISY) & (stream.tracks[ID, slots] > 0)
    )
    if may_move.any():
        first_row = max(course.started.row, course.next_row - turns.QUIET_ROWS)
        rows, _, (observed, expected) = stream.recent(slots[may_move], course.next_row)
        gaps = (observed - expected)[rows >= first_row]
        moves[may_move] = (
            np.nan_to_num(nan_medians(gaps.T), posinf=0.0, neginf=0.0) if len(gaps) else 0.0
        )
    usual = stream.book[USUAL, ROW][:, slots]
    return np.where((moves > usual[ABOVE]) | (-moves > usual[BELOW]), moves, 0.0)


def _study_regime(stream: Stream, course: Course, slots: np.ndarray) -> None:
    """At their new level they may scatter more. The first rows may still be on their way there."""
    members = stream.members
    history = stream.history(members[members >= 0], (3 * course.started.row + course.next_row) // 4)
    values = np.full((len(history.log), len(members)), np.nan)
    values[:, members >= 0] = history.values
    if len(values):
        columns = np.flatnonzero(np.isin(members, slots))
        shown = replay(stream.model, values[history.numbers < course.next_row]).shown
        extremes.widen(
            stream.book, members[columns], np.nan_to_num(shown[..., columns], False, *[-np.inf] * 3)
        )


def _widths(stream: Stream, slots: np.ndarray) -> Floats:
    """For the usual extremes and the records, in each channel."""
    pace, book = float(stream.state["fit"]["pace"]), stream.book
    slacks = [slack(j, pace, stream.parameters, stream.tracks, book) for j in slots.tolist()]
    bounds = book[USUAL : RECORD + 1, ..., slots]
    ends = np.concatenate([bounds[:, ROW, :NOISY], bounds[:, SLOW, NOISY:SILENT]], axis=1)
    widths = np.full((2, 1, N_CHANNELS, len(slots)), 1 / (3 * _GROWTH))
    widths[:, 0, :SILENT] = np.fmax(ends + ends[:, np.arange(SILENT) ^ 1], 0.0) + slacks
    return widths


def _made_to_last(shown: Floats, usual: Floats) -> Floats:
    """What is normal for a few rows is so for longer, and at any level of the other series."""
    shown = shown.copy()
    moved = np.nan_to_num(shown[BRIEF, ABOVE:NOISY] - usual[BRIEF, ABOVE:NOISY], False, 0, 0, 0)
    shown[:, :ABOVE] = np.maximum(shown[:, :ABOVE], usual[:, :ABOVE] + moved.clip(0))
    for horizon in (BRIEF, SLOW):
        is_new = shown[horizon] > usual[ROW if horizon == BRIEF else SLOW]
        shown[horizon:] = np.where(is_new, shown[horizon], shown[horizon:])
    return shown


def _watch(stream: Stream, course: Course, slots: np.ndarray) -> None:
    """A cause is back once it is nearer to where it was than to where it is now."""
    peaks, channels = stream.tracks[PEAK], stream.tracks[PEAK_CHANNEL].astype(np.intp)
    is_leading = peaks[slots] ** 2 >= LEAST_NAMED_SHARE * peaks.max() ** 2
    slots = slots[is_leading & ((channels[slots] < NOISY) | (channels[slots] == SILENT))][
        :MOST_NAMED
    ]
    if len(slots):
        channels = channels[slots]
        usual, held = (
            stream.book[USUAL, ROW, channels, slots],
            stream.book[HELD, BRIEF, channels, slots],
        )
        bounds = np.fmax(usual, usual / 2 + np.nan_to_num(held) / 2) + _signed_shifts(
            stream, slots, channels
        )
        watch = Watch(course, stream.ids[slots], channels.astype(float), np.nan_to_num(bounds))
        stream.watches = [*stream.watches, watch][-N_RECENT:]


def _signed_shifts(stream: Stream, slots: np.ndarray, channels: np.ndarray) -> Floats:
    return np.asarray(stream.tracks[SHIFT, slots] * (-1.0) ** channels)


def review_watches(stream: Stream) -> None:
    def is_back(watch: Watch) -> bool:
        slots, channels = stream.slots_of(watch.ids), watch.channels.astype(np.intp)
        is_silence = channels == SILENT
        most = -stream.book[HELD, SLOW, np.where(is_silence, 0, channels ^ 1), slots]
        is_under = most + _signed_shifts(stream, slots, channels) <= watch.bounds
        return bool((np.where(is_silence, most < np.inf, is_under) | (slots < 0)).all())

    stream.watches = [watch for watch in stream.watches if not is_back(watch)]


def mark(stream: Stream, number: int, is_normal: bool) -> Course | None:
    """Gives the incident if the mark closes it."""
    incident = stream.state["incident"]
    if stream.course and number == incident["number"]:
        causes = causes_of(stream)
        channels, peaks = stream.tracks[[PEAK_CHANNEL, PEAK]][:, causes]
        _set_marks(stream, causes, channels, peaks, is_normal)
        if is_normal:
            return close(stream, "marked_normal", stream.n_rows, may_learn=True)
        incident["is_fault"] = True
        stream.window.set_status(stream.course.started.row, stream.n_rows, UNLEARNED)
        return None
    for past in stream.past:
        if past.incident == number:
            mark_past(stream, past, is_normal)
            stream.watches = [it for it in stream.watches if it.course.opened.row != number]
            return None
    raise ValueError(f"incident {number!r} is not open, nor one of the last {N_RECENT}")


def mark_past(stream: Stream, past: Past, is_normal: bool) -> None:
    tracks, slots = stream.tracks, np.where(past.ids, stream.slots_of(past.ids), len(stream.ids))
    here = slots >= 0
    slots, moves, tables = slots[here], past.moves[here], past.extremes[..., here]
    is_series = past.ids[here] > 0
    _set_marks(
        stream,
        slots[is_series],
        past.channels[here][is_series],
        past.peaks[here][is_series],
        is_normal,
    )
    moved, shifts = slots[moves != 0], past.shifts[here][moves != 0]
    if is_normal:
        shown = _made_to_last(tables[-1], tables[0])
        extremes.widen(stream.book, slots[moves == 0], shown[..., moves == 0])
        is_back = np.abs(tracks[SHIFT, moved] - shifts) < np.abs(moves[moves != 0]) / 2
        tracks[WAY_BACK, moved], tracks[SETTLED_AT, moved] = (
            moves[moves != 0] * (2 * is_back - 1),
            0,
        )
        stream.window.set_status(past.first_row, past.last_row, CLEAN)
        return
    stream.book[USUAL : RECORD + 1, ..., slots] = tables[:-1]
    extremes.take_pending(stream.book, slots)
    tracks[SHIFT, moved], tracks[WAY_BACK, moved] = shifts, 0.0
    undone = set(tracks[ID, moved].tolist())
    stream.shifts = [
        it for it in stream.shifts if it.series not in undone or it.row < past.first_row
    ]
    last_row = stream.n_rows if past.was_accepted else past.last_row
    stream.window.set_status(past.first_row, last_row, UNLEARNED)


def _set_marks(
    stream: Stream, slots: np.ndarray, channels: Floats, peaks: Floats, is_normal: bool
) -> None:
    """A fault is known again by any of its leading causes, at half of its size."""
    is_leading = peaks >= peaks.max(initial=0.0) / 2
    rows = MARKED + np.array(KIND_OF)[channels[is_leading].astype(np.intp)]
    known = np.minimum(stream.tracks[rows, slots[is_leading]], peaks[is_leading] / 2)
    stream.tracks[rows, slots[is_leading]] = np.inf if is_normal else known
