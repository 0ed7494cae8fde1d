"""From JSON messages and JSON lines to a batch of rows."""

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple, Protocol

from rocpca_connectors._ingest.columns import ColumnSettings
from rocpca_connectors._ingest.draft import Draft
from rocpca_connectors._ingest.layout import Layout
from rocpca_connectors._ingest.names import is_among
from rocpca_connectors._ingest.notices import Notices
from rocpca_connectors._ingest.parsing import (
    Shape,
    checked_message,
    dotted_names,
    name_of_key,
    not_a_row,
    parse_json,
    rows_of,
    unfold,
)
from rocpca_connectors._ingest.roles import Roles
from rocpca_connectors._ingest.rows import Cause, Features, InvalidError, Rows
from rocpca_connectors._ingest.times import read_certain_time

TimeReader = Callable[[Any], float]

_MOST_CACHED_FIELDS = 200_000


class Message(Protocol):
    """What is read of a Kafka record. Its timestamp is in milliseconds, and -1 for none."""

    @property
    def offset(self) -> int: ...
    @property
    def key(self) -> bytes | None: ...
    @property
    def value(self) -> bytes | None: ...
    @property
    def timestamp(self) -> int | None: ...


class Line(NamedTuple):
    """A line of a file, as a message whose offset is the line's number."""

    offset: int
    value: bytes
    key: None = None
    timestamp: None = None


def time_of(message: Message) -> float:
    stamp = message.timestamp
    return math.nan if stamp is None or stamp < 0 else stamp / 1000


def time_reader(settings: ColumnSettings) -> TimeReader:
    return partial(read_certain_time, zone=settings.zone)


class RowFormat:
    """Plain JSON. Other formats of whole rows find the rows and the key's name in their own way."""

    def timed_rows(self, message: Message) -> tuple[list[Any], float]:
        """Give the rows, and the time of those that have none of their own."""
        return rows_of(parse_json(checked_message(message.value))), time_of(message)

    def key_name(self, message: Message) -> str | None:
        return name_of_key(message.key) if message.key else None


class Layouts(dict[Shape, Layout]):
    """The layout of each shape of row, worked out when it is first asked for."""

    def __init__(self, settings: ColumnSettings, notify: Notices) -> None:
        self._roles = Roles(settings)
        self._notify = notify
        self._n_cached_fields = 0

    def __missing__(self, shape: Shape) -> Layout:
        names = tuple(dotted_names(shape))
        if not self._roles.settings.names_fields and _is_telegraf(names):
            error = "the row is Telegraf's JSON; give --input-format telegraf"
            raise InvalidError(Cause.BAD_FORMAT, error)
        layout = Layout(names, self._roles, self._notify)
        if not self:
            self._check_options(names)
        # A long name weighs as much as several fields.
        self._n_cached_fields += len(names) + sum(map(len, names)) // 64
        if self._n_cached_fields > _MOST_CACHED_FIELDS:
            self.clear()
            self._roles.clear()
            self._n_cached_fields = 0
        self[shape] = layout
        return layout

    def _check_options(self, names: Features) -> None:
        settings = self._roles.settings
        for option in (*settings.ignore, *settings.features, *settings.peers):
            if not any(is_among(name, [option]) for name in names):
                self._notify(f"the first row has no field {option!r}")


def _is_telegraf(names: Features) -> bool:
    """As plain rows, all its hosts and measurements would share one model and one set of names."""
    if "name" not in names and "metrics.0.name" not in names:
        return False
    parts = {name.removeprefix("metrics.0.").partition(".")[:2] for name in names}
    return parts >= {("fields", "."), ("tags", "."), ("timestamp", "")}


class JsonDecoder:
    """What a message decodes to depends on that message alone; only the logging has a memory."""

    def __init__(
        self,
        settings: ColumnSettings,
        read_time: TimeReader | None = None,
        row_format: RowFormat | None = None,
    ) -> None:
        self._settings = settings
        self._read_time = read_time or time_reader(settings)
        self._format = row_format or RowFormat()
        self._layouts = Layouts(settings, Notices())
        self._missing_codes = settings.missing_codes

    def decode_messages(self, messages: Iterable[Message]) -> Rows:
        draft = Draft()
        for message in messages:
            self._add_message(draft, message)
            draft.end_message(message.offset, message.key)
        return draft.finish(self._missing_codes)

    def decode_lines(self, lines: Iterable[tuple[int, bytes]]) -> Rows:
        return self.decode_messages([Line(number, line) for number, line in lines])

    def _add_message(self, draft: Draft, message: Message) -> None:
        entity = None
        try:
            if not self._settings.entity:
                entity = self._format.key_name(message)
            rows, time = self._format.timed_rows(message)
        except InvalidError as error:
            draft.refuse(error.invalid, entity, time_of(message))
            return
        if len(rows) > 1 and self._add_plain_rows(draft, rows, entity, time):
            return
        for row in rows:
            if not self._add_plain_rows(draft, [row], entity, time):
                self._add_row(draft, row, entity, time, type(message) is Line)

    def _add_plain_rows(
        self, draft: Draft, rows: list[Any], entity: str | None, time: float
    ) -> bool:
        """Most rows are flat, alike and all numbers, and need no look at each value."""
        layout = self._layouts.get(tuple(rows[0])) if type(rows[0]) is dict else None
        if layout is None or (cells := layout.plain_numbers(rows)) is None:
            return False
        draft.add(layout.names, cells, entity, time, len(rows))
        return True

    def _add_row(
        self, draft: Draft, row: Any, entity: str | None, time: float, may_refuse: bool
    ) -> None:
        values: list[Any] = []
        try:
            if type(row) is not dict:
                raise not_a_row(row)
            layout = self._layouts[unfold(row, values)]
            time = layout.time(values, time, self._read_time)
            if self._settings.entity:
                entity = layout.entity(values)
        except InvalidError as error:
            draft.refuse(error.invalid, entity, time)
            return
        layout.watch(values, entity, time, may_refuse)
        if layout.asks_for_reset(values):
            draft.reset_at_next_row()
        labels = layout.labels(values)
        draft.add(layout.names, layout.numbers(values), entity, time, labels=labels)
