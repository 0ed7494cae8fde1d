"""What wide and long rows share when they are read as samples: their entity and their time."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache
from typing import Any

from rocpca_connectors._formats.naming import as_label, entity_name
from rocpca_connectors._formats.samples import SampleFormat
from rocpca_connectors._formats.settings import split_names
from rocpca_connectors._pipeline.decoder import Layouts, Message, RowFormat, TimeReader, time_reader
from rocpca_connectors._pipeline.layout import Layout
from rocpca_connectors._pipeline.names import fold
from rocpca_connectors._pipeline.notices import Notices
from rocpca_connectors._pipeline.parsing import not_a_row, unfold
from rocpca_connectors._pipeline.rows import Cause, Features, InvalidError
from rocpca_connectors._pipeline.settings import ColumnSettings

Record = tuple[Any, str | None, float]
"""A row, with the entity and the time of its message."""


class RowSamples(SampleFormat):
    def __init__(
        self, rows: RowFormat, columns: ColumnSettings, read_time: TimeReader | None
    ) -> None:
        self._rows = rows
        self._read_time = read_time or time_reader(columns)
        self._entity_fields = split_names(columns.entity)
        first = self._entity_fields[0] if self._entity_fields else None
        self._layouts = Layouts(replace(columns, entity=first), Notices())

    def records(self, message: Message) -> Iterable[Record]:
        entity = None if self._entity_fields else self._rows.key_name(message)
        rows, time = self._rows.timed_rows(message)
        return [(row, entity, time) for row in rows]

    def _open(self, record: Record) -> tuple[Layout, list[Any], str | None, float]:
        """A row's own time comes first here: its message's may be that of a batch or a retry."""
        row, entity, message_time = record
        if type(row) is not dict:
            raise not_a_row(row)
        values: list[Any] = []
        layout = self._layouts[unfold(row, values)]
        time = layout.time(values, math.nan, self._read_time)
        if self._entity_fields:
            entity = take_entity(values, layout.names, self._entity_fields)
        return layout, values, entity, message_time if math.isnan(time) else time


def take_entity(values: list[Any], names: Features, fields: tuple[str, ...]) -> str | None:
    return entity_name(take_labels(values, names, fields, Cause.NO_ENTITY, "entity"))


def take_labels(
    values: list[Any], names: Features, fields: tuple[str, ...], cause: Cause, role: str
) -> list[str]:
    """Give the text of these fields, and blank them, so that none is taken for a feature."""
    labels = []
    for field in fields:
        place = find_field(names, field)
        if place is None or not (label := as_label(values[place])):
            raise InvalidError(cause, f"the {role} field {field!r} is missing or empty")
        labels.append(label)
        values[place] = None
    return labels


@lru_cache(maxsize=1024)
def find_field(names: Features, field: str) -> int | None:
    if field in names:
        return names.index(field)
    return next((i for i, name in enumerate(names) if fold(name) == fold(field)), None)
