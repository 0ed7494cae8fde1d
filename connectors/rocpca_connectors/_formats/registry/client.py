"""The few requests that reading needs. No error repeats a password, a token or a reply."""

import re
import time
from collections.abc import Mapping
from contextlib import suppress
from typing import Any
from urllib.parse import quote

import orjson
import urllib3

from rocpca_connectors._formats.registry import RegistryUnavailableError
from rocpca_connectors._http.server import Server
from rocpca_connectors._ingest.columns import MAX_MESSAGE_BYTES
from rocpca_connectors._ingest.rows import Cause, InvalidError

Schema = dict[str, Any]
"""A reply with `schema`, and perhaps `schemaType` and `references`."""

_TIMEOUT_SECONDS = 5
_MOST_REFERENCES = 1000
_NOT_FOUND_CODES = (40401, 40402, 40403)  # subject, version, schema
_CONTEXT = re.compile(r":\.[^:]*:")
_HEADERS = {"cluster": "target-sr-cluster", "identity_pool": "Confluent-Identity-Pool-Id"}


class RegistryClient:
    def __init__(self, url: str, options: Mapping[str, str]) -> None:
        headers = {header: options[key] for key, header in _HEADERS.items() if key in options}
        headers["Accept"] = "application/vnd.schemaregistry.v1+json, application/json"
        self._server = Server(url, options, headers, urllib3.Timeout(_TIMEOUT_SECONDS))
        self._server.checked_headers()  # now, since the first request may be hours away
        self._silent_until = 0.0

    def schema(self, path: str, subject: str) -> Schema:
        """`path` is `ids/N` or `guids/GUID`. Each context has its own ids; a subject finds it."""
        what = f"schema {path.partition('/')[2]}"
        if subject and path.startswith("ids/"):
            with suppress(InvalidError):  # the subject may be named after the record instead
                return self._schema(f"/schemas/{path}?subject={quote(subject, safe='')}&", what)
        return self._schema(f"/schemas/{path}?", what)

    def references(self, schema: Schema) -> dict[str, Schema]:
        """Give, by name, all that a schema refers to, each after those that it needs itself."""
        found: dict[str, Schema] = {}
        self._follow(schema, found, set())
        return found

    def _follow(self, schema: Schema, found: dict[str, Schema], seen: set[str]) -> None:
        for reference in schema.get("references") or ():
            name, subject = reference["name"], reference["subject"]
            if name in seen:
                continue
            seen.add(name)
            if (context := _CONTEXT.match(schema.get("subject") or "")) and subject[:1] != ":":
                subject = context[0] + subject
            if len(seen) > _MOST_REFERENCES:
                raise ValueError(f"it has more than {_MOST_REFERENCES} references")
            path = f"/subjects/{quote(subject, safe='')}/versions/{int(reference['version'])}"
            referred = self._schema(f"{path}?deleted=true&", f"subject {subject!r}")
            self._follow({"subject": subject} | referred, found, seen)
            found[name] = referred

    def _schema(self, request: str, what: str) -> Schema:
        reply = self._get(request.rstrip("?&"), what)
        if reply.get("schemaType") == "PROTOBUF":  # descriptors spare the compiler
            return self._get(request + "format=serialized", what)
        return reply

    def _get(self, path: str, what: str) -> Schema:
        if time.monotonic() < self._silent_until:  # or each partition would wait out a time-out
            raise self._unavailable("cannot be reached: timed out")
        try:
            response, body = self._server.ask(path, MAX_MESSAGE_BYTES)
        except urllib3.exceptions.HTTPError as error:
            if isinstance(error.__cause__, TimeoutError):
                self._silent_until = time.monotonic() + _TIMEOUT_SECONDS
            raise self._unavailable(f"cannot be reached{self._server.quote(error)}") from None
        reply = _as_object(body)
        if response.status != 200:
            raise self._refusal(response.status, reply.get("error_code"), what, "?subject=" in path)
        if type(reply.get("schema")) is not str:
            raise self._unavailable("gave a reply that holds no schema; check its URL")
        return reply

    def _refusal(self, status: int, code: object, what: str, is_guess: bool) -> Exception:
        # A proxy or a wrong path gives a 404 too, and that must not make good messages invalid.
        if (status == 404 and code in _NOT_FOUND_CODES) or (status == 403 and is_guess):
            return InvalidError(Cause.BAD_SCHEMA, f"the registry has no {what}")
        if status in (401, 403):
            return self._unavailable(f"refused the credentials (HTTP {status}); see --registry")
        advice = "; check its URL, which must lead to Confluent's API" if status < 429 else ""
        return self._unavailable(f"answered with HTTP {status}{advice}")

    def _unavailable(self, what: str) -> RegistryUnavailableError:
        return RegistryUnavailableError(f"the schema registry at {self._server.url} {what}")


def _as_object(body: bytes) -> dict[str, Any]:
    try:
        reply = orjson.loads(body)
    except orjson.JSONDecodeError:
        return {}
    return reply if type(reply) is dict else {}
