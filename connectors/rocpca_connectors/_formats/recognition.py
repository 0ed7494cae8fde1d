"""Which format a message, or the start of a file, is in."""

import json
import re
from contextlib import suppress
from typing import Any

from rocpca_connectors._formats.settings import InputFormat
from rocpca_connectors._ingest.decoder import Message
from rocpca_connectors._ingest.names import suggests_entity, suggests_series, suggests_value

_HEAD, _LONGEST_LINE = 4096, 32_768
COMMENT_MARKS = (b"#", b"//", b"```")
COMMENT = rb"(?:%b).*" % b"|".join(COMMENT_MARKS)
PREAMBLE = rb"(?:\xef\xbb\xbf)?(?:\s*+%b\n)*+\s*+" % COMMENT
_PREAMBLE = re.compile(PREAMBLE)
_LINE_PROTOCOL = re.compile(
    rb'(?![{\[])(?:[^\\\s"]|\\[ "]?)++ (?:[^\\=,\s]|\\[=, ]?)++=(?:"|-?[\d.]|[tTfF])'
    rb'(?:\S*+|.*"\S*+)(?: -?\d++)? *+(?:[\r\n]|$)'
)
# A saved document may be longer than what is looked at, and spread over lines.
REPLY = re.compile(
    rb'[^"]{0,20}"(?:status|data)"[\s\S]{0,4000}?"(?:resultType"|errorType": *"\w+",\s*"error")'
)
_FIRST_OBJECT = re.compile(rb'[\s\[]*+(?:\{\s*+"metrics":\s*+\[\s*+)?(?=\{)')
_read_first = json.JSONDecoder().raw_decode
_OTLP_JSON = re.compile(rb'\s*+\[?\s*+\{\s*+"resourceMetrics"')
# Field 1 twice or three times over, each with its length: a resource, and its first attribute.
# In a file, the message's own length may come first.
_OTLP_PROTOBUF = re.compile(
    rb"(?:\0[\s\S]{3})?\n[\x80-\xff]{0,4}[\0-\x7f](?:\n\0|[\n\x12][\x80-\xff]{0,4}[\0-\x7f][\n\x12])"
)
_KEYS: list[tuple[InputFormat, set[str]]] = [
    ("otlp", {"resourceMetrics"}),
    ("telegraf", {"fields", "name", "tags"}),
    ("prometheus", {"labels", "timestamp", "value"}),
    ("collectd", {"values", "dsnames", "plugin"}),
    ("debezium", {"after", "source", "op"}),
]
_KEPWARE_NAME, _KEPWARE_VALUE = "id", "v"


def recognise(data: bytes) -> InputFormat | None:
    """Give None for plain JSON, and for anything unknown."""
    data = data.removeprefix(b"\xef\xbb\xbf")
    if REPLY.match(data):
        return "prometheus"
    bare = _PREAMBLE.sub(b"", data, count=1)
    if start := _FIRST_OBJECT.match(bare):
        with suppress(ValueError, RecursionError):
            return recognise_document(_read_first(bare[start.end() :].decode(errors="replace"))[0])
    head = data[:_HEAD]
    if _OTLP_JSON.match(bare) or (_OTLP_PROTOBUF.match(head) and b"\x12" in head):
        return "otlp"
    return "influx" if _LINE_PROTOCOL.match(bare[:_LONGEST_LINE]) else None


def looks_framed(message: Message) -> bool:
    """Say whether a message seems to be framed for a schema registry."""
    headers = getattr(message, "headers", None) or ()
    has_header = any(name == "__value_schema_id" for name, _ in headers)
    return has_header or (message.value or b"").startswith(b"\0")


def recognise_document(document: Any) -> InputFormat | None:
    if type(document) is dict and type(document.get("metrics")) is list:
        document = document["metrics"]
    if type(document) is list and document:
        document = document[0]
    if type(document) is not dict:
        return None
    if document.keys() == {"schema", "payload"}:
        return "debezium" if recognise_document(document["payload"]) == "debezium" else "connect"
    if type(document.get("data")) is dict and "resultType" in document["data"]:
        return "prometheus"
    return next((name for name, keys in _KEYS if keys <= document.keys()), None)


def suggest_options(document: Any) -> dict[str, str]:
    """Give the options for the shapes of plain JSON that are not whole rows."""
    if type(document) is not dict:
        return {}
    if type(metricset := document.get("metricset")) is dict:
        period = metricset.get("period")
        seconds = period / 1000 if type(period) is int and period > 0 else 10
        return {"entity": "host.name", "interval": f"{seconds:g}"}
    readings = document.get("values")
    row = readings[0] if type(readings) is list and readings else document
    row = row if type(row) is dict else document
    texts = [name for name in row if type(row[name]) is str]
    names = [name for name in texts if suggests_series(name) or name == _KEPWARE_NAME]
    # A `sensor` or a `name` may be the machine, if another field names the reading.
    names.sort(key=lambda name: (suggests_entity(name), name.lower() in ("name", _KEPWARE_NAME)))
    values = [name for name in row if suggests_value(name) or name == _KEPWARE_VALUE]
    return {"name_column": names[0], "value_column": values[0]} if names and values else {}


def as_flags(options: dict[str, str]) -> list[str]:
    return [
        word for name, text in options.items() for word in ("--" + name.replace("_", "-"), text)
    ]
