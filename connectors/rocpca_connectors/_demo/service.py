"""The code of `rocpca serve`, on a thread beside the demo."""

import threading
import time
from collections.abc import Callable, Generator
from concurrent.futures import wait
from contextlib import closing
from functools import partial
from typing import Self

from rocpca_connectors._demo.topics import read_results
from rocpca_connectors._errors import BrokerError
from rocpca_connectors._formats.settings import FormatSettings
from rocpca_connectors._ingest.columns import ColumnSettings
from rocpca_connectors._kafka.background import in_background
from rocpca_connectors._kafka.desk import KafkaDesk
from rocpca_connectors._kafka.service import serve
from rocpca_connectors._kafka.settings import ServiceSettings
from rocpca_connectors._metrics.service import ServiceMetrics
from rocpca_connectors._pipeline.settings import PipelineSettings
from rocpca_connectors._plan import Plan
from rocpca_stream._online.settings import DetectorSettings

STOP_SECONDS = 15
PATIENCE_SECONDS = 120


class BackgroundService:
    """Runs for as long as the context. Settings that are not given are at their defaults."""

    def __init__(
        self,
        settings: ServiceSettings,
        metrics: ServiceMetrics,
        formats: FormatSettings | None = None,
        columns: ColumnSettings | None = None,
        pipeline: PipelineSettings | None = None,
    ) -> None:
        self._settings, self._stop = settings, threading.Event()
        plan = Plan(
            formats or FormatSettings(),
            columns or ColumnSettings(),
            pipeline or PipelineSettings(),
            DetectorSettings(),
        )
        self.desk = KafkaDesk(settings, metrics)
        self._serve = partial(serve, settings, plan, metrics, self._stop, self.desk)

    def __enter__(self) -> Self:
        self._running = in_background(self._serve)
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        wait([self._running], STOP_SECONDS)

    def check(self) -> None:
        """Raise the error that ended the service, if one has."""
        if self._running.done():
            self._running.result()

    def until(self, condition: Callable[[], bool], stop: threading.Event) -> None:
        """It gives up in silence, so that the demo still shows what it has."""
        deadline = time.monotonic() + STOP_SECONDS
        while not (condition() or stop.wait(0.1)) and time.monotonic() < deadline:
            self.check()

    def results(self, stop: threading.Event) -> Generator[bytes, None, None]:
        """Its output topic, without end. A stop raises `KeyboardInterrupt`."""
        heard_at = time.monotonic()
        with closing(read_results(self._settings)) as polls:
            for records in polls:
                if stop.is_set():
                    raise KeyboardInterrupt
                self.check()
                if records:
                    heard_at = time.monotonic()
                elif time.monotonic() - heard_at > PATIENCE_SECONDS:
                    raise BrokerError(f"no result has come for {PATIENCE_SECONDS} s")
                yield from records
