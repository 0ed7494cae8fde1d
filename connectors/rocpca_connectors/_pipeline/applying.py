"""What an operator's command does to the entities that it names."""

from rocpca_connectors._pipeline.commands import Command
from rocpca_connectors._pipeline.entity import Entity
from rocpca_connectors._pipeline.keyed_state import KeyedState
from rocpca_connectors._pipeline.listeners import Listeners
from rocpca_stream._service import N_RECENT


def matching(command: Command, state: KeyedState) -> list[Entity]:
    if not command.is_pattern:
        return [state.entities[command.entity]] if command.entity in state.entities else []
    return [it for it in state.entities.values() if command.matches(it.name, it.labels)]


def apply(command: Command, state: KeyedState, listeners: Listeners | None) -> None:
    """Every partition hears every command, so an unknown entity is no fault."""
    entities = matching(command, state)
    if command.mute and command.is_pattern:
        state.mute_newcomers(command)
    elif command.mute and not entities:
        state.mute(command.entity, command.mute)
    for entity in entities:
        state.before_change(entity)
        if command.mute:
            entity.mute = command.mute
            hush(entity, entity.mute.covers(entity.clock), entity.clock, listeners)
        elif command.kind == "reset":
            state.reset(entity.name, listeners.removed if listeners else lambda *_: None)
        elif not _mark(entity, command, listeners):
            if listeners and not command.is_pattern:
                listeners.journal.found_no_incident(entity, command)
            continue
        if listeners:
            listeners.applied(entity, command)


def hush(
    entity: Entity, is_muted: bool, time: float, listeners: Listeners | None, row: int = 0
) -> None:
    """A mute ends an entity's alerts, and those that outlast it page again."""
    if listeners and is_muted != entity.is_hushed:
        for record in entity.alerts():
            listeners.signal(record, "muted" if is_muted else None, time, row)
    entity.is_hushed = is_muted


def _mark(entity: Entity, command: Command, listeners: Listeners | None) -> bool:
    alerts, is_normal = entity.alerts(), command.kind == "normal"
    name = command.incident or _latest(entity, only_alerts=command.is_pattern)
    is_against_peers = entity.peer_incident is not None and entity.peer_incident.id == name
    number = next((number for number, it in entity.incident_ids.items() if it == name), None)
    closed = None
    if is_against_peers and is_normal:
        closed, entity.peer_incident = entity.peer_record("marked_normal"), None
    elif not is_against_peers:
        try:
            course = entity.detector._mark(-1 if number is None else number, is_normal)
        except ValueError:  # the detector has forgotten it
            return False
        closed = entity.record_of(course, "marked_normal") if course else None
    if is_normal and entity.peers:
        entity.peers[0].tolerate(entity.peers[1])
    if name and not is_normal:
        entity.answered = [*entity.answered, name][-N_RECENT:]
    if listeners:
        if closed:
            listeners.recorded(entity, closed)
        for record in (record for record in alerts if record.id == name):
            listeners.signal(record, "answered", entity.clock)
        if number is not None:
            listeners.observer.answered(entity, number)
    return True


def _latest(entity: Entity, only_alerts: bool) -> str | None:
    """The gravest incident that is open or still alerts, or else the latest.

    A pattern must not mark what each of many entities last had, perhaps weeks ago.
    """
    watched = map(entity.record_of, entity.detector._alerts[1][-1:])
    if current := [*entity.open_incidents(), *watched]:
        return max(current, key=lambda record: record.course.severity).id
    return None if only_alerts else next(reversed(entity.incident_ids.values()), None)
