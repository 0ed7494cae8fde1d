"""The data points of an OTLP message, and how Protobuf gives them.

Attributes are most of a message and seldom change, so they are not read here. They are kept as
bytes, which identify a series, and `read_attributes` opens them when the series is new.
"""

import math
from collections.abc import Iterator
from typing import Any

import orjson
from google.protobuf import descriptor_pool, message_factory
from google.protobuf.descriptor_pb2 import FieldDescriptorProto, FileDescriptorProto
from google.protobuf.message import DecodeError
from opentelemetry.proto.common.v1 import common_pb2
from opentelemetry.proto.metrics.v1 import metrics_pb2
from opentelemetry.proto.resource.v1 import resource_pb2

_NUMBERS = ("gauge", "sum")
DELTA_TEMPORALITY = (1, "AGGREGATION_TEMPORALITY_DELTA")

Attributes = bytes | tuple[bytes, ...]
"""An array in JSON, or each attribute in Protobuf."""

Metric = tuple[Attributes, str, str, bool, bool, bool]
"""Its resource, scope and name, and whether it is a histogram, a counter and a delta.

Each series keeps one, and the garbage collector passes over a tuple only if it is a plain one.
"""
DataPoint = tuple[Metric, Attributes, int, float, float, tuple[float, ...]]
"""Its attributes, flags, start and end in nanoseconds, and its value or its count and sum."""


def _with_closed_attributes() -> Any:
    """Give OTLP's own `MetricsData`, but with bytes for each attribute, as they are on the wire."""
    pool = descriptor_pool.DescriptorPool()
    for module in (common_pb2, resource_pb2, metrics_pb2):
        file = FileDescriptorProto.FromString(module.DESCRIPTOR.serialized_pb)
        for field in (field for message in file.message_type for field in message.field):
            if field.name == "attributes":
                field.type = FieldDescriptorProto.TYPE_BYTES
                field.ClearField("type_name")
        pool.Add(file)
    name = metrics_pb2.MetricsData.DESCRIPTOR.full_name
    return message_factory.GetMessageClass(pool.FindMessageTypeByName(name))


MetricsData = _with_closed_attributes()


def protobuf_points(message: Any) -> Iterator[DataPoint]:
    if not message.resource_metrics:
        raise KeyError("resourceMetrics")
    for part in message.resource_metrics:
        resource = tuple(part.resource.attributes[:])
        for scoped in part.scope_metrics:
            scope = scoped.scope.name
            for metric in scoped.metrics[:]:
                if type_ := metric.WhichOneof("data"):
                    yield from _protobuf_points(resource, scope, metric, type_)


def _protobuf_points(resource: Attributes, scope: str, metric: Any, type_: str) -> list[DataPoint]:
    data, is_histogram = getattr(metric, type_), type_ not in _NUMBERS
    is_counter = type_ == "sum" and data.is_monotonic
    is_delta = (
        type_ not in ("gauge", "summary") and data.aggregation_temporality in DELTA_TEMPORALITY
    )
    about = resource, scope, metric.name, is_histogram, is_counter, is_delta
    values = _count_and_sum if is_histogram else _number
    return [
        (
            about,
            tuple(it.attributes[:]),
            it.flags,
            it.start_time_unix_nano,
            it.time_unix_nano,
            values(it),
        )
        for it in data.data_points[:]
    ]


def _number(point: Any) -> tuple[float]:
    return (point.as_double or point.as_int or (0.0 if point.WhichOneof("value") else math.nan),)


def _count_and_sum(point: Any) -> tuple[float, float]:
    """A summary always has a sum, and a histogram need not."""
    is_optional = point.DESCRIPTOR.fields_by_name["sum"].has_presence
    return point.count, math.nan if is_optional and not point.HasField("sum") else point.sum


def read_attributes(attributes: Attributes) -> list[tuple[str, str]]:
    """Give those that are plain values. An integer is text in JSON, and must give the same name."""
    if isinstance(attributes, bytes):
        pairs = [
            (attribute["key"], value)
            for attribute in orjson.loads(attributes)
            for type_, value in attribute.get("value", {}).items()
            if type_ != "bytesValue"
        ]
    else:
        try:
            opened = list(map(common_pb2.KeyValue.FromString, attributes))
        except DecodeError:
            raise ValueError("an attribute is damaged") from None
        pairs = [(it.key, value) for it in opened for _, value in it.value.ListFields()]
    return [(key, str(value)) for key, value in pairs if isinstance(value, str | int | float)]
