"""What one refit learns, and the view of it that users get."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from rocpca_stream._batch.problem import Start
from rocpca_stream._numerics.arrays import Floats, squared_norms
from rocpca_stream._numerics.subspace import complement_of, fix_signs
from rocpca_stream._online.compiled import Records, record_type
from rocpca_stream._online.series.scaling import NO_SCALE
from rocpca_stream._online.series.seasons import Season
from rocpca_stream._online.subspace.control import ControlLimits
from rocpca_stream._online.tracks import CENTRE, SCALE, WEIGHT, new_parameters

FIT = record_type(
    # The usual seconds from row to row, if counters are read per second; else 0.
    pace=float,
    period=float,
    by_clock=bool,
    origin=float,
    has_counters=bool,
    has_tolerances=bool,
    # Whether rows resemble the rows before them, so that series have levels.
    is_dependent=bool,
    # What makes the squared distance of a typical row 1.
    norm=float,
    # The score above which a row is flagged.
    threshold=float,
    # As log squared distances: the most that one row adds to the EWMA; how much more one row needs
    # than the EWMA; and the limits of a flagged, a rare and a suspect row.
    ceiling=float,
    discount=float,
    flag_limit=float,
    rare_limit=float,
    suspect_limit=float,
)


def new_fit() -> Records:
    fit = np.zeros(1, FIT)
    fit["threshold"] = 1.0
    return fit


@dataclass(frozen=True, eq=False)
class Model:
    """Its arrays have a column for each member. A stream lays them out in its slots."""

    keys: Floats
    # One record of FIT.
    fit: Records
    parameters: Floats
    axes: Floats
    gains: Floats
    season: Season
    # The ROC-PCA fit, in standard units.
    subspace: Start
    limits: ControlLimits
    trimmed_share: float = 0.0
    turn: float = 0.0
    fitted_at: int = 0
    features: tuple[Hashable, ...] = ()

    @property
    def rank(self) -> int:
        return int(self.subspace.basis.shape[1])

    @property
    def typical_square(self) -> float:
        """T² and the SPE of a typical row add up to this, and its two distances' squares to 1."""
        return 1 / (self.fit["norm"].item() or 1.0)

    @property
    def has_minor_axes(self) -> bool:
        """They come after the `rank` axes of V."""
        return len(self.axes) > self.rank


# While the detector warms up.
NO_MODEL = Model(
    np.empty(0),
    new_fit(),
    new_parameters(0),
    np.empty((0, 0)),
    np.empty(0),
    Season(),
    Start(np.zeros(0), np.zeros((0, 0))),
    ControlLimits(math.inf, math.inf),
)


@dataclass(frozen=True, eq=False)
class ModelView:
    """A read-only view of one fit.

    Attributes
    ----------
    features
        The features that the model knows, in the order of the arrays' entries.
    """

    features: tuple[Hashable, ...]
    _model: Model = field(repr=False)

    @property
    def threshold(self) -> float:
        """The score above which a row is flagged."""
        return float(self._model.fit["threshold"][0])

    @property
    def t2_limit(self) -> float:
        """The T² that a share `false_alarm_rate` of normal rows exceed."""
        return self._model.limits.t2

    @property
    def spe_limit(self) -> float:
        """The SPE that a share `false_alarm_rate` of normal rows exceed."""
        return self._model.limits.spe

    @property
    def rank(self) -> int:
        """r, the number of principal directions."""
        return self._model.rank

    @property
    def trimmed_share(self) -> float:
        """The share of the fit's rows that it set aside and that lie far from the subspace."""
        return self._model.trimmed_share

    @property
    def turn(self) -> float:
        """The largest angle between this principal subspace and the last one, in radians."""
        return self._model.turn

    @property
    def fitted_at(self) -> int:
        """How many rows the detector had seen."""
        return self._model.fitted_at

    @property
    def season_seconds(self) -> float | None:
        """The period of the season that it follows by the clock, if any."""
        return self._model.season.period if self._model.season.by_clock else None

    @cached_property
    def components(self) -> Floats:
        """The principal directions in standardised units, r × p, the most important first."""
        return _read_only(fix_signs(self._model.subspace.basis).T)

    @cached_property
    def center(self) -> Floats:
        """Each feature's median in its own units, or a counter's rate, less any season."""
        return _read_only(self._model.parameters[CENTRE])

    @cached_property
    def scale(self) -> Floats:
        """One standardised unit of each feature, in its own units; 0 if it has always been 0."""
        scales = self._model.parameters[SCALE]
        return _read_only(np.where(scales == NO_SCALE, 0.0, scales))

    @cached_property
    def loadings(self) -> Floats:
        """The principal directions in the features' own units, r × p."""
        return _read_only(self.components * self.scale)

    @cached_property
    def variances(self) -> Floats:
        """The model's variance along each principal direction, in standardised units."""
        model = self._model
        directions = self.components / model.parameters[WEIGHT]
        beyond_noise = (directions @ model.axes.T) ** 2 @ (model.gains**-2 - 1)
        return _read_only(squared_norms(directions) + beyond_noise)

    @cached_property
    def noise(self) -> Floats:
        """Each feature's standard deviation off the subspace, in its own units."""
        return _read_only(self.scale / self._model.parameters[WEIGHT])

    @cached_property
    def complement(self) -> Floats:
        """V⊥ in standardised units, p × (p − r)."""
        subspace = self._model.subspace
        explicit = subspace.complement
        return _read_only(complement_of(subspace.basis) if explicit is None else explicit)


def _read_only(array: Floats) -> Floats:
    copy = array.copy()
    copy.flags.writeable = False
    return copy
