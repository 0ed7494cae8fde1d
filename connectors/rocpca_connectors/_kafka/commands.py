"""The operator's commands. They lie beside the checkpoints, and need no topic of their own."""

import logging
import time
import uuid
from collections.abc import Iterable
from enum import Enum, auto
from typing import NamedTuple

from kafka import KafkaAdminClient, KafkaConsumer, TopicPartition
from kafka.consumer.fetcher import ConsumerRecord
from kafka.errors import AuthorizationError, KafkaError
from kafka.producer.future import FutureRecordMetadata

from rocpca_connectors._board.board import Board
from rocpca_connectors._board.posts import ListedEntity, Post
from rocpca_connectors._errors import BrokerError, SettingError
from rocpca_connectors._kafka.checkpoint_format import INDEX_PARTITION
from rocpca_connectors._kafka.clients import Clients
from rocpca_connectors._kafka.failures import RETRY_SECONDS, during
from rocpca_connectors._kafka.members import jobs_of
from rocpca_connectors._kafka.output import Commit
from rocpca_connectors._kafka.producer import Producer
from rocpca_connectors._kafka.reading import log_range, read_span
from rocpca_connectors._kafka.settings import ClusterSettings
from rocpca_connectors._kafka.topics import describe_topic
from rocpca_connectors._pipeline.commands import Command

log = logging.getLogger(__name__)

LONGEST_WAIT_SECONDS = 10.0


class PlacedCommand(NamedTuple):
    offset: int
    topics: list[str]
    """The input topics whose entity is meant."""
    command: Command


class Answer(Enum):
    FOUND = auto()
    NO_SUCH_ENTITY = auto()
    NO_INSTANCE = auto()
    NOT_YET = auto()
    NOT_ALLOWED = auto()


def produce_command(
    producer: Producer, settings: ClusterSettings, command: Command
) -> FutureRecordMetadata:
    key = f"word:{','.join(settings.input_topic)}:{uuid.uuid4().hex}".encode()
    return producer.send(
        settings.checkpoint_topic, command.to_bytes(), key, partition=INDEX_PARTITION
    )


def send_command(settings: ClusterSettings, command: Command) -> tuple[Answer, list[str | None]]:
    """For a pattern, it also gives the entities on the board that match."""
    topic = settings.checkpoint_topic
    with Clients(settings) as clients, clients.admin() as admin:
        if not describe_topic(admin, topic, "Write").n_partitions:
            raise BrokerError(
                f"no service has run as group {settings.group_id}: topic {topic} does not exist"
            )
        for source in settings.input_topic:
            if not describe_topic(admin, source, "Describe").n_partitions:
                raise BrokerError(f"the input topic {source} does not exist")
        listed = _listed_entities(clients, admin, settings) if command.is_pattern else []
        names = [each.entity for each in listed if command.matches(each.entity, each.labels)]
        with clients.producer() as producer, during("sending", needs=f"Write on topic {topic}"):
            send = produce_command(producer, settings, command)
            producer.confirm([send], settings.broker_timeout)
        deadline = time.monotonic() + min(LONGEST_WAIT_SECONDS, settings.broker_timeout)
        while True:
            answer = _answer(admin, settings, send.value.offset)
            if answer is not Answer.NOT_YET or time.monotonic() > deadline:
                return answer, names
            time.sleep(RETRY_SECONDS)


def _listed_entities(
    clients: Clients, admin: KafkaAdminClient, settings: ClusterSettings
) -> list[ListedEntity]:
    board, source = Board(), TopicPartition(settings.board_topic, 0)
    if not describe_topic(admin, source.topic, "Read").n_partitions:
        raise BrokerError(f"group {settings.group_id} is of a release that takes no patterns")
    reading = during(f"reading {source.topic}", needs=f"Read on topic {source.topic}")
    with clients.reader(isolation_level="read_uncommitted") as reader, reading:
        span = range(*log_range(admin, source, settings.broker_timeout))
        for record in read_span(reader, source, span, settings.broker_timeout):
            if (record.key or b"").startswith(b"roster:"):
                board.post(Post(record.key, record.value))
    return board.snapshot().entities


def _answer(admin: KafkaAdminClient, settings: ClusterSettings, command_at: int) -> Answer:
    """The commits of the partitions that have models say what became of a command."""
    name = settings.group_id
    try:
        offsets = admin.list_group_offsets(name)[name]
        group = admin.describe_groups([name])[name]
    except AuthorizationError:
        return Answer.NOT_ALLOWED
    except KafkaError:  # the command has been sent, so this is no failure
        return Answer.NOT_YET
    if group["group_state"] in ("Empty", "Dead"):
        return Answer.NO_INSTANCE
    read = {topic for job in jobs_of(group) for topic in job.topics}
    if read and read.isdisjoint(settings.input_topic):
        raise SettingError(f"group {name} does not read {', '.join(settings.input_topic)}")
    topics = read & {settings.samples_topic} or read.intersection(settings.input_topic)
    commits = [
        Commit(it.offset, it.metadata or "") for at, it in offsets.items() if at.topic in topics
    ]
    if any(command_at in commit.found for commit in commits):
        return Answer.FOUND
    if commits and all(commit.has_missed(command_at) for commit in commits):
        return Answer.NO_SUCH_ENTITY
    return Answer.NOT_YET


def commands_among(records: Iterable[ConsumerRecord]) -> list[PlacedCommand]:
    commands = []
    for record in records:
        kind, _, rest = (record.key or b"").decode(errors="replace").partition(":")
        if kind == "word" and record.value is not None:
            try:
                command = Command.from_bytes(record.value)
            except ValueError as error:
                log.warning("passing over the command at offset %d: %s", record.offset, error)
            else:
                commands.append(
                    PlacedCommand(record.offset, rest.partition(":")[0].split(","), command)
                )
    return commands


class CommandReader:
    """Follows the commands as they come."""

    def __init__(self, reader: KafkaConsumer, topic: str) -> None:
        self._reader = reader
        self._index = TopicPartition(topic, INDEX_PARTITION)
        self._commands: list[PlacedCommand] = []
        reader.assign([self._index])
        reader.seek_to_beginning()

    def commands(self) -> list[PlacedCommand]:
        """All that have arrived so far. It waits for none."""
        topic = self._index.topic
        with during(f"reading {topic}", needs=f"Read on topic {topic}"):
            self._commands += commands_among(self._reader.poll(0).get(self._index, ()))
        return self._commands
