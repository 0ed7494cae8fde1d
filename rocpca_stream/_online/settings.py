"""The detector's settings and the values that each may take."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import get_args

from rocpca_stream._settings import OutlierType, Solver, setting

SMALLEST_WINDOW, WARM_UP_ROWS = 20, 399


class _Amounts(dict[str, float]):
    """A dict that can be a dataclass's default. Nothing changes one."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


_NO_TOLERANCE = _Amounts()


@dataclass(frozen=True)
class DetectorSettings:
    n_components: int | None = setting(
        None, "rank of the principal subspace; chosen from the data when not given"
    )
    window_size: int = setting(5000, "most rows that the model is fitted on")
    refit_every: int = setting(2500, "rows between two refits; fewer while the window is young")
    false_alarm_rate: float = setting(0.005, "share of normal rows that get flagged")
    regime_rows: int = setting(
        1000, "rows after which a lasting incident is accepted as the new normal"
    )
    outlier_type: OutlierType = setting(
        "row", "what a refit sets aside: whole rows, or single entries of the complement"
    )
    solver: Solver = setting("auto", "the algorithm that a refit uses")
    seed: int | None = setting(0, "seed of the random starts of the first fit")
    only_rises: tuple[str, ...] = setting(
        (), "a feature, or a pattern, for which a fall is harmless", metavar="FEATURE"
    )
    only_falls: tuple[str, ...] = setting(
        (), "a feature, or a pattern, for which a rise is harmless", metavar="FEATURE"
    )
    tolerance: Mapping[str, float] = setting(
        _NO_TOLERANCE,
        "a departure from the expected value, in the feature's own units, too small to matter",
        metavar="FEATURE=AMOUNT",
    )
    angles: tuple[str, ...] = setting(
        (), "a feature, or a pattern, in degrees, for which 359 is next to 0", metavar="FEATURE"
    )
    frozen: bool = setting(False, "judge rows, and open and close incidents, but learn nothing")

    @property
    def warm_up_rows(self) -> int:
        return min(WARM_UP_ROWS, self.window_size)

    def __post_init__(self) -> None:
        for name in ("only_rises", "only_falls", "angles"):
            object.__setattr__(self, name, _names(name, getattr(self, name)))
        if both := [name for name in self.only_rises if name in self.only_falls]:
            raise ValueError(f"only_rises and only_falls both name {both[0]!r}")
        object.__setattr__(self, "tolerance", _amounts(self.tolerance))
        if self.n_components is not None:
            self._require_whole("n_components", 1)
        self._require_whole("window_size", SMALLEST_WINDOW)
        self._require_whole("refit_every", 1)
        self._require_whole("regime_rows", SMALLEST_WINDOW)
        if self.seed is not None:
            self._require_whole("seed", 0)
        self._require_choice("outlier_type", get_args(OutlierType))
        self._require_choice("solver", get_args(Solver))
        if self.solver == "batch" and self.outlier_type == "element":
            raise ValueError("solver batch (BROC-PCA) fits row outliers only, not element ones")
        if self.frozen not in (True, False):
            raise ValueError(f"frozen must be True or False, not {self.frozen!r}")
        rate: object = self.false_alarm_rate
        if not isinstance(rate, Real) or not 0 < float(rate) < 0.5:
            raise ValueError(f"false_alarm_rate must be above 0 and below 0.5, not {rate!r}")

    def _require_whole(self, name: str, least: int) -> None:
        value = getattr(self, name)
        if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
            raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}")

    def _require_choice(self, name: str, choices: tuple[str, ...]) -> None:
        value = getattr(self, name)
        if value not in choices:
            raise ValueError(f"{name} must be one of {', '.join(choices)}, not {value!r}")


def _names(option: str, given: object) -> tuple[str, ...]:
    if given is None or isinstance(given, str):
        return () if given is None else (given,)
    if not isinstance(given, Iterable):
        raise ValueError(f"{option} must be a list of features or patterns, not {given!r}")
    return tuple(given)


def _amounts(given: object) -> _Amounts:
    if not isinstance(given, Mapping | None):
        raise ValueError(f"tolerance must map features or patterns to amounts, not {given!r}")
    amounts = _Amounts()
    for name, amount in (given or {}).items():
        try:
            amounts[name] = float(amount)
        except (TypeError, ValueError, OverflowError):
            amounts[name] = math.nan
        if not 0 <= amounts[name] < math.inf:
            raise ValueError(f"tolerance of {name!r} must be a number from 0 up, not {amount!r}")
    return amounts
