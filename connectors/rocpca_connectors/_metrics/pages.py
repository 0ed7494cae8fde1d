"""The series of the pages that alert. Every instance has them, from the group's board."""

import heapq
import re
from collections.abc import Iterator
from urllib.parse import quote

from prometheus_client import Metric
from prometheus_client.core import GaugeMetricFamily

from rocpca_connectors._board.board import ListedPage, Snapshot
from rocpca_connectors._ingest.times import read_time
from rocpca_connectors._metrics.entity import HISTORY_SECONDS, PEAK_SECONDS, RECENT_SECONDS
from rocpca_connectors._metrics.labels import label_value
from rocpca_connectors._wording import visible

MOST_PAGES = 1000

_MOST_LABELS, _LONGEST_SUMMARY = 24, 500
# A page of long ago may be followed at once by its end.
_SETTLING_SECONDS = 10.0
# Prometheus gives these to the service itself, and they differ from instance to instance. The
# rule takes them off, and puts the page's own in their place.
TARGET_LABELS = ("instance", "pod", "container", "service", "endpoint", "node")
_RESERVED = ("alertname", "severity", "page", "le", "quantile")


def page_families(snapshot: Snapshot, console: str, now: float) -> Iterator[Metric]:
    """`now` is by the wall clock, and `console` the address that links begin with."""
    pages = [page for page in snapshot.pages.values() if _alerts(page, snapshot, now)]
    yield GaugeMetricFamily("rocpca_open_pages", "Pages of the whole group that alert.", len(pages))
    alert = GaugeMetricFamily("rocpca_page_open", "1 while a page alerts, with its first labels.")
    info, severity, entities = (
        GaugeMetricFamily(f"rocpca_page_{name}", meaning, labels=["page", *labels])
        for name, meaning, labels in (
            ("info", "1 while a page alerts, with its sentence and its link.", ("summary", "url")),
            ("severity", "Severity of a page that alerts.", ()),
            ("entities", "Entities in a page that alerts.", ()),
        )
    )
    for page in heapq.nlargest(MOST_PAGES, pages, key=lambda it: it.post.record["severity"]):
        record = page.post.record
        name, summary = record["page"], visible(record["summary"], _LONGEST_SUMMARY)
        alert.add_sample(alert.name, _as_labels(page.post.alert_labels) | {"page": name}, 1)
        info.add_metric([name, summary, f"{console}/#/pages/{quote(name, safe='')}"], 1)
        severity.add_metric([name], record["severity"])
        entities.add_metric([name], record["n_entities"])
    yield from (alert, info, severity, entities)


def _alerts(page: ListedPage, snapshot: Snapshot, now: float) -> bool:
    """A short page outlasts a scrape's interval. One that was history when read is silent."""
    record, age = page.post.record, now - page.first_posted
    if page.is_open:
        is_old = page.first_posted - read_time(record["opened"]) > HISTORY_SECONDS
        patience = PEAK_SECONDS if snapshot.behind else _SETTLING_SECONDS
        return snapshot.is_complete and not (is_old and age < patience)
    if now - page.posted >= RECENT_SECONDS or record["outcome"] != "recovered":
        return False
    is_history = page.posted - read_time(record["ended"]) > HISTORY_SECONDS
    return not is_history or page.posted - page.first_posted >= PEAK_SECONDS


def _as_labels(labels: dict[str, str]) -> dict[str, str]:
    """If there are too many, those with short names stay: people route on `team` and `zone`."""
    named = {}
    for label in sorted(labels, key=lambda label: (len(label), label))[:_MOST_LABELS]:
        name = re.sub(r"[^A-Za-z0-9_]", "_", label)
        if name in TARGET_LABELS:
            name = f"page_{name}"
        elif name in _RESERVED or not name[:1].isalpha():
            name = f"exported_{name}"
        named[name] = label_value(labels[label])
    return named
