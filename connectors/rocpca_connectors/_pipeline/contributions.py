"""The leading features of each flagged row, as its result lists them."""

from collections import defaultdict
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from rocpca_connectors._ingest.rows import Floats
from rocpca_connectors._pipeline.blocks import Block, Indices
from rocpca_connectors._pipeline.encoding import Record
from rocpca_stream._service import LEAST_OF_LEADING_SHARE, MOST_CAUSES, Explanation


class _Flagged(NamedTuple):
    rows: list[int]
    shares: Floats
    values: Floats
    """As they were sent."""
    expected: Floats


class Contributions:
    """The rows of all entities with the same features are ranked together, at the batch's end."""

    def __init__(self) -> None:
        self._by_features: defaultdict[tuple[Hashable, ...], list[_Flagged]] = defaultdict(list)

    def add(self, block: Block, places: Indices, explanation: Explanation) -> None:
        features, shares, _, expected = explanation
        values = block.values.take(places, axis=0)
        # The features of the block come first, and then those of the model that it lacks.
        if n_lacking := len(features) - len(block.features):
            values = np.hstack([values, np.full((len(places), n_lacking), np.nan)])
        rows = [block.rows[place] for place in places.tolist()]
        self._by_features[features].append(_Flagged(rows, shares, values, expected))

    def by_row(self) -> dict[int, list[Record]]:
        listed: dict[int, list[Record]] = {}
        for features, parts in self._by_features.items():
            rows, *tables = zip(*parts, strict=True)
            leading = _leading(list(map(str, features)), *map(np.concatenate, tables))
            listed.update(zip((row for some in rows for row in some), leading, strict=True))
        return listed


def _leading(
    names: list[str], shares: Floats, values: Floats, expected: Floats
) -> list[list[Record]]:
    by_name = np.array(sorted(range(len(names)), key=names.__getitem__))
    # Twin columns differ by rounding alone, and that must not decide their order.
    ranks = np.argsort(-shares[:, by_name].round(6), axis=1, kind="stable")
    rows, leading = np.arange(len(shares))[:, None], by_name[ranks[:, :MOST_CAUSES]]
    tables = (table[rows, leading].tolist() for table in (shares, values, expected))
    return [
        [
            {"feature": names[column], "share": share, "value": value, "expected": usual}
            for column, share, value, usual in zip(columns, top, sent, usuals, strict=True)
            if share > LEAST_OF_LEADING_SHARE * top[0]
        ]
        for columns, top, sent, usuals in zip(leading.tolist(), *tables, strict=True)
    ]
