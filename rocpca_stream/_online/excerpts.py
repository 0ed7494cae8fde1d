"""Some series' past rows, for a person to look at. The stream stays as it is."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from rocpca_stream._numerics.arrays import Floats, Mask, nan_medians
from rocpca_stream._online.evidence.extremes import FAN
from rocpca_stream._online.inputs import Names
from rocpca_stream._online.series.counters import to_rates
from rocpca_stream._online.series.packing import unpack
from rocpca_stream._online.series.window import NUMBER, TIME
from rocpca_stream._online.stream import Stream
from rocpca_stream._online.tracks import IS_COUNTER, IS_MEMBER, SCALE


class Excerpt(NamedTuple):
    """Its tables have a column for each series. Only the newest rows have expected values."""

    rows: np.ndarray
    times: Floats
    values: Floats
    expected: Floats
    is_rate: Mask


@np.errstate(all="ignore")
def excerpt(stream: Stream, features: Names, whole_window: bool) -> Excerpt:
    """A feature that the stream does not know has no value."""
    slots = np.array([stream.roster.slots.get(name, -1) for name in features], np.intp)
    rows, times, (values, expected) = stream.recent(slots, stream.n_rows)
    is_rate, chunks = stream.parameters[IS_COUNTER, slots] > 0, stream.window.chunks
    if whole_window and chunks:
        log = np.concatenate([chunk.log for chunk in chunks])
        older = unpack([chunk.values for chunk in chunks], np.append(stream.ids, -1.0)[slots])
        older[:, is_rate] = to_rates(
            older[:, is_rate], log[:, NUMBER], log[:, TIME], stream.state["fit"]["pace"]
        )
        # The ring's first row has no rate.
        n_older = int(log[:, NUMBER].searchsorted(rows[0], side="right"))
        first = int(n_older > 0 and log[n_older - 1, NUMBER] == rows[0])
        rows = np.append(log[:n_older, NUMBER].astype(np.int64), rows[first:])
        times = np.append(log[:n_older, TIME], times[first:])
        values = np.vstack([older[:n_older], values[first:]])
        expected = np.vstack([np.full((n_older, len(slots)), np.nan), expected[first:]])
    return Excerpt(rows, times, values, expected, is_rate)


@np.errstate(all="ignore")
def surprises(stream: Stream) -> dict[Hashable, float]:
    """How far each series has lately been from what was expected, in its standard deviations."""
    features = stream.roster.features
    slots = np.array(list(stream.roster.slots.values()), np.intp)
    values, expected = stream.recent(slots, stream.n_rows).cells[:, -2 * FAN :]
    gaps = nan_medians(np.abs(values - expected).T) if len(values) else np.zeros(len(slots))
    sizes = gaps / stream.parameters[SCALE, slots] * stream.parameters[IS_MEMBER, slots]
    return dict(zip(features, np.nan_to_num(sizes).clip(max=1e6).tolist(), strict=True))
