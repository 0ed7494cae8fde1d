"""The board as a topic that every instance reads, and the way from any instance to any entity.

Beside the board's own posts it carries `ask:INSTANCE` and `answer:INSTANCE`, so that instances need
no address of each other. One thread does all the talking, and the loop never waits for it.
"""

import logging
import threading
import uuid
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future, InvalidStateError, wait
from contextlib import suppress
from typing import TypeVar

import msgspec
from kafka import KafkaConsumer, TopicPartition
from kafka.errors import KafkaError, MessageSizeTooLargeError
from msgspec import Struct

from rocpca_connectors._board.desk import UnavailableError
from rocpca_connectors._board.posting import Rosters
from rocpca_connectors._board.posts import Post, SeriesQuery, SeriesReply
from rocpca_connectors._board.series import describe_series
from rocpca_connectors._kafka.assignment import Assignment
from rocpca_connectors._kafka.background import in_background
from rocpca_connectors._kafka.clients import Clients
from rocpca_connectors._kafka.commands import produce_command
from rocpca_connectors._kafka.failures import during, is_final
from rocpca_connectors._kafka.producer import Producer
from rocpca_connectors._kafka.settings import ServiceSettings
from rocpca_connectors._metrics.service import ServiceMetrics
from rocpca_connectors._pipeline.commands import Command

T = TypeVar("T")

log = logging.getLogger(__name__)

WAIT_SECONDS = 8.0
POLL_MS = 200
RETRY_SECONDS = 1.0
MOST_QUESTIONS = 32


class _Question(Struct):
    asker: str
    id: str
    query: SeriesQuery


class _Answer(Struct):
    id: str
    reply: SeriesReply


class KafkaDesk:
    def __init__(self, settings: ServiceSettings, metrics: ServiceMetrics) -> None:
        self.board = metrics.board
        self._settings, self._metrics, self._clients = settings, metrics, Clients(settings)
        self._topic = TopicPartition(settings.board_topic, 0)
        self._name, self._rosters = uuid.uuid4().hex, Rosters()
        self._closed = threading.Event()
        self._running: Future[None] | None = None
        self._position: int | None = None
        self._n_takeovers = 0
        self._outbox: deque[Post] = deque(maxlen=100_000)
        self._commands: deque[tuple[Sequence[Command], Future[None]]] = deque()
        self._questions: deque[_Question] = deque(maxlen=MOST_QUESTIONS)
        self._asked: dict[str, Future[SeriesReply]] = {}

    def close(self) -> None:
        self._closed.set()
        if self._running:
            wait([self._running], RETRY_SECONDS)

    def send(self, commands: Sequence[Command]) -> None:
        self._commands.append((commands, sent := Future[None]()))
        _result(sent, "Kafka has not confirmed the command")

    def series(self, query: SeriesQuery) -> SeriesReply:
        question = _Question(self._name, uuid.uuid4().hex, query)
        self._asked[question.id] = reply = Future[SeriesReply]()
        self._questions.append(question)
        try:
            return _result(reply, "no instance that has the entity answers")
        finally:
            del self._asked[question.id]

    def attend(self, assignment: Assignment) -> None:
        """The loop's part, in each of its turns: one question, and the rosters if they are due."""
        self._running = self._running or in_background(self._run)
        if self._running.done():
            self._running.result()
        if self._questions:
            self._answer(self._questions.popleft(), assignment)
        if assignment.restoring:
            return
        if assignment.n_takeovers != self._n_takeovers:
            self._n_takeovers = assignment.n_takeovers
            self._rosters.hurry(everything=True)
        self._outbox += self._rosters.changes(self._metrics.rosters)

    def _answer(self, question: _Question, assignment: Assignment) -> None:
        live = (partition.pipeline for partition in assignment.scored if partition.is_live)
        entity = next(filter(None, (each.find(question.query.entity) for each in live)), None)
        is_own = question.asker == self._name
        if entity is not None:
            answer = _Answer(question.id, describe_series(entity, question.query))
            if is_own:
                self._take(answer)
            else:
                self._outbox.append(_post("answer", question.asker, answer))
        elif is_own:
            self._outbox.append(_post("ask", self._name, question))

    def _take(self, answer: _Answer) -> None:
        if reply := self._asked.get(answer.id):
            with suppress(InvalidStateError):
                reply.set_result(answer.reply)

    def _run(self) -> None:
        while not self._closed.is_set():
            try:
                reading = self._clients.reader(fetch_max_wait_ms=POLL_MS, fetch_min_bytes=1)
                with reading as reader, self._clients.producer(compression_type="lz4") as producer:
                    self._talk(reader, producer)
            except Exception as error:
                if isinstance(error, KafkaError) and is_final(error):
                    raise  # with no board there would be no alerts, so the service must not go on
                log.debug("the board needs new clients: %r", error)
                self._rosters.hurry(everything=True)
                self._closed.wait(RETRY_SECONDS)

    def _talk(self, reader: KafkaConsumer, producer: Producer) -> None:
        topic = self._topic
        with during(f"following {topic.topic}", needs=f"Read on topic {topic.topic}"):
            reader.assign([topic])
            if self._position is None:
                reader.seek_to_beginning()
            else:
                reader.seek(topic, self._position)
            end: int | None = reader.end_offsets([topic], WAIT_SECONDS * 1000)[topic]
            while not self._closed.is_set():
                self._write(producer)
                for record in reader.poll(POLL_MS).get(topic, ()):
                    self._read(
                        Post(record.key or b"", record.value), record.timestamp / 1000, end is None
                    )
                self._position = reader.position(topic, timeout_ms=POLL_MS) or self._position
                if end is not None and (self._position or 0) >= end:
                    self.board.complete()
                    end = None

    def _write(self, producer: Producer) -> None:
        while self._commands:
            commands, sent = self._commands.popleft()
            if sent.set_running_or_notify_cancel():
                producer.confirm(
                    [produce_command(producer, self._settings, it) for it in commands], WAIT_SECONDS
                )
                sent.set_result(None)
        sends, topic = [], self._topic.topic
        with during(f"posting to {topic}", needs=f"Write on topic {topic}"):
            while self._outbox:
                key, value = self._outbox.popleft()
                with suppress(MessageSizeTooLargeError):
                    sends.append(producer.send(topic, value, key, partition=0))
            if sends:
                producer.confirm(sends, WAIT_SECONDS)

    def _read(self, post: Post, posted: float, is_live: bool) -> None:
        kind, _, name = post.key.decode(errors="replace").partition(":")
        if kind not in ("ask", "answer"):
            self.board.post(post, posted)
            return
        with suppress(msgspec.DecodeError):
            if is_live and kind == "ask" and name != self._name:
                self._questions.append(msgspec.json.decode(post.value or b"", type=_Question))
            elif kind == "answer" and name == self._name:
                self._take(msgspec.json.decode(post.value or b"", type=_Answer))


def _post(kind: str, asker: str, content: _Question | _Answer) -> Post:
    return Post(f"{kind}:{asker}".encode(), msgspec.json.encode(content))


def _result(future: Future[T], complaint: str) -> T:
    try:
        return future.result(WAIT_SECONDS)
    except TimeoutError:
        future.cancel()
        raise UnavailableError(f"{complaint} within {WAIT_SECONDS:g} s") from None
