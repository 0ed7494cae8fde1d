"""What the views add to a record: charts, a page's members, and the reasons for a severity."""

import math
from collections.abc import Callable

from rocpca_connectors._views.charts import FINE, cause_chart, usual_error
from rocpca_connectors._views.listing import Record
from rocpca_connectors._views.records import ReportedIncident
from rocpca_connectors._wording import counted, numbers_apart, visible

MOST_MEMBERS = 200
MOST_CARDS = 10

_MOST_CARDS_WITH_CHARTS = 3
_OTHER_KINDS = {
    "erratic": "scattered more than it used to",
    "flat": "scattered less than it used to",
    "stuck": "stopped changing",
    "missing": "stopped reporting",
}


def incident(told: ReportedIncident, page: str | None, n_slices: int = FINE) -> Record:
    drawn = [cause for cause in told.named_causes if len(cause.trace.values)]
    return {
        "page": page,
        "charts": [cause_chart(told, cause, n_slices) for cause in drawn],
        "reasons": _reasons(told),
        "has_record": told.has_record,
    }


def member(entity: str | None, record: Record | None, is_over: bool, is_muted: bool) -> Record:
    """One entity of a page. Its incident's record may not be at hand."""
    fields = ("incident", "severity", "summary", "outcome")
    known = {name: record[name] for name in fields} if record else {}
    return {"entity": entity, "is_over": is_over, "is_muted": is_muted, **known}


def card(record: Record, place: int, incident_of: Callable[[Record], Record | None]) -> Record:
    """A record on the first screen. The first few show their causes too."""
    shown = incident_of(record) if place < _MOST_CARDS_WITH_CHARTS else None
    return {"record": record, "charts": shown["charts"] if shown else []}


def note(text: str, link: str | None = None) -> Record:
    return {"text": text, "link": link}


def n_entities(number: int) -> str:
    return f"{number:,} {'entity' if number == 1 else 'entities'}"


def _reasons(told: ReportedIncident) -> dict[str, str]:
    """Severity goes by how far, how long and how widely an incident departs."""
    if not told.causes:
        return {}
    length, rows = told.length, counted(told.n_rows, "row")
    how_long = rows if length == rows else f"{length}, or {rows}"
    n_causes = len(told.causes)
    return {
        "How far": _how_far(told),
        "How long": f"{how_long}{' when last recorded' * told.is_open}",
        "How widely": f"{n_causes} series {'is' if n_causes == 1 else 'are'} blamed",
    }


def _how_far(told: ReportedIncident) -> str:
    cause = told.causes[0]
    name, gap = visible(cause.feature), abs(cause.value - cause.expected)
    if cause.kind in _OTHER_KINDS or not math.isfinite(gap):
        return f"{name} {_OTHER_KINDS.get(cause.kind, 'left its usual range')}"
    value, expected = numbers_apart(cause.value, cause.expected)
    if told.is_against_peers:
        return f"{name} reached {value} where its peers suggest {expected}"
    words, usual = f"{name} reached {value} where {expected} was expected", usual_error(told, cause)
    if 0 < 2 * usual < gap < 1e6 * usual:
        words += f", {gap / usual:,.0f} times as far off as it was at any time just before"
    return words
