"""`serve` with no broker: learn from a Prometheus server's past, and then follow it."""

import logging
import threading
import time
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial

import numpy as np

from rocpca_connectors._errors import InputError
from rocpca_connectors._files.destination import check_destinations, open_output, write_whole
from rocpca_connectors._formats.renaming import stored_names
from rocpca_connectors._formats.settings import FormatSettings
from rocpca_connectors._ingest.columns import ColumnSettings
from rocpca_connectors._ingest.rows import Partition, Rows
from rocpca_connectors._metrics.service import ServiceMetrics
from rocpca_connectors._pipeline.pipeline import Pipeline
from rocpca_connectors._pipeline.settings import PipelineSettings
from rocpca_connectors._prometheus.client import UnavailableError
from rocpca_connectors._prometheus.history import History
from rocpca_connectors._prometheus.settings import PrometheusSettings
from rocpca_connectors._prometheus.source import delay_of
from rocpca_connectors._score.output import JsonWriter
from rocpca_connectors._score.settings import FollowingSettings
from rocpca_connectors._score.state import only, reserved, resume
from rocpca_connectors._wording import moment
from rocpca_stream import StateError
from rocpca_stream._online.settings import DetectorSettings

# The labels of its metrics, so that the rules for Kafka serve here too.
_PLACE = Partition("prometheus", 0)
_LONGEST_PAUSE, _SHORTEST_PAUSE = 5.0, 0.5
# A query may take two minutes.
_BEAT_SECONDS = 300.0
# A backtest's state does not hold the counters' last readings, so they are read again.
_OVERLAP_SECONDS = 600.0
_MOST_TIME_ON_SAVES = 0.1

log = logging.getLogger(__name__)


class _Stopped(Exception):
    pass


class Follower:
    """It saves only after the records are out, so a kill may repeat some, and loses none."""

    def __init__(
        self,
        server: PrometheusSettings,
        files: FollowingSettings,
        formats: FormatSettings,
        columns: ColumnSettings,
        pipeline: PipelineSettings,
        detector: DetectorSettings,
        metrics: ServiceMetrics,
        stop: threading.Event,
    ) -> None:
        assert files.state is not None
        # Its own metrics change with each incident, which would then feed itself.
        columns = replace(columns, ignore=(*columns.ignore, "rocpca_*"))
        observer = metrics.partition_observer(*_PLACE)
        renamer = partial(stored_names, formats, columns)
        self._pipeline = Pipeline(detector, pipeline, observer=observer, renamer=renamer)
        self._open_history = partial(
            History, server, formats, columns, pipeline.max_entities, self._wait
        )
        self._files, self._path, self._metrics, self._stop = files, files.state, metrics, stop
        self._delay = delay_of(formats)
        self._save_at, self._is_unsaved = 0.0, False

    def run(self, checkpoint_seconds: float) -> None:
        self._checkpoint_seconds = checkpoint_seconds
        files = self._files
        check_destinations(None, files.paths)
        with ExitStack() as stack, suppress(_Stopped):
            stack.enter_context(reserved(self._path))
            self._results, self._incidents = (
                JsonWriter(stack.enter_context(open_output(path, appends=True))) if path else None
                for path in (files.output, files.incidents)
            )
            resume(self._path, self._pipeline)
            if self._pipeline.runs.position is None:
                self._learn()
            else:
                self._take_up(self._pipeline.runs.position)
            self._pipeline.announce()
            log.info("following the server from %s UTC", moment(self._source.read_until))
            with suppress(_Stopped):
                self._follow()
            self._save()

    def _learn(self) -> None:
        """In silence, since nobody is to be paged for the past."""
        pipeline = self._pipeline
        self._metrics.health.set_unready("learning from history")
        read_until = max((seen.spans[-1] for seen in pipeline.runs.seen.values()), default=None)
        history = self._open_history(None if read_until is None else read_until - _OVERLAP_SECONDS)
        self._source = history.source
        pipeline.runs.begin(None)
        for rows in history.read():
            pipeline.replay(self._unread(rows))
            pipeline.runs.settle(pipeline.names)
            self._wait(0)
        for entity in pipeline.entities:
            entity.detector._forget_watches()
        if self._incidents:
            self._incidents.write([record.value for record in pipeline.open_incidents()])
        self._is_unsaved = True
        self._save()

    def _take_up(self, position: bytes) -> None:
        self._source = self._open_history().source
        try:
            self._source.load(position)
        except StateError as error:
            raise InputError(f"cannot resume from {self._path}: {error}") from error

    def _follow(self) -> None:
        while True:
            try:
                self._catch_up()
            except UnavailableError as error:
                log.warning("%s; nothing is lost, and it is asked again", error)
                self._metrics.health.set_unready("the server does not answer")
            self._wait(min(max(self._delay, _SHORTEST_PAUSE), _LONGEST_PAUSE))

    def _catch_up(self) -> None:
        until = time.time() - self._delay
        for rows in self._source.read(until):
            self._metrics.set_lag(*_PLACE, int(until - self._source.read_until))
            self._metrics.health.set_ready()
            if len(rows := self._unread(rows)):
                self._score(rows)
            if time.monotonic() >= self._save_at:
                self._save()
            self._wait(0)

    def _score(self, rows: Rows) -> None:
        started, results = time.monotonic(), self._pipeline.process(rows)
        if self._results:
            self._results.write(results.records)
        if self._incidents:
            self._incidents.write([record.value for record in results.incidents])
        self._is_unsaved = True
        self._metrics.batch_done(time.monotonic() - started, len(rows), float(np.min(rows.times)))

    def _unread(self, rows: Rows) -> Rows:
        return only(rows, self._pipeline.runs.take_new(rows))

    def _save(self) -> None:
        if not self._is_unsaved:
            return
        started, runs = time.monotonic(), self._pipeline.runs
        runs.settle(self._pipeline.names)
        runs.position = self._source.to_bytes()
        write_whole(self._path, data := self._pipeline.to_bytes())
        self._metrics.set_checkpoint(*_PLACE, time.time(), len(data))
        pause = max(self._checkpoint_seconds, (time.monotonic() - started) / _MOST_TIME_ON_SAVES)
        self._save_at, self._is_unsaved = started + pause, False

    def _wait(self, seconds: float) -> None:
        self._metrics.health.beat(within=_BEAT_SECONDS)
        if self._stop.wait(seconds):
            raise _Stopped
