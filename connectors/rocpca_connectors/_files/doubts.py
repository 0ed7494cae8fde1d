"""What a table's other columns say against the way it is being read."""

import logging

import numpy as np

from rocpca_connectors._files.columns import Column, Columns
from rocpca_connectors._files.plain import Block
from rocpca_connectors._pipeline.names import fold, may_number_entities, suggests_entity, words_of
from rocpca_connectors._pipeline.roles import Role, are_epochs
from rocpca_connectors._pipeline.rows import Rows
from rocpca_connectors._pipeline.suspicions import Label

log = logging.getLogger(__name__)


class Doubts:
    def __init__(self, columns: Columns) -> None:
        self._columns = columns
        self._labels: dict[Column, Label] | None = None

    def see(self, rows: Rows, block: Block, is_long: bool) -> None:
        if self._labels is None:
            self._labels = self._find_labels(is_long)
            if np.isnan(rows.times).all() and not is_long:
                self._point_to_a_time(rows)
        models = list(zip(rows.entities, rows.features, strict=True)) if is_long else rows.entities
        for column, label in self._labels.items():
            if not label.is_settled:
                label.see_all(models, block.cells[column.place], rows.times.tolist())

    def _find_labels(self, is_long: bool) -> dict[Column, Label]:
        labels = {}
        for column in self._columns.all:
            is_text = column.role in (Role.TEXT, Role.NOT_CHOSEN) and not column.is_numeric
            is_whole = all(cell.strip(" -").isdigit() for cell in column.sample)
            is_named = suggests_entity(column.name, holds_numbers=True)
            is_id = is_whole and may_number_entities(column.name)
            is_id &= len(set(column.sample)) <= len(column.sample) / 2 or is_named
            if is_long and "quality" in words_of(column.name):
                log.info("column %r is not used: a bad reading is scored as it is", column.name)
            elif column.is_open and (is_text or is_id):
                column.notation.is_plain = False  # so that its text is kept
                labels[column] = Label(column.name, log.warning, holds_numbers=not is_text)
        return labels

    def _point_to_a_time(self, rows: Rows) -> None:
        table = rows.cells.reshape(len(rows), -1)[:100]
        for name, values in zip(rows.features[0], table.T, strict=True):
            if len(values) > 10 and (np.diff(values) >= 0).all() and are_epochs(values):
                log.warning("column %r is scored; if it is the time, give it as --timestamp", name)
        if {"month", "day"} <= set(map(fold, rows.features[0])):
            log.warning("a date in several columns is not read, but scored; --ignore its parts")
        for column in self._columns.having(Role.ELAPSED):
            log.info("column %r holds no dates, so the rows get no timestamp", column.name)
