"""Long tables, with one reading to a row, as historians and InfluxDB export them."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field

from rocpca_connectors._errors import SettingError
from rocpca_connectors._files.columns import Cells, Column, ColumnSet
from rocpca_connectors._formats.settings import FormatSettings
from rocpca_connectors._pipeline import names
from rocpca_connectors._pipeline.roles import Role
from rocpca_connectors._wording import as_option

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class LongColumns:
    names: list[Column]
    value: Column
    tags: list[Column]
    """InfluxDB's tags, which tell the series of one field apart."""
    _seen: set[str] = field(default_factory=set)
    _by_outline: dict[str, str] = field(default_factory=dict)

    def read_names(self, table: Sequence[Cells]) -> list[str]:
        """As the same series is named in line protocol: `net.bytes_recv{interface=eth0}`."""
        keys = list(zip(*(table[column.place] for column in self.names + self.tags), strict=True))
        spelt = {key: self._spell(list(map(names.tidy, key))) for key in dict.fromkeys(keys)}
        for name in [name for name in spelt.values() if name not in self._seen]:
            self._seen.add(name)
            if (first := self._by_outline.setdefault(names.outline(name), name)) != name:
                log.warning("%r and %r look alike, but are read as two series", first, name)
        return list(map(spelt.__getitem__, keys))

    def _spell(self, parts: list[str]) -> str:
        tags = zip(self.tags, parts[len(self.names) :], strict=True)
        labels = ",".join(f"{tag.name}={text}" for tag, text in tags if text)
        return ".".join(filter(None, parts[: len(self.names)])) + f"{{{labels}}}" * bool(labels)


def find_long_columns(columns: ColumnSet, formats: FormatSettings) -> LongColumns | None:
    """Those that the options name, or else those whose names leave no doubt. They get roles."""
    if formats.name_column:
        named = [columns.find(name, "--name-column") for name in formats.name_columns]
        long = LongColumns(
            named, columns.find(formats.value_column or "value", "--value-column"), []
        )
        if not columns.having(Role.TIME):
            raise SettingError("a long table needs a time; name its column with --timestamp")
    elif guess := _recognise(columns):
        long = guess
        log.info(
            "one reading to a row: read as with %s %s",
            as_option("--name-column", ",".join(column.name for column in long.names)),
            as_option("--value-column", long.value.name),
        )
    else:
        return None
    for column in columns.having(Role.FEATURE) + columns.having(Role.EMPTY):
        column.role = column.given = Role.NOT_CHOSEN
    for column in long.names + long.tags:
        column.role = column.given = Role.NAME
    for column in columns.all:
        if "quality" in names.words_of(column.name) and column.is_open:
            column.role = column.given = Role.QUALITY
    long.value.role = long.value.given = Role.FEATURE
    long.value.notation.is_mixed, long.value.notation.units = True, [""]
    return long


def _recognise(columns: ColumnSet) -> LongColumns | None:
    free = [column for column in columns.all if column.is_open]
    named = [column for column in free if names.suggests_series(column.name, column.is_numeric)]
    numeric = [column for column in free if column.is_numeric and column not in named]
    numeric = [column for column in numeric if not names.describes_reading(column.name)]
    values = [column for column in free if names.suggests_value(column.name)]
    is_influx = {"_field", "_value"} <= {column.name for column in free}
    # Beside a column that is called the value, a copy of it or a constant is no other reading.
    values = values or numeric
    others = [c for c in numeric if c.sample != values[0].sample and len(set(c.sample)) > 1]
    if not named or len(values) != 1 or (others and not is_influx):
        return None
    if not columns.having(Role.TIME):
        log.warning(
            "if %r names each row's reading, give --name-column and --timestamp", named[0].name
        )
        return None
    named = [c for c in named if c.name in ("_measurement", "_field")] if is_influx else named
    labels = [c for c in free if c.role is not Role.TIME and c not in named + values]
    machines = [c for c in labels if names.suggests_entity(c.name, c.is_numeric)]
    if machines and not columns.having(Role.ENTITY):
        machines[0].role = machines[0].given = Role.ENTITY
    tags = [c for c in labels if is_influx and c.role is not Role.ENTITY]
    named.sort(key=lambda column: column.name == "_field")
    return LongColumns(named, values[0], sorted(tags, key=lambda tag: tag.name))
