"""Rows whose value, and perhaps key, may be framed for a schema registry."""

from typing import TYPE_CHECKING, Any

from rocpca_connectors._formats.naming import entity_name
from rocpca_connectors._ingest.decoder import Message, RowFormat, time_of
from rocpca_connectors._ingest.labelling import as_label
from rocpca_connectors._ingest.parsing import checked_message, parse_json, rows_of

if TYPE_CHECKING:
    from rocpca_connectors._formats.registry.schemas import Schemas


class FramedRows(RowFormat):
    def __init__(self, schemas: "Schemas | None") -> None:
        self._schemas = schemas

    def timed_rows(self, message: Message) -> tuple[list[Any], float]:
        return rows_of(self.document(message)), time_of(message)

    def key_name(self, message: Message) -> str | None:
        key = self.key(message)
        return super().key_name(message) if key is None else key_text(key)

    def document(self, message: Message) -> Any:
        if self._schemas:
            return self._schemas.value(message)
        return parse_json(checked_message(message.value))

    def key(self, message: Message) -> Any:
        """Give what the key holds, or None if it is plain text or missing."""
        return self._schemas.key(message) if self._schemas and message.key else None


def key_text(key: Any) -> str | None:
    """Name an entity by a decoded key: by its fields, if it has any, joined by commas."""
    return entity_name(map(as_label, key.values() if type(key) is dict else [key]))
