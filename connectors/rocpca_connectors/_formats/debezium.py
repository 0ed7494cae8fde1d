"""Debezium's change events: the row is the table's, after the change."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from rocpca_connectors._formats.connect import Connect, payload_of
from rocpca_connectors._formats.mongodb import read_document
from rocpca_connectors._ingest.columns import ColumnSettings
from rocpca_connectors._ingest.decoder import Layouts, Message, time_of, time_reader
from rocpca_connectors._ingest.names import is_among, suggests_time
from rocpca_connectors._ingest.parsing import unfold
from rocpca_connectors._ingest.rows import Cause, InvalidError
from rocpca_connectors._ingest.times import read_time

if TYPE_CHECKING:
    from rocpca_connectors._formats.registry.schemas import Schemas

_WITHOUT_A_ROW = ("d", "t", "m")  # delete, truncate, message
_SNAPSHOT = "r"


class Debezium(Connect):
    def __init__(
        self, schemas: "Schemas | None", columns: ColumnSettings, named: Sequence[str]
    ) -> None:
        """`named` are the columns that the options ask for."""
        super().__init__(schemas)
        self._named = named
        self._layouts = Layouts(ColumnSettings(), self._notify)
        self._read_time = time_reader(columns)

    def timed_rows(self, message: Message) -> tuple[list[Any], float]:
        event = None if message.value is None else payload_of(self.document(message))
        if event is None or (type(event) is dict and event.get("op") in _WITHOUT_A_ROW):
            return [], math.nan
        after = event.get("after") if type(event) is dict else None
        if type(after) is str:
            row = read_document(after)
        elif type(after) is dict:
            row = self._without_primary_key(after, message)
        else:
            error = "not a Debezium change event: it has no row as 'after'"
            raise InvalidError(Cause.BAD_FORMAT, error)
        self._warn_of_lost_decimals(row)
        # A snapshot stamps a whole table with the one moment at which it was taken.
        time = self._own_time(row) if event.get("op") == _SNAPSHOT else math.nan
        if math.isnan(time) and type(source := event.get("source")) is dict:
            time = read_time(source.get("ts_ms"))
        return [row], time_of(message) if math.isnan(time) else time

    def _own_time(self, row: dict[str, Any]) -> float:
        values: list[Any] = []
        return self._layouts[unfold(row, values)].time(values, math.nan, self._read_time)

    def _without_primary_key(self, row: dict[str, Any], message: Message) -> dict[str, Any]:
        """A number in the key is no measurement, though it may be the row's time."""
        key = self.key(message)
        for column in key if type(key) is dict else ("id",):
            is_wanted = suggests_time(column) or is_among(column, self._named)
            if type(row.get(column)) is int and not is_wanted:
                del row[column]
        return row
