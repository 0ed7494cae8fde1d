"""The way of one batch through the detectors: each entity's rows are scored as one block."""

from collections import Counter, defaultdict
from itertools import groupby
from operator import itemgetter

from rocpca_connectors._ingest.columns import MAX_FEATURES
from rocpca_connectors._ingest.rows import Cause, Invalid, Rows
from rocpca_connectors._pipeline.blocks import Block, BlockCutter
from rocpca_connectors._pipeline.entity import Entity
from rocpca_connectors._pipeline.keyed_state import KeyedState
from rocpca_connectors._pipeline.listeners import Listeners
from rocpca_connectors._pipeline.observer import Removal
from rocpca_connectors._pipeline.results import ResultWriter
from rocpca_connectors._pipeline.scored import NO_THRESHOLD, ScoredRows, Table
from rocpca_stream._service import Report

_NO_NUMBER = Invalid(Cause.NO_NUMBER, "the row has no number to score")
_OVER_QUOTA = Invalid(
    Cause.TOO_MANY_FEATURES,
    f"the row would take its entity over the limit of {MAX_FEATURES} features",
)


class BatchScorer:
    def __init__(self, batch: Rows, writer: ResultWriter, listeners: Listeners | None) -> None:
        self._batch = batch
        self._writer = writer
        self._listeners = listeners
        self._cutter = BlockCutter(batch)
        self._scored = ScoredRows(len(batch))
        self._waiting: defaultdict[Entity, list[int]] = defaultdict(list)
        self._arriving_row = 0
        numberless = set(self._cutter.rows_without_numbers()).difference(batch.invalid)
        self._bare_resets = numberless & batch.resets
        self._invalid = dict.fromkeys(numberless - batch.resets, _NO_NUMBER) | dict(batch.invalid)

    def run(self, state: KeyedState) -> ScoredRows:
        self._sort_rows_by_entity(state)
        for entity, rows in self._waiting.items():
            self._score_rows(entity, rows)
        if self._listeners:
            self._listeners.observer.scored(self._scored)
            self._tell_of_unscored_rows(self._listeners)
        return self._scored

    def _sort_rows_by_entity(self, state: KeyedState) -> None:
        batch, drop = self._batch, self._drop
        resets = set(batch.resets).difference(self._invalid)
        unscored = self._bare_resets.union(self._invalid)
        arrivals = zip(batch.entities, batch.times.tolist(), self._cutter.n_values(), strict=True)
        for row, arrival in enumerate(arrivals):
            self._arriving_row = row
            if row in resets:
                state.reset(arrival[0], drop)
            if row not in unscored:
                self._waiting[state.arrive(*arrival, drop)].append(row)

    def _drop(self, entity: Entity, why: Removal) -> None:
        if entity in self._waiting:
            self._score_rows(entity, self._waiting.pop(entity))
        if self._listeners:
            self._listeners.removed(entity, why, self._arriving_row)

    def _score_rows(self, entity: Entity, rows: list[int]) -> None:
        if entity.mute is None:
            for block in self._cutter.cut(rows):
                self._score(entity, block, is_muted=False)
            return
        covered, has_ended = entity.mute.split(self._batch.times.take(rows).tolist())
        for is_muted, run in groupby(zip(covered, rows, strict=True), itemgetter(0)):
            for block in self._cutter.cut([row for _, row in run]):
                self._score(entity, block, is_muted)
        if has_ended:
            entity.mute = None
            if self._listeners:
                self._listeners.observer.updated(entity)

    def _score(self, entity: Entity, block: Block, is_muted: bool) -> None:
        """This runs for each row of a live fleet, so a quiet block leaves it early."""
        detector = entity.detector
        if not entity.quota.takes_all(block.features, len(block.rows)):
            block = self._within_quota(entity, block)
            if not block.rows:
                return
        table = self._scored.add_block(entity, block.rows)
        alerts = detector._alerts
        report = detector._process_into(block.features, block.values, block.times, table, is_muted)
        if is_muted:
            table["threshold"], table["incident"], table["severity"] = NO_THRESHOLD, -1, 0
            self._writer.add_muted(block.rows)
        if report.turns or alerts[0] or alerts[1]:
            self._follow(entity, block, table, report)
        if self._listeners and self._scored.last_has_flag():
            self._writer.add_blame(block, table, report)
        if detector.untold_refits:
            refits, detector.untold_refits = detector.untold_refits, ()
            if self._listeners:
                self._listeners.refitted(entity, refits)

    def _within_quota(self, entity: Entity, block: Block) -> Block:
        fits = entity.quota.admit(block.features, block.values)
        if all(fits):
            return block
        refused = (row for row, ok in zip(block.rows, fits, strict=True) if not ok)
        self._invalid |= dict.fromkeys(refused, _OVER_QUOTA)
        return block.take(fits)

    def _follow(self, entity: Entity, block: Block, table: Table, report: Report) -> None:
        """Name the incidents that open in a block, and tell of their turns."""
        for place, course, outcome in report.turns:
            if outcome is None:
                entity.incident_ids[course.opened.row] = self._writer.source_id(block.rows[place])
            if self._listeners:
                self._listeners.recorded(
                    entity, entity.record_of(course, outcome), block.rows[place]
                )
        if self._listeners:
            self._writer.add_incidents(block, table, entity.incident_ids)
            self._listeners.observer.updated(entity)
        entity.forget_old_ids()

    def _tell_of_unscored_rows(self, listeners: Listeners) -> None:
        for row, invalid in self._invalid.items():
            self._writer.add_invalid(row, invalid)
        for cause, n_rows in Counter(invalid.cause for invalid in self._invalid.values()).items():
            listeners.observer.refused(cause, n_rows)
        if self._bare_resets:
            listeners.observer.acknowledged(len(self._bare_resets))
