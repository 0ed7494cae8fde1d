"""What a row does in its entity's group, and what the group's judgement does to the entity."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from rocpca_connectors._ingest.labelling import group_of, without_labels
from rocpca_connectors._ingest.rows import Features, Floats
from rocpca_connectors._peers.comparison import FEWEST_PEERS, HOLDING, OPENING, STAYING_ROUNDS
from rocpca_connectors._peers.group import Departure, Group, Member
from rocpca_connectors._peers.incident import ID_ENDING, PeerIncident, differences, score_of
from rocpca_connectors._pipeline.detector import TimedDetector
from rocpca_connectors._pipeline.entity import Entity
from rocpca_connectors._pipeline.keyed_state import Drop, KeyedState
from rocpca_connectors._pipeline.listeners import Listeners
from rocpca_connectors._pipeline.results import PeerVerdict, ResultWriter
from rocpca_stream._service import Moment

# A member with a model of its own leaves a new fault to that for so many rounds.
_OWN_MODEL_FIRST = 8 * STAYING_ROUNDS
# A successor's first rows are its start, of which its predecessor's model may know nothing.
_SETTLING_ROWS = 30
_THRESHOLD = score_of(OPENING)


@dataclass
class Peering:
    """For one batch. `catch_up` scores the rows of an entity that have arrived so far."""

    state: KeyedState
    writer: ResultWriter
    listeners: Listeners | None
    catch_up: Callable[[Entity], None]
    drop: Drop

    def seat(self, entity: Entity, row: int) -> None:
        """Put it into the group that its labels name."""
        name = group_of(entity.labels, self.state.peers)
        if entity.peers and entity.peers[0].name != name:
            self._close(entity, row, has_recovered=False)
            self.state.leave_group(entity)
        if entity.peers:
            entity.peers[1].features = ()
        elif name is not None:
            self.state.join_group(entity, name)

    def take(
        self, entity: Entity, row: int, time: float, features: Features, values: Floats
    ) -> None:
        """A row gets the verdict of the last round, since its own round is not complete."""
        if entity.peers is None:
            self.seat(entity, row)
            if entity.peers is None:
                return
        group, member = entity.peers
        for departure in group.take(member, time, features, entity.labels, values):
            self._see_off(departure, group, row)
        evidence, streak = group.evidence.item(member.slot), group.streaks.item(member.slot)
        if streak >= STAYING_ROUNDS or entity.peer_incident:
            self._follow(entity, row, time, evidence, streak)
        if not self.listeners or math.isnan(evidence):
            return
        if entity.peer_incident:
            self.writer.add_peer_verdict(row, _verdict(entity, evidence, features, values))
        elif entity.n_arrived <= self.state.warm_up_rows + STAYING_ROUNDS:
            self.writer.add_peer_score(row, score_of(min(evidence, OPENING)), _THRESHOLD)

    def _follow(
        self, entity: Entity, row: int, time: float, evidence: float, streak: float
    ) -> None:
        assert entity.peers is not None
        self.catch_up(entity)
        incident, now = entity.peer_incident, Moment(entity.detector.n_rows, time)
        known = incident.differences if incident else []
        found = differences(*entity.peers, entity.labels, known) if evidence >= HOLDING else []
        if incident is None:
            if found and self._may_open(entity, time, streak):
                self._open(entity, row, PeerIncident("", now.row, now, now, found), int(streak))
        elif found:
            incident.latest, before = now, incident.severity
            if found[0].evidence > incident.evidence:
                incident.differences = found
            if self.listeners and self._grade(incident.severity) > self._grade(before):
                self._signal(entity, row, self.listeners)
        elif now.row - incident.latest.row >= STAYING_ROUNDS:
            self._close(entity, row, has_recovered=True)
            # What comes and goes is for its own model to judge, once it has one.
            for each in incident.differences if entity.detector.model else ():
                entity.peers[0].tolerate_again(entity.peers[1], each.series, each.departure)

    def _may_open(self, entity: Entity, time: float, streak: float) -> bool:
        detector, least = entity.detector, self.state.settings.page_severity
        if not detector.n_rows or (entity.mute and entity.mute.covers(time)):
            return False
        if detector.model is None or entity.settling_rows:
            return True
        course, watched = detector._alerts
        pages = (course and detector._severity >= least) or any(
            each.severity >= least for each in watched
        )
        return streak >= _OWN_MODEL_FIRST and not pages

    def _open(self, entity: Entity, row: int, incident: PeerIncident, streak: int) -> None:
        own = entity.detector._excerpt(())
        first = max(len(own.rows) - streak - 1, 0)
        incident.id = self.writer.source_id(row) + ID_ENDING
        incident.first_row, incident.started = own.rows.item(first), own.times.item(first)
        entity.peer_incident = incident
        if self.listeners:
            self.listeners.recorded(entity, entity.peer_record(), row)
            self._signal(entity, row, self.listeners)

    def _signal(self, entity: Entity, row: int, listeners: Listeners) -> None:
        record = entity.peer_record()
        listeners.worsened(record, row)
        listeners.observer.updated(entity)
        if not entity.is_hushed and record.id not in entity.answered:
            listeners.signal(record, None, entity.clock, row)

    def _grade(self, severity: int) -> int:
        return 1 + severity // 10 if severity >= self.state.settings.page_severity else 0

    def _close(self, entity: Entity, row: int, has_recovered: bool) -> None:
        if entity.peer_incident and self.listeners:
            self.catch_up(entity)
            record = entity.peer_record("recovered" if has_recovered else "reset")
            self.listeners.recorded(entity, record, row)
            self.listeners.signal(
                record, "recovered" if has_recovered else "reset", entity.clock, row
            )
        entity.peer_incident = None
        if self.listeners:
            self.listeners.observer.updated(entity)

    def _see_off(self, departure: Departure, group: Group, row: int) -> None:
        gone = self.state.entities[departure.name]
        self.state.before_change(gone)
        self.catch_up(gone)
        if departure.successor is None:
            self._close(gone, row, has_recovered=False)
            self.state.leave_group(gone)
            return
        if len(group.members) <= FEWEST_PEERS:
            self._hand_down(gone, departure.successor)
        if gone.detector.model is None:
            self.state.remove(gone, "replaced", self.drop)
            return
        # It keeps its model for a while, since it may only have been cut off.
        if self.listeners:
            self.listeners.ended(gone, row)
        gone.detector._forget_incidents()
        gone.incident_ids, gone.peer_incident = {}, None
        self.state.replace(gone)
        if self.listeners:
            self.listeners.counted(self.state.fleet, row)
            self.listeners.observer.updated(gone)

    def _hand_down(self, gone: Entity, successor: Member) -> None:
        """Where members are too few to judge each other, one carries on with another's model."""
        heir = self.state.entities[successor.name]
        self.state.before_change(heir)
        self.catch_up(heir)
        if (
            heir.detector.model
            or heir.peer_incident
            or heir.detector.n_rows >= gone.detector.n_rows
        ):
            return
        detector = TimedDetector.from_bytes(gone.detector.to_bytes())
        detector._forget_incidents()
        detector._report_alerts_from(self.state.settings.page_severity)
        names = {without_labels(str(name), heir.labels): name for name in heir.detector._features}
        renamed = {
            old: names.get(without_labels(str(old), gone.labels), old) for old in detector._features
        }
        if changes := {old: new for old, new in renamed.items() if old != new}:
            detector._rename(changes)
        heir.detector, heir.settling_rows = detector, _SETTLING_ROWS * bool(detector.model)
        if self.listeners:
            self.listeners.observer.updated(heir)


def _verdict(entity: Entity, evidence: float, features: Features, values: Floats) -> PeerVerdict:
    assert entity.peers is not None
    assert entity.peer_incident is not None
    group, incident = entity.peers[0], entity.peer_incident
    total, sent = (
        sum(it.evidence**2 for it in incident.differences),
        dict(zip(features, values.tolist(), strict=True)),
    )
    blame = []
    for each in incident.differences:
        column = group.columns[group.series[each.series]] if each.series in group.series else None
        is_level = column is not None and not column["is_counter"]
        blame.append({
            "feature": each.feature,
            "share": each.evidence**2 / total,
            "value": sent.get(each.feature),
            "expected": float(column["middle"]) if column is not None and is_level else None,
        })  # fmt: skip
    return PeerVerdict(score_of(evidence), _THRESHOLD, incident.id, incident.severity, blame)
