"""What the page knows of each entity: its name, its results and its incidents."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rocpca_connectors._errors import InputError
from rocpca_connectors._pipeline.results import ANOMALY, OK, WARMING
from rocpca_connectors._report.axis import Axis, choose_axis
from rocpca_connectors._report.incidents import combine, find_incidents, strongest_anomalies
from rocpca_connectors._report.partitions import join_partitions
from rocpca_connectors._report.reader import Reading, ResultSeries
from rocpca_connectors._suggestions import nearest
from rocpca_connectors._views.axis import TIME
from rocpca_connectors._views.records import ReportedIncident


@dataclass(frozen=True)
class ReportedEntity:
    name: str
    series: ResultSeries
    incidents: list[ReportedIncident]

    @cached_property
    def axis(self) -> Axis:
        if len(self.series.rows):
            return choose_axis(self.series)
        first = self.incidents[0]
        return Axis(
            np.empty(0), first.opening[0] if first.opening and not first.has_times else TIME
        )

    @cached_property
    def n_scored(self) -> int:
        return self.series.count(OK) + self.series.count(ANOMALY)

    @property
    def n_warming(self) -> int:
        return self.series.count(WARMING)

    @property
    def is_all_invalid(self) -> bool:
        """If so, it may be no entity at all, but broken messages that have no key."""
        return not (self.n_scored or self.n_warming or self.incidents)

    @property
    def peak_score(self) -> float:
        highest = max((incident.peak_score for incident in self.incidents), default=0.0)
        return float(np.fmax.reduce(self.series.rows["score"], initial=highest))

    @property
    def labels(self) -> dict[str, str]:
        """Only the records of its incidents tell them."""
        return dict(next((it.labels for it in self.incidents if it.labels), {}))

    @property
    def rank(self) -> tuple[tuple[float, ...], int, float]:
        """Each entity has its own threshold, so flags say more than the height of a score."""
        worst = max((each.rank for each in self.incidents), default=())
        return worst, self.series.count(ANOMALY), self.peak_score

    def lone_anomalies(self, most: int) -> list[ReportedIncident]:
        """The strongest outside any incident. One begins before the rows that carry its id."""
        is_lone = self.series.rows["incident"] < 0
        for start, end in filter(None, map(self.span_of, self.incidents)):
            is_lone &= (self.axis.x < start) | (self.axis.x > end)
        return strongest_anomalies(self.series, is_lone, most)

    def span_of(self, incident: ReportedIncident) -> tuple[float, float] | None:
        """Where an incident lies on this entity's axis, if that is known."""
        if self.axis.unit == TIME and incident.has_times:
            return incident.started, max(incident.started, incident.ended)
        if incident.places:
            first, last = sorted(self.axis.x[list(incident.places)].tolist())
            return first, last
        unit, position = incident.opening or ("", 0)
        return (float(position), float(position)) if unit == self.axis.unit else None


def gather(reading: Reading, complete: bool) -> list[ReportedEntity]:
    """Give each entity its incidents, most troubled first. A record outranks the results."""
    unmatched = dict(reading.incidents)
    with_results = {series.origin.entity for series in reading.series}
    without = dict.fromkeys(name for name, _ in unmatched if name not in with_results)
    everything = [*join_partitions(reading.series), *map(ResultSeries.empty, without)]
    entities, by_name = [], {}
    for name, series in zip(_names(everything), everything, strict=True):
        entities.append(entity := ReportedEntity(name, series, []))
        by_name[series.origin.entity] = entity
        for seen in find_incidents(series, complete):
            recorded = unmatched.pop((seen.entity, seen.id), None)
            entity.incidents.append(seen if recorded is None else combine(recorded, seen))
    for recorded in unmatched.values():
        by_name[recorded.entity].incidents.append(recorded)
    return sorted(entities, key=lambda entity: entity.rank, reverse=True)


def select(reading: Reading, wanted: Collection[str]) -> None:
    """Drop what is not about the entities that are wanted."""
    names = [series.origin.entity for series in reading.series]
    known = {name for name in (*names, *(name for name, _ in reading.incidents)) if name}
    for name in wanted:
        if name not in known:
            raise InputError(f"no result has the entity {name!r}{nearest(name, known)}")
    reading.pages = {
        name: page for name, page in reading.pages.items() if {*page["entities"]} & {*wanted}
    }
    reading.series = [series for series in reading.series if series.origin.entity in wanted]
    reading.incidents = {key: each for key, each in reading.incidents.items() if key[0] in wanted}


def _names(everything: list[ResultSeries]) -> list[str]:
    """Name each series by its entity, and by its partition too where that tells it apart."""
    n_namesakes = Counter(series.origin.entity for series in everything)
    names = []
    for entity, topic, partition in (series.origin for series in everything):
        place = (topic or "") if partition is None else f"{topic}, partition {partition}"
        if entity is None:
            names.append(place or ("All rows" if len(everything) == 1 else "No entity"))
        else:
            names.append(f"{entity} ({place})" if place and n_namesakes[entity] > 1 else entity)
    return names
