"""The demo that ends by itself: real data and then a simulated fleet, through one broker."""

import logging
import threading
from dataclasses import replace

from rocpca_connectors._demo.broker import EmbeddedBroker
from rocpca_connectors._demo.fleet_run import run_fleet
from rocpca_connectors._demo.shuttle_run import run_shuttle
from rocpca_connectors._metrics.server import MetricsServer
from rocpca_connectors._metrics.service import ServiceMetrics
from rocpca_connectors._metrics.settings import MetricsSettings
from rocpca_connectors._report.page import Report

log = logging.getLogger(__name__)

TITLE = "The demo's simulated fleet"


def run_once(metrics_settings: MetricsSettings, stop: threading.Event) -> bytes:
    """Return the fleet's report. A stop raises `KeyboardInterrupt`."""
    if metrics_settings.metrics_port == MetricsSettings.metrics_port:
        # Nobody scrapes so short a run, and a real service may hold the usual port.
        metrics_settings = replace(metrics_settings, metrics_port=0)
    metrics, report = ServiceMetrics(metrics_settings), Report()
    with MetricsServer(metrics, metrics_settings), EmbeddedBroker() as broker:
        log.info("started an embedded broker at %s", broker.address)
        run_shuttle(broker.address, metrics, stop)
        report.add(run_fleet(broker.address, metrics, stop))
    if stop.is_set():
        raise KeyboardInterrupt
    return report.render(TITLE)
