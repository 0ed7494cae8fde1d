"""One set of clients, put together into a loop. A fault ends it, and a new one takes its place."""

import time

from kafka import KafkaConsumer

from rocpca_connectors._kafka.assignment import Assignment, Kept
from rocpca_connectors._kafka.checkpoint_store import CheckpointStore
from rocpca_connectors._kafka.client_set import ClientSet
from rocpca_connectors._kafka.clients import Clients
from rocpca_connectors._kafka.commands import CommandReader
from rocpca_connectors._kafka.consumer import Assignor
from rocpca_connectors._kafka.delivery import AtLeastOnce, ExactlyOnce
from rocpca_connectors._kafka.desk import KafkaDesk
from rocpca_connectors._kafka.failures import during, persistently
from rocpca_connectors._kafka.loop import Loop
from rocpca_connectors._kafka.members import Job
from rocpca_connectors._kafka.pauses import Pauses
from rocpca_connectors._kafka.recovery import Recovery
from rocpca_connectors._kafka.scoring import Scoring
from rocpca_connectors._kafka.status import Status
from rocpca_connectors._kafka.topics import TopicKeeper
from rocpca_connectors._kafka.watch import ClusterWatch
from rocpca_connectors._metrics.service import ServiceMetrics


class Assembly:
    """Holds what outlives the clients."""

    def __init__(
        self,
        scoring: Scoring,
        clients: Clients,
        metrics: ServiceMetrics,
        desk: KafkaDesk,
        instance_id: str,
    ) -> None:
        self._scoring = scoring
        self._service = service = scoring.service
        self._clients = clients
        self._metrics = metrics
        self._desk = desk
        self._instance_id = instance_id
        self._topics = TopicKeeper(service, clients, repartitions=scoring.samples_topic is not None)
        written = service.output_topic, service.incidents_to, service.page_topic
        own = service.checkpoint_topic, service.signals_topic, service.board_topic
        topics = frozenset(scoring.topics_read)
        self._job = Job(instance_id, topics, service.output_topic, time.time())
        self.watch = ClusterWatch(
            clients,
            service,
            self._job,
            scoring.topics_read,
            list(filter(None, (*written, *own, scoring.samples_topic))),
        )
        self.kept: Kept = {}

    def new_loop(self, held: ClientSet) -> Loop:
        service, clients, retry_budget = self._service, self._clients, self._clients.retry_budget
        recovery = self._new_recovery(held)
        commands = CommandReader(
            self._reader(held, fetch_max_wait_ms=500), service.checkpoint_topic
        )
        assignor = Assignor(self._scoring.samples_topic, service.signals_topic, self._job)
        consumer = held.add(clients.consumer(self._instance_id, assignor))
        protocol = ExactlyOnce if service.exactly_once else AtLeastOnce
        delivery = protocol(service, clients, held, consumer)
        assignment = Assignment(consumer, delivery, recovery, self._metrics, self.kept)
        status = Status(self._metrics, consumer, assignment, self.watch, retry_budget)
        consumer.subscribe(self._scoring.topics_read, listener=assignment)
        pauses = Pauses(consumer, assignment)
        return Loop(
            consumer,
            assignment,
            pauses,
            commands,
            status,
            retry_budget,
            service.checkpoint_seconds,
            self._desk,
        )

    def _new_recovery(self, held: ClientSet) -> Recovery:
        service, clients, retry_budget = self._service, self._clients, self._clients.retry_budget
        admin = held.add(clients.admin())
        with during("preparing the topics"):
            topic = self._topics.prepare(admin)
            persistently(lambda: self.watch.start(admin), retry_budget.deadline)
        # Small batches, so that two chunks never share one and pass the broker's limit together.
        producer = held.add(clients.producer(compression_type="lz4", batch_size=1024))
        reader = self._reader(held, fetch_max_wait_ms=10)
        store = CheckpointStore(topic, producer, reader, admin, retry_budget)
        # With `read_committed`, the broker holds back an offset until its transaction has ended.
        isolation = "read_committed" if service.exactly_once else "read_uncommitted"
        commits = held.add(clients.reader(group_id=service.group_id, isolation_level=isolation))
        skips_backlog = clients.options.get("auto_offset_reset") == "latest"
        limit = min(self._topics.samples_limit, producer.config["max_request_size"])
        return Recovery(
            self._scoring, store, admin, commits, self.watch, retry_budget, skips_backlog, limit
        )

    def _reader(self, held: ClientSet, fetch_max_wait_ms: int) -> KafkaConsumer:
        fetching = {"fetch_max_wait_ms": fetch_max_wait_ms, "fetch_min_bytes": 1}
        return held.add(self._clients.reader(isolation_level="read_uncommitted", **fetching))
