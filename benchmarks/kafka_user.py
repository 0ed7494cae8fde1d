"""The user's own clients of a cluster.

They write and read with confluent-kafka, which shares no code with the service's client.
"""

import time
from contextlib import ExitStack
from functools import cached_property
from typing import NamedTuple

import orjson
from confluent_kafka import (
    OFFSET_BEGINNING,
    Consumer,
    ElectionType,
    KafkaError,
    KafkaException,
    Producer,
    TopicPartition,
)
from confluent_kafka.admin import AdminClient, NewTopic
from kafka import KafkaAdminClient
from kafka import TopicPartition as Place
from kafka.admin import MemberToRemove
from kafka.errors import KafkaError as AdminError

PATIENCE = 90


def wait_for(condition, seconds=PATIENCE):
    """Return the condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {seconds} s in vain")
        time.sleep(0.05)
    return value


class Record(NamedTuple):
    topic: str
    partition: int
    offset: int
    timestamp: int
    key: bytes | None
    value: bytes | None
    headers: list

    @classmethod
    def of(cls, message):
        place = message.topic(), message.partition(), message.offset()
        content = message.key(), message.value(), message.headers() or []
        return cls(*place, message.timestamp()[1], *content)


class Cluster(ExitStack):
    def __init__(self, address):
        super().__init__()
        self.address = address
        self._config = {
            "bootstrap.servers": address,
            "log_level": 0,  # it would tell of each broker that a test takes away
            "allow.auto.create.topics": False,  # or an idle producer brings a deleted one back
            "reconnect.backoff.max.ms": 300,
            "retry.backoff.max.ms": 200,
            "socket.timeout.ms": 5000,
            "socket.connection.setup.timeout.ms": 2000,
            "topic.metadata.refresh.interval.ms": 1000,
        }
        self._admin = AdminClient(self._config)
        self._onlookers = {}
        self.callback(self._let_go)

    @cached_property
    def admin(self):
        """kafka-python's, which can do more. It is for a cluster that nobody disturbs."""
        return self.enter_context(KafkaAdminClient(bootstrap_servers=self.address))

    @cached_property
    def producer(self):
        return self.new_producer()

    def new_producer(self, **config):
        usual = {"enable.idempotence": True, "partitioner": "murmur2_random", "linger.ms": 100}
        large = {"message.max.bytes": 2**21, "batch.size": 2**18}
        return Producer({**self._config, **usual, **large, **config})

    def consumer(self, topic, start=OFFSET_BEGINNING, **config):
        usual = {"group.id": "reader", "enable.auto.commit": False, "fetch.wait.max.ms": 20}
        consumer = Consumer({**self._config, **usual, **config})
        consumer.assign([TopicPartition(topic, number, start) for number in self.partitions(topic)])
        return consumer

    def metadata(self, seconds=PATIENCE):
        return self._admin.list_topics(timeout=seconds)

    def partitions(self, topic):
        """Each partition's `leader`, `replicas` and `isrs`, by its number."""
        return wait_for(lambda: self.metadata().topics.get(topic)).partitions

    def create(self, topic, n_partitions=1, config=None, replicas=None):
        """`replicas` lists each partition's brokers. By default it has up to three."""
        if replicas is None:
            where = {"replication_factor": min(len(self.metadata().brokers), 3)}
        else:
            where = {"replica_assignment": replicas}
        wanted = NewTopic(topic, n_partitions, config=config or {}, **where)
        codes = set()

        def ask():
            if error := self._admin.create_topics([wanted])[topic].exception(PATIENCE):
                codes.add(code := error.args[0].code())
                # A request that failed in another way, such as a time-out, may have made it.
                if code != KafkaError.TOPIC_ALREADY_EXISTS or len(codes) == 1:
                    raise error

        _persistently(ask)
        wait_for(lambda: self._is_led(topic))

    def feed(self, topic, messages, partition=None):
        """Send (key, value) or (key, value, headers). A value not bytes or None goes as JSON."""
        errors = []
        place = {} if partition is None else {"partition": partition}
        for key, value, *headers in messages:
            self.producer.produce(
                *(topic, _encoded(value), key),
                headers=headers[0] if headers else None,
                on_delivery=lambda error, _: error and errors.append(error),
                **place,
            )
        if self.producer.flush(PATIENCE) or errors:
            raise RuntimeError(f"not all messages reached {topic}: {errors[:1]}")

    def records(self, topic, isolation_level="read_committed"):
        """All that is in the topic by now, partition after partition."""
        unread, records = set(self.partitions(topic)), []
        config = {"isolation.level": isolation_level, "enable.partition.eof": True}
        consumer, deadline = self.consumer(topic, **config), time.monotonic() + PATIENCE
        while unread:
            for message in consumer.consume(10_000, 0.02):
                if not message.error():
                    records.append(Record.of(message))
                    deadline = time.monotonic() + PATIENCE
                elif message.error().code() == KafkaError._PARTITION_EOF:
                    unread.discard(message.partition())
            if time.monotonic() > deadline:
                raise TimeoutError(f"partitions {unread} of {topic} could not be read")
        consumer.close()
        return sorted(records, key=lambda record: (record.partition, record.offset))

    def results(self, topic="out"):
        return [orjson.loads(record.value) for record in self.records(topic)]

    def committed(self, group="rocpca", topic=None):
        """The sum of the group's offsets: how many messages it has answered."""
        if group not in self._onlookers:
            # Not the admin client: librdkafka 2.16 crashes there when a coordinator has moved.
            config = {"group.id": group, "isolation.level": "read_uncommitted"}
            self._onlookers[group] = Consumer({**self._config, **config})
        topics = _persistently(lambda: self.metadata(5)).topics
        places = [TopicPartition(name, n) for name in topics for n in topics[name].partitions]
        offsets = _persistently(lambda: self._onlookers[group].committed(places, 5))
        offsets = [each for each in offsets if not each.topic.endswith("-rocpca-signals")]
        return sum(max(each.offset, 0) for each in offsets if topic in (None, each.topic))

    def group(self, group="rocpca"):
        """Its `state`, `members` and `coordinator`."""

        def ask():
            try:
                replies = self._admin.describe_consumer_groups([group], request_timeout=5)
                return replies[group].result()
            except KafkaException:
                self._admin = AdminClient(self._config)  # it would ask the old coordinator for ever
                raise

        return _persistently(ask)

    def rotate_leaders(self):
        """Give every partition to its next replica, those of the coordinators included."""
        orders = {}
        for name, topic in self.metadata().topics.items():
            for number, partition in topic.partitions.items():
                at = partition.replicas.index(partition.leader) + 1
                orders[Place(name, number)] = partition.replicas[at:] + partition.replicas[:at]
        with KafkaAdminClient(bootstrap_servers=self.address) as admin:
            admin.alter_partition_reassignments(orders)
        self._admin.elect_leaders(ElectionType.PREFERRED).result(PATIENCE)

    def open_coordinators(self):
        """A new cluster makes its topics for offsets and transactions when it is first asked."""
        self.new_producer(**{"transactional.id": "first"}).init_transactions(PATIENCE)
        self.committed("first")

    def empty(self):
        """Delete every group and topic, so that the next test finds a cluster as good as new."""
        _persistently(self._delete_groups)
        if topics := self._topics():
            _persistently(self._delete_topics)
            wait_for(lambda: not any(self._topics() for _ in range(3)))
            wait_for(lambda: self._are_free(topics))
        vars(self).pop("producer", None)  # it would remember the old topics

    def _delete_groups(self):
        """With a new client each time, since one remembers a coordinator that has moved."""
        with KafkaAdminClient(bootstrap_servers=self.address) as admin:
            for group in admin.list_groups():
                name = group["group_id"]
                members = self.group(name).members
                if gone := [MemberToRemove(it.member_id, it.group_instance_id) for it in members]:
                    admin.remove_group_members(name, gone)
                if (outcome := admin.delete_groups([name])[name]) != "OK":
                    raise AdminError(f"group {name} was not deleted: {outcome}")

    def _delete_topics(self):
        if topics := self._topics():
            for deletion in self._admin.delete_topics(topics).values():
                deletion.result(PATIENCE)

    def _are_free(self, names):
        """With ZooKeeper, a name is still taken for a while after its topic has gone."""
        wanted = [NewTopic(name, 1, replication_factor=1) for name in names]
        trials = self._admin.create_topics(wanted, validate_only=True)
        return not any(trial.exception(PATIENCE) for trial in trials.values())

    def _let_go(self):
        """These clients close when nothing refers to them."""
        self._admin = self.producer = None
        for onlooker in self._onlookers.values():
            onlooker.close()

    def _topics(self):
        return [topic for topic in self.metadata().topics if not topic.startswith("__")]

    def _is_led(self, topic):
        return all(partition.leader >= 0 for partition in self.partitions(topic).values())


def _persistently(ask):
    deadline = time.monotonic() + PATIENCE
    while True:
        try:
            return ask()
        except (KafkaException, AdminError):
            if time.monotonic() > deadline:
                raise
            time.sleep(0.1)


def _encoded(value):
    return value if value is None or isinstance(value, bytes) else orjson.dumps(value)
