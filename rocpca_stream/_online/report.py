"""What one call tells beside its verdicts: the turns of incidents, and each row's explanation."""

from bisect import bisect_right
from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._online.incidents.course import Course
from rocpca_stream._online.incidents.incident import Outcome
from rocpca_stream._online.inputs import Names
from rocpca_stream._online.kernel import N_EXPLAINED, SHARES


class Turn(NamedTuple):
    """An incident has opened, or closed with an outcome, at this place among the rows."""

    place: int
    course: Course
    outcome: Outcome | None


class Alert(NamedTuple):
    """At this place an incident that pages has got worse, or its causes are back."""

    place: int
    course: Course
    is_over: bool


class Explanation(NamedTuple):
    """Rows × features: the caller's, and then any that the rows lack and that are to blame."""

    features: Names
    shares: Floats
    expected: Floats
    # The same, with a counter as the reading that it should have had.
    readings: Floats


class Report:
    __slots__ = ("_firsts", "_runs", "alerts", "features", "turns")

    def __init__(self, features: Names) -> None:
        self.features = features
        self.turns: list[Turn] = []
        self.alerts: list[Alert] = []
        self._firsts: list[int] = []
        self._runs: list[tuple[Mapping[Hashable, int], Floats]] = []

    def add(self, first: int, slots: Mapping[Hashable, int], explanations: Floats) -> None:
        """The kernel's explanations of the rows from this place on."""
        self._firsts.append(first)
        self._runs.append((slots, explanations))

    def explain(self, places: NDArray[np.intp]) -> Explanation:
        owners = np.searchsorted(self._firsts, places, side="right") - 1
        order = owners.argsort(kind="stable")
        parts, names = [], dict.fromkeys(self.features)
        for rows in (
            np.split(order, np.flatnonzero(np.diff(owners[order])) + 1) if len(order) else ()
        ):
            slots, table = self._runs[owners[rows[0]]]
            parts.append((rows, slots, table[places[rows] - self._firsts[owners[rows[0]]]]))
            if slots.keys() - names.keys():
                is_blamed = parts[-1][2][:, SHARES].any(axis=0).tolist()
                names |= dict.fromkeys(name for name, slot in slots.items() if is_blamed[slot])
        tables, known, columns = np.empty((N_EXPLAINED, len(places), len(names))), None, []
        for rows, slots, table in parts:
            if slots is not known:
                # The last slot is no series: it has no share, and nothing is expected of it.
                known, columns = slots, [slots.get(name, -1) for name in names]
            tables[:, rows] = table.take(columns, axis=2).swapaxes(0, 1)
        return Explanation(tuple(names), *tables)

    def explain_one(self, place: int, table: int) -> dict[Hashable, float]:
        run = bisect_right(self._firsts, place) - 1
        slots, explanations = self._runs[run]
        explained = explanations[place - self._firsts[run]]
        values = explained[table].tolist()
        told = {name: values[slots.get(name, -1)] for name in self.features}
        if lacking := slots.keys() - told.keys():
            shares = explained[SHARES].tolist()
            told |= {
                it: values[slot] for it, slot in slots.items() if it in lacking and shares[slot]
            }
        return told
