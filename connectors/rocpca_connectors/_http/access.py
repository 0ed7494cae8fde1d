"""A server's address, and the options that sign in to it. No error repeats a secret."""

from collections.abc import Collection, Sequence
from urllib.parse import urlsplit

from rocpca_connectors._suggestions import nearest

ACCESS_KEYS = (
    *("username", "password", "password_file", "token", "token_file"),
    *("ca_file", "cert_file", "key_file", "key_password"),
)

_RIVALS = ("username", "token", "token_file"), ("password", "password_file")
_NEEDS = {
    "password": "username",
    "password_file": "username",
    "key_file": "cert_file",
    "tenant_header": "tenant",
}


def check_access(setting: str, given: Collection[str], known: Sequence[str]) -> None:
    for key in set(given).difference(known):
        advice = nearest(key, known) or f"; it takes {', '.join(known)}"
        raise ValueError(f"{setting} was given a key that it does not know{advice}")
    for rivals in _RIVALS:
        if len(both := [key for key in rivals if key in given]) > 1:
            raise ValueError(f"{setting} takes {both[0]} or {both[1]}, not both")
    for key, needed in _NEEDS.items():
        if key in given and needed not in given:
            raise ValueError(f"{setting} has a {key} and no {needed}")


def without_credentials(url: str) -> str:
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path.rstrip('/')}"


def is_web_address(url: str) -> bool:
    try:
        parts = urlsplit(url)
        return parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False
