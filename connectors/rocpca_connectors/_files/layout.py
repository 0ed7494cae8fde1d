"""The shape of a table, found from its first lines: the separator, the header and the names."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from rocpca_connectors._errors import InputError
from rocpca_connectors._files.cells import (
    Record,
    content_of,
    is_comment,
    is_number,
    lone_time,
    split_pair,
    split_records,
)
from rocpca_connectors._files.header import CELLS_EXAMINED, ROWS_EXAMINED, find_header, name_columns
from rocpca_connectors._files.numbers import COMMA, read_marked
from rocpca_connectors._files.settings import SEPARATORS, SPACES, FileSettings
from rocpca_connectors._ingest.names import fold

_SEPARATOR_LINE = re.compile(r'"?sep=([^"])"?[\s,;]*', re.IGNORECASE)
_CLOCK = re.compile(r"\d:\d\d|^\d{10}$")
_MOST_TITLES = 10
# Any text splits at its spaces, so they separate cells only where nothing else comes close.
_SPACES_HANDICAP = 0.6


class TableLayout(NamedTuple):
    separator: str
    header: list[str]
    """A name for each column as the file gives it; blank where it gives none."""
    top: Record
    """The header, or else the first row."""
    first_line: int
    """Where the rows begin."""
    titles: list[Record]
    """All else that stands above the rows."""
    pairs: tuple[int, ...] = ()
    """The places of the columns whose cells hold two quantities."""
    stamp: str | None = None
    """If a time stands above each block of rows: the first block's."""

    @property
    def has_header(self) -> bool:
        return self.top.line < self.first_line

    @property
    def names(self) -> list[str]:
        """The names made distinct: `column3` for a blank one, `flow.2` for a second `flow`."""
        reserved = set(map(fold, self.header))
        last_numbers: dict[str, int] = {}
        names: dict[str, str] = {}
        for place, given in enumerate(self.header, 1):
            name = stem = given or f"column{place}"
            while fold(name) in names or (name != given and fold(name) in reserved):
                number = last_numbers[fold(stem)] = last_numbers.get(fold(stem), 1) + 1
                name = f"{stem}.{number}"
            names[fold(name)] = name
        return list(names.values())

    def may_be_a_title(self, lines: list[str]) -> bool:
        """Say whether these first lines could be such as `Run 7`, with the table still to come."""
        rows = split_records(lines[self.first_line - 1 :], self.separator)
        are_texts = [content_of(c) == "text" for row in rows for c in row.cells if c.strip()]
        is_short = not self.has_header and len(rows) < _MOST_TITLES
        return is_short and 2 * sum(are_texts) >= len(are_texts)


def find_layout(lines: list[str], settings: FileSettings, name: str) -> TableLayout:
    if hint := _SEPARATOR_LINE.fullmatch(lines[0]):
        lines = ["", *lines[1:]]
        settings = replace(settings, separator=settings.separator or hint[1])
    if stamps := _find_stamps(lines):
        bare = ["" if line in stamps else text for line, text in enumerate(lines, 1)]
        layout = _find_table(bare, settings, name)
        if max(stamps) > layout.first_line:
            above = [stamp for line, stamp in stamps.items() if line < layout.first_line]
            return layout._replace(stamp="".join(above[-1:]))
    return _find_table(lines, settings, name)


def _find_stamps(lines: list[str]) -> dict[int, str]:
    """The lines that hold only a time, unless the rows have clocks of their own."""
    clocked = {line: text for line, text in enumerate(lines, 1) if _CLOCK.search(text, 0, 100)}
    if not 1 < len(clocked) <= 0.6 * sum(map(bool, lines)):
        return {}
    stamps = {line: stamp for line, text in clocked.items() if (stamp := lone_time(text))}
    return stamps if len(stamps) > 0.8 * len(clocked) else {}


def _find_table(lines: list[str], settings: FileSettings, name: str) -> TableLayout:
    given = settings.header_line
    separator = settings.separator or _find_separator(lines[(given or 1) - 1 :])
    records = split_records(lines, separator)
    if given is None:
        header, start = find_header(records, separator, name)
    else:
        header, start = next((it for it in records if it.line == given), None), given + 1
        if given and not header:
            raise InputError(f"{name} has no names on line {given}: check --header-line")
        if header and len(header.cells) > 1:
            header.cells[0] = header.cells[0].removeprefix("# ")
    rows = [row for row in records if row.line >= start and not is_comment(row.text)]
    if not rows:
        raise InputError(f"{name} has no rows")
    if not (settings.separator or header):
        _refuse_lone_decimal_commas(rows[:ROWS_EXAMINED], name)
    top, names = header or rows[0], name_columns(header, rows)
    titles = [record for record in records if top.line != record.line < rows[0].line]
    if given is None and len(titles) > _MOST_TITLES:
        with suppress(InputError):  # what looks like a long title may be a table of its own
            above = _find_table(lines[: top.line - 1], replace(settings, separator=separator), name)
            if len(above.header) > 2 and set(filter(None, above.header)) & set(names):
                return above
    last = rows[-_MOST_TITLES:]
    n_pairs = Counter(at for row in last for at, c in enumerate(row.cells) if split_pair(c)[1])
    pairs = tuple(at for at in range(len(names)) if 2 * n_pairs[at] > len(last))
    return TableLayout(separator, names, top, rows[0].line, titles, pairs)


def _find_separator(lines: list[str]) -> str:
    """The one that leaves the most numbers and times whole, in rows of one width."""
    lines = [line for line in lines if line.strip() and not is_comment(line)][-ROWS_EXAMINED:]
    lines = [line[: 64 * CELLS_EXAMINED] for line in lines]

    def merit(separator: str) -> tuple[float, int]:
        rows = [record.cells for record in split_records(lines, separator) if len(record.cells) > 1]
        if len(rows) < len(lines) / 4:
            return -1, 0
        weight = _SPACES_HANDICAP if separator == SPACES else 1
        # A time, such as Mar 12 2024 06:00, counts for more than the numbers that it splits into.
        numbers = [part for row in rows for c in row for part in split_pair(c) if is_number(part)]
        times = [cell for row in rows for cell in row[:3] if numbers and content_of(cell) == "time"]
        return weight * sum(len(cell.strip()) for cell in times + numbers), len(rows)

    merits = {separator: merit(separator) for separator in SEPARATORS.values()}
    best = max(merits, key=merits.__getitem__)
    return best if merits[best][1] else SEPARATORS["semicolon"]  # one column


def _refuse_lone_decimal_commas(rows: list[Record], name: str) -> None:
    is_one_number = all(read_marked(row.text, COMMA) is not None for row in rows)
    if is_one_number and any(COMMA in row.text for row in rows):
        raise InputError(
            f"line {rows[0].line} of {name} ({rows[0].text}) is two numbers or one with a decimal "
            "comma; give --separator comma for two, or --separator semicolon for one"
        )
