"""See the whole path on this machine: a broker, the service, incidents and a report.

Starts an embedded broker and runs the code of `rocpca serve` on two streams: the real Shuttle
sensor data that comes with river, which it measures against the labels, and a simulated fleet with
planted faults, whose sentences it shows. Then it writes a report.
"""

import os
from pathlib import Path

from rocpca_connectors._demo.settings import DemoSettings
from rocpca_connectors._errors import SettingError
from rocpca_connectors._extras import require_extra
from rocpca_connectors._metrics.settings import MetricsSettings
from rocpca_connectors._signals import stop_on_signals

EXAMPLES = """
rocpca demo
rocpca demo --keep-streaming --metrics-port 9464
rocpca demo --feed localhost:9092
"""


def run(demo: DemoSettings, metrics: MetricsSettings) -> None:
    if demo.feed is not None:
        _feed(demo.feed)
    elif demo.keep_streaming:
        _keep_streaming(metrics)
    else:
        _run_once(demo.report_file, metrics)


def _run_once(report: Path, metrics: MetricsSettings) -> None:
    require_extra("demo")
    if report.is_dir() or not os.access(report if report.exists() else report.parent, os.W_OK):
        raise SettingError(f"cannot write the report to {report}; choose another --report-file")
    from rocpca_connectors._demo.once import run_once

    with stop_on_signals() as stop:
        page = run_once(metrics, stop)
    report.write_bytes(page)
    print(f"\nOpen the report in a browser: {report.absolute().as_uri()}")


def _keep_streaming(metrics: MetricsSettings) -> None:
    require_extra("demo")
    with stop_on_signals() as stop:
        from rocpca_connectors._demo.endless import keep_streaming

        keep_streaming(metrics, stop)


def _feed(address: str) -> None:
    with stop_on_signals() as stop:
        from rocpca_connectors._demo.endless import feed

        feed(address, stop)
