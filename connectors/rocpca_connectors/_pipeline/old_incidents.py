"""An entity's incidents in state files of formats 1 and 2, where they lay outside the detector."""

from dataclasses import replace
from typing import Any

import numpy as np

from rocpca_connectors._pipeline.checks import required, time_or_nan
from rocpca_stream import ROCPCADetector
from rocpca_stream._service import Course, Moment

# High, low, stuck and missing.
_N_KINDS = 4


def from_format_1(entity: dict[str, Any], detector: ROCPCADetector) -> dict[int, str]:
    """Give the latest incident's id. It held that and its opening, and no evidence."""
    if entity["incident_id"] is None:
        return {}
    number, course = required(entity["incident_number"], int), detector._alerts[0]
    if course and course.opened.row == number:
        opened = Moment(number, time_or_nan(entity["incident_time"]))
        detector._resume(replace(course, started=opened, opened=opened), course.channels)
    return {number: required(entity["incident_id"], str)}


def from_format_2(
    saved: dict[str, Any], points: memoryview, detector: ROCPCADetector
) -> dict[int, str]:
    """Give the recent incidents' ids, and hand the open one to the detector."""
    course = detector._alerts[0]
    if bool(course) != bool(saved["open"]):
        raise ValueError("an entity and its detector disagree on the open incident")
    if course:
        detector._resume(*_read_course(saved["open"], points, course))
    return {required(number, int): required(name, str) for number, name in saved["ids"]}


def _read_course(
    saved: dict[str, Any], data: memoryview, bare: Course
) -> tuple[Course, np.ndarray]:
    features = [required(name, str) for name in saved["features"]]
    cells = {"observed": "<f8", "expected": "<f8", "kind": "i1", "is_rate": "?"}
    layout: list[Any] = [("row", "<i8"), ("time", "<f8"), ("weight", "<f8")]
    points = np.frombuffer(data, layout + [(*cell, (len(features),)) for cell in cells.items()])
    blame = np.array([required(it, float) for it in saved["blame"]]).reshape(-1, _N_KINDS)
    if len(blame) != len(features) or (features and not len(points)):
        raise ValueError("an incident has no evidence")
    shares = blame.sum(axis=1) / max(required(saved["n_blamed"], int), 1)
    order = np.argsort(-shares, kind="stable")
    order = order[shares[order] > shares.max(initial=0.0) / 100]
    started, opened, latest = (
        Moment(required(saved[name][0], int), time_or_nan(saved[name][1]))
        for name in ("started", "opened", "latest")
    )
    if opened.row != bare.opened.row or min(started.row, latest.row) < 0:
        raise ValueError("an entity and its detector disagree on the open incident")
    course = replace(
        bare,
        started=started,
        opened=opened,
        latest=latest,
        peak_score=required(saved["peak_score"], float),
        headline=required(saved["headline"], str),
        per_second=saved["rate_unit"] == "second",
        features=tuple(features[column] for column in order),
        shares=shares[order],
        is_rate=points["is_rate"][:, order].sum(axis=0) > 0,
        next_row=int(points["row"].max(initial=bare.next_row - 1)) + 1,
        rows=points["row"].copy(),
        times=points["time"].copy(),
        observed=points["observed"][:, order],
        expected=points["expected"][:, order],
    )
    return course, blame[order].argmax(axis=1)
