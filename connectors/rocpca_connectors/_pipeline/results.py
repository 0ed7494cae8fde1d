"""From verdicts to result records."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import orjson

from rocpca_connectors._ingest.rows import Floats, Invalid, Partition, Rows
from rocpca_connectors._ingest.times import as_datetimes
from rocpca_connectors._pipeline.blocks import Block, Indices
from rocpca_connectors._pipeline.contributions import Contributions
from rocpca_connectors._pipeline.encoding import Record as Record
from rocpca_connectors._pipeline.encoding import encode
from rocpca_connectors._pipeline.incident_record import IncidentRecord
from rocpca_connectors._pipeline.listeners import News
from rocpca_connectors._pipeline.scored import NO_THRESHOLD, ScoredRows, Table, flags_of
from rocpca_stream._service import VERDICT, Report

SCHEMA = 1
STATUSES = ("warming", "ok", "anomaly", "invalid")
WARMING, OK, ANOMALY, INVALID = range(len(STATUSES))

_MEASURES = ("score", "threshold", "orthogonal_distance", "score_distance", "severity", "model")


class PeerVerdict(NamedTuple):
    """On a row of an entity that has an incident against its peers."""

    score: float
    threshold: float
    incident: str
    severity: int
    contributions: list[Record]


@dataclass(frozen=True)
class Results:
    records: list[bytes]
    """One line of strict JSON each, in the order of the input."""
    keys: list[bytes | None]
    """The key of each record's message."""
    counts: Counter[str]
    """Rows by status, those that have no record included."""
    news: News
    times: Floats
    """Of the rows that were judged."""
    _statuses: Indices

    @property
    def incidents(self) -> list[IncidentRecord]:
        return self.news.records

    @cached_property
    def notable(self) -> list[bytes]:
        """The `anomaly` and `invalid` records."""
        return [self.records[place] for place in np.flatnonzero(self._statuses >= ANOMALY).tolist()]

    @property
    def first_invalid(self) -> Record | None:
        places = np.flatnonzero(self._statuses == INVALID)
        return orjson.loads(self.records[places[0]]) if len(places) else None


class ResultWriter:
    """Takes the outcomes of a batch in any order. A row that gets none counts as `warming`."""

    def __init__(self, batch: Rows, partition: Partition | None, run_mark: str) -> None:
        self._batch = batch
        self._run_mark = run_mark
        self._partition = partition
        self._incidents: dict[int, str] = {}
        self._blame = Contributions()
        self._errors: dict[int, str] = {}
        self._muted: list[int] = []
        self._peer_scores: list[tuple[int, float, float]] = []
        self._peer_verdicts: dict[int, PeerVerdict] = {}
        self._peer_blame: dict[int, list[Record]] = {}

    def source_id(self, row: int) -> str:
        """Give a row's source as one string, which is how an incident is named."""
        batch = self._batch
        partition = batch.partitions[row] if batch.partitions else self._partition
        source = *(partition or ()), batch.positions[row], batch.indices[row]
        return ":".join(map(str, source)) + self._run_mark

    def add_incidents(self, block: Block, table: Table, ids: dict[int, str]) -> None:
        """`ids` are by the numbers that the detector gives to incidents."""
        for row, number in zip(block.rows, table["incident"].tolist(), strict=True):
            if number in ids:
                self._incidents[row] = ids[number]

    def add_blame(self, block: Block, table: Table, report: Report) -> None:
        flagged = flags_of(table).nonzero()[0]
        self._blame.add(block, flagged, report.explain(flagged))

    def add_peer_score(self, row: int, score: float, threshold: float) -> None:
        """It stands while the entity's own model warms up."""
        self._peer_scores.append((row, score, threshold))

    def add_peer_verdict(self, row: int, verdict: PeerVerdict) -> None:
        self._peer_verdicts[row] = verdict
        self.add_peer_score(row, verdict.score, verdict.threshold)

    def add_muted(self, rows: list[int]) -> None:
        self._muted += rows

    def add_invalid(self, row: int, invalid: Invalid) -> None:
        self._errors[row] = invalid.error

    def let_peers_judge(self, scored: ScoredRows) -> None:
        """Where an entity's own model has no verdict, or no incident, its peers' stands."""
        if not self._peer_scores:
            return
        table, places = scored.table, np.full(len(self._batch), -1)
        places[scored.rows] = np.arange(len(table))
        places[self._muted] = -1
        rows, scores, thresholds = map(np.array, zip(*self._peer_scores, strict=True))
        is_theirs = (places[rows] >= 0) & table["warming"][places[rows]]
        for name, values in (("score", scores), ("threshold", thresholds), ("warming", 0 * rows)):
            table[name][places[rows[is_theirs]]] = values[is_theirs]
        theirs = set(rows[is_theirs].tolist())
        for row, verdict in self._peer_verdicts.items():
            if places[row] >= 0 and row not in self._incidents:
                self._incidents[row], table["severity"][places[row]] = (
                    verdict.incident,
                    verdict.severity,
                )
            if row in theirs and verdict.score > verdict.threshold:
                self._peer_blame[row] = verdict.contributions

    def finish(self, scored: ScoredRows, news: News, anomalies_only: bool) -> Results:
        table = np.zeros(len(self._batch), VERDICT)
        table["threshold"], table["warming"] = NO_THRESHOLD, True
        table[scored.rows] = scored.table
        blame = self._blame.by_row() | self._peer_blame
        statuses = np.where(table["warming"], WARMING, OK)
        statuses[list(blame)] = ANOMALY
        statuses[list(self._errors)] = INVALID
        counts = Counter(dict(zip(STATUSES, np.bincount(statuses).tolist(), strict=False)))
        rows = np.flatnonzero(statuses >= (ANOMALY if anomalies_only else WARMING))
        records = self._records(rows, statuses[rows], table[rows], blame)
        times = self._batch.times[~table["warming"]]
        keys = [self._batch.keys[row] for row in rows.tolist()]
        return Results(encode(records), keys, +counts, news, times, statuses[rows])

    def _records(
        self, rows: Indices, statuses: Indices, table: Table, blame: dict[int, list[Record]]
    ) -> list[Record]:
        batch, incidents = self._batch, self._incidents
        entities, positions, indices = batch.entities, batch.positions, batch.indices
        topic, partition = self._partition or (None, None)
        columns = [table[name].tolist() for name in _MEASURES]
        times = as_datetimes(batch.times[rows])
        outcomes = zip(rows.tolist(), statuses.tolist(), times, *columns, strict=True)
        records: list[Record] = [
            {
                "schema": SCHEMA,
                "entity": entities[row],
                "timestamp": time,
                "source": {"line": positions[row], "row": indices[row]}
                if topic is None
                else {
                    "topic": topic,
                    "partition": partition,
                    "offset": positions[row],
                    "row": indices[row],
                },
                "status": STATUSES[status],
                "score": score,
                "threshold": threshold,
                "orthogonal_distance": off,
                "score_distance": along,
                "incident": incidents.get(row),
                "severity": severity,
                "model": model,
                "contributions": blame.get(row, ()),
            }
            for row, status, time, score, threshold, off, along, severity, model in outcomes
        ]
        if batch.partitions:
            for record, row in zip(records, rows.tolist(), strict=True):
                record["source"] |= batch.partitions[row]._asdict()
        for place in np.flatnonzero(statuses == INVALID).tolist():
            records[place] |= dict.fromkeys(_MEASURES) | {"error": self._errors[rows.item(place)]}
        if self._muted:
            for place in np.flatnonzero(np.isin(rows, self._muted)).tolist():
                records[place]["muted"] = True
        return records
