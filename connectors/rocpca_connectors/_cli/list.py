"""List the pages, incidents or mutes of a running service.

It reads the console's API, with the token in ROCPCA_CONSOLE_TOKEN if that is set.
Open pages and incidents come first, worst first, and then the newest.
"""

import json
import logging
from dataclasses import dataclass
from typing import Any, Literal

from rocpca_connectors._wording import listed, printable
from rocpca_stream._settings import setting

EXAMPLES = """
rocpca list pages --open
rocpca list incidents --search web-3 --url https://example.org/rocpca
rocpca list mutes --json
"""

_MOST_A_REQUEST = 500

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ListSettings:
    what: Literal["pages", "incidents", "mutes"] = setting(
        "pages", "pages, incidents or mutes", positional=True, metavar="WHAT"
    )
    url: str = setting("http://127.0.0.1:9464", "the address of the console", metavar="URL")
    open: bool = setting(False, "only the pages or incidents that are open")
    search: str = setting("", "only those with all of these words", metavar="WORDS")
    limit: int = setting(100, "the most to list")
    json: bool = setting(False, "write each whole record as a line of JSON")

    def __post_init__(self) -> None:
        if self.limit < 1:
            raise ValueError(f"limit must be 1 or more, not {self.limit!r}")


def run(listing: ListSettings) -> None:
    items, total = _fetch(listing)
    if listing.json:
        for item in items:
            print(json.dumps(item))
    elif items:
        _print_table([_COLUMNS[listing.what](item) for item in items])
    if not items:
        log.info("there are no %s to list", listing.what)
    elif total > len(items):
        log.info("these are %d of %d; --limit gives more", len(items), total)


def _fetch(listing: ListSettings) -> tuple[list[Any], int]:
    from rocpca_connectors._console.client import call

    route = "entities" if listing.what == "mutes" else listing.what
    query: dict[str, object] = {"search": listing.search}
    if listing.what == "mutes":
        query["status"] = "muted"
    elif listing.open:
        query["state"] = "open"
    if listing.what == "incidents":
        query["evidence"] = listing.json
    items: list[Any] = []
    while True:
        part = {"offset": len(items), "limit": min(listing.limit - len(items), _MOST_A_REQUEST)}
        reply = call(listing.url, route, query | part)
        items += reply[route]
        if reply["next_offset"] is None or len(items) >= listing.limit:
            return items, reply["total"]


def _page_columns(page: Any) -> dict[str, object]:
    names = [name or "" for name in page["entities"]]
    names += [""] * (page["n_entities"] - len(names))
    return _columns(page, "page", entities=listed(names, 2))


def _incident_columns(record: Any) -> dict[str, object]:
    return _columns(record, "incident", entity=record["entity"])


def _mute_columns(entity: Any) -> dict[str, object]:
    return {"entity": entity["entity"], **entity["mute"]}


def _columns(record: Any, kind: str, **whose: object) -> dict[str, object]:
    return {
        kind: record[kind],
        "state": (record.get("outcome") or "closed") if record["event"] == "closed" else "open",
        "severity": record["severity"],
        "started": record["started"],
        **whose,
        "summary": record["summary"],
    }


_COLUMNS = {"pages": _page_columns, "incidents": _incident_columns, "mutes": _mute_columns}


def _print_table(rows: list[dict[str, object]]) -> None:
    lines = [[name.upper() for name in rows[0]]]
    lines += [["-" if it is None else printable(str(it)) for it in row.values()] for row in rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("  ".join(map(str.ljust, line, widths)).rstrip())
