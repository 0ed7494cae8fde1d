"""The settings of the pipeline, and the limits that are not settings."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, tzinfo
from functools import cached_property
from pathlib import Path
from typing import Literal

from rocpca_connectors._pipeline.names import fold
from rocpca_connectors._pipeline.values import read_number
from rocpca_connectors._pipeline.zones import find_zone
from rocpca_stream._settings import setting

MAX_MESSAGE_BYTES = 16 * 2**20
MAX_NESTING = 32
MAX_MESSAGE_ROWS = 100_000
MAX_FEATURES = 10_000
MAX_NAME_LENGTH = 1000

DateOrder = Literal["day-first", "month-first", "year-first"]


@dataclass(frozen=True)
class ColumnSettings:
    """What the columns of a file, or the fields of a message, stand for."""

    ignore: tuple[str, ...] = setting(
        (), "a column, field or pattern to leave out", metavar="COLUMN"
    )
    features: tuple[str, ...] = setting(
        (), "a column, field or pattern to score; all numbers when none is given", metavar="COLUMN"
    )
    entity: str | None = setting(
        None, "the column or field that names the entity; each has its own model", metavar="COLUMN"
    )
    timestamp: str | None = setting(
        None, "the column or field that holds the row's time", metavar="COLUMN"
    )
    timezone: str | None = setting(
        None,
        "the zone of times that name none, such as Europe/Berlin or +02:00; UTC when not given",
        metavar="ZONE",
    )
    missing: tuple[str, ...] = setting(
        (), "another word or number that stands for a missing value", metavar="WORD"
    )

    @property
    def zone(self) -> tzinfo:
        return find_zone(self.timezone) if self.timezone else UTC

    @property
    def names_fields(self) -> bool:
        """Whether an agent's JSON is meant to be read as it is, as by `--entity tags.host`."""
        return bool(self.features) or "." in (self.entity or "")

    @property
    def missing_codes(self) -> list[float]:
        return [code for code in map(read_number, self.missing) if code is not None]

    def __post_init__(self) -> None:
        if self.timezone:
            find_zone(self.timezone)
        others = {"ignore": self.ignore, "entity": [self.entity], "timestamp": [self.timestamp]}
        chosen = {fold(name) for name in self.features}
        for option, names in others.items():
            for name in names:
                if name is not None and fold(name) in chosen:
                    raise ValueError(f"{name!r} is given both as features and as {option}")
        if self.entity and self.timestamp and fold(self.entity) == fold(self.timestamp):
            raise ValueError(f"{self.entity!r} is given both as entity and as timestamp")


@dataclass(frozen=True)
class PipelineSettings:
    anomalies_only: bool = setting(False, "write no result for a row that is ok or warming")
    page_severity: int = setting(
        50, "the least severity, from 0 to 100, at which an incident pages", metavar="N"
    )
    model: Path | None = setting(
        None, "a saved detector that each new entity starts from, with its settings"
    )
    max_entities: int = setting(
        10_000, "most models kept for a partition or file; newcomers give way to trained ones"
    )
    max_series: int = setting(
        1_000_000, "most series that those models have in all; memory follows this number"
    )
    idle_seconds: float = setting(
        30 * 86_400.0,
        "record time after which a silent entity's model is dropped; 0 for never",
        metavar="SECONDS",
    )

    def __post_init__(self) -> None:
        if not 0 <= self.page_severity <= 100:
            raise ValueError(f"page_severity must be from 0 to 100, not {self.page_severity!r}")
        for name in ("max_entities", "max_series"):
            if (cap := getattr(self, name)) < 1:
                raise ValueError(f"{name} must be at least 1, not {cap!r}")
        if not self.idle_seconds >= 0:
            raise ValueError(f"idle_seconds must be 0 or more, not {self.idle_seconds!r}")

    @cached_property
    def model_bytes(self) -> bytes:
        """Read once, so that a file that is replaced does not change a running service."""
        return self.model.read_bytes() if self.model else b""

    def has_room_for(self, n_entities: int, n_series: int) -> bool:
        return n_entities <= self.max_entities and n_series <= self.max_series


def changed_settings(saved: Mapping[str, object], given: Mapping[str, object]) -> list[str]:
    """Describe each change. A setting that came after the state was saved is none."""
    return [
        f"{name} from {saved[name]} to {value}"
        for name, value in given.items()
        if name in saved and _as_saved(saved[name]) != _as_saved(value)
    ]


def _as_saved(value: object) -> object:
    """JSON has no tuples."""
    return list(value) if isinstance(value, tuple) else value
