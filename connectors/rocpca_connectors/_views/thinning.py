"""Fewer points than results, chosen so that no spike and no outlier is lost."""

import numpy as np

from rocpca_connectors._ingest.rows import Floats
from rocpca_connectors._pipeline.blocks import Indices


def slices_of(x: Floats, n_slices: int) -> Indices:
    """Cut the range of `x` into equal slices, and give the one that each value falls in."""
    span = np.ptp(x) or 1.0
    slices: Indices = ((x - x.min()) / span * n_slices).astype(np.intp)
    return slices.clip(max=n_slices - 1)


def extremes(x: Floats, y: Floats, n_slices: int) -> Indices:
    """Keep the lowest and highest point of each slice, and a missing one, in the order of `x`."""
    if len(x) <= 2 * n_slices:
        return np.argsort(x, kind="stable")
    groups = 2 * slices_of(x, n_slices) + np.isnan(y)
    order = np.lexsort((y, groups))
    starts = np.flatnonzero(np.diff(groups[order], prepend=-1))
    ends = np.append(starts[1:], len(x)) - 1
    kept = np.unique(order[np.append(starts, ends)])
    return kept[np.argsort(x[kept], kind="stable")]


def one_per_cell(x: Floats, y: Floats, n_columns: int, n_rows: int) -> Indices:
    """Keep the highest point of each cell of a grid, so that one with no neighbour always stays."""
    if not len(x):
        return np.empty(0, dtype=np.intp)
    cells = slices_of(x, n_columns) * n_rows + slices_of(y, n_rows)
    falling = np.argsort(-y)
    return falling[np.unique(cells[falling], return_index=True)[1]]
