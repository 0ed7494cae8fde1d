"""What the user knows: directions that are harmless, and departures too small to matter."""

import math
from collections.abc import Hashable, Iterable, Sequence

from rocpca_stream._names import is_among, is_named
from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._online.compiled import step
from rocpca_stream._online.settings import DetectorSettings
from rocpca_stream._online.tracks import HARMLESS_FALL, HARMLESS_RISE


@step
def has_tolerance(parameters: Floats, j: int) -> bool:
    return bool(parameters[HARMLESS_FALL, j] + parameters[HARMLESS_RISE, j] > 0)


@step
def is_harmless(parameters: Floats, j: int, departure: float) -> bool:
    is_within = -parameters[HARMLESS_FALL, j] <= departure <= parameters[HARMLESS_RISE, j]
    return bool(is_within and has_tolerance(parameters, j))


def set_tolerances(
    parameters: Floats, features: Sequence[Hashable], settings: DetectorSettings
) -> None:
    if not (settings.tolerance or settings.only_rises or settings.only_falls):
        return
    for j, name in enumerate(features):
        amounts = [settings.tolerance[key] for key in naming(name, settings.tolerance)]
        keys = naming(name, (*settings.only_rises, *settings.only_falls))
        rises, falls = (
            any(key in option for key in keys)
            for option in (settings.only_rises, settings.only_falls)
        )
        amount = amounts[0] if amounts else 0.0
        parameters[HARMLESS_FALL, j] = math.inf if rises and not falls else amount
        parameters[HARMLESS_RISE, j] = math.inf if falls and not rises else amount


def naming(name: Hashable, keys: Iterable[str]) -> list[str]:
    """The keys that name a feature most closely: exactly, without its labels, or by a pattern."""
    texts, spellings = [key for key in keys if isinstance(key, str)], [str(name)]
    spellings.append(spellings[0].partition("{")[0])
    found = (
        [key for key in texts if matches(spelling, [key])]
        for matches in (is_named, is_among)
        for spelling in spellings
    )
    return [key for key in keys if key == name] or next(filter(None, found), [])
