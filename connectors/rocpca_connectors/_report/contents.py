"""The report's pages, incidents and entities, in the shapes that the console's API gives."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection
from functools import cached_property
from typing import NamedTuple

from rocpca_connectors._pipeline.results import ANOMALY, INVALID, OK, WARMING
from rocpca_connectors._report.charts import outlier_map, score_chart
from rocpca_connectors._report.entities import ReportedEntity, gather, select
from rocpca_connectors._report.reader import Reading
from rocpca_connectors._views import details
from rocpca_connectors._views.charts import FINE
from rocpca_connectors._views.listing import Entry, Record, entity_entry, record_entry
from rocpca_connectors._views.records import ReportedIncident, iso_time
from rocpca_connectors._wording import counted

MOST_LISTED = 1000

# The first incidents and entities get fine charts. The rest get coarse ones, for a small file.
_MOST_FINE_INCIDENTS = 100
_MOST_FINE_ENTITIES = 20
_COARSE = 30


class Found(NamedTuple):
    entity: ReportedEntity
    told: ReportedIncident
    record: Record


class Contents:
    def __init__(self, reading: Reading, only: Collection[str]) -> None:
        # With --anomalies-only, neither the share of anomalies nor the end of an incident is known.
        self.is_complete = any(it.count(OK) or it.count(WARMING) for it in reading.series)
        if only:
            select(reading, only)
        self.reading, self.entities = reading, gather(reading, self.is_complete)
        self.incidents = _worst_first(self.entities)
        self.pages = sorted(reading.pages.values(), key=_page_rank, reverse=True)

    @cached_property
    def page_entries(self) -> list[Entry]:
        listed = {id(entry.item) for entry in self.incident_entries}
        return [
            record_entry(page | {"members": self._members(page, listed)})
            for page in self.pages[:MOST_LISTED]
        ]

    @cached_property
    def incident_entries(self) -> list[Entry]:
        """The worst, and the origin of each page."""
        pages = {id(it): page["page"] for page in self.pages for it in self._incidents_of(page)}
        origins = {
            id(it) for page in self.pages[:MOST_LISTED] for it in self._incidents_of(page)[:1]
        }
        entries = []
        for place, found in enumerate(self.incidents):
            if place < MOST_LISTED or id(found) in origins:
                is_fine = place < _MOST_FINE_INCIDENTS or id(found) in origins
                n_slices = FINE if is_fine else _COARSE
                found.record.update(details.incident(found.told, pages.get(id(found)), n_slices))
                entries.append(_placed(record_entry(found.record), found))
        return entries

    @cached_property
    def entity_entries(self) -> list[Entry]:
        return [
            entity_entry(_describe(entity, is_fine=place < _MOST_FINE_ENTITIES))
            for place, entity in enumerate(self.entities[:MOST_LISTED])
        ]

    def origin_of(self, page: Record) -> Record | None:
        return next((found.record for found in self._incidents_of(page)), None)

    def _incidents_of(self, page: Record) -> list[Found]:
        """In the order of the page's entities, which has the origin first."""
        places = {name: place for place, name in enumerate(page["entities"])}
        found = [
            each
            for name in page["incidents"]
            for each in self._by_id.get(name, ())
            if each.told.entity in places or page["n_entities"] > len(places)
        ]
        return sorted(found, key=lambda it: places.get(it.told.entity, math.inf))

    def _members(self, page: Record, listed: set[int]) -> list[Record]:
        found = self._incidents_of(page)
        is_closed, known = page["event"] == "closed", {it.told.entity for it in found}
        members = [
            details.member(
                it.entity.name,
                it.record if id(it.record) in listed else None,
                is_over=is_closed or it.told.outcome == "recovered",
                is_muted=False,
            )
            for it in found[: details.MOST_MEMBERS]
        ]
        unknown = (name for name in page["entities"] if name not in known)
        return members + [details.member(name, None, is_closed, is_muted=False) for name in unknown]

    @cached_property
    def _by_id(self) -> dict[str, list[Found]]:
        by_id = defaultdict(list)
        for found in self.incidents:
            by_id[found.told.id].append(found)
        return by_id


def _worst_first(entities: list[ReportedEntity]) -> list[Found]:
    found = [Found(it, told, _as_record(it, told)) for it in entities for told in it.incidents]
    found.sort(key=lambda it: it.told.rank, reverse=True)
    # The records of two runs may share an id, and each incident needs an address of its own.
    n_seen: Counter[str] = Counter()
    for _, told, record in found:
        n_seen[told.id] += 1
        if n_seen[told.id] > 1:
            record["key"] = f"{told.id}~{n_seen[told.id]}"
    return found


def _page_rank(page: Record) -> tuple[bool, int, int]:
    return page["event"] != "closed", page["severity"], page["n_entities"]


def _as_record(entity: ReportedEntity, told: ReportedIncident) -> Record:
    """`place` stands in for the start of an incident whose rows have no times."""
    place = ""
    if told.places:
        place = f"{entity.series.origin.unit} {entity.series.rows['position'][told.places[0]]:,}"
    elif told.opening:
        place = f"{told.opening[0]} {told.opening[1]:,}"
    return {
        "event": "opened" if told.is_open else "closed",
        "incident": told.id,
        "entity": entity.name,
        "started": iso_time(told.started),
        "ended": None if told.is_open else iso_time(told.ended),
        "place": place,
        "outcome": None if told.is_open else told.outcome,
        "rows": told.n_rows,
        "severity": told.severity,
        "peak_score": told.peak_score,
        "summary": told.summary,
        "labels": dict(told.labels),
        "against": "peers" if told.is_against_peers else None,
    }


def _placed(entry: Entry, found: Found) -> Entry:
    """On its entity's axis, so that zooming narrows the list also where that is not time."""
    start, end = found.entity.span_of(found.told) or (math.nan, math.nan)
    return entry._replace(start=start, end=end)


def _describe(entity: ReportedEntity, is_fine: bool) -> Record:
    series, open_ones = entity.series, [it for it in entity.incidents if it.is_open]
    facts = [f"{counted(entity.n_warming, 'row')} warming"] * (len(series.rows) > 0)
    charts = []
    if entity.n_scored:
        facts = [f"{counted(entity.n_scored, 'row')} scored", f"{series.count(ANOMALY):,} flagged"]
        facts.append(f"peak score {entity.peak_score:.2f}")
        n_slices, n_cells = (2000, 120) if is_fine else (50, 12)
        charts = [score_chart(entity, n_slices), outlier_map(entity, n_cells)]
    if n_invalid := series.count(INVALID):
        facts.append(f"{n_invalid:,} invalid")
    is_judged = entity.n_scored or entity.incidents
    status = "ok" if is_judged else "invalid" if entity.is_all_invalid else "warming"
    return {
        "entity": entity.name,
        "status": "incident" if open_ones else status,
        "labels": entity.labels,
        "group": None,
        "mute": None,
        "n_incidents": len(entity.incidents),
        "severity": max((it.severity or 0 for it in open_ones), default=0),
        "facts": facts,
        "charts": charts,
        "lone_anomalies": [
            {name: record[name] for name in ("started", "place", "peak_score", "summary")}
            for told in entity.lone_anomalies(5 if is_fine else 1)
            if (record := _as_record(entity, told))
        ],
    }
