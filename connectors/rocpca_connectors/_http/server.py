"""Requests that are signed in, and whose replies are bounded.

No redirect is followed, since it would carry the credentials to wherever it points.
"""

import base64
import ssl
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from urllib.parse import unquote, urlencode, urlsplit
from urllib.request import getproxies, proxy_bypass

import urllib3

from rocpca_connectors._errors import SettingError
from rocpca_connectors._http.access import without_credentials


class Server:
    def __init__(
        self,
        url: str,
        access: Mapping[str, str],
        headers: Mapping[str, str],
        timeout: urllib3.Timeout,
    ) -> None:
        self.url, parts = without_credentials(url), urlsplit(url)
        self.has_answered = False
        self._access, self._headers, self._timeout = dict(access), headers, timeout
        if parts.username and not access.keys() & {"username", "token", "token_file"}:
            self._access["username"] = unquote(parts.username)
            self._access["password"] = unquote(parts.password or "")
        self._secrets: dict[str, str] = {}
        tls = _tls_context(access)
        self._pool = urllib3.PoolManager(ssl_context=tls)
        if (proxy := getproxies().get(parts.scheme)) and not proxy_bypass(urlsplit(self.url)[1]):
            address = urllib3.util.parse_url(proxy if "://" in proxy else f"http://{proxy}")
            login = urllib3.make_headers(proxy_basic_auth=address.auth)
            self._pool = urllib3.ProxyManager(address.url, proxy_headers=login, ssl_context=tls)

    def ask(
        self, path: str, most_bytes: int, form: Mapping[str, str] | None = None
    ) -> tuple[urllib3.BaseHTTPResponse, bytes]:
        """GET the path, or POST a form to it. Raises urllib3's `HTTPError`."""
        headers = {"Accept-Encoding": "gzip", "User-Agent": "rocpca", **self.checked_headers()}
        if form:
            headers["Content-Type"] = "application/x-www-form-urlencoded"
        response = self._pool.urlopen(
            "POST" if form else "GET",
            self.url + path,
            body=urlencode(form) if form else None,
            headers=headers,
            timeout=self._timeout,
            retries=False,
            redirect=False,
            preload_content=False,
        )
        self.has_answered = True
        with closing(response):
            return response, response.read(most_bytes)

    def quote(self, said: str | Exception) -> str:
        """Give the end of an error's sentence, with no secret: a proxy may repeat the request."""
        if isinstance(said, Exception):
            cause = said.__cause__ or said.__context__ or said
            said = getattr(cause, "strerror", None) or str(cause)
        for secret in filter(None, map(str.strip, self._secrets.values())):
            said = said.replace(secret, "...")
        return said and f": {said[:400]}"

    def checked_headers(self) -> dict[str, str]:
        """Files are read for each request: Kubernetes replaces a token before it expires."""
        headers = {name: value.strip() for name, value in self._headers.items()}
        if "username" in self._access:
            pair = f"{self._access['username']}:{self._secret('password')}"
            self._secrets["basic"] = base64.b64encode(pair.encode(errors="replace")).decode()
            headers["Authorization"] = "Basic " + self._secrets["basic"]
        elif token := self._secret("token").strip():
            headers["Authorization"] = "Bearer " + token
        for name, value in headers.items():
            if not ((name + value).isascii() and (name + value).isprintable()):
                what = "the token" if name == "Authorization" else f"the header {name!r}"
                raise SettingError(f"{what} has a character that no HTTP header may have")
        return headers

    def _secret(self, key: str) -> str:
        secret = self._access.get(key, "")
        if path := self._access.get(f"{key}_file"):
            try:
                secret = Path(path).read_text(encoding="utf-8", errors="replace").rstrip("\r\n")
            except OSError as error:
                raise SettingError(f"cannot read the {key}_file: {error.strerror}") from None
        self._secrets[key] = secret
        return secret


def _tls_context(access: Mapping[str, str]) -> ssl.SSLContext:
    key = "ca_file"
    try:
        context = ssl.create_default_context(cafile=access.get(key))
        if (key := "cert_file") in access:
            # With no password at all, OpenSSL would ask for one on the terminal.
            password = access.get("key_password", "")
            context.load_cert_chain(access[key], access.get("key_file"), password)
    except OSError as error:
        others = " (with key_file and key_password)" * (key == "cert_file")
        raise SettingError(f"cannot use {key} {access[key]}{others}: {error}") from None
    return context
