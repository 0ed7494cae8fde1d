"""The demo's simulated part: the fleet through the service, and its pages against the truth."""

import logging
import sys
import threading
from collections.abc import Iterator
from contextlib import closing
from itertools import chain, islice, takewhile
from operator import not_

import orjson

from rocpca_connectors._board.board import Snapshot
from rocpca_connectors._demo import fleet, topics
from rocpca_connectors._demo.service import BackgroundService
from rocpca_connectors._formats.settings import FormatSettings
from rocpca_connectors._ingest.columns import ColumnSettings
from rocpca_connectors._ingest.times import read_time
from rocpca_connectors._kafka.sampling import read_sample
from rocpca_connectors._kafka.settings import ClusterSettings, ServiceSettings
from rocpca_connectors._metrics.service import ServiceMetrics
from rocpca_connectors._pipeline.results import Record
from rocpca_connectors._pipeline.settings import PipelineSettings
from rocpca_connectors._wording import counted, moment

log = logging.getLogger(__name__)

INPUT_TOPIC, OUTPUT_TOPIC = "fleet", "fleet-results"
INCIDENT_TOPIC, PAGE_TOPIC = "fleet-incidents", "fleet-pages"
N_PARTITIONS = 3
_AFTERMATH = fleet.HOUR  # the end of a job or a fault is a sudden change too


def run_fleet(address: str, metrics: ServiceMetrics, stop: threading.Event) -> list[bytes]:
    """Return the results, and the records of incidents and pages."""
    print(
        f"\nSIMULATED: {fleet.N_DAYS} days of {len(fleet.HOSTS)} hosts and {fleet.N_PODS} pods,"
        f" with a daily rhythm and deploy, a nightly backup and {len(fleet.FAULTS)} faults",
        flush=True,
    )
    settings = ServiceSettings(
        (address,),
        (INPUT_TOPIC,),
        "fleet",
        output_topic=OUTPUT_TOPIC,
        incident_topic=INCIDENT_TOPIC,
        page_topic=PAGE_TOPIC,
    )
    _send(settings)
    reading = FormatSettings("influx"), ColumnSettings(peers=(fleet.PEERS,))
    with (
        BackgroundService(settings, metrics, *reading) as service,
        closing(service.results(stop)) as results,
    ):
        in_time = (each for each in results if _time_of(each) < fleet.END)
        records = list(islice(in_time, fleet.N_RESULTS))
        service.until(lambda: _has_paged_for_all(metrics.board.snapshot()), stop)
    incidents, pages = (
        [message.value for message in read_sample(ClusterSettings((address,), (it,)), sys.maxsize)]
        for it in (INCIDENT_TOPIC, PAGE_TOPIC)
    )
    story = tell_story(*([orjson.loads(each) for each in some] for some in (incidents, pages)))
    print(*story, sep="\n", flush=True)
    return records + incidents + pages


def tell_story(incident_records: list[Record], page_records: list[Record]) -> Iterator[str]:
    """Put what was found under what the simulation did, and own up to any mistake."""
    incidents = sorted({each["incident"]: each for each in incident_records}.values(), key=_span)
    pages = sorted({each["page"]: each for each in page_records}.values(), key=_span)

    def found(event: fleet.Event) -> list[Record]:
        return _during(event, pages) or _during(event, incidents)

    nightly = [_during(backup, pages) for backup in fleet.BACKUPS]
    yield _introduce("Started", fleet.BACKUPS[0])
    yield from map(_describe, chain(found(fleet.BACKUPS[0]), *nightly[1:]))
    n_quiet = len(list(takewhile(not_, reversed(nightly))))
    outcome = f"paged on none of the last {n_quiet}" if n_quiet else "never stopped paging"
    yield f"  It ran on {len(nightly)} nights, and {outcome}."
    for fault in fleet.FAULTS:
        yield _introduce("Planted", fault)
        yield from [_describe(each) for each in found(fault)] or ["  It was missed."]
    explained = [each for event in (*fleet.BACKUPS, *fleet.FAULTS) for each in found(event)]
    false = [each for each in pages if each not in explained]
    yield f"\nPages for anything else, such as the healthy pods of each deploy: {len(false)}"
    yield from map(_describe, false)


def _has_paged_for_all(board: Snapshot) -> bool:
    """Pages follow the results by a moment. No fault lasts to the end, so all of them close."""
    ours = [it.brief for it in board.incidents.values() if it.brief["entity"] != "shuttle"]
    severe = {it["incident"] for it in ours if it["severity"] >= PipelineSettings.page_severity}
    closed = (page.post.record for page in board.pages.values() if not page.is_open)
    has_last_fault = any(_during(fleet.FAULTS[-1], ours))
    return has_last_fault and severe <= {name for record in closed for name in record["incidents"]}


def _send(settings: ServiceSettings) -> None:
    """With no key, as Telegraf does, so that each host's samples lie in every partition."""
    with topics.open_producer(settings, {INPUT_TOPIC: N_PARTITIONS, OUTPUT_TOPIC: 1}) as producer:
        sends = [
            producer.send(INPUT_TOPIC, value=message, partition=number % N_PARTITIONS)
            for number, message in enumerate(fleet.messages())
        ]
        producer.confirm(sends, topics.CONFIRM_SECONDS)
    log.info("sent %s of line protocol", counted(len(sends), "message"))


def _during(event: fleet.Event, records: list[Record]) -> list[Record]:
    spans = [
        (it, *_span(it))
        for it in records
        if it.get("entities", [it.get("entity")])[0] in event.hosts
    ]
    return [
        each for each, start, end in spans if start < event.end + _AFTERMATH and event.start <= end
    ]


def _span(record: Record) -> tuple[float, float]:
    return read_time(record["started"]), read_time(record["ended"] or fleet.END)


def _introduce(verb: str, event: fleet.Event) -> str:
    return f"\n{verb} on {', '.join(event.hosts)} at {moment(event.start)} UTC: {event.story}"


def _describe(record: Record) -> str:
    opened, severity = moment(read_time(record["opened"])), record["severity"]
    if "page" in record:
        return f"  {opened}  page, severity {severity}: {record['summary']}"
    return f"  {opened}  incident, severity {severity}: {record['entity']}: {record['summary']}"


def _time_of(result: bytes) -> float:
    return read_time(orjson.loads(result)["timestamp"])
