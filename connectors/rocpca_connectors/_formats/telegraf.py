"""Telegraf's JSON: one metric, or a batch of them under `metrics`."""

import math
from typing import Any

from rocpca_connectors._formats.labels import PROCESS_FIELDS
from rocpca_connectors._formats.samples import Point, Series, as_list, as_number, cached_time
from rocpca_connectors._formats.tagged import TaggedFormat
from rocpca_connectors._ingest.parsing import Shape, dotted_names, unfold


class Telegraf(TaggedFormat):
    name = "Telegraf's JSON"
    host_tags = ("host",)

    def split(self, document: Any) -> list[Any]:
        if type(document) is list:
            return document
        return as_list(document["metrics"]) if "metrics" in document else [document]

    def point(self, record: Any) -> Point:
        fields, tags = record["fields"], record.get("tags") or {}
        if "pid" in fields:
            tags = tags | {"pid": fields["pid"]}
            fields = {name: fields[name] for name in fields if name not in PROCESS_FIELDS}
        values: list[Any] = []
        shape = unfold({**fields}, values)
        series = self.ids[record["name"], tuple(tags.items()), shape]
        # Text is a status or a version, even where it reads as a number.
        values = [math.nan if type(value) is str else as_number(value) for value in values]
        return series, cached_time(record.get("timestamp")), values

    def describe(self, identity: tuple[str, tuple[tuple[str, Any], ...], Shape]) -> Series:
        name, tags, shape = identity
        return self.series(dict(tags), [name + "." + field for field in dotted_names(shape)])
