"""OpenTelemetry's metrics, as Protobuf or as JSON."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import orjson
from google.protobuf.message import DecodeError

from rocpca_connectors._formats.labels import (
    DESCRIPTIONS,
    INSTANCE,
    SCOPE,
    fingerprint,
    sort_labels,
)
from rocpca_connectors._formats.naming import as_labels, is_one_run, labelled_series, namespace_of
from rocpca_connectors._formats.otlp_json import json_points
from rocpca_connectors._formats.otlp_points import (
    Attributes,
    DataPoint,
    Metric,
    MetricsData,
    protobuf_points,
    read_attributes,
)
from rocpca_connectors._formats.samples import (
    COUNTER,
    DELTA,
    DELTA_MEAN,
    GAUGE,
    SUM,
    Point,
    Series,
)
from rocpca_connectors._formats.tagged import TaggedFormat
from rocpca_connectors._ingest.rows import Cause, InvalidError

_HOST_ATTRIBUTES = (
    *("host.name", "k8s.pod.name", "k8s.node.name"),
    *(INSTANCE, "host.id", "service.name"),
)
_NO_RECORDED_VALUE = 1
_JSON_STARTS = b"{", b"["


class Otlp(TaggedFormat):
    name = "OTLP"
    host_tags = _HOST_ATTRIBUTES

    def parse(self, data: bytes) -> Any:
        # Protobuf starts with the byte of a line break here, and its next may be that of a brace.
        if data.lstrip(b" \r\t\xef\xbb\xbf").startswith(_JSON_STARTS):
            return data
        try:
            return MetricsData.FromString(data)
        except DecodeError:
            if data.lstrip().startswith(_JSON_STARTS):
                return data
            raise InvalidError(Cause.BAD_FORMAT, "not OTLP metrics, in Protobuf or JSON") from None

    def split(self, document: Any) -> Iterator[DataPoint]:
        if type(document) is MetricsData:
            return protobuf_points(document)
        # A schema registry's messages come decoded.
        return json_points(document if type(document) is bytes else orjson.dumps(document))

    def point(self, record: DataPoint) -> Point | None:
        metric, attributes, flags, start, end, values = record
        if flags & _NO_RECORDED_VALUE:
            return None
        _, _, _, is_histogram, is_counter, is_delta = metric
        timing = 0.0  # the seconds that a delta covers, or when a running total was zero
        if is_delta:
            seconds = (end - start) / 1e9 if 0 < start < end else 0.0
            count, *total = values
            values = count / (seconds or 1), *(it / count if count else math.nan for it in total)
            timing = float(f"{seconds:.2g}")
        elif (is_counter or is_histogram) and 0 < start < end:
            timing = start / 10**9
        return self.ids[metric, attributes, timing], end / 10**9 or math.nan, values

    def describe(self, identity: tuple[Metric, Attributes, float]) -> Series:
        (of_resource, scope, name, is_histogram, is_counter, is_delta), attributes, timing = (
            identity
        )
        resource, own = (as_labels(read_attributes(it)) for it in (of_resource, attributes))
        labels = resource | own
        entity, unnamed = self.take_entity(labels)
        described = {
            tag: labels.pop(tag)
            for tag in resource
            if tag.startswith(DESCRIPTIONS) and tag in labels and tag not in own
        }
        unnamed |= {tag: text for tag, text in described.items() if tag.startswith("cloud.")}
        stems, kinds = _stems(name, is_histogram, is_counter, is_delta)
        variant = as_labels([(SCOPE, scope)])
        series = labelled_series(
            entity, stems, labels, kinds=kinds, unnamed=unnamed, variant=variant
        )
        lasting = sort_labels({tag: resource[tag] for tag in resource if tag in labels}).lasting
        origin = series.origin._replace(
            run=series.origin.run or fingerprint(described),
            resource=fingerprint(lasting),
            start=0.0 if is_delta else timing,
            period=timing if is_delta else 0.0,
        )
        return series._replace(origin=origin)

    def host_of(self, labels: Mapping[str, str]) -> list[str]:
        tags = super().host_of(labels)
        if tags == [INSTANCE] and is_one_run(labels[INSTANCE], labels):
            tags = ["service.name"]
        namespace = namespace_of(labels[tags[0]], labels) if tags else None
        return [namespace, *tags] if namespace else tags


def _stems(
    name: str, is_histogram: bool, is_counter: bool, is_delta: bool
) -> tuple[list[str], str]:
    if not is_histogram:
        return [name], DELTA if is_delta else COUNTER if is_counter else GAUGE
    if is_delta:
        return [name + ".count", name + ".mean"], DELTA + DELTA_MEAN
    return [name + ".count", name + ".sum"], COUNTER + SUM
