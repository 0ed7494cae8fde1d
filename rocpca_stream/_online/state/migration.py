"""Formats 1 and 2. Their rows are learned again, and their models are refitted from those."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import msgspec
import numpy as np

from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._online import kernel
from rocpca_stream._online.evidence.extremes import (
    ABOVE,
    BELOW,
    FLAT,
    LEVEL_DOWN,
    LEVEL_UP,
    N_CHANNELS,
    N_HORIZONS,
    RECORD,
    ROW,
    SILENT,
    USUAL,
)
from rocpca_stream._online.incidents import learning, turns
from rocpca_stream._online.incidents.course import Course, Moment
from rocpca_stream._online.incidents.incident import SEVERE
from rocpca_stream._online.incidents.past import Past
from rocpca_stream._online.inputs import Names
from rocpca_stream._online.processor import process
from rocpca_stream._online.refit import refit
from rocpca_stream._online.series.calendar import N_SLOTS, SLOT
from rocpca_stream._online.series.packing import pack
from rocpca_stream._online.series.scaling import KNEE
from rocpca_stream._online.series.window import SUSPECT, UNLEARNED
from rocpca_stream._online.settings import DetectorSettings
from rocpca_stream._online.state.values import Count, Row, finite, require, shaped
from rocpca_stream._online.stream import LARGEST_COUNT, Stream
from rocpca_stream._online.tracks import (
    IS_MEMBER,
    N_RISES,
    PEAK,
    PEAK_CHANNEL,
    WAY_BACK,
)

Arrays = dict[str, Floats]
Name = Callable[[Any], Hashable]

# Of format 2: places in its one record of state, in a view, in a column's record and in a visit's.
_N_ROWS, _N_REFITS, _NEXT_REFIT, _N_LATE_ROWS, _TIME, _IS_KNOWN_FAULT = 0, 1, 2, 4, 5, 15
_OPENED_AT, _FIRST_ROW, _LAST_ROW, _N_HELD = 24, 27, 29, 34
_WEIGHT, _GAIN, _AXES = 1, 3, 4
_CENTRE, _SCALE, _IS_COUNTER = 0, 1, 3
_EARLIER, _VISIT_ROWS, _MARK, _FAMILIAR = 2, slice(3, 5), 6, 1.85
# As their incidents' evidence numbered the kinds: high, low, stuck and missing.
_CHANNELS = np.array([LEVEL_UP, LEVEL_DOWN, FLAT, SILENT])


class _Counts(msgspec.Struct):
    n_rows: Count
    n_refits: Count
    n_failed_refits: Count
    n_regime_changes: Count
    next_refit: Count
    n_held: Count
    opened_at: Row


class _Rows(NamedTuple):
    numbers: Floats
    times: Floats
    values: Floats


def migrate(version: int, header: dict[str, Any], parts: Sequence[Any], name: Name) -> Stream:
    arrays = {
        key: np.frombuffer(part, "<f4" if key == "calendar" else "<f8").astype(float).reshape(shape)
        for (key, shape), part in zip(header["arrays"].items(), parts, strict=True)
    }
    features = tuple(map(name, header["features"]))
    require(len(set(features)) == len(features), "features")
    if version == 2:
        return _from_format_2(header, arrays, features, name)
    given = header["counts"] | {"opened_at": header["incident"]["opened_at"]}
    counts, table = msgspec.convert(given, _Counts), shaped(arrays["window"], -1, 2 + len(features))
    rows = _Rows(table[:, 0], np.full(len(table), np.nan), table[:, 2:])
    stream = _learn_again(DetectorSettings(**header["settings"]), features, rows, counts)
    if counts.opened_at >= 0:
        opened = Moment(counts.opened_at, math.nan)
        _open(stream, opened, opened, Moment(counts.n_rows - 1, math.nan))
    _fit(stream, counts)
    return stream


def _from_format_2(header: dict[str, Any], arrays: Arrays, features: Names, name: Name) -> Stream:
    saved, (state,) = header["settings"], shaped(arrays["state"], 1, 35)
    named: dict[str, Any] = {it: tuple(map(name, saved[it])) for it in ("only_rises", "only_falls")}
    named["tolerance"] = {name(key): amount for key, amount in saved["tolerance"]}
    places = {"n_rows": _N_ROWS, "n_refits": _N_REFITS, "next_refit": _NEXT_REFIT}
    places |= {"n_held": _N_HELD, "opened_at": _OPENED_AT}
    given = header["counts"] | {key: int(state[place]) for key, place in places.items()}
    counts, values = (
        msgspec.convert(given, _Counts),
        shaped(arrays["window"], -1, 1 + len(features)),
    )
    (starts, firsts), order = finite(arrays["runs"]).reshape(-1, 2).T, np.arange(len(values))
    numbers = order + (firsts - starts)[starts.searchsorted(order, side="right") - 1]
    times = shaped(arrays.get("times", np.full(len(values), np.nan)), len(values))
    rows = _Rows(numbers, times, values[:, 1:])
    stream = _learn_again(DetectorSettings(**saved | named), features, rows, counts)
    stream.states["n_late_rows"], stream.states["time"] = int(state[_N_LATE_ROWS]), state[_TIME]
    if counts.opened_at >= 0:
        started, latest = (
            Moment(int(state[k]), state.item(k + 1)) for k in (_FIRST_ROW, _LAST_ROW)
        )
        opened = Moment(
            counts.opened_at, np.append(times[numbers == counts.opened_at], np.nan).item(0)
        )
        _open(stream, started, opened, latest)
        if state[_IS_KNOWN_FAULT]:
            stream.state["incident"]["is_fault"] = True
            stream.window.set_status(started.row, stream.n_rows, UNLEARNED)
    _take_calendar(stream, header, arrays, name)
    if header["model"] is None:
        _fit(stream, counts)
        return stream
    columns = shaped(arrays["model.columns"], -1, 10)
    slots = stream.roster.places(features[: len(columns)])
    stream.tracks[N_RISES, slots[slots >= 0]] += 3 * columns[slots >= 0, _IS_COUNTER]
    _fit(stream, counts)
    _take_marks(stream, header, arrays, features[: len(columns)])
    return stream


def _learn_again(
    settings: DetectorSettings, features: Names, rows: _Rows, counts: _Counts
) -> Stream:
    numbers = finite(rows.numbers)
    require(bool((np.diff(numbers, prepend=-1, append=counts.n_rows) > 0).all()), "row numbers")
    require(counts.n_held <= len(numbers) and counts.opened_at < counts.n_rows, "counts")
    stream = Stream(replace(settings, window_size=LARGEST_COUNT))
    stream.refit_in(LARGEST_COUNT)
    for run in np.split(np.arange(len(numbers)), np.flatnonzero(np.diff(numbers) != 1) + 1):
        if len(run):
            stream.window.seal(stream.ids)
            stream.states["n_rows"] = numbers[run[0]]
            table, verdicts = (
                np.ascontiguousarray(rows.values[run]),
                np.empty(len(run), kernel.VERDICT),
            )
            process(
                stream, features, table, rows.times[run], verdicts, kernel.LEARN, None, lambda: None
            )
    if counts.n_rows > stream.n_rows:
        stream.window.seal(stream.ids)
    stream.settings, stream.states["n_rows"] = settings, counts.n_rows
    if counts.n_held:
        stream.window.set_status(int(numbers[-counts.n_held]), counts.n_rows, SUSPECT)
    return stream


def _open(stream: Stream, started: Moment, opened: Moment, latest: Moment) -> None:
    """Each incident of those formats paged. Its causes join with the next rows."""
    require(0 <= started.row <= opened.row and 0 <= latest.row < stream.n_rows, "the incident")
    joins_until = stream.n_rows + turns.SETTLING_ROWS
    stream.states["incident"] = (opened.row, joins_until, *latest, 0.0, 1.0, 0.0, False)
    stream.course = replace(Course.bare(started, opened), latest=latest, severity=SEVERE)
    stream.set_tick()


def _fit(stream: Stream, counts: _Counts) -> None:
    """The model takes the place of the last one, so it is not counted."""
    # It takes the scales of one model to find a cycle.
    for _ in range(2 if counts.n_refits else 0):
        refit(stream)
    stream.states["n_refits"] = counts.n_refits
    stream.states["next_refit"] = max(counts.next_refit, counts.n_rows + 1)
    stream.n_failed_refits = counts.n_failed_refits + bool(stream.n_failed_refits)
    stream.n_regime_changes = counts.n_regime_changes


def _take_calendar(stream: Stream, header: dict[str, Any], arrays: Arrays, name: Name) -> None:
    saved, calendar = header["calendar"], stream.calendar
    if not (days := msgspec.convert(saved["days"], list[int])):
        return
    slots = stream.roster.places(tuple(name(key) for key, _ in saved["quantities"]))
    keys = (
        np.where([is_counter for _, is_counter in saved["quantities"]], -1, 1) * stream.ids[slots]
    )
    filled = finite(arrays["slots"]).astype(np.intp)
    means = shaped(arrays["calendar"], len(filled), len(keys))[:, slots >= 0]
    # Its slots had been moved along with a change of the clocks.
    shift = header["shifts"]["by_clock"][-1][1] if header["shifts"]["by_clock"] else 0.0
    places = np.array(days)[filled // N_SLOTS] * N_SLOTS + filled % N_SLOTS - int(shift // SLOT)
    for day in np.unique(places // N_SLOTS).tolist():
        table = np.full((N_SLOTS, means.shape[1]), np.nan)
        table[places[places // N_SLOTS == day] % N_SLOTS] = means[places // N_SLOTS == day]
        calendar.days[day] = pack(keys[slots >= 0], table)
    calendar.next_row, calendar.n_new_days = msgspec.convert(saved["next_row"], Count), len(days)


def _take_marks(stream: Stream, header: dict[str, Any], arrays: Arrays, features: Names) -> None:
    """From the states that it remembered, each a whitened departure, and its former regime."""
    columns, slots = arrays["model.columns"], stream.roster.places(features).copy()
    is_known = (slots >= 0) & (stream.parameters[IS_MEMBER, slots] > 0)
    found: list[tuple[Floats, Floats]] = []
    for k, view in enumerate(shaped(arrays["model.views"], 2, -1, len(features))):
        white, axes = finite(shaped(arrays[f"exemplars{k}"], -1, len(features))), view[_AXES:]
        z = (white - (white @ axes.T * (1 - 1 / view[_GAIN, : len(axes)])) @ axes) / view[_WEIGHT]
        # A feature had a part in a state if it lay well outside its noise.
        has_part = is_known & (np.abs(z) >= np.minimum(3, np.abs(z).max(axis=1, keepdims=True) / 2))
        z = np.where(np.abs(z) > KNEE, np.sign(z) * KNEE * np.exp(np.abs(z) / KNEE - 1), z)
        departures = np.nan_to_num(has_part * z * columns[:, _SCALE], posinf=0.0, neginf=0.0)
        found += zip(shaped(arrays[f"visits{k}"], len(z), 7), departures, strict=True)
    for visit, departure in found:
        if visit[_MARK] or visit[_EARLIER] >= _FAMILIAR:
            state = _as_past(stream, (0, 0, 0), slots, departure)._replace(last_row=-1)
            learning.mark_past(stream, state, is_normal=bool(visit[_MARK] >= 0))
    rows = msgspec.convert(header["past"], list[tuple[Count, Count, Count, bool]])
    for number, first_row, last_row, was_accepted in rows:
        inside = [
            it
            for visit, it in found
            if visit[_VISIT_ROWS][0] <= last_row and visit[_VISIT_ROWS][1] >= first_row
        ]
        table = np.array([np.zeros(len(features)), *inside])
        largest = table[np.abs(table).argmax(axis=0), np.arange(len(features))]
        past = _as_past(stream, (number, first_row, last_row), slots, largest)
        stream.past.append(past._replace(was_accepted=was_accepted))
    if n_regimes := len(header["regimes"]):
        former = shaped(arrays[f"regime{n_regimes - 1}.columns"], len(features), 10)[:, _CENTRE]
        ways, slots = finite(former - columns[:, _CENTRE])[is_known], slots[is_known]
        usual = stream.book[USUAL, ROW][:, slots]
        stream.tracks[WAY_BACK, slots] = ways * ((ways > usual[ABOVE]) | (-ways > usual[BELOW]))


def _as_past(
    stream: Stream, rows: tuple[int, int, int], slots: np.ndarray, departure: Floats
) -> Past:
    slots, departure = slots[departure != 0], departure[departure != 0]
    before, is_low, each = (
        stream.book[USUAL : RECORD + 1, ..., slots],
        departure < 0,
        range(len(slots)),
    )
    # A state stretched by a fifth to explain a row, and noise came on top of that.
    reach = 1.2 * np.abs(departure)
    shown = np.full((N_HORIZONS, N_CHANNELS, len(slots)), -np.inf)
    for channel in (LEVEL_UP + is_low, ABOVE + is_low):
        shown[:, channel, each] = before[0][:, channel, each] + reach
    width = before[0, ROW, LEVEL_UP] + before[0, ROW, LEVEL_DOWN]
    peaks = np.clip(np.nan_to_num(np.abs(departure) / width - 0.5), 0.2, KNEE)
    causes = stream.ids[slots], LEVEL_UP + 1.0 * is_low, peaks, 0 * peaks, 0 * peaks
    return Past(*rows, False, *causes, np.concatenate([before, shown[None]]))


def resume(stream: Stream, course: Course, kinds: np.ndarray) -> None:
    """Give the open incident the causes and the evidence that a state file kept for it."""
    slots = stream.roster.places(course.features)
    here, channels = np.flatnonzero((slots >= 0) & (course.shares > 0)), _CHANNELS[kinds]
    stream.tracks[PEAK, slots[here]] = course.shares[here] ** 0.5 / KNEE
    stream.tracks[PEAK_CHANNEL, slots[here]] = channels[here]
    stream.state["incident"]["peak_score"] = course.peak_score
    stream.course = replace(course, channels=channels)
