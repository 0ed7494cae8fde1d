"""Prometheus: the messages of prometheus-kafka-adapter, or a saved reply of its query API."""

import logging
import re
from collections.abc import Iterable, Iterator
from typing import Any

import orjson

from rocpca_connectors._formats.samples import (
    COUNTER,
    GAUGE,
    SUM,
    Point,
    Series,
    as_list,
    cached_time,
)
from rocpca_connectors._formats.tagged import TaggedFormat

# The messages carry no types, but these endings are reserved for them. `_count` alone is often
# a gauge, and is taken for a counter only beside its `_sum`.
_KINDS = {"total": COUNTER, "sum": SUM}
# Every Node.js program that uses prom-client has these.
_MISNAMED_GAUGES = re.compile(r"(\w+_)?node(js)?_active_(handles|requests|resources)_total")

log = logging.getLogger(__name__)


class Prometheus(TaggedFormat):
    name = "Prometheus' JSON"
    host_tags = ("instance",)

    def split(self, document: Any) -> Iterable[Any]:
        if type(document) is list:
            return document
        return _samples_of_reply(document) if "status" in document else (document,)

    def point(self, record: Any) -> Point | None:
        labels = record["labels"]
        if "le" in labels and labels.get("__name__", record.get("name") or "").endswith("_bucket"):
            return None
        series = self.ids[orjson.dumps((record.get("name"), labels))]
        return series, cached_time(record["timestamp"]), (float(record["value"]),)

    def describe(self, identity: bytes) -> Series:
        name, tags = orjson.loads(identity)
        name = tags.pop("__name__", name) or "value"  # an expression's result has no name
        stem, _, ending = name.rpartition("_")
        is_typed = stem and not _MISNAMED_GAUGES.fullmatch(name)
        return self.series(tags, [name], _KINDS.get(ending, GAUGE) if is_typed else GAUGE)


def _samples_of_reply(reply: dict[str, Any]) -> Iterator[dict[str, Any]]:
    if reply["status"] != "success":
        raise ValueError(f"the query failed: {str(reply.get('error'))[:200]!r}")
    for warning in as_list(reply.get("warnings", []))[:10]:
        log.warning("Prometheus warns that its reply may be incomplete: %.200r", warning)
    for result in as_list(reply["data"]["result"]):
        pairs = [result["value"]] if "value" in result else result.get("values", ())
        for time, value in pairs:
            yield {"labels": result["metric"], "timestamp": time, "value": value}
