"""The features to blame for an incident, each with a point of the evidence that shows why."""

import math
from typing import Any

import numpy as np
from rocpca_stream._online.blame import KINDS

from rocpca_connectors._pipeline.incidents.evidence import departures
from rocpca_connectors._pipeline.incidents.incident import Incident

MOST_CAUSES = 5
LEAST_OF_LEADING_SHARE = 0.05


def causes_of(incident: Incident) -> list[dict[str, Any]]:
    """As a record lists them, the largest share first."""
    # Twin columns differ by rounding alone, and that must not decide their order.
    shares = (incident.blame.sum(axis=1) / max(incident.n_blamed, 1)).round(6)
    ranked = np.argsort(-shares, kind="stable")[:MOST_CAUSES].tolist()
    return [
        {"feature": incident.evidence.features[column], "share": shares.item(column)}
        | _witness(incident, column)
        for column in ranked
        if shares[column] > LEAST_OF_LEADING_SHARE * shares[ranked[0]]
    ]


def as_number(value: float) -> float | None:
    """Strict JSON has no NaN and no infinity."""
    return value if math.isfinite(value) else None


def as_estimate(value: float) -> float | None:
    """Without the last digits, which are rounding."""
    return as_number(float(f"{value:.12g}"))


def _witness(incident: Incident, column: int) -> dict[str, Any]:
    """The feature's worst point inside the incident, of the kind for which it was most blamed.

    The row with the highest score will not do: a smoothed score peaks after the dip has passed.
    """
    points = incident.evidence.points
    is_inside = (points["row"] >= incident.started.row) & (points["row"] <= incident.latest.row)
    is_of_kind = points["kind"][:, column] == incident.blame[column].argmax()
    is_infinite = np.isinf(points["observed"][:, column])
    sizes = np.where(is_infinite, np.inf, departures(points)[:, column])
    point = points[np.lexsort((sizes, is_of_kind, is_inside))[-1]]
    witness = {
        "kind": KINDS[point["kind"][column]],
        "value": as_number(point["observed"].item(column)),
        "expected": as_estimate(point["expected"].item(column)),
    }
    return witness | ({"rate": incident.rate_unit} if point["is_rate"][column] else {})
