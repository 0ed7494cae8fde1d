"""A snapshot of the board, arranged for the views. One thread at a time may use it."""

import math
import time
from collections import Counter
from collections.abc import Callable, Mapping
from functools import cached_property
from http import HTTPStatus
from typing import TypeVar

import orjson
from starlette.exceptions import HTTPException

from rocpca_connectors._board.board import Board, Snapshot
from rocpca_connectors._board.posts import ListedEntity
from rocpca_connectors._views import details
from rocpca_connectors._views.listing import Entry, Record, entity_entry, record_entry
from rocpca_connectors._views.records import iso_time, read_incident
from rocpca_connectors._views.timeline import Mark, Member, draw

# Arranging takes time from the scoring, so a large board is arranged less often.
_FRESH_SECONDS_AN_ITEM = 2.5e-4
_MOST_FRESH_SECONDS = 5.0
_LASTING = 4
_DAY = 86_400

T = TypeVar("T")


def find(shelf: Mapping[str, T], kind: str, name: str) -> T:
    if name not in shelf:
        why = f"the service has no such {kind}: it may be too old, or not have been read yet"
        raise HTTPException(HTTPStatus.NOT_FOUND, why)
    return shelf[name]


class Catalogue:
    def __init__(self, snapshot: Snapshot, entries: dict[str, dict[str, Entry]]) -> None:
        """`entries` is handed from one catalogue to the next, since few records change."""
        self.snapshot, self.now = snapshot, time.time()
        self._entries = entries
        self._encoded: dict[object, orjson.Fragment] = {}

    def encoded(self, view: Callable[["Catalogue"], object]) -> orjson.Fragment:
        """A view that is the same for every reader."""
        if view not in self._encoded:
            self._encoded[view] = orjson.Fragment(orjson.dumps(view(self)))
        return self._encoded[view]

    @cached_property
    def pages(self) -> list[Entry]:
        pages = self.snapshot.pages
        return self._arranged("page", {name: each.post.record for name, each in pages.items()})

    @cached_property
    def incidents(self) -> list[Entry]:
        incidents = self.snapshot.incidents
        return self._arranged("incident", {name: each.brief for name, each in incidents.items()})

    @cached_property
    def roster(self) -> list[ListedEntity]:
        """The most troubled first."""
        severities, counts = self._open_severities, self._incident_counts
        return sorted(
            self.snapshot.entities,
            key=lambda it: (-severities.get(it.entity, -1), -counts[it.entity], it.entity or ""),
        )

    @cached_property
    def entities(self) -> list[Entry]:
        return [entity_entry(self._describe(each)) for each in self.roster]

    def is_muted(self, entity: ListedEntity) -> bool:
        """Now, or from a later time."""
        return entity.mute is not None and entity.mute[1] > self.now

    def with_evidence(self, brief: Record) -> orjson.Fragment:
        return orjson.Fragment(self.snapshot.incidents[brief["incident"]].text)

    def page(self, name: str) -> Record:
        post, incidents = find(self.snapshot.pages, "page", name).post, self.snapshot.incidents
        muted = {each.entity for each in self.snapshot.entities if self.is_muted(each)}
        members = [
            details.member(
                it.entity,
                incidents[it.incident].brief if it.incident in incidents else None,
                is_over=not it.live,
                is_muted=it.entity in muted,
            )
            for it in post.members[: details.MOST_MEMBERS]
        ]
        return post.record | {"members": members}

    def incident(self, name: str) -> Record:
        listed = find(self.snapshot.incidents, "incident", name)
        page = self._pages_by_incident.get(name)
        return listed.brief | details.incident(read_incident(listed.record), page)

    def timeline(self) -> Record | None:
        members = {
            it.entity: Member(it.entity or "", it.labels, it.group)
            for it in self.roster
            if it.status != "replaced" or it.entity in self._incident_counts
        }
        for entry in self.incidents:
            if (name := entry.item["entity"]) not in members:
                members[name] = Member(name or "", entry.item.get("labels") or {}, None)
        marks = [
            Mark(it.item["entity"] or "", it.start, it.end, it.item)
            for it in self.incidents
            if not math.isnan(it.start)
        ]
        if not marks:
            return None
        return draw(list(members.values()), marks) | {"end": self._last_row_time(marks)}

    def _last_row_time(self, marks: list[Mark]) -> float | None:
        """Where a timeline of the past ends. None if it should reach the present."""
        newest = max(marks, key=lambda mark: mark.start).record["incident"]
        last = read_incident(self.snapshot.incidents[newest].record).ended
        last = max([last, *(mark.end for mark in marks if mark.end < math.inf)])
        length = last - min(mark.start for mark in marks)
        return None if 0 <= self.now - last < max(length, _DAY) else last

    def _arranged(self, kind: str, records: dict[str, Record]) -> list[Entry]:
        earlier = self._entries.get(kind, {})
        self._entries[kind] = entries = {
            name: it if (it := earlier.get(name)) and it.item is record else record_entry(record)
            for name, record in records.items()
        }
        return sorted(entries.values(), key=_urgency, reverse=True)

    def _describe(self, entity: ListedEntity) -> Record:
        mute = None
        if entity.mute and self.is_muted(entity):
            mute = {"since": iso_time(entity.mute[0]), "until": iso_time(entity.mute[1])}
        return {
            "entity": entity.entity,
            "status": entity.status,
            "labels": entity.labels,
            "group": entity.group,
            "mute": mute,
            "faults": entity.faults,
            "n_incidents": self._incident_counts[entity.entity],
            "severity": self._open_severities.get(entity.entity, 0),
        }

    @cached_property
    def _incident_counts(self) -> Counter[str | None]:
        return Counter(entry.item["entity"] for entry in self.incidents)

    @cached_property
    def _open_severities(self) -> dict[str | None, int]:
        """The worst is the last to be written."""
        return {it.item["entity"]: it.severity for it in reversed(self.incidents) if it.is_open}

    @cached_property
    def _pages_by_incident(self) -> dict[str, str]:
        return {
            incident: name
            for name, page in self.snapshot.pages.items()
            for member in page.post.members
            for incident in (member.incident, *member.live)
        }


def _urgency(entry: Entry) -> tuple[int, float]:
    return entry.severity if entry.is_open else -1, 0 if math.isnan(entry.start) else entry.start


class Catalogues:
    """Gives every reader the same catalogue while it is fresh."""

    def __init__(self, board: Board) -> None:
        self._board = board
        self._entries: dict[str, dict[str, Entry]] = {}
        self._current = self._lasting = Catalogue(board.snapshot(), self._entries)

    def current(self) -> Catalogue:
        if _staleness(self._current) >= 1:
            self._current = Catalogue(self._board.snapshot(), self._entries)
        return self._current

    def lasting(self) -> Catalogue:
        """For the timeline, which costs the most and changes the least."""
        if _staleness(self._lasting) >= _LASTING:
            self._lasting = self.current()
        return self._lasting


def _staleness(catalogue: Catalogue) -> float:
    """Its age, over the time for which it is fresh."""
    held = catalogue.snapshot
    size = 1 + len(held.pages) + len(held.incidents) + len(held.entities)
    fresh_seconds = min(size * _FRESH_SECONDS_AN_ITEM, _MOST_FRESH_SECONDS)
    return abs(time.time() - catalogue.now) / fresh_seconds
