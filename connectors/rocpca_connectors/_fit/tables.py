"""From batches of rows to one table of finite numbers for each entity."""

import logging
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rocpca_connectors._ingest.rows import Features, Floats, Rows
from rocpca_connectors._pipeline.blocks import has_values
from rocpca_connectors._wording import listed

log = logging.getLogger(__name__)


class Skipped(NamedTuple):
    line: int
    row: int
    error: str


@dataclass(frozen=True)
class Table:
    entity: str | None
    features: Features
    values: Floats
    sources: NDArray[np.int64]
    """Each row's line, and its place in that line."""
    times: Floats
    skipped: list[Skipped]


class _Part(NamedTuple):
    """Rows of one entity that have the same columns."""

    names: Features
    values: Floats
    sources: NDArray[np.int64]
    times: Floats


@dataclass
class _Draft:
    parts: list[_Part] = field(default_factory=list)
    skipped: list[Skipped] = field(default_factory=list)

    def finish(self, entity: str | None) -> Table:
        """Only whole rows are laid out in full, so memory follows the values that there are."""
        features = _dense_columns(self.parts)
        whole = [_Part(features, np.empty((0, len(features))), np.empty((0, 2), int), np.empty(0))]
        while self.parts:  # each part is let go once it is copied
            whole += self._whole_rows(self.parts.pop(), features)
        values, sources, times = map(np.concatenate, list(zip(*whole, strict=True))[1:])
        whole.clear()
        order = np.lexsort(sources.T[::-1])
        skipped = sorted(self.skipped)
        return Table(entity, features, values[order], sources[order], times[order], skipped)

    def _whole_rows(self, part: _Part, features: Features) -> list[_Part]:
        places = {name: place for place, name in enumerate(part.names)}
        if (absent := next((name for name in features if name not in places), None)) is not None:
            error = f"column {absent!r} is missing"
            self.skipped += (Skipped(line, row, error) for line, row in part.sources.tolist())
            return []
        values = part.values[:, [places[name] for name in features]]
        is_whole = np.isfinite(values).all(axis=1)
        for (line, row), gaps in zip(
            part.sources[~is_whole].tolist(), values[~is_whole], strict=True
        ):
            self.skipped.append(Skipped(line, row, _describe_gap(features, gaps)))
        return [_Part(features, values[is_whole], part.sources[is_whole], part.times[is_whole])]


def collect_tables(batches: Iterable[Rows]) -> list[Table]:
    drafts: defaultdict[str | None, _Draft] = defaultdict(_Draft)
    for batch in batches:
        sources = np.column_stack([batch.positions, batch.indices])
        starts = np.cumsum([0, *map(len, batch.features)])
        alike = defaultdict(list)
        for row, (entity, names) in enumerate(zip(batch.entities, batch.features, strict=True)):
            if row in batch.invalid:
                skipped = Skipped(
                    batch.positions[row], batch.indices[row], batch.invalid[row].error
                )
                drafts[entity].skipped.append(skipped)
            else:
                alike[entity, names].append(row)
        for (entity, names), rows in alike.items():
            values = batch.cells[starts[rows, None] + np.arange(len(names))]
            part = _Part(names, values, sources[rows], batch.times[rows])
            drafts[entity].parts.append(_compact(part))
    return [draft.finish(entity) for entity, draft in drafts.items()]


def _compact(part: _Part) -> _Part:
    """An assembled row has a place for every series of its entity, however few it holds."""
    is_used = has_values(part.values)
    if 2 * is_used.sum() >= len(is_used):
        return part
    return part._replace(names=tuple(compress(part.names, is_used)), values=part.values[:, is_used])


def _dense_columns(parts: list[_Part]) -> Features:
    """A column that is mostly missing would take most rows with it."""
    n_present: Counter[str] = Counter()
    for part in parts:
        counts = np.count_nonzero(~np.isnan(part.values), axis=0).tolist()
        n_present.update(dict(zip(part.names, counts, strict=True)))
    most = max(n_present.values(), default=0)
    if sparse := [name for name, count in n_present.items() if 0 < 2 * count <= most]:
        log.warning("left out, as half or more of their values are missing: %s", listed(sparse))
    return tuple(name for name, count in n_present.items() if 2 * count > most)


def _describe_gap(names: Features, row: Floats) -> str:
    column = int(np.argmin(np.isfinite(row)))
    return f"column {names[column]!r} is {'missing' if np.isnan(row[column]) else 'infinite'}"
