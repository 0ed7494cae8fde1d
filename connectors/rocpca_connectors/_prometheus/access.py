"""Signing in to the server. No error repeats a password or a token."""

import base64
import ssl
from collections.abc import Mapping
from pathlib import Path
from urllib.parse import unquote, urlsplit

from rocpca_connectors._errors import SettingError


class Access:
    def __init__(self, url: str, options: Mapping[str, str]) -> None:
        parts = urlsplit(url)
        self._options = dict(options)
        if parts.username and not options.keys() & {"username", "token", "token_file"}:
            self._options["username"] = unquote(parts.username)
            self._options["password"] = unquote(parts.password or "")
        self._secrets: dict[str, str] = {}

    def headers(self) -> dict[str, str]:
        """Files are read for each request: Kubernetes replaces a token before it expires."""
        options, headers = self._options, {}
        if "username" in options:
            pair = f"{options['username']}:{self._secret('password')}"
            self._secrets["basic"] = base64.b64encode(pair.encode(errors="replace")).decode()
            headers["Authorization"] = "Basic " + self._secrets["basic"]
        elif token := self._secret("token").strip():
            headers["Authorization"] = "Bearer " + _checked(token, "token")
        if "tenant" in options:
            name = _checked(options.get("tenant_header", "X-Scope-OrgID"), "tenant_header")
            headers[name] = _checked(options["tenant"], "tenant")
        return headers

    def hide(self, text: str) -> str:
        """A proxy's error may quote the request."""
        for secret in filter(None, map(str.strip, self._secrets.values())):
            text = text.replace(secret, "...")
        return text

    def tls(self) -> ssl.SSLContext:
        options, key = self._options, "ca_file"
        try:
            context = ssl.create_default_context(cafile=options.get(key))
            if (key := "cert_file") in options:
                # With no password at all, OpenSSL would ask for one on the terminal.
                password = options.get("key_password", "")
                context.load_cert_chain(options[key], options.get("key_file"), password)
        except OSError as error:
            others = " (with key_file and key_password)" * (key == "cert_file")
            raise SettingError(f"cannot use {key} {options[key]}{others}: {error}") from None
        return context

    def _secret(self, key: str) -> str:
        secret = self._options.get(key, "")
        if path := self._options.get(f"{key}_file"):
            try:
                secret = Path(path).read_text(encoding="utf-8", errors="replace").rstrip("\r\n")
            except OSError as error:
                raise SettingError(f"cannot read the {key}_file: {error.strerror}") from None
        self._secrets[key] = secret
        return secret


def _checked(text: str, key: str) -> str:
    if not (text.isascii() and text.isprintable()):
        raise SettingError(f"the {key} has a character that no HTTP header may have")
    return text
