"""What a series' excess is measured by: its range, with slack for coarse steps and for rest."""

import math

from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._online.compiled import step
from rocpca_stream._online.evidence.extremes import HELD, LEVEL_UP, ROW
from rocpca_stream._online.tracks import CENTRE, IS_COUNTER, LEAST_STEP, N_MOVES, SHIFT, STILLNESS

# For a series that seldom moves, these shares of its usual value and of its new one are slack.
_USUAL_SHARE, _NEW_SHARE = 0.35, 0.025
# After so many moves, its least step is its resolution. Until then that is at most 1.
_MOVES_TO_TELL = 8


@step
def span(book: Floats, layer: int, horizon: int, channel: int, j: int) -> float:
    """From the extreme of a channel to that of its opposite."""
    return float(book[layer, horizon, channel, j] + book[layer, horizon, channel ^ 1, j])


@step
def usual_size(j: int, parameters: Floats, tracks: Floats) -> float:
    return float(abs(parameters[CENTRE, j] + tracks[SHIFT, j]))


@step
def resolution(j: int, pace: float, parameters: Floats, tracks: Floats) -> float:
    least = tracks[LEAST_STEP, j]
    least = least if tracks[N_MOVES, j] >= _MOVES_TO_TELL and least < math.inf else min(least, 1.0)
    return float(least / pace if parameters[IS_COUNTER, j] and pace else least)


@step
def slack(j: int, pace: float, parameters: Floats, tracks: Floats, book: Floats) -> float:
    new = abs(book[HELD, ROW, LEVEL_UP, j])
    resting = _USUAL_SHARE * usual_size(j, parameters, tracks)
    resting += _NEW_SHARE * new if new < math.inf else 0.0
    return float(2 * resolution(j, pace, parameters, tracks) + parameters[STILLNESS, j] * resting)
