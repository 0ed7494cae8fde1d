"""Long rows, as historians write them: one reading to each, with the name of what was read."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from rocpca_connectors._formats.fields import LabelFields, Record, RowSamples, find_field
from rocpca_connectors._formats.labels import Labels
from rocpca_connectors._formats.samples import LEVEL, Point, Series, as_number
from rocpca_connectors._formats.settings import FormatSettings
from rocpca_connectors._ingest.columns import ColumnSettings
from rocpca_connectors._ingest.decoder import Message, RowFormat, TimeReader
from rocpca_connectors._ingest.rows import Cause, InvalidError


class LongRows(RowSamples):
    name = "a long row"

    def __init__(
        self,
        rows: RowFormat,
        formats: FormatSettings,
        columns: ColumnSettings,
        read_time: TimeReader | None,
    ) -> None:
        self._name_fields = LabelFields(formats.name_columns, "reading", ".", Cause.BAD_NAME)
        self._value_field = formats.value_column or "value"
        # These options name series here, not fields.
        super().__init__(rows, replace(columns, features=(), ignore=()), read_time)

    def records(self, message: Message) -> Iterator[Record]:
        for row, entity, time in super().records(message):
            if type(row) is dict and self._value_field not in row:
                yield from ((reading, entity, time) for reading in self._readings(row))
            else:
                yield row, entity, time

    def _readings(self, row: dict[str, Any]) -> list[Any]:
        """A gateway sends an array of readings, beside the fields that they share."""
        for field, items in row.items():
            first = items[0] if type(items) is list and items else None
            if type(first) is dict and self._value_field in first:
                shared = {name: value for name, value in row.items() if name != field}
                return [
                    item | {name: shared[name] for name in shared if name not in item}
                    if type(item) is dict
                    else item
                    for item in items
                ]
        return [row]

    def point(self, record: Record) -> Point:
        layout, values, entity, time = self._open(record)
        name = self._name_fields.take(layout.names, values)
        place = find_field(layout.names, self._value_field)
        if place is None:
            error = f"the value field {self._value_field!r} is missing; see --value-column"
            raise InvalidError(Cause.NO_NUMBER, error)
        if entity == name and not self._entity_fields:  # the key is the tag
            entity = None
        value, values[place] = as_number(values[place]), None
        layout.watch(values, entity, time)
        return self.ids[entity, name, tuple(layout.labels(values).items())], time, (value,)

    def describe(self, identity: tuple[str | None, str, Labels]) -> Series:
        entity, name, fields = identity
        return Series(
            entity, (name,), LEVEL, tuple(sorted(self._labels_of(entity, fields).items()))
        )
