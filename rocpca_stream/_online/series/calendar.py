"""Seasons by the clock: the day and the week, from four weeks of quarter-hour means."""

import numpy as np

from rocpca_stream._numerics.arrays import Floats, nan_medians
from rocpca_stream._online.series.history import History
from rocpca_stream._online.series.packing import Packed, pack, unpack
from rocpca_stream._online.series.seasons import Season, as_profile

DAY, N_SLOTS, N_DAYS = 86400, 96, 28
SLOT, WEEK_DAYS = DAY // N_SLOTS, 7
# A day's profile, or a weekday's, is used if it leaves at most this share of the error without it.
_MOST_ERROR = 0.7
# A job fills this many slots, in which it is on most days this many times the season's error.
_JOB_SLOTS, _JOB_FACTOR = 6, 4.0
_LATEST_TIME = 1e15


class Calendar:
    """It outlasts the window, and takes every row: the medians over its days pass over faults."""

    def __init__(self) -> None:
        self.days: dict[int, Packed] = {}
        """By the day's number since 1970, its slots × quantities."""
        self.next_row = 0
        self.n_new_days = 0
        """Since the season was last worked out."""

    @property
    def is_due(self) -> bool:
        """A day adds little to weeks of them."""
        return len(self.days) >= 3 and WEEK_DAYS * self.n_new_days > len(self.days)

    def enter(self, history: History) -> None:
        """Take the rows that have not been taken yet."""
        history = history.take(slice(history.numbers.searchsorted(self.next_row), None))
        if len(history.numbers):
            self.next_row = int(history.numbers[-1]) + 1
        timed = np.abs(history.times) < _LATEST_TIME
        if not timed.any():
            return
        history = history if timed.all() else history.take(timed)
        slots, keys = (history.times // SLOT).astype(np.int64), history.keys
        # A median, so that one wrong time does not clear the calendar.
        today = int(np.sort(slots[-5:])[len(slots[-5:]) // 2]) // N_SLOTS
        starts = np.flatnonzero(np.diff(slots, prepend=slots[0] - 1))
        present = ~np.isnan(history.values)
        sums = np.add.reduceat(np.where(present, history.values, 0.0), starts)
        means = sums / np.add.reduceat(present, starts, dtype=float)
        days, slots = np.divmod(slots[starts], N_SLOTS)
        for day in np.unique(days[np.abs(days - today) < N_DAYS]).tolist():
            table = np.full((N_SLOTS, len(keys)), np.nan)
            table[slots[days == day]] = means[days == day]
            if day in self.days:
                old = unpack([self.days[day]], keys)
                table = np.where(np.isnan(old + table), np.fmax(old, table), old / 2 + table / 2)
            self.n_new_days += day not in self.days
            self.days[day] = pack(keys, table)
        self.days = {d: self.days[d] for d in sorted(self.days) if -N_DAYS < d - today <= 1}

    def season(self, history: History) -> Season:
        """Each quantity gets a day, and each weekday its own, only where that predicts better."""
        self.n_new_days, numbers = 0, np.array(list(self.days))
        means = unpack(list(self.days.values()), history.keys)
        lowest = np.fmin.reduce(means)
        moves = np.fmax.reduce(means) > lowest
        if not moves.any():
            return Season()
        means = (means[:, moves] - lowest[moves]).reshape(len(numbers), N_SLOTS, -1)
        # Days × quantities × slots: numpy is slow along a last axis as short as a week.
        table = np.array(means.transpose(0, 2, 1), np.float32, order="C")
        table[np.isinf(table)] = np.nan
        table -= _trend(table)[:, :, None]
        table -= nan_medians(_median_day(table))[:, None]
        flat, best, usual = np.abs(table), _errors(table), _median_day(table)
        week, has_week = np.repeat(usual[:, None], WEEK_DAYS, axis=1), False
        for weekday in range(WEEK_DAYS):
            days = np.flatnonzero(numbers % WEEK_DAYS == weekday)
            if len(days) > 1:
                own, daily = table[days], best[days]
                errors = _errors(own)
                errors = np.where(np.isnan(errors), daily, errors)
                is_better = _total(errors) < _MOST_ERROR * _total(daily)
                if is_better.any():
                    medians = _median_day(own[:, is_better])
                    week[is_better, weekday] = np.where(
                        np.isnan(medians), usual[is_better], medians
                    )
                    best[np.ix_(days, is_better)] = errors[:, is_better]
                    has_week = True
        follows = _follows(best, flat)
        if not follows.any():
            return Season()
        curves = (week.reshape(len(week), -1) if has_week else usual)[follows]
        profile, times = as_profile(np.array(list(map(_without_gaps, curves))).T), history.times
        origin = float(np.nanmean(times % SLOT)) if np.isfinite(times).any() else SLOT / 2
        keys = history.keys[moves][follows]
        return Season(float(len(profile) * SLOT), True, origin, keys, profile)


def _trend(table: np.ndarray) -> np.ndarray:
    """Each feature's level on each day: the median of a week of daily means, so a step stays one.

    Without it, a profile is torn between two levels when half of its days are from either.
    """
    present = ~np.isnan(table)
    means = np.where(present, table, 0).sum(axis=2) / present.sum(axis=2, dtype=np.float32)
    n_days = len(means)
    span = min(WEEK_DAYS, n_days)
    firsts = np.clip(np.arange(n_days) - span // 2, 0, n_days - span)
    return _median_day(means[firsts + np.arange(span)[:, None]])


def _follows(errors: np.ndarray, flat: np.ndarray) -> np.ndarray:
    """The features that a season predicts: over the whole day, or in the slots of a long job.

    A shorter job, which a quarter of an hour would blur, is left to the series' extremes.
    """
    is_known = ~np.isnan(errors)
    flat = np.where(is_known, flat, np.nan)
    overall = _total(np.sqrt(errors)) ** 2 < _MOST_ERROR * _total(np.sqrt(flat)) ** 2
    n_days_known = is_known.sum(axis=0, dtype=np.int16)
    counts = n_days_known.sum(axis=1)
    usual = _total(errors) / np.maximum(counts, 1)
    is_foretold = flat > _JOB_FACTOR * np.maximum(errors, usual[:, None])
    is_job = 3 * is_foretold.sum(axis=0, dtype=np.int16) > 2 * np.maximum(n_days_known, 2)
    return np.asarray((overall | (is_job.sum(axis=1) >= _JOB_SLOTS)) & (counts >= N_SLOTS // 4))


def _errors(table: np.ndarray) -> np.ndarray:
    """How far each day is from the median of the other half of the days."""
    errors, even, odd = np.empty_like(table), table[::2], table[1::2]
    errors[::2], errors[1::2] = even - _median_day(odd), odd - _median_day(even)
    return np.asarray(np.abs(errors, out=errors))


def _median_day(days: np.ndarray) -> np.ndarray:
    """Along the first axis, without the NaNs. Half of a weekday's days need no sorting."""
    if len(days) <= 2:
        return np.asarray(np.fmin(days[0], days[-1]) / 2 + np.fmax(days[0], days[-1]) / 2)
    return nan_medians(np.ascontiguousarray(np.moveaxis(days, 0, -1)))


def _total(errors: np.ndarray) -> np.ndarray:
    """For each feature."""
    return np.asarray(np.fmax(errors, 0).sum(axis=0, dtype=float).sum(axis=1))


def _without_gaps(curve: np.ndarray) -> Floats:
    slots = np.flatnonzero(np.isfinite(curve))
    if len(slots) == len(curve):
        return curve.astype(float)
    return np.asarray(np.interp(np.arange(len(curve)), slots, curve[slots], period=len(curve)))
