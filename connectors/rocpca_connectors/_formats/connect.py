"""Kafka Connect's JSON: a row as `payload`, beside its `schema`."""

from collections.abc import Mapping
from typing import Any

from rocpca_connectors._formats.framed import FramedRows
from rocpca_connectors._formats.logical import logical_value
from rocpca_connectors._formats.samples import MALFORMED
from rocpca_connectors._pipeline.decoder import Message, time_of
from rocpca_connectors._pipeline.parsing import parse_json, rows_of
from rocpca_connectors._pipeline.rows import Cause, InvalidError


class Connect(FramedRows):
    def timed_rows(self, message: Message) -> tuple[list[Any], float]:
        if message.value is None:  # a tombstone
            return [], time_of(message)
        return rows_of(payload_of(self.document(message))), time_of(message)

    def key(self, message: Message) -> Any:
        key = super().key(message)
        if key is None and message.key and message.key.startswith((b"{", b'"')):
            try:
                return payload_of(parse_json(message.key))
            except InvalidError:
                return None
        return key


def payload_of(document: Any) -> Any:
    """Give the row in an envelope. With schemas turned off there is none, only the row."""
    if type(document) is not dict or "payload" not in document or len(document) > 2:
        return document
    try:
        return _converted(document["payload"], document.get("schema") or {})
    except MALFORMED as error:
        what = f"Connect's payload does not fit its schema: {str(error)[:100]}"
        raise InvalidError(Cause.BAD_FORMAT, what) from None


def _converted(value: Any, schema: Mapping[str, Any]) -> Any:
    if value is None:
        return None
    if type(value) is list:
        return [_converted(item, schema.get("items") or {}) for item in value]
    if type(value) is dict:
        for field in schema.get("fields", ()):
            if ("name" in field or "fields" in field or "items" in field) and field[
                "field"
            ] in value:
                value[field["field"]] = _converted(value[field["field"]], field)
    return logical_value(value, schema.get("name"), schema.get("parameters") or {})
