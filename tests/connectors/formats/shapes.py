"""One host's readings at one time, as each producer writes them."""

from datetime import UTC, datetime

import orjson
from google.protobuf.json_format import ParseDict
from opentelemetry.proto.metrics.v1.metrics_pb2 import MetricsData

from tests.connectors.samples.rig import Record


def iso(time):
    return datetime.fromtimestamp(time, UTC).isoformat(timespec="milliseconds")


def attributes(**texts):
    pairs = ((key.replace("_", "."), text) for key, text in texts.items())
    return [{"key": key, "value": {"stringValue": text}} for key, text in pairs]


def otlp_document(*metrics, **resource):
    part = {"resource": {"attributes": attributes(**resource)}}
    return {"resourceMetrics": [part | {"scopeMetrics": [{"metrics": list(metrics)}]}]}


def as_protobuf(document):
    return ParseDict(document, MetricsData()).SerializeToString()


def influx(host, time, values):
    for name, value in values.items():
        yield f"{name},host={host} value={value} {round(time * 1000)}000000\n".encode()


def telegraf(host, time, values):
    for name, value in values.items():
        tags, fields = {"host": host}, {"value": value}
        yield {"fields": fields, "name": name, "tags": tags, "timestamp": round(time)}


def otlp_json(host, time, values):
    stamp = {"timeUnixNano": f"{round(time * 1000)}000000"}
    metrics = [
        {"name": name, "gauge": {"dataPoints": [stamp | {"asDouble": value}]}}
        for name, value in values.items()
    ]
    yield otlp_document(*metrics, host_name=host)


def otlp_protobuf(host, time, values):
    return map(as_protobuf, otlp_json(host, time, values))


def prometheus(host, time, values):
    for name, value in values.items():
        labels = {"__name__": name, "instance": host}
        yield {"labels": labels, "name": name, "timestamp": iso(int(time)), "value": str(value)}


def collectd(host, time, values):
    for name, value in values.items():
        where = {"host": host, "plugin": name, "plugin_instance": "", "type_instance": ""}
        sources = {"values": [value], "dstypes": ["gauge"], "dsnames": ["value"], "type": name}
        yield [sources | where | {"time": round(time, 3), "interval": 10.0}]


def metricbeat(host, time, values):
    for name, value in values.items():
        about = {"event": {"duration": 1234}, "metricset": {"name": name, "period": 10_000}}
        yield about | {"@timestamp": iso(time), "host": {"name": host}, "system": {name: value}}


def historian(host, time, values):
    for name, value in values.items():
        yield {"asset": host, "tag": name, "value": value, "time": iso(time), "quality": 192}


def wide(host, time, values):
    yield {"host": host, "time": round(time * 1000), **values}


def connect(host, time, values):
    for row in wide(host, time, values):
        yield {"schema": {"type": "struct", "fields": []}, "payload": row}


def debezium(host, time, values):
    for row in wide(host, time, values):
        source = {"ts_ms": row["time"], "lsn": 5}
        yield {"before": None, "after": {"id": 7, **row}, "source": source, "op": "c"}


REGROUPED = {"entity": "host", "interval": 10.0}
OPTIONS = {
    influx: {"input_format": "influx"},
    telegraf: {"input_format": "telegraf"},
    otlp_json: {"input_format": "otlp"},
    otlp_protobuf: {"input_format": "otlp"},
    prometheus: {"input_format": "prometheus"},
    collectd: {"input_format": "collectd"},
    metricbeat: {"entity": "host.name", "interval": 10.0},
    historian: {"entity": "asset", "name_column": "tag", "value_column": "value"},
    wide: REGROUPED,
    connect: REGROUPED | {"input_format": "connect"},
    debezium: REGROUPED | {"input_format": "debezium"},
}


def flags(options):
    pairs = (("--" + name.replace("_", "-"), value) for name, value in options.items())
    return [f"{word:g}" if isinstance(word, float) else word for pair in pairs for word in pair]


def rendered(shape, readings):
    """`readings` are each a host, a time and its values."""
    return [
        Record(value if isinstance(value, bytes) else orjson.dumps(value))
        for reading in readings
        for value in shape(*reading)
    ]
