"""OpenTelemetry's metrics, as Protobuf or as JSON."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from google.protobuf.message import DecodeError
from opentelemetry.proto.metrics.v1.metrics_pb2 import MetricsData

from rocpca_connectors._formats.samples import (
    COUNTER,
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
# These describe a resource and tell none from another. In a feature's name, each upgrade or
# restart would make it a new feature.
_DESCRIPTIONS = (
    *("cloud.", "container.image.", "host.", "os.", "telemetry.", "service.version"),
    *("process.command", "process.executable.path", "process.owner", "process.runtime."),
)
_TYPES = ("gauge", "sum", "histogram", "exponentialHistogram", "summary")
_DELTA = (1, "AGGREGATION_TEMPORALITY_DELTA")
_NO_RECORDED_VALUE = 1

_Attributes = tuple[tuple[str, Any], ...]


class _Metric(NamedTuple):
    resource: _Attributes
    name: str
    is_histogram: bool
    is_counter: bool
    is_delta: bool


class Otlp(TaggedFormat):
    name = "OTLP"
    host_tags = _HOST_ATTRIBUTES
    descriptions = _DESCRIPTIONS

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
                scopes = part.get("scopeMetrics", ())
                metrics = [metric for scope in scopes for metric in scope.get("metrics", ())]
            except MALFORMED as error:
                yield error
                continue
            for metric in metrics:
                try:
                    yield from _data_points(resource, metric)
                except MALFORMED as error:
                    yield error

    def point(self, record: tuple[_Metric, Any] | Exception) -> Point | None:
        if isinstance(record, Exception):
            raise record
        metric, point = record
        if int(point.get("flags", 0)) & _NO_RECORDED_VALUE:
            return None
        end = int(point.get("timeUnixNano", 0))
        if metric.is_histogram:
            values = [float(point.get("count", 0)), as_number(point.get("sum"))]
        else:
            values = [as_number(point.get("asDouble", point.get("asInt")))]
        if metric.is_delta:
            if metric.is_histogram:
                values[1] = values[1] / values[0] if values[0] else math.nan
            start = int(point.get("startTimeUnixNano", 0))
            if 0 < start < end:
                values[0] /= (end - start) / 1e9
        return self.cached_series(metric, _attributes(point)), end / 10**9 or math.nan, values

    def name_series(self, metric: _Metric, attributes: _Attributes) -> Series:
        name = metric.name
        if not metric.is_histogram:
            stems, kinds = [name], COUNTER if metric.is_counter and not metric.is_delta else GAUGE
        elif metric.is_delta:
            stems, kinds = [name + ".count", name + ".mean"], GAUGE + GAUGE
        else:
            stems, kinds = [name + ".count", name + ".sum"], COUNTER + SUM
        return self.series(dict(metric.resource + attributes), stems, kinds)


def _data_points(resource: _Attributes, metric: Any) -> Iterator[tuple[_Metric, Any]]:
    for type_ in _TYPES:
        if data := metric.get(type_):
            about = _Metric(
                resource,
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
