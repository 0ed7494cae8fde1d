"""Long tables, with one reading to a row, as historians and InfluxDB export them."""

import logging

from rocpca_connectors._errors import SettingError
from rocpca_connectors._files.columns import Chunk, Column, ColumnSet
from rocpca_connectors._formats.settings import FormatSettings
from rocpca_connectors._ingest import names
from rocpca_connectors._ingest.columns import MAX_NAME_LENGTH
from rocpca_connectors._ingest.notices import Notices
from rocpca_connectors._ingest.roles import Role
from rocpca_connectors._ingest.rows import Features
from rocpca_connectors._wording import as_option

log = logging.getLogger(__name__)


class ReadingNames(dict[tuple[str, ...], Features]):
    """The name of a reading by its cells, as in line protocol: `net.bytes_recv{interface=eth0}`."""

    def __init__(self, named: list[Column], tags: list[Column]) -> None:
        """`tags` are InfluxDB's, which tell the series of one field apart."""
        self._columns, self._tags = tags + named, [tag.name for tag in tags]
        self._notify = Notices()
        self._by_outline: dict[str, str] = {}

    def read(self, chunk: Chunk) -> list[Features]:
        keys = zip(*(chunk.cells[column.place] for column in self._columns), strict=True)
        return list(map(self.__getitem__, keys))

    def __missing__(self, cells: tuple[str, ...]) -> Features:
        if sum(map(len, cells)) > MAX_NAME_LENGTH:
            return ("",)
        parts = list(map(names.tidy, cells))
        labels = ",".join(f"{k}={v}" for k, v in zip(self._tags, parts, strict=False) if v)
        name = ".".join(filter(None, parts[len(self._tags) :])) + f"{{{labels}}}" * bool(labels)
        if (first := self._by_outline.setdefault(names.outline(name), name)) != name:
            self._notify(f"{first!r} and {name!r} look alike, but are read as two series")
        return self.setdefault(cells, (name,))


def find_reading_names(
    columns: ColumnSet, formats: FormatSettings, chunk: Chunk
) -> ReadingNames | None:
    """By the columns that the options name, or else those that leave no doubt. They get roles."""
    tags: list[Column] = []
    if formats.name_column:
        named = [columns.find(name, "--name-column") for name in formats.name_columns]
        value = columns.find(formats.value_column or "value", "--value-column")
        if not columns.having(Role.TIME, Role.TIME_PART):
            raise SettingError("a long table needs a time; name its column with --timestamp")
    elif guess := _recognise(columns, chunk):
        named, value, tags = guess
        log.info(
            "one reading to a row: read as with %s %s",
            as_option("--name-column", ",".join(column.name for column in named)),
            as_option("--value-column", value.name),
        )
    else:
        return None
    for column in columns.all:
        if column in named + tags:
            column.settle(Role.NAME)
        elif column.is_open and "quality" in names.words_of(column.name):
            column.settle(Role.QUALITY)
        elif column.role in (Role.FEATURE, Role.EMPTY):
            column.settle(Role.NOT_CHOSEN)
    value.settle(Role.FEATURE).notation.mix()
    return ReadingNames(named, tags)


def _recognise(
    columns: ColumnSet, chunk: Chunk
) -> tuple[list[Column], Column, list[Column]] | None:
    """The columns of the name, the value and the tags."""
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
    return named, value, sorted(tags, key=lambda tag: tag.name)


def _is_vague(column: Column) -> bool:
    return names.words_of(column.name)[:1] in (["entity"], ["label"])


def _splits_times(column: Column, times: list[Column], chunk: Chunk) -> bool:
    """Say whether the times and the column's cells each recur, but no pair of them does."""
    moments = list(zip(*(chunk.cells[time.place] for time in times), strict=True))
    cells = chunk.cells[column.place]
    most = max(len(set(moments)), len(set(cells)))
    return most <= len(moments) * 2 / 3 and len(set(zip(moments, cells, strict=True))) == len(cells)
