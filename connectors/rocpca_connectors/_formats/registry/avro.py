"""Avro, with its logical types as the numbers and times that JSON would have."""

import json
from collections.abc import Callable, Mapping
from datetime import date, time
from decimal import Decimal
from functools import partial
from io import BytesIO
from typing import Any

import fastavro
from fastavro.read import LOGICAL_READERS

from rocpca_connectors._formats.logical import logical_value

_PLAIN = frozenset({float, int, str, bool, type(None)})

_Named = dict[str, Any]


def _within_the_calendar(read: Callable[..., Any], *arguments: Any) -> Any:
    """A database's "infinity" is a time beyond the calendar. It must not cost the row."""
    try:
        return read(*arguments)
    except (OverflowError, ValueError):
        return None


for _type, _read in list(LOGICAL_READERS.items()):
    if "timestamp" in _type or _type.endswith("date"):
        LOGICAL_READERS[_type] = partial(_within_the_calendar, _read)


def avro_decoder(text: str, references: Mapping[str, str]) -> Callable[[bytes], Any]:
    named: _Named = {}
    for referred in references.values():
        _parse(referred, named)
    schema = _parse(text, named)
    has_connect_types = any('"connect.name"' in each for each in (text, *references.values()))

    def decode(body: bytes) -> Any:
        stream = BytesIO(body)
        document = fastavro.schemaless_reader(stream, schema, None)
        if stream.tell() < len(body):
            raise ValueError(f"{len(body) - stream.tell()} bytes are left over")
        if has_connect_types:
            document = _with_connect_types(document, schema, named)
        return _plain(document)

    return decode


def _parse(text: str, named: _Named) -> Any:
    """Without the defaults: decoding needs none, and registries accept some of the wrong type."""
    schema = json.loads(text, object_hook=lambda it: {k: it[k] for k in it if k != "default"})
    return fastavro.parse_schema(schema, named_schemas=named)


def _with_connect_types(value: Any, schema: Any, named: _Named) -> Any:
    """Debezium marks its times and decimals in a property that Avro itself does not read."""
    if type(schema) is list:  # Connect's unions are a type or null
        schema = next((branch for branch in schema if branch != "null"), None)
    if type(schema) is str:
        schema = named.get(schema)
    if value is None or type(schema) is not dict:
        return value
    if type(value) is dict:
        for field in schema.get("fields", ()):
            if (name := field["name"]) in value:
                value[name] = _with_connect_types(value[name], field["type"], named)
    return logical_value(value, schema.get("connect.name"), schema.get("connect.parameters", {}))


def _plain(value: Any) -> Any:
    if type(value) is dict:
        if _PLAIN.issuperset(map(type, value.values())):
            return value
        return {name: _plain(item) for name, item in value.items()}
    if type(value) is list:
        return list(map(_plain, value))
    if isinstance(value, Decimal):
        return float(value)
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, bytes):
        return "0x" + value.hex()
    return value if type(value) in _PLAIN else str(value)
