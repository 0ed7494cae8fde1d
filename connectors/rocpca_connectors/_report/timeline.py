"""The whole fleet on one axis: a lane for each troubled entity, and one for all the rest."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping

import numpy as np
from numpy.typing import NDArray

from rocpca_connectors._pipeline.results import ANOMALY, OK, WARMING
from rocpca_connectors._pipeline.rows import Floats
from rocpca_connectors._report.axis import long_gaps
from rocpca_connectors._report.charts import Chart
from rocpca_connectors._report.entities import Entity
from rocpca_connectors._report.reader import Table
from rocpca_connectors._wording import visible

MOST_LANES = 12

Span = tuple[float, float]


def timeline(entities: list[Entity], numbers: Mapping[int, int]) -> Chart | None:
    """`numbers` holds each listed incident's place in the list, by the identity of its object."""
    placed = [entity for entity in entities if _has_a_place(entity)]
    if not placed:
        return None
    [(unit, n_on_axis)] = Counter(entity.axis.unit for entity in placed).most_common(1)
    shown = [entity for entity in placed if entity.axis.unit == unit]
    n_alone = len(shown) if len(shown) <= MOST_LANES else MOST_LANES - 1
    lanes = [_lane([entity], numbers) for entity in shown[:n_alone]]
    if rest := shown[n_alone:]:
        lanes.append(_lane(rest, numbers))
    return {"kind": "timeline", "unit": unit, "lanes": lanes, "off_axis": len(placed) - n_on_axis}


def _has_a_place(entity: Entity) -> bool:
    return bool(entity.n_scored or entity.n_warming or any(map(entity.span_of, entity.incidents)))


def _lane(entities: list[Entity], numbers: Mapping[int, int]) -> Chart:
    def stretches(where: Callable[[Table], NDArray[np.bool_]]) -> list[Span]:
        return _merged(
            span for each in entities for span in _stretches(each.axis.x, where(each.series.rows))
        )

    is_shared = len(entities) > 1
    return {
        "name": f"{len(entities):,} others" if is_shared else visible(entities[0].name),
        "shared": is_shared,
        "warming": stretches(lambda rows: rows["status"] == WARMING),
        "scored": stretches(lambda rows: np.isin(rows["status"], (OK, ANOMALY))),
        "muted": [] if is_shared else stretches(lambda rows: rows["is_muted"]),
        "incidents": [
            {"span": span, "open": incident.is_open, "number": numbers.get(id(incident))}
            for entity in entities
            for incident in entity.incidents
            if (span := entity.span_of(incident))
        ],
    }


def _stretches(x: Floats, chosen: NDArray[np.bool_]) -> list[Span]:
    x = np.sort(x[chosen])
    return [(float(part[0]), float(part[-1])) for part in np.split(x, long_gaps(x)) if len(part)]


def _merged(spans: Iterable[Span]) -> list[Span]:
    merged: list[Span] = []
    for start, end in sorted(spans):
        if merged and start <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(merged[-1][1], end)
        else:
            merged.append((start, end))
    return merged
