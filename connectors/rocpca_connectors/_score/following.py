"""`serve` with no broker: learn from a Prometheus server's past, and then follow it."""

import logging
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial

import numpy as np

from rocpca_connectors._board import desk
from rocpca_connectors._board.posting import Rosters, incident_posts
from rocpca_connectors._board.posts import SeriesQuery, SeriesReply
from rocpca_connectors._board.series import describe_series
from rocpca_connectors._files.destination import check_destinations, open_output, write_whole
from rocpca_connectors._ingest.rows import Partition, Rows
from rocpca_connectors._metrics.service import ServiceMetrics
from rocpca_connectors._pipeline.commands import Command
from rocpca_connectors._pipeline.listeners import News
from rocpca_connectors._plan import Plan
from rocpca_connectors._prometheus.client import UnavailableError
from rocpca_connectors._prometheus.history import History
from rocpca_connectors._prometheus.settings import PrometheusSettings
from rocpca_connectors._prometheus.source import delay_of
from rocpca_connectors._score.destinations import RecordFiles
from rocpca_connectors._score.output import JsonWriter
from rocpca_connectors._score.runner import Outcome, Runner
from rocpca_connectors._score.settings import FollowingSettings
from rocpca_connectors._score.state import only, reserved, resume, resuming_from
from rocpca_connectors._wording import moment

# The labels of its metrics, so that the rules for Kafka serve here too.
_PLACE = Partition("prometheus", 0)
_LONGEST_PAUSE, _SHORTEST_PAUSE = 5.0, 0.5
# A query may take two minutes.
_BEAT_SECONDS = 300.0
# A backtest's state does not hold the counters' last readings, so they are read again.
_OVERLAP_SECONDS = 600.0
_MOST_TIME_ON_SAVES = 0.1
_LONGEST_WAIT_FOR_TURN = 10.0

log = logging.getLogger(__name__)


class _Stopped(Exception):
    pass


class Follower:
    """It saves only after the records are out, so a kill may repeat some, and loses none.

    It is the console's `Desk` too. A request takes its turn between two batches.
    """

    def __init__(
        self,
        server: PrometheusSettings,
        files: FollowingSettings,
        plan: Plan,
        metrics: ServiceMetrics,
        stop: threading.Event,
    ) -> None:
        assert files.state is not None
        # Its own metrics change with each incident, which would then feed itself.
        plan = plan._replace(
            columns=replace(plan.columns, ignore=(*plan.columns.ignore, "rocpca_*"))
        )
        self._pipeline = plan.new_pipeline(metrics.partition_observer(*_PLACE))
        self._runner = Runner(self._pipeline, is_live=True, clock=time.time)
        self._open_history = partial(
            History, server, plan.formats, plan.columns, plan.pipeline.max_entities, self._wait
        )
        self._files, self._path, self._metrics, self._stop = files, files.state, metrics, stop
        self._delay = delay_of(plan.formats)
        self._save_at, self._is_unsaved = 0.0, False
        self._turn, self._is_following = threading.Lock(), False
        self.board, self._rosters = metrics.board, Rosters()

    def run(self, checkpoint_seconds: float) -> None:
        self._checkpoint_seconds = checkpoint_seconds
        files = self._files
        check_destinations(None, files.paths)
        with ExitStack() as stack, suppress(_Stopped):
            stack.enter_context(reserved(self._path))
            output = files.output and stack.enter_context(open_output(files.output, appends=True))
            self._results = JsonWriter(output) if output else None
            self._records = RecordFiles(files.incidents, files.pages, True, stack)
            resume(self._path, self._runner)
            self._restore_board()
            if self._pipeline.runs.position is None:
                self._learn()
            else:
                self._take_up(self._pipeline.runs.position)
            self._pipeline.announce()
            self._post(
                Outcome(
                    None, News([], self._pipeline.open_incidents(), []), self._runner.open_pages()
                )
            )
            self.board.complete()
            log.info("following the server from %s UTC", moment(self._source.read_until))
            self._is_following = True
            with suppress(_Stopped):
                self._follow()
            with self._turn:
                self._is_following = False
                self._save()

    def send(self, commands: Sequence[Command]) -> None:
        with self._taking_a_turn():
            for command in commands:
                self._publish(self._runner.apply(command))
            # The source may be in mid-read. Its last place serves, since no row is learned twice.
            self._write_state()
            self._rosters.hurry()
            self._post_rosters()

    def series(self, query: SeriesQuery) -> SeriesReply:
        with self._taking_a_turn():
            if (entity := self._pipeline.find(query.entity)) is None:
                raise desk.UnavailableError("there is no such entity")
            return describe_series(entity, query)

    @contextmanager
    def _taking_a_turn(self) -> Iterator[None]:
        if not self._turn.acquire(timeout=_LONGEST_WAIT_FOR_TURN):
            raise desk.UnavailableError("the service is busy")
        try:
            if not self._is_following:
                raise desk.UnavailableError("the service is still learning from history")
            yield
        finally:
            self._turn.release()

    def _restore_board(self) -> None:
        if saved := self._pipeline.runs.board:
            with resuming_from(self._path):
                self.board.load(saved)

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
        still_open = pipeline.open_incidents()
        self._publish(self._runner.take_census()._replace(news=News(still_open, still_open, [])))
        self._is_unsaved = True
        self._save()

    def _take_up(self, position: bytes) -> None:
        self._source = self._open_history().source
        with resuming_from(self._path):
            self._source.load(position)

    def _follow(self) -> None:
        while True:
            try:
                self._catch_up()
            except UnavailableError as error:
                log.warning("%s; nothing is lost, and it is asked again", error)
                self._metrics.health.set_unready("the server does not answer")
            with self._turn:
                self._publish(self._runner.idle())
                self._post_rosters()
            self._wait(min(max(self._delay, _SHORTEST_PAUSE), _LONGEST_PAUSE))

    def _catch_up(self) -> None:
        until = time.time() - self._delay
        for rows in self._source.read(until):
            self._metrics.set_lag(*_PLACE, int(until - self._source.read_until))
            self._metrics.health.set_ready()
            with self._turn:
                if len(rows := self._unread(rows)):
                    self._score(rows)
                self._post_rosters()
                if time.monotonic() >= self._save_at:
                    self._save()
            self._wait(0)

    def _score(self, rows: Rows) -> None:
        started = time.monotonic()
        self._publish(self._runner.process(rows))
        self._metrics.batch_done(time.monotonic() - started, len(rows), float(np.min(rows.times)))

    def _publish(self, outcome: Outcome) -> None:
        if self._results and outcome.results:
            self._results.write(outcome.results.records)
        self._records.write(outcome)
        self._post(outcome)
        self._is_unsaved |= bool(outcome.results or outcome.pages)

    def _post(self, outcome: Outcome) -> None:
        for post in (*incident_posts(outcome.news.updates), *(it.as_post for it in outcome.pages)):
            self.board.post(post)

    def _post_rosters(self) -> None:
        for post in self._rosters.changes(self._metrics.rosters):
            self.board.post(post)

    def _unread(self, rows: Rows) -> Rows:
        return only(rows, self._pipeline.runs.take_new(rows))

    def _save(self) -> None:
        if self._is_unsaved:
            self._pipeline.runs.position = self._source.to_bytes()
            self._write_state()
            self._is_unsaved = False

    def _write_state(self) -> None:
        started, runs = time.monotonic(), self._pipeline.runs
        runs.settle(self._pipeline.names)
        runs.board = self.board.to_bytes()
        write_whole(self._path, data := self._runner.to_bytes())
        self._metrics.set_checkpoint(*_PLACE, time.time(), len(data))
        pause = max(self._checkpoint_seconds, (time.monotonic() - started) / _MOST_TIME_ON_SAVES)
        self._save_at = started + pause

    def _wait(self, seconds: float) -> None:
        self._metrics.health.beat(within=_BEAT_SECONDS)
        if self._stop.wait(seconds):
            raise _Stopped
