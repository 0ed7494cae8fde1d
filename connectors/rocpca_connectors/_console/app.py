"""The console's page and its API, behind one gate."""

from http import HTTPStatus
from importlib.metadata import version

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.responses import HTMLResponse, JSONResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from rocpca_connectors._board.desk import Desk, UnavailableError
from rocpca_connectors._console.access import Access
from rocpca_connectors._console.api import api
from rocpca_connectors._views.document import document

MOST_BODY_BYTES = 64 * 1024

_HEADERS = [
    (b"cache-control", b"no-store"),
    (b"content-security-policy", b"frame-ancestors 'none'"),
    (b"cross-origin-resource-policy", b"same-origin"),
    (b"referrer-policy", b"same-origin"),
    (b"x-content-type-options", b"nosniff"),
]


def console(desk: Desk, access: Access) -> ASGIApp:
    # The library's pages of documentation would load their scripts from elsewhere.
    app = FastAPI(
        title="rocpca",
        version=version("rocpca-stream"),
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        exception_handlers={RequestValidationError: _invalid, UnavailableError: _unavailable},
    )
    app.include_router(api(desk))
    service = {"is_open_to_read": access.is_open_to_read, "takes_commands": access.takes_commands}
    return _Gate(app, HTMLResponse(document("rocpca", {"service": service})), access)


class _Gate:
    """It decides by the headers alone, so a refusal costs no work and reads no body."""

    def __init__(self, api: ASGIApp, page: Response, access: Access) -> None:
        self._api, self._page, self._access = api, page, access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message = {**message, "headers": [*message["headers"], *_HEADERS]}
            await send(message)

        # A proxy may pass the path of --external-url on, or take it off.
        if f"{scope['path']}/".startswith(f"{self._access.path}/"):
            scope = {**scope, "path": scope["path"].removeprefix(self._access.path)}
        try:
            answer = self._admit(scope["method"], scope["path"], Headers(scope=scope))
        except HTTPException as refusal:
            answer = JSONResponse({"detail": refusal.detail}, refusal.status_code, refusal.headers)
        await answer(scope, receive, send_with_headers)

    def _admit(self, method: str, path: str, headers: Headers) -> ASGIApp:
        self._access.check_site(headers)
        if method not in ("GET", "HEAD"):
            self._access.check_command(headers)
            _check_size(headers)
        elif not path:
            return RedirectResponse(f"{self._access.path}/")
        elif path == "/":
            return self._page  # it holds no data, and is what asks for the token
        else:
            self._access.check_reading(headers)
        return self._api


def _check_size(headers: Headers) -> None:
    if "transfer-encoding" in headers:
        raise HTTPException(HTTPStatus.LENGTH_REQUIRED, "a command needs a Content-Length")
    if int(headers.get("content-length", 0)) > MOST_BODY_BYTES:
        why = f"a command has at most {MOST_BODY_BYTES:,} bytes"
        raise HTTPException(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, why)


async def _invalid(_: Request, error: RequestValidationError) -> Response:
    """One sentence, like every other refusal."""
    first = error.errors()[0]
    place = ".".join(part for part in first["loc"][1:] if isinstance(part, str)) or "the JSON body"
    why = f"{place}: {first['msg']}".encode(errors="replace").decode()
    return JSONResponse({"detail": why}, HTTPStatus.UNPROCESSABLE_ENTITY)


async def _unavailable(_: Request, error: UnavailableError) -> Response:
    return JSONResponse({"detail": str(error)}, HTTPStatus.SERVICE_UNAVAILABLE)
