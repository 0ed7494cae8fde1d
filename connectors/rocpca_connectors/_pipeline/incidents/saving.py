"""An entity's incidents in the saved state: a part of the header, and the evidence as bytes."""

from typing import Any

import numpy as np

from rocpca_connectors._pipeline.checks import required, time_or_nan
from rocpca_connectors._pipeline.incidents.causes import as_number
from rocpca_connectors._pipeline.incidents.course import Course
from rocpca_connectors._pipeline.incidents.evidence import IncidentEvidence, point_type
from rocpca_connectors._pipeline.incidents.incident import Incident, Moment
from rocpca_connectors._pipeline.incidents.tracker import IncidentTracker
from rocpca_stream._online.blame import KINDS

_MOMENTS = ("started", "opened", "latest")


def describe(tracker: IncidentTracker) -> tuple[dict[str, Any], bytes]:
    past = {"ids": list(tracker.ids.items()), "last_ended": tracker.last_ended}
    if (incident := tracker.open) is None:
        return past | {"open": None}, b""
    moments = {name: getattr(incident, name) for name in _MOMENTS}
    described = {name: (row, as_number(time)) for name, (row, time) in moments.items()} | {
        "peak_score": incident.peak_score,
        "n_blamed": incident.n_blamed,
        "blame": incident.blame.ravel().tolist(),
        "features": incident.evidence.features,
        "scales": incident.evidence.scales.tolist(),
        "rate_unit": incident.rate_unit,
        "headline": incident.headline,
    }
    return past | {"open": described}, incident.evidence.points.tobytes()


def read(saved: dict[str, Any], points: bytes | memoryview) -> IncidentTracker:
    ids = {required(number, int): required(name, str) for number, name in saved["ids"]}
    course = Course(_read_incident(saved["open"], ids, points)) if saved["open"] else None
    return IncidentTracker(course, ids, required(saved["last_ended"], int))


def from_format_1(entity: dict[str, Any], open_number: int) -> IncidentTracker:
    """It held the latest incident's id and opening. The evidence starts with the next row."""
    if entity["incident_id"] is None:
        return IncidentTracker()
    number, name = required(entity["incident_number"], int), required(entity["incident_id"], str)
    opened = Moment(number, time_or_nan(entity["incident_time"]))
    course = Course(Incident(name, opened, opened, opened)) if number == open_number else None
    return IncidentTracker(course, {number: name})


def _read_incident(
    saved: dict[str, Any], ids: dict[int, str], points: bytes | memoryview
) -> Incident:
    started, opened, latest = (_read_moment(*saved[name]) for name in _MOMENTS)
    features = tuple(required(name, str) for name in saved["features"])
    evidence = IncidentEvidence(
        features,
        scales=_read_numbers(saved["scales"]).reshape(len(features)),
        points=np.frombuffer(points, point_type(len(features))).copy(),
    )
    if features and not len(evidence.points):
        raise ValueError("an incident has no evidence")
    if not (evidence.scales > 0).all():
        raise ValueError("an incident's evidence has no scale")
    if not np.isin(evidence.points["kind"], range(len(KINDS))).all():
        raise ValueError("an incident's evidence is of no known kind")
    return Incident(
        ids[opened.row],
        started,
        opened,
        latest,
        peak_score=required(saved["peak_score"], float),
        n_blamed=required(saved["n_blamed"], int),
        blame=_read_numbers(saved["blame"]).reshape(len(features), len(KINDS)),
        evidence=evidence,
        rate_unit=required(saved["rate_unit"], str),
        headline=required(saved["headline"], str),
    )


def _read_moment(row: object, time: object) -> Moment:
    return Moment(required(row, int), time_or_nan(time))


def _read_numbers(saved: list[object]) -> np.ndarray[Any, np.dtype[np.float64]]:
    return np.array([required(number, float) for number in saved])
