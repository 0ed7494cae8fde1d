"""JSON that is not one row to a line, as lines of CSV, so that one reader judges all tables."""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice
from types import SimpleNamespace
from typing import Any

from rocpca_connectors._errors import InputError
from rocpca_connectors._files.cells import is_comment
from rocpca_connectors._files.converter import spell_cell
from rocpca_connectors._ingest.columns import MAX_FEATURES, MAX_MESSAGE_BYTES
from rocpca_connectors._ingest.names import describes_reading, suggests_time
from rocpca_connectors._ingest.parsing import checked_name, dotted_names, parse_json, unfold
from rocpca_connectors._ingest.rows import InvalidError
from rocpca_connectors._ingest.times import looks_like_epoch, read_time

_BLOCK_CELLS = 2 * MAX_FEATURES
_FEWEST_ROWS = 10
_BETWEEN_OBJECTS = re.compile(r"^\}\s*+(?=\{)", re.MULTILINE)


def read_document(blocks: Iterable[list[str]], name: str) -> Iterator[list[str]]:
    text = ""
    for lines in blocks:
        text += "".join(f"{line}\n" for line in lines if not is_comment(line))
        if len(text) > MAX_MESSAGE_BYTES:
            raise InputError(
                f"{name} is one JSON document, over the limit of {MAX_MESSAGE_BYTES:,} characters; "
                "write one object to a line, as jq -c '.[]' does for an array"
            )
    try:
        text, n_joins = _BETWEEN_OBJECTS.subn("},", text)
        document = parse_json((f"[{text}]" if n_joins else text).encode())
        names: dict[str, None] = {}
        for row in _rows(document):
            names |= dict.fromkeys(row)
            if len(names) > MAX_FEATURES:
                raise InputError(f"{name} has more than the limit of {MAX_FEATURES:,} fields")
    except (InvalidError, RecursionError) as error:
        raise InputError(f"{name} cannot be read: {error}") from None
    if not names:
        raise InputError(f"{name} is JSON with no array of rows, and no array of times")
    rows = ([row.get(key, "") for key in names] for row in _rows(document))
    spell_line = csv.writer(SimpleNamespace(write=str), lineterminator="").writerow
    spelt = (spell_line(map(spell_cell, cells)) for cells in chain([names], rows))
    while lines := list(islice(spelt, _BLOCK_CELLS // len(names))):
        yield lines


def holds_a_table(line: str) -> bool:
    """Say whether a line has rows inside it, as an API's reply has, and is not itself the rows."""
    with suppress(InvalidError, RecursionError):
        document = parse_json(line.encode())
        n_own = sum(type(it) is dict for it in document) if type(document) is list else 0
        return any(islice(_rows(document), _FEWEST_ROWS * max(n_own, 1), None))
    return False


def _rows(node: Any, labels: dict[str, str] | None = None) -> Iterator[dict[str, Any]]:
    """Rows are the items of an array, or lie across arrays of which one holds times.

    The text of the objects around them goes with each, since it may name the series.
    """
    if type(node) is list and (names := _name_cells(node, {})):
        yield from (dict(zip(names, row, strict=False)) for row in node)
    elif type(node) is list:
        for item in node:
            yield from _rows(item, labels or {}) if item and type(item) is dict else ()
    elif type(node) is dict:
        fields = dict(_fields(node))
        arrays = {key: items for key, items in fields.items() if type(items) is list}
        tables = [items for items in arrays.values() if items and type(items[0]) is dict]
        times = [it for key, it in arrays.items() if suggests_time(key) and it not in tables]
        numbers = (key for key, it in fields.items() if type(it) in (int, float))
        is_wrapper = labels is None or all(map(describes_reading, numbers))
        shared = (labels or {}) | {key: it for key, it in fields.items() if type(it) is str}
        longest = max(arrays.values(), key=len, default=[])
        headers = {len(it): it for it in arrays.values() if set(map(type, it)) == {str}}
        names = _name_cells(longest, headers)
        if names and (is_wrapper or any(map(suggests_time, names))):
            yield from (shared | dict(zip(names, row, strict=False)) for row in longest)
        elif times:
            columns = {key: items for key, items in arrays.items() if len(items) == len(times[0])}
            for cells in zip(*columns.values(), strict=True):
                yield shared | dict(zip(columns, cells, strict=True))
        elif tables and is_wrapper:
            yield from _rows(max(tables, key=len), shared)
        elif labels is not None:
            values: list[Any] = []
            yield labels | dict(zip(dotted_names(unfold(node, values)), values, strict=True))


def _name_cells(rows: list[Any], headers: dict[int, list[str]]) -> list[str]:
    """If the rows are arrays: the header of their width, or else names that mark the time."""
    if len(rows) < _FEWEST_ROWS or set(map(type, rows)) != {list}:
        return []
    cells = rows[0][: MAX_FEATURES + 1]
    if len(set(header := headers.get(len(cells), []))) == len(cells):
        return [checked_name(name, "a field's name") for name in header]
    names = [f"column{place + 1}" for place in range(len(cells))]
    are_times = [looks_like_epoch(read_time(cell)) for cell in cells]
    if sum(are_times) == 1:
        names = ["value"] * 2 if len(names) == 2 else names
        names[are_times.index(True)] = "time"
    return names


def _fields(node: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in node.items():
        name = checked_name(prefix + key, "a field's name")
        yield from _fields(value, f"{name}.") if type(value) is dict else [(name, value)]
