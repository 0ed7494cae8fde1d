"""The columns of a table: which the options name, what the rest are, and how they write numbers."""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import filterfalse, islice
from typing import NamedTuple, Self

import numpy as np

from rocpca_connectors._errors import InputError, SettingError
from rocpca_connectors._files.announcer import Announcer
from rocpca_connectors._files.layout import TableLayout
from rocpca_connectors._files.numbers import COMMA, DecimalMarks, Notation, is_word, read_loosely
from rocpca_connectors._files.settings import FileSettings
from rocpca_connectors._formats.settings import split_names
from rocpca_connectors._ingest.columns import MAX_NAME_LENGTH, ColumnSettings
from rocpca_connectors._ingest.names import (
    fold,
    is_among,
    may_number_entities,
    suggests_answer,
    suggests_entity,
)
from rocpca_connectors._ingest.roles import N_JUDGED, Role, Roles, judge_numbers
from rocpca_connectors._ingest.rows import Invalid
from rocpca_connectors._ingest.suspicions import Label
from rocpca_connectors._ingest.times import spells_time
from rocpca_connectors._suggestions import nearest
from rocpca_connectors._wording import listed

Cells = Sequence[str]

_CONVINCING = 10

log = logging.getLogger(__name__)


class Chunk(NamedTuple):
    """Some rows of a table, column by column."""

    lines: Sequence[int]
    cells: Sequence[Cells]
    invalid: dict[int, Invalid]


@dataclass(eq=False)
class Column:
    name: str
    place: int
    header: str | None
    notation: Notation
    role: Role = Role.EMPTY
    given: Role | None = None
    """The role that the options give. A column that is not chosen may still be the time."""
    is_numeric: bool = False
    sample: list[str] = field(default_factory=list)
    label: Label | None = None

    def observe(self, cells: Cells) -> None:
        """Judge the column again, until it has had enough values.

        A word counts only a few times, so that no run of `Calibrating` hides the numbers after it.
        """
        if len(self.sample) >= N_JUDGED:
            return
        counts = Counter(self.sample)

        def is_spent(cell: str) -> bool:
            return self.notation.is_missing(cell) or (counts[cell] >= _CONVINCING and is_word(cell))

        if all(map(is_spent, set(cells))):
            return
        for cell in islice(filterfalse(is_spent, cells), N_JUDGED - len(self.sample)):
            self.sample.append(cell[:MAX_NAME_LENGTH])
            counts[self.sample[-1]] += 1
        self.notation.settle(self.sample)
        role = self._judge()
        self.is_numeric = role in (Role.FEATURE, Role.LABEL)
        self.role = role if role is Role.TIME and self.is_open else self.given or role

    def settle(self, role: Role) -> Self:
        self.role = self.given = role
        return self

    @property
    def is_open(self) -> bool:
        return self.given in (None, Role.NOT_CHOSEN)

    @property
    def is_the_time(self) -> bool:
        return self.given is Role.TIME

    def _judge(self) -> Role:
        readings = list(zip(self.sample, map(read_loosely, self.sample), strict=True))
        texts = [cell for cell, number in readings if number is None]
        if len(texts) < len(readings) / 2:
            return judge_numbers(self.header, np.array([n for _, n in readings if n is not None]))
        if self.notation.states:
            return Role.LABEL if suggests_answer(self.name) else Role.FEATURE
        return Role.TIME if sum(map(spells_time, texts)) > len(texts) / 2 else Role.TEXT


class ColumnSet:
    def __init__(self, layout: TableLayout, file: FileSettings, settings: ColumnSettings) -> None:
        self._marks = DecimalMarks(is_comma_taken=layout.separator == COMMA)
        self._announcer = Announcer()
        self._entity = settings.entity
        self.all = [
            Column(name, place, given or None, Notation(name, file.decimal, settings.missing))
            for place, (name, given) in enumerate(zip(layout.names, layout.header, strict=True))
        ]
        if layout.has_header and not layout.header[0]:
            self.all[0].header = ""
        self._apply(settings)

    def having(self, *roles: Role) -> list[Column]:
        return [column for column in self.all if column.role in roles]

    def observe(self, chunk: Chunk) -> None:
        for column, cells in zip(self.all, chunk.cells, strict=True):
            if column.is_open or column.role in (Role.FEATURE, Role.TIME):
                column.observe(cells)

    def settle(self, chunk: Chunk) -> None:
        features = self.having(Role.FEATURE)
        self._marks.settle([(c.notation, chunk.cells[c.place]) for c in features])
        self._announcer.tell({column.name: column.role for column in self.all}, chunk.lines[0])

    def find_labels(self, rows_needed: int) -> None:
        """Watch the columns that may tell machines apart."""
        for column in self.all:
            is_text = column.role in (Role.TEXT, Role.NOT_CHOSEN) and not column.is_numeric
            is_whole = all(cell.strip(" -").isdigit() for cell in column.sample)
            repeats = len(set(column.sample)) <= len(column.sample) / 2
            is_id = suggests_entity(column.name, True) or (
                repeats and may_number_entities(column.name)
            )
            if column.is_open and (is_text or (is_whole and is_id)):
                column.label = Label(
                    column.name,
                    log.warning,
                    not is_text,
                    rows_needed,
                    may_refuse=True,
                    entity=self._entity,
                )

    def check_options(self) -> None:
        """In a wide table, each name that an option gives must be a column's."""
        for flag, options in self._options.items():
            for option in options:
                if not any(is_among(column.name, [option]) for column in self.all):
                    self.find(option, flag)

    def _apply(self, settings: ColumnSettings) -> None:
        features, ignore = (tuple(self._rejoin(o)) for o in (settings.features, settings.ignore))
        self._options = {"--features": features, "--ignore": ignore}
        roles = Roles(replace(settings, features=features, ignore=ignore))
        for column in self.all:
            column.given = roles[column.name]
        if [column.name for column in self.all[1:3]] == ["result", "table"]:  # InfluxDB's own
            for column in self.all:
                if column.place < 3 or column.name in ("_start", "_stop"):
                    column.given = Role.BOOKKEEPING
        for option in self._rejoin(settings.peers):
            self.find(option, "--peers").given = Role.PEERS
        for option in self._rejoin(split_names(settings.entity)):
            self.find(option, "--entity").given = Role.ENTITY
        if settings.timestamp:
            self.find(settings.timestamp, "--timestamp").given = Role.TIME
        for column in self.all:
            column.role = column.given or Role.EMPTY

    def _rejoin(self, options: Sequence[str]) -> Iterator[str]:
        """Put together again a name that the command line split at its own commas."""
        by_parts = {
            tuple(map(fold, column.name.split(","))): column.name
            for column in self.all
            if "," in column.name
        }
        rest = tuple(options)
        while rest:
            folded = tuple(map(fold, rest))
            starts = [parts for parts in by_parts if folded[: len(parts)] == parts]
            parts = max(starts, key=len, default=None)
            yield by_parts[parts] if parts else rest[0]
            rest = rest[len(parts) if parts else 1 :]

    def find(self, option: str, flag: str) -> Column:
        for column in self.all:
            if fold(column.name) == fold(option):
                return column
        names = [column.name for column in self.all]
        advice = nearest(option, names) or f"; the columns are {listed(names)}"
        raise SettingError(f"{flag} names {option!r}, which is not a column{advice}")


def no_features(name: str) -> InputError:
    advice = "to use one that was left out, give --features"
    return InputError(f"{name} has no column of numbers to score; {advice}")
