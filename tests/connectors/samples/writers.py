"""Messages of processes that restart, run side by side, or are scraped twice."""

import orjson

from tests.connectors.formats import shapes
from tests.connectors.samples.rig import START, Record, Stages


def scraped(second, name, value, **labels):
    (message,) = shapes.prometheus("a", START + second, {name: value})
    message["labels"] |= {tag: str(text) for tag, text in labels.items()}
    return Record(orjson.dumps(message))


def metric(name, second, value, kind="gauge", since=None, **attributes):
    point = {"timeUnixNano": str((START + second) * 10**9), "asDouble": value}
    if since is not None:
        point["startTimeUnixNano"] = str((START + since) * 10**9)
    data = {"dataPoints": [point | {"attributes": shapes.attributes(**attributes)}]}
    if kind == "gauge":
        return {"name": name, "gauge": data}
    temporality = 1 if kind == "delta" else 2
    return {
        "name": name,
        "sum": data | {"isMonotonic": True, "aggregationTemporality": temporality},
    }


def exported(*metrics, scope="", **resource):
    document = shapes.otlp_document(*metrics, **{"host_name": "a"} | resource)
    document["resourceMetrics"][0]["scopeMetrics"][0]["scope"] = {"name": scope}
    return Record(orjson.dumps(document))


def beat(second, module, **fields):
    (event,) = shapes.metricbeat("a", START + second, module)
    return Record(orjson.dumps(event | fields))


def assembled(records, input_format="prometheus", **formats):
    stages = Stages(n_inputs=1, n_internal=1, input_format=input_format, **formats)
    stages.send(records)
    stages.wait(2)
    stages.wait(10**6, step=10**5)
    return stages


def table(records, input_format="prometheus", **formats):
    """Each feature's values, row by row."""
    return columns_of(assembled(records, input_format, **formats).rows)


def columns_of(rows):
    assert not [row.error for row in rows if row.error]
    names = dict.fromkeys(name for row in rows for name in row.values)
    return {name: [row.values.get(name) for row in rows] for name in names}


def upgrade(rows):
    """A host as two scrapers see it. One worker restarts at row 10, and the other at row 30."""
    for i in rows:
        for lag, replica in ((0, "p-0"), (2, "p-1")):
            for name, value, labels in (
                ("load", i % 5, {}),
                ("jobs_total", 20 * (i - 10 * (i >= 10)), {"pid": 7 + (i >= 10)}),
                ("jobs_total", 50 * (i - 30 * (i >= 30)), {"pid": 100 + (i >= 30)}),
                ("app_info", 1, {"version": "1.0"}),
                ("process_start_time_seconds", START - 10**6, {}),
            ):
                yield scraped(10 * i + lag, name, value, prometheus_replica=replica, **labels)
