"""From the chunks of one table to batches of rows."""

import unicodedata
from dataclasses import replace

import numpy as np

from rocpca_connectors._errors import InputError
from rocpca_connectors._files.columns import Chunk, Column, ColumnSet, no_features
from rocpca_connectors._files.dates import TimeColumns
from rocpca_connectors._files.long import ReadingNames, find_reading_names
from rocpca_connectors._formats.naming import entity_name
from rocpca_connectors._formats.settings import FormatSettings
from rocpca_connectors._ingest.columns import MAX_FEATURES, MAX_NAME_LENGTH
from rocpca_connectors._ingest.file_times import FileTimes
from rocpca_connectors._ingest.labelling import is_label, labels_of
from rocpca_connectors._ingest.roles import N_JUDGED, Role
from rocpca_connectors._ingest.rows import Cause, Floats, Invalid, InvalidError, Labels, Rows
from rocpca_connectors._ingest.values import read_number
from rocpca_stream._online.settings import WARM_UP_ROWS

_NO_NAME = f"the reading has no name of up to {MAX_NAME_LENGTH:,} characters"


class TableReader:
    def __init__(self, columns: ColumnSet, formats: FormatSettings, times: FileTimes, name: str):
        self.columns = columns
        self._reading_names: ReadingNames | None = None
        self._formats = formats
        self._times = TimeColumns(columns, times)
        self._name = name
        self._is_new = True

    @property
    def is_long(self) -> bool:
        return self._reading_names is not None

    def read(self, chunk: Chunk, is_first_table: bool) -> Rows:
        self.columns.observe(chunk)
        self._times.choose(chunk)
        if self._is_new:
            self._is_new = False
            self._reading_names = find_reading_names(self.columns, self._formats, chunk)
            if is_first_table and not self.is_long:
                self.columns.check_options()
            self.columns.find_labels(0 if self.is_long else WARM_UP_ROWS)
        self.columns.settle(chunk)
        features = self._find_features()
        rows = Rows.from_table(
            [column.name for column in features],
            _read_numbers(features, chunk),
            chunk.lines,
            entities=_read_entities(self.columns.having(Role.ENTITY), chunk),
            times=self._times.read(chunk),
            invalid=chunk.invalid,
            resets=_read_resets(self.columns.having(Role.RESET), chunk),
            labels=_read_labels(self.columns, chunk),
        )
        if self._reading_names is not None:
            names = self._reading_names.read(chunk)
            blanks = [row for row, (it,) in enumerate(names) if not it] if ("",) in names else []
            invalid = dict.fromkeys(blanks, Invalid(Cause.BAD_NAME, _NO_NAME)) | chunk.invalid
            rows = replace(rows, features=names, invalid=invalid)
        for column in self.columns.all:
            if column.label and not column.label.is_settled:
                column.label.see_all(rows, chunk.cells[column.place])
        return rows

    def _find_features(self) -> list[Column]:
        features = self.columns.having(Role.FEATURE)
        if len(features) > MAX_FEATURES:
            raise InputError(
                f"{self._name} has {len(features):,} numeric columns, over the limit of "
                f"{MAX_FEATURES:,}; choose some with --features"
            )
        if not features and all(c.given or len(c.sample) >= N_JUDGED for c in self.columns.all):
            raise no_features(self._name)
        return features


def _read_numbers(features: list[Column], chunk: Chunk) -> Floats:
    values = np.empty((len(chunk.lines), len(features)))
    for index, column in enumerate(features):
        values[:, index], problems = column.notation.read(chunk.cells[column.place])
        for row, problem in problems.items():
            error = f"column {column.name!r} {problem}"
            chunk.invalid.setdefault(row, Invalid(Cause.BAD_VALUE, error))
    return values


def _read_entities(columns: list[Column], chunk: Chunk) -> list[str | None] | None:
    if not columns:
        return None
    keys = list(zip(*(chunk.cells[column.place] for column in columns), strict=True))
    names, problems = {}, {}
    for key in set(keys):
        try:
            names[key] = entity_name(unicodedata.normalize("NFC", part).strip() for part in key)
        except InvalidError as error:
            problems[key] = error.invalid
    entities = list(map(names.get, keys))
    empty = Invalid(Cause.NO_ENTITY, f"the entity column {columns[0].name!r} is empty")
    for row, entity in enumerate(entities if None in entities else ()):
        if entity is None:
            chunk.invalid.setdefault(row, problems.get(keys[row], empty))
    return entities


def _read_labels(table: ColumnSet, chunk: Chunk) -> list[Labels] | None:
    columns = [it for it in table.all if is_label(it.name, it.role, not it.is_numeric)]
    if not columns:
        return None
    names = tuple(column.name for column in columns)
    keys = list(zip(*(chunk.cells[column.place] for column in columns), strict=True))
    return list(map({key: labels_of(names, key) for key in set(keys)}.__getitem__, keys))


def _read_resets(columns: list[Column], chunk: Chunk) -> set[int]:
    cells = (pair for column in columns for pair in enumerate(chunk.cells[column.place]))
    return {row for row, cell in cells if cell and read_number(cell) == 1}
