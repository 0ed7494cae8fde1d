"""The saved state of a pipeline: an outline of its entities, and each one's own bytes.

In format 3 each entity is one part, which is sealed by itself so that a checkpoint can keep it
apart. Format 1 has one part for each entity, its detector. Format 2 has a second, its evidence.
"""

import math
import sys
from collections import OrderedDict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from itertools import chain
from typing import Any, NamedTuple

from msgspec import Struct, convert, msgpack, structs

from rocpca_connectors._ingest.labelling import group_of
from rocpca_connectors._peers import saving as groups
from rocpca_connectors._peers.group import Group
from rocpca_connectors._peers.incident import PeerIncident
from rocpca_connectors._pipeline import old_incidents
from rocpca_connectors._pipeline.checks import optional, required, time_or_nan
from rocpca_connectors._pipeline.commands import Command
from rocpca_connectors._pipeline.detector import TimedDetector
from rocpca_connectors._pipeline.entity import Entity
from rocpca_connectors._pipeline.keyed_state import KeyedState
from rocpca_connectors._pipeline.mute import Mute
from rocpca_connectors._pipeline.quota import FeatureQuota
from rocpca_connectors._pipeline.runs import Runs
from rocpca_connectors._pipeline.settings import PipelineSettings, changed_settings
from rocpca_stream import StateError
from rocpca_stream._online.envelope import Envelope
from rocpca_stream._online.settings import DetectorSettings

Header = dict[str, Any]

Renamer = Callable[[str | None, Collection[str], bool], tuple[str | None, Mapping[str, str | None]]]
"""Today's names for a stored entity and its features, given whether release 0.1.0 stored them."""

Saved = tuple[Header, memoryview, memoryview]
"""An entity's header, its detector, and its `_Standing` or, in format 2, its evidence."""

_ENVELOPE = Envelope("saved state", b"ROCPCA-P", version=3)
_ENTITY = Envelope("saved entity", b"ROCPCA-E", _ENVELOPE.version)


class _Standing(Struct):
    """An entity's place in the fleet."""

    labels: dict[str, str]
    is_hushed: bool
    answered: list[str]
    peer_incident: PeerIncident | None
    settling_rows: int
    is_replaced: bool


class Recipe(NamedTuple):
    """The settings that a state was saved with, and whether it has today's format."""

    detector: DetectorSettings
    page_severity: int
    peers: tuple[str, ...]
    is_current: bool


def save(
    state: KeyedState, runs: Runs, settings: DetectorSettings, entities: Sequence[bytes]
) -> bytes:
    header = {
        "settings": asdict(settings),
        "elapsed": state.elapsed,
        "early_mutes": list(state.early_mutes.items()),
        "standing_mutes": [command.to_bytes().decode() for command in state.standing_mutes],
        "page_severity": state.settings.page_severity,
        "peers": state.peers,
        "shared_labels": state.shared_labels,
        "n_groups": len(state.groups),
        "runs": runs.describe(),
        "entities": list(map(_outline, state.entities.values())),
    }
    return _ENVELOPE.seal(header, [*map(groups.save, state.groups.values()), *entities])


def save_entity(entity: Entity) -> bytes:
    header = {
        "features": entity.quota.in_use,
        "period_rows": entity.quota.n_rows,
        "incident_ids": list(entity.incident_ids.items()),
    }
    standing = _Standing(**{name: getattr(entity, name) for name in _Standing.__struct_fields__})
    return _ENTITY.seal(header, [entity.detector.to_bytes(), msgpack.encode(standing)])


def load(
    data: bytes | memoryview,
    kept_apart: Iterable[bytes | memoryview],
    state: KeyedState,
    settings: DetectorSettings,
    renamer: Renamer | None,
) -> tuple[KeyedState, Runs, list[str]]:
    """Give `state` with the saved entities in place of its own, and the settings that changed."""
    header, parts = _ENVELOPE.open(data)
    given, version = asdict(settings), _ENVELOPE.version_of(data)
    try:
        n_groups = required(header.get("n_groups", 0), int)
        saved_groups, parts = list(map(groups.load, parts[:n_groups])), parts[n_groups:]
        if version == 1:
            header, parts = _from_format_1(header, parts)
        if version <= 2:
            header, saved = _from_format_2(header, parts)
        else:
            saved = map(_open_entity, header["entities"], chain(parts, kept_apart))
        changes = changed_settings(required(header["settings"], dict), given)
        fitting = _places_under_cap(header["entities"], state)
        if n_dropped := len(header["entities"]) - len(fitting):
            caps = f"{state.settings.max_entities} and max_series to {state.settings.max_series}"
            changes.append(f"max_entities to {caps}, which drops {n_dropped} of them")
        entities = [_read_entity(*each, given) for at, each in enumerate(saved) if at in fitting]
        if len(entities) < len(fitting):
            raise ValueError("an entity is missing")
        if renamer:
            for entity in entities:
                _rename(entity, renamer, version <= 2)
        state = replace(
            state,
            elapsed=required(header["elapsed"], float),
            entities=OrderedDict((entity.name, entity) for entity in entities),
            early_mutes={optional(name, str): _read_mute(*m) for name, m in header["early_mutes"]},
            standing_mutes=[Command.from_bytes(it) for it in header.get("standing_mutes", ())],
            shared_labels=convert(header.get("shared_labels"), dict[str, str] | None),
            groups={},
        )
        _seat(state, saved_groups)
        for entity in entities:
            entity.detector._report_alerts_from(state.settings.page_severity)
        return state, Runs.read(header["runs"]), changes
    except StateError:
        raise
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise _ENVELOPE.damaged(f"its header cannot be read ({error!r})") from error


def recipe_of(data: bytes) -> Recipe:
    header, _ = _ENVELOPE.open(data)
    try:
        return Recipe(
            DetectorSettings(**header["settings"]),
            required(header.get("page_severity", PipelineSettings.page_severity), int),
            convert(header.get("peers", ()), tuple[str, ...]),
            _ENVELOPE.version_of(data) == _ENVELOPE.version,
        )
    except (KeyError, TypeError, ValueError) as error:
        raise _ENVELOPE.damaged(f"its settings cannot be read ({error!r})") from error


def _seat(state: KeyedState, saved: list[Group]) -> None:
    """Members that were dropped, or that --peers now puts elsewhere, leave their groups."""
    for group in saved:
        for name, member in list(group.members.items()):
            entity = state.entities.get(name)
            if entity and group_of(entity.labels, state.peers) == group.name:
                entity.peers, state.groups[group.name] = (group, member), group
            else:
                group.leave(name)
    for entity in state.entities.values():
        entity.peer_incident = entity.peers and entity.peer_incident


def _from_format_1(header: Header, parts: list[memoryview]) -> tuple[Header, list[memoryview]]:
    """All but the incidents, which `_read_entity` migrates once it has the detector."""
    return {
        "settings": header["settings"],
        "watermark": header["clock"],
        "early_mutes": [],
        "entities": [entity | {"mute": None} for entity in header["entities"]],
    }, parts + [memoryview(b"")] * len(parts)


def _from_format_2(header: Header, parts: list[memoryview]) -> tuple[Header, Iterator[Saved]]:
    """It had one clock for all, and no count of runs. Without "n_arrived" the detector tells."""
    elapsed, latest = header["watermark"]["elapsed"], header["watermark"]["latest"]
    entities = [
        each | {"clock": None if latest is None else latest - elapsed + each["last_seen"]}
        for each in header["entities"]
    ]
    saved = zip(entities, parts[: len(entities)], parts[len(entities) :], strict=True)
    return header | {"elapsed": elapsed, "runs": Runs(count=1).describe()}, saved


def _places_under_cap(outlines: list[Header], state: KeyedState) -> set[int]:
    """Trained models first, and of each kind those that were heard last, at least one."""
    places: set[int] = set()
    n_series = 0
    for wants_newcomers in (False, True):
        is_first = True
        for place, outline in reversed(list(enumerate(outlines))):
            if (outline.get("n_arrived", math.inf) < state.warm_up_rows) == wants_newcomers:
                width = outline.get("n_series", 0)
                if is_first or state.settings.has_room_for(len(places) + 1, n_series + width):
                    places.add(place)
                    n_series, is_first = n_series + width, False
    return places


def _outline(entity: Entity) -> Header:
    """What may change with no row of the entity's own."""
    return {
        "name": entity.name,
        "last_seen": entity.last_seen,
        "clock": None if math.isnan(entity.clock) else entity.clock,
        "n_arrived": entity.n_arrived,
        "n_series": entity.n_series,
        "mute": entity.mute,
    }


def _open_entity(outline: Header, data: bytes | memoryview) -> Saved:
    header, (detector, *standing) = _ENTITY.open(data)
    return outline | header, detector, standing[0] if standing else memoryview(b"")


def _read_entity(
    saved: Header, saved_detector: memoryview, rest: memoryview, settings: Header
) -> Entity:
    detector = TimedDetector.from_bytes(saved_detector, **settings)
    standing = {}
    if "incident_ids" in saved:
        standing = structs.asdict(msgpack.decode(rest, type=_Standing)) if rest else {}
        ids = {required(n, int): required(name, str) for n, name in saved["incident_ids"]}
    elif "incidents" in saved:
        ids = old_incidents.from_format_2(saved["incidents"], rest, detector)
    else:
        ids = old_incidents.from_format_1(saved, detector)
    if detector.incident not in (-1, *ids):
        raise ValueError("an entity and its detector disagree on the open incident")
    features = {sys.intern(name): bool(used) for name, used in saved["features"].items()}
    return Entity(
        name=optional(saved["name"], str),
        detector=detector,
        quota=FeatureQuota(features, required(saved["period_rows"], int)),
        incident_ids=ids,
        mute=None if saved["mute"] is None else _read_mute(*saved["mute"]),
        last_seen=required(saved["last_seen"], float),
        n_series=required(saved.get("n_series", 0), int),
        clock=time_or_nan(saved["clock"]),
        n_arrived=required(saved.get("n_arrived", detector.n_rows), int),
        **standing,
    )


def _rename(entity: Entity, renamer: Renamer, is_of_release_0_1: bool) -> None:
    """Of entities that come to share a name, the one that was heard last keeps it."""
    features = list(map(str, entity.detector._features))
    entity.name, names = renamer(entity.name, features, is_of_release_0_1)
    if changes := {old: new for old, new in names.items() if old != new}:
        entity.detector._rename(changes)


def _read_mute(start: object, end: object) -> Mute:
    return Mute(optional(start, float), required(end, float))
