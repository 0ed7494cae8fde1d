"""Records to make a report of, and what its page holds."""

import re
from collections import defaultdict
from datetime import UTC, datetime

import orjson

from rocpca_connectors._report.page import Report

START = datetime(2024, 5, 6, 7, tzinfo=UTC).timestamp()
LISTS = ("pages", "incidents", "entities")


def moment(offset):
    return datetime.fromtimestamp(START + offset, UTC).isoformat()


def result(offset, status="ok", entity="pump", blame=("heat",), partition=0, **fields):
    """The result of a row that came `offset` seconds after START."""
    shares = [0.7, 0.3] if len(blame) == 2 else [1.0]
    contributions = [
        {"feature": feature, "share": share, "value": 95.5, "expected": 70.25}
        for feature, share in zip(blame, shares, strict=True)
    ]
    return {
        "schema": 1,
        "entity": entity,
        "timestamp": moment(offset),
        "source": {"topic": "sensors", "partition": partition, "offset": offset, "row": 0},
        "status": status,
        "score": {"warming": 0.0, "ok": 0.2, "anomaly": 0.8, "invalid": None}[status],
        "threshold": 0.5,
        "orthogonal_distance": 9.0 if status == "anomaly" else 1.0,
        "score_distance": 1.0,
        "incident": None,
        "model": 1,
        "contributions": contributions if status == "anomaly" else [],
        **fields,
    }


def with_incident(start, stop, n_rows=100, **fields):
    incident = {"incident": f"sensors:0:{start}:0", "status": "anomaly"}
    return [result(i, **fields, **(incident if start <= i < stop else {})) for i in range(n_rows)]


def record(start, stop, entity="pump", feature="flow", event="closed", **fields):
    """The record of an incident in which a feature fell from 32 to 31, with 20 rows around it."""
    offsets = range(start - 20, stop + 20 * (event == "closed"))
    values = [31 if start <= offset < stop else 32 for offset in offsets]
    return {
        "schema": 1,
        "event": event,
        "incident": f"sensors:0:{start}:0",
        "entity": entity,
        "started": moment(start),
        "opened": moment(start),
        "ended": moment(stop - 1) if event == "closed" else None,
        "outcome": "recovered" if event == "closed" else None,
        "rows": stop - start,
        "peak_score": 0.8,
        "summary": f"{feature} fell",
        "causes": [{"feature": feature, "share": 1.0, "kind": "low", "value": 31, "expected": 32}],
        "evidence": {
            "times": [moment(offset) for offset in offsets],
            "features": {feature: {"values": values, "expected": [32] * len(values)}},
        },
        **fields,
    }


def lines(results):
    return [each if isinstance(each, bytes) else orjson.dumps(each) for each in results]


def page_of(records, only=()):
    report = Report()
    report.add(lines(records))
    return report.render("title", only)


def page_record(name, incidents, event="opened", **fields):
    return {
        **{key: incidents[0][key] for key in ("schema", "started", "opened", "summary", "causes")},
        "event": event,
        "page": name,
        "severity": 80,
        "ended": incidents[0]["ended"] if event == "closed" else None,
        "n_entities": len(incidents),
        "entities": [each["entity"] for each in incidents],
        "incidents": [each["incident"] for each in incidents],
        "labels": {},
        **fields,
    }


class Html:
    """What a report holds: its words, a line for each item of its lists, and its charts."""

    def __init__(self, html):
        embedded = re.search(r'<script type="application/json" id="data">(.*?)</script>', html)
        self.data = report = orjson.loads(embedded[1])["report"]
        self.overview, self.timeline = report["overview"], report["timeline"]
        self.items = {kind: [item for item, *_ in report[kind]] for kind in LISTS}
        pages, incidents, entities = self.items.values()
        self.pages = [f"{' '.join(map(str, it['entities']))} {it['summary']}" for it in pages]
        self.incidents = list(map(_line_of, incidents))
        self.entities = [" ".join([it["entity"], *it["facts"]]) for it in entities]
        notes = [note["text"] for note in self.overview["notes"]]
        self.text = " ".join([self.overview["headline"], *self.overview["facts"], *notes])
        self.lone_anomalies = [each for it in entities for each in it["lone_anomalies"]]
        self.charts = defaultdict(list)
        for chart in (chart for item in incidents + entities for chart in item["charts"]):
            self.charts[chart["kind"]].append(chart)


def _line_of(incident):
    clock = [time[11:19] for time in (incident["started"], incident["ended"]) if time]
    when = " to ".join(clock) or incident["place"]
    return f"{incident['entity']} {incident['summary']} {when} {incident['outcome'] or 'open'}"


class Page(Html):
    def __init__(self, records, only=()):
        super().__init__(page_of(records, only).decode())
