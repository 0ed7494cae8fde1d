"""Kafka Connect's JSON: a row as `payload`, beside its `schema`."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from rocpca_connectors._formats.framed import FramedRows
from rocpca_connectors._formats.logical import logical_value
from rocpca_connectors._formats.samples import MALFORMED
from rocpca_connectors._ingest.decoder import Message, time_of
from rocpca_connectors._ingest.labelling import as_label
from rocpca_connectors._ingest.notices import Notices
from rocpca_connectors._ingest.parsing import parse_json, rows_of
from rocpca_connectors._ingest.rows import Cause, InvalidError

if TYPE_CHECKING:
    from rocpca_connectors._formats.registry.schemas import Schemas

_NOT_PLAIN = frozenset({"name", "fields", "items", "values"})
_PADDED_BASE64 = re.compile(r"(?:[\w+/]{4}){0,4}[\w+/]{2}[\w+/=]=")
_ROWS_JUDGED = 20


class Connect(FramedRows):
    def __init__(self, schemas: "Schemas | None") -> None:
        super().__init__(schemas)
        self._notify = Notices()
        self._n_rows_judged = 0

    def timed_rows(self, message: Message) -> tuple[list[Any], float]:
        if message.value is None:  # a tombstone
            return [], time_of(message)
        rows = rows_of(payload_of(self.document(message)))
        self._warn_of_lost_decimals(rows[0])
        return rows, time_of(message)

    def _warn_of_lost_decimals(self, row: Any) -> None:
        if self._n_rows_judged < _ROWS_JUDGED and type(row) is dict:
            self._n_rows_judged += 1
            for name, value in row.items():
                if type(value) is str and _PADDED_BASE64.fullmatch(value):
                    self._notify(
                        f"the field {name!r} may be a decimal, which cannot be read without its"
                        " schema; give the JsonConverter decimal.format=NUMERIC or"
                        " schemas.enable=true",
                        topic="decimal",
                    )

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
    if schema.get("type") == "map":  # one whose keys are not text is an array of pairs
        pairs = value.items() if type(value) is dict else value
        return {as_label(key): _converted(item, schema.get("values") or {}) for key, item in pairs}
    if type(value) is list:
        return [_converted(item, schema.get("items") or {}) for item in value]
    if type(value) is dict:
        for field in schema.get("fields", ()):
            if not _NOT_PLAIN.isdisjoint(field) and (name := field["field"]) in value:
                value[name] = _converted(value[name], field)
    return logical_value(value, schema.get("name"), schema.get("parameters") or {})
