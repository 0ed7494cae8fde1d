"""What the API takes and gives, for checking requests and for the OpenAPI file."""

from typing import Any, Literal

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

from rocpca_connectors._board.posts import Status
from rocpca_connectors._ingest.columns import MAX_NAME_LENGTH
from rocpca_connectors._pipeline.commands import CommandKind

MOST_AT_ONCE = 1000


class Filters(BaseModel):
    model_config = ConfigDict(extra="forbid")

    entity: str | None = Field(None, description="Its exact name; empty for rows that name none.")
    label: list[str] = Field([], max_length=16, description="NAME=VALUE. All must match.")
    search: str = Field(
        "", max_length=MAX_NAME_LENGTH, description="Words that must all occur, in any case."
    )
    limit: int = Field(100, ge=1, le=MOST_AT_ONCE)
    offset: int = Field(0, ge=0)


class PageFilters(Filters):
    state: Literal["open", "closed"] | None = None
    min_severity: int = Field(0, ge=0, le=100)
    since: AwareDatetime | None = Field(None, description="Not those that ended before this.")
    until: AwareDatetime | None = Field(None, description="Not those that started after this.")


class IncidentFilters(PageFilters):
    evidence: bool = Field(True, description="With false, each record is far smaller.")


class EntityFilters(Filters):
    status: Status | Literal["muted"] | None = None
    group: str | None = Field(None, description="A group of --peers.")


class Cause(BaseModel):
    feature: str
    share: float
    kind: str
    value: float | None
    expected: float | None


class _Record(BaseModel):
    event: Literal["opened", "updated", "closed"]
    started: AwareDatetime | None
    opened: AwareDatetime | None
    ended: AwareDatetime | None
    severity: int
    summary: str
    labels: dict[str, str] = {}
    causes: list[Cause]


class Page(_Record):
    page: str
    outcome: str | None = None
    n_entities: int
    entities: list[str | None] = Field(description="Up to 100, the likeliest origin first.")
    incidents: list[str]


class Incident(_Record):
    incident: str
    entity: str | None
    outcome: str | None
    rows: int
    evidence: dict[str, Any] = {}


class Mute(BaseModel):
    since: AwareDatetime | None
    until: AwareDatetime


class Entity(BaseModel):
    entity: str | None
    status: Status
    labels: dict[str, str]
    group: str | None
    mute: Mute | None
    faults: list[str] = Field(description="Its latest incidents that were marked as faults.")
    n_incidents: int
    severity: int = Field(description="That of its worst open incident, or 0.")


class _Listing(BaseModel):
    total: int = Field(description="How many pass the filters.")
    next_offset: int | None = Field(description="The offset of the next ones, if there are more.")


class Pages(_Listing):
    pages: list[Page]


class Incidents(_Listing):
    incidents: list[Incident]


class Entities(_Listing):
    entities: list[Entity]


class CommandRequest(BaseModel):
    model_config = ConfigDict(extra="forbid")

    command: CommandKind
    entity: str | None = Field(None, description="A name, or a pattern with * and ?.")
    labels: dict[str, str] = Field({}, description="Those that an entity must have.")
    incident: str | None = Field(None, description="The one to mark, in place of the latest.")
    page: str | None = Field(None, description="Its entities and incidents, in place of the above.")
    since: str | None = Field(None, description="When a mute starts: an ISO time, or a length.")
    until: str | None = Field(None, description="When it ends; 1h if not given, and 0s ends one.")


class CommandReply(BaseModel):
    matched: int = Field(description="How many known entities it is for.")
    entities: list[str | None] = Field(description="Up to 100 of them.")
    until: AwareDatetime | None = Field(description="The end of a mute.")


class Refusal(BaseModel):
    detail: str
