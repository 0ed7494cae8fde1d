"""An incident as the views tell it, and how to read one from an incident record."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from rocpca_connectors._ingest.rows import Floats
from rocpca_connectors._ingest.times import read_time
from rocpca_connectors._wording import counted, duration
from rocpca_stream._service import LEAST_NAMED_SHARE, MOST_NAMED

OPEN, CLOSED, UNKNOWN = "open", "closed", "unknown"


class Trace(NamedTuple):
    """A feature beside what was expected of it. `rows` count from the first abnormal row."""

    times: Floats
    rows: Floats
    values: Floats
    expected: Floats


class ReportedCause(NamedTuple):
    feature: str
    share: float
    kind: str
    value: float
    expected: float
    rate: str
    """For a counter, what its rate is counted by: "second" or "row"."""
    trace: Trace


@dataclass(frozen=True)
class ReportedIncident:
    entity: str | None
    id: str
    summary: str
    outcome: str
    """`OPEN`, or a record's outcome. Results alone tell only `CLOSED` or `UNKNOWN`."""
    started: float
    ended: float
    """The time of the last abnormal row so far. Like `started`, it is NaN without times."""
    n_rows: int
    peak_score: float
    causes: list[ReportedCause]
    severity: int | None
    """Release 0.1.0 gave none."""
    labels: Mapping[str, str] = field(default_factory=dict)
    is_against_peers: bool = False
    has_record: bool = True
    places: tuple[int, int] | None = None
    """Its first and last abnormal rows among the entity's results, if those were given."""

    @property
    def is_open(self) -> bool:
        return self.outcome == OPEN

    @property
    def named_causes(self) -> list[ReportedCause]:
        """Those of the sentence. A chart of any other would only show noise."""
        leading = self.causes[:MOST_NAMED]
        return [cause for cause in leading if cause.share >= LEAST_NAMED_SHARE * leading[0].share]

    @property
    def has_times(self) -> bool:
        return not math.isnan(self.started + self.ended)

    @property
    def length(self) -> str:
        seconds = self.ended - self.started
        return duration(seconds) if seconds > 0 else counted(self.n_rows, "row")

    @property
    def opening(self) -> tuple[str, int] | None:
        """The line or the offset of the row that opened it, which its id gives."""
        match self.id.split(":"):
            case [line, _] if line.isdecimal():
                return "line", int(line)
            case [_, _, offset, _] if offset.isdecimal():
                return "offset", int(offset)
        return None

    @property
    def rank(self) -> tuple[float, ...]:
        """Length counts by its logarithm, so that a faint drift does not outrank a breakdown."""
        size = self.peak_score * math.log1p(self.n_rows)
        return self.outcome != "marked_normal", self.severity or 0, self.is_open, size


def read_incident(record: Any) -> ReportedIncident:
    """Raise `KeyError`, `TypeError` or `ValueError` for a field that is absent or of no use."""
    evidence = record.get("evidence") or {}
    times = np.array([read_time(time) for time in evidence.get("times", ())])
    rows = _numbers(evidence.get("rows", [None] * len(times)), len(times))
    started, ended = read_time(record.get("started")), read_time(record.get("ended"))
    if math.isnan(ended):
        ended = float(np.fmax.reduce(times, initial=started))
    return ReportedIncident(
        entity=None if record["entity"] is None else _text(record["entity"]),
        id=_text(record["incident"]),
        summary=_text(record["summary"]),
        outcome=OPEN if record["event"] != "closed" else _text(record.get("outcome") or CLOSED),
        started=started,
        ended=ended,
        n_rows=max(_count(record.get("rows") or 1), 1),
        peak_score=float(record["peak_score"]),
        causes=[_read_cause(each, times, rows, evidence) for each in record["causes"]],
        severity=None if record.get("severity") is None else _count(record["severity"]),
        labels=_labels(record),
        is_against_peers=record.get("against") == "peers",
    )


def read_page(record: Any) -> dict[str, Any]:
    """The fields of a page's record that the views use. It raises as `read_incident` does."""
    return {
        **{name: _text(record[name]) for name in ("page", "event", "summary")},
        **{name: iso_time(read_time(record.get(name))) for name in ("started", "ended")},
        "outcome": _text(record.get("outcome") or "") or None,
        "severity": _count(record["severity"]),
        "n_entities": _count(record["n_entities"]),
        "entities": [None if name is None else _text(name) for name in record["entities"]],
        "incidents": list(map(_text, record["incidents"])),
        "labels": _labels(record),
    }


def iso_time(seconds: float | None) -> str | None:
    if seconds is None or math.isnan(seconds):
        return None
    return f"{(datetime(1970, 1, 1) + timedelta(seconds=seconds)).isoformat()}Z"


def _labels(record: Any) -> dict[str, str]:
    return {name: _text(value) for name, value in (record.get("labels") or {}).items()}


def _read_cause(cause: Any, times: Floats, rows: Floats, evidence: Any) -> ReportedCause:
    feature = _text(cause["feature"])
    trace = Trace(*np.empty((4, 0)))
    if lines := evidence.get("features", {}).get(feature):
        values, expected = (_numbers(lines[name], len(times)) for name in ("values", "expected"))
        trace = Trace(times, rows, values, expected)
    value, expectation = _numbers([cause.get("value"), cause.get("expected")], 2).tolist()
    share, rate = float(cause["share"]), _text(cause.get("rate") or "")
    return ReportedCause(feature, share, _text(cause["kind"]), value, expectation, rate, trace)


def _numbers(items: Any, length: int) -> Floats:
    return np.array(items, dtype=float).reshape(length)


def _count(value: Any) -> int:
    if not 0 <= value < 2**53:
        raise ValueError(f"{value!r} is no count")
    return int(value)


def _text(value: object) -> str:
    if not isinstance(value, str):
        raise TypeError(f"{value!r} is not text")
    return value
