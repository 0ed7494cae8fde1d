"""Going on with a new model: what has to be learned again from the window, and what fades."""

import numpy as np

from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._online.evidence import extremes
from rocpca_stream._online.evidence.extremes import ABOVE, BELOW, LATELY, PAST, RECORD, USUAL
from rocpca_stream._online.model import Model
from rocpca_stream._online.replay import TAIL_ROWS, replay
from rocpca_stream._online.series.calendar import DAY
from rocpca_stream._online.series.history import History
from rocpca_stream._online.stream import Stream
from rocpca_stream._online.subspace.warm_start import carry
from rocpca_stream._online.tracks import (
    BORN,
    CENTRE,
    ECHO,
    IS_COUNTER,
    IS_MEMBER,
    LAST_VALUE,
    LEAST_STEP,
    N_VALUES,
    PEAK,
    SCATTER,
    SEASON_COLUMN,
    SETTLED_AT,
    SHIFT,
    WHITE_LEVEL,
)

# An extreme that does not recur is half forgotten after an epoch, which is the longer of these.
_EPOCH_ROWS, _EPOCH_DAYS = 10_000, 15
_YOUNG_LIFE = 0.9
# A value this many times as far out as the third farthest is absurd, and sets no extreme.
_ABSURD = 1000.0


def install(stream: Stream, model: Model, history: History, tail: Floats, afresh: bool) -> None:
    """`history` has the rows that the model was fitted on, and `tail` the newest."""
    last, slots = stream.model, stream.slots_of(history.ids)
    _fade(stream, history)
    was, now = carry(last, model.keys, last.parameters.T).T, model.parameters
    is_new = was[IS_MEMBER] == 0
    is_flipped = stream.parameters[IS_COUNTER, slots] != now[IS_COUNTER]
    is_flipped |= (now[IS_COUNTER] > 0) & (bool(last.fit["pace"][0]) != bool(model.fit["pace"][0]))
    follows = now[SEASON_COLUMN] > 0
    is_adopted = follows & (
        (was[SEASON_COLUMN] == 0) | (model.season.period > 2 * last.season.period)
    )
    has_left = ~follows & (was[SEASON_COLUMN] > 0)
    is_calm = stream.tracks[PEAK, slots] == 0

    # What a series has shown in another unit says nothing.
    stream.book[..., slots[is_flipped]] = -np.inf
    stream.tracks[SHIFT : SETTLED_AT + 1, slots[is_flipped]] = 0.0
    flipped, oldest = set(history.ids[is_flipped].tolist()), stream.window.first_row
    stream.shifts = [it for it in stream.shifts if it.row > oldest and it.series not in flipped]
    # With a season taken out less is usual, but the records stand.
    renewed = slots[is_adopted & is_calm]
    pending = extremes.take_pending(stream.book, renewed)
    stream.book[RECORD][..., renewed] = np.maximum(stream.book[RECORD][..., renewed], pending)
    for layer in (USUAL, LATELY, *range(PAST, len(stream.book))):
        stream.book[layer][:, :ABOVE, renewed] = -np.inf
    changed = np.flatnonzero(is_new | is_flipped | is_adopted | has_left | afresh)
    if len(changed):
        is_whole = afresh or bool(is_new.all())
        _study(stream, model, history, slots, None if is_whole else changed, is_new | is_flipped)

    replayed = replay(model, tail)
    stream.tracks[WHITE_LEVEL : ECHO + 1] = 0.0
    stream.tracks[WHITE_LEVEL : ECHO + 1, slots] = replayed.tracks[WHITE_LEVEL : ECHO + 1, :-1]
    stream.states["smoothed"] = replayed.states["smoothed"][0]
    stream.lay_out(model)
    is_outside = stream.parameters[IS_MEMBER, :-1] == 0
    stream.book[extremes.HELD, ..., np.flatnonzero(is_outside)] = -np.inf


def _study(
    stream: Stream,
    model: Model,
    history: History,
    slots: np.ndarray,
    columns: np.ndarray | None,
    is_new: np.ndarray,
) -> None:
    """Learn the extremes of some series from the window, or of all and of the joint distance."""
    chosen = np.arange(len(slots)) if columns is None else columns
    values = history.values.copy()
    # Before it joined, a series was not silent.
    first = int(history.numbers.searchsorted(stream.tracks[BORN, slots[chosen]].min()))
    sizes = np.fmax(np.abs(values[:, chosen] - model.parameters[CENTRE, chosen]), 0.0)
    third = np.partition(sizes, -3, axis=0)[-3]
    values[:, chosen] = np.where((sizes > _ABSURD * third) & (third > 0), np.nan, values[:, chosen])
    replayed = replay(model, values[min(first, len(values) - 1) :], columns)
    slots, is_new, shown = slots[chosen], is_new[chosen], replayed.shown
    if columns is None:
        extremes.widen(stream.book, np.array([-1]), shown[..., -1:])
    else:
        # Without the subspace it would be the whole departure, which only a newcomer has to bear.
        shown[:, ABOVE : BELOW + 1, np.flatnonzero(~is_new)] = -np.inf
    extremes.widen(stream.book, slots, shown[..., :-1])
    for row in (LAST_VALUE, SCATTER):
        stream.tracks[row, slots[is_new]] = replayed.tracks[row, :-1][is_new]


def _fade(stream: Stream, history: History) -> None:
    """The residuals and the joint distance are those of a model, and age as quickly as that."""
    now, state = stream.n_rows, stream.state
    stream.tracks[N_VALUES:LEAST_STEP] *= 0.5 ** (
        (now - stream.model.fitted_at) / stream.settings.window_size
    )
    steps = np.sort(np.diff(history.times[-TAIL_ROWS:]))
    seconds = steps[len(steps) // 2]
    length = max(_EPOCH_ROWS, _EPOCH_DAYS * DAY / seconds) if seconds >= 1 else _EPOCH_ROWS
    has_ended = np.zeros(stream.book.shape[2:], bool)
    if now - state["model_epoch"] >= min(length, _YOUNG_LIFE * state["model_epoch"]):
        has_ended[ABOVE : BELOW + 1] = has_ended[:, -1] = True
        state["model_epoch"] = now
    if now - state["epoch"] >= length:
        has_ended[:ABOVE, :-1] = has_ended[BELOW + 1 :, :-1] = True
        state["epoch"] = now
    if has_ended.any():
        extremes.end_epoch(stream.book, has_ended & (stream.tracks[PEAK] == 0))
