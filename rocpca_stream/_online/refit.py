"""From the window to a model that is ready for the next row."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rocpca_stream._numerics.arrays import Floats, Mask, middle
from rocpca_stream._online import membership, study
from rocpca_stream._online.evidence.weighing import set_trust
from rocpca_stream._online.incidents.quarantine import rows_to_fit
from rocpca_stream._online.model import Model
from rocpca_stream._online.replay import TAIL_ROWS, replay
from rocpca_stream._online.series import counters, cycle
from rocpca_stream._online.series.history import History
from rocpca_stream._online.series.reading import ROUNDING
from rocpca_stream._online.series.seasons import Season
from rocpca_stream._online.series.tolerance import set_tolerances
from rocpca_stream._online.series.window import DISTANCE
from rocpca_stream._online.settings import SMALLEST_WINDOW, DetectorSettings
from rocpca_stream._online.stream import Stream
from rocpca_stream._online.subspace import fitter
from rocpca_stream._online.subspace.thresholds import LEAST_SQUARE, remember_limits, set_limits
from rocpca_stream._online.subspace.warm_start import carry
from rocpca_stream._online.tracks import (
    BORN,
    CENTRE,
    HARMLESS_FALL,
    HARMLESS_RISE,
    IS_COUNTER,
    IS_MEMBER,
    N_MOVES,
    N_VALUES,
    PEAK,
    READING,
    SCALE,
    SEASON_COLUMN,
    SHIFT,
    SPREAD,
    STILLNESS,
)

# Models of two thirds of the rows set a limit that is too high. That suits a young stream, which
# soon has distances of its own, but a model that is frozen keeps its limit for good.
_FOLDS, _THOROUGH_FOLDS = 3, 10
# The limits that a season's busy hours needed are half forgotten after so many periods.
_LIMITS_HALF_LIFE = 4
# A model of so many rows hardly flatters them, and needs no cross-validation.
_AMPLE_ROWS, _AMPLE_ROWS_PER_SERIES = 2000, 50
# No larger share of normal rows is rare.
_BY_CHANCE = 0.02


class _Fitted(NamedTuple):
    model: Model
    # The rows that it was fitted on, and the newest rows, as it reads them.
    history: History
    tail: Floats


def refit(stream: Stream, thorough: bool = False) -> None:
    """If it fails, the last good model stays.

    A `thorough` fit is for rows that a person has chosen, and a model that may be frozen. It knows
    no quarantine, has minor axes, and takes more care over its limits.
    """
    # Another setting must not cost a frozen model its minor axes.
    thorough = thorough or (stream.settings.frozen and stream.model.has_minor_axes)
    try:
        with np.errstate(all="ignore"):
            membership.retire(stream)
            # The residuals of a model with minor axes are smaller than the next one's will be.
            afresh = thorough or stream.model.has_minor_axes
            fitted = _fit_thoroughly(stream) if thorough else _fit(stream, False)
            study.install(stream, *fitted, afresh)
        stream.state["n_refits"] += 1
    except (ArithmeticError, ValueError):
        stream.n_failed_refits += 1
    stream.is_retuned = False
    # A young window is refitted each time it has doubled.
    n_rows = min(max(stream.window.n_learned, SMALLEST_WINDOW), stream.settings.window_size)
    stream.refit_in(min(stream.settings.refit_every, n_rows))


def _fit_thoroughly(stream: Stream) -> _Fitted:
    """If a first fit shows anomalies, a second leaves them out of the scales and extremes too."""
    fitted = _fit(stream, True)
    fit, log = fitted.model.fit[0], stream.window.read(stream.ids)[0]
    anomalies = np.flatnonzero(log[:, DISTANCE] > fit["rare_limit"] + fit["discount"])
    return _fit(stream, True, anomalies) if len(anomalies) > _BY_CHANCE * len(log) else fitted


def _fit(stream: Stream, thorough: bool, left_out: np.ndarray | None = None) -> _Fitted:
    settings, last, now = stream.settings, stream.model, stream.n_rows
    log, values = stream.window.read(stream.ids)
    first_row = stream.course.started.row if stream.course else now
    usable = np.arange(len(log)) if thorough else rows_to_fit(log, first_row, settings)
    usable = usable if left_out is None else np.delete(usable, left_out)
    slots, usable = _choose(stream, values, usable[-settings.window_size :])
    tracks, were_counters = stream.tracks[:, slots], stream.parameters[IS_COUNTER, slots] > 0
    # An incident's cause is told in one unit to its end.
    are_counters = np.where(
        tracks[PEAK], were_counters, counters.find_counters(tracks, were_counters)
    )
    values = values if len(slots) == values.shape[1] else values.take(slots, axis=1)
    whole = History(stream.ids[slots], are_counters, log, values)
    pace = counters.find_pace(values[:, are_counters][usable], whole.times[usable])
    whole.count_rates(pace)
    stays = are_counters == were_counters
    flipped = set(whole.ids[~stays].tolist())
    shifts = [shift for shift in stream.shifts if shift.series not in flipped]
    whole.take_off_shifts(tracks[SHIFT] * stays, shifts)
    season = _find_season(stream, whole, usable)
    whole.take_off_season(season)
    is_run = usable[-1] - usable[0] == len(usable) - 1
    history = whole.take(slice(usable[0], usable[-1] + 1) if is_run else usable)

    rounding = ROUNDING * np.nan_to_num(np.abs(tracks[READING])) * are_counters / (pace or 1.0)
    model, squares = fitter.fit(history, season, rounding, settings, last, now, thorough)
    fit, parameters = model.fit[0], model.parameters
    fit["pace"], fit["has_counters"] = pace, are_counters.any()
    fit["period"], fit["by_clock"], fit["origin"] = season.period, season.by_clock, season.origin
    parameters[IS_COUNTER], parameters[SEASON_COLUMN] = are_counters, season.columns(model.keys)
    parameters[STILLNESS] = (1 - tracks[N_MOVES] / (tracks[N_VALUES] + 1e-9)).clip(0, 1)
    set_trust(parameters, now - tracks[BORN] + min(settings.refit_every, now) / 2)
    model = replace(model, features=stream.names_of(slots))
    set_tolerances(parameters, model.features, settings)
    fit["has_tolerances"] = parameters[[HARMLESS_FALL, HARMLESS_RISE]].any()

    distances, fitted = history.log[:, DISTANCE], np.log(squares + LEAST_SQUARE)
    is_stale = thorough or _kind(last) != _kind(model) or np.isnan(distances).mean() > 0.5
    if is_stale:
        distances = _cross_validate(history, rounding, settings, model, thorough)
        stream.window.set_distances(history.numbers, distances)
    # A row with no distance of its own takes what the new model gives to a row near it.
    nearby = fitted[np.arange(len(distances)) * len(fitted) // len(distances)]
    # The models of the stream's first third knew too little: their distances are too large.
    told = np.where(np.isnan(distances), nearby, distances)[0 if is_stale else -(2 * now // 3) :]
    set_limits(fit, told, fitted, len(distances), settings.false_alarm_rate)
    positions = history.positions(season)
    if not (is_stale or stream.is_retuned) and abs(positions[-1] - positions[0]) < season.period:
        since = abs(positions[-1] - np.interp(last.fitted_at, history.numbers, positions))
        remember_limits(fit, last.fit[0], 0.5 ** (since / season.period / _LIMITS_HALF_LIFE))
    # T² and the SPE have no prequential values, so their limits take the score's optimism.
    optimism = math.exp(max(float(middle(told) - middle(fitted)), 0.0))
    model = replace(model, limits=model.limits.times(optimism))
    return _Fitted(model, history, whole.values[-TAIL_ROWS:])


def _choose(stream: Stream, values: Floats, usable: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The slots of the series to model, and the rows that have a value of one."""
    present = ~np.isnan(values)[usable]
    counts, n_filled = np.full(values.shape[1], len(usable)), len(usable)
    if has_gaps := not present.all():
        counts, n_filled = present.sum(axis=0), int(np.count_nonzero(present.any(axis=1)))
    chosen: Mask = counts >= max(min(membership.FEWEST_VALUES, n_filled // 2), 2 * _FOLDS)
    is_old = 4 * (stream.n_rows - stream.tracks[BORN, :-1]) >= min(
        stream.settings.warm_up_rows, n_filled
    )
    chosen &= is_old | (stream.parameters[IS_MEMBER, :-1] > 0)
    if not chosen.any():
        raise ValueError("no series has enough values")
    return np.flatnonzero(chosen), usable[(present & chosen).any(axis=1)] if has_gaps else usable


def _find_season(stream: Stream, whole: History, usable: np.ndarray) -> Season:
    last, calendar = stream.model, stream.calendar
    calendar.enter(whole)
    season = calendar.season(whole) if calendar.is_due else last.season
    if season.by_clock:
        return season
    centre, scale, spread = carry(last, whole.keys, last.parameters[[CENTRE, SCALE, SPREAD]].T).T
    history = whole if len(usable) == len(whole.log) else whole.take(usable)
    return cycle.find_cycle(history, centre, np.where(spread, scale, np.inf))


def _kind(model: Model) -> tuple[bool, ...]:
    """The distances that one kind of model gave say little about another's."""
    is_dependent = model.fit["is_dependent"][0]
    return bool(len(model.keys)), is_dependent, bool(model.season.period), model.has_minor_axes


def _cross_validate(
    history: History, rounding: Floats, settings: DetectorSettings, model: Model, thorough: bool
) -> Floats:
    """The log squared distances that each stretch of rows gets from a model of the others.

    Those of the rows that a model was fitted on are too small, and so is a limit set by them.
    """
    n_rows, season = len(history.values), model.season
    # A season with n rows for each phase takes 1 / n of their noise, and adds it to others'.
    phases = history.positions(season) % season.period * len(season.profile) // season.period
    optimism = 2 * len(np.unique(phases)) / n_rows if season.period and not season.by_clock else 0.0
    is_ample = n_rows >= max(_AMPLE_ROWS, _AMPLE_ROWS_PER_SERIES * len(model.keys))
    if is_ample and not thorough:
        return replay(model, history.values).distances + optimism
    forgetful = replace(model, parameters=model.parameters.copy())
    forgetful.parameters[SPREAD] = 0.0
    distances, dependent = np.empty(n_rows), bool(model.fit["is_dependent"][0])
    n_folds = min(_THOROUGH_FOLDS, n_rows) if thorough else _FOLDS
    for fold in range(n_folds):
        first, last = fold * n_rows // n_folds, (fold + 1) * n_rows // n_folds
        rest = history.take(np.r_[:first, last:n_rows])
        given = rounding, settings, forgetful, model.fitted_at, thorough, dependent
        rival = fitter.fit(rest, season, *given)[0]
        run_up = history.values[max(first - TAIL_ROWS // 2, 0) : last]
        unseen = np.isnan(rest.values).all(axis=0)
        distances[first:last] = replay(rival, np.where(unseen, np.nan, run_up)).distances[
            first - last :
        ]
    return distances + optimism
