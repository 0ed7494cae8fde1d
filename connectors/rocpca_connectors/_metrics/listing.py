"""Chooses the entities that get series of their own, and writes those series."""

import heapq
import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

from prometheus_client import Metric
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily

from rocpca_connectors._ingest.rows import Partition
from rocpca_connectors._metrics.entity import EntityState
from rocpca_connectors._metrics.labels import label_value
from rocpca_connectors._metrics.settings import MetricsSettings
from rocpca_stream._service import Course

# Silence often comes to many entities at once, and must not push out all the anomalous ones.
SILENT_SHARE = 0.25
# A listed entity keeps its place against a slightly higher score, or the series would churn.
HEAD_START = 0.05

COUNTERS = {
    "entity_rows_total": "Rows of the entity that its model judged.",
    "entity_anomalies_total": "Rows of the entity that were flagged.",
    "entity_late_rows_total": "Rows of the entity whose time was not after the one before.",
}
GAUGES = {
    "entity_score": "Score of the entity's last row.",
    "entity_peak_score": "The entity's highest score in the last one to two minutes.",
    "entity_threshold": "Score above which a row of the entity is flagged.",
    "entity_incident_open": "1 while the entity has an open incident.",
    "entity_severity": "Severity of the entity's open incident, or of a graver one that pages.",
    "entity_incident_recent": "1 while an incident of the entity pages, and for 5 minutes after.",
    "entity_incident_start_timestamp_seconds": "Time of the row that opened the recent incident.",
    "entity_muted": "1 while the entity is in a maintenance window.",
    "entity_silent": "1 if the entity has a model and has stopped sending rows.",
    "entity_idle_seconds": "Time since the entity's last row was read.",
    "model_rank": "Rank of the model's principal subspace.",
    "model_age_rows": "Rows since the model's last successful refit.",
    "model_trimmed_ratio": "Share of the window that the last refit set aside as outlying.",
    "model_turn_radians": "How far the principal subspace turned at the last refit.",
    "model_season_seconds": "Period of the season that the model follows by the clock.",
}
# By the field of a cause that each shows.
CAUSE_GAUGES = {
    "share": ("entity_blame_ratio", "The feature's share of the blame for the recent incident."),
    "value": ("entity_cause_value", "The feature's worst value in the recent incident."),
    "expected": ("entity_cause_expected", "What was expected in place of that value."),
}
INFO = "1 while the entity has a recent incident, with its leading causes when it opened."
LABELS = ("topic", "partition", "entity")


class Candidate(NamedTuple):
    partition: Partition
    entity: str | None
    state: EntityState


class Listing:
    """The entities of a service as one scrape sees them."""

    def __init__(
        self, candidates: Sequence[Candidate], settings: MetricsSettings, now: float
    ) -> None:
        self._candidates = candidates
        self._settings = settings
        self._now = now
        self._silent = [each for each in candidates if self._is_silent(each.state)]

    def families(self) -> Iterator[Metric]:
        listed = self._choose()
        yield from self._census(len(listed))
        yield from self._series(listed)

    def _choose(self) -> list[Candidate]:
        cap = self._settings.metrics_entities
        latest_silent = heapq.nlargest(
            max(1, int(cap * SILENT_SHARE)),
            (each.state for each in self._silent),
            key=lambda state: (state.is_listed, state.seen_at),
        )
        reserved = set(latest_silent)
        listed = heapq.nlargest(
            cap, self._candidates, key=lambda each: self._claim(each.state, each.state in reserved)
        )
        chosen = {each.state for each in listed}
        for each in self._candidates:
            each.state.is_listed = each.state in chosen
        return listed

    def _claim(self, state: EntityState, is_reserved: bool) -> tuple[float, ...]:
        """How strong an entity's claim to be listed is. Earlier items outrank later ones."""
        peak = state.peak_score(self._now)
        was_flagged = state.model is not None and peak > state.model.threshold
        return (
            bool(state.alerts(self._now)),
            is_reserved,
            state.in_incident,
            peak + HEAD_START * state.is_listed if was_flagged else 0,
            state.model is not None,
            state.is_listed,
            peak,
        )

    def _census(self, n_listed: int) -> Iterator[Metric]:
        states = [each.state for each in self._candidates]
        n_warming = sum(state.model is None for state in states)
        n_open = sum(state.in_incident for state in states)
        n_paging = sum(bool(state.alerts(self._now)) for state in states)
        n_muted = sum(state.is_muted for state in states)
        for name, meaning, count in (
            ("entities", "Entities that this instance holds.", len(states)),
            ("warming_entities", "Entities with no model yet.", n_warming),
            ("silent_entities", "Entities that have stopped sending rows.", len(self._silent)),
            ("muted_entities", "Entities in a maintenance window.", n_muted),
            ("unlisted_entities", "Entities with no series of their own.", len(states) - n_listed),
            ("open_incidents", "Entities with an open incident.", n_open),
            ("paging_entities", "Entities with a recent incident that pages.", n_paging),
        ):
            yield GaugeMetricFamily(f"rocpca_{name}", meaning, count)

    def _series(self, listed: list[Candidate]) -> Iterator[Metric]:
        families = {
            name: kind(f"rocpca_{name}", meaning, labels=LABELS)
            for kind, meanings in ((CounterMetricFamily, COUNTERS), (GaugeMetricFamily, GAUGES))
            for name, meaning in meanings.items()
        }
        info = GaugeMetricFamily("rocpca_entity_incident_info", INFO, labels=[*LABELS, "causes"])
        by_feature = {
            field: GaugeMetricFamily(f"rocpca_{name}", meaning, labels=[*LABELS, "feature"])
            for field, (name, meaning) in CAUSE_GAUGES.items()
        }
        for (topic, partition), entity, state in listed:
            labels = [topic, str(partition), label_value(entity)]
            alerts = state.alerts(self._now)
            incident = alerts[-1] if alerts else None
            for name, value in self._values(state, incident):
                families[name].add_metric(labels, value)
            if incident is None:
                continue
            for headline in {course.headline for course in alerts}:
                info.add_metric([*labels, headline], 1)
            for cause, (field, family) in product(incident.told().causes, by_feature.items()):
                if math.isfinite(value := getattr(cause, field)):
                    family.add_metric([*labels, label_value(str(cause.feature))], value)
        yield from (*families.values(), info, *by_feature.values())

    def _values(self, state: EntityState, incident: Course | None) -> Iterator[tuple[str, float]]:
        yield "entity_rows_total", state.n_scored
        yield "entity_anomalies_total", state.n_flagged
        yield "entity_incident_open", state.in_incident
        yield "entity_incident_recent", incident is not None
        yield (
            "entity_severity",
            max(state.severity * state.in_incident, incident.severity if incident else 0),
        )
        yield "entity_muted", state.is_muted
        yield "entity_silent", self._is_silent(state)
        yield "entity_idle_seconds", self._now - state.seen_at
        if incident is not None:
            opened = incident.opened.time
            yield (
                "entity_incident_start_timestamp_seconds",
                opened if math.isfinite(opened) else state.noticed,
            )
        if state.n_scored:
            yield "entity_score", state.score
            yield "entity_peak_score", state.peak_score(self._now)
        if state.detector is not None:
            yield "entity_late_rows_total", state.detector._n_late_rows
        if state.detector is not None and state.model is not None:
            yield "entity_threshold", state.model.threshold
            yield "model_rank", state.model.rank
            yield "model_age_rows", state.detector.n_rows - state.model.fitted_at
            yield "model_trimmed_ratio", state.model.trimmed_share
            yield "model_turn_radians", state.model.turn
            if state.model.season_seconds:
                yield "model_season_seconds", state.model.season_seconds

    def _is_silent(self, state: EntityState) -> bool:
        return state.is_silent(self._now, self._settings.silent_seconds)
