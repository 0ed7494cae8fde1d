"""Seasons by the clock: the day and the week, from four weeks of quarter-hour means."""

from collections.abc import Hashable

import numpy as np

from rocpca_stream._numerics.arrays import Floats, nan_medians
from rocpca_stream._online.fitting.history import History
from rocpca_stream._online.prepare.seasons import REMOVED_SHARE, Season, Shifts

DAY, SLOT, N_SLOTS, N_DAYS = 86400, 900, 96, 28
_HOUR = 3600
# A day's profile, or a weekday's, is used if it leaves at most this share of the error without it.
_MOST_ERROR = 0.7
# It takes so many quarter-hour means to tell.
_FEWEST_MEANS = 24
# A job fills this many slots, in which it is on most days this many times the season's error.
_JOB_SLOTS, _JOB_FACTOR = 6, 4.0
# A change of the clocks must explain these slots, which hold one morning and one evening.
_RECENT_SLOTS = 72
_MOST_ERROR_AFTER_SHIFT = 0.3


class Calendar:
    """It outlasts the window, and takes every row: the medians over its days pass over faults."""

    def __init__(self) -> None:
        self.quantities: list[tuple[Hashable, bool]] = []
        # By the day's number since 1970, its slots × features; NaN where there was no value.
        self.days: dict[int, np.ndarray] = {}
        self.next_row = 0
        self.shifts = Shifts()

    def enter(self, history: History) -> None:
        """Take the rows that have not been taken yet."""
        self._arrange(history.quantities)
        history = history.take(slice(history.numbers.searchsorted(self.next_row), None))
        if len(history.numbers):
            self.next_row = int(history.numbers[-1]) + 1
        timed = np.abs(history.times) < 1e15
        if not timed.any():
            return
        history = history if timed.all() else history.take(timed)
        slots = (history.positions(True, self.shifts) // SLOT).astype(np.int64)
        # A median, so that one wrong time does not clear the calendar.
        today = int(np.sort(slots[-5:])[len(slots[-5:]) // 2]) // N_SLOTS
        starts = np.flatnonzero(np.diff(slots, prepend=slots[0] - 1))
        present = ~np.isnan(history.values)
        sums = np.add.reduceat(np.where(present, history.values, 0.0), starts)
        means = (sums / np.add.reduceat(present, starts, dtype=float)).astype(np.float32)
        means[np.isinf(means)] = np.nan
        days, slots = np.divmod(slots[starts], N_SLOTS)
        for day in np.unique(days[np.abs(days - today) < N_DAYS]).tolist():
            if day not in self.days:
                self.days[day] = np.full((N_SLOTS, len(self.quantities)), np.nan, np.float32)
            within = slots[days == day]
            old, new = self.days[day][within], means[days == day]
            self.days[day][within] = np.where(
                np.isnan(old + new), np.fmax(old, new), old / 2 + new / 2
            )
        self.days = {d: self.days[d] for d in sorted(self.days) if -N_DAYS < d - today <= 1}

    def season(self, times: Floats) -> Season | None:
        """Each feature gets a day, and each weekday its own, only where that predicts better."""
        if len(self.days) < 3:
            return None
        numbers = np.array(list(self.days))
        # Days × features × slots: numpy is slow along a last axis as short as a week.
        table = np.array([day.T for day in self.days.values()], order="C")
        table -= _trend(table)[:, :, None]
        table -= nan_medians(_median_day(table))[:, None]
        flat, best, usual = np.abs(table), _errors(table), _median_day(table)
        week, has_week = np.repeat(usual[:, None], 7, axis=1), False
        for weekday in range(7):
            days = np.flatnonzero(numbers % 7 == weekday)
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
            return None
        curves = week.reshape(len(week), -1) if has_week else usual
        profile = np.zeros((curves.shape[1], len(curves)))
        for j in np.flatnonzero(follows):
            profile[:, j] = REMOVED_SHARE * _without_gaps(curves[j])
        origin = float(np.nanmean(times % SLOT)) if np.isfinite(times).any() else SLOT / 2
        return Season(float(len(profile) * SLOT), True, profile, origin)

    def slip(self, season: Season, scale: Floats) -> float:
        """An hour, either way, if the last rows say that the clocks have changed; else 0."""
        days = list(self.days)[-2:]
        if not days:
            return 0.0
        means = np.concatenate([self.days[day] for day in days]).astype(float)
        slots = np.concatenate([day * N_SLOTS + np.arange(N_SLOTS) for day in days])
        filled = ~np.isnan(means).all(axis=1)
        recent = filled & (slots > slots[filled].max(initial=0) - _RECENT_SLOTS)
        follows = season.profile.any(axis=0)
        if recent.sum() < _RECENT_SLOTS // 8:
            return 0.0

        def error(shift: float) -> float:
            positions = slots[recent] * SLOT + season.origin + shift
            left = (season.taken_from(REMOVED_SHARE * means[recent], positions) / scale)[:, follows]
            return float(np.nansum((left - nan_medians(left.T)) ** 2))

        # Clocks go back and forth. A load that seems ever later is not coming.
        shift = -self.shifts.now or min(-_HOUR, _HOUR, key=error)
        return shift if error(shift) < _MOST_ERROR_AFTER_SHIFT * error(0.0) else 0.0

    def _arrange(self, quantities: list[tuple[Hashable, bool]]) -> None:
        if quantities != self.quantities:
            known = {quantity: j for j, quantity in enumerate(self.quantities)}
            places = [known.get(quantity, -1) for quantity in quantities]
            gap = np.full((N_SLOTS, 1), np.nan, np.float32)
            self.days = {d: np.hstack([day, gap])[:, places] for d, day in self.days.items()}
            self.quantities = quantities


def _trend(table: np.ndarray) -> np.ndarray:
    """Each feature's level on each day: the median of a week of daily means, so a step stays one.

    Without it, a profile is torn between two levels when half of its days are from either.
    """
    present = ~np.isnan(table)
    means = np.where(present, table, 0).sum(axis=2) / present.sum(axis=2, dtype=np.float32)
    n_days = len(means)
    span = min(7, n_days)
    firsts = np.clip(np.arange(n_days) - span // 2, 0, n_days - span)
    return _median_day(means[firsts + np.arange(span)[:, None]])


def _follows(errors: np.ndarray, flat: np.ndarray) -> np.ndarray:
    """The features that a season predicts: over the whole day, or in the slots of a long job.

    A shorter job, which a quarter of an hour would blur, is left to the memory of states.
    """
    is_known = ~np.isnan(errors)
    flat = np.where(is_known, flat, np.nan)
    overall = _total(np.sqrt(errors)) ** 2 < _MOST_ERROR * _total(np.sqrt(flat)) ** 2
    n_days_known = is_known.sum(axis=0, dtype=np.int16)
    counts = n_days_known.sum(axis=1)
    usual = _total(errors) / np.maximum(counts, 1)
    is_foretold = flat > _JOB_FACTOR * np.maximum(errors, usual[:, None])
    is_job = 3 * is_foretold.sum(axis=0, dtype=np.int16) > 2 * np.maximum(n_days_known, 2)
    return np.asarray((overall | (is_job.sum(axis=1) >= _JOB_SLOTS)) & (counts >= _FEWEST_MEANS))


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
