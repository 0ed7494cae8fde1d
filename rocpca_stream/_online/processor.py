"""The loop around the kernel: rows in, and the work that it stops for."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._online import kernel
from rocpca_stream._online.batch import Batch
from rocpca_stream._online.blame import Signals, blame
from rocpca_stream._online.compiled import unchecked
from rocpca_stream._online.decide import learning, turns
from rocpca_stream._online.decide.episodes import CLOSED
from rocpca_stream._online.fitting.history import History
from rocpca_stream._online.incidents import N_RECENT, IncidentEvent, Outcome, Past
from rocpca_stream._online.inputs import Names
from rocpca_stream._online.model import Model
from rocpca_stream._online.prepare.seasons import Shifts
from rocpca_stream._online.replay import NO_TRACE, replay_prepared
from rocpca_stream._online.score.absence import longest_absence
from rocpca_stream._online.stream import WARM_UP_ROWS, Stream
from rocpca_stream._online.tracks import OBSERVED, SEASONAL

# An opening comes with this many rows from before the incident began, and at most so many in all.
_ROWS_BEFORE, _MOST_LEAD_UP = 40, 120
_LONGEST_RUN = 2048


def process(
    stream: Stream,
    names: Names,
    rows: Floats,
    times: Floats,
    out: Floats,
    mode: int,
    batch: Batch | None,
    refit: Callable[[], None],
) -> None:
    """Fill `out`. A `batch` takes the events, and what an explanation needs.

    The arrays are writable, in C order and of doubles. `times` may be empty.
    """
    done, n_rows, window, run = 0, len(rows), stream.window, unchecked(kernel.run)
    # The rows up to `end`, as the window lays them out while it has the features `laid_out`.
    end, laid_out = 0, None
    while done < n_rows:
        model, memory = stream.model, stream.memory
        if done == end or laid_out is not window.features:
            block = rows[done : done + _LONGEST_RUN] if done or n_rows > _LONGEST_RUN else rows
            known = window.features
            if names is not known and names != known:
                known, block = _align(stream, names, block, mode)
            end, laid_out = done + len(block), window.features
        stamps, results = (times[done:], out[done:]) if done else (times, out)
        if batch is not None:
            states, tracks = stream.states.tobytes(), stream.tracks.tobytes()
        facts, columns, views, profile = model.for_kernel
        count, todo = run(
            block,
            stamps,
            results,
            NO_TRACE,
            mode,
            stream.states,
            stream.tracks,
            stream.work,
            window.ring,
            memory.exemplars,
            memory.visits,
            facts,
            columns,
            views,
            profile,
        )
        if batch is not None and count:
            taken = block if count == len(block) else block[:count]
            batch.runs.append((done, known, taken, stamps, model, states, tracks))
        done += count
        if todo:
            block = block[count:]
            with np.errstate(all="ignore"):
                _attend(stream, todo, done - 1, out, batch)
            if stream.is_due and mode == kernel.LEARN:
                refit()


def mark(stream: Stream, incident: int, normal: bool) -> IncidentEvent | None:
    """Gives the event if the mark closes the incident."""
    episode = stream.state["incident"]
    with np.errstate(all="ignore"):
        if incident == episode["opened_at"] >= 0:
            learning.mark_open(stream, int(episode["first_row"]), normal)
            return _close(stream, -1, incident, "marked_normal") if normal else None
        for past in stream.past:
            if past.incident == incident:
                learning.mark_past(stream, past, normal)
                return None
    raise ValueError(f"incident {incident!r} is not open, nor one of the last {N_RECENT}")


def _align(stream: Stream, names: Names, block: Floats, mode: int) -> tuple[Names, Floats]:
    """The rows up to the next new feature, in the window's columns and then any unknown ones."""
    window = stream.window
    places = window.places(names)
    unknown = np.flatnonzero(places < 0)
    known = window.features
    if len(unknown):
        arrived = ~np.isnan(block[:, unknown])
        if mode != kernel.LEARN:
            places = places.copy()
            places[unknown] = len(known) + np.arange(len(unknown))
            known += tuple(names[j] for j in unknown)
        elif arrived[0].any():
            window.add_features([names[j] for j in unknown[arrived[0]]])
            stream.refit_in(min(int(stream.state["next_refit"]) - stream.n_rows, WARM_UP_ROWS))
            return _align(stream, names, block, mode)
        else:
            block = block[: arrived.any(axis=1).argmax() or len(block), places >= 0]
            places = places[places >= 0]
    sources = np.full(len(known), -1)
    sources[places] = np.arange(len(places))
    aligned = (
        block.take(sources, axis=1, mode="wrap")
        if block.size
        else np.empty((len(block), len(known)))
    )
    aligned[:, sources < 0] = np.nan
    return known, aligned


def _attend(stream: Stream, todo: int, row: int, out: Floats, batch: Batch | None) -> None:
    """Do what the kernel has left after `row`."""
    episode, events = stream.state["incident"], []
    if todo & turns.MAKE_ROOM:
        stream.window.make_room()
    if todo & turns.CLOSE:
        events.append(_close(stream, row, int(stream.state["closed"]), "recovered"))
    if todo & turns.ACCEPT:
        events.append(_close(stream, row, int(episode["opened_at"]), "accepted"))
        learning.accept(stream)
    elif todo & turns.END_HOLD:
        learning.end_hold(stream)
    elif todo & turns.REVIEW_HOLD:
        learning.review_hold(stream)
    if todo & turns.REOPEN:
        n_abnormal = max(int(stream.state["n_outside"]), 1)
        events.append(_close(stream, row, int(episode["opened_at"]), "recovered"))
        _open(stream, n_abnormal)
    if todo & (turns.OPEN | turns.REOPEN):
        if learning.is_explained(stream, stream.n_rows - int(episode["first_row"])):
            stream.state["incident"] = CLOSED
        else:
            _date_back(stream, longest_absence(stream.model.columns, stream.tracks))
            lead_up = None if batch is None else _lead_up(stream)
            events.append(_event(stream, row, int(episode["opened_at"]), None, lead_up))
        out[row, kernel.INCIDENT] = episode["opened_at"]
    if batch is not None:
        batch.events += events


def _open(stream: Stream, n_abnormal: int) -> None:
    number, t = stream.n_rows - 1, stream.state["time"]
    total = stream.model.facts[0]["incident"]["needed"]
    stream.state["incident"] = (number, total, 0, number, t, number, t)
    stream.state["n_outside"], stream.state["envelope_age"] = 0, -1
    _date_back(stream, n_abnormal)


def _date_back(stream: Stream, n_rows: int) -> None:
    """Let the open incident begin this many rows ago, if that is earlier."""
    episode = stream.state["incident"]
    first_row = max(stream.n_rows - n_rows, stream.past[-1].closed_at if stream.past else 0)
    if first_row < episode["first_row"]:
        history = stream.rates(stream.n_rows - first_row)
        history = history.take(history.numbers >= first_row)
        episode["first_row"] = first_row
        episode["first_time"] = history.times[0] if len(history.times) else math.nan


def _close(stream: Stream, row: int, incident: int, outcome: Outcome) -> IncidentEvent:
    event = _event(stream, row, incident, outcome)
    past = Past(incident, event.first_row, stream.n_rows - 1, outcome == "accepted")
    stream.past = [*stream.past, past][-N_RECENT:]
    stream.state["incident"] = CLOSED
    return event


def _event(
    stream: Stream,
    row: int,
    incident: int,
    outcome: Outcome | None,
    lead_up: Callable[[], Signals] | None = None,
) -> IncidentEvent:
    _, _, _, first_row, first_time, last_row, last_time = stream.state["incident"].item()
    return IncidentEvent(
        row, incident, outcome, int(first_row), int(last_row), first_time, last_time, lead_up
    )


def _lead_up(stream: Stream) -> Callable[[], Signals]:
    """The window's rows before the newest, from before the open incident began."""
    n_abnormal = stream.n_rows - int(stream.state["incident"]["first_row"])
    rates = stream.rates(n_abnormal + _ROWS_BEFORE + 1).take(slice(1, -1))
    shifts = Shifts(stream.seasons.shifts(stream.model.season))
    return partial(_explain_lead_up, stream.model, rates, shifts, n_abnormal)


@np.errstate(all="ignore")
def _explain_lead_up(model: Model, rates: History, shifts: Shifts, n_abnormal: int) -> Signals:
    prepared = rates.without(model.season, shifts)
    trace = replay_prepared(model, prepared.values, traced=True).trace
    trace[:, SEASONAL] = np.nan_to_num(rates.values - prepared.values)
    trace[:, OBSERVED] = rates.values
    rows = np.arange(len(trace))
    step = max(-(-n_abnormal // (_MOST_LEAD_UP - _ROWS_BEFORE)), 1)
    rows = rows[(rows < _ROWS_BEFORE) | (rows % step == 0)]
    signals = blame(model, trace[rows])
    return signals._replace(numbers=rates.numbers[rows], times=rates.times[rows])
