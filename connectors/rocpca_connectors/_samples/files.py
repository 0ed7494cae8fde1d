"""Rows from the samples of a file or a pipe, by the code that a topic's go through."""

import logging
import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import chain, repeat

import numpy as np

from rocpca_connectors._formats.batch import Refusal, Samples, compact
from rocpca_connectors._formats.catalogue import Points
from rocpca_connectors._formats.decoders import sample_reader
from rocpca_connectors._formats.samples import LEVEL, Series
from rocpca_connectors._formats.saved import SavedMessages
from rocpca_connectors._formats.settings import FormatSettings
from rocpca_connectors._ingest.columns import ColumnSettings
from rocpca_connectors._ingest.decoder import Line, Message, TimeReader
from rocpca_connectors._ingest.names import RESET_FIELD
from rocpca_connectors._ingest.rows import NO_LABELS, Cause, Features, Invalid, Labels, Rows
from rocpca_connectors._samples.entities import Arrival, Entities
from rocpca_connectors._samples.horizon import EntityClock
from rocpca_connectors._samples.output import as_batch, refused_row
from rocpca_connectors._samples.windows import Row
from rocpca_connectors._wording import counted

logger = logging.getLogger(__name__)

_BATCH_ROWS, _BATCH_CELLS = 5000, 2**20
_NO_TIME = Invalid(Cause.NO_TIME, "the reading has no time that can be read; see --timestamp")


class FileAssembler:
    """Takes samples in any order, unless `ready` is asked for rows before the end."""

    def __init__(
        self,
        formats: FormatSettings,
        columns: ColumnSettings,
        read_time: TimeReader | None = None,
        max_entities: float = math.inf,
    ) -> None:
        self._reader = sample_reader(formats, columns, read_time)
        self._saved = SavedMessages(self._reader)
        self._entities = Entities(formats, columns, max_entities)
        self._refused: list[Row] = []

    def add_bytes(self, chunk: bytes) -> None:
        self._add(self._saved.read(chunk))

    def add_lines(self, lines: Iterable[tuple[int, bytes]]) -> None:
        self.add_messages([Line(number, line) for number, line in lines])

    def add_messages(self, messages: Sequence[Message]) -> None:
        self._add(self._reader.read(messages))

    def add_rows(self, rows: Rows) -> None:
        """Take a table's rows: whole, partial, or with one reading each."""
        self._reader.catalogue.tidy()
        untimed = dict.fromkeys(np.flatnonzero(~np.isfinite(rows.times)).tolist(), _NO_TIME)
        invalid = {**untimed, **rows.invalid}
        sources = rows.positions, rows.indices
        refusals = [
            Refusal(rows.times.item(row), rows.positions[row], rows.indices[row], invalid[row])
            for row in sorted(invalid)
        ]
        times = rows.times.copy()
        times[list(invalid)] = math.nan
        labels = rows.labels or ()
        ids = self._ids(rows.entities, rows.features, labels)
        widths = np.fromiter(map(len, rows.features), np.intp, len(rows))
        self._add(self._reader.tabulate(Points(ids, widths, times, *sources, rows.cells), refusals))
        for row in sorted(rows.resets):
            ids = self._ids([rows.entities[row]], [(RESET_FIELD,)], labels[row : row + 1])
            line, place = ([it[row]] for it in sources)
            reset = Points(ids, [1], [times[row]], line, place, np.ones(1))
            self._add(self._reader.tabulate(reset, ()))

    def _ids(
        self, entities: Sequence[str | None], features: Sequence[Features], labels: Sequence[Labels]
    ) -> list[int]:
        by_id = dict(zip(map(id, labels), labels, strict=True))

        @cache
        def look_up(entity: str | None, names: Features, labels_id: int) -> int:
            own = tuple(sorted(by_id.get(labels_id, NO_LABELS).items()))
            return self._reader.catalogue[Series(entity, names, LEVEL * len(names), own)]

        return list(map(look_up, entities, features, map(id, labels) if labels else repeat(0)))

    def _add(self, samples: Samples) -> None:
        self._entities.add([Arrival(compact(samples))], now=None)
        self._refused += map(refused_row, samples.refusals)

    def ready(self) -> Rows:
        """Give the rows whose grace has passed, each by the clock of its own entity."""
        rows, self._refused = self._refused + self._entities.close(EntityClock.reached), []
        return as_batch(rows)

    def finish(self) -> Iterator[Rows]:
        self._add(self._saved.finish())
        if n_late := self._entities.counts["late"]:
            logger.warning(
                "%s came too late. Those in a pipe must be in time order, within --grace;"
                " those in a file need not",
                counted(n_late, "sample"),
            )
        batch, n_cells = [], 0
        for row in chain(self._refused, self._entities.close_all()):
            batch.append(row)
            n_cells += len(row.values)
            if len(batch) == _BATCH_ROWS or n_cells >= _BATCH_CELLS:
                yield as_batch(batch)
                batch, n_cells = [], 0
        if batch:
            yield as_batch(batch)
