"""Prometheus: the messages of prometheus-kafka-adapter, or a saved reply of its query API."""

import logging
import re
from collections.abc import Iterable, Iterator, Mapping
from types import MappingProxyType
from typing import Any

import orjson

from rocpca_connectors._formats.samples import (
    COUNTER,
    GAUGE,
    SUM,
    Point,
    Series,
    as_identity,
    as_list,
    cached_time,
)
from rocpca_connectors._formats.tagged import TaggedFormat

# The messages carry no types, but these endings are reserved for them. `_count` alone is often
# a gauge, and is taken for a counter only beside its `_sum`.
_KINDS = {"total": COUNTER, "sum": SUM}
_DISTRIBUTIONS = ("histogram", "summary")
# Every Node.js program that uses prom-client has these.
_MISNAMED_GAUGES = re.compile(r"(\w+_)?node(js)?_active_(handles|requests|resources)_total")
# node_exporter passes on the kernel's counts as they are. Some stand still for months, and then
# no values could show that they are counters.
UNTYPED_COUNTERS = re.compile(
    r"node_vmstat_(oom_kill|pg\w+|pswp\w+)"
    r"|node_netstat_[^_]+_(?!CurrEstab|DefaultTTL|Forwarding|MaxConn|Rto)\w+"
)

log = logging.getLogger(__name__)


class Prometheus(TaggedFormat):
    name = "Prometheus' JSON"
    host_tags = ("instance",)
    types: Mapping[str, str] = MappingProxyType({})
    """Of each family, where a server has told them."""

    def split(self, document: Any) -> Iterable[Any]:
        if type(document) is list:
            return document
        return _samples_of_reply(document) if "status" in document else (document,)

    def point(self, record: Any) -> Point | None:
        if type(record) is tuple:  # of a reply
            identity, time, value = record
        else:
            identity = _identity(record.get("name"), record["labels"])
            time, value = record["timestamp"], record["value"]
        return (self.ids[identity], cached_time(time), (float(value),)) if identity else None

    def describe(self, identity: str) -> Series:
        return self.series_of(*orjson.loads(identity))

    def series_of(self, name: str | None, tags: dict[str, str]) -> Series:
        name = tags.pop("__name__", name) or "value"  # an expression's result has no name
        tags.pop("__unit__", None)
        return self.series(tags, [name], self._kind(name, tags.pop("__type__", None)))

    def _kind(self, name: str, told: str | None) -> str:
        stem, _, ending = name.rpartition("_")
        # OpenMetrics names a counter's family without its `_total`, and the text format with it.
        family = self.types.get(stem) if ending in ("total", "sum", "count") else None
        told = told or self.types.get(name) or (family if family != "gauge" else None)
        if told == "gauge":
            return GAUGE
        if told == "counter" and ending != "sum":
            return COUNTER
        if UNTYPED_COUNTERS.fullmatch(name) or (ending == "count" and told in _DISTRIBUTIONS):
            return COUNTER
        return _KINDS.get(ending, GAUGE) if stem and not _MISNAMED_GAUGES.fullmatch(name) else GAUGE


def is_bucket(name: str, labels: Mapping[str, str]) -> bool:
    return "le" in labels and name.endswith("_bucket")


def _identity(name: str | None, labels: dict[str, str]) -> str | None:
    """A histogram's bucket has none, and is left out."""
    if is_bucket(labels.get("__name__", name or ""), labels):
        return None
    return as_identity((name, labels))


def _samples_of_reply(reply: dict[str, Any]) -> Iterator[tuple[str | None, Any, Any]]:
    if reply["status"] != "success":
        raise ValueError(f"the query failed: {str(reply.get('error'))[:200]!r}")
    for warning in as_list(reply.get("warnings", []))[:10]:
        log.warning("Prometheus warns that its reply may be incomplete: %.200r", warning)
    for result in as_list(reply["data"]["result"]):
        labels = result["metric"]
        identity = _identity(None, labels)
        for time, value in _pairs(result, "value"):
            yield identity, time, value
        # A native histogram is read as the `_count` and `_sum` that a classic one has.
        for part in ("count", "sum") if (histograms := _pairs(result, "histogram")) else ():
            name = f"{labels.get('__name__', 'value')}_{part}"
            identity = _identity(None, labels | {"__name__": name})
            for time, histogram in histograms:
                yield identity, time, histogram[part]


def _pairs(result: dict[str, Any], field: str) -> Any:
    """An instant query gives one pair of a time and a value, and a range query several."""
    return [result[field]] if field in result else result.get(field + "s", ())
