"""What each field of a row stands for: worked out once for all the rows of one shape."""

import math
import re
import struct
from collections import Counter
from collections.abc import Callable
from itertools import starmap
from operator import itemgetter
from typing import Any

from rocpca_connectors._ingest.labelling import NAMING_ROLES, is_label, labels_of
from rocpca_connectors._ingest.names import (
    RESET_FIELD,
    fold,
    is_plainly_time,
    suggests_answer,
    suggests_entity,
    suggests_time,
)
from rocpca_connectors._ingest.parsing import checked_name
from rocpca_connectors._ingest.roles import Role, Roles
from rocpca_connectors._ingest.rows import NO_LABELS, Cause, Features, InvalidError, Labels
from rocpca_connectors._ingest.suspicions import Label
from rocpca_connectors._ingest.times import doubt_epoch, looks_like_epoch, spells_time
from rocpca_connectors._ingest.values import read_number

_ISO_TIME = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:")


class Layout:
    """Every field is a column of `names`; one that is not a feature gets the value NaN."""

    def __init__(self, names: Features, roles: Roles, notify: Callable[[str], None]) -> None:
        if len(set(names)) < len(names):
            repeated = Counter(names).most_common(1)[0][0]
            raise InvalidError(Cause.BAD_NAME, f"two fields are both named {repeated!r}")
        self.names = names
        self._pack = struct.Struct(f"{len(names)}d").pack
        self._settings = settings = roles.settings
        self._notify = notify
        given = {i: role for i, name in enumerate(names) if (role := roles[name])}
        self._entity = self._find(given, Role.ENTITY, settings.entity)
        self._timestamp = self._find(given, Role.TIME, settings.timestamp)
        self._reset = self._find(given, Role.RESET, RESET_FIELD)
        self._left_out = [i for i, role in given.items() if role is not Role.FEATURE]
        self._unnamed = unnamed = [
            i for i in range(len(names)) if given.get(i) in (None, Role.NOT_CHOSEN)
        ]
        self._times = [i for i in unnamed if suggests_time(names[i])]
        self._times.sort(key=lambda i: not is_plainly_time(names[i]))
        self._features_or_times = [i for i in self._times if i not in given]
        self._answers = [i for i in unnamed if i not in given and suggests_answer(names[i])]
        self._label_places = [
            i for i, name in enumerate(names) if is_label(name, given.get(i), True)
        ]
        self._naming = {i for i, role in given.items() if role in NAMING_ROLES}
        self._missing = set(map(fold, settings.missing))
        self._labels = {
            i: Label(names[i], notify, holds_numbers=i not in given)
            for i in (() if settings.entity else unnamed)
            if suggests_entity(names[i], holds_numbers=i not in given)
        }
        # Only a field that has been seen to hold text is looked at.
        self._textual: set[int] = set()
        has_options = settings.entity or settings.timestamp
        self._is_plain = not (
            self._left_out or self._times or self._answers or self._labels or has_options
        )
        """Whether every field is a feature, and none has held text."""

    def entity(self, values: list[Any]) -> str:
        value = None if self._entity is None else values[self._entity]
        if isinstance(value, float) and value.is_integer():
            value = int(value)
        name = "" if value is None else checked_name(str(value), "the entity's name")
        if not name:
            error = f"the entity field {self._settings.entity!r} is missing or empty"
            raise InvalidError(Cause.NO_ENTITY, error)
        return name

    def labels(self, values: list[Any]) -> Labels:
        if not self._label_places:
            return NO_LABELS
        places = [i for i in self._label_places if type(values[i]) is str or i in self._naming]
        return labels_of(tuple([self.names[i] for i in places]), tuple([values[i] for i in places]))

    def time(self, values: list[Any], default: float, read_time: Callable[[Any], float]) -> float:
        """Give the time in the chosen field; with no default, a field named like a time serves."""
        if self._settings.timestamp:
            time = math.nan if self._timestamp is None else read_time(values[self._timestamp])
            if self._timestamp is not None and not math.isnan(time):
                is_number = not isinstance(values[self._timestamp], str)
                if is_number and (doubt := doubt_epoch(self._settings.timestamp, time)):
                    self._notify(f"the field {doubt}")
                return time
            self._notify(f"a row has no readable time in the field {self._settings.timestamp!r}")
        elif math.isnan(default):
            for i in self._times:
                number = _as_number(values[i])
                is_time = number is None or looks_like_epoch(number)
                if is_time and not math.isnan(time := read_time(values[i])):
                    return time
            if str in map(type, values):  # as in a table, a date is a time under any name
                texts = (values[i] for i in self._unnamed if type(values[i]) is str)
                return read_time(next(filter(_ISO_TIME.match, texts), None))
        return default

    def watch(
        self, values: list[Any], entity: str | None, time: float, may_refuse: bool = False
    ) -> None:
        """Warn if a field shows that the rows of one model come from several machines."""
        for i, label in self._labels.items():
            if not label.is_settled and values[i] is not None:
                label.may_refuse = may_refuse
                label.see(entity, values[i], time)

    def asks_for_reset(self, values: list[Any]) -> bool:
        return self._reset is not None and _as_number(values[self._reset]) == 1

    def plain_numbers(self, rows: list[Any]) -> bytes | None:
        """Give rows as packed floats, if all have the fields of the first and only numbers."""
        if not self._is_plain:
            return None
        try:
            if len(rows) == 1:
                return self._pack(*rows[0].values())
            # An itemgetter of one field gives no tuple. It also passes over extra fields.
            if len(self.names) < 2 or sum(map(len, rows)) != len(rows) * len(self.names):
                return None
            return b"".join(starmap(self._pack, map(itemgetter(*rows[0]), rows)))
        except (KeyError, TypeError, struct.error):
            return None

    def numbers(self, values: list[Any]) -> bytes:
        """Give the row as packed floats. `values` is used up."""
        for i in self._left_out:
            values[i] = math.nan
        for i in self._features_or_times:
            values[i] = self._number(i, values[i])
            if looks_like_epoch(values[i]):
                self._notify(f"the field {self.names[i]!r} holds a time, and is not scored")
                values[i] = math.nan
        for i in self._answers:
            if _as_number(values[i]) in (0, 1):
                self._notify(
                    f"the field {self.names[i]!r} is a label of 0 and 1, and is not scored"
                    " unless --features names it"
                )
                values[i] = math.nan
        for i in self._textual:
            values[i] = self._number(i, values[i])
        try:
            return self._pack(*values)
        except struct.error:
            if str in map(type, values):
                self._note_text(values)
            return self.numbers([math.nan if value is None else value for value in values])

    def _note_text(self, values: list[Any]) -> None:
        self._is_plain = False
        for i, value in enumerate(values):
            if type(value) is str:
                self._textual.add(i)
                if not (self._settings.entity or read_number(value) or spells_time(value)):
                    self._labels[i] = Label(self.names[i], self._notify)

    def _number(self, column: int, value: Any) -> float:
        number = _as_number(value)
        if number is not None:
            return number
        if fold(value) not in self._missing:
            self._notify(
                f"the field {self.names[column]!r} holds text or a time, and is not scored"
            )
        return math.nan

    def _find(self, roles: dict[int, Role], wanted: Role, option: str | None) -> int | None:
        """Of fields that differ only in case, the one that is spelt like the option wins."""
        places = [i for i, role in roles.items() if role is wanted]
        return max(places, key=lambda i: self.names[i] == option) if places else None


def _as_number(value: str | float | None) -> float | None:
    if isinstance(value, str):
        return read_number(value)
    return math.nan if value is None else value
