"""Who may read, and who may give commands."""

from collections.abc import Mapping
from hmac import compare_digest
from http import HTTPStatus
from ipaddress import ip_address
from urllib.parse import urlsplit

from starlette.exceptions import HTTPException

from rocpca_connectors._console.token import TOKEN_VARIABLE

_USUAL_PORTS = {"http": 80, "https": 443}


class Access:
    """Each check takes a request's headers, and raises `HTTPException` to refuse it."""

    def __init__(
        self, host: str, address: str, external_url: str | None, token: str | None
    ) -> None:
        """The server was told to listen on `host`, which turned out to be `address`."""
        external = urlsplit((external_url or "").lower())
        self._token = token
        self._names = {"localhost", host.lower(), external.hostname} - {None}
        usual_port = f":{_USUAL_PORTS.get(external.scheme)}"
        self._origin = f"{external.scheme}://{external.netloc.removesuffix(usual_port)}"
        self.path = urlsplit(external_url or "").path.rstrip("/")
        # By where it listens, and not by who asks: a sidecar makes every client look local.
        self.is_open_to_read = _is_loopback(address)
        self.takes_commands = token is not None

    @property
    def caveat(self) -> str:
        if self.takes_commands:
            return ""
        return f" ({'read-only' if self.is_open_to_read else 'closed'} without {TOKEN_VARIABLE})"

    def check_site(self, headers: Mapping[str, str]) -> None:
        """Refuse another site's page, also if its name has been pointed at this machine."""
        host, origin = headers.get("host", "").lower(), headers.get("origin")
        name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
        if self.is_open_to_read and name not in self._names and not _is_loopback(name):
            why = "this host name is not the console's; give it in --external-url"
            raise HTTPException(HTTPStatus.FORBIDDEN, why)
        if origin not in (None, f"http://{host}", f"https://{host}", self._origin):
            why = "this origin is not the console's; behind a proxy, give --external-url"
            raise HTTPException(HTTPStatus.FORBIDDEN, why)

    def check_reading(self, headers: Mapping[str, str]) -> None:
        if not self.is_open_to_read:
            self._check_token(headers, "reading is off on this address")

    def check_command(self, headers: Mapping[str, str]) -> None:
        self._check_token(headers, "commands are off")

    def _check_token(self, headers: Mapping[str, str], without_one: str) -> None:
        if self._token is None:
            why = f"{without_one}: the service was started without {TOKEN_VARIABLE}"
            raise HTTPException(HTTPStatus.FORBIDDEN, why)
        scheme, _, given = headers.get("authorization", "").partition(" ")
        if scheme.lower() != "bearer":
            why = f"this needs the header Authorization: Bearer, with the value of {TOKEN_VARIABLE}"
        elif not compare_digest(given.strip().encode(), self._token.encode()):
            why = f"this token is not the service's {TOKEN_VARIABLE}"
        else:
            return
        raise HTTPException(HTTPStatus.UNAUTHORIZED, why, {"WWW-Authenticate": "Bearer"})


def _is_loopback(address: str) -> bool:
    try:
        return ip_address(address).is_loopback
    except ValueError:
        return False
