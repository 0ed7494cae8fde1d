"""One fit: from prepared rows and the last model to the next model, without its thresholds."""

import numpy as np
from numpy.typing import NDArray

from rocpca_stream._batch.problem import Start
from rocpca_stream._numerics.arrays import Floats, nan_medians
from rocpca_stream._online.compiled import Records
from rocpca_stream._online.decide.thresholds import UNREST_RATE
from rocpca_stream._online.fitting import subspace, views
from rocpca_stream._online.fitting.history import History
from rocpca_stream._online.fitting.warm_start import Inheritance
from rocpca_stream._online.model import Model, new_facts
from rocpca_stream._online.prepare.scaling import clipped, fit_scaling
from rocpca_stream._online.prepare.seasons import Season
from rocpca_stream._online.prepare.tolerance import set_tolerances
from rocpca_stream._online.score.levels import levels_before
from rocpca_stream._online.score.ranges import least_excess
from rocpca_stream._online.settings import DetectorSettings
from rocpca_stream._online.tracks import COLUMN, READING

# Levels, seasons and thresholds use every row. The rest gains nothing from more than these.
_SAMPLE_SIZE = 600
# A spread that a column once had is half forgotten after this many windows.
_HALF_LIFE = 10
# Pairs of successive rows, from which their dependence is judged.
_PAIRS = 250
_GOLDEN_RATIO = (5**0.5 - 1) / 2
# A counter's rate is no more exact than this share of its reading.
_ROUNDING = 1e-14
# A row that ROC-PCA set aside is reported as trimmed at this many times the typical square.
_OUTLYING = 9.0


def fit(
    history: History,
    season: Season,
    settings: DetectorSettings,
    last: Model,
    now: int,
    dependent: bool | None = None,
) -> tuple[Model, Floats]:
    """The model, and the squared distances that it gives to a sample of the rows, in order.

    `now` counts the stream's rows. Whether they are `dependent` is found out if not given.
    """
    values, past = history.values, Inheritance.of(last, history.features, history.counters)
    picked = _spread_out(len(values), _sample_size(values))
    is_familiar = history.familiar[picked] > 0
    if 2 * is_familiar.sum() < len(picked):
        # The memory of states explains those rows. In the fit they would blunt every scale.
        picked = picked[~is_familiar]
    facts, columns = new_facts(season), np.zeros(values.shape[1], COLUMN)
    columns["is_counter"], facts["pace"] = history.counters, history.pace
    # A column's spread with the season in it says nothing of its spread without.
    if last.season.period or not season.period:
        age = (now - last.fitted_at) / settings.window_size
        columns["spread"] = past.carry(last.columns["spread"]) * 0.5 ** (age / _HALF_LIFE)
    resolution = np.zeros(len(columns))
    readings = np.nan_to_num(np.abs(history.readings[READING]))
    resolution[history.counters] = _ROUNDING * readings / (history.pace or 1.0)
    rows, left = values.take(picked, axis=0), np.zeros((len(picked), 1))
    if history.in_season is not None:
        left = season.left_at(history.in_season[picked])
    moves = np.zeros((len(picked), 1)) if history.spans(season) else _to_all_phases(left, season)
    sample = rows + moves
    slack = fit_scaling(sample, columns, resolution)
    if season.by_clock:
        _centre_on_season(columns, rows - left, season)
    facts["least_excess"] = least_excess(columns)
    set_tolerances(columns, history.features, settings)
    facts["has_tolerances"] = (columns["harmless_fall"] + columns["harmless_rise"]).any()

    sample, start = clipped(sample, columns), past.start(columns)
    fitted, kept = subspace.fit_subspace(sample, settings, start)
    fitter = views.ViewFitter(fitted.basis, kept, slack, len(values))
    if dependent is None:
        some = slice(None, None, max(len(picked) // _PAIRS, 1))
        previous = clipped(values[picked[some] - 1] + moves[some], columns)
        dependent = views.are_dependent(previous, sample[some])
    facts["is_dependent"] = dependent
    facts["unrest_rate"] = UNREST_RATE if dependent or views.have_order(sample) else 0.0
    if dependent:
        before = levels_before(values, columns, picked) + moves / columns["scale"]
        both, squares, columns["persistence"] = fitter.for_dependent_rows(sample, before)
    else:
        both, squares = fitter.for_independent_rows(sample)
    if not (np.isfinite(squares).all() and np.isfinite(both).all()):
        raise FloatingPointError("the fit is not finite")
    both = np.ascontiguousarray(both)
    # In C order, as a loaded model has them, so that the next fit rounds alike.
    parts = fitted.centre, fitted.basis, fitted.complement
    fitted = Start(*(a if a is None else np.ascontiguousarray(a) for a in parts))  # type: ignore[arg-type]
    trimmed_share = float(np.mean(~kept & (squares > _OUTLYING)))
    turn = subspace.largest_angle(start.basis, fitted.basis) if start else 0.0
    model = Model(history.features, facts, columns, both, season, fitted, trimmed_share, turn, now)
    return model, squares


def _to_all_phases(left: Floats, season: Season) -> Floats:
    """What to add to rows that keep `left` of their season, so that they stand for all its phases.

    If the window is shorter than the season, the next morning or Monday would otherwise be new to
    the model.
    """
    everywhere = season.period * (np.arange(len(left)) * _GOLDEN_RATIO % 1)
    return season.left_at(everywhere) - left


def _centre_on_season(columns: Records, seasonless: Floats, season: Season) -> None:
    """Give each feature the level that its season swings about, from which steps are measured."""
    follows = season.profile.any(axis=0)
    levels = nan_medians(seasonless.T[follows])
    columns["centre"][follows] = np.where(np.isnan(levels), columns["centre"][follows], levels)


def _sample_size(values: Floats) -> int:
    """A rare feature needs more rows to show enough of itself."""
    rarest = 1 - np.isnan(values[_spread_out(len(values), 200)]).mean(axis=0).max()
    return max(_SAMPLE_SIZE, int(_SAMPLE_SIZE / 3 / max(rarest, 0.04)))


def _spread_out(n_rows: int, count: int) -> NDArray[np.intp]:
    """Up to `count` rows after the first, at uneven steps so that no cycle hides between them."""
    if n_rows - 1 <= count:
        return np.arange(1, n_rows)
    steps = np.arange(count)
    return 1 + ((steps + steps * _GOLDEN_RATIO % 1) * ((n_rows - 1) / count)).astype(np.intp)
