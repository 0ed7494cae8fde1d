"""Debezium's change events: the row is the table's, after the change."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from rocpca_connectors._formats.connect import Connect, payload_of
from rocpca_connectors._pipeline.decoder import Message, time_of
from rocpca_connectors._pipeline.names import is_among, suggests_time
from rocpca_connectors._pipeline.rows import Cause, InvalidError
from rocpca_connectors._pipeline.times import read_time

if TYPE_CHECKING:
    from rocpca_connectors._formats.registry.schemas import Schemas

_WITHOUT_A_ROW = ("d", "t", "m")  # delete, truncate, message


class Debezium(Connect):
    def __init__(self, schemas: "Schemas | None", named: Sequence[str]) -> None:
        """`named` are the columns that the options ask for."""
        super().__init__(schemas)
        self._named = named

    def timed_rows(self, message: Message) -> tuple[list[Any], float]:
        event = None if message.value is None else payload_of(self.document(message))
        if event is None or (type(event) is dict and event.get("op") in _WITHOUT_A_ROW):
            return [], math.nan
        if type(event) is not dict or type(event.get("after")) is not dict:
            error = "not a Debezium change event: it has no row as 'after'"
            raise InvalidError(Cause.BAD_FORMAT, error)
        source = event.get("source")
        time = read_time(source.get("ts_ms")) if type(source) is dict else math.nan
        row = self._without_primary_key(event["after"], message)
        return [row], time_of(message) if math.isnan(time) else time

    def _without_primary_key(self, row: dict[str, Any], message: Message) -> dict[str, Any]:
        """A number in the key is no measurement, though it may be the row's time."""
        key = self.key(message)
        for column in key if type(key) is dict else ("id",):
            is_wanted = suggests_time(column) or is_among(column, self._named)
            if type(row.get(column)) is int and not is_wanted:
                del row[column]
        return row
