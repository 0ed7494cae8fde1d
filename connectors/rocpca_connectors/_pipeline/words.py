"""An operator's word on one entity, and the form in which it travels."""

import json
from dataclasses import asdict, dataclass, fields
from typing import Literal, Self, get_args

from rocpca_connectors._pipeline.settings import MAX_NAME_LENGTH

SCHEMA = 1
_LAST_TIME = 1e11  # the year 5138

WordKind = Literal["normal", "fault", "reset", "mute"]


@dataclass(frozen=True)
class Word:
    kind: WordKind
    entity: str | None
    incident: str | None = None
    """The id of the incident to mark; None for the entity's latest."""
    start: float | None = None
    """When a mute begins, in seconds since 1970 of the rows' time; None for at once."""
    end: float | None = None
    """When it ends."""

    def __post_init__(self) -> None:
        if self.kind not in get_args(WordKind):
            raise ValueError(f"a word is one of {', '.join(get_args(WordKind))}, not {self.kind!r}")
        _check_name("entity", self.entity)
        _check_name("incident", self.incident)
        _check_time("start", self.start)
        _check_time("end", self.end)
        if self.incident is not None and self.kind not in ("normal", "fault"):
            raise ValueError(f"{self.kind} is said of an entity, not of an incident")
        if self.kind != "mute":
            if self.start is not None or self.end is not None:
                raise ValueError("only a mute has a start and an end")
        elif self.end is None:
            raise ValueError("a mute needs an end")
        elif self.start is not None and self.start > self.end:
            raise ValueError("a mute cannot end before it starts")

    def to_bytes(self) -> bytes:
        return json.dumps({"schema": SCHEMA, **asdict(self)}, separators=(",", ":")).encode()

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        """Raises `ValueError`, with the cause, for anything that is not a word."""
        try:
            saved = json.loads(data)
        except (ValueError, RecursionError) as error:
            raise ValueError(f"a word is JSON, and this is not: {error}") from error
        if not isinstance(saved, dict) or not saved.keys() >= {"schema", "kind", "entity"}:
            raise ValueError("a word is an object with a schema, a kind and an entity")
        if saved["schema"] != SCHEMA:
            raise ValueError(
                f"this word has schema {saved['schema']!r}, and this release reads schema {SCHEMA}"
            )
        return cls(
            **{field.name: saved[field.name] for field in fields(cls) if field.name in saved}
        )


def _check_name(field: str, name: object) -> None:
    if name is None:
        return
    if not isinstance(name, str) or len(name) > MAX_NAME_LENGTH:
        raise ValueError(f"a word's {field} is text of at most {MAX_NAME_LENGTH:,} characters")
    try:
        name.encode()
    except UnicodeEncodeError as error:
        raise ValueError(f"a word's {field} must be valid Unicode") from error


def _check_time(field: str, time: object) -> None:
    if time is None:
        return
    if isinstance(time, bool) or not isinstance(time, int | float) or not 0 <= time < _LAST_TIME:
        raise ValueError(f"a mute's {field} is a time in seconds since 1970, not {time!r}")
