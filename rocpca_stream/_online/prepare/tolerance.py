"""What the user knows: directions that are harmless, and departures too small to matter."""

import math
from collections.abc import Hashable, Iterable, Sequence
from fnmatch import fnmatchcase

from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._online.compiled import Records, step
from rocpca_stream._online.prepare.scaling import NO_SCALE
from rocpca_stream._online.score.distance import CENTRE, complete
from rocpca_stream._online.settings import DetectorSettings
from rocpca_stream._online.tracks import ADJUSTED, EXCESS, SOLVER, SPARE, STANDARD


@step
def forgive(columns: Records, view: Floats, work: Floats) -> None:
    """Put the expected value, given the other features, in the place of a harmless one."""
    row, guess = work[STANDARD], work[SPARE]
    for j in range(len(row)):
        is_watched = columns[j].harmless_fall + columns[j].harmless_rise == 0
        guess[j] = row[j] - view[CENTRE, j] if is_watched else math.nan
    complete(guess, view, work[SOLVER:])
    for j in range(len(row)):
        column, expected = columns[j], guess[j] + view[CENTRE, j]
        offset = 0.0 if column.scale == NO_SCALE else expected * column.scale
        departure = work[ADJUSTED, j] - column.centre - offset
        if -column.harmless_fall <= departure <= column.harmless_rise:
            row[j], work[EXCESS, j] = expected, 0.0


def set_tolerances(
    columns: Records, features: Sequence[Hashable], settings: DetectorSettings
) -> None:
    if not (settings.tolerance or settings.only_rises or settings.only_falls):
        return
    for column, name in zip(columns, features, strict=True):
        amounts = [settings.tolerance[key] for key in _naming(name, settings.tolerance)]
        column.harmless_fall = column.harmless_rise = amounts[0] if amounts else 0.0
        keys = _naming(name, (*settings.only_rises, *settings.only_falls))
        rises, falls = (
            any(key in option for key in keys)
            for option in (settings.only_rises, settings.only_falls)
        )
        if rises and not falls:
            column.harmless_fall = math.inf
        if falls and not rises:
            column.harmless_rise = math.inf


def _naming(name: Hashable, keys: Iterable[str]) -> list[str]:
    """The key that is this very name, or else the shell patterns that match it."""
    exact = [key for key in keys if key == name]
    return exact or [key for key in keys if isinstance(key, str) and fnmatchcase(str(name), key)]
