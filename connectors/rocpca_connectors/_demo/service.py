"""The code of `rocpca serve`, on a thread beside the demo."""

import threading
from concurrent.futures import wait
from typing import Self

from rocpca_connectors._formats.settings import FormatSettings
from rocpca_connectors._kafka.background import in_background
from rocpca_connectors._kafka.service import serve
from rocpca_connectors._kafka.settings import ServiceSettings
from rocpca_connectors._metrics.service import ServiceMetrics
from rocpca_connectors._pipeline.settings import ColumnSettings, PipelineSettings
from rocpca_stream._online.settings import DetectorSettings

STOP_SECONDS = 15


class BackgroundService:
    """Runs for as long as the context, with the detector's default settings."""

    def __init__(
        self,
        settings: ServiceSettings,
        columns: ColumnSettings,
        pipeline: PipelineSettings,
        metrics: ServiceMetrics,
    ) -> None:
        self._stop = threading.Event()
        self._serve = lambda: serve(
            settings, FormatSettings(), columns, pipeline, DetectorSettings(), metrics, self._stop
        )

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
