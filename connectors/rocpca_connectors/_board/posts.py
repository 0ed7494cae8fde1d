"""What is posted to the board, as JSON. A later post replaces an earlier one with the same key.

page:ID            a `PagePost`
incident:ID        an incident record, as it stands
roster:PART/N      a `Roster`: some of one partition's entities
"""

from typing import Any, Literal, NamedTuple

from msgspec import Struct

SCHEMA = 1

Status = Literal["warming", "ok", "incident", "silent", "replaced"]


class Post(NamedTuple):
    key: bytes
    value: bytes | None
    """None takes the post down."""


class PageMember(Struct, array_like=True):
    entity: str | None
    incident: str
    """Its worst."""
    severity: int
    live: list[str]
    """Its incidents that still page."""


class PagePost(Struct):
    record: dict[str, Any]
    """The page's latest record."""
    members: list[PageMember]
    """The likeliest origin first."""
    alert_labels: dict[str, str]
    """As they were when it opened: an alert whose labels change wakes a person again."""
    schema: int = SCHEMA


class ListedEntity(Struct, omit_defaults=True):
    entity: str | None
    status: Status
    labels: dict[str, str] = {}
    group: str | None = None
    """Its peers', with --peers."""
    mute: tuple[float | None, float] | None = None
    """Its start, if it has one, and its end, in seconds since 1970."""
    faults: list[str] = []
    """Its latest incidents that a person has marked as faults."""


class Roster(Struct):
    partition: str
    entities: list[ListedEntity]
    is_behind: bool = False
    """Whether the partition has a backlog."""
    schema: int = SCHEMA


class Band(Struct):
    """The range of an entity's peers, without the outermost fifth on each side."""

    times: list[float | None]
    low: list[float | None]
    high: list[float | None]


class Series(Struct):
    feature: str
    surprise: float
    """How far it has lately been from what was expected, in its standard deviations."""
    is_rate: bool
    values: list[float | None]
    expected: list[float | None]
    """Only the newest rows have one."""
    peers: Band | None = None


class SeriesQuery(Struct):
    entity: str | None
    search: str = ""
    """A part of the name, in any case."""
    features: list[str] = []
    """Exactly these, in place of a search."""


class SeriesReply(Struct):
    """The most surprising series that match a query, over the window."""

    n_series: int
    n_matches: int
    rows: list[int]
    times: list[float | None]
    series: list[Series]
