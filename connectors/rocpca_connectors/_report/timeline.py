"""The report's timeline. Results add to it when each lane was warming up, scored and muted."""

from collections import Counter
from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import NDArray

from rocpca_connectors._ingest.rows import Floats
from rocpca_connectors._pipeline.results import ANOMALY, OK, WARMING
from rocpca_connectors._report.axis import long_gaps
from rocpca_connectors._report.contents import Contents
from rocpca_connectors._report.entities import ReportedEntity
from rocpca_connectors._report.reader import Table
from rocpca_connectors._views.charts import Chart
from rocpca_connectors._views.timeline import Mark, Member, draw

Span = tuple[float, float]


def timeline(contents: Contents) -> Chart | None:
    placed = [entity for entity in contents.entities if _has_a_place(entity)]
    if not placed:
        return None
    [(unit, n_on_axis)] = Counter(entity.axis.unit for entity in placed).most_common(1)
    shown = {entity.name: entity for entity in placed if entity.axis.unit == unit}
    members = [Member(name, entity.labels, None) for name, entity in shown.items()]
    marks = [
        Mark(entity.name, *span, record)
        for entity, told, record in contents.incidents
        if entity.axis.unit == unit and (span := entity.span_of(told))
    ]
    chart = draw(members, marks, unit, lambda names: _backdrop([shown[name] for name in names]))
    return chart | {"n_off_axis": len(placed) - n_on_axis}


def _has_a_place(entity: ReportedEntity) -> bool:
    return bool(entity.n_scored or entity.n_warming or any(map(entity.span_of, entity.incidents)))


def _backdrop(entities: list[ReportedEntity]) -> Chart:
    def stretches(where: Callable[[Table], NDArray[np.bool_]]) -> list[Span]:
        return _merged(
            span for each in entities for span in _stretches(each.axis.x, where(each.series.rows))
        )

    return {
        "warming": stretches(lambda rows: rows["status"] == WARMING),
        "scored": stretches(lambda rows: np.isin(rows["status"], (OK, ANOMALY))),
        "muted": [] if len(entities) > 1 else stretches(lambda rows: rows["is_muted"]),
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
