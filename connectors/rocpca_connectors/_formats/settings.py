"""How the input is encoded, and how its samples become rows."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Literal

from rocpca_connectors._http.access import ACCESS_KEYS, check_access, is_web_address
from rocpca_stream._settings import setting

InputFormat = Literal[
    "json", "influx", "telegraf", "otlp", "prometheus", "collectd", "connect", "debezium"
]
ROW_FORMATS = ("json", "connect", "debezium")
REGISTRY_KEYS = (*ACCESS_KEYS, "cluster", "identity_pool")
SHORTEST_INTERVAL = 0.001
LONGEST_INTERVAL = 366 * 86_400


@dataclass(frozen=True, repr=False)  # no repr, because the registry's settings hold passwords
class FormatSettings:
    input_format: InputFormat = setting("json", "how messages or lines are written")
    schema_registry: str | None = setting(
        None, "the registry that holds the schemas of Avro, Protobuf or JSON", metavar="URL"
    )
    registry: Mapping[str, str] | None = setting(
        None, f"how to sign in to the registry: {', '.join(REGISTRY_KEYS)}", metavar="KEY=VALUE"
    )
    name_column: str | None = setting(
        None, "in rows of one reading each, the field that names the feature", metavar="COLUMN"
    )
    value_column: str | None = setting(
        None, "the field that holds that reading; value when not given", metavar="COLUMN"
    )
    interval: float | None = setting(
        None,
        "the length of a row of samples, found when not given; makes samples of wide rows too",
        metavar="SECONDS",
    )
    grace: float | None = setting(
        None,
        "how long a row waits for late samples; two intervals and at least 10 s when not given",
        metavar="SECONDS",
    )
    gauges: tuple[str, ...] = setting(
        (), "series of samples to take as they are, whatever their names say", metavar="SERIES"
    )
    counters: tuple[str, ...] = setting(
        (), "series of samples that are running totals, to take as rates", metavar="SERIES"
    )

    def __post_init__(self) -> None:
        if self.interval is not None and not SHORTEST_INTERVAL <= self.interval <= LONGEST_INTERVAL:
            raise ValueError(
                f"interval must be from {SHORTEST_INTERVAL} to {LONGEST_INTERVAL} seconds,"
                f" not {self.interval}"
            )
        if self.grace is not None and not 0 <= self.grace <= LONGEST_INTERVAL:
            raise ValueError(f"grace must be from 0 to {LONGEST_INTERVAL}, not {self.grace}")
        given = {"grace": self.grace is not None, "gauges": self.gauges, "counters": self.counters}
        for name in filter(given.get, () if self.reads_samples else given):
            raise ValueError(f"{name} is for samples: give --interval too, or a format of samples")
        if self.value_column and not self.name_columns:
            raise ValueError("value_column needs --name-column, the field that names the feature")
        if self.name_column and self.has_tags:
            raise ValueError(f"name_column is for long rows; {self.input_format} names its own")
        self._check_registry()

    @property
    def name_columns(self) -> tuple[str, ...]:
        return split_names(self.name_column)

    @property
    def has_tags(self) -> bool:
        return self.input_format not in ROW_FORMATS

    @property
    def reads_samples(self) -> bool:
        return self.has_tags or bool(self.name_columns or self.interval)

    @property
    def deciding(self) -> dict[str, object]:
        """The settings that results depend on. None of them is a secret."""
        return {
            field.name: getattr(self, field.name)
            for field in fields(self)
            if field.name not in ("schema_registry", "registry")
        }

    def _check_registry(self) -> None:
        options = self.registry or {}
        if self.schema_registry is None:
            if options:
                raise ValueError("registry needs --schema-registry URL")
            return
        if not is_web_address(self.schema_registry):
            # The URL is not quoted: it may carry a password.
            raise ValueError("schema_registry must be a URL such as https://HOST:8081")
        if self.input_format == "influx":
            raise ValueError("schema_registry does not go with influx, which has no schema")
        check_access("registry", options, REGISTRY_KEYS)


def split_names(option: str | None) -> tuple[str, ...]:
    """Give the names in an option that may join several by commas."""
    return tuple(filter(None, map(str.strip, (option or "").split(","))))
