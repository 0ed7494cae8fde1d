"""The demo's real part: all of Shuttle through the service, and its results against the labels."""

import logging
import math
import threading
import time
from collections.abc import Iterator
from contextlib import closing
from itertools import chain

import orjson
from tqdm import tqdm

from rocpca_connectors._demo import summary, topics
from rocpca_connectors._demo.service import BackgroundService
from rocpca_connectors._demo.settings import INPUT_TOPIC, OUTPUT_TOPIC
from rocpca_connectors._demo.shuttle import Labelled, load_shuttle, recording
from rocpca_connectors._ingest.columns import ColumnSettings
from rocpca_connectors._metrics.service import ServiceMetrics

log = logging.getLogger(__name__)

SHOWN_ALARMS = 6


def run_shuttle(address: str, metrics: ServiceMetrics, stop: threading.Event) -> None:
    print("\nREAL DATA: the Statlog (Shuttle) sensor readings that come with river", flush=True)
    data, settings = load_shuttle(), topics.service_settings(address)
    with (
        topics.open_producer(settings, {INPUT_TOPIC: 1, OUTPUT_TOPIC: 1}) as producer,
        BackgroundService(settings, metrics, columns=ColumnSettings(timestamp="time")) as service,
    ):
        topics.send(producer, recording(data.rows, end=time.time()))
        log.info("sent the %s rows of the Shuttle data, without labels", f"{len(data.rows):,}")
        with closing(service.results(stop)) as results:
            _watch(results, data)
        print("\nFrom /metrics:", *summary.some_metrics(metrics), sep="\n", flush=True)


def _watch(results: Iterator[bytes], data: Labelled) -> None:
    """Read a result for each row, and show the first alarm in each stretch of the data."""
    scores, is_flagged = [], []
    stretch, shown = math.ceil(len(data.rows) / SHOWN_ALARMS), -1
    # The bar waits for the first result, or the service's opening log lines would break into it.
    results = chain([next(results)], results)
    with tqdm(data.is_anomaly, unit="row", disable=None, leave=False) as labels:
        for row, (is_anomaly, record) in enumerate(zip(labels, results, strict=False)):
            result = orjson.loads(record)
            scores.append(result["score"])
            is_flagged.append(result["status"] == "anomaly")
            if is_flagged[-1] and row // stretch > shown:
                if shown < 0:
                    tqdm.write("\nSome alarms from the output topic, and the features to blame:")
                tqdm.write(summary.describe_alarm(row, result, is_anomaly))
                shown = row // stretch
    print(f"\nAll {len(scores):,} results against the labels:")
    print(*summary.against_labels(scores, is_flagged, data.is_anomaly), sep="\n")
