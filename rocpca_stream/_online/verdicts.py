"""What the detector says about one row, and about many."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._online.batch import Batch
from rocpca_stream._online.blame import Signals
from rocpca_stream._online.incidents import IncidentEvent
from rocpca_stream._online.inputs import Names
from rocpca_stream._online.kernel import INCIDENT, MODEL, ORTHOGONAL, PRINCIPAL, SCORE, THRESHOLD


@dataclass(frozen=True)
class Verdict:
    """The verdict on one row.

    Attributes
    ----------
    score
        From 0 to 1, higher is more anomalous; 0.0 while warming.
    anomaly
        Whether the score is above the threshold.
    incident
        The number of the row that opened the incident that this row is in, or -1.
    warming
        Whether the detector had no model yet.
    threshold
        The score above which a row is flagged.
    orthogonal_distance, score_distance
        How far the row lies in the complement and in the principal subspace, with each
        direction in units of its own spread.
    model
        How many refits came before this row.
    contributions
        Each feature's share of the blame. The shares of a scored row sum to 1.
    expected
        The value that was expected of each feature, in its own units; NaN if the model does not
        know the feature.
    """

    score: float
    anomaly: bool
    incident: int
    warming: bool
    threshold: float
    orthogonal_distance: float
    score_distance: float
    model: int
    contributions: dict[Hashable, float]
    expected: dict[Hashable, float]

    @classmethod
    def _of(cls, out: Floats, batch: Batch) -> "Verdict":
        """From the kernel's output for one row. The blame is worked out on first use."""
        ((score, threshold, orthogonal, principal, model, incident, _),) = out.tolist()
        verdict = object.__new__(cls)
        vars(verdict).update(
            score=score,
            anomaly=score > threshold,
            incident=int(incident),
            warming=not model,
            threshold=threshold,
            orthogonal_distance=orthogonal,
            score_distance=principal,
            model=int(model),
            _batch=batch,
        )
        return verdict

    def _explain(self) -> None:
        if batch := vars(self).pop("_batch", None):
            signals, expected = batch.explain(np.zeros(1, np.intp))
            vars(self).update(_blame_of(batch.features, signals, expected, 0))

    def __getstate__(self) -> dict[str, Any]:
        self._explain()
        return vars(self)

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> object:
            if name in ("contributions", "expected"):
                self._explain()
            return object.__getattribute__(self, name)


def _blame_of(given: Names, signals: Signals, expected: Floats, row: int) -> dict[str, Any]:
    """For the features that the row has, and for one that it lacks if that is a fault."""
    shares, values = (
        dict(zip(signals.features, table[row].tolist(), strict=True))
        for table in (signals.shares, expected)
    )
    names = dict.fromkeys((*given, *(name for name, share in shares.items() if share)))
    return {
        "contributions": {name: shares[name] for name in names},
        "expected": {name: values[name] for name in names},
    }


_PER_ROW = (
    "score",
    "anomaly",
    "incident",
    "warming",
    "threshold",
    "orthogonal_distance",
    "score_distance",
    "model",
)


@dataclass(frozen=True, eq=False)
class Verdicts:
    """The verdicts on a batch: the fields of `Verdict`, each as an array with an entry per row.

    `contributions` and `expected` have a column for each of `features`, and are computed on first
    use. Indexing and iteration give `Verdict`s.
    """

    features: tuple[Hashable, ...]
    score: Floats
    anomaly: NDArray[np.bool_]
    incident: NDArray[np.int64]
    warming: NDArray[np.bool_]
    threshold: Floats
    orthogonal_distance: Floats
    score_distance: Floats
    model: NDArray[np.int64]
    _batch: Batch = field(repr=False)
    _rows: NDArray[np.intp] = field(repr=False)

    @classmethod
    def _of(cls, out: Floats, batch: Batch) -> "Verdicts":
        """From the kernel's output."""
        columns = out.T.copy()
        score, threshold, model = (
            columns[SCORE],
            columns[THRESHOLD],
            columns[MODEL].astype(np.int64),
        )
        verdicts = object.__new__(cls)
        vars(verdicts).update(
            features=batch.features,
            score=score,
            anomaly=score > threshold,
            incident=columns[INCIDENT].astype(np.int64),
            warming=np.logical_not(model),
            threshold=threshold,
            orthogonal_distance=columns[ORTHOGONAL],
            score_distance=columns[PRINCIPAL],
            model=model,
            _batch=batch,
            _rows=np.arange(len(out)),
        )
        return verdicts

    @property
    def contributions(self) -> Floats:
        return np.ascontiguousarray(self._signals.shares[:, : len(self.features)])

    @property
    def expected(self) -> Floats:
        return np.ascontiguousarray(self._explanation[1][:, : len(self.features)])

    def take(self, rows: ArrayLike) -> "Verdicts":
        """The verdicts on some rows, given by index or by mask; only those get explained."""
        index = np.asarray(rows) if np.size(rows) else np.empty(0, dtype=np.intp)
        columns = {name: getattr(self, name)[index] for name in _PER_ROW}
        return Verdicts(self.features, **columns, _batch=self._batch, _rows=self._rows[index])

    def __len__(self) -> int:
        return len(self.score)

    def __getitem__(self, row: int) -> Verdict:
        return next(iter(self.take([row])))

    def __iter__(self) -> Iterator[Verdict]:
        for row in range(len(self)):
            yield Verdict(
                **{name: getattr(self, name)[row].item() for name in _PER_ROW},
                **_blame_of(self.features, *self._explanation, row),
            )

    @property
    def _events(self) -> tuple[IncidentEvent, ...]:
        """Of the whole batch."""
        return tuple(self._batch.events)

    @property
    def _signals(self) -> Signals:
        return self._explanation[0]

    @cached_property
    def _explanation(self) -> tuple[Signals, Floats]:
        return self._batch.explain(self._rows)
