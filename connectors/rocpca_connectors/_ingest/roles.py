"""What a column or field stands for: by the options, by its name, and in a file by its values."""

import re
from enum import StrEnum

import numpy as np

from rocpca_connectors._ingest.columns import ColumnSettings
from rocpca_connectors._ingest.names import (
    RESET_FIELD,
    fold,
    is_among,
    is_named,
    is_plainly_time,
    suggests_answer,
    suggests_time,
    words_of,
)
from rocpca_connectors._ingest.rows import Floats
from rocpca_connectors._ingest.times import are_serial_dates, looks_like_epoch, read_time

N_JUDGED = 100
"""A column's role is final once it has had this many values."""

_CONVINCING = 10
_INDEX = re.compile(r"|index|idx|unnamed: ?\d+|__index_level_\d__")
_COUNTER = re.compile(
    r"#|no\.?|nr\.?|(row|line|record|sample|seq|sequence|step|obs)?[ _]?(id|no|num|number)?"
)
_PLAIN_TIME = re.compile(r"time( ?[(\[].*)?")
_STAMP = re.compile(r"(date|date[ _]?time|time[ _]?stamp)( ?[(\[]|$)")


class Role(StrEnum):
    """The values are how the log describes a column."""

    FEATURE = "feature"
    EMPTY = "empty so far"
    TEXT = "text"
    TIME = "a time"
    TIME_PART = "part of the time"
    ELAPSED = "elapsed time"
    COUNTER = "a row counter"
    LABEL = "a label of 0 and 1"
    IGNORED = "ignored"
    NOT_CHOSEN = "not chosen"
    ENTITY = "the entity"
    PEERS = "names the peers"
    NAME = "names the reading"
    QUALITY = "a quality, so a bad reading is scored as it is"
    BOOKKEEPING = "bookkeeping"
    RESET = "resets"


class Roles(dict[str, Role | None]):
    """The role that the options give to each name, or None where they leave it open."""

    def __init__(self, settings: ColumnSettings) -> None:
        self.settings = settings
        options: dict[str | None, Role] = dict.fromkeys(settings.peers, Role.PEERS)
        options |= {
            RESET_FIELD: Role.RESET,
            settings.entity: Role.ENTITY,
            settings.timestamp: Role.TIME,
        }
        self._named = {fold(name): role for name, role in options.items() if name}

    def __missing__(self, name: str) -> Role | None:
        role = self[name] = self._named.get(fold(name)) or self._choose(name)
        return role

    def wants_series(self, feature: str) -> bool:
        """In an option, a name without labels stands for its series with any."""
        role = self[feature]
        if role in (None, Role.NOT_CHOSEN):
            role = self[feature.partition("{")[0]]
        return role not in (Role.IGNORED, Role.NOT_CHOSEN)

    def _choose(self, name: str) -> Role | None:
        for matches in (is_named, is_among):  # an exact name wins over a pattern
            if matches(name, self.settings.ignore):
                return Role.IGNORED
            if matches(name, self.settings.features):
                return Role.FEATURE
        return Role.NOT_CHOSEN if self.settings.features else None


def judge_numbers(name: str | None, numbers: Floats) -> Role:
    """Judge by the first values. A `name` of None is the lack of a header; '' is an index's."""
    if not (np.abs(numbers) < 1e300).all():
        return Role.FEATURE
    if name and suggests_answer(name) and np.isin(numbers, (0, 1)).all():
        return Role.LABEL
    label = "?" if name is None else fold(name)
    steps = np.diff(numbers)
    is_sorted = bool((steps >= 0).all() or (steps <= 0).all())
    runs_on = is_sorted and np.count_nonzero(steps) >= _CONVINCING
    # As in a message, it takes the name to make a time of a number: a counter rises too.
    may_be_time = suggests_time(name) if name else runs_on
    if (may_be_time and are_epochs(numbers)) or are_serial_dates(name or "", numbers):
        return Role.TIME
    if (is_sorted and _PLAIN_TIME.fullmatch(label)) or _STAMP.match(label):
        return Role.ELAPSED
    if name and runs_on and _is_elapsed_time(name, steps[steps != 0]):
        return Role.ELAPSED
    is_whole = bool((numbers % 1 == 0).all())
    if _INDEX.fullmatch(label) and (is_whole or runs_on):
        return Role.COUNTER
    is_counter_name = _COUNTER.fullmatch(label) is not None
    counts_by_one = (is_counter_name or label in ("i", "n")) and (steps == 1).all()
    counts_on = len(steps) >= _CONVINCING and np.mean(steps == 1) >= 0.9
    is_counter = counts_by_one or counts_on or (is_counter_name and runs_on)
    return Role.COUNTER if is_whole and is_counter else Role.FEATURE


def are_epochs(numbers: Floats) -> bool:
    return all(looks_like_epoch(read_time(f"{number:.0f}")) for number in numbers)


def is_paced(numbers: Floats) -> bool:
    """Say whether numbers run one way in steps that recur, as a clock does and no counter."""
    steps = np.diff(numbers)
    runs_on = max(np.sum(steps > 0), np.sum(steps < 0)) >= 0.9 * np.count_nonzero(steps) > 0
    return bool(runs_on) and len(set(steps)) <= len(steps) / 5


def _is_elapsed_time(name: str, steps: Floats) -> bool:
    """A temperature may rise for a while too, but not in even steps, and it is a capital T."""
    if is_plainly_time(name):
        return True
    is_even = np.mean(np.abs(steps / np.median(steps) - 1) < 0.02) >= 0.9
    has_time_word = "time" in words_of(name) or re.match(r"t(?![a-z])", name) is not None
    return bool(is_even) and has_time_word and suggests_time(name)
