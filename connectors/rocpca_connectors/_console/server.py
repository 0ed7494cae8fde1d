"""The one HTTP server: /metrics and the probes, and with the `report` extra the console."""

import logging
import socket
from collections.abc import Callable
from http import HTTPStatus
from ipaddress import ip_address
from threading import Thread
from typing import Self

import uvicorn
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Mount, Route
from starlette.types import ASGIApp

from rocpca_connectors._board.desk import Desk
from rocpca_connectors._console.access import Access
from rocpca_connectors._console.connections import BACKLOG, bounded_connections
from rocpca_connectors._console.token import read_token
from rocpca_connectors._console.workers import Workers
from rocpca_connectors._errors import SettingError
from rocpca_connectors._extras import has_extra
from rocpca_connectors._metrics.exposition import expose
from rocpca_connectors._metrics.service import ServiceMetrics
from rocpca_connectors._metrics.settings import MetricsSettings

log = logging.getLogger(__name__)

_NO_CONSOLE = "try /metrics, /healthz or /readyz; the console needs the report extra\n"


class Server:
    """Binds its port when it is made, and answers from threads of its own inside the context."""

    def __init__(
        self, metrics: ServiceMetrics, settings: MetricsSettings, desk: Desk | None = None
    ) -> None:
        host, token = settings.metrics_host, read_token()
        self._socket = _listen(host, settings.metrics_port)
        address, self.port = self._socket.getsockname()[:2]
        self.url = f"http://[{host}]:{self.port}" if ":" in host else f"http://{host}:{self.port}"
        self._access = Access(host, address, settings.external_url, token)
        is_everywhere = ip_address(address).is_unspecified
        own_url = f"http://{socket.gethostname()}:{self.port}" if is_everywhere else self.url
        metrics.console_url = (settings.external_url or own_url).rstrip("/")
        self._console_url = ""
        rest: ASGIApp = PlainTextResponse(_NO_CONSOLE, HTTPStatus.NOT_FOUND)
        if desk is not None and has_extra("report"):
            from rocpca_connectors._console.app import console

            rest, self._console_url = console(desk, self._access), metrics.console_url
        self._server = uvicorn.Server(_config(Starlette(routes=_routes(metrics, rest))))
        self._thread = Thread(
            target=self._server.run, args=[[self._socket]], name="http", daemon=True
        )

    def __enter__(self) -> Self:
        self._thread.start()
        log.info("metrics are at %s/metrics", self.url)
        if self._console_url:
            log.info("the console is at %s%s", self._console_url, self._access.caveat)
        return self

    def __exit__(self, *_: object) -> None:
        self._server.should_exit = self._server.force_exit = True
        for_requests_in_hand = 5
        self._thread.join(for_requests_in_hand)


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server(
            (host, port), family=family, backlog=BACKLOG, dualstack_ipv6=host == "::"
        )
    except (OSError, TypeError, ValueError) as error:  # TypeError: a name that cannot be encoded
        cause = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        raise SettingError(
            f"cannot serve metrics on {host} port {port}: {cause}; "
            "choose another --metrics-port or --metrics-host"
        ) from None


def _routes(metrics: ServiceMetrics, rest: ASGIApp) -> list[Route | Mount]:
    scrapes = Workers("scrapes", 1)

    async def scrape(request: Request) -> Response:
        names = request.query_params.getlist("name[]")
        body, headers = await scrapes.run(lambda: expose(metrics.registry, request.headers, names))
        return Response(body, headers=headers)

    return [
        Route("/metrics", scrape),
        _probe("/healthz", metrics.health.why_unhealthy),
        _probe("/readyz", metrics.health.why_unready),
        Mount("/", rest),
    ]


def _probe(path: str, find_problem: Callable[[], str | None]) -> Route:
    """It is answered in the event loop, and so waits behind no worker."""

    async def answer(_: Request) -> Response:
        problem = find_problem()
        status = HTTPStatus.SERVICE_UNAVAILABLE if problem else HTTPStatus.OK
        return PlainTextResponse(f"{problem or 'ok'}\n", status)

    return Route(path, answer)


def _config(app: ASGIApp) -> uvicorn.Config:
    return uvicorn.Config(
        app,
        http=bounded_connections(),
        loop="asyncio",
        ws="none",
        lifespan="off",
        backlog=BACKLOG,
        proxy_headers=False,
        server_header=False,
        log_config=None,
        log_level="error",  # a stranger's bad request is no news, and could fill the log
        access_log=False,
    )
