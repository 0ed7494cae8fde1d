"""A batch of rows in the making."""

from collections.abc import Sequence
from itertools import chain, repeat
from typing import Any

import numpy as np

from rocpca_connectors._ingest.rows import NO_LABELS, Features, Invalid, Labels, Rows


class Draft:
    """What several rows share is noted once, with their number, and spread out at the end."""

    def __init__(self) -> None:
        self._runs: list[tuple[Features, str | None, float, Labels, int]] = []
        self._messages: list[tuple[int, bytes | None, int]] = []
        self._cells = bytearray()
        self._invalid: dict[int, Invalid] = {}
        self._resets: set[int] = set()
        self._n_rows = self._message_start = 0

    def add(
        self,
        features: Features,
        cells: bytes,
        entity: str | None,
        time: float,
        n_rows: int = 1,
        labels: Labels = NO_LABELS,
    ) -> None:
        self._runs.append((features, entity, time, labels, n_rows))
        self._cells += cells
        self._n_rows += n_rows

    def refuse(self, invalid: Invalid, entity: str | None, time: float) -> None:
        self._invalid[self._n_rows] = invalid
        self.add((), b"", entity, time)

    def reset_at_next_row(self) -> None:
        self._resets.add(self._n_rows)

    def end_message(self, position: int, key: bytes | None) -> None:
        if self._n_rows > self._message_start:
            self._messages.append((position, key, self._n_rows - self._message_start))
        self._message_start = self._n_rows

    def finish(self, missing_codes: Sequence[float]) -> Rows:
        cells = np.frombuffer(self._cells)
        for code in missing_codes:
            cells[cells == code] = np.nan
        features, entities, times, labels = self._spread(self._runs, n_columns=4)
        positions, keys = self._spread(self._messages, n_columns=2)
        return Rows(
            features=features,
            cells=cells,
            entities=entities,
            times=np.array(times, dtype=np.float64),
            positions=positions,
            indices=[index for _, _, n_rows in self._messages for index in range(n_rows)],
            keys=keys,
            invalid=self._invalid,
            resets=self._resets,
            labels=labels,
        )

    def _spread(self, runs: Sequence[tuple[Any, ...]], n_columns: int) -> list[Sequence[Any]]:
        if not runs:
            return [()] * n_columns
        *columns, counts = zip(*runs, strict=True)
        if len(runs) == self._n_rows:
            return list(columns)
        return [list(chain.from_iterable(map(repeat, column, counts))) for column in columns]
