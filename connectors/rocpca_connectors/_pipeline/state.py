"""The saved state of a pipeline: its entities with their detectors, and its watermark.

Format 1 has one part for each entity, its detector. Format 2 has a second, its evidence.
"""

import sys
from collections import OrderedDict
from dataclasses import asdict, replace
from typing import Any

from rocpca_connectors._pipeline.checks import optional, required
from rocpca_connectors._pipeline.detector import TimedDetector
from rocpca_connectors._pipeline.entity import Entity
from rocpca_connectors._pipeline.incidents import saving
from rocpca_connectors._pipeline.keyed_state import KeyedState
from rocpca_connectors._pipeline.mute import Mute
from rocpca_connectors._pipeline.quota import FeatureQuota
from rocpca_connectors._pipeline.settings import changed_settings
from rocpca_connectors._pipeline.watermark import Jump, Watermark
from rocpca_stream import StateError
from rocpca_stream._online.envelope import Envelope
from rocpca_stream._online.settings import DetectorSettings

Header = dict[str, Any]

_ENVELOPE = Envelope("saved state", b"ROCPCA-P", version=2)


def save(state: KeyedState, settings: DetectorSettings) -> bytes:
    entities, detectors, evidence = [], [], []
    for entity in state.entities.values():
        incidents, points = saving.describe(entity.incidents)
        entities.append(_describe(entity) | {"incidents": incidents})
        detectors.append(entity.detector.to_bytes())
        evidence.append(points)
    header = {
        "settings": asdict(settings),
        "watermark": asdict(state.watermark),
        "early_mutes": list(state.early_mutes.items()),
        "entities": entities,
    }
    return _ENVELOPE.seal(header, [*detectors, *evidence])


def load(
    data: bytes, state: KeyedState, settings: DetectorSettings
) -> tuple[KeyedState, list[str]]:
    """Give `state` with the saved entities in place of its own, and the settings that changed."""
    header, parts = _ENVELOPE.open(data)
    given, cap = asdict(settings), state.settings.max_entities
    try:
        if "clock" in header:
            header, parts = _from_format_1(header, parts)
        changes = changed_settings(required(header["settings"], dict), given)
        n_saved = len(header["entities"])
        saved = list(zip(header["entities"], parts[:n_saved], parts[n_saved:], strict=True))
        if n_saved > cap:
            changes.append(f"max_entities to {cap}, which drops {n_saved - cap} of them")
        entities = [_read_entity(*each, given) for each in saved[-cap:]]
        return replace(
            state,
            watermark=_read_watermark(header["watermark"]),
            entities=OrderedDict((entity.name, entity) for entity in entities),
            early_mutes={optional(name, str): _read_mute(*m) for name, m in header["early_mutes"]},
        ), changes
    except StateError:
        raise
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise _ENVELOPE.damaged(f"its header cannot be read ({error!r})") from error


def _from_format_1(header: Header, parts: list[memoryview]) -> tuple[Header, list[memoryview]]:
    """All but the incidents, which `_read_entity` migrates once it has the detector."""
    return {
        "settings": header["settings"],
        "watermark": header["clock"] | {"jump": header["clock"]["leap"]},
        "early_mutes": [],
        "entities": [entity | {"mute": None} for entity in header["entities"]],
    }, parts + [memoryview(b"")] * len(parts)


def _describe(entity: Entity) -> Header:
    return {
        "name": entity.name,
        "last_seen": entity.last_seen,
        "mute": entity.mute,
        "features": entity.quota.in_use,
        "period_rows": entity.quota.n_rows,
    }


def _read_entity(
    saved: Header, saved_detector: memoryview, evidence: memoryview, settings: Header
) -> Entity:
    detector = TimedDetector.from_bytes(saved_detector, **settings)
    if "incidents" in saved:
        incidents = saving.read(saved["incidents"], evidence)
    else:
        incidents = saving.from_format_1(saved, detector.incident)
    if detector.incident != (incidents.course.incident.opened.row if incidents.course else -1):
        raise ValueError("an entity and its detector disagree on the open incident")
    features = {sys.intern(name): bool(used) for name, used in saved["features"].items()}
    return Entity(
        name=optional(saved["name"], str),
        detector=detector,
        quota=FeatureQuota(features, required(saved["period_rows"], int)),
        incidents=incidents,
        mute=None if saved["mute"] is None else _read_mute(*saved["mute"]),
        last_seen=required(saved["last_seen"], float),
    )


def _read_mute(start: object, end: object) -> Mute:
    return Mute(optional(start, float), required(end, float))


def _read_watermark(saved: Header) -> Watermark:
    return Watermark(
        elapsed=required(saved["elapsed"], float),
        latest=optional(saved["latest"], float),
        jump=None if saved["jump"] is None else _read_jump(*saved["jump"]),
    )


def _read_jump(entity: object, start: object, latest: object) -> Jump:
    return Jump(optional(entity, str), required(start, float), required(latest, float))
