"""The way of one batch through the detectors: each entity's rows are scored as one block."""

from collections import Counter, defaultdict
from functools import partial
from itertools import groupby
from operator import itemgetter

from rocpca_connectors._ingest.columns import MAX_FEATURES
from rocpca_connectors._ingest.rows import NO_LABELS, Cause, Invalid, Labels, Rows
from rocpca_connectors._pipeline.applying import hush
from rocpca_connectors._pipeline.blocks import Block, BlockCutter
from rocpca_connectors._pipeline.entity import Entity
from rocpca_connectors._pipeline.keyed_state import KeyedState
from rocpca_connectors._pipeline.listeners import Listeners
from rocpca_connectors._pipeline.observer import Removal
from rocpca_connectors._pipeline.peering import Peering
from rocpca_connectors._pipeline.results import ResultWriter
from rocpca_connectors._pipeline.scored import NO_THRESHOLD, ScoredRows, Table
from rocpca_connectors._pipeline.signals import Ending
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
            self._writer.let_peers_judge(self._scored)
            self._listeners.observer.scored(self._scored)
            self._tell_of_unscored_rows(self._listeners)
        return self._scored

    def _sort_rows_by_entity(self, state: KeyedState) -> None:
        batch, drop = self._batch, partial(self._drop, state)
        peering = Peering(state, self._writer, self._listeners, self._catch_up, drop)
        resets = set(batch.resets).difference(self._invalid)
        unscored = self._bare_resets.union(self._invalid)
        columns = batch.entities, batch.times.tolist(), self._cutter.n_values()
        arrivals = zip(*columns, batch.labels or [NO_LABELS] * len(batch), strict=True)
        for row, (name, time, n_values, labels) in enumerate(arrivals):
            self._arriving_row = row
            if row in resets:
                state.reset(name, drop)
            if row in unscored:
                continue
            entity = state.arrive(name, time, n_values, drop)
            if labels is not entity.labels:
                self._label(entity, labels, state, peering)
            if state.peers:
                peering.take(entity, row, time, batch.features[row], self._cutter.values_of(row))
            self._waiting[entity].append(row)

    def _label(self, entity: Entity, labels: Labels, state: KeyedState, peering: Peering) -> None:
        """A row without labels, which may be one of another shape, leaves them as they are."""
        is_new = entity.n_arrived == 1
        if is_new or (labels and labels != entity.labels):
            self._catch_up(entity)
            state.label(entity, labels)
            peering.seat(entity, self._arriving_row)
            if self._listeners:
                self._listeners.counted(state.fleet, self._arriving_row)
                self._listeners.observer.updated(entity)
        elif labels or not entity.labels:
            entity.labels = labels

    def _catch_up(self, entity: Entity) -> None:
        if entity in self._waiting:
            self._score_rows(entity, self._waiting.pop(entity))

    def _drop(self, state: KeyedState, entity: Entity, why: Removal) -> None:
        self._catch_up(entity)
        if self._listeners:
            self._listeners.removed(entity, why, self._arriving_row)
            self._listeners.counted(state.fleet, self._arriving_row)

    def _score_rows(self, entity: Entity, rows: list[int]) -> None:
        if 0 < entity.settling_rows < len(rows):
            first, rest = rows[: entity.settling_rows], rows[entity.settling_rows :]
            self._score_rows(entity, first)
            self._score_rows(entity, rest)
            return
        if entity.mute is None:
            for block in self._cutter.cut(rows, entity.column_order):
                self._score(entity, block, is_muted=False)
            return
        times = self._batch.times
        covered, has_ended = entity.mute.split(times.take(rows).tolist())
        for is_muted, run in groupby(zip(covered, rows, strict=True), itemgetter(0)):
            some = [row for _, row in run]
            hush(entity, is_muted, times.item(some[0]), self._listeners, some[0])
            for block in self._cutter.cut(some, entity.column_order):
                self._score(entity, block, is_muted)
        if has_ended:
            entity.mute = None
            if self._listeners:
                self._listeners.observer.updated(entity)

    def _score(self, entity: Entity, block: Block, is_muted: bool) -> None:
        """This runs for each row of a live fleet, so a quiet block leaves it early."""
        detector = entity.detector
        if not entity.quota.takes_all(block.features, block.values):
            block = self._within_quota(entity, block)
            if not block.rows:
                return
        table = self._scored.add_block(entity, block.rows)
        alerts = detector._alerts
        is_held = is_muted or entity.settling_rows > 0
        report = detector._process_into(block.features, block.values, block.times, table, is_held)
        if entity.settling_rows:
            entity.settling_rows = max(entity.settling_rows - len(block.rows), 0)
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
            self._signal(entity, block, report, self._listeners)
            self._writer.add_incidents(block, table, entity.incident_ids)
            self._listeners.observer.updated(entity)
        entity.forget_old_ids()

    def _signal(self, entity: Entity, block: Block, report: Report, listeners: Listeners) -> None:
        turns = {course for _, course, _ in report.turns}
        for place, course, is_over in report.alerts:
            record, row = entity.record_of(course), block.rows[place]
            if not (is_over or course in turns):
                listeners.worsened(record, row)
            if not entity.is_hushed and record.id not in entity.answered:
                ending: Ending | None = "recovered" if is_over else None
                listeners.signal(record, ending, block.times.item(place), row)

    def _tell_of_unscored_rows(self, listeners: Listeners) -> None:
        for row, invalid in self._invalid.items():
            self._writer.add_invalid(row, invalid)
        for cause, n_rows in Counter(invalid.cause for invalid in self._invalid.values()).items():
            listeners.observer.refused(cause, n_rows)
        if self._bare_resets:
            listeners.observer.acknowledged(len(self._bare_resets))
