"""From JSON lines to batches of rows: the decoder of messages, less the row counters."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, count

import numpy as np

from rocpca_connectors._files.announcer import Announcer
from rocpca_connectors._files.cells import is_comment
from rocpca_connectors._formats.decoders import RowDecoder
from rocpca_connectors._formats.settings import FormatSettings
from rocpca_connectors._ingest.columns import ColumnSettings
from rocpca_connectors._ingest.file_times import FileTimes
from rocpca_connectors._ingest.roles import N_JUDGED, Role, judge_numbers
from rocpca_connectors._ingest.rows import Rows

_ROW_START = re.compile(r'\s*(\{\s*["}]|\[\s*[{\[]|\[[^][,]*+,[^][]*+\]\s*$)')
_DOCUMENT_START = re.compile(r'\[?\s*+\{?|\[\s*+\{.*,|\{\s*+".*[,\[{]')


def is_json(lines: list[str]) -> bool:
    lines = [line for line in lines if line.strip() and not is_comment(line)]
    n_rows = sum(_ROW_START.match(line) is not None for line in lines)
    return is_spread_json(lines) or n_rows >= max(len(lines) / 2, 1)


def is_spread_json(lines: list[str]) -> bool:
    """Say whether the first line of JSON is left open, and is not just a broken row."""
    first, *others = [it.strip() for it in lines if it.strip() and not is_comment(it)][:3] or [""]
    are_rows = all(line.startswith("{") and line.endswith("}") for line in others)
    return bool(_DOCUMENT_START.fullmatch(first)) and not are_rows


def number_lines(blocks: Iterable[list[str]]) -> Iterator[list[tuple[int, bytes]]]:
    """Without those that are blank or comments."""
    numbers = count(1)
    for lines in blocks:
        yield [
            (number, line.encode())
            for line, number in zip(lines, numbers, strict=False)
            if line.startswith("{") or (line.strip() and not is_comment(line))
        ]


class JsonReader:
    def __init__(self, formats: FormatSettings, settings: ColumnSettings, times: FileTimes) -> None:
        self._settings = settings
        self._decoder = RowDecoder(formats, settings, times.read)
        self._samples: defaultdict[str, list[float]] = defaultdict(list)
        self._n_judged = 0
        self._left_out: set[str] = set()
        self._announcer = Announcer()

    def read(self, lines: list[tuple[int, bytes]]) -> Rows:
        rows = self._decoder.decode_lines(lines)
        if len(rows) and self._n_judged < N_JUDGED:
            self._judge_fields(rows)
        if self._left_out:
            names = chain.from_iterable(rows.features)
            unwanted = np.fromiter(map(self._left_out.__contains__, names), bool, len(rows.cells))
            rows = replace(rows, cells=np.where(unwanted, np.nan, rows.cells))
        return rows

    def _judge_fields(self, rows: Rows) -> None:
        """By the first rows that have numbers. The decoder tells of text and times itself."""
        for present in rows.present():
            for name, value in present.items():
                self._samples[name].append(value)
            self._n_judged += bool(present)
            if self._n_judged == N_JUDGED:
                break
        roles = {
            name: Role.FEATURE if self._settings.features else judge_numbers(name, np.array(values))
            for name, values in self._samples.items()
        }
        if roles:
            self._announcer.tell(roles, rows.positions[0])
        self._left_out = {name for name, role in roles.items() if role is not Role.FEATURE}
