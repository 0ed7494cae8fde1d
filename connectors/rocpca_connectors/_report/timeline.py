"""The whole fleet on one axis: a lane for each troubled entity, and one for all the rest."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from itertools import takewhile

import numpy as np
from numpy.typing import NDArray

from rocpca_connectors._ingest.rows import Floats
from rocpca_connectors._pipeline.results import ANOMALY, OK, WARMING
from rocpca_connectors._report.axis import long_gaps
from rocpca_connectors._report.charts import Chart
from rocpca_connectors._report.entities import ReportedEntity
from rocpca_connectors._report.reader import Table
from rocpca_connectors._wording import visible

MOST_LANES = 12
_LONGEST_LABEL = 28

Span = tuple[float, float]


def timeline(entities: list[ReportedEntity], numbers: Mapping[int, int]) -> Chart | None:
    """`numbers` holds each listed incident's place in the list, by the identity of its object."""
    placed = [entity for entity in entities if _has_a_place(entity)]
    if not placed:
        return None
    [(unit, n_on_axis)] = Counter(entity.axis.unit for entity in placed).most_common(1)
    shown = [entity for entity in placed if entity.axis.unit == unit]
    n_alone = len(shown) if len(shown) <= MOST_LANES else MOST_LANES - 1
    lanes = [_lane([entity], numbers) for entity in shown[:n_alone]]
    for lane, label in zip(lanes, _labels([lane["name"] for lane in lanes]), strict=True):
        lane["label"] = label
    if rest := shown[n_alone:]:
        lanes.append(_lane(rest, numbers))
    return {"kind": "timeline", "unit": unit, "lanes": lanes, "off_axis": len(placed) - n_on_axis}


def _labels(names: list[str]) -> list[str]:
    """Long names lose the words that all of them end with, and then those that they start with."""
    if len(set(names)) > 1 and max(map(len, names)) > _LONGEST_LABEL:
        names = [name[::-1] for name in _without_common_start([name[::-1] for name in names])]
    if len(set(names)) > 1 and max(map(len, names)) > _LONGEST_LABEL:
        names = _without_common_start(names)
    return [visible(name, _LONGEST_LABEL) for name in names]


def _without_common_start(names: list[str]) -> list[str]:
    shared = takewhile(lambda letters: len(set(letters)) == 1, zip(*names, strict=False))
    whole_words = re.sub(r"[^\W_]+\Z", "", "".join(letters[0] for letters in shared))
    return [f"…{name[len(whole_words) :]}" for name in names] if whole_words else names


def _has_a_place(entity: ReportedEntity) -> bool:
    return bool(entity.n_scored or entity.n_warming or any(map(entity.span_of, entity.incidents)))


def _lane(entities: list[ReportedEntity], numbers: Mapping[int, int]) -> Chart:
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
