"""Numbers as spreadsheets write them: decimal commas, thousands marks, brackets and units."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np

from rocpca_connectors._pipeline.rows import Floats
from rocpca_connectors._pipeline.units import conversion
from rocpca_connectors._pipeline.values import read_number

POINT, COMMA = ".", ","

_LONGEST = 64
_FROM_FULL_WIDTH = str.maketrans("０１２３４５６７８９．，＋－", "0123456789.,+-")
_GAP = r"[ '’\u00a0\u2009\u202f]"
_GROUPED = {
    POINT: rf"[1-9]\d{{0,2}}(?:(?:,\d{{2,3}})*,\d{{3}}|(?:{_GAP}\d{{3}})+)",
    COMMA: rf"[1-9]\d{{0,2}}(?:(?:\.\d{{3}})+|(?:{_GAP}\d{{3}})+)",
}
_NUMBER = {
    mark: re.compile(rf"([-+−]?)({grouped}|\d*)(?:[{mark}](\d*))?([eE][-+]?\d+)?")
    for mark, grouped in _GROUPED.items()
}
_NEGATIVE = re.compile(r"\(([\d.,].*)\)|([\d.,].*)-")
_SCALED = r"(?:[kKMGT]i?B?|B)(?:/s| [^\s\d]{1,8})?|[nµum]?s"
_UNIT = re.compile(
    r"^[-(]?([$€£¥]) ?[-\d]|\d(?:[^\S\t]?([%‰°$€£¥]\w?|" + _SCALED + ")"
    r"|[^\S\t]([^\W\d][^\s\d]{0,7}[23]?))\)?$"
)


def read_marked(text: str, decimal: str) -> float | None:
    """The number in `text`; NaN if it is a word for missing; None if it is neither."""
    if decimal == POINT or POINT not in text:
        number = read_number(text)
        if number is not None:
            return number
    if len(text := text.strip()) > _LONGEST:
        return None
    if not text.isascii():
        text = text.translate(_FROM_FULL_WIDTH)
    if negative := _NEGATIVE.fullmatch(text):
        text = "-" + (negative[1] or negative[2])
    if not (match := _NUMBER[decimal].fullmatch(text)) or not (match[2] or match[3]):
        return None
    sign, whole, fraction, exponent = match.groups("")
    return read_number(f"{sign}{''.join(filter(str.isdigit, whole))}.{fraction}{exponent}")


def unit_of(text: str) -> str:
    """The unit or currency that is written beside a number, if any."""
    match = _UNIT.search(text.strip()) if len(text) <= _LONGEST else None
    return "".join(match.groups("")) if match else ""


def read_loosely(text: str) -> float | None:
    """Read a number whose column's notation is not known yet."""
    number = read_marked(text, POINT)
    if number is None:
        bare = text.replace(unit_of(text), "")
        number = read_marked(bare, POINT)
        return read_marked(bare, COMMA) if number is None else number
    return number


def count_decimal_marks(cells: Iterable[str]) -> Counter[str]:
    """How many cells can be read only with a point, only with a comma, or differently with each.

    The last kind, such as 1,234, is counted under its own mark followed by a question mark.
    """
    votes: Counter[str] = Counter()
    for cell in cells:
        # Three points make a network address more often than a number.
        if (POINT in cell or COMMA in cell) and (COMMA in cell or cell.count(POINT) != 3):
            bare = cell.replace(unit_of(cell), "")
            marks = [mark for mark in (POINT, COMMA) if read_marked(bare, mark) is not None]
            if len(marks) == 2:
                votes[(POINT if POINT in cell else COMMA) + "?"] += 1
            elif marks:
                votes[marks[0]] += 1
    return votes


class Notation:
    """How one column writes its numbers."""

    def __init__(self, decimal: str | None, missing: Sequence[str]) -> None:
        self.decimal = decimal
        self.unit: str | None = None
        self.is_plain = True
        """Whether `float` has read every cell so far."""
        self._words = {word.strip().casefold() for word in missing}
        self._seen_missing: dict[str, str] = {}

    def settle_unit(self, cells: Sequence[str]) -> None:
        """The first unit that most cells can be converted to. It never changes afterwards."""
        units = Counter(unit_of(cell) for cell in cells if read_loosely(cell) is not None)
        if self.unit is None and units:
            bare_first = sorted(units, key=bool)
            self.unit = max(
                bare_first, key=lambda a: sum(units[b] for b in units if conversion(b, a))
            )

    def is_missing(self, cell: str) -> bool:
        number = read_number(cell)
        return cell.strip().casefold() in self._words if number is None else math.isnan(number)

    def read(self, cells: Sequence[str]) -> tuple[Floats, list[int]]:
        """The numbers, and the places of the cells that hold something else."""
        values, unread = self._read_plain(cells), []
        if values is None:
            self.is_plain = False
            numbers = {cell: self._read_cell(cell) for cell in set(cells)}
            values = np.array([numbers[cell] for cell in cells], dtype=np.float64)
            unread = [row for row, cell in enumerate(cells) if numbers[cell] is None]
        return values, unread

    def _read_plain(self, cells: Sequence[str]) -> Floats | None:
        """The fast way, for cells that `float` reads as `_read_cell` would."""
        if self._seen_missing:
            cells = list(map(self._seen_missing.get, cells, cells))
        text = "\0".join(cells)
        if self.unit or "_" in text or (self.decimal == COMMA and POINT in text):
            return None
        plain = text.replace(COMMA, POINT).split("\0") if self.decimal == COMMA else cells
        with suppress(ValueError):
            if len(plain) == len(cells):
                return np.fromiter(map(float, plain), np.float64, len(cells))
        return None

    def _read_cell(self, cell: str) -> float | None:
        if self.is_missing(cell):
            if len(self._seen_missing) < _LONGEST:
                self._seen_missing[cell] = "nan"
            return math.nan
        number = read_marked(cell, self.decimal or POINT)
        unit = unit_of(cell) if number is None else ""
        factor = conversion(unit, self.unit or "")
        if not unit:  # a bare number is in the column's unit, unless that is just a multiple
            return None if number is None else number * (factor or 1)
        number = read_marked("".join(cell.rsplit(unit, 1)), self.decimal or POINT)
        return None if number is None or factor is None else number * factor
