"""Metricbeat's events: partial rows, one for each set of metrics and each disk, card or process."""

import math
from functools import lru_cache
from typing import Any

from rocpca_connectors._formats.fields import entity_fields
from rocpca_connectors._formats.labels import PROCESS_FIELDS, SERVER, Labels
from rocpca_connectors._formats.naming import as_labels, labelled_series
from rocpca_connectors._formats.samples import Series
from rocpca_connectors._ingest.labelling import as_label
from rocpca_connectors._ingest.rows import Features

HOST = entity_fields(("host.name",))
PID = "process.pid"
INSTANCE_FIELDS = ("name", "id", "pid", "mount_point")
SCRAPED_LABELS = ("prometheus.labels.", "openmetrics.labels.", "labels.")

_BOOKKEEPING = ("@metadata.", "agent.", "cloud.", "ecs.", "event.", "metricset.", "service.")
_SOURCE_FIELDS = ("name", "namespace", "instance", "topic", "vhost")
_VARIANT = "?"
"""Marks a field that goes into a name only where two series would otherwise share it."""


def is_event(names: Features) -> bool:
    return "metricset.name" in names


def take_instance(names: Features, values: list[Any]) -> Labels:
    """Give what tells one instance from another, and blank all that is no measurement."""
    instance, bookkeeping = _places(names)
    labels = tuple((tag, as_label(values[i])) for i, tag in instance.items())
    for i in (*instance, *bookkeeping):
        values[i] = None
    values[:] = [math.nan if value is None or type(value) is str else value for value in values]
    return labels


def series(entity: str | None, names: Features, instance: Labels, own: dict[str, str]) -> Series:
    """The workers of a server share its name and come and go, so their values are added up."""
    labels = as_labels(instance)
    variant = {tag[1:]: labels.pop(tag) for tag in list(labels) if tag.startswith(_VARIANT)}
    found = labelled_series(entity, names, labels, unnamed=own, variant=variant)
    return found._replace(origin=found.origin._replace(is_pooled=PID in labels))


@lru_cache(maxsize=1024)
def _places(names: Features) -> tuple[dict[int, str], list[int]]:
    instance, bookkeeping = {}, []
    for i, name in enumerate(names):
        path = name.split(".")
        if name.startswith(SCRAPED_LABELS):
            instance[i] = name.partition("labels.")[2]
        elif name == SERVER:
            instance[i] = _VARIANT + name
        elif name.startswith(_BOOKKEEPING):
            bookkeeping.append(i)
        elif path[-1] in INSTANCE_FIELDS and len(path) <= 3 and path[0] != "host":
            instance[i] = ".".join(path[-2:])
        elif path[-1] in PROCESS_FIELDS:
            bookkeeping.append(i)
        elif path[-1] in _SOURCE_FIELDS and path[0] != "host":
            instance[i] = _VARIANT + name
    return instance, bookkeeping
