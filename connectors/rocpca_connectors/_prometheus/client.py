"""Requests to the query API: each gives a whole reply, or an error that names its cause."""

import logging
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from urllib.parse import urljoin

import msgspec
import urllib3

from rocpca_connectors._errors import BrokerError
from rocpca_connectors._http.access import without_credentials
from rocpca_connectors._http.server import Server

MAX_REPLY_BYTES = 128 * 2**20
PAUSES = (1, 2, 4, 8, 15, 30)
"""The seconds before each further try."""

# The server's own limit on a query is two minutes, and its error says more.
_TIMEOUT = urllib3.Timeout(connect=10, read=130)
# Thanos and VictoriaMetrics would otherwise answer without the stores that are down.
_WHOLE = {"partial_response": "false", "deny_partial_response": "1"}
_PASSING = (408, 429, 499, 500, 502, 503)
_TOO_LARGE = (413, 422, 504)

log = logging.getLogger(__name__)


class RefusedError(BrokerError):
    """The same request would be refused again."""


class TooLargeError(RefusedError):
    """A shorter range may be answered."""


class UnavailableError(BrokerError):
    """The same request may be answered later."""


class _Reply(msgspec.Struct, rename="camel"):
    status: str = ""
    data: msgspec.Raw = msgspec.Raw()
    error: str = ""
    error_type: str = ""
    warnings: list[str] | None = None
    is_partial: bool = False


class Client:
    def __init__(
        self, url: str, access: Mapping[str, str], wait: Callable[[float], object] = time.sleep
    ) -> None:
        """`wait` takes each pause before a further try. It may raise, to give up."""
        name = access.get("tenant_header", "X-Scope-OrgID")
        headers = {name: access["tenant"]} if "tenant" in access else {}
        self._server = Server(url, access, headers, _TIMEOUT)
        self.url = self._server.url
        self._wait = wait

    def ask(self, route: str, form: Mapping[str, str] | None = None) -> msgspec.Raw:
        """Give the reply's `data`. A form is posted, since a selector may outgrow a URL."""
        for pause in PAUSES:
            try:
                return self._ask_once(route, form)
            except UnavailableError as error:
                # At first, the address is more likely wrong than the server down.
                if not self._server.has_answered:
                    raise
                log.warning("%s; trying again in %g s", error, pause)
                self._wait(pause)
        return self._ask_once(route, form)

    def _ask_once(self, route: str, form: Mapping[str, str] | None) -> msgspec.Raw:
        response, body = self._send(route, form)
        reply = _Reply()
        with suppress(msgspec.DecodeError, UnicodeDecodeError):
            reply = msgspec.json.decode(body, type=_Reply)
        if response.status != 200 or reply.status != "success":
            raise self._refusal(response, reply, is_json=body.startswith(b"{"))
        if reply.warnings or reply.is_partial:
            warning = self._server.quote((reply.warnings or ["isPartial"])[0])
            raise UnavailableError(f"{self.url} gave a reply that may be partial{warning}")
        return reply.data

    def _send(
        self, route: str, form: Mapping[str, str] | None
    ) -> tuple[urllib3.BaseHTTPResponse, bytes]:
        try:
            form = form and {**form, **_WHOLE}
            response, body = self._server.ask(f"/api/v1/{route}", MAX_REPLY_BYTES + 1, form)
        except urllib3.exceptions.SSLError as error:
            kind = UnavailableError if self._server.has_answered else RefusedError
            advice = "see ca_file and cert_file of --prometheus-access"
            raise kind(f"TLS with {self.url} failed: {error}; {advice}") from None
        except urllib3.exceptions.HTTPError as error:
            raise UnavailableError(
                f"{self.url} does not answer{self._server.quote(error)}"
            ) from None
        if len(body) > MAX_REPLY_BYTES:
            raise TooLargeError(f"a reply of {self.url} has over {MAX_REPLY_BYTES:,} bytes")
        return response, body

    def _refusal(
        self, response: urllib3.BaseHTTPResponse, reply: _Reply, is_json: bool
    ) -> BrokerError:
        status, said = response.status, self._server.quote(reply.error)
        answer = f"{self.url} answered with HTTP {status}"
        if status in (401, 403):
            return RefusedError(
                f"{self.url} refused the login or the tenant (HTTP {status});"
                " see --prometheus-access"
            )
        if location := response.get_redirect_location():
            target = self._server.quote(without_credentials(urljoin(self.url, location)))
            return RefusedError(f"{answer}, a redirect, which is never followed{target}")
        if status in _TOO_LARGE or reply.error_type == "timeout":
            return TooLargeError(answer + said)
        if status in _PASSING:
            return UnavailableError(answer + said)
        if status == 200 and is_json and not reply.status:
            return UnavailableError(f"{self.url} gave a reply that is cut short or damaged")
        advice = ", and not as Prometheus' API does; check the URL's scheme and path"
        return RefusedError(answer + (said or advice))
