"""One HTML page that needs no other file, for the console and for the report."""

import html
from base64 import b64encode
from collections.abc import Iterable
from hashlib import sha256
from importlib.resources import files
from string import Template

import orjson

from rocpca_connectors._views.listing import Record
from rocpca_connectors._wording import visible

_STYLES = ("uplot/uPlot.min.css", "page.css")
_SCRIPTS = (
    "uplot/uPlot.iife.min.js",
    *("wording.js", "elements.js", "sources.js", "address.js", "parts.js"),
    *("charts.js", "timeline.js", "figures.js", "lists.js", "commands.js", "views.js", "main.js"),
)


def document(title: str, data: Record, plain: Iterable[str] = ()) -> bytes:
    """`data` has a `service` to ask, or a whole `report`. `plain` is shown if no script may run."""
    script = "\n".join(map(_asset, _SCRIPTS))
    page = Template(_asset("page.html")).substitute(
        title=html.escape(visible(title)),
        # The browser is told to run this script alone, whatever else may get into the page.
        digest=b64encode(sha256(script.encode()).digest()).decode(),
        may_connect="'self'" if "service" in data else "'none'",
        licence=_asset("uplot/LICENSE"),
        style="\n".join(map(_asset, _STYLES)),
        plain="".join(f"<p>{html.escape(visible(line, 1000))}</p>" for line in plain),
        data=orjson.dumps(data, default=list).decode().replace("<", "\\u003c"),
        script=script,
    )
    return page.encode()


def _asset(name: str) -> str:
    return (files(__package__) / "assets" / name).read_text("utf-8")
