"""Numbers as spreadsheets write them: decimal commas, thousands marks, brackets and units."""

import logging
import math
import re
import struct
from collections import ChainMap, Counter
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice

import numpy as np
import orjson

from rocpca_connectors._errors import InputError
from rocpca_connectors._ingest.roles import N_JUDGED
from rocpca_connectors._ingest.rows import Floats
from rocpca_connectors._ingest.units import conversion
from rocpca_connectors._ingest.values import read_number

POINT, COMMA = ".", ","

_LONGEST = 64
_CONVINCING = 10
_FEWEST_STATUSES = 3
_NO_READING = ("unavailable", "unknown", "no data")
_TWO_STATES = [{high: 1.0, low: 0.0} for high, low in (
    ("yes", "no"), ("y", "n"), ("on", "off"), ("open", "closed"), ("up", "down"), ("pass", "fail"),
    ("running", "stopped"), ("active", "inactive"), ("enabled", "disabled"),
    ("ja", "nein"), ("wahr", "falsch"), ("oui", "non"), ("vrai", "faux"),
)]  # fmt: skip
_BARE_NUMBER = re.compile(r"\s*-?\d{1,3}\s*")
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
# Other units need a space before them, or a label such as 12A would be a number.
_SCALED = (
    r"(?:[kKMGT]i?B?|B)(?:/s| [^\s\d]{1,8})?|[nµum]?s|[mhkKMG]?(?:Wh?|V|Hz|Pa|bar|rpm|b/s|bps)"
)
_UNIT = re.compile(
    r"^[-(]?([$€£¥]) ?[-\d]|\d(?:[^\S\t]?([%‰°$€£¥]\w?|" + _SCALED + ")"
    r"|[^\S\t]([^\W\d][^\s\d]{0,7}[23]?))\)?$"
)

log = logging.getLogger(__name__)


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


def is_word(text: str) -> bool:
    return len(text) <= _LONGEST and not any(map(str.isdigit, text)) and read_number(text) is None


class Notation:
    """How one column writes its numbers."""

    def __init__(self, name: str, decimal: str | None, missing: Sequence[str]) -> None:
        self.name = name
        self.decimal = decimal
        self.units: list[str] = []
        """What the numbers are converted to: one unit, or in a long table one of each quantity."""
        self.states: dict[str, float] = {}
        """The number of each word, in a column of such as Yes and No."""
        self.is_mixed = False
        self._words = {word.strip().casefold() for word in (*missing, *_NO_READING)}
        self._seen_missing: dict[str, str] = {}
        self._odd_words: Counter[str] = Counter()

    def mix(self) -> None:
        """For a long table's values, where each series has a unit or two states of its own."""
        self.is_mixed, self.units, self.states = True, [""], dict(ChainMap(*_TWO_STATES))

    def settle(self, cells: Sequence[str]) -> None:
        """The unit is the first that most cells can be converted to, and never changes."""
        units = Counter(unit_of(c) for c in cells if c != "0" and read_loosely(c) is not None)
        if not self.units and units:
            reach = {a: sum(units[b] for b in units if conversion(b, a)) for a in units}
            self.units.append(max(sorted(units, key=bool), key=reach.__getitem__))
        recurring = (cell.strip() for cell, n in Counter(cells).items() if n >= _FEWEST_STATUSES)
        self._odd_words |= Counter(dict.fromkeys(filter(is_word, recurring), _FEWEST_STATUSES))
        if not self.is_mixed and (units or not self.states):
            words = {cell.strip().casefold() for cell in cells}
            self.states = next((pair for pair in _TWO_STATES if words <= pair.keys()), {})

    def is_missing(self, cell: str) -> bool:
        number = read_number(cell)
        return cell.strip().casefold() in self._words if number is None else math.isnan(number)

    def read(self, cells: Sequence[str]) -> tuple[Floats, dict[int, str]]:
        """The numbers, and what is wrong with the cells that hold something else."""
        if (values := self._read_plain(cells)) is not None:
            return values, {}
        counts = Counter(cells)
        numbers = {cell: self._read_cell(cell) for cell in counts}
        for cell, count in counts.items():
            if numbers[cell] is None and is_word(cell) and self._is_status(cell.strip(), count):
                numbers[cell] = math.nan
        wrong = {row: self._blame(cell) for row, cell in enumerate(cells) if numbers[cell] is None}
        return np.array([numbers[cell] for cell in cells], dtype=np.float64), wrong

    def _is_status(self, word: str, count: int) -> bool:
        """A word that keeps standing in place of a number says why there is none."""
        if len(self._odd_words) < _LONGEST or word in self._odd_words:
            self._odd_words[word] += count
        if self._odd_words[word] < (1 if self.states and not self.is_mixed else _FEWEST_STATUSES):
            return False
        log.warning("%r in column %r is read as a missing value", word, self.name)
        self._words.add(word.casefold())
        return True

    def _read_plain(self, cells: Sequence[str]) -> Floats | None:
        """The fast way, for cells that `float` reads as `_read_cell` would."""
        if self._seen_missing:
            cells = list(map(self._seen_missing.get, cells, cells))
        text = "\0".join(cells)
        if any(self.units) or "_" in text or (self.decimal == COMMA and POINT in text):
            return None
        text = text.replace(COMMA, POINT) if self.decimal == COMMA else text
        with suppress(ValueError, struct.error):  # as JSON, they are read three times as fast
            numbers = orjson.loads("[" + text.replace("\0", ",") + "]")
            return np.frombuffer(struct.pack(f"{len(cells)}d", *numbers))
        with suppress(ValueError):
            return np.fromiter(map(float, text.split("\0")), np.float64).reshape(len(cells))
        return None

    def _read_cell(self, cell: str) -> float | None:
        if self.is_missing(cell):
            if len(self._seen_missing) < _LONGEST:
                self._seen_missing[cell] = "nan"
            return math.nan
        if self.states and (state := self.states.get(cell.strip().casefold())) is not None:
            return state
        number = read_marked(cell, self.decimal or POINT)
        unit = unit_of(cell) if number is None else ""
        factor = next(filter(None, (conversion(unit, known) for known in self.units)), None)
        if not unit:  # a bare number is in the column's unit, unless that is just a multiple
            return None if number is None else number * (factor or 1)
        if factor is None and len(self.units) < (_LONGEST if self.is_mixed else 1):
            self.units.append(unit)
            factor = 1
        number = read_marked("".join(cell.rsplit(unit, 1)), self.decimal or POINT)
        return None if number is None or factor is None else number * factor

    def _blame(self, cell: str) -> str:
        held = f"holds {cell.strip()[:60]!r}"
        if read_loosely(cell) is None:
            return f"{held}, which is not a number; give --missing or --ignore to score the row"
        if not unit_of(cell):
            mark = "comma" if self.decimal == COMMA else "point"
            return f"{held}, but has had a decimal {mark}; see --decimal"
        return f"{held}, but has had numbers in {''.join(self.units[:1]) or 'no unit'}"


class DecimalMarks:
    """Finds each column's mark: by its own numbers if they leave no doubt, else by the table's."""

    def __init__(self, is_comma_taken: bool) -> None:
        self._is_comma_taken = is_comma_taken
        self._votes: Counter[str] = Counter()

    def settle(self, columns: list[tuple[Notation, Sequence[str]]]) -> None:
        """A column's mark is settled by the first block in which it has a point or a comma."""
        polls = [(one, cells, _vote(cells)) for one, cells in columns if not one.decimal]
        self._votes += sum((votes for *_, votes in polls), Counter())
        for notation, cells, votes in polls:
            notation.decimal = self._choose(notation.name, votes, cells) if votes else None

    def _choose(self, name: str, votes: Counter[str], cells: Sequence[str]) -> str:
        for mark in (POINT, COMMA):
            if votes[mark] > votes.total() / 2:
                return mark
        points = self._votes[POINT] + self._votes[".?"] * self._is_comma_taken
        if points != self._votes[COMMA]:
            return POINT if points > self._votes[COMMA] else COMMA
        # 1.234 is taken at face value, unless it stands among whole numbers such as 987.
        among_whole = votes[".?"] >= _CONVINCING and any(map(_BARE_NUMBER.fullmatch, cells))
        if not votes[",?"] and not among_whole:
            return POINT
        example = next(cell.strip() for cell in cells if POINT in cell or COMMA in cell)
        raise InputError(
            f"column {name!r} has numbers such as {example}, where the mark could set off "
            "decimals or thousands; give --decimal point or --decimal comma"
        )


def _vote(cells: Sequence[str]) -> Counter[str]:
    """Count the cells that need a point, or a comma. One such as 1,234 counts under `,?`."""
    votes: Counter[str] = Counter()
    if POINT not in (text := "".join(cells)) and COMMA not in text:
        return votes
    # Three points make a network address more often than a number.
    marked = (cell for cell in cells if COMMA in cell or (POINT in cell and cell.count(POINT) != 3))
    for cell in islice(marked, N_JUDGED):
        bare = cell.replace(unit_of(cell), "")
        if marks := [mark for mark in (POINT, COMMA) if read_marked(bare, mark) is not None]:
            votes[marks[0] if len(marks) == 1 else ".?" if POINT in cell else ",?"] += 1
    return votes
