"""Past rows through the kernel once more, for their distances and their extremes."""

from typing import NamedTuple

import numpy as np

from rocpca_stream._numerics.arrays import Floats, nan_medians
from rocpca_stream._online import kernel
from rocpca_stream._online.compiled import Records, unchecked
from rocpca_stream._online.evidence.extremes import NEWER, new_book
from rocpca_stream._online.inputs import NO_TIMES
from rocpca_stream._online.model import Model
from rocpca_stream._online.series.seasons import Season
from rocpca_stream._online.series.window import DISTANCE, new_log
from rocpca_stream._online.tracks import (
    IS_COUNTER,
    N_WORK,
    PRECISION,
    SCATTER,
    new_parameters,
    new_tracks,
)

NO_EXPLANATIONS = np.empty((0, 0, 0))
# Levels have forgotten all but these rows.
TAIL_ROWS = 40


class Replay(NamedTuple):
    """Its tables have a column for each of the series, and one for the joint distance."""

    distances: Floats
    states: Records
    tracks: Floats
    book: Floats

    @property
    def shown(self) -> Floats:
        return np.asarray(self.book[NEWER])


def replay(model: Model, values: Floats, columns: np.ndarray | None = None) -> Replay:
    """`values` are adjusted already. Some `columns` alone are quicker, and have no subspace."""
    parameters, axes = model.parameters, model.axes
    if columns is not None:
        values, parameters, axes = values[:, columns], parameters[:, columns], axes[:0, columns]
        parameters[PRECISION] = 1.0
    n_rows, width = values.shape
    parameters = np.ascontiguousarray(np.hstack([parameters, new_parameters(1)]))
    axes = np.ascontiguousarray(np.hstack([axes, np.zeros((len(axes), 1))]))
    parameters[IS_COUNTER] = 0.0
    states, log = kernel.new_state(), new_log(n_rows)
    states["fit"], states["n_members"] = model.fit, width
    tracks, book = new_tracks(width + 1), new_book(width + 1)
    changes = np.abs(np.diff(values[:TAIL_ROWS], axis=0, prepend=np.nan))
    tracks[SCATTER, :-1] = np.nan_to_num(nan_medians(changes.T), posinf=0.0)
    unchecked(kernel.run)(
        *(np.ascontiguousarray(values), NO_TIMES, np.arange(width)),
        *(np.empty(n_rows, kernel.VERDICT), NO_EXPLANATIONS, kernel.STUDY),
        *(parameters, axes, model.gains, Season().profile),
        *(states, tracks, book, NO_EXPLANATIONS, log, np.zeros((N_WORK, width + 1)), NO_TIMES),
    )
    return Replay(log[:, DISTANCE], states, tracks, book)
