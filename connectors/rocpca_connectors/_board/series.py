"""An entity's series over its window, for a person who looks for the cause."""

import math

import numpy as np

from rocpca_connectors._board.posts import Band, Series, SeriesQuery, SeriesReply
from rocpca_connectors._ingest.labelling import without_labels
from rocpca_connectors._ingest.rows import Floats
from rocpca_connectors._peers.group import HIGH, LOW
from rocpca_connectors._pipeline.entity import Entity

MOST_SERIES = 12
# The newest rows are all given. The older ones are thinned to so many.
_NEWEST, _MOST_OLDER = 128, 500


def describe_series(entity: Entity, query: SeriesQuery) -> SeriesReply:
    surprises = {str(name): size for name, size in entity.detector._surprises().items()}
    search = query.search.casefold()
    names = [name for name in query.features if name in surprises]
    if not query.features:
        names = [name for name in surprises if search in name.casefold()]
        names.sort(key=lambda name: (-surprises[name], name))
    shown = tuple(names[:MOST_SERIES])
    rows, times, values, expected, is_rate = entity.detector._excerpt(shown, whole_window=True)
    n_older = max(len(rows) - _NEWEST, 0)
    firsts = np.append(
        np.arange(0, n_older, n_older // _MOST_OLDER + 1), range(n_older, len(rows))
    ).astype(np.intp)
    series = [
        Series(
            name,
            surprises[name],
            bool(is_rate[column]),
            _listed(_most_extreme(values[:, column], firsts)),
            _listed(expected[firsts, column]),
            _peers_of(entity, name, bool(is_rate[column])),
        )
        for column, name in enumerate(shown)
    ]
    return SeriesReply(
        len(surprises), len(names), rows[firsts].tolist(), _listed(times[firsts]), series
    )


@np.errstate(all="ignore")
def _most_extreme(values: Floats, firsts: np.ndarray) -> Floats:
    """Of each stretch, so that a short spike is not lost."""
    if not len(known := values[np.isfinite(values)]):
        return np.full(len(firsts), np.nan)
    lowest, highest = np.fmin.reduceat(values, firsts), np.fmax.reduceat(values, firsts)
    return np.asarray(np.where(highest / 2 + lowest / 2 >= np.median(known), highest, lowest))


def _peers_of(entity: Entity, feature: str, is_rate: bool) -> Band | None:
    if entity.peers is None:
        return None
    group = entity.peers[0]
    column = group.series.get(without_labels(feature, entity.labels))
    if column is None or not group.bands or is_rate != group.columns["is_counter"][column]:
        return None
    times, band = group.band_of(column)
    return Band(_listed(times), _listed(band[:, LOW]), _listed(band[:, HIGH]))


def _listed(values: Floats) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in values.tolist()]
