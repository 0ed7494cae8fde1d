"""Each series' share of a row's distance."""

import math

from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._online.compiled import step, summing_step
from rocpca_stream._online.subspace.levels import LEVEL_RATE
from rocpca_stream._online.tracks import (
    CONTRIBUTION,
    ECHO,
    LEVEL,
    MEAN,
    ROUGHNESS,
    SHARE,
    SPARE,
    STANDARD,
)

# An innovation counts for so many departures from the mean, and for more in a smooth series.
_INNOVATION_WEIGHT = 3.0


@step
def follow(is_dependent: bool, parameters: Floats, tracks: Floats, work: Floats) -> None:
    """Keep the size of each series' departure, with half of that of the row before."""
    values, means, levels, echoes = work[STANDARD], parameters[MEAN], tracks[LEVEL], tracks[ECHO]
    memory, innovations, roughness = 1.0 * is_dependent, work[SPARE], parameters[ROUGHNESS]
    for j in range(len(values)):
        innovation = values[j] - means[j] - levels[j]
        innovations[j] = 0.0 if math.isnan(innovation) else innovation
    for j in range(len(values)):
        levels[j] += LEVEL_RATE * innovations[j]
    for j in range(len(values)):
        sudden = _INNOVATION_WEIGHT * innovations[j] * innovations[j] / roughness[j]
        size = (values[j] - means[j]) ** 2 + memory * (sudden + echoes[j] / 2)
        echoes[j] = 0.0 if math.isnan(size) else size + 1e-12


@summing_step
def share_out(square: float, tracks: Floats, work: Floats) -> None:
    """By size, unless the reconstruction of one series would remove most of the distance.

    A series can break a relation and stay well inside its range; only its contribution shows that.
    But when many move at once, each one's contribution is mostly an echo of the others.
    """
    shares, sizes, contributions = work[SHARE], tracks[ECHO], work[CONTRIBUTION]
    total_size, total_part, per_square = 0.0, 0.0, 1 / square if square > 0 else 0.0
    for j in range(len(shares)):
        part = contributions[j] * per_square if sizes[j] > 0 else 0.0
        part = (part * part) * (part * part) if part < 1 else 1.0
        shares[j] = part * part * part
        total_size, total_part = total_size + sizes[j], total_part + shares[j]
    largest = min(total_part ** (1 / 3), 1.0)
    by_part = largest / total_part if total_part > 0 else 0.0
    by_size = (1 - largest) / total_size if total_size > 0 else 0.0
    for j in range(len(shares)):
        shares[j] = by_part * shares[j] + by_size * sizes[j]
