"""Records to make a report of, and the text of its page."""

from collections import defaultdict
from datetime import UTC, datetime
from html.parser import HTMLParser

import orjson

from rocpca_connectors._report.page import Report

START = datetime(2024, 5, 6, 7, tzinfo=UTC).timestamp()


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


class Html(HTMLParser):
    """The text of the page and of each line in its two lists, and the numbers of its charts."""

    def __init__(self, html):
        super().__init__()
        self.text, self.incidents, self.entities, self.charts = "", [], [], defaultdict(list)
        self._list, self._inside = None, None
        self.feed(html)
        self.text = " ".join(self.text.split())
        for items in self.incidents, self.entities:
            items[:] = [" ".join(item.split()) for item in items]

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        if tag == "details":
            self._list = self.incidents if attributes["class"] == "incident" else self.entities
            self._list.append("")
        elif tag in ("summary", "script", "style", "title"):
            self._inside = tag
        elif "data-chart" in attributes:
            chart = orjson.loads(attributes["data-chart"])
            self.charts[chart["kind"]].append(chart)

    def handle_endtag(self, tag):
        if tag == self._inside:
            self._inside = None

    def handle_data(self, data):
        if self._inside in (None, "summary"):
            self.text += data
        if self._inside == "summary":
            self._list[-1] += data


class Page(Html):
    def __init__(self, records, only=()):
        super().__init__(page_of(records, only).decode())
