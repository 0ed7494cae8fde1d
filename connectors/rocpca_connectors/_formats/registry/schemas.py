"""From a framed value or key to a document, by the schema that its frame names."""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any
from uuid import UUID

from rocpca_connectors._errors import RocpcaError
from rocpca_connectors._formats.registry.avro import avro_decoder
from rocpca_connectors._formats.registry.client import RegistryClient, Schema
from rocpca_connectors._formats.registry.protobuf import protobuf_decoder
from rocpca_connectors._ingest.decoder import Message
from rocpca_connectors._ingest.parsing import checked_message, parse_json
from rocpca_connectors._ingest.rows import Cause, Invalid, InvalidError
from rocpca_connectors._wording import printable

Decoder = Callable[[bytes], Any]

_MOST_CACHED = 1000
_RETRY_UNKNOWN_SECONDS = 10
_ID_SIZES = {0: 4, 1: 16}  # by the first byte: a number, or a GUID


class Schemas:
    def __init__(self, client: RegistryClient) -> None:
        self._client = client
        self._decoders: dict[tuple[bytes, str], Decoder] = {}
        self._unusable: dict[tuple[bytes, str], tuple[Invalid, float]] = {}

    def value(self, message: Message) -> Any:
        framed = _header(message, "__value_schema_id") + (message.value or b"")
        if not is_framed(checked_message(framed if message.value is not None else None)):
            if framed.lstrip().startswith((b"{", b"[")):  # from before the topic had schemas
                return parse_json(framed)
            error = "no schema id, in the first bytes or in the header __value_schema_id"
            raise InvalidError(Cause.BAD_SCHEMA, error)
        return self._decode(framed, _subject(message, "value"))

    def key(self, message: Message) -> Any:
        """Give None for a key that is not framed. A binary number only looks as if it were."""
        framed = _header(message, "__key_schema_id") + (message.key or b"")
        if is_framed(framed) and any(framed[1:5]):
            with suppress(InvalidError):
                return self._decode(framed, _subject(message, "key"))
        return None

    def _decode(self, framed: bytes, subject: str) -> Any:
        size = 1 + _ID_SIZES[framed[0]]
        frame = framed[:size]
        decode = self._decoders.get((frame, subject)) or self._fetch(frame, subject)
        try:
            return decode(framed[size:])
        except InvalidError:
            raise
        except Exception as error:  # neither library says what it raises on broken bytes
            what = f"the message does not fit schema {_id_of(frame)}: {_describe(error)}"
            raise InvalidError(Cause.BAD_SCHEMA, what) from None

    def _fetch(self, frame: bytes, subject: str) -> Decoder:
        invalid, retry_at = self._unusable.get((frame, subject), (None, 0.0))
        if invalid and time.monotonic() < retry_at:
            raise InvalidError(*invalid)
        if len(self._decoders) + len(self._unusable) >= _MOST_CACHED:
            self._decoders.clear()
            self._unusable.clear()
        try:
            path = f"{'guids' if frame[0] else 'ids'}/{_id_of(frame)}"
            schema = self._client.schema(path, subject)
            decoder = self._decoders[frame, subject] = self._compile(schema, _id_of(frame))
        except InvalidError as error:
            retry_at = time.monotonic() + _RETRY_UNKNOWN_SECONDS
            self._unusable[frame, subject] = error.invalid, retry_at
            raise
        return decoder

    def _compile(self, schema: Schema, name: str) -> Decoder:
        kind = schema.get("schemaType") or "AVRO"
        if kind == "JSON":
            return parse_json
        try:
            references = self._client.references(schema)
            texts = {name: referred["schema"] for name, referred in references.items()}
            return {"AVRO": avro_decoder, "PROTOBUF": protobuf_decoder}[kind](
                schema["schema"], texts
            )
        except (InvalidError, RocpcaError):
            raise
        except Exception as error:
            what = f"schema {name} cannot be used: {_describe(error)}"
            raise InvalidError(Cause.BAD_SCHEMA, what) from None


def is_framed(data: bytes) -> bool:
    return bool(data) and len(data) > _ID_SIZES.get(data[0], len(data))


def _subject(message: Message, part: str) -> str:
    topic = getattr(message, "topic", "")
    return topic and f"{topic}-{part}"


def _header(message: Message, name: str) -> bytes:
    """A frame in a header is the very prefix that the value would otherwise have."""
    for key, value in reversed(getattr(message, "headers", None) or ()):
        if key == name and value:
            return bytes(value)
    return b""


def _id_of(frame: bytes) -> str:
    return str(UUID(bytes=frame[1:]) if frame[0] else int.from_bytes(frame[1:]))


def _describe(error: Exception) -> str:
    return printable(str(error)[:200]) or type(error).__name__
