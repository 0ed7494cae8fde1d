"""Telegraf's JSON: one metric, or a batch of them under `metrics`."""

import math
from typing import Any

from rocpca_connectors._formats.samples import Point, Series, as_list, as_number, cached_time
from rocpca_connectors._formats.tagged import TaggedFormat


class Telegraf(TaggedFormat):
    name = "Telegraf's JSON"
    host_tags = ("host",)

    def split(self, document: Any) -> list[Any]:
        if type(document) is list:
            return document
        return as_list(document["metrics"]) if "metrics" in document else [document]

    def point(self, record: Any) -> Point:
        fields, tags = record["fields"], record.get("tags") or {}
        series = self.cached_series(record["name"], tuple(tags.items()), tuple(fields))
        # Text is a status or a version, even where it reads as a number.
        values = [math.nan if type(value) is str else as_number(value) for value in fields.values()]
        return series, cached_time(record.get("timestamp")), values

    def name_series(
        self, name: str, tags: tuple[tuple[str, Any], ...], fields: tuple[str, ...]
    ) -> Series:
        return self.series(dict(tags), [name + "." + field for field in fields])
