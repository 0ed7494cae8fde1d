"""From the window to a model that is ready for the next row."""

from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._online.decide.thresholds import LEAST_SQUARE, FormerLimits, set_thresholds
from rocpca_stream._online.fitting import cycle
from rocpca_stream._online.fitting.calendar import DAY, N_SLOTS, Calendar
from rocpca_stream._online.fitting.fitter import fit
from rocpca_stream._online.fitting.history import History
from rocpca_stream._online.fitting.tally import Tally
from rocpca_stream._online.fitting.warm_start import Inheritance
from rocpca_stream._online.kernel import LOG_DISTANCE
from rocpca_stream._online.model import Model
from rocpca_stream._online.prepare.counters import find_counters, find_pace
from rocpca_stream._online.prepare.seasons import Season, Shifts
from rocpca_stream._online.replay import replay_prepared
from rocpca_stream._online.score import absence
from rocpca_stream._online.settings import DetectorSettings
from rocpca_stream._online.window import ARRIVAL, VALUES, Window

# The model takes a feature that has this many values. One with fewer is kept while it is recent.
_FEWEST_VALUES, _RECENT_ROWS = 30, 400
_FOLDS = 3
# A model of so many rows hardly flatters them, and needs no cross-validation.
_AMPLE_ROWS, _AMPLE_ROWS_PER_FEATURE = 2000, 50
# Levels have forgotten all but these rows.
TAIL_ROWS = 40


class Seasons(NamedTuple):
    """What is known of the seasons beyond the window."""

    calendar: Calendar
    slips: Shifts

    def shifts(self, season: Season) -> Shifts:
        return self.calendar.shifts if season.by_clock else self.slips

    def find(self, history: History, last: Model) -> Season:
        self.calendar.enter(history)
        if season := self.calendar.season(history.times):
            return season
        past = Inheritance.of(last, history.features, history.counters)
        centre, scale, spread = (past.carry(last.columns[k]) for k in ("centre", "scale", "spread"))
        positions, scale = history.positions(False, self.slips), np.where(spread, scale, np.inf)
        season = cycle.find_cycle(history.values, positions, centre, scale)
        return season or Season.none(len(history.features))


def refit(
    window: Window,
    seasons: Seasons,
    settings: DetectorSettings,
    last: Model,
    now: int,
    is_retuned: bool,
) -> tuple[Model, History]:
    """The model, and the rows as it reads them.

    `is_retuned` says that `last` had other settings. On success the window's columns start with
    the model's features.
    """
    table, n_free = window.table(), len(window) - window.n_held
    columns, others, usable = _choose(table[:, VALUES:], n_free)
    if len(columns) < len(window.features):
        table = table[:, [*range(VALUES), *(VALUES + j for j in columns)]]
    whole = History.of(table, tuple(window.features[j] for j in columns))
    raw = whole.take(usable)
    tally = Tally.of(raw.values)
    known = set(compress(last.features, last.counters))
    were_counters = np.array([name in known for name in raw.features])
    counters = find_counters(raw.values, raw.times, tally, were_counters)
    whole = whole.with_rates(counters, find_pace(raw.values[:, counters], raw.times))
    season = seasons.find(whole.take(usable), last)
    whole = whole.without(season, seasons.shifts(season))
    history = whole.take(usable)
    model, squares = fit(history, season, settings, last, now)
    absence.fit_limits(tally, model.columns)

    arrivals = table[usable, ARRIVAL]
    is_new_kind = _kind(last) != _kind(model)
    if stale := is_new_kind or 2 * np.isnan(arrivals).sum() > len(arrivals):
        anew = _cross_validate(history, settings, model) + _flattery(history, season, seasons)
        # Scoring anew uses no memory of states, so a row of a familiar one keeps what it had.
        is_known = (history.familiar > 0) & (arrivals < anew)
        table[usable, ARRIVAL] = arrivals = np.where(is_known, arrivals, anew)
    fitted = np.log(squares + LEAST_SQUARE)
    # A row with no distance of its own takes what the new model gives to a row near it.
    nearby = fitted[np.arange(len(arrivals)) * len(fitted) // len(arrivals)]
    # The models of the stream's first third knew too little: their distances are too large.
    n_told = len(arrivals) if stale else 2 * now // 3
    told = np.where(np.isnan(arrivals), nearby, arrivals)[-n_told:]
    former = FormerLimits() if is_new_kind or is_retuned else _former_limits(last, history, season)
    set_thresholds(model.facts[0], told, fitted, len(arrivals), settings.false_alarm_rate, former)
    if stale:
        window.set_arrivals(table[:, ARRIVAL])
    window.arrange(columns + others)
    return model, whole


def _kind(model: Model) -> tuple[bool, ...]:
    """The distances that one kind of model gave say little about another's."""
    return bool(model.features), model.is_dependent, bool(model.season.period)


def _former_limits(last: Model, history: History, season: Season) -> FormerLimits:
    """Busy hours are noisier than quiet ones, and a window shorter than the season may lack them.

    The limits that they needed are half forgotten after one period.
    """
    if history.in_season is None or history.spans(season):
        return FormerLimits()
    since = np.interp(last.fitted_at, history.numbers, history.in_season)
    weight = 0.5 ** (abs(history.in_season[-1] - since) / season.period)
    return FormerLimits.of(last.facts[0], float(weight))


def _choose(values: Floats, n_free: int) -> tuple[list[int], list[int], slice | np.ndarray]:
    """The columns to model, the others that may yet be, and the rows to learn from."""
    missing = np.isnan(values)
    if values.size and n_free >= 2 * _FOLDS and not missing.any():
        return list(range(values.shape[1])), [], slice(n_free)
    free = (~missing[:n_free]).astype(np.float32)
    n_filled = int(np.count_nonzero(free @ np.ones(values.shape[1], np.float32)))
    counts = np.ones(n_free, np.float32) @ free
    chosen = counts >= max(min(_FEWEST_VALUES, n_filled // 2), 2 * _FOLDS)
    if not chosen.any():
        raise ValueError("no feature has enough values")
    # A name that came once, such as one with an id in it, is not worth a column.
    others = np.flatnonzero(~chosen)
    seen = ~missing[:, others]
    others = others[seen[-_RECENT_ROWS:].any(axis=0) & (seen.sum(axis=0) > 1)]
    rows = np.flatnonzero(free @ chosen.astype(np.float32))
    usable = slice(n_free) if len(rows) == n_free else rows
    return np.flatnonzero(chosen).tolist(), others.tolist(), usable


def _flattery(history: History, season: Season, seasons: Seasons) -> float:
    """A season with n rows for each phase takes 1 / n of their noise, and adds it to others'."""
    if not season.period:
        return 0.0
    positions = history.positions(season.by_clock, seasons.shifts(season))
    period, n_phases = (DAY, N_SLOTS) if season.by_clock else (season.period, len(season.profile))
    return 2 * len(np.unique(positions % period * n_phases // period)) / len(positions)


def _cross_validate(history: History, settings: DetectorSettings, model: Model) -> Floats:
    """The log squared distances that each stretch of rows gets from a model of the others.

    A model flatters the rows that it was fitted on, and a threshold set by them is too low.
    """
    if len(history.values) >= max(_AMPLE_ROWS, _AMPLE_ROWS_PER_FEATURE * len(model.features)):
        return replay_prepared(model, history.values).out[:, LOG_DISTANCE]
    n_rows, forgetful = len(history.values), replace(model, columns=model.columns.copy())
    forgetful.columns["spread"] = 0.0
    arrivals = np.empty(n_rows)
    for fold in range(_FOLDS):
        first, last = fold * n_rows // _FOLDS, (fold + 1) * n_rows // _FOLDS
        rest = history.take(np.r_[:first, last:n_rows])
        rival, _ = fit(rest, model.season, settings, forgetful, model.fitted_at, model.is_dependent)
        run_up = history.values[max(first - TAIL_ROWS // 2, 0) : last]
        unseen = np.isnan(rest.values).all(axis=0)
        replayed = replay_prepared(rival, np.where(unseen, np.nan, run_up))
        arrivals[first:last] = replayed.out[first - last :, LOG_DISTANCE]
    return arrivals
