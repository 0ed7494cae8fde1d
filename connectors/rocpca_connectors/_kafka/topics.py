"""See to it that the topics exist, or say exactly what to create."""

import logging
from collections.abc import Mapping
from typing import NamedTuple

from kafka import KafkaAdminClient
from kafka.admin import ConfigResource
from kafka.errors import (
    BrokerResponseError,
    InvalidReplicationFactorError,
    KafkaError,
    KafkaTimeoutError,
    PolicyViolationError,
    RetriableError,
    TopicAlreadyExistsError,
    TopicAuthorizationFailedError,
    UnknownTopicOrPartitionError,
)

from rocpca_connectors._errors import BrokerError
from rocpca_connectors._kafka.clients import Clients
from rocpca_connectors._kafka.failures import during
from rocpca_connectors._kafka.settings import ServiceSettings

log = logging.getLogger(__name__)

CHECKPOINT_PARTITIONS = 8
CHECKPOINT_CONFIG = {
    "cleanup.policy": "compact",
    "segment.ms": "600000",  # only closed segments are compacted
    "min.compaction.lag.ms": "60000",  # a checkpoint stays readable while it is being replaced
    "delete.retention.ms": "3600000",
}
SAMPLES_CONFIG = {"cleanup.policy": "delete", "max.message.bytes": "1048588"}
BOARD_CONFIG = {
    "cleanup.policy": "compact,delete",
    "retention.ms": "1209600000",  # two weeks
    "segment.ms": "3600000",
}
SAFE_REPLICAS = 3
BROKERS_DEFAULT = -1
KAFKA_MESSAGE_LIMIT = 1_000_000
INPUT_WAIT_MS = 5000


class Description(NamedTuple):
    n_partitions: int
    """Zero if there is no such topic."""
    n_replicas: int
    topic_id: str | None


class CheckpointTopic(NamedTuple):
    name: str
    n_partitions: int
    message_limit: int


def describe_topic(admin: KafkaAdminClient, topic: str, operation: str) -> Description:
    """Any permission on a topic lets a user describe it, so an error names the one to grant."""
    with during(f"looking up topic {topic}", needs=f"{operation} on topic {topic}"):
        (description,) = admin.describe_topics([topic])
        if description["error_code"] == TopicAuthorizationFailedError.errno:
            raise TopicAuthorizationFailedError
    partitions = description["partitions"]
    n_replicas = min((len(partition["replica_nodes"]) for partition in partitions), default=0)
    return Description(len(partitions), n_replicas, description.get("topic_id"))


class TopicKeeper:
    """Prepares the topics for each new set of clients, and gives its advice only once."""

    def __init__(self, settings: ServiceSettings, clients: Clients, repartitions: bool) -> None:
        self._settings = settings
        self._clients = clients
        self._repartitions = repartitions
        self._has_prepared = False
        self.samples_limit = KAFKA_MESSAGE_LIMIT

    def prepare(self, admin: KafkaAdminClient) -> CheckpointTopic:
        settings, name = self._settings, self._settings.checkpoint_topic
        width = max(self._count_input(admin, topic) for topic in settings.input_topic)
        for topic in filter(None, (settings.output_topic, settings.incidents_to)):
            self._ensure(admin, topic, "Write", width, {})
        if settings.page_topic:
            self._ensure(admin, settings.page_topic, "Write", 1, {})
        self._ensure(admin, settings.signals_topic, "Read and Write", 1, SAMPLES_CONFIG)
        self._ensure(admin, settings.board_topic, "Read and Write", 1, BOARD_CONFIG)
        if self._repartitions:
            self._ensure(admin, settings.samples_topic, "Read and Write", width, SAMPLES_CONFIG)
            self.samples_limit = _message_limit(_read_config(admin, settings.samples_topic))
        found = self._ensure(
            admin, name, "Read and Write", CHECKPOINT_PARTITIONS, CHECKPOINT_CONFIG
        )
        config = _read_config(admin, name)
        _refuse_retention(name, config)
        if not self._has_prepared:
            self._advise(name, found)
        self._has_prepared = True
        return CheckpointTopic(name, found.n_partitions, _message_limit(config))

    def _count_input(self, admin: KafkaAdminClient, topic: str) -> int:
        """The input is not the service's to create, but some brokers make a topic on first use."""
        if width := describe_topic(admin, topic, "Read").n_partitions:
            return width
        if self._has_prepared:
            raise KafkaError(f"the input topic {topic} does not exist")
        asking = {"max_block_ms": INPUT_WAIT_MS, "allow_auto_create_topics": True}
        with self._clients.producer(**asking) as asker:
            try:
                partitions = asker.partitions_for(topic)
            except (KafkaTimeoutError, TopicAuthorizationFailedError, UnknownTopicOrPartitionError):
                raise BrokerError(f"the input topic {topic} does not exist") from None
        log.warning("the input topic %s did not exist until now; is that its name?", topic)
        return len(partitions)

    def _ensure(
        self,
        admin: KafkaAdminClient,
        topic: str,
        operations: str,
        width: int,
        config: Mapping[str, str],
    ) -> Description:
        if (existing := describe_topic(admin, topic, operations)).n_partitions:
            return existing
        replicas = self._settings.replication_factor or BROKERS_DEFAULT
        try:
            if replicas == BROKERS_DEFAULT and _can_raise_replicas(admin, topic):
                replicas = SAFE_REPLICAS
            wanted = {"num_partitions": width, "replication_factor": replicas, "configs": config}
            admin.create_topics({topic: wanted})
            log.info("created topic %s", topic)
        except TopicAlreadyExistsError:
            pass  # another instance was quicker
        except RetriableError:
            raise
        except BrokerResponseError as error:
            raise _not_created(topic, width, replicas, config, error) from None
        admin.wait_for_topics([topic])
        created = describe_topic(admin, topic, operations)
        return created if created.n_partitions else Description(width, replicas, None)

    def _advise(self, name: str, found: Description) -> None:
        is_chosen = self._settings.replication_factor == 1
        if found.n_replicas == 1 and self._clients.n_brokers > 1 and not is_chosen:
            log.warning(
                "%s has one replica, so the service stops whenever that broker does;"
                " add more with kafka-reassign-partitions.sh",
                name,
            )


def _refuse_retention(topic: str, config: Mapping[str, str]) -> None:
    """A command, or the checkpoint of a quiet entity, is written once and needed for good."""
    policy = config.get("cleanup.policy", "compact")
    keeps_all = config.get("retention.ms") == "-1" == config.get("retention.bytes", "-1")
    if "compact" not in policy or ("delete" in policy and not keeps_all):
        raise BrokerError(
            f"the checkpoint topic {topic} has cleanup.policy={policy}, and must only be compacted;"
            f" run: kafka-configs.sh --bootstrap-server HOST:PORT --alter --topic {topic}"
            " --add-config cleanup.policy=compact"
        )


def _can_raise_replicas(admin: KafkaAdminClient, topic: str) -> bool:
    """Ask the brokers what they would create. A user may not be allowed to read their settings."""

    def rehearse(replicas: int) -> int:
        wanted = {topic: {"num_partitions": 1, "replication_factor": replicas}}
        try:
            (answer,) = admin.create_topics(wanted, validate_only=True)["topics"]
        except (InvalidReplicationFactorError, PolicyViolationError):
            return 0
        return max(int(answer.get("replication_factor") or 1), 1)

    return rehearse(BROKERS_DEFAULT) < SAFE_REPLICAS and rehearse(SAFE_REPLICAS) > 0


def _not_created(
    topic: str, width: int, replicas: int, config: Mapping[str, str], error: BrokerResponseError
) -> BrokerError:
    cause = type(error).__name__
    if isinstance(error, TopicAuthorizationFailedError):
        cause = f"the permission Create on topic {topic} is missing"
    options = "".join(f" --config {key}={value}" for key, value in config.items())
    if replicas != BROKERS_DEFAULT:
        options += f" --replication-factor {replicas}"
    return BrokerError(
        f"topic {topic} does not exist, and the broker would not create it ({cause});"
        f" run: kafka-topics.sh --bootstrap-server HOST:PORT"
        f" --create --topic {topic} --partitions {width}{options}"
    )


def _message_limit(config: Mapping[str, str]) -> int:
    return int(config.get("max.message.bytes", KAFKA_MESSAGE_LIMIT))


def _read_config(admin: KafkaAdminClient, topic: str) -> dict[str, str]:
    """Empty without the permission to describe configs, which the service can do without."""
    try:
        answer = admin.describe_configs([ConfigResource("TOPIC", topic)], config_filter="all")
    except RetriableError:
        raise
    except BrokerResponseError:
        return {}
    entries = answer.get("topic", {}).get(topic, {})
    return {key: entry["value"] for key, entry in entries.items()}
