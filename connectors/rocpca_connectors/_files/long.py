"""Long tables, with one reading to a row, as historians and InfluxDB export them."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import filterfalse, repeat

from rocpca_connectors._errors import SettingError
from rocpca_connectors._files.columns import Cells, Chunk, Column, ColumnSet
from rocpca_connectors._formats.settings import FormatSettings
from rocpca_connectors._ingest import names
from rocpca_connectors._ingest.columns import MAX_NAME_LENGTH
from rocpca_connectors._ingest.notices import Notices
from rocpca_connectors._ingest.roles import Role
from rocpca_connectors._ingest.rows import Features
from rocpca_connectors._wording import as_option

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class LongColumns:
    names: list[Column]
    value: Column
    tags: list[Column] = field(default_factory=list)
    """InfluxDB's tags, which tell the series of one field apart."""
    _spelt: dict[tuple[str, ...], Features] = field(default_factory=dict)
    _notify: Notices = field(default_factory=Notices)
    _by_outline: dict[str, str] = field(default_factory=dict)

    def read_names(self, table: Sequence[Cells]) -> list[Features]:
        """As the same series is named in line protocol: `net.bytes_recv{interface=eth0}`."""
        keys = list(zip(*(table[column.place] for column in self.names + self.tags), strict=True))
        for key in filterfalse(self._spelt.__contains__, keys):
            if sum(map(len, key)) <= MAX_NAME_LENGTH:
                (name,) = self._spelt[key] = (self._spell(list(map(names.tidy, key))),)
                if (first := self._by_outline.setdefault(names.outline(name), name)) != name:
                    self._notify(f"{first!r} and {name!r} look alike, but are read as two series")
        return list(map(self._spelt.get, keys, repeat(("",))))

    def _spell(self, parts: list[str]) -> str:
        tags = zip(self.tags, parts[len(self.names) :], strict=True)
        labels = ",".join(f"{tag.name}={text}" for tag, text in tags if text)
        return ".".join(filter(None, parts[: len(self.names)])) + f"{{{labels}}}" * bool(labels)


def find_long_columns(
    columns: ColumnSet, formats: FormatSettings, chunk: Chunk
) -> LongColumns | None:
    """Those that the options name, or else those that leave no doubt. They get roles."""
    if formats.name_column:
        named = [columns.find(name, "--name-column") for name in formats.name_columns]
        long = LongColumns(named, columns.find(formats.value_column or "value", "--value-column"))
        if not columns.having(Role.TIME, Role.TIME_PART):
            raise SettingError("a long table needs a time; name its column with --timestamp")
    elif guess := _recognise(columns, chunk):
        long = guess
        log.info(
            "one reading to a row: read as with %s %s",
            as_option("--name-column", ",".join(column.name for column in long.names)),
            as_option("--value-column", long.value.name),
        )
    else:
        return None
    for column in columns.all:
        if column in long.names + long.tags:
            column.settle(Role.NAME)
        elif column.is_open and "quality" in names.words_of(column.name):
            column.settle(Role.QUALITY)
        elif column.role in (Role.FEATURE, Role.EMPTY):
            column.settle(Role.NOT_CHOSEN)
    long.value.settle(Role.FEATURE).notation.mix()
    return long


def _recognise(columns: ColumnSet, chunk: Chunk) -> LongColumns | None:
    times = columns.having(Role.TIME, Role.TIME_PART)
    free = [column for column in columns.all if column.is_open and column not in times]
    named = [column for column in free if names.suggests_series(column.name, column.is_numeric)]
    numeric = [c for c in free if c.is_numeric and c not in named]
    numeric = [c for c in numeric if not names.describes_reading(c.name)]
    called_value = [c for c in free if names.suggests_value(c.name)]
    called_value = called_value or [c for c in free if names.fold(c.name) == "state"]
    values = called_value or numeric
    if len(values) != 1 or any(column.given is Role.FEATURE for column in columns.all):
        return None
    (value,) = values
    is_influx = {"_field", "_value"} <= {column.name for column in free}
    # Beside a column that is called the value, a copy of it or a constant is no other reading.
    others = [c for c in numeric if c.sample != value.sample and len(set(c.sample)) > 1]
    labels = [column for column in free if column not in (*named, value)]
    machines = [c for c in labels if names.suggests_entity(c.name, c.is_numeric)]
    if is_influx:
        named = [c for name in ("_measurement", "_field") for c in named if c.name == name]
    elif not called_value:  # a `Name` beside a `CPU` is a machine's
        named = [c for c in named if names.fold(c.name) != "name"]
    elif not named:
        texts = [c for c in labels if c.role is Role.TEXT and (c not in machines or _is_vague(c))]
        named = [c for c in texts if _is_vague(c) or _splits_times(c, times, chunk)][-1:]
    if not named or (others and not is_influx):
        return None
    if not times:
        advice = "give --name-column and --timestamp"
        log.warning("if %r names each row's reading, %s", named[0].name, advice)
        return None
    if (machines := [c for c in machines if c not in named]) and not columns.having(Role.ENTITY):
        machines[0].settle(Role.ENTITY)
    tags = [c for c in free if is_influx and c.is_open and c not in (*named, value)]
    return LongColumns(named, value, sorted(tags, key=lambda tag: tag.name))


def _is_vague(column: Column) -> bool:
    return names.words_of(column.name)[:1] in (["entity"], ["label"])


def _splits_times(column: Column, times: list[Column], chunk: Chunk) -> bool:
    """Say whether the times and the column's cells each recur, but no pair of them does."""
    moments = list(zip(*(chunk.cells[time.place] for time in times), strict=True))
    cells = chunk.cells[column.place]
    most = max(len(set(moments)), len(set(cells)))
    return most <= len(moments) * 2 / 3 and len(set(zip(moments, cells, strict=True))) == len(cells)
