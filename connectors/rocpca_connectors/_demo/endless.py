"""The demos that go on until they are stopped, so that a dashboard has something to show."""

import logging
import os
import secrets
import threading
from collections.abc import Callable
from concurrent.futures import wait
from dataclasses import replace

from rocpca_connectors._console.server import Server
from rocpca_connectors._console.token import TOKEN_VARIABLE, read_token
from rocpca_connectors._demo import topics
from rocpca_connectors._demo.broker import EmbeddedBroker
from rocpca_connectors._demo.service import BackgroundService
from rocpca_connectors._demo.settings import INPUT_TOPIC
from rocpca_connectors._demo.shuttle import ENTITIES, endless_stream, faulty_entity, load_shuttle
from rocpca_connectors._kafka.background import in_background
from rocpca_connectors._kafka.producer import Producer
from rocpca_connectors._metrics.service import ServiceMetrics
from rocpca_connectors._metrics.settings import MetricsSettings
from rocpca_connectors._pipeline.detector import compile_detector
from rocpca_connectors._pipeline.settings import PipelineSettings

log = logging.getLogger(__name__)

WIDTHS = {INPUT_TOPIC: len(ENTITIES)}
LAST_SEND_SECONDS = 2


def feed(address: str, stop: threading.Event) -> None:
    def stream() -> None:
        with topics.open_producer(topics.service_settings(address), WIDTHS) as producer:
            _stream(producer, stop)

    # On a thread, so that a broker which does not answer cannot hold up a stop.
    running = in_background(stream)
    while not stop.wait(0.1):
        if running.done():
            running.result()
    wait([running], LAST_SEND_SECONDS)


def keep_streaming(metrics_settings: MetricsSettings, stop: threading.Event) -> None:
    compile_detector()
    metrics = ServiceMetrics(metrics_settings)
    is_made_up = not read_token()
    if is_made_up:
        os.environ[TOKEN_VARIABLE] = secrets.token_urlsafe(18)
    with EmbeddedBroker() as broker:
        # The embedded broker keeps every message in memory, so it is given few.
        settings = replace(topics.service_settings(broker.address), checkpoint_seconds=900)
        service = BackgroundService(
            settings, metrics, pipeline=PipelineSettings(anomalies_only=True)
        )
        with Server(metrics, metrics_settings, service.desk):
            log.info("started an embedded broker at %s", broker.address)
            print(f"Open the console in a browser: {metrics.console_url}/", flush=True)
            if is_made_up:
                print(f"Its buttons ask for this token: {read_token()}", flush=True)
            with topics.open_producer(settings, WIDTHS) as producer, service:
                _stream(producer, stop, service.check)


def _stream(
    producer: Producer, stop: threading.Event, check: Callable[[], None] = lambda: None
) -> None:
    log.info("sending %d entities to the topic %s; Ctrl-C stops", len(ENTITIES), INPUT_TOPIC)
    for second, messages in enumerate(endless_stream(load_shuttle())):
        if (entity := faulty_entity(second)) and entity != faulty_entity(second - 1):
            log.info("a fault begins on %s", entity)
        topics.send(producer, messages)
        check()
        if stop.wait(1):
            return
