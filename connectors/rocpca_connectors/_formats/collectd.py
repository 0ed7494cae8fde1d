"""The JSON of collectd's write_kafka and write_http: an array of value lists."""

from operator import itemgetter
from typing import Any

import orjson

from rocpca_connectors._formats.samples import (
    Point,
    Series,
    as_identity,
    as_list,
    as_number,
    cached_time,
)
from rocpca_connectors._formats.tagged import TaggedFormat

_IDENTIFIER = itemgetter("host", "plugin", "plugin_instance", "type", "type_instance")


class Collectd(TaggedFormat):
    """`dstypes` is not believed: with StoreRates, the default, a rate is still called `derive`."""

    name = "collectd's JSON"
    host_tags = ("host",)

    def split(self, document: Any) -> list[Any]:
        return document if type(document) is list else [document]

    def point(self, record: Any) -> Point:
        values = list(map(as_number, as_list(record["values"])))
        sources = record["dsnames"]
        if len(values) != len(sources):
            raise ValueError(f"it has {len(values)} values for {len(sources)} dsnames")
        identity = as_identity((_IDENTIFIER(record), sources))
        return self.ids[identity], cached_time(record.get("time")), values

    def describe(self, identity: str) -> Series:
        (host, plugin, instance, type_, type_instance), sources = orjson.loads(identity)
        path = [plugin, type_ if type_ != plugin else "", type_instance]
        stems = [
            ".".join(filter(None, [*path, source if source != "value" else ""]))
            for source in sources
        ]
        return self.series({"host": host, "plugin_instance": instance}, stems)
