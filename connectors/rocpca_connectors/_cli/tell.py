"""Give the running service, or a state file, an operator's command on some entities.

normal  the incident was planned: close it, learn it, and do not page for the like again
fault   it was a fault: never learn it, however long it lasts or often it returns
reset   the machine was replaced: forget its model, and warm up again
mute    maintenance: learn nothing and page nobody, for an hour unless told otherwise
"""

import logging
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from rocpca_connectors._errors import InputError, SettingError
from rocpca_connectors._kafka.settings import ClusterSettings
from rocpca_connectors._pipeline.commands import Command, CommandKind
from rocpca_stream._settings import setting

EXAMPLES = """
rocpca tell normal pump-7 --bootstrap-servers localhost:9092 --input-topic sensors
rocpca tell fault pump-7 --incident sensors:0:809:0 --input-topic sensors
rocpca tell mute pump-7 --since 2027-01-09T22:00+01:00 --until 4h --input-topic sensors
rocpca tell mute 'web-*' --label zone=b --until 30m --input-topic telegraf
rocpca tell normal pump-7 --state models.bin >> incidents.jsonl
"""

_MOST_NAMED = 20

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class CommandSettings:
    kind: CommandKind = setting(
        "normal", "normal, fault, reset or mute", positional=True, metavar="COMMAND"
    )
    name: str | None = setting(
        None,
        'the entity as results name it, or a pattern with * and ?; "" if they name none',
        positional=True,
        optional=True,
        metavar="ENTITY",
    )
    label: Mapping[str, str] | None = setting(
        None, "only the entities with this label; the value may be a pattern", metavar="LABEL=VALUE"
    )
    incident: str | None = setting(
        None, "the incident to mark; the entity's latest when not given", metavar="ID"
    )
    since: str | None = setting(
        None,
        "when a mute starts: an ISO time with its zone; at once when not given",
        metavar="TIME",
    )
    until: str | None = setting(
        None,
        "when it ends: such a time, or a length such as 30m or 2h; 0s ends one",
        metavar="TIME",
    )


@dataclass(frozen=True)
class AddressSettings(ClusterSettings):
    # Not `state`, which a file of settings that is shared with `score` may hold.
    state_file: Path | None = setting(
        None, "a file that score --state wrote, in place of a service", short="--state"
    )

    def __post_init__(self) -> None:
        if self.state_file is None:
            super().__post_init__()


def run(command: CommandSettings, cluster: AddressSettings) -> None:
    if command.name is None and not command.label:
        raise SettingError("give an ENTITY or a --label; see rocpca tell --help")
    try:
        given = command.label, command.incident, command.since, command.until
        typed = Command.as_typed(command.kind, command.name, *given)
    except ValueError as error:
        cause = str(error)
        raise SettingError("--" * cause.startswith(("since", "until")) + cause) from None
    if cluster.state_file is None:
        _tell_service(typed, cluster)
    else:
        _tell_state(typed, cluster.state_file)


def _tell_state(command: Command, path: Path) -> None:
    from rocpca_connectors._score import at_rest

    names, records = at_rest.tell(path, command)
    sys.stdout.buffer.writelines(record + b"\n" for record in records)
    if command.is_pattern and not names and command.kind != "mute":
        raise InputError(f"{path} has no entity {_selection(command)}")
    if command.is_pattern:
        log.log(logging.INFO if names else logging.WARNING, "%s", _matched(command, names))


def _tell_service(command: Command, cluster: ClusterSettings) -> None:
    from rocpca_connectors._kafka.commands import Answer, send_command

    group, selection = cluster.group_id, _selection(command)
    answer, names = send_command(cluster, command)
    if answer is Answer.NO_SUCH_ENTITY and command.kind != "mute":
        raise InputError(f"group {group} has no entity {selection}")
    until = f" until {datetime.fromtimestamp(command.end, UTC):%F %TZ}" if command.end else ""
    outcome = {
        Answer.FOUND: "the instance that has the entity logs what it did",
        Answer.NO_SUCH_ENTITY: "it has no such entity yet, so the mute waits for one of that name",
        Answer.NO_INSTANCE: "no instance runs, so the name is not checked; the next one will obey",
        Answer.NOT_YET: "not every partition has answered yet, so the name is not checked",
        Answer.NOT_ALLOWED: "to have the name checked, grant Describe on the group",
    }[answer]
    level = logging.INFO if answer is Answer.FOUND else logging.WARNING
    if names:
        log.info("%s", _matched(command, names))
    log.log(level, "told group %s: %s %s%s; %s", group, command.kind, selection, until, outcome)


def _selection(command: Command) -> str:
    labels = "".join(f" with {name}={value}" for name, value in command.labels.items())
    return f"{command.entity or ''!r}{labels}"


def _matched(command: Command, names: list[str | None]) -> str:
    from rocpca_connectors._wording import listed

    if not names:
        return f"{_selection(command)} matches no entity yet; the mute holds for any that comes"
    count = f"{len(names):,} {'entity' if len(names) == 1 else 'entities'}"
    some = listed(sorted(name or "" for name in names), _MOST_NAMED)
    return f"{_selection(command)} matches {count}: {some}"
