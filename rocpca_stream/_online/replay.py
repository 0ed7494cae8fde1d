"""Rows through the kernel once more, away from the stream: for a refit, or for an explanation."""

from typing import NamedTuple

import numpy as np

from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._online import kernel
from rocpca_stream._online.compiled import Records
from rocpca_stream._online.inputs import NO_TIMES
from rocpca_stream._online.model import Model
from rocpca_stream._online.prepare.scaling import clipped
from rocpca_stream._online.score.levels import first_level
from rocpca_stream._online.score.memory import Memory
from rocpca_stream._online.tracks import CALM_LEVEL, LEVEL, N_TRACED, new_tracks

NO_TRACE, _NO_RING = np.empty((0, 0, 0)), np.empty((0, 0))
_NO_MEMORY = Memory(0, capacity=0)


class Replay(NamedTuple):
    out: Floats
    trace: Floats
    # After the last row.
    states: Records
    tracks: Floats


def replay(
    model: Model, rows: Floats, times: Floats, states: Records, tracks: Floats, *, traced: bool
) -> Replay:
    """Score the rows in turn, with no memory of states. Changes `states` and `tracks`."""
    n_features = len(model.features)
    out = np.empty((len(rows), kernel.N_OUTPUTS))
    trace = np.zeros((len(rows), N_TRACED, n_features)) if traced else NO_TRACE
    states["incident"]["opened_at"] = -1
    scratch = kernel.new_work(n_features), _NO_RING, _NO_MEMORY.exemplars, _NO_MEMORY.visits
    kernel.run(rows, times, out, trace, kernel.MUTE, states, tracks, *scratch, *model.for_kernel)
    return Replay(out, trace, states, tracks)


def replay_prepared(
    model: Model,
    rows: Floats,
    *,
    traced: bool = False,
    from_centre: bool = False,
    calm: Floats | None = None,
) -> Replay:
    """Rows of `History.values`. The levels start at the first of them, or at the centre.

    `calm` has the levels at the last normal row, if those are known.
    """
    tracks = new_tracks(len(model.features))
    if model.is_dependent and len(rows) and not from_centre:
        tracks[LEVEL] = first_level(clipped(rows[:5], model.columns))
        tracks[CALM_LEVEL] = tracks[LEVEL] if calm is None else calm
    model, rows = model.for_prepared_rows(), np.array(rows, order="C")
    return replay(model, rows, NO_TIMES, kernel.new_state(), tracks, traced=traced)
