"""Signs that rows are being misread, each told once with the option that mends it."""

import logging
import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, compress

import numpy as np
from numpy.typing import NDArray

from rocpca_connectors._errors import InputError
from rocpca_connectors._ingest.names import suggests_answer, suggests_entity
from rocpca_connectors._ingest.notices import Notices
from rocpca_connectors._ingest.roles import are_epochs
from rocpca_connectors._ingest.rows import Features, Floats, Rows
from rocpca_connectors._wording import as_option
from rocpca_stream._online.settings import WARM_UP_ROWS

_CONVINCING = 10
_LONG_ROTATION = 50
_MOST_REMEMBERED = 10_000
_LONGEST_REMEMBERED = 200
_FEWEST_CODES = 3
_CODES = np.array([
    -1, -99, -100, -200, -273.15, -888, -999, -1000, -8888, -9999, -99_999, -999_999, -32_767,
    -32_768, -(2**31), -99.9, -99.99, -999.9, -999.99, -999.25, -9999.9, -9999.99, -3276.8,
    99.99, 888.8, 999, 999.9, 999.99, 8888, 9998, 9999, 9999.9, 88_888, 99_999, 999_999, 3276.7,
    6553.5, 32_767, 65_535, 2**31 - 1, 2**32 - 1,
])  # fmt: skip
_FAR_BELOW_ZERO = -50
_ABSURD = 1e30  # the fill values of netCDF and of instruments lie above it

log = logging.getLogger(__name__)


@dataclass
class Label:
    """A column or field that may be what tells several machines apart."""

    name: str
    notify: Callable[[str], None]
    holds_numbers: bool = False
    rows_needed: int = WARM_UP_ROWS
    """Unless its name tells, it is advised only once the machines have had rows enough to score."""
    may_refuse: bool = False
    """A file can be read again with the right option. A topic's service must go on."""
    entity: str | None = None
    """The --entity that was given, and that this would refine."""
    is_settled: bool = False
    _evidence: tuple[object, object] | None = None
    _n_passed_over: int = 0
    _latest: dict[Hashable, tuple[object, float, float]] = field(default_factory=dict)
    _turns: dict[object, int] = field(default_factory=dict)
    """For each value, the number of the last row that had it."""
    _n_rows: int = 0
    _n_in_rotation: int = 0
    _has_returned: bool = False
    _is_named: bool = False
    _n_with_change: int = 0
    _n_without: int = 0
    _n_since_it_varied: int = 0

    def see_all(self, rows: Rows, cells: Sequence[str]) -> None:
        """Of a run of rows with one value, the ends say it all."""
        places = (0, -1) if len(set(cells)) == 1 else range(len(cells))
        self._n_passed_over += len(cells) - len(places)
        for row in places:
            if not self.is_settled and (cell := cells[row].strip()):
                model = rows.entities[row], rows.features[row][:1]  # a long table's series
                self.see(model, cell, rows.times.item(row))

    def see(self, model: Hashable, value: object, time: float) -> None:
        """Take a row. Machines take turns, or time stalls or goes back where they change."""
        value = value[:_LONGEST_REMEMBERED] if isinstance(value, str) else value
        before, then, direction = self._latest.get(model, (value, math.nan, math.nan))
        step, has_changed = time - then, value != before
        is_break = step == 0 or (step * direction < 0)
        self._latest[model] = value, time, step if math.isnan(direction) and step else direction
        self._has_returned |= value in self._turns
        is_in_turn = has_changed and self._turns.get(value) == self._n_rows - len(self._turns)
        self._n_in_rotation = self._n_in_rotation + 1 if is_in_turn else 0
        self._turns[value] = self._n_rows
        self._n_rows += 1
        self._n_with_change += is_break and has_changed
        self._n_without += is_break and not has_changed
        is_telling = self._n_with_change > _CONVINCING * self._n_without and (
            step != 0 or self._n_with_change >= _CONVINCING
        )
        is_telling = (is_telling and self._has_returned) or self._n_in_rotation > _LONG_ROTATION
        if has_changed:
            self._is_named = suggests_entity(self.name, self.holds_numbers)
            self._evidence = (before, value) if is_telling or self._is_named else None
        # A name such as `host` is enough, unless each row would then be a machine of its own.
        rows_each = (self._n_rows + self._n_passed_over) / len(self._turns)
        if self._evidence and (rows_each > 1 if self._is_named else rows_each >= self.rows_needed):
            doubt = _shared_model(self.name, *self._evidence, self.entity)
            are_side_by_side = self._n_in_rotation or self._n_with_change > self._n_without
            if self.may_refuse and self._is_named and are_side_by_side:
                pooling = as_option("--ignore", self.name)
                raise InputError(f"{doubt}; to keep one model, give {pooling}")
            self.notify(doubt)
            self.is_settled = True
        self._n_since_it_varied += len(self._turns) > 1 and not self._evidence
        sizes = self._n_since_it_varied, len(self._latest), len(self._turns)
        self.is_settled |= max(sizes) > _MOST_REMEMBERED


def _shared_model(name: str, one: object, another: object, entity: str | None = None) -> str:
    option = as_option("--entity", f"{entity},{name}" if entity else name)
    return (
        f"rows with {name} {one!r:.40} and {another!r:.40} share one model; if they are different "
        f"machines, give {option}; if it names each row's one reading, give "
        "it as --name-column, with --value-column"
    )


def doubt_direction(name: str, numbers: Floats) -> None:
    """Warn if a row counter or an elapsed time runs backwards."""
    steps = np.diff(numbers)
    if (steps <= 0).all() and np.count_nonzero(steps) >= _CONVINCING:
        log.warning(
            "column %r falls, so the newest row may be first; if so, reverse the rows", name
        )


def watch_rows(batches: Iterable[Rows], is_watched: Callable[[str], bool]) -> Iterator[Rows]:
    """Watch whole rows in their file's order. Names that `is_watched` takes have a `Label`."""
    numbering, is_first = _Numbering(is_watched), True
    for rows in batches:
        if is_first and len(rows) > _CONVINCING:
            is_first = False
            (_point_to_a_time if np.isnan(rows.times).all() else _doubt_wholeness)(rows)
            _point_to_answers(rows)
        if _is_table(rows) and rows.entities[0] is None:
            numbering.see(rows)
        yield rows


def _is_table(rows: Rows) -> bool:
    return bool(rows.features[0]) and rows.features.count(rows.features[0]) == len(rows)


def _point_to_a_time(rows: Rows) -> None:
    if not _is_table(rows):
        return
    table = rows.cells.reshape(len(rows), -1)[:100]
    for name, values in zip(rows.features[0], table.T, strict=True):
        steps = np.diff(values)
        if ((steps >= 0).all() or (steps <= 0).all()) and are_epochs(values):
            log.warning("column %r is scored; if it is the time, give it as --timestamp", name)


def _point_to_answers(rows: Rows) -> None:
    """A label of several classes is scored, and takes the blame from what it describes."""
    if not _is_table(rows):
        return
    highest = np.fmax.reduce(rows.cells.reshape(len(rows), -1)).tolist()
    values = zip(rows.features[0], highest, strict=True)
    if names := [
        name for name, top in values if suggests_answer(name) and top > 1 and top % 1 == 0
    ]:
        option = as_option("--ignore", ",".join(names))
        log.warning("labels are scored as features, unless you give %s", option)


def _doubt_wholeness(rows: Rows) -> None:
    """Features that are never in one row cannot be checked against each other."""
    if _is_table(rows) and not np.isnan(rows.cells).any():
        return
    owners = np.repeat(np.arange(len(rows)), list(map(len, rows.features)))
    is_own = np.array([entity == rows.entities[0] for entity in rows.entities])
    is_present = ~np.isnan(rows.cells) & is_own[owners]
    counts = Counter(compress(chain.from_iterable(rows.features), is_present.tolist()))
    n_rows = len(np.unique(owners[is_present]))
    if n_rows > _CONVINCING and max(counts.values()) < 2 / 3 * n_rows:
        log.warning("the rows each hold only some features; --interval SECONDS merges such rows")


class _Numbering:
    """Finds a feature that numbers machines: it changes just where time stalls or goes back."""

    def __init__(self, is_watched: Callable[[str], bool]) -> None:
        self._is_watched = is_watched
        self._features: Features = ()
        self._has_told = False

    def see(self, rows: Rows) -> None:
        if self._has_told:
            return
        values = rows.cells.reshape(len(rows), -1)
        if rows.features[0] != self._features:
            self._features, self._last, self._last_time = rows.features[0], values[0], math.nan
            self._is_steady = np.ones(len(self._features), bool)
        steps = np.diff(rows.times, prepend=self._last_time)
        values = np.vstack([self._last, values])
        self._last, self._last_time = values[-1], rows.times[-1]
        has_changed = values[1:] != values[:-1]
        is_back = steps * np.sign(np.nansum(np.sign(steps))) < 0
        self._is_steady &= ~has_changed[~is_back].any(axis=0)
        if np.count_nonzero(stalls := steps == 0) > _LONG_ROTATION:  # machines take turns
            rows_a_time = len(steps) / (np.count_nonzero(steps) or 1)
            for column in np.flatnonzero(has_changed[stalls].all(axis=0)):
                if len(np.unique(values[:, column])) < 2 * rows_a_time:
                    self._tell(column, values, stalls.argmax())
        elif is_back.any():  # one machine after another
            for column in np.flatnonzero(self._is_steady & has_changed[is_back].all(axis=0)):
                self._tell(column, values, is_back.argmax())

    def _tell(self, column: np.intp, values: Floats, row: np.intp) -> None:
        name, pair = self._features[column], values[row : row + 2, column]
        if not self._has_told and np.isfinite(pair).all() and not (pair % 1).any():
            self._has_told = True
            if not self._is_watched(name):
                log.warning("%s", _shared_model(name, int(pair[0]), int(pair[1])))


def watch_for_sentinels(batches: Iterable[Rows]) -> Iterator[Rows]:
    """Warn of a number such as -999 that stands, again and again, far from a feature's others."""
    counts: Counter[tuple[str, float]] = Counter()
    notify = Notices()
    for rows in filter(None, batches):
        for name, code, count, low, high in _find_codes(rows) if _is_table(rows) else ():
            counts[name, code] += count
            if counts[name, code] >= _FEWEST_CODES:
                notify(
                    f"{name!r} is often exactly {code:.12g}, and else between {low:.4g} and "
                    f"{high:.4g}; if that stands for no reading, give "
                    f"--missing={repr(code).removesuffix('.0')}",
                    topic=repr(code),
                )
        if len(counts) > _MOST_REMEMBERED:
            counts.clear()
        yield rows


def _find_codes(rows: Rows) -> Iterator[tuple[str, float, int, float, float]]:
    """Each feature that has a code, the code, its count, and the range of the other values."""
    table = rows.cells.reshape(len(rows), -1)
    lowest, highest = np.fmin.reduce(table), np.fmax.reduce(table)
    is_suspect = _is_code(lowest) | _is_code(highest) | (lowest <= _FAR_BELOW_ZERO)
    for column in np.flatnonzero(is_suspect).tolist():
        values = table[:, column]
        is_code, is_lowest = _is_code(values), values == lowest[column]
        if lowest[column] <= _FAR_BELOW_ZERO and is_lowest.sum() >= _FEWEST_CODES:
            is_code |= is_lowest  # a maker's own code, such as -127 or -7999
        low, high = (f.reduce(values[~is_code], initial=math.nan) for f in (np.fmin, np.fmax))
        for code, count in Counter(values[is_code].tolist()).items():
            gap = max(float(low) - code, code - float(high))
            if (gap > max(high / 2 - low / 2, 2) and high > low) or (code <= -99 and low >= 0):
                yield rows.features[0][column], code, count, low, high


def _is_code(values: Floats) -> NDArray[np.bool_]:
    is_absurd = np.isfinite(values) & (np.abs(values) >= _ABSURD)
    is_code: NDArray[np.bool_] = is_absurd | (values[:, None] == _CODES).any(axis=1)
    return is_code
