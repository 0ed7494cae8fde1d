"""Metricbeat's events: partial rows, one for each set of metrics and each disk, card or process."""

import math
from functools import lru_cache
from typing import Any

from rocpca_connectors._formats.fields import entity_fields
from rocpca_connectors._formats.naming import as_label
from rocpca_connectors._pipeline.rows import Features

Labels = tuple[tuple[str, str], ...]

HOST = entity_fields(("host.name",))

_BOOKKEEPING = ("@metadata.", "agent.", "cloud.", "ecs.", "event.", "metricset.", "service.")
_INSTANCE_FIELDS = ("name", "id", "pid", "mount_point")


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


@lru_cache(maxsize=1024)
def _places(names: Features) -> tuple[dict[int, str], list[int]]:
    instance, bookkeeping = {}, []
    for i, name in enumerate(names):
        path = name.split(".")
        if name.startswith(_BOOKKEEPING):
            bookkeeping.append(i)
        elif path[-1] in _INSTANCE_FIELDS and len(path) <= 3 and path[0] != "host":
            instance[i] = ".".join(path[-2:])
    return instance, bookkeeping
