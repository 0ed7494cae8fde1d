"""The demo that ends by itself: real data and then a simulated fleet, through one broker."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from rocpca_connectors._console.server import Server
from rocpca_connectors._demo.broker import EmbeddedBroker
from rocpca_connectors._demo.fleet_run import run_fleet
from rocpca_connectors._demo.shuttle_run import run_shuttle
from rocpca_connectors._metrics.service import ServiceMetrics
from rocpca_connectors._metrics.settings import MetricsSettings
from rocpca_connectors._pipeline.detector import compile_detector
from rocpca_connectors._report.page import Report

log = logging.getLogger(__name__)

TITLE = "The demo's simulated fleet"


def run_once(metrics_settings: MetricsSettings, stop: threading.Event) -> bytes:
    """Return the fleet's report. A stop raises `KeyboardInterrupt`."""
    if metrics_settings.metrics_port == MetricsSettings.metrics_port:
        # Nobody scrapes so short a run, and a real service may hold the usual port.
        metrics_settings = replace(metrics_settings, metrics_port=0)
    compile_detector()
    metrics, report = ServiceMetrics(metrics_settings), Report()
    with Server(metrics, metrics_settings), EmbeddedBroker() as broker:
        log.info("started an embedded broker at %s", broker.address)
        run_shuttle(broker.address, metrics, stop)
        with _service_in_brief():
            report.add(run_fleet(broker.address, metrics, stop))
    if stop.is_set():
        raise KeyboardInterrupt
    return report.render(TITLE)


@contextmanager
def _service_in_brief() -> Iterator[None]:
    """Its start has been shown once, and the lines of six more partitions would bury the story."""
    service = logging.getLogger("rocpca_connectors._kafka")
    if service.getEffectiveLevel() == logging.INFO:
        service.setLevel(logging.WARNING)
    try:
        yield
    finally:
        service.setLevel(logging.NOTSET)
