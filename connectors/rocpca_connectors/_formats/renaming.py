"""From the names of release 0.1.0 to today's, so that what was stored under them carries over."""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from rocpca_connectors._formats import metadata, metricbeat
from rocpca_connectors._formats.batch import Key
from rocpca_connectors._formats.labels import INSTANCE, PROCESS_FIELDS
from rocpca_connectors._formats.naming import (
    entity_name,
    is_one_run,
    labelled_series,
    lane_names,
    namespace_of,
    told_kind,
)
from rocpca_connectors._formats.prometheus import UNTYPED_COUNTERS
from rocpca_connectors._formats.samples import COUNTER, GAUGE, LEVEL, Origin
from rocpca_connectors._formats.settings import FormatSettings
from rocpca_connectors._ingest.columns import ColumnSettings
from rocpca_connectors._ingest.labelling import split_name
from rocpca_connectors._ingest.names import fold
from rocpca_connectors._ingest.roles import Roles

_OF_METRICBEAT = re.compile(
    r"system\.(cpu|load|memory|network|process|uptime)\.|prometheus\.metrics\."
    rf"|.*[{{,]\w+\.({'|'.join(metricbeat.INSTANCE_FIELDS)})="
)
_CUT = re.compile(r"\.\.\.[0-9a-f]{8}}$")
"""A name that was too long. The part that is lost may hold a label of one run."""


class Reading(NamedTuple):
    """A series' latest sample, as it was read: a counter's total, not its rate."""

    time: float
    value: float


class Renaming(NamedTuple):
    entity: str | None
    features: dict[str, str | None]
    """The new name for each old one, or None for what is no longer a feature. No two share one."""


def mended_names(
    entity: str | None,
    old_names: Iterable[str],
    formats: FormatSettings,
    columns: ColumnSettings,
    latest: Mapping[str, Reading] | None = None,
) -> Renaming:
    """Give today's names for a stored entity and its features.

    `latest` has the series that were still reporting. Without it, times are known by their names
    alone, and of several runs of one series the last is taken to be the only one alive.
    """
    names = list(old_names)
    if not _is_from_agent(names, formats):
        return Renaming(entity, {name: name for name in names})
    keys = {name: mended_key(Key(entity, name, GAUGE), formats, columns) for name in names}
    # Pods of several namespaces were one entity. Its model goes to the first of them.
    new_entity = keys[names[0]].entity if names else entity
    heirs: defaultdict[str, dict[str, Origin]] = defaultdict(dict)
    for name, key in keys.items():
        is_chosen = _is_chosen(name, formats, columns)
        is_left_out = _is_process_id(name) or (not is_chosen and _is_metadata(name, latest))
        is_left_out |= _has_become_a_rate(name, formats)
        if key.entity == new_entity and not is_left_out and not _CUT.search(name):
            heirs[key.name][name] = key.origin
    features: dict[str, str | None] = dict.fromkeys(names)
    for new_name, origins in heirs.items():
        alive = [name for name in origins if name in (latest or ())] or list(origins)[-1:]
        features |= _side_by_side(new_name, {name: origins[name] for name in alive})
    return Renaming(new_entity, features)


def stored_names(
    formats: FormatSettings,
    columns: ColumnSettings,
    entity: str | None,
    names: Collection[str],
    is_of_release_0_1: bool,
) -> Renaming:
    """Give a stored model's names as they are read today, less those that options leave out."""
    roles, mended = Roles(columns), Renaming(entity, {name: name for name in names})
    if is_of_release_0_1:
        mended = mended_names(entity, names, formats, columns)
    wanted = {
        old: new if new and roles.wants_series(new) else None
        for old, new in mended.features.items()
    }
    return Renaming(mended.entity, wanted)


def mended_key(key: Key, formats: FormatSettings, columns: ColumnSettings) -> Key:
    """Give what can be known of today's key from one of format 1. It still has no labels."""
    if not _is_from_agent([key.name], formats):
        return key._replace(kind=LEVEL if key.kind == GAUGE else key.kind)
    entity, (stem, labels) = key.entity, split_name(key.name)
    if entity and formats.input_format == "otlp" and not columns.entity:
        # The attribute that named the entity is the one that the name lacks.
        if INSTANCE not in labels and is_one_run(entity, labels):
            labels[INSTANCE], entity = entity, labels.pop("service.name")
        guessed = {"k8s.pod.name": entity, "service.name": entity} | labels
        if namespace := namespace_of(entity, guessed):
            entity = entity_name([labels.pop(namespace), entity])
    series = labelled_series(entity, [stem], labels, unnamed={}, variant={})
    origin = series.origin._replace(is_pooled=not formats.has_tags and metricbeat.PID in labels)
    is_same = entity == key.entity and origin == Origin()
    kind = COUNTER if _has_become_a_rate(key.name, formats) else key.kind
    return Key(entity, key.name if is_same else series.names[0], kind, None, origin)


def _is_from_agent(names: Collection[str], formats: FormatSettings) -> bool:
    may_be_metricbeat = formats.reads_samples and not formats.name_column
    return formats.has_tags or (may_be_metricbeat and any(map(_OF_METRICBEAT.match, names)))


def _side_by_side(name: str, origins: Mapping[str, Origin]) -> dict[str, str]:
    """Name the runs of one series as the assembler will, when it meets them in one row."""
    writers = {(it.run, it.variant): old for old, it in reversed(list(origins.items()))}
    if len(writers) > 1 and any(origin.is_pooled for origin in origins.values()):
        return {}  # their sum is a new series
    names: dict[str, str] = {}
    for (_, variant), old in sorted(writers.items()):
        candidates = lane_names(name, variant, [other for _, other in writers])
        names[old] = next(new for new in candidates if new not in names.values())
    return names


def _is_process_id(name: str) -> bool:
    return name.partition("{")[0].rpartition(".")[2] in PROCESS_FIELDS


def _has_become_a_rate(name: str, formats: FormatSettings) -> bool:
    """What was learned of its totals says nothing of its rates."""
    is_untyped = formats.input_format == "prometheus" and not told_kind(name, formats)
    return is_untyped and bool(UNTYPED_COUNTERS.fullmatch(name.partition("{")[0]))


def _is_chosen(name: str, formats: FormatSettings, columns: ColumnSettings) -> bool:
    is_feature = not {fold(name), fold(name.partition("{")[0])}.isdisjoint(
        map(fold, columns.features)
    )
    return is_feature or told_kind(name, formats) is not None


def _is_metadata(name: str, latest: Mapping[str, Reading] | None) -> bool:
    suspected = metadata.suspicion(name.partition("{")[0])
    if latest is None or name not in latest:
        return suspected in (metadata.INFO, metadata.TIMESTAMP, metadata.UPTIME)
    time, value = latest[name]
    return metadata.bears_out(suspected, value, time, math.nan, math.nan)
