"""One self-contained page from results and incident records."""

import logging
import math
from base64 import b64encode
from collections.abc import Collection, Iterable
from functools import cache
from hashlib import sha256
from importlib.resources import files

import jinja2
import numpy as np
import orjson

from rocpca_connectors._errors import InputError
from rocpca_connectors._pipeline.results import ANOMALY, INVALID, OK, STATUSES, WARMING
from rocpca_connectors._report import charts
from rocpca_connectors._report.entities import ReportedEntity, gather, select
from rocpca_connectors._report.reader import Reader, Reading
from rocpca_connectors._report.timeline import timeline
from rocpca_connectors._wording import counted, listed, moment, visible

logger = logging.getLogger(__name__)

MOST_LISTED = 1000
_MOST_ERRORS = 20
_SCRIPTS = ("uplot/uPlot.iife.min.js", "wording.js", "charts.js", "page.js")


class Report:
    """Takes records as they come, in any order, and then gives their page."""

    def __init__(self) -> None:
        self._reader = Reader()

    def add(self, records: Iterable[bytes | str], name: str = "") -> None:
        """`name` says where the records are from, in a message about one of them."""
        self._reader.add(records, name)

    def render(self, title: str, only: Collection[str] = ()) -> bytes:
        """Give the page for all entities, or for those in `only`."""
        reading = self._reader.finish()
        _check(reading)
        # With --anomalies-only, neither the share of anomalies nor the end of an incident is known.
        complete = any(series.count(OK) or series.count(WARMING) for series in reading.series)
        if only:
            select(reading, only)
        entities = gather(reading, complete)
        incidents = [(entity, incident) for entity in entities for incident in entity.incidents]
        incidents.sort(key=lambda pair: pair[1].rank, reverse=True)
        numbers = {id(each): number for number, (_, each) in enumerate(incidents[:MOST_LISTED], 1)}
        page = _template().render(
            title=title,
            reading=reading,
            complete=complete,
            entities=entities,
            incidents=incidents,
            timeline=timeline(entities, numbers),
            errors=reading.errors().most_common(_MOST_ERRORS),
            period=_period(entities),
            counts=[
                sum(s.count(status) for s in reading.series) for status in range(len(STATUSES))
            ],
        )
        return page.encode()


def _check(reading: Reading) -> None:
    if not reading.n_unreadable:
        return
    if not reading.series and not reading.incidents:
        raise InputError(
            f"no result found: {reading.first_unreadable}; "
            "a report is made from the JSON Lines that `rocpca score` and `rocpca serve` write"
        )
    logger.warning("lines left out: %d; %s", reading.n_unreadable, reading.first_unreadable)


def _period(entities: list[ReportedEntity]) -> tuple[float, float] | None:
    spans = [(each.started, each.ended) for entity in entities for each in entity.incidents]
    times = np.concatenate([[math.nan], *spans, *(each.series.rows["time"] for each in entities)])
    first, last = np.fmin.reduce(times), np.fmax.reduce(times)
    return None if math.isnan(first) else (first, last)


def _as_json(chart: charts.Chart) -> str:
    return orjson.dumps(chart).decode()


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "assets"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    assets = files(__package__) / "assets"
    script = "\n".join((assets / name).read_text("utf-8") for name in _SCRIPTS)
    environment.filters |= {
        "visible": visible,
        "count_of": "{:,}".format,
        "json": _as_json,
    }
    environment.globals |= {
        # The browser is told to run this script alone, whatever else may get into the page.
        "script": script,
        "script_digest": b64encode(sha256(script.encode()).digest()).decode(),
        "charts": charts,
        "moment": moment,
        "counted": counted,
        "listed": listed,
        "MOST_LISTED": MOST_LISTED,
        "WARMING": WARMING,
        "OK": OK,
        "ANOMALY": ANOMALY,
        "INVALID": INVALID,
    }
    return environment.get_template("page.html")
