"""OpenTelemetry's metrics, as Protobuf or as JSON."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from google.protobuf.message import DecodeError
from opentelemetry.proto.metrics.v1.metrics_pb2 import MetricsData

from rocpca_connectors._formats.labels import DESCRIPTIONS, SCOPE, fingerprint, sort_labels
from rocpca_connectors._formats.naming import as_labels, labelled_series, namespace_of
from rocpca_connectors._formats.samples import (
    COUNTER,
    DELTA,
    DELTA_MEAN,
    GAUGE,
    MALFORMED,
    SUM,
    Point,
    Series,
    as_list,
    as_number,
)
from rocpca_connectors._formats.tagged import TaggedFormat
from rocpca_connectors._pipeline.parsing import parse_json
from rocpca_connectors._pipeline.rows import Cause, InvalidError

_HOST_ATTRIBUTES = (
    *("host.name", "k8s.pod.name", "k8s.node.name"),
    *("service.instance.id", "host.id", "service.name"),
)
_TYPES = ("gauge", "sum", "histogram", "exponentialHistogram", "summary")
_DELTA = (1, "AGGREGATION_TEMPORALITY_DELTA")
_NO_RECORDED_VALUE = 1

_Attributes = tuple[tuple[str, Any], ...]


class _Metric(NamedTuple):
    resource: _Attributes
    scope: str
    name: str
    is_histogram: bool
    is_counter: bool
    is_delta: bool


class Otlp(TaggedFormat):
    name = "OTLP"
    host_tags = _HOST_ATTRIBUTES

    def parse(self, data: bytes) -> Any:
        # Protobuf starts with the byte of a line break here, and its next may be that of a brace.
        if data.lstrip(b" \r\t\xef\xbb\xbf").startswith(b"{"):
            return parse_json(data)
        try:
            return _as_json(MetricsData.FromString(data))
        except DecodeError:
            if data.lstrip().startswith(b"{"):
                return parse_json(data)
            raise InvalidError(Cause.BAD_FORMAT, "not OTLP metrics, in Protobuf or JSON") from None

    def split(self, document: Any) -> Iterator[tuple[_Metric, Any] | Exception]:
        for part in as_list(document["resourceMetrics"]):
            try:
                resource = _attributes(part.get("resource") or {})
                metrics = [
                    ((scope.get("scope") or {}).get("name", ""), metric)
                    for scope in part.get("scopeMetrics", ())
                    for metric in scope.get("metrics", ())
                ]
            except MALFORMED as error:
                yield error
                continue
            for scope, metric in metrics:
                try:
                    yield from _data_points(resource, scope, metric)
                except MALFORMED as error:
                    yield error

    def point(self, record: tuple[_Metric, Any] | Exception) -> Point | None:
        if isinstance(record, Exception):
            raise record
        metric, point = record
        if int(point.get("flags", 0)) & _NO_RECORDED_VALUE:
            return None
        start, end = int(point.get("startTimeUnixNano", 0)), int(point.get("timeUnixNano", 0))
        if metric.is_histogram:
            values = [float(point.get("count", 0)), as_number(point.get("sum"))]
        else:
            values = [as_number(point.get("asDouble", point.get("asInt")))]
        timing = 0.0
        if metric.is_delta and metric.is_histogram:
            values[1] = values[1] / values[0] if values[0] else math.nan
        if 0 < start < end:
            if metric.is_delta:
                values[0] /= (end - start) / 1e9
                timing = float(f"{(end - start) / 1e9:.2g}")
            elif metric.is_counter or metric.is_histogram:
                timing = start / 10**9
        return self.ids[metric, _attributes(point), timing], end / 10**9 or math.nan, values

    def describe(self, identity: tuple[_Metric, _Attributes, float]) -> Series:
        metric, attributes, timing = identity
        resource, own = as_labels(metric.resource), as_labels(attributes)
        labels = resource | own
        entity, unnamed = self.take_entity(labels)
        described = {
            tag: labels.pop(tag)
            for tag in resource
            if tag.startswith(DESCRIPTIONS) and tag in labels and tag not in own
        }
        unnamed |= {tag: text for tag, text in described.items() if tag.startswith("cloud.")}
        stems, kinds = _stems(metric)
        variant = as_labels([(SCOPE, metric.scope)])
        series = labelled_series(
            entity, stems, labels, kinds=kinds, unnamed=unnamed, variant=variant
        )
        lasting = sort_labels({tag: resource[tag] for tag in resource if tag in labels}).lasting
        origin = series.origin._replace(
            run=series.origin.run or fingerprint(described),
            resource=fingerprint(lasting),
            start=0.0 if metric.is_delta else timing,
            period=timing if metric.is_delta else 0.0,
        )
        return series._replace(origin=origin)

    def host_of(self, labels: Mapping[str, str]) -> list[str]:
        tags = super().host_of(labels)
        namespace = namespace_of(labels[tags[0]], labels) if tags else None
        return [namespace, *tags] if namespace else tags


def _stems(metric: _Metric) -> tuple[list[str], str]:
    name = metric.name
    if not metric.is_histogram:
        return [name], DELTA if metric.is_delta else COUNTER if metric.is_counter else GAUGE
    if metric.is_delta:
        return [name + ".count", name + ".mean"], DELTA + DELTA_MEAN
    return [name + ".count", name + ".sum"], COUNTER + SUM


def _data_points(resource: _Attributes, scope: str, metric: Any) -> Iterator[tuple[_Metric, Any]]:
    for type_ in _TYPES:
        if data := metric.get(type_):
            about = _Metric(
                resource,
                scope,
                metric["name"],
                is_histogram=type_ not in ("gauge", "sum"),
                is_counter=bool(data.get("isMonotonic")),
                is_delta=data.get("aggregationTemporality") in _DELTA,
            )
            for point in as_list(data.get("dataPoints", [])):
                yield about, point


def _attributes(owner: Any) -> _Attributes:
    """An integer is text in JSON and a number in Protobuf, and must give the same name."""
    return tuple(
        (attribute["key"], str(value))
        for attribute in owner.get("attributes", ())
        for value in attribute.get("value", {}).values()
        if not isinstance(value, dict | bytes)
    )


def _as_json(message: Any) -> dict[str, Any]:
    """Give the tree that the JSON form has. MessageToDict is several times slower."""
    tree = {}
    for field, value in message.ListFields():
        if field.message_type is not None:
            is_single = hasattr(value, "ListFields")
            value = _as_json(value) if is_single else list(map(_as_json, value))
        tree[field.json_name] = value
    return tree
