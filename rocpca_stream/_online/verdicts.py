"""What the detector says about one row, and about many."""

from collections.abc import Callable, Hashable, Iterator
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rocpca_stream._frames import Frame, make_frame
from rocpca_stream._numerics.arrays import Floats, Mask
from rocpca_stream._online.compiled import Records
from rocpca_stream._online.incidents.course import Course
from rocpca_stream._online.incidents.incident import Incident
from rocpca_stream._online.inputs import Names
from rocpca_stream._online.kernel import EXPECTED_VALUES, SHARES, VERDICT
from rocpca_stream._online.model import Model
from rocpca_stream._online.report import Explanation, Report

T = TypeVar("T")
_FIELDS: tuple[str, ...] = VERDICT.names or ()
_CONTROL_FIELDS = ("t2", "t2_limit", "spe", "spe_limit")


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
    severity
        From 0 to 100, that of the incident so far; 0 outside one.
    warming
        Whether the row could not be judged, because the model knew none of its features yet.
    threshold
        The score above which a row is flagged.
    orthogonal_distance, score_distance
        How far the row lies in the complement and in the principal subspace, with each
        direction in units of its own spread.
    model
        How many refits came before this row.
    t2, spe
        Hotelling's T² in the principal subspace, and the squared prediction error, or Q, in the
        complement. They are the squares of the two distances, before those are scaled.
    t2_limit, spe_limit
        What a share `false_alarm_rate` of normal rows exceed; infinite until there is a model.
    """

    score: float
    threshold: float
    orthogonal_distance: float
    score_distance: float
    model: int
    incident: int
    severity: int
    warming: bool

    def __init__(self, fields: tuple[Any, ...], report: Report, place: int) -> None:
        (
            self.score,
            self.threshold,
            self.orthogonal_distance,
            self.score_distance,
            self.model,
            self.incident,
            self.severity,
            self.warming,
        ) = fields
        self.anomaly = self.score > self.threshold
        self._report, self._place = report, place

    @cached_property
    def contributions(self) -> dict[Hashable, float]:
        """Each feature's share of the blame. The shares of a scored row sum to 1."""
        return self._report.explain_one(self._place, SHARES)

    @cached_property
    def expected(self) -> dict[Hashable, float]:
        """Each feature's expected value, or a counter's rate; NaN if the model does not know it."""
        return self._report.explain_one(self._place, EXPECTED_VALUES)

    @property
    def t2(self) -> float:
        return self.score_distance**2 * self._fit.typical_square

    @property
    def spe(self) -> float:
        return self.orthogonal_distance**2 * self._fit.typical_square

    @property
    def t2_limit(self) -> float:
        return self._fit.limits.t2

    @property
    def spe_limit(self) -> float:
        return self._fit.limits.spe

    @property
    def t2_contributions(self) -> dict[Hashable, float]:
        """Each feature's part of `t2`."""
        return self._control_contributions[0]

    @property
    def spe_contributions(self) -> dict[Hashable, float]:
        """Each feature's part of `spe`."""
        return self._control_contributions[1]

    @property
    def _fit(self) -> Model:
        return self._report.run_at(self._place).model

    @cached_property
    def _control_contributions(self) -> list[dict[Hashable, float]]:
        tables = self._report.explain_control(np.array([self._place]))[:, 0].tolist()
        return [dict(zip(self._report.features, parts, strict=True)) for parts in tables]

    def __repr__(self) -> str:
        shown = (f"{name}={getattr(self, name)!r}" for name in ("anomaly", *_FIELDS))
        return f"Verdict({', '.join(shown)})"


class _Column(Generic[T]):
    """A field of the verdicts' table, as an array of its own from its first use on."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, verdicts: "Verdicts", owner: type) -> T:
        column: T = vars(verdicts).setdefault(self._name, verdicts._table[self._name].copy())
        return column


class Verdicts:
    """The verdicts on a batch: the fields of `Verdict`, each as an array with an entry per row.

    `expected` and the three kinds of contributions have a column for each of `features`. Indexing
    and iteration give `Verdict`s.
    """

    score, threshold = _Column[Floats](), _Column[Floats]()
    orthogonal_distance, score_distance = _Column[Floats](), _Column[Floats]()
    model, incident = _Column[NDArray[np.int64]](), _Column[NDArray[np.int64]]()
    severity, warming = _Column[NDArray[np.int64]](), _Column[Mask]()

    def __init__(
        self,
        table: Records,
        report: Report,
        still_open: Course | None,
        frame: Frame | None,
        places: NDArray[np.intp] | None = None,
    ) -> None:
        self.features: Names = report.features
        self._table, self._report, self._still_open, self._frame = table, report, still_open, frame
        self._places = places

    @cached_property
    def anomaly(self) -> Mask:
        return self.score > self.threshold

    @cached_property
    def contributions(self) -> Floats:
        return np.ascontiguousarray(self._explanation.shares[:, : len(self.features)])

    @cached_property
    def expected(self) -> Floats:
        return np.ascontiguousarray(self._explanation.expected[:, : len(self.features)])

    @cached_property
    def t2(self) -> Floats:
        return self.score_distance**2 * self._of_models(lambda model: model.typical_square)

    @cached_property
    def spe(self) -> Floats:
        return self.orthogonal_distance**2 * self._of_models(lambda model: model.typical_square)

    @cached_property
    def t2_limit(self) -> Floats:
        return self._of_models(lambda model: model.limits.t2)

    @cached_property
    def spe_limit(self) -> Floats:
        return self._of_models(lambda model: model.limits.spe)

    @cached_property
    def t2_contributions(self) -> Floats:
        return np.asarray(self._control_contributions[0])

    @cached_property
    def spe_contributions(self) -> Floats:
        return np.asarray(self._control_contributions[1])

    @cached_property
    def incidents(self) -> tuple[Incident, ...]:
        """The incidents of these rows, each as it closed, or as it stood after the batch."""
        ends = [(turn.course, turn.outcome) for turn in self._report.turns if turn.outcome]
        ends += [(self._still_open, None)] if self._still_open else []  # type: ignore[list-item]
        taken = None if self._places is None else set(self.incident.tolist())
        return tuple(it.told(end) for it, end in ends if taken is None or it.opened.row in taken)

    def to_frame(self) -> Any:
        """A data frame of the input's kind, and with its index. For an array it is of pandas."""
        columns = {name: getattr(self, name) for name in ("anomaly", *_FIELDS, *_CONTROL_FIELDS)}
        if self._frame is None:
            return make_frame(columns)
        index = self._frame.index
        return make_frame(
            columns, self._frame.library, index if index is None else index[self._rows]
        )

    def incidents_frame(self) -> Any:
        """A row for each incident, with its leading cause."""
        incidents = self.incidents

        def column(name: str, dtype: Any = None) -> Any:
            values = [getattr(incident, name) for incident in incidents]
            return values if dtype is None else np.array(values, dtype)

        def times(name: str) -> Any:
            return np.array([it and it.replace(tzinfo=None) for it in column(name)], "M8[us]")

        columns = {"incident": column("incident", int)}
        columns |= {name: times(name) for name in ("started", "opened", "ended")}
        columns |= {name: column(name, int) for name in ("first_row", "rows", "severity")}
        columns |= {"peak_score": column("peak_score", float), "outcome": column("outcome")}
        columns["cause"] = [
            str(causes[0].feature) if causes else None for causes in column("causes")
        ]
        columns["summary"] = column("summary")
        return make_frame(columns, self._frame.library if self._frame else "pandas")

    def take(self, rows: ArrayLike) -> "Verdicts":
        """The verdicts on some rows, given by index or by mask."""
        index = np.asarray(rows) if np.size(rows) else np.empty(0, dtype=np.intp)
        shared = self._report, self._still_open, self._frame
        return Verdicts(self._table[index], *shared, self._rows[index])

    def __len__(self) -> int:
        return len(self._table)

    def __getitem__(self, row: int) -> Verdict:
        return Verdict(self._table[row].item(), self._report, int(self._rows[row]))

    def __iter__(self) -> Iterator[Verdict]:
        for fields, place in zip(self._table.tolist(), self._rows.tolist(), strict=True):
            yield Verdict(fields, self._report, place)

    def __repr__(self) -> str:
        return f"Verdicts({len(self)} rows, {np.count_nonzero(self.anomaly)} flagged)"

    @cached_property
    def _rows(self) -> NDArray[np.intp]:
        return np.arange(len(self)) if self._places is None else self._places

    @cached_property
    def _explanation(self) -> Explanation:
        return self._report.explain(self._rows)

    @cached_property
    def _control_contributions(self) -> Floats:
        return self._report.explain_control(self._rows)

    def _of_models(self, read: Callable[[Model], float]) -> Floats:
        """For each row, a number of the model that judged it."""
        numbers = np.array([read(run.model) for run in self._report.runs])
        return numbers[self._report.owners(self._rows)]
