"""The rows of one call, kept so that their blame can be worked out if it is asked for."""

import numpy as np
from numpy.typing import NDArray

from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._online.blame import Signals, blame
from rocpca_stream._online.incidents import IncidentEvent
from rocpca_stream._online.inputs import Names
from rocpca_stream._online.kernel import STATE
from rocpca_stream._online.model import Model
from rocpca_stream._online.replay import replay
from rocpca_stream._online.tracks import ELAPSED

# Rows that one run of the kernel took: the place of the first, and all that the kernel started
# from. The rows are in the columns of the names.
Run = tuple[int, Names, Floats, Floats, Model, bytes, bytes]


class Batch:
    __slots__ = ("_traced", "events", "features", "runs")

    def __init__(self, features: Names) -> None:
        self.features = features
        self.events: list[IncidentEvent] = []
        self.runs: list[Run] = []
        self._traced: tuple[int, Floats] | None = None

    def explain(self, rows: NDArray[np.intp]) -> tuple[Signals, Floats]:
        """The signals, and the expected values with each counter as a reading.

        They are for the caller's features, and then for any others of the model.
        """
        # As a rule one run took all rows, in the model's own columns, and nothing needs merging.
        if len(self.runs) == 1 and self.features and self.runs[0][4].features == self.features:
            values = self.runs[0][2].take(rows, axis=0)
            signals, readings = self._explain_run(0, rows, values)
            if not np.count_nonzero(np.isinf(values)) and signals.shares.any(axis=1).all():
                return signals, readings
        return self._merge_runs(np.asarray(rows, dtype=np.intp))

    def _explain_run(
        self, index: int, rows: NDArray[np.intp], values: Floats
    ) -> tuple[Signals, Floats]:
        """For the features of the run's model."""
        model, trace = self.runs[index][4], self._trace(index).take(rows, axis=0)
        signals = blame(model, trace)
        if not np.count_nonzero(signals.is_rate):
            return signals, signals.expected
        with np.errstate(all="ignore"):
            surplus = (signals.observed - signals.expected) * trace[:, ELAPSED]
            counted = np.nan_to_num(values[:, : len(model.features)] - surplus, nan=np.nan)
        return signals, np.where(signals.is_rate, counted, signals.expected)

    def _merge_runs(self, rows: NDArray[np.intp]) -> tuple[Signals, Floats]:
        owners = np.searchsorted([run[0] for run in self.runs], rows, side="right") - 1
        indices = sorted(set(owners.tolist()))
        others = (name for index in indices for name in self.runs[index][4].features)
        places = {name: j for j, name in enumerate(dict.fromkeys((*self.features, *others)))}
        shape, per_second = (len(rows), len(places)), False
        observed, expected, readings = np.full((3, *shape), np.nan)
        shares, kinds, is_rate = np.zeros(shape), np.zeros(shape, np.int8), np.zeros(shape, bool)
        for index in indices:
            first, names, values, _, model, _, _ = self.runs[index]
            chosen = np.flatnonzero(owners == index)
            values = values[rows[chosen] - first]
            given = [j for j, name in enumerate(names) if name in places]
            observed[chosen[:, None], [places[names[j]] for j in given]] = values[:, given]
            if not model.features:
                continue
            given_values = observed[chosen]
            infinite = np.isinf(given_values)
            cells = chosen[:, None], [places[name] for name in model.features]
            part, readings[cells] = self._explain_run(index, rows[chosen] - first, values)
            observed[cells], expected[cells], shares[cells] = part[1:4]
            kinds[cells], is_rate[cells], per_second = part[4:7]
            if infinite.any():
                observed[chosen] = np.where(infinite, given_values, observed[chosen])
                kinds[chosen] = np.where(infinite, given_values < 0, kinds[chosen])
            shares[chosen] = _with_odd_rows(shares[chosen], infinite, len(self.features))
        tables = observed, expected, shares, kinds, is_rate
        return Signals(tuple(places), *tables, per_second), readings

    def _trace(self, index: int) -> Floats:
        if self._traced is None or self._traced[0] != index:
            _, _, values, times, model, states, tracks = self.runs[index]
            before = (
                np.frombuffer(bytearray(states), STATE),
                np.frombuffer(bytearray(tracks)).reshape(-1, len(model.features)),
            )
            self._traced = index, replay(model, values, times, *before, traced=True).trace
        return self._traced[1]


def _with_odd_rows(shares: Floats, infinite: np.ndarray, n_given: int) -> Floats:
    """Infinities take all of the blame. A row with nothing to blame has equal shares."""
    shares = np.where(infinite.any(axis=1, keepdims=True), infinite, shares)
    shares[~shares.any(axis=1), :n_given] = 1.0
    shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)
    return shares
