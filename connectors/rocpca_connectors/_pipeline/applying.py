"""What an operator's command does to the entity that it names."""

from rocpca_connectors._pipeline.commands import Command
from rocpca_connectors._pipeline.entity import Entity
from rocpca_connectors._pipeline.keyed_state import KeyedState
from rocpca_connectors._pipeline.listeners import Listeners
from rocpca_connectors._pipeline.mute import Mute


def apply(command: Command, state: KeyedState, listeners: Listeners | None) -> None:
    """Every partition hears every command, so an unknown entity is no fault."""
    entity = state.entities.get(command.entity)
    if command.end is not None:
        state.mute(
            command.entity,
            Mute(None if command.start is None else float(command.start), float(command.end)),
        )
    if entity is None:
        return
    if command.kind == "reset":
        state.reset(command.entity, listeners.removed if listeners else lambda *_: None)
    elif command.kind != "mute" and not _mark(entity, command, listeners):
        if listeners:
            listeners.journal.found_no_incident(entity, command)
        return
    if listeners:
        listeners.applied(entity, command)


def _mark(entity: Entity, command: Command, listeners: Listeners | None) -> bool:
    number = _number_of(entity, command.incident)
    if number is None:
        return False
    try:
        closing = entity.detector._mark(number, normal=command.kind == "normal")
    except ValueError:  # the detector has forgotten it
        return False
    if listeners:
        if closing:
            listeners.recorded(entity, entity.record_of(closing, "marked_normal"))
        listeners.observer.answered(entity, number)
    return True


def _number_of(entity: Entity, incident_id: str | None) -> int | None:
    """Without an id it is the latest incident, unless a graver one still alerts."""
    numbers = [
        number for number, name in entity.incident_ids.items() if incident_id in (None, name)
    ]
    course, watched = entity.detector._alerts
    if incident_id is None and watched and not (course and course.severity >= watched[-1].severity):
        return watched[-1].opened.row
    return max(numbers, default=None)
