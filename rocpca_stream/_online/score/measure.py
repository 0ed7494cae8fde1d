"""One row's squared distances: of its innovation, and of the level that it leaves."""

import math
from typing import NamedTuple

from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._online.compiled import Record, Records, step
from rocpca_stream._online.decide.thresholds import LEAST_SQUARE
from rocpca_stream._online.score import distance, levels
from rocpca_stream._online.score.distance import CENTRE, WEIGHT
from rocpca_stream._online.tracks import (
    CALM_LEVEL,
    ECHO,
    INNOVATION,
    LEVEL,
    LEVEL_AFTER,
    SIZE,
    SOLVER,
    SPARE,
    STANDARD,
    WHITE_INNOVATION,
    WHITE_LEVEL,
    WHITE_SPARE,
)

# In the blame, an innovation counts for so many departures from the centre, and for more in a
# feature with little noise. A row counts for this share of the row after it.
_INNOVATION_WEIGHT, _ECHO = 4.0, 0.5


class Squares(NamedTuple):
    """One squared distance, split in two ways. Independent rows have no level."""

    orthogonal: float
    principal: float
    innovation: float
    level: float


@step
def measure(
    state: Record, facts: Record, columns: Records, views: Floats, tracks: Floats, work: Floats
) -> Squares:
    """Of the row in standard units. Moves the levels on."""
    if facts.is_dependent:
        levels.catch_up(columns, tracks, work[STANDARD])
    off, within = _from_level(LEVEL, views[0], tracks, work, WHITE_INNOVATION)
    if not facts.is_dependent:
        levels.follow(columns, tracks, work, False)
        return Squares(off, within, off + within, 0.0)

    is_jump = off + within > levels.JUMP
    if is_jump:
        # A jump back to where the levels were at the last normal row ends a fault, with no trail.
        back = _from_level(CALM_LEVEL, views[0], tracks, work, WHITE_SPARE)
        is_jump = back[0] + back[1] >= min(levels.RECOVERY * (off + within), levels.JUMP)
        if not is_jump:
            for j in range(len(columns)):
                tracks[LEVEL, j] = tracks[CALM_LEVEL, j]
        off, within = _from_level(LEVEL, views[0], tracks, work, WHITE_INNOVATION)
    # A lone spike leaves no trail, and a real step is followed from its second row.
    levels.follow(columns, tracks, work, state.has_jumped or not is_jump)
    state.has_jumped = is_jump

    _size_up(views[1, CENTRE], views[0, WEIGHT], tracks, work)

    deviation = work[SPARE]
    for j in range(len(columns)):
        deviation[j] = work[LEVEL_AFTER, j] - views[1, CENTRE, j]
    level_off, level_within = _split(deviation, views[1], work[WHITE_LEVEL], work)
    levels.drift_in_gaps(tracks, work, deviation, views[1, CENTRE])
    return Squares(off + level_off, within + level_within, off + within, level_off + level_within)


@step
def _size_up(centre: Floats, weights: Floats, tracks: Floats, work: Floats) -> None:
    """For the blame."""
    factor = _INNOVATION_WEIGHT * math.sqrt(len(centre))
    for j in range(len(centre)):
        innovation, departure = work[INNOVATION, j], work[STANDARD, j] - centre[j]
        size = factor * weights[j] * innovation * innovation + departure * departure
        size = _ECHO * tracks[ECHO, j] + (0.0 if math.isnan(size) else size)
        work[SIZE, j] = tracks[ECHO, j] = size


@step
def _from_level(
    track: int, view: Floats, tracks: Floats, work: Floats, white: int
) -> tuple[float, float]:
    for j in range(work.shape[1]):
        work[INNOVATION, j] = work[STANDARD, j] - (tracks[track, j] + view[CENTRE, j])
    return _split(work[INNOVATION], view, work[white], work)


@step
def _split(deviation: Floats, view: Floats, white: Floats, work: Floats) -> tuple[float, float]:
    """The squared distances in V⊥ and in V, each with its part of the element view."""
    distance.complete(deviation, view, work[SOLVER:])
    principal = distance.whiten(deviation, view, white)
    square = distance.dot(white, white)
    boost = 1 + distance.element_excess(white, view) / max(square, LEAST_SQUARE)
    return boost * max(square - principal, 0.0), boost * principal
