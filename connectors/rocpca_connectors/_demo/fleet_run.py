"""The demo's simulated part: the fleet through the service, and its pages against the truth."""

import logging
import sys
import threading
from collections.abc import Iterator
from contextlib import closing
from itertools import chain, islice, takewhile
from operator import not_

import orjson

from rocpca_connectors._demo import fleet, topics
from rocpca_connectors._demo.service import BackgroundService
from rocpca_connectors._formats.settings import FormatSettings
from rocpca_connectors._ingest.times import read_time
from rocpca_connectors._kafka.sampling import read_sample
from rocpca_connectors._kafka.settings import ClusterSettings, ServiceSettings
from rocpca_connectors._metrics.service import ServiceMetrics
from rocpca_connectors._pipeline.results import Record
from rocpca_connectors._pipeline.settings import PipelineSettings
from rocpca_connectors._wording import counted, moment

log = logging.getLogger(__name__)

INPUT_TOPIC, OUTPUT_TOPIC, INCIDENT_TOPIC = "fleet", "fleet-results", "fleet-incidents"
N_PARTITIONS = 3
_AFTERMATH = fleet.HOUR  # the end of a job or a fault is a sudden change too


def run_fleet(address: str, metrics: ServiceMetrics, stop: threading.Event) -> list[bytes]:
    """Return the results and the incident records."""
    print(
        f"\nSIMULATED: {fleet.N_DAYS} days of {len(fleet.HOSTS)} hosts, with a daily rhythm, "
        f"a nightly backup and {len(fleet.FAULTS)} faults",
        flush=True,
    )
    settings = ServiceSettings(
        (address,),
        (INPUT_TOPIC,),
        "fleet",
        output_topic=OUTPUT_TOPIC,
        incident_topic=INCIDENT_TOPIC,
    )
    _send(settings)
    with (
        BackgroundService(settings, metrics, formats=FormatSettings("influx")) as service,
        closing(service.results(stop)) as results,
    ):
        in_time = (each for each in results if _time_of(each) < fleet.END)
        records = list(islice(in_time, len(fleet.HOSTS) * fleet.N_ROWS))
    messages = read_sample(ClusterSettings((address,), (INCIDENT_TOPIC,)), sys.maxsize)
    incidents = [message.value for message in messages]
    print(*tell_story([orjson.loads(each) for each in incidents]), sep="\n", flush=True)
    return records + incidents


def tell_story(records: list[Record]) -> Iterator[str]:
    """Put each incident's sentence under what the simulation did, and own up to any mistake."""
    incidents = sorted({each["incident"]: each for each in records}.values(), key=_span)
    paged = [each for each in incidents if each["severity"] >= PipelineSettings.page_severity]
    pages = [_during(backup, paged) for backup in fleet.BACKUPS]
    yield _introduce("Started", fleet.BACKUPS[0])
    yield from map(_describe, _during(fleet.BACKUPS[0], incidents))
    yield from map(_describe, chain.from_iterable(pages[1:]))
    n_quiet = len(list(takewhile(not_, reversed(pages))))
    outcome = f"paged on none of the last {n_quiet}" if n_quiet else "never stopped paging"
    yield f"  It ran on {len(pages)} nights, and {outcome}."
    for fault in fleet.FAULTS:
        yield _introduce("Planted", fault)
        yield from [_describe(each) for each in _during(fault, incidents)] or ["  It was missed."]
    explained = [
        each for event in (*fleet.BACKUPS, *fleet.FAULTS) for each in _during(event, incidents)
    ]
    false = [each for each in paged if each not in explained]
    yield f"\nPages for anything else: {len(false)}"
    yield from map(_describe, false)


def _send(settings: ServiceSettings) -> None:
    """With no key, as Telegraf does, so that each host's samples lie in every partition."""
    with topics.open_producer(settings, {INPUT_TOPIC: N_PARTITIONS, OUTPUT_TOPIC: 1}) as producer:
        sends = [
            producer.send(INPUT_TOPIC, value=message, partition=number % N_PARTITIONS)
            for number, message in enumerate(fleet.messages())
        ]
        producer.confirm(sends, topics.CONFIRM_SECONDS)
    log.info("sent %s of line protocol", counted(len(sends), "message"))


def _during(event: fleet.Event, incidents: list[Record]) -> list[Record]:
    spans = [(each, *_span(each)) for each in incidents if each["entity"] == event.host]
    return [
        each for each, start, end in spans if start < event.end + _AFTERMATH and event.start <= end
    ]


def _span(incident: Record) -> tuple[float, float]:
    return read_time(incident["started"]), read_time(incident["ended"] or fleet.END)


def _introduce(verb: str, event: fleet.Event) -> str:
    return f"\n{verb} on {event.host} at {moment(event.start)} UTC: {event.story}"


def _describe(incident: Record) -> str:
    opened = moment(read_time(incident["opened"]))
    return (
        f"  {opened}  {incident['entity']}, severity {incident['severity']}: {incident['summary']}"
    )


def _time_of(result: bytes) -> float:
    return read_time(orjson.loads(result)["timestamp"])
