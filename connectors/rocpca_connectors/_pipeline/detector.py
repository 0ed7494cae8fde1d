"""The detector as the pipeline uses it. For now this adapts the released one."""

import time
from typing import Any, NamedTuple

import numpy as np

import rocpca_stream
from rocpca_connectors._pipeline.rows import Features, Floats

KINDS = ("high", "low", "stuck", "missing")
Verdicts = Any


class Signals(NamedTuple):
    features: Any
    observed: Any
    expected: Any
    shares: Any
    kinds: Any
    is_rate: Any
    per_second: bool = True


class IncidentEvent(NamedTuple):
    row: int
    incident: int
    outcome: str | None
    first_row: int
    last_row: int
    first_time: float
    last_time: float
    lead_up: Any = None


class _Verdicts:
    def __init__(self, verdicts: Any, values: Floats, events: Any = ()) -> None:
        self._verdicts, self._values, self._events = verdicts, values, events

    def __getattr__(self, name: str) -> Any:
        return getattr(self._verdicts, name)

    def take(self, rows: Any) -> "_Verdicts":
        return _Verdicts(self._verdicts.take(rows), self._values[rows])

    @property
    def _signals(self) -> Signals:
        x, expected = self._values, np.where(np.isnan(self._values), np.nan, self.expected)
        kinds = np.where(np.isnan(x), 3, (x < expected) | (x == -np.inf))
        return Signals(
            self.features, x, expected, self.contributions, kinds, x != x + 0 * x
        )._replace(is_rate=np.zeros(x.shape, bool))


class TimedDetector(rocpca_stream.ROCPCADetector):
    """Notes how long each refit took, and whether it failed. The library has no clock."""

    untold_refits: tuple[tuple[float, bool], ...] = ()
    _accepted_at, _n_accepted = -1, 0

    def _refit(self) -> None:
        started, n_failed = time.perf_counter(), self.n_failed_refits
        super()._refit()
        if self.n_regime_changes > self._n_accepted:
            self._accepted_at, self._n_accepted = self.n_rows, self.n_regime_changes
        self.untold_refits += ((time.perf_counter() - started, self.n_failed_refits > n_failed),)

    def judge(self, features: Features, values: Floats, times: Floats, is_muted: bool) -> Any:
        if is_muted:
            twin = rocpca_stream.ROCPCADetector.from_bytes(self.to_bytes())
            return _Verdicts(twin.process_many(values, features=features), values)
        current, n_changes, events = self.incident, self.n_regime_changes, []
        self._n_accepted, self._accepted_at = n_changes, -1
        verdicts = self.process_many(values, features=features)
        for row, number in enumerate(verdicts.incident.tolist()):
            if number != current and current >= 0:
                ended = self._accepted_at == self.n_rows - len(values) + row
                outcome = "accepted" if ended else "recovered"
                events.append(
                    IncidentEvent(row - ended, current, outcome, current, -1, np.nan, np.nan)
                )
            if number != current and number >= 0:
                at = times.item(row)
                events.append(IncidentEvent(row, number, None, number, number, at, at))
            current = number
        if current >= 0 > self.incident and self.n_regime_changes > n_changes:
            last = len(values) - 1
            events.append(IncidentEvent(last, current, "accepted", current, -1, np.nan, np.nan))
        return _Verdicts(verdicts, values, events)

    def mark(self, number: int, is_normal: bool) -> IncidentEvent | None:
        if not is_normal or number != self.incident:
            return None
        learner: Any = self._learner
        learner.incident = type(learner.incident)()
        return IncidentEvent(-1, number, "marked_normal", number, -1, np.nan, np.nan)
