"""Result records as JSON Lines, or as CSV that a spreadsheet opens safely."""

import csv
import io
import json
import re
from collections.abc import Iterable
from typing import Any, BinaryIO

import orjson

from rocpca_connectors._files.destination import write_through
from rocpca_connectors._wording import printable

_COPIED = (
    "entity",
    "timestamp",
    "status",
    "score",
    "threshold",
    "orthogonal_distance",
    "score_distance",
    "incident",
    "model",
)
_BLAME = ("feature", "share", "value", "expected")
_N_BLAMED = 3
CSV_COLUMNS = (
    "line",
    "row",
    *_COPIED,
    *(f"{part}_{rank}" for rank in range(1, _N_BLAMED + 1) for part in _BLAME),
    "error",
)

_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")
_BREAKS = (";", "\t", "\r", "\n")
# Tabs and line breaks are a part of CSV.
_CONTROLS = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]")


class JsonWriter:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._is_terminal = file.isatty()

    def write(self, records: list[bytes]) -> None:
        if self._is_terminal:
            records = list(map(_escaped, records))
        write_through(self._file, b"\n".join([*records, b""]))


class CsvWriter:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._is_terminal = file.isatty()
        self._write_rows([CSV_COLUMNS])

    def write(self, records: list[bytes]) -> None:
        self._write_rows(_flatten(orjson.loads(record), self._is_terminal) for record in records)

    def _write_rows(self, rows: Iterable[Iterable[object]]) -> None:
        text = io.StringIO()
        csv.writer(text).writerows(rows)
        write_through(self._file, text.getvalue().encode())


def _escaped(record: bytes) -> bytes:
    """The same JSON, with an escape for all that a terminal would not show as text."""
    text = record.decode()
    if text.isprintable():
        return record
    return "".join(c if c.isprintable() else json.dumps(c)[1:-1] for c in text).encode()


def _flatten(record: dict[str, Any], for_terminal: bool) -> list[object]:
    blame = [item[part] for item in record["contributions"][:_N_BLAMED] for part in _BLAME]
    blame += [None] * (_N_BLAMED * len(_BLAME) - len(blame))
    source = record["source"]
    cells = [source["line"], source["row"], *map(record.get, _COPIED), *blame, record.get("error")]
    show = printable if for_terminal else _without_controls
    return [as_text(show(cell)) if type(cell) is str else cell for cell in cells]


def _without_controls(cell: str) -> str:
    """A file reaches a terminal too, by way of `cat` or `head`."""
    return cell if cell.isprintable() else _CONTROLS.sub(lambda hit: printable(hit[0]), cell)


def as_text(cell: str) -> str:
    """Put an apostrophe wherever a spreadsheet could start a formula.

    That includes the text after a semicolon or a tab, where some locales split a line.
    """
    for mark in _BREAKS:
        if mark in cell:
            return mark.join(map(as_text, cell.split(mark)))
    return "'" + cell if cell.lstrip().lstrip('" ').startswith(_FORMULA_STARTS) else cell
