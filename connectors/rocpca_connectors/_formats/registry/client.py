"""The few requests that reading needs. No error repeats a password, a token or a reply."""

import base64
import re
import ssl
import time
from collections.abc import Mapping
from contextlib import suppress
from http.client import HTTPException
from typing import Any
from urllib.error import HTTPError, URLError
from urllib.parse import quote, unquote, urlsplit
from urllib.request import HTTPRedirectHandler, HTTPSHandler, Request, build_opener

import orjson

from rocpca_connectors._errors import SettingError
from rocpca_connectors._formats.registry import RegistryUnavailableError
from rocpca_connectors._formats.settings import without_credentials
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
        parts = urlsplit(url)
        self._url = without_credentials(url)
        if parts.username:
            in_url = {
                "username": unquote(parts.username),
                "password": unquote(parts.password or ""),
            }
            options = in_url | dict(options)
        self._headers = _headers(options)
        self._opener = build_opener(_NoRedirects, HTTPSHandler(context=_tls_context(options)))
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
        request = Request(self._url + path, headers=self._headers)
        try:
            try:
                with self._opener.open(request, timeout=_TIMEOUT_SECONDS) as response:
                    reply = _as_object(response.read(MAX_MESSAGE_BYTES))
            except HTTPError as error:
                with error:
                    code = _as_object(error.read(MAX_MESSAGE_BYTES)).get("error_code")
                raise self._refusal(error.code, code, what, "?subject=" in path) from None
        except (OSError, HTTPException) as error:
            if isinstance(getattr(error, "reason", error), TimeoutError):
                self._silent_until = time.monotonic() + _TIMEOUT_SECONDS
            raise self._unavailable(f"cannot be reached: {_reason(error)}") from None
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
        return RegistryUnavailableError(f"the schema registry at {self._url} {what}")


class _NoRedirects(HTTPRedirectHandler):
    """A redirect would carry the credentials to wherever it points."""

    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


def _headers(options: Mapping[str, str]) -> dict[str, str]:
    headers = {"Accept": "application/vnd.schemaregistry.v1+json, application/json"}
    headers |= {header: options[key].strip() for key, header in _HEADERS.items() if key in options}
    if "token" in options:
        headers["Authorization"] = f"Bearer {options['token'].strip()}"
    elif "username" in options:
        pair = f"{options['username']}:{options.get('password', '')}".encode(errors="replace")
        headers["Authorization"] = f"Basic {base64.b64encode(pair).decode()}"
    if not all(text.isascii() and text.isprintable() for text in headers.values()):
        raise SettingError("registry: the token, cluster and identity_pool must be plain ASCII")
    return headers


def _tls_context(options: Mapping[str, str]) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=options.get("ca_file"))
    except OSError as error:
        raise SettingError(f"registry: ca_file cannot be read: {_reason(error)}") from None
    if "cert_file" in options:
        try:
            password = options.get("key_password", "")  # with none, OpenSSL asks at the terminal
            context.load_cert_chain(options["cert_file"], options.get("key_file"), password)
        except OSError as error:
            what = (
                f"cert_file or key_file cannot be read, or key_password is wrong: {_reason(error)}"
            )
            raise SettingError(f"registry: {what}") from None
    return context


def _as_object(body: bytes) -> dict[str, Any]:
    try:
        reply = orjson.loads(body)
    except orjson.JSONDecodeError:
        return {}
    return reply if type(reply) is dict else {}


def _reason(error: object) -> str:
    if isinstance(error, URLError):
        error = error.reason
    if isinstance(error, OSError):
        return error.strerror or str(error)
    return type(error).__name__
