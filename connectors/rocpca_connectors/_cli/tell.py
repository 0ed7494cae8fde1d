"""Give the running service, or a state file, an operator's command on an entity.

normal  the incident was planned: close it, learn it, and do not page for the like again
fault   it was a fault: never learn it, however long it lasts or often it returns
reset   the machine was replaced: forget its model, and warm up again
mute    maintenance: learn nothing and page nobody, for an hour unless told otherwise
"""

import logging
import re
import sys
import time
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
rocpca tell normal pump-7 --state models.bin >> incidents.jsonl
"""

UNIT_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86_400}
USUAL_MUTE = "1h"

_DURATION = re.compile(r"([0-9]{1,9}(?:\.[0-9]+)?) ?([smhd])")

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class CommandSettings:
    kind: CommandKind = setting(
        "normal", "normal, fault, reset or mute", positional=True, metavar="COMMAND"
    )
    name: str = setting(
        "",
        'the entity, as results name it; "" if they name none',
        positional=True,
        metavar="ENTITY",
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
    if cluster.state_file is None:
        _tell_service(command, cluster)
        return
    from rocpca_connectors._score import at_rest

    for record in at_rest.tell(cluster.state_file, _command_of(command)):
        sys.stdout.buffer.write(record + b"\n")


def _tell_service(command: CommandSettings, cluster: ClusterSettings) -> None:
    from rocpca_connectors._kafka.commands import Answer, send_command

    spoken, group = _command_of(command), cluster.group_id
    answer = send_command(cluster, spoken)
    if answer is Answer.NO_SUCH_ENTITY:
        if not set(command.name).isdisjoint("*?"):
            raise InputError(f"group {group} has no entity {command.name!r}; a name is no pattern")
        if spoken.kind != "mute":
            raise InputError(f"group {group} has no entity {command.name!r}")
    until = "" if spoken.end is None else f" until {datetime.fromtimestamp(spoken.end, UTC):%F %TZ}"
    outcome = {
        Answer.FOUND: "the instance that has the entity logs what it did",
        Answer.NO_SUCH_ENTITY: "it has no such entity yet, so the mute waits for one of that name",
        Answer.NO_INSTANCE: "no instance runs, so the name is not checked; the next one will obey",
        Answer.NOT_YET: "not every partition has answered yet, so the name is not checked",
        Answer.NOT_ALLOWED: "to have the name checked, grant Describe on the group",
    }[answer]
    level = logging.INFO if answer is Answer.FOUND else logging.WARNING
    log.log(level, "told group %s: %s %r%s; %s", group, spoken.kind, command.name, until, outcome)


def _command_of(given: CommandSettings) -> Command:
    now = time.time()
    start = None if given.since is None else _moment("--since", given.since, now)
    until = given.until or (USUAL_MUTE if given.kind == "mute" else None)
    end = None if until is None else _moment("--until", until, start or now)
    try:
        return Command(given.kind, given.name or None, given.incident, start, end)
    except ValueError as error:
        raise SettingError(str(error)) from None


def _moment(option: str, text: str, origin: float) -> float:
    if length := _DURATION.fullmatch(text.strip()):
        return origin + float(length[1]) * UNIT_SECONDS[length[2]]
    try:
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        moment = None
    # The operator's zone and the service's often differ, so none is assumed.
    if moment is None or moment.tzinfo is None:
        raise SettingError(
            f"{option} must be a length such as 2h, or a time with its zone such as"
            f" 2027-01-09T22:00Z, not {text!r}"
        )
    return moment.timestamp()
