"""From records to incidents, and to the columns of each entity at about 100 bytes a result."""

import math
import struct
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import count
from typing import Any, NamedTuple

import numpy as np
import orjson
from numpy.typing import NDArray

from rocpca_connectors._errors import InputError
from rocpca_connectors._ingest.times import read_time
from rocpca_connectors._pipeline.results import ANOMALY, INVALID, SCHEMA, STATUSES
from rocpca_connectors._views.records import ReportedIncident, read_incident, read_page

_STATUSES = {status: number for number, status in enumerate(STATUSES)}

# Text is held as its number in a `Vocabulary`, and -1 stands for none.
_MEASURES = ("score", "threshold", "orthogonal_distance", "score_distance")
_ROW = np.dtype(
    [
        (name, "i8")
        for name in ("serial", "position", "index", "status", "incident", "error", "severity")
    ]
    + [("is_muted", "?")]
    + [(name, "f8") for name in ("time", *_MEASURES)]
)
_BLAME = np.dtype(
    [("serial", "i8"), ("feature", "i8"), ("share", "f8"), ("value", "f8"), ("expected", "f8")]
)
_pack_row = struct.Struct("=7q?5d").pack
_pack_blame = struct.Struct("=2q3d").pack

Table = NDArray[np.void]


class Origin(NamedTuple):
    """What one model belongs to. A file has no topic or partition."""

    entity: str | None
    topic: str | None
    partition: int | None

    @property
    def unit(self) -> str:
        """What the position of one of its rows counts."""
        return "line" if self.topic is None else "offset"


@dataclass(frozen=True)
class ResultSeries:
    """The results of one model, in the order of its rows."""

    origin: Origin
    rows: Table
    blame: Table
    blamed_rows: NDArray[np.intp]
    """For each entry of `blame`, its place in `rows`. It never falls."""
    words: list[str]

    def count(self, status: int) -> int:
        return int(np.count_nonzero(self.rows["status"] == status))

    @classmethod
    def empty(cls, entity: str | None) -> "ResultSeries":
        """For an entity that is known only from incident records."""
        no_rows, no_blame = np.empty(0, _ROW), np.empty(0, _BLAME)
        return cls(Origin(entity, None, None), no_rows, no_blame, np.empty(0, np.intp), [])


@dataclass
class Reading:
    series: list[ResultSeries] = field(default_factory=list)
    incidents: dict[tuple[str | None, str], ReportedIncident] = field(default_factory=dict)
    """The latest word on each incident that has a record, by its entity and id."""
    pages: dict[str, dict[str, Any]] = field(default_factory=dict)
    """The latest record of each page, by its id."""
    n_repeats: int = 0
    n_unreadable: int = 0
    first_unreadable: str = ""

    def leave_out(self, why: str) -> None:
        self.n_unreadable += 1
        self.first_unreadable = self.first_unreadable or why

    def errors(self) -> Counter[str]:
        return Counter(
            series.words[error]
            for series in self.series
            for error in series.rows["error"][series.rows["status"] == INVALID].tolist()
        )


class Vocabulary(dict[str | None, int]):
    def __init__(self) -> None:
        self[None] = -1

    def __missing__(self, word: str) -> int:
        if not isinstance(word, str):
            raise TypeError(f"{word!r} is not text")
        self[word] = len(self) - 1
        return self[word]


class Reader:
    """Takes results, incidents and pages as JSON. Any other line is counted and passed over."""

    def __init__(self) -> None:
        self._reading, self._words = Reading(), Vocabulary()
        self._serials = count()
        self._packed: defaultdict[tuple[Any, ...], tuple[bytearray, bytearray]]
        self._packed = defaultdict(lambda: (bytearray(), bytearray()))

    def add(self, lines: Iterable[bytes | str], name: str = "") -> None:
        """`name` says where the lines are from, in a message about one of them."""
        of_name = f" of {name}" if name else ""
        for number, text in enumerate(lines, 1):
            try:
                record = orjson.loads(text)
                if record["schema"] > SCHEMA:
                    raise InputError(
                        f"line {number}{of_name} is a record of schema {record['schema']}, and "
                        f"this release reads schema {SCHEMA}; upgrade rocpca-stream"
                    )
                if "page" in record and "incident" not in record:
                    self._add_page(read_page(record))
                elif "event" in record:
                    self._add_incident(read_incident(record))
                else:
                    self._add_result(record)
            except (ValueError, KeyError, TypeError, AttributeError, struct.error) as error:
                if text.strip():
                    self._reading.leave_out(f"line {number}{of_name} {_explain(error)}")

    def finish(self) -> Reading:
        reading = self._reading
        by_number = [word for word in self._words if word is not None]
        for origin in list(self._packed):
            rows, blames = self._packed.pop(origin)
            series = _arrange(Origin(*origin), rows, blames, by_number)
            reading.n_repeats += len(rows) // _ROW.itemsize - len(series.rows)
            reading.series.append(series)
        return reading

    def _add_page(self, page: dict[str, Any]) -> None:
        earlier = self._reading.pages.get(page["page"], page)
        self._reading.pages[page["page"]] = max(page, earlier, key=_progress)

    def _add_incident(self, incident: ReportedIncident) -> None:
        key = incident.entity, incident.id
        earlier = self._reading.incidents.get(key)
        if earlier is None or earlier.is_open or not incident.is_open:
            self._reading.incidents[key] = incident

    def _add_result(self, record: Any) -> None:
        origin, row, blame = _pack(record, next(self._serials), self._words)
        rows, blames = self._packed[origin]
        rows += row
        blames += blame


def _progress(page: dict[str, Any]) -> tuple[bool, int, int]:
    """None of these ever falls, so they order a page's records however those were shuffled."""
    return page["event"] == "closed", page["severity"], page["n_entities"]


def _pack(record: Any, serial: int, words: Vocabulary) -> tuple[tuple[Any, ...], bytes, bytes]:
    source, status = record["source"], _STATUSES[record["status"]]
    entity, topic, partition = record["entity"], source.get("topic"), source.get("partition")
    if not (isinstance(entity, str | None) and isinstance(topic, str | None)):
        raise TypeError("a name is not text")
    row = _pack_row(
        serial,
        source["line" if topic is None else "offset"],
        source.get("row", 0),
        status,
        words[record.get("incident")],
        words[record.get("error") or "unknown"] if status == INVALID else -1,
        -1 if record.get("severity") is None else record["severity"],
        record.get("muted"),
        read_time(record.get("timestamp")),
        *[math.nan if status == INVALID else record[name] for name in _MEASURES],
    )
    blame = b""
    for part in record["contributions"] if status == ANOMALY else ():
        numbers = [math.nan if part[name] is None else part[name] for name in ("value", "expected")]
        blame += _pack_blame(serial, words[str(part["feature"])], part["share"], *numbers)
    return (entity, topic, None if topic is None else int(partition)), row, blame


def _explain(error: Exception) -> str:
    if isinstance(error, orjson.JSONDecodeError):
        return "is not JSON"
    detail = f" (at {error})" if isinstance(error, KeyError) else ""
    return f"is not a result or an incident record{detail}"


def _arrange(
    origin: Origin, packed_rows: bytearray, blames: bytearray, words: list[str]
) -> ResultSeries:
    rows, blame = np.frombuffer(packed_rows, _ROW), np.frombuffer(blames, _BLAME)
    places = np.searchsorted(rows["serial"], blame["serial"])
    if origin.topic is None:
        return ResultSeries(origin, rows, blame, places, words)
    # A topic may hold results out of order and twice. The last of the repeats stands.
    order = np.lexsort((rows["index"], rows["position"]))
    differs = (np.diff(rows["position"][order]) != 0) | (np.diff(rows["index"][order]) != 0)
    order = order[np.append(differs, True)]
    new_places = np.full(len(rows), -1)
    new_places[order] = np.arange(len(order))
    places = new_places[places]
    kept = np.argsort(places, kind="stable")[np.count_nonzero(places < 0) :]
    return ResultSeries(origin, rows[order], blame[kept], places[kept], words)
