"""The fast way through a block of plain lines: all its numbers are read in one call."""

import re
import struct
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import repeat
from typing import Any

import numpy as np
import orjson

from rocpca_connectors._files.columns import Cells, Chunk
from rocpca_connectors._files.settings import SPACES


def without_quotes(lines: list[str], separator: str) -> list[str]:
    """The same lines, unquoted if every quote just wraps a cell that would need none."""
    text = "\n".join(lines)
    if '"' not in text or separator == SPACES:
        return lines
    ends = re.escape(separator) + "\n"
    n_wrapped = len(re.findall(f'"(?<![^{ends}]")[^"{ends}]*"(?![^{ends}])', text))
    return text.replace('"', "").split("\n") if text.count('"') == 2 * n_wrapped else lines


def read_plain(
    lines: list[str], first_line: int, separator: str, is_number: Sequence[bool]
) -> Chunk | None:
    """None unless each line is a row, with a number in each column that `is_number` marks."""
    if not any(is_number) or not lines or not lines[0].strip() or '"' in "".join(lines):
        return None
    for read in (_read_as_json, _read_with_numpy):
        with suppress(ValueError, struct.error):
            columns = list(enumerate(read(lines, separator, is_number)))
            return Chunk(
                range(first_line, first_line + len(lines)),
                [() if is_number[place] else cells for place, cells in columns],
                {place: numbers for place, numbers in columns if is_number[place]},
                {},
            )
    return None


def _read_as_json(lines: Sequence[str], separator: str, is_number: Sequence[bool]) -> list[Any]:
    """Numbers side by side are an array but for the brackets, and orjson reads those fastest."""
    n_before, width = is_number.index(True), sum(is_number)
    n_after = len(is_number) - n_before - width
    if separator == SPACES or width == 1 or not all(is_number[n_before : n_before + width]):
        raise ValueError("there are no numbers side by side")
    if set(map(str.count, lines, repeat(separator))) != {len(is_number) - 1}:
        raise ValueError("a line is not a row")
    *before, rest = _cut(str.split, lines, separator, n_before)
    middle, *after = _cut(str.rsplit, rest, separator, n_after)
    numbers = orjson.loads(f"[{separator.join(middle).replace(separator, ',')}]")
    packed = struct.pack(f"{len(lines) * width}d", *numbers)
    return [*before, *np.frombuffer(packed).reshape(-1, width).T, *after]


def _cut(split: Callable[..., list[str]], lines: Cells, separator: str, n_cuts: int) -> list[Cells]:
    if not n_cuts:
        return [lines]
    return list(zip(*map(split, lines, repeat(separator), repeat(n_cuts)), strict=True))


def _read_with_numpy(lines: Sequence[str], separator: str, is_number: Sequence[bool]) -> list[Any]:
    fields = [(str(place), float if plain else object) for place, plain in enumerate(is_number)]
    delimiter = None if separator == SPACES else separator
    rows = np.loadtxt(lines, np.dtype(fields), comments=None, delimiter=delimiter, ndmin=1)
    if len(rows) != len(lines):
        raise ValueError("a line is empty")
    return [rows[name] if kind is float else rows[name].tolist() for name, kind in fields]
