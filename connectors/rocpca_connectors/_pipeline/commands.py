"""An operator's command, and the form in which it travels."""

import json
import re
import time
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from datetime import datetime
from fnmatch import fnmatchcase
from typing import Literal, Self, get_args

from rocpca_connectors._ingest.columns import MAX_NAME_LENGTH
from rocpca_connectors._pipeline.mute import Mute

SCHEMA = 2
"""A command for one entity is still written with schema 1, which has no pattern and no labels."""

CommandKind = Literal["normal", "fault", "reset", "mute"]

_LAST_TIME = 1e11  # the year 5138
_MOST_LABELS = 16
_USUAL_MUTE = "1h"
_UNIT_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86_400}
_DURATION = re.compile(r"([0-9]{1,9}(?:\.[0-9]+)?) ?([smhd])")


@dataclass(frozen=True)
class Command:
    kind: CommandKind
    entity: str | None
    incident: str | None = None
    """The id of the incident to mark; None for the entity's latest."""
    start: float | None = None
    """When a mute begins, in seconds since 1970 of the rows' time; None for at once."""
    end: float | None = None
    """When it ends."""
    is_pattern: bool = False
    """Whether `entity` is a shell pattern, so that there may be many."""
    labels: Mapping[str, str] = field(default_factory=dict)
    """Those that an entity must have, with a pattern. Their values are patterns too."""

    def __post_init__(self) -> None:
        if self.kind not in get_args(CommandKind):
            kinds = ", ".join(get_args(CommandKind))
            raise ValueError(f"a command is one of {kinds}, not {self.kind!r}")
        _check_name("entity", self.entity)
        _check_name("incident", self.incident)
        _check_time("start", self.start)
        _check_time("end", self.end)
        self._check_selection()
        if self.incident is not None and self.kind not in ("normal", "fault"):
            raise ValueError(f"{self.kind} is said of an entity, not of an incident")
        if self.kind != "mute":
            if self.start is not None or self.end is not None:
                raise ValueError("only a mute has a start and an end")
        elif self.end is None:
            raise ValueError("a mute needs an end")
        elif self.start is not None and self.start > self.end:
            raise ValueError("a mute cannot end before it starts")

    @classmethod
    def as_typed(
        cls,
        kind: CommandKind,
        entity: str | None,
        labels: Mapping[str, str] | None = None,
        incident: str | None = None,
        since: str | None = None,
        until: str | None = None,
    ) -> Self:
        """From what `rocpca tell` takes. Raises `ValueError` with the cause."""
        now = time.time()
        start = None if since is None else _moment("since", since, now)
        until = until or (_USUAL_MUTE if kind == "mute" else None)
        end = None if until is None else _moment("until", until, start or now)
        if labels or not set(entity or "").isdisjoint("*?"):
            return cls(kind, entity or "*", incident, start, end, True, dict(labels or {}))
        return cls(kind, entity or None, incident, start, end)

    @property
    def mute(self) -> Mute | None:
        if self.end is None:
            return None
        return Mute(None if self.start is None else float(self.start), float(self.end))

    def matches(self, name: str | None, labels: Mapping[str, str]) -> bool:
        if not self.is_pattern:
            return name == self.entity
        return _fits(name or "", self.entity or "") and all(
            label in labels and _fits(labels[label], value) for label, value in self.labels.items()
        )

    def to_bytes(self) -> bytes:
        saved = {"schema": SCHEMA if self.is_pattern else 1, **asdict(self)}
        if not self.is_pattern:
            del saved["is_pattern"], saved["labels"]
        return json.dumps(saved, separators=(",", ":")).encode()

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        """Raises `ValueError`, with the cause, for anything that is not a command."""
        try:
            saved = json.loads(data)
        except (ValueError, RecursionError) as error:
            raise ValueError(f"a command is JSON, and this is not: {error}") from error
        if not isinstance(saved, dict) or not saved.keys() >= {"schema", "kind", "entity"}:
            raise ValueError("a command is an object with a schema, a kind and an entity")
        if saved["schema"] not in (1, SCHEMA):
            raise ValueError(
                f"this command has schema {saved['schema']!r}, and this release reads {SCHEMA}"
            )
        return cls(**{each.name: saved[each.name] for each in fields(cls) if each.name in saved})

    def _check_selection(self) -> None:
        if not isinstance(self.labels, dict) or len(self.labels) > _MOST_LABELS:
            raise ValueError(f"a command has at most {_MOST_LABELS} labels, each with its value")
        for text in (*self.labels, *self.labels.values()):
            _check_name("label", 0 if text is None else text)
        if self.is_pattern not in (True, False) or (self.labels and not self.is_pattern):
            raise ValueError("labels go with a pattern")


def _fits(text: str, pattern: str) -> bool:
    """Brackets are no pattern, since an IPv6 address has them."""
    return fnmatchcase(text, pattern.replace("[", "[[]"))


def _moment(option: str, text: str, origin: float) -> float:
    if length := _DURATION.fullmatch(text.strip()):
        return origin + float(length[1]) * _UNIT_SECONDS[length[2]]
    try:
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        moment = None
    # The operator's zone and the service's often differ, so none is assumed.
    if moment is None or moment.tzinfo is None:
        raise ValueError(
            f"{option} must be a length such as 2h, or a time with its zone such as"
            f" 2027-01-09T22:00Z, not {text!r}"
        )
    return moment.timestamp()


def _check_name(field: str, name: object) -> None:
    if name is None:
        return
    if not isinstance(name, str) or len(name) > MAX_NAME_LENGTH:
        raise ValueError(f"a command's {field} is text of at most {MAX_NAME_LENGTH:,} characters")
    try:
        name.encode()
    except UnicodeEncodeError as error:
        raise ValueError(f"a command's {field} must be valid Unicode") from error


def _check_time(field: str, time: object) -> None:
    if time is None:
        return
    if isinstance(time, bool) or not isinstance(time, int | float) or not 0 <= time < _LAST_TIME:
        raise ValueError(f"a mute's {field} is a time in seconds since 1970, not {time!r}")
