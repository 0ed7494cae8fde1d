"""What wide and long rows share when they are read as samples: their entity and their time."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache
from typing import Any

from rocpca_connectors._formats.labels import Labels
from rocpca_connectors._formats.samples import CACHED_TIMES, SampleFormat
from rocpca_connectors._formats.settings import split_names
from rocpca_connectors._ingest.columns import ColumnSettings
from rocpca_connectors._ingest.decoder import Layouts, Message, RowFormat, TimeReader, time_reader
from rocpca_connectors._ingest.labelling import as_label
from rocpca_connectors._ingest.layout import Layout
from rocpca_connectors._ingest.names import fold
from rocpca_connectors._ingest.notices import Notices
from rocpca_connectors._ingest.parsing import checked_name, not_a_row, unfold
from rocpca_connectors._ingest.rows import Cause, Features, InvalidError

_CACHED_NAMES = 100_000

Record = tuple[Any, str | None, float]
"""A row, with the entity and the time of its message."""


class LabelFields:
    """Fields whose text together names something: a row's entity, or its reading."""

    def __init__(self, fields: tuple[str, ...], role: str, separator: str, cause: Cause) -> None:
        self._fields, self._role, self._separator, self._cause = fields, role, separator, cause
        self._cached_places = lru_cache(1024)(self._places)
        self._cached_text = lru_cache(_CACHED_NAMES, typed=True)(self._text)

    def take(self, names: Features, values: list[Any]) -> str:
        """Give the name, and blank its fields, so that none is taken for a feature."""
        labels = []
        for place in self._cached_places(names):
            labels.append(values[place])
            values[place] = None
        return self._cached_text(*labels)

    def _places(self, names: Features) -> list[int]:
        places = []
        for field in self._fields:
            if (place := find_field(names, field)) is None:
                raise self._missing(field)
            places.append(place)
        return places

    def _text(self, *values: Any) -> str:
        labels = list(map(as_label, values))
        if "" in labels:
            raise self._missing(self._fields[labels.index("")])
        return checked_name(self._separator.join(labels), f"the {self._role}'s name")

    def _missing(self, field: str) -> InvalidError:
        return InvalidError(self._cause, f"the {self._role} field {field!r} is missing or empty")


def entity_fields(fields: tuple[str, ...]) -> LabelFields:
    return LabelFields(fields, "entity", ",", Cause.NO_ENTITY)


class RowSamples(SampleFormat):
    def __init__(
        self, rows: RowFormat, columns: ColumnSettings, read_time: TimeReader | None
    ) -> None:
        self._rows = rows
        self._read_time = read_time or lru_cache(CACHED_TIMES, typed=True)(time_reader(columns))
        fields = split_names(columns.entity)
        self._entity_fields = entity_fields(fields) if fields else None
        self._entity_tags = fields
        first = fields[0] if fields else None
        self._layouts = Layouts(replace(columns, entity=first), Notices())

    def records(self, message: Message) -> Iterable[Record]:
        entity = None if self._entity_fields else self._rows.key_name(message)
        rows, time = self._rows.timed_rows(message)
        return [(row, entity, time) for row in rows]

    def _labels_of(self, entity: str | None, fields: Labels) -> dict[str, str]:
        """Add the fields that name an entity, unless a comma in one of them hides its end."""
        tags = self._entity_tags
        texts = [] if entity is None else [entity] if len(tags) == 1 else entity.split(",")
        return dict(fields) | dict(zip(tags, texts, strict=True) if len(tags) == len(texts) else ())

    def _open(self, record: Record) -> tuple[Layout, list[Any], str | None, float]:
        """A row's own time comes first here: its message's may be that of a batch or a retry."""
        row, entity, message_time = record
        if type(row) is not dict:
            raise not_a_row(row)
        values: list[Any] = []
        layout = self._layouts[unfold(row, values)]
        time = layout.time(values, math.nan, self._read_time)
        if self._entity_fields:
            entity = self._entity_fields.take(layout.names, values)
        return layout, values, entity, message_time if math.isnan(time) else time


@lru_cache(maxsize=1024)
def find_field(names: Features, field: str) -> int | None:
    if field in names:
        return names.index(field)
    return next((i for i, name in enumerate(names) if fold(name) == fold(field)), None)
