"""The features to blame for an incident, each with a point of the evidence that shows why."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rocpca_connectors._pipeline.incidents.evidence import Points, departures
from rocpca_connectors._pipeline.incidents.incident import Incident
from rocpca_connectors._pipeline.rows import Floats
from rocpca_stream._online.blame import KINDS

MOST_CAUSES = 5
LEAST_OF_LEADING_SHARE = 0.05
_DIGITS = 4
# A sensor that sticks reads high or low until it is found out, and "stuck" says more than either.
_KIND_WEIGHTS = [3.0 if kind in ("stuck", "missing") else 1.0 for kind in KINDS]
_HIGH, _LOW = KINDS.index("high"), KINDS.index("low")
_LIKE_BLAME = 1 / 3
_LEAST_GROWTH = 1.5
_LEAST_COSINE = 0.5


def causes_of(incident: Incident) -> list[dict[str, Any]]:
    """As a record lists them, the largest share first."""
    # Twin columns differ by rounding alone, and that must not decide their order.
    shares = (incident.blame.sum(axis=1) / max(incident.n_blamed, 1)).round(6)
    ranked = np.argsort(-shares, kind="stable")[:MOST_CAUSES].tolist()
    blamed = [j for j in ranked if shares[j] > LEAST_OF_LEADING_SHARE * shares[ranked[0]]]
    return [
        {"feature": incident.evidence.features[column], "share": shares.item(column)}
        | _witness(incident, column)
        for column in _without_noise(incident, blamed)
    ]


def as_number(value: float) -> float | None:
    """Strict JSON has no NaN and no infinity."""
    return value if math.isfinite(value) else None


def as_estimate(value: float, scale: float) -> float | None:
    """Without the last digits, which are rounding, but with those that show a departure."""
    if not math.isfinite(value):
        return None
    digits = _DIGITS + math.ceil(math.log10(min(max(abs(value) / scale, 1.0), 1e10)))
    return float(f"{value:.{digits}g}")


def _witness(incident: Incident, column: int) -> dict[str, Any]:
    """The feature's worst point inside the incident, of the kind for which it was most blamed.

    The row with the highest score will not do: a smoothed score peaks after the dip has passed.
    """
    points, kind = incident.evidence.points, _kind_of(incident, column)
    points = _prefer(points, points["row"] >= incident.started.row)
    points = _prefer(points, points["row"] <= incident.latest.row)
    points = _prefer(points, points["kind"][:, column] == kind)
    sizes = departures(points)[:, column]
    points = _prefer(points, sizes >= np.sort(sizes)[len(sizes) // 2])
    # The most extreme value, and not the widest gap: that is often a poor expectation's doing.
    extremes = np.nan_to_num(points["observed"][:, column] * (-1 if KINDS[kind] == "low" else 1))
    point = points[extremes.argmax()]
    scale = incident.evidence.scales.item(column)
    witness = {
        "kind": KINDS[point["kind"][column]],
        "value": as_number(point["observed"].item(column)),
        "expected": as_estimate(point["expected"].item(column), scale),
    }
    return witness | ({"rate": incident.rate_unit} if point["is_rate"][column] else {})


def _kind_of(incident: Incident, column: int) -> int:
    """Of two directions with like blame, the one in which the value went from where it had been.

    The end of a step is as sudden as its start, and must not be told as the fault.
    """
    blame, points = incident.blame[column], incident.evidence.points
    kind = int((blame * _KIND_WEIGHTS).argmax())
    if not _goes_both_ways(blame):
        return kind
    points = points[np.isfinite(points["observed"][:, column])]
    values, is_before = points["observed"][:, column], points["row"] < incident.started.row
    if is_before.all() or not is_before.any():
        return kind
    usual, since = np.quantile(values[is_before], 0.5, method="lower"), values[~is_before]
    return _HIGH if since.max() / 2 + since.min() / 2 > usual else _LOW


def _without_noise(incident: Incident, columns: list[int]) -> list[int]:
    """A noisy feature gets some blame in every row, though it scatters just as it did before.

    So do both ends of a broken relation. A feature is taken for noise only beside a leading one
    that has shifted, and only if the two do not depart together.
    """
    if len(columns) < 2:
        return columns
    leader = columns[0]
    if _goes_both_ways(incident.blame[leader]) or _scatters_as_before(incident, leader):
        return columns
    return [
        column
        for column in columns
        if not (_goes_both_ways(incident.blame[column]) and _scatters_as_before(incident, column))
        or _depart_together(incident, [leader, column])
    ]


def _depart_together(incident: Incident, pair: list[int]) -> bool:
    points = _points_inside(incident)
    with np.errstate(all="ignore"):
        gaps = points["observed"][:, pair] - points["expected"][:, pair]
        first, second = gaps[np.isfinite(gaps).all(axis=1)].T
        lengths = np.linalg.norm(first) * np.linalg.norm(second)
        return bool(abs(first @ second) > _LEAST_COSINE * lengths)


def _scatters_as_before(incident: Incident, column: int) -> bool:
    if not _is_direction(incident.blame[column]):
        return False
    points = incident.evidence.points
    before = departures(points[points["row"] < incident.started.row])[:, column]
    inside = departures(_points_inside(incident))[:, column]
    if not (len(before) and len(inside)):
        return False
    with np.errstate(over="ignore"):
        return bool(np.mean(inside**2) < _LEAST_GROWTH**2 * np.mean(before**2))


def _points_inside(incident: Incident) -> Points:
    points = incident.evidence.points
    return points[(points["row"] >= incident.started.row) & (points["row"] <= incident.latest.row)]


def _is_direction(blame: Floats) -> bool:
    return (blame * _KIND_WEIGHTS).argmax() in (_HIGH, _LOW)


def _goes_both_ways(blame: Floats) -> bool:
    """Say whether a feature's blame, by kind, is for high and for low values alike."""
    least, most = sorted(blame[[_HIGH, _LOW]].tolist())
    return _is_direction(blame) and bool(least >= _LIKE_BLAME * most)


def _prefer(points: Points, is_wanted: NDArray[np.bool_]) -> Points:
    return points[is_wanted] if is_wanted.any() else points
