"""Rows from the samples of a file or a pipe, by the code that a topic's go through."""

import logging
import math
from collections.abc import Iterable, Iterator

from rocpca_connectors._formats.batch import Refusal, Samples
from rocpca_connectors._formats.decoders import sample_reader
from rocpca_connectors._formats.naming import gauges
from rocpca_connectors._formats.saved import SavedMessages
from rocpca_connectors._formats.settings import FormatSettings
from rocpca_connectors._pipeline.decoder import Line, TimeReader
from rocpca_connectors._pipeline.names import RESET_FIELD
from rocpca_connectors._pipeline.rows import Cause, Invalid, Rows
from rocpca_connectors._pipeline.settings import ColumnSettings
from rocpca_connectors._samples.entities import Arrival, Entities
from rocpca_connectors._samples.horizon import EntityClock
from rocpca_connectors._samples.output import as_batch, refused_row
from rocpca_connectors._samples.windows import Row
from rocpca_connectors._wording import counted

logger = logging.getLogger(__name__)

_BATCH_ROWS = 5000
_NO_TIME = Invalid(Cause.NO_TIME, "the reading has no time that can be read; see --timestamp")


class FileAssembler:
    """Takes samples in any order, unless `ready` is asked for rows before the end."""

    def __init__(
        self,
        formats: FormatSettings,
        columns: ColumnSettings,
        read_time: TimeReader | None = None,
    ) -> None:
        self._reader = sample_reader(formats, columns, read_time)
        self._saved = SavedMessages(self._reader)
        self._entities = Entities(formats)
        self._refused: list[Row] = []

    @property
    def intervals(self) -> list[float]:
        """Of each entity whose rows have begun."""
        grids = (entity.windows.grid for entity in self._entities.by_name.values())
        return [grid.interval for grid in grids if grid]

    def add_bytes(self, chunk: bytes) -> None:
        self.add(self._saved.read(chunk))

    def add_lines(self, lines: Iterable[tuple[int, bytes]]) -> None:
        self.add(self._reader.read([Line(number, line) for number, line in lines]))

    def add_rows(self, rows: Rows) -> None:
        """Take a table's rows: whole, partial, or with one reading each."""
        samples, cells, start = Samples(), rows.cells.tolist(), 0
        for row, (names, time) in enumerate(zip(rows.features, rows.times.tolist(), strict=True)):
            values, start = cells[start : start + len(names)], start + len(names)
            line, place = rows.positions[row], rows.indices[row]
            if row in rows.invalid or not math.isfinite(time):
                samples.refusals.append(Refusal(time, line, place, rows.invalid.get(row, _NO_TIME)))
                continue
            if row in rows.resets:
                names, values = (RESET_FIELD, *names), [1.0, *values]
            samples.add(gauges(rows.entities[row], names), (time, line, place, values))
        self.add(self._reader.selected(samples))

    def add(self, samples: Samples) -> None:
        self._entities.add(samples, Arrival())
        self._refused += [refused_row(refusal, None) for refusal in samples.refusals]

    def ready(self) -> Rows:
        """Give the rows whose grace has passed, each by the clock of its own entity."""
        rows, self._refused = self._refused + self._entities.close(EntityClock.reached), []
        return as_batch(rows)

    def finish(self) -> Iterator[Rows]:
        self.add(self._saved.finish())
        rows = self._refused + self._entities.close(lambda _: math.inf)
        if n_late := self._entities.counts["late"]:
            logger.warning(
                "%s came too late for their rows. Samples in a pipe must be in time order, within"
                " --grace; those in a file need not",
                counted(n_late, "sample"),
            )
        for start in range(0, len(rows), _BATCH_ROWS):
            yield as_batch(rows[start : start + _BATCH_ROWS])
