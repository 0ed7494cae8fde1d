"""A MongoDB document, which Debezium sends as text in Extended JSON."""

from typing import Any

from rocpca_connectors._formats.logical import time_text
from rocpca_connectors._formats.samples import MALFORMED
from rocpca_connectors._ingest.parsing import not_a_row, parse_json
from rocpca_connectors._ingest.rows import Cause, InvalidError

_NUMBERS = ("$numberInt", "$numberLong", "$numberDouble", "$numberDecimal")


def read_document(text: str) -> dict[str, Any]:
    """Give its fields as plain values, without its key."""
    document = parse_json(text.encode(errors="backslashreplace"))
    if type(document) is not dict:
        raise not_a_row(document)
    try:
        return {name: _plain(value) for name, value in document.items() if name != "_id"}
    except MALFORMED as error:
        what = f"not a MongoDB document in Extended JSON: {str(error)[:100]}"
        raise InvalidError(Cause.BAD_FORMAT, what) from None


def _plain(value: Any) -> Any:
    if type(value) is list:
        return list(map(_plain, value))
    if type(value) is not dict:
        return value
    type_, content = next(iter(value.items()), ("", ""))
    if type_ in _NUMBERS:
        return float(content)
    if type_ == "$date":
        return content if type(content) is str else time_text(_plain(content) / 1000)
    if type_.startswith("$"):  # an id, bytes, a pattern and the like are text at most
        return content if type(content) is str else None
    return {name: _plain(item) for name, item in value.items()}
