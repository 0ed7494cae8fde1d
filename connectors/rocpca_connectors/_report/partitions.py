"""One entity in several partitions: one model, or one for each?

A row that is assembled from samples names the message of one of them, so one model's results may
point to every partition. Whole rows get a model in each partition. Results do not say which it was.
"""

from collections import defaultdict

import numpy as np

from rocpca_connectors._pipeline.results import INVALID
from rocpca_connectors._report.reader import Origin, ResultSeries


def join_partitions(everything: list[ResultSeries]) -> list[ResultSeries]:
    """Make one series of an entity's parts wherever they can have come from one model."""
    by_entity: defaultdict[str | None, list[ResultSeries]] = defaultdict(list)
    for series in everything:
        by_entity[series.origin.entity].append(series)
    joined = []
    for parts in by_entity.values():
        whole = _by_time(parts) if len(parts) > 1 else None
        joined += [whole] if whole and _fits_one_model(whole) else parts
    return joined


def _by_time(parts: list[ResultSeries]) -> ResultSeries:
    rows = np.concatenate([part.rows for part in parts])
    order = np.argsort(rows["time"], kind="stable")
    starts = np.cumsum([0, *(len(part.rows) for part in parts)])
    blamed = [part.blamed_rows + start for part, start in zip(parts, starts, strict=False)]
    places = np.argsort(order)[np.concatenate(blamed)]
    kept = np.argsort(places, kind="stable")
    blame = np.concatenate([part.blame for part in parts])[kept]
    entity, topic, _ = parts[0].origin
    return ResultSeries(
        Origin(entity, topic, None), rows[order], blame, places[kept], parts[0].words
    )


def _fits_one_model(series: ResultSeries) -> bool:
    """Its rows follow each other in time, and no incident is interrupted."""
    rows = series.rows[series.rows["status"] != INVALID]
    runs = rows["incident"][np.flatnonzero(np.diff(rows["incident"], prepend=-2))]
    incidents = runs[runs >= 0]
    return bool((np.diff(rows["time"]) > 0).all()) and len(set(incidents)) == len(incidents)
