"""What one call tells beside its verdicts: the turns of incidents, and each row's explanation."""

from bisect import bisect_right
from collections.abc import Hashable, Iterable, Iterator, Mapping
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._online.incidents.course import Course
from rocpca_stream._online.incidents.incident import Outcome
from rocpca_stream._online.inputs import Names
from rocpca_stream._online.kernel import SHARES, WHITENED
from rocpca_stream._online.model import Model
from rocpca_stream._online.subspace.control import contributions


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


class Run(NamedTuple):
    """Rows that the kernel took in one go, from the place `first` on."""

    first: int
    slots: Mapping[Hashable, int]
    explanations: Floats
    model: Model
    # The model's, as they lay in the slots.
    axes: Floats

    def control_contributions(self, explanations: Floats) -> Floats:
        """The parts of T² and of the SPE, laid out like the tables of these explanations."""
        white = explanations[:, WHITENED]
        return np.stack(contributions(white, self.axes[: self.model.rank]), axis=1)


# Some of the places that were asked for, their run, and its tables for them.
_Part = tuple[NDArray[np.intp], Run, Floats]
_FIRST = attrgetter("first")


class Report:
    __slots__ = ("alerts", "features", "runs", "turns")

    def __init__(self, features: Names) -> None:
        self.features = features
        self.turns: list[Turn] = []
        self.alerts: list[Alert] = []
        self.runs: list[Run] = []

    def run_at(self, place: int) -> Run:
        return self.runs[bisect_right(self.runs, place, key=_FIRST) - 1]

    def owners(self, places: NDArray[np.intp]) -> NDArray[np.intp]:
        """The index of the run that has each of these places."""
        return np.searchsorted(list(map(_FIRST, self.runs)), places, side="right") - 1

    def explain(self, places: NDArray[np.intp]) -> Explanation:
        parts, names = list(self._by_run(places)), dict.fromkeys(self.features)
        for _, run, table in parts:
            if run.slots.keys() - names.keys():
                blamed = set(np.flatnonzero(table[:, SHARES].any(axis=0)).tolist())
                names |= dict.fromkeys(name for name, slot in run.slots.items() if slot in blamed)
        told = ((rows, run, table[:, :WHITENED]) for rows, run, table in parts)
        return Explanation(tuple(names), *_by_name(told, (WHITENED, len(places)), tuple(names)))

    def explain_control(self, places: NDArray[np.intp]) -> Floats:
        """The parts of T² and of the SPE, each as rows × the caller's features."""
        parts = (
            (rows, run, run.control_contributions(table))
            for rows, run, table in self._by_run(places)
        )
        return _by_name(parts, (2, len(places)), self.features)

    def explain_one(self, place: int, table: int) -> dict[Hashable, float]:
        run = self.run_at(place)
        slots, explained = run.slots, run.explanations[place - run.first]
        values = explained[table].tolist()
        told = {name: values[slots.get(name, -1)] for name in self.features}
        if lacking := slots.keys() - told.keys():
            shares = explained[SHARES].tolist()
            told |= {
                it: values[slot] for it, slot in slots.items() if it in lacking and shares[slot]
            }
        return told

    def _by_run(self, places: NDArray[np.intp]) -> Iterator[_Part]:
        owners = self.owners(places)
        order = owners.argsort(kind="stable")
        edges = np.flatnonzero(np.diff(owners[order])) + 1
        for rows in np.split(order, edges) if len(order) else ():
            run = self.runs[owners[rows[0]]]
            yield rows, run, run.explanations[places[rows] - run.first]


def _by_name(parts: Iterable[_Part], shape: tuple[int, int], names: Names) -> Floats:
    """From rows × tables × slots for each run, to tables × rows × names."""
    tables, known, columns = np.empty((*shape, len(names))), None, []
    for rows, run, table in parts:
        if run.slots is not known:
            # The last slot is no series: it has no share, and nothing is expected of it.
            known, columns = run.slots, [run.slots.get(name, -1) for name in names]
        tables[:, rows] = table.take(columns, axis=2).swapaxes(0, 1)
    return tables
