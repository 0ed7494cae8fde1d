"""Lists that can be filtered. The report embeds its entries, for `sources.js` to select from."""

import math
from collections.abc import Mapping, Sequence, Set
from datetime import datetime
from typing import Any, NamedTuple

Record = dict[str, Any]


class Entry(NamedTuple):
    item: Record
    facets: tuple[str, ...]
    """What a filter matches exactly, such as `state:open`."""
    words: str
    """What a search looks in, in lower case."""
    severity: int = 0
    start: float = math.nan
    end: float = math.nan
    """Infinite while it is open."""

    @property
    def is_open(self) -> bool:
        return self.end == math.inf


def record_entry(record: Record) -> Entry:
    """For the record of a page or of an incident."""
    is_open = record["event"] != "closed"
    state = "open" if is_open else "closed"
    entities = record["entities"] if "entities" in record else [record["entity"]]
    names, labels = [name or "" for name in entities], _pairs(record.get("labels") or {})
    facets = f"state:{state}", *(f"entity:{it}" for it in names), *(f"label:{it}" for it in labels)
    identity = record["incident" if "incident" in record else "page"]
    words = [identity, state, record.get("outcome") or "", record["summary"], *names, *labels]
    start, end = _seconds(record["started"]), math.inf if is_open else _seconds(record["ended"])
    return Entry(record, facets, " ".join(words).lower(), record["severity"] or 0, start, end)


def entity_entry(entity: Record) -> Entry:
    name, labels, group = entity["entity"] or "", _pairs(entity["labels"]), entity["group"]
    statuses = [entity["status"], *["muted"] * bool(entity["mute"])]
    facets = [f"entity:{name}", *(f"status:{it}" for it in statuses)]
    facets += [f"label:{it}" for it in labels] + [f"group:{group}"] * (group is not None)
    return Entry(entity, tuple(facets), " ".join([name, group or "", *statuses, *labels]).lower())


def select(
    entries: Sequence[Entry],
    facets: Set[str],
    search: str,
    min_severity: int = 0,
    since: float | None = None,
    until: float | None = None,
) -> Sequence[Entry]:
    for facet in facets:
        entries = [it for it in entries if facet in it.facets]
    for word in set(search.lower().split()):
        entries = [it for it in entries if word in it.words]
    if since is not None:
        entries = [it for it in entries if it.end >= since]
    if until is not None:
        entries = [it for it in entries if it.start <= until]
    if min_severity:
        entries = [it for it in entries if it.severity >= min_severity]
    return entries


def _pairs(labels: Mapping[str, str]) -> list[str]:
    return [f"{name}={value}" for name, value in labels.items()]


def _seconds(time: str | None) -> float:
    return datetime.fromisoformat(time).timestamp() if time else math.nan
