"""The options that say what columns stand for, and the limits of any input."""

from dataclasses import dataclass
from datetime import UTC, tzinfo
from typing import Literal

from rocpca_connectors._ingest.names import fold
from rocpca_connectors._ingest.values import read_number
from rocpca_connectors._ingest.zones import find_zone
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
    peers: tuple[str, ...] = setting(
        (), "a label or column; entities with the same value judge each other", metavar="LABEL"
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
        others["peers"] = self.peers
        chosen = {fold(name) for name in self.features}
        for option, names in others.items():
            for name in names:
                if name is not None and fold(name) in chosen:
                    raise ValueError(f"{name!r} is given both as features and as {option}")
        if self.entity and self.timestamp and fold(self.entity) == fold(self.timestamp):
            raise ValueError(f"{self.entity!r} is given both as entity and as timestamp")
