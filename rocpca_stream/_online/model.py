"""What one refit learns, and the view of it that users get."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from rocpca_stream._batch.problem import Start
from rocpca_stream._numerics.arrays import Floats, Mask
from rocpca_stream._numerics.subspace import complement_of, fix_signs
from rocpca_stream._online.compiled import Records, record_type
from rocpca_stream._online.decide.episodes import RULE
from rocpca_stream._online.prepare.seasons import Season
from rocpca_stream._online.score.distance import AXES
from rocpca_stream._online.tracks import COLUMN

FACTS = record_type(
    # The usual seconds from row to row, if counters are read per second; else 0.
    pace=float,
    period=float,
    by_clock=bool,
    origin=float,
    # A hold is checked for a slip of the season's phase each time it has grown by these rows.
    review_rows=int,
    has_tolerances=bool,
    # Whether rows resemble the rows before them, so that features have levels.
    is_dependent=bool,
    # The score above which a row is flagged.
    threshold=float,
    # As log squared distances: what one normal row in fifteen exceeds; the most that one row adds
    # to the EWMA; how much more one row needs than the EWMA; what is surely flagged; what an
    # absence counts for; and what a row that breaks a record needs to open an incident.
    high=float,
    ceiling=float,
    discount=float,
    flagged=float,
    absent=float,
    decisive=float,
    # The sum of the features' excesses over their ranges that breaks a record.
    least_excess=float,
    # The weight of the newest row in the unrest; 0 for shuffled rows.
    unrest_rate=float,
    # As squared distances: the most that one row adds to the unrest, and the least that is
    # remembered as a state.
    most_unrest=float,
    least_remembered=float,
    hold=RULE,
    incident=RULE,
)
_NEVER = 2**62


def new_facts(season: Season) -> Records:
    facts = np.zeros(1, FACTS)
    facts["threshold"], facts["least_remembered"] = 1.0, 1.0
    return with_season(facts, season)


def with_season(facts: Records, season: Season) -> Records:
    facts = facts.copy()
    facts["period"], facts["by_clock"] = season.period, season.by_clock
    facts["origin"] = season.origin
    is_cycle = season.period and not season.by_clock
    facts["review_rows"] = max(int(season.period) // 2, 1) if is_cycle else _NEVER
    return facts


@dataclass(frozen=True, eq=False)
class Model:
    """A typical normal row has a squared distance of 1."""

    features: tuple[Hashable, ...]
    # One record of FACTS, and one of COLUMN for each feature.
    facts: Records
    columns: Records
    # The views of the innovations and of the levels. Independent rows have one view, twice.
    views: Floats
    season: Season
    # The ROC-PCA fit, in standard units.
    subspace: Start
    trimmed_share: float = 0.0
    turn: float = 0.0
    fitted_at: int = 0

    @cached_property
    def for_kernel(self) -> tuple[Any, ...]:
        arrays = self.facts, self.columns, self.views, self.season.profile
        return tuple(map(np.ascontiguousarray, arrays))

    @property
    def is_dependent(self) -> bool:
        return bool(self.facts["is_dependent"][0])

    @cached_property
    def pace(self) -> float:
        return float(self.facts["pace"][0])

    @property
    def counters(self) -> Mask:
        return np.asarray(self.columns["is_counter"] > 0)

    def reads_like(self, other: "Model") -> bool:
        """Whether both take the same quantities from a row."""
        return (
            self.features == other.features
            and np.array_equal(self.counters, other.counters)
            and bool(self.pace) == bool(other.pace)
        )

    def in_season(self, season: Season) -> "Model":
        return replace(self, facts=with_season(self.facts, season), season=season)

    def for_prepared_rows(self) -> "Model":
        """For rows whose counters are rates already, and whose season has been taken out."""
        columns = self.columns.copy()
        columns["is_counter"], columns["stuck_limit"], columns["silence_limit"] = 0, np.inf, np.inf
        return replace(self, columns=columns).in_season(Season.none(len(columns)))


# While the detector warms up.
NO_MODEL = Model(
    (),
    new_facts(Season.none(0)),
    np.zeros(0, COLUMN),
    np.zeros((2, AXES, 0)),
    Season.none(0),
    Start(np.zeros(0), np.zeros((0, 0))),
)


@dataclass(frozen=True, eq=False)
class ModelView:
    """A read-only view of one fit. Directions are in standardised units.

    Attributes
    ----------
    features
        The features that the model knows, in the order of the directions' entries.
    threshold
        The score above which a row is flagged.
    rank
        r, the number of principal directions.
    trimmed_share
        The share of the fit's rows that it set aside and that lie far from the subspace.
    turn
        The largest angle between this principal subspace and the last one, in radians.
    fitted_at
        How many rows the detector had seen.
    """

    features: tuple[Hashable, ...]
    threshold: float
    rank: int
    trimmed_share: float
    turn: float
    fitted_at: int
    _subspace: Start = field(repr=False)
    _season_period: float = field(default=0.0, repr=False)
    _season_by_clock: bool = field(default=False, repr=False)

    @cached_property
    def components(self) -> Floats:
        """The principal directions, r × p, the most important first."""
        return _read_only(fix_signs(self._subspace.basis).T)

    @cached_property
    def complement(self) -> Floats:
        """V⊥, p × (p − r)."""
        explicit = self._subspace.complement
        return _read_only(complement_of(self._subspace.basis) if explicit is None else explicit)


def _read_only(array: Floats) -> Floats:
    copy = array.copy()
    copy.flags.writeable = False
    return copy
