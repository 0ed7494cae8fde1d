"""From the bytes of a message to its rows, and from a nested row to a flat one."""

import json
from collections.abc import Iterable
from functools import lru_cache
from typing import Any, TypeAlias

import orjson

from rocpca_connectors._ingest.columns import (
    MAX_FEATURES,
    MAX_MESSAGE_BYTES,
    MAX_MESSAGE_ROWS,
    MAX_NAME_LENGTH,
    MAX_NESTING,
)
from rocpca_connectors._ingest.rows import Cause, InvalidError

# A row without its values: the key of each value, and (key, shape) for each nested container.
Key: TypeAlias = str | int
Shape: TypeAlias = tuple["Key | tuple[Key, Shape]", ...]

_CONTAINERS = frozenset({dict, list})
_KINDS = {list: "an array", str: "text", bool: "a boolean", type(None): "null"}
_TOO_DEEP = Cause.TOO_DEEP, f"nested deeper than the limit of {MAX_NESTING} levels"
_TOO_WIDE = Cause.TOO_MANY_FEATURES, f"the row has more than the limit of {MAX_FEATURES} fields"


def checked_message(data: bytes | None) -> bytes:
    if not data:
        raise InvalidError(Cause.EMPTY, "the message is empty")
    if len(data) > MAX_MESSAGE_BYTES:
        error = f"too large: over the size limit of {MAX_MESSAGE_BYTES} bytes"
        raise InvalidError(Cause.TOO_LARGE, error)
    return data


def parse_json(data: bytes) -> Any:
    try:
        return orjson.loads(data)
    except orjson.JSONDecodeError:
        return _parse_leniently(data)


def rows_of(document: Any) -> list[Any]:
    """Give the rows of a message: one object, or the items of an array that has objects."""
    if type(document) is dict:
        return [document]
    if type(document) is not list:
        raise not_a_row(document)
    if not document:
        raise InvalidError(Cause.EMPTY, "the message is an empty array")
    if len(document) > MAX_MESSAGE_ROWS:
        error = f"{len(document)} rows in one message, over the limit of {MAX_MESSAGE_ROWS}"
        raise InvalidError(Cause.TOO_MANY_ROWS, error)
    if dict not in map(type, document):
        raise InvalidError(Cause.NOT_A_ROW, "the array holds no JSON object, so it has no row")
    return document


def not_a_row(value: object) -> InvalidError:
    kind = _KINDS.get(type(value), "a bare number")
    return InvalidError(Cause.NOT_A_ROW, f"a row must be a JSON object, and this is {kind}")


def _parse_leniently(data: bytes) -> Any:
    """Read what orjson refuses and Python writes: NaN, Infinity, a byte-order mark."""
    try:
        text = data.decode("utf-8-sig")
        if not text.strip():
            raise InvalidError(Cause.EMPTY, "the message is empty but for white space")
        return json.loads(text, parse_int=_read_integer)
    except UnicodeDecodeError as error:
        cause, what = Cause.NOT_UTF8, f"not UTF-8: {error.reason} at byte {error.start}"
    except json.JSONDecodeError as error:
        cause, what = Cause.NOT_JSON, f"not JSON: {error.msg.removesuffix(' at')} at {error.pos}"
    except RecursionError:
        cause, what = _TOO_DEEP
    if data.startswith(b"\0"):
        what += "; it starts like a Schema Registry message: give --schema-registry URL"
    raise InvalidError(cause, what)


def _read_integer(digits: str) -> int | float:
    return int(digits) if len(digits) <= len(str(2**64)) else float(digits)


def unfold(node: dict[str, Any] | list[Any], values: list[Any], depth: int = 1) -> Shape:
    """Append the plain values under `node` to `values`, and give their shape."""
    if depth > MAX_NESTING:
        raise InvalidError(*_TOO_DEEP)
    if len(values) + len(node) > MAX_FEATURES:
        raise InvalidError(*_TOO_WIDE)
    keys: Iterable[Key] = node if isinstance(node, dict) else range(len(node))
    items = node.values() if isinstance(node, dict) else node
    if _CONTAINERS.isdisjoint(map(type, items)):
        values += items
        return tuple(keys)
    shape: list[Key | tuple[Key, Shape]] = []
    for key, item in zip(keys, items, strict=True):
        if type(item) in _CONTAINERS and item:
            shape.append((key, unfold(item, values, depth + 1)))
        else:
            shape.append(key)
            values.append(None if type(item) in _CONTAINERS else item)
    if len(values) > MAX_FEATURES:
        raise InvalidError(*_TOO_WIDE)
    return tuple(shape)


def dotted_names(shape: Shape, prefix: str = "") -> list[str]:
    """Name each value of a shape by its path, such as `motor.phases.0`."""
    names = []
    for entry in shape:
        if isinstance(entry, tuple):
            names += dotted_names(entry[1], _field_name(prefix, entry[0]) + ".")
        else:
            names.append(_field_name(prefix, entry))
    return names


@lru_cache(maxsize=MAX_FEATURES)
def _field_name(prefix: str, key: Key) -> str:
    """Cached for its string too, which all the entities that have this field then share."""
    return prefix + checked_name(str(key), "a field's name", MAX_NAME_LENGTH - len(prefix))


def name_of_key(key: bytes) -> str:
    """Give the entity that a message's key names. A byte that is not UTF-8 reads as `\\xff`."""
    if len(key) > MAX_NAME_LENGTH:
        error = f"the key is longer than the limit of {MAX_NAME_LENGTH} bytes"
        raise InvalidError(Cause.BAD_NAME, error)
    return key.decode(errors="backslashreplace")


def checked_name(name: str, what: str, room: int = MAX_NAME_LENGTH) -> str:
    """Give a name without its padding, in a form that can be written as UTF-8."""
    if len(name) > room:
        error = f"{what} is longer than the limit of {MAX_NAME_LENGTH} characters"
        raise InvalidError(Cause.BAD_NAME, error)
    return name.strip().encode(errors="backslashreplace").decode()
