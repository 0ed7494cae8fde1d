"""The whole fleet on one axis, in a few lanes: one for each entity, or for each group."""

import heapq
import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from itertools import takewhile
from typing import NamedTuple

from rocpca_connectors._views.axis import TIME
from rocpca_connectors._views.charts import Chart
from rocpca_connectors._views.listing import Record
from rocpca_connectors._wording import visible

MOST_LANES = 12

_MOST_DESCRIBED = 200
_MOST_SAMPLED = 500
_LONGEST_LABEL = 26


class Member(NamedTuple):
    name: str
    labels: Mapping[str, str]
    group: str | None


class Mark(NamedTuple):
    """An incident. The end of one that is still going on is infinite."""

    entity: str
    start: float
    end: float
    record: Record


class _Lane(NamedTuple):
    name: str
    filter: dict[str, str]
    """What selects its entities from the list of them."""
    entities: list[str]


def draw(
    members: Sequence[Member],
    marks: Sequence[Mark],
    unit: str = TIME,
    backdrop: Callable[[list[str]], Chart] = lambda _: {},
) -> Chart:
    """`members` has the most troubled first. `backdrop` adds to the lane of some entities."""
    lanes = _lanes(members, {mark.entity for mark in marks})
    places = {name: place for place, lane in enumerate(lanes) for name in lane.entities}
    worst = heapq.nlargest(
        _MOST_DESCRIBED, marks, key=lambda it: (it.end == math.inf, _severity(it))
    )
    described = set(map(id, worst))
    bars: list[list[object]] = [[] for _ in lanes]
    for mark in marks:
        is_open = mark.record["event"] != "closed"
        bar: list[object] = [mark.start, mark.end, _severity(mark), int(is_open)]
        if id(mark) in described:
            fields = ("incident", "key", "entity", "summary")
            bar.append({name: mark.record[name] for name in fields if name in mark.record})
        bars[places[mark.entity]].append(bar)
    labels = [*_shortened([lane.name for lane in lanes if lane.filter]), lanes[-1].name]
    return {
        "kind": "timeline",
        "unit": unit,
        "lanes": [
            {"name": name, "label": label, "filter": chosen, "n_entities": len(names), "bars": own}
            | backdrop(names)
            for (name, chosen, names), label, own in zip(lanes, labels, bars, strict=False)
        ],
    }


def _severity(mark: Mark) -> int:
    return int(mark.record["severity"] or 0)


def _lanes(members: Sequence[Member], troubled: set[str]) -> list[_Lane]:
    facet, key_of = _grouping(members, troubled)
    groups: defaultdict[str | None, list[str]] = defaultdict(list)
    for member in members:
        groups[key_of(member)].append(member.name)
    rest = groups.pop(None, [])
    lanes = [_Lane(str(key), {facet: str(key)}, names) for key, names in groups.items()]
    if len(lanes) + bool(rest) > MOST_LANES:
        rest += [name for lane in lanes[MOST_LANES - 1 :] for name in lane.entities]
        del lanes[MOST_LANES - 1 :]
    return [*lanes, _Lane("others" if lanes else "all", {}, rest)] if rest else lanes


def _grouping(
    members: Sequence[Member], troubled: set[str]
) -> tuple[str, Callable[[Member], str | None]]:
    """The filter that selects a lane's entities, and each member's value for it."""
    if len(members) <= MOST_LANES:
        return "entity", lambda it: it.name
    if len({member.group for member in members} - {None}) > 1:
        return "group", lambda it: it.group
    if label := _best_label(members[:: 1 + len(members) // _MOST_SAMPLED]):
        return "label", lambda it: f"{label}={it.labels[label]}" if label in it.labels else None
    return "entity", lambda it: it.name if it.name in troubled else None


def _best_label(members: Sequence[Member]) -> str | None:
    """The one that the most entities have, and then the one that fills the lanes best."""
    values: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for member in members:
        for label, value in member.labels.items():
            values[label][value] += 1
    fits = [
        (counts.total(), -abs(len(counts) - MOST_LANES), label)
        for label, counts in values.items()
        if 2 <= len(counts) <= counts.total() / 3
    ]
    return max(fits)[-1] if fits else None


def _shortened(names: list[str]) -> list[str]:
    """Long names lose the words that all of them end with, and then those that they start with."""
    if len(set(names)) > 1 and max(map(len, names)) > _LONGEST_LABEL:
        names = [name[::-1] for name in _without_common_start([name[::-1] for name in names])]
    if len(set(names)) > 1 and max(map(len, names)) > _LONGEST_LABEL:
        names = _without_common_start(names)
    return [visible(name, _LONGEST_LABEL) for name in names]


def _without_common_start(names: list[str]) -> list[str]:
    shared = takewhile(lambda letters: len(set(letters)) == 1, zip(*names, strict=False))
    whole_words = re.sub(r"[^\W_]+\Z", "", "".join(letters[0] for letters in shared))
    return [f"…{name[len(whole_words) :]}" for name in names] if whole_words else names
