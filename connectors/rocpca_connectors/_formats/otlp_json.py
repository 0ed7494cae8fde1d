"""OTLP's JSON, read straight into the few fields that matter."""

import math
from collections.abc import Iterator
from typing import Any, Generic, TypeVar

import msgspec
import orjson
from msgspec import Raw, Struct

from rocpca_connectors._formats.otlp_points import DELTA_TEMPORALITY, DataPoint
from rocpca_connectors._ingest.parsing import parse_json

T = TypeVar("T")


class _Described(Struct, rename="camel", gc=False):
    attributes: Raw = Raw(b"[]")


class _Point(_Described):
    flags: int = 0
    start_time_unix_nano: int | float = 0  # jq writes large numbers as 1.7e+18
    time_unix_nano: int | float = 0
    as_double: float | None = None
    as_int: float = math.nan
    count: float = 0.0
    sum: float | None = None


class _Data(Struct, Generic[T], rename="camel"):
    data_points: list[T] = []
    is_monotonic: bool | None = False
    aggregation_temporality: int | str | None = 0


class _Metric(Struct, Generic[T], rename="camel"):
    name: str
    gauge: _Data[T] | None = None
    sum: _Data[T] | None = None
    histogram: _Data[T] | None = None
    exponential_histogram: _Data[T] | None = None
    summary: _Data[T] | None = None


class _Scope(Struct):
    name: str = ""


class _Scoped(Struct, Generic[T]):
    scope: _Scope | None = None
    metrics: list[T] = []


class _Part(Struct, Generic[T], rename="camel"):
    resource: _Described | None = None
    scope_metrics: list[_Scoped[T]] = []


class _Message(Struct, Generic[T], rename="camel"):
    resource_metrics: list[T]


def _decoder(type_: Any) -> msgspec.json.Decoder[Any]:
    return msgspec.json.Decoder(type_, strict=False)  # integers of 64 bits are written as text


_Whole = _Message[_Part[_Metric[_Point]]]
_WHOLE = _decoder(_Whole | list[_Whole])
_SHALLOW = _decoder(_Message[Raw] | list[Raw])
_MESSAGE, _PART, _METRIC, _POINT = map(_decoder, (_Message[Raw], _Part[Raw], _Metric[Raw], _Point))


def json_points(data: bytes) -> Iterator[DataPoint]:
    """Of a message or an array of them. One with a fault gives its good points first."""
    try:
        found = _WHOLE.decode(data)
    except ValueError:  # so it is opened level by level
        found = _SHALLOW.decode(orjson.dumps(parse_json(data)))
    faults: list[Exception] = []
    messages = _opened(found, _MESSAGE, faults) if type(found) is list else [found]
    for part in _opened([part for it in messages for part in it.resource_metrics], _PART, faults):
        resource = bytes((part.resource or _Described()).attributes)
        for scoped in part.scope_metrics:
            scope = (scoped.scope or _Scope()).name
            for metric in _opened(scoped.metrics, _METRIC, faults):
                yield from _points(resource, scope, metric, faults)
    if faults:
        raise faults[0]


def _points(
    resource: bytes, scope: str, metric: _Metric[Any], faults: list[Exception]
) -> list[DataPoint]:
    numbers = metric.gauge or metric.sum
    data = numbers or metric.histogram or metric.exponential_histogram or metric.summary
    if not data:
        return []
    is_delta = data.aggregation_temporality in DELTA_TEMPORALITY
    about = resource, scope, metric.name, not numbers, bool(data.is_monotonic), is_delta
    return [
        (
            about,
            bytes(it.attributes),
            it.flags,
            it.start_time_unix_nano,
            it.time_unix_nano,
            (it.as_int if it.as_double is None else it.as_double,)
            if numbers
            else (it.count, math.nan if it.sum is None else it.sum),
        )
        for it in _opened(data.data_points, _POINT, faults)
    ]


def _opened(
    items: list[Any], decoder: msgspec.json.Decoder[Any], faults: list[Exception]
) -> list[Any]:
    """Decode the items that are still raw. Those that do not fit add to `faults`."""
    if not items or type(items[0]) is not Raw:
        return items
    good = []
    for item in items:
        try:
            good.append(decoder.decode(item))
        except msgspec.ValidationError as fault:
            faults.append(fault)
    return good
