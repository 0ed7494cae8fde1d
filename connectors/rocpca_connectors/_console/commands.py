"""From a request to the commands that it means."""

from dataclasses import replace
from datetime import UTC, datetime
from http import HTTPStatus

from starlette.exceptions import HTTPException

from rocpca_connectors._board.board import Snapshot
from rocpca_connectors._board.desk import Desk
from rocpca_connectors._console.catalogue import find
from rocpca_connectors._console.schemas import CommandReply, CommandRequest
from rocpca_connectors._pipeline.commands import Command

_MOST_NAMED = 100

Labels = dict[str | None, dict[str, str]]


def send(request: CommandRequest, desk: Desk) -> CommandReply:
    """A command that matches nothing is sent too: the board may not list the entity yet."""
    snapshot = desk.board.snapshot()
    known: Labels = {each.entity: each.labels for each in snapshot.entities}
    try:
        commands = _commands_of(request, snapshot, known)
    except ValueError as error:
        raise HTTPException(HTTPStatus.UNPROCESSABLE_ENTITY, str(error)) from None
    desk.send(commands)
    matched = list(dict.fromkeys(name for each in commands for name in _matches(each, known)))
    end = commands[0].end
    until = None if end is None else datetime.fromtimestamp(end, UTC)
    return CommandReply(matched=len(matched), entities=matched[:_MOST_NAMED], until=until)


def _commands_of(request: CommandRequest, snapshot: Snapshot, known: Labels) -> list[Command]:
    kind, entity, incident = request.command, request.entity, request.incident
    typed = Command.as_typed(kind, entity, request.labels, incident, request.since, request.until)
    names_entities = "entity" in request.model_fields_set or bool(request.labels)
    if request.page is not None:
        if names_entities or incident is not None:
            raise ValueError("a page stands in place of an entity, labels and an incident")
        members = find(snapshot.pages, "page", request.page).post.members
        if kind in ("reset", "mute"):
            return [replace(typed, entity=it.entity) for it in members]
        return [
            replace(typed, entity=it.entity, incident=marked)
            for it in members
            for marked in dict.fromkeys([it.incident, *it.live])
        ]
    if entity and entity in known and not request.labels:  # though it may look like a pattern
        return [replace(typed, is_pattern=False)]
    if names_entities:
        return [typed]
    if incident is None:
        raise ValueError("give an entity, labels, an incident or a page")
    return [replace(typed, entity=find(snapshot.incidents, "incident", incident).brief["entity"])]


def _matches(command: Command, known: Labels) -> list[str | None]:
    if command.is_pattern:
        return [name for name, labels in known.items() if command.matches(name, labels)]
    return [command.entity] if command.entity in known else []
