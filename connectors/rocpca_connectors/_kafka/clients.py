"""Where every Kafka client comes from, with the service's defaults and the user's settings."""

import time
from itertools import count
from typing import Any, Self, TypeVar

from kafka import KafkaAdminClient, KafkaConsumer
from kafka.errors import KafkaConfigurationError, KafkaError, KafkaTimeoutError

from rocpca_connectors._errors import BrokerError, SettingError
from rocpca_connectors._kafka.client_log import ClientLog
from rocpca_connectors._kafka.consumer import Assignor, GroupConsumer
from rocpca_connectors._kafka.failures import NoBrokerError, describe
from rocpca_connectors._kafka.internals import Consumer, Network, ProducerNetwork
from rocpca_connectors._kafka.options import parse_options
from rocpca_connectors._kafka.producer import Producer
from rocpca_connectors._kafka.retry_budget import RetryBudget
from rocpca_connectors._kafka.settings import ClusterSettings

Client = TypeVar("Client", bound=KafkaAdminClient | KafkaConsumer | Producer)

LONGEST_FIRST_CONTACT_SECONDS = 15.0
FIRST_TURN_SECONDS = 1.0
REQUEST_TIMEOUT_MS = 10_000

# Each client takes the keys that it knows, and `--kafka` overrides them.
TUNED = {
    "client_id": "rocpca",
    "metrics_enabled": False,
    "allow_auto_create_topics": False,
    "reconnect_backoff_max_ms": 1000,
    "retry_backoff_ms": 20,  # a transaction waits this long for the last one to be wound up
    "metadata_max_age_ms": 30_000,
    "heartbeat_interval_ms": 1000,  # how soon a rebalance is seen
    "max_poll_records": 4000,
    "max_partition_fetch_bytes": 4 * 2**20,
    "fetch_max_bytes": 16 * 2**20,  # so that a fetch ends in time on a slow link
    "fetch_max_wait_ms": 100,  # a fetch for idle partitions holds up the next one for busy ones
    "linger_ms": 1000,  # never waited for: each batch of results ends with a flush
    "batch_size": 2**18,
}
_CONSUMING = {
    "enable_auto_commit": False,
    "isolation_level": "read_committed",
    # Only a new group may start at the end. A jump there in mid-stream would skip rows.
    "auto_offset_reset": "earliest",
}


class Clients:
    """Within its context, the client's log is read for causes, and its errors become one line."""

    def __init__(self, settings: ClusterSettings) -> None:
        self._settings = settings
        self.options = parse_options(settings.kafka or {})
        self.retry_budget = RetryBudget(settings.broker_timeout)
        self.has_made_contact = False
        self.n_brokers = 0
        self._log = ClientLog(self.options)
        self._addresses = list(settings.bootstrap_servers)

    def __enter__(self) -> Self:
        self._log.__enter__()
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        self._log.__exit__()
        if isinstance(error, KafkaError):
            raise self.failure(self.explain(error)) from None

    def failure(self, cause: str) -> BrokerError:
        return BrokerError(f"Kafka at {','.join(self._settings.bootstrap_servers)}: {cause}")

    def explain(self, error: KafkaError) -> str:
        text = self._log.redact(describe(error, self._settings.group_id))
        complaint = self._log.complaint if isinstance(error, KafkaTimeoutError) else None
        return f"{text} ({complaint})" if complaint else text

    def admin(self, seconds: float | None = None, **config: Any) -> KafkaAdminClient:
        return self._make(KafkaAdminClient, config, seconds)

    def consumer(self, instance_id: str, assignor: Assignor) -> GroupConsumer:
        member = {"group_id": self._settings.group_id, "group_instance_id": instance_id}
        return self._make(GroupConsumer, {**_CONSUMING, **member, "assignor": assignor})

    def reader(self, **config: Any) -> KafkaConsumer:
        """A consumer outside the group, which is told what to read and commits nothing."""
        return self._make(Consumer, {**_CONSUMING, "group_instance_id": None, **config})

    def producer(self, **config: Any) -> Producer:
        return self._make(Producer, {"enable_idempotence": True, **config})

    def _make(
        self, client_class: type[Client], config: dict[str, Any], seconds: float | None = None
    ) -> Client:
        """Try one address at a time, since the client would spend all its time on a hung one."""
        seconds = seconds or self._contact_seconds()
        deadline, addresses = time.monotonic() + seconds, self._addresses
        self._log.refused_login = None
        for attempt in count():
            if (remaining := deadline - time.monotonic()) <= 0:
                break
            n_rounds, place = divmod(attempt, len(addresses))
            turn = min(FIRST_TURN_SECONDS * 2**n_rounds, remaining)
            try:
                return self._make_at(addresses[place], turn, client_class, config)
            except KafkaTimeoutError:
                if self._log.refused_login:
                    raise self._log.refused_login from None
        raise NoBrokerError(f"no broker answered within {seconds:.2g} s")

    def _contact_seconds(self) -> float:
        if "bootstrap_timeout_ms" in self.options:
            return float(self.options["bootstrap_timeout_ms"] / 1000)
        if self.has_made_contact:
            return self.retry_budget.deadline
        return min(self._settings.broker_timeout, LONGEST_FIRST_CONTACT_SECONDS)

    def _make_at(
        self, address: str, seconds: float, client_class: type[Client], config: dict[str, Any]
    ) -> Client:
        networks: list[Network] = []

        def open_network(**settings: Any) -> Network:
            networks.append((ProducerNetwork if client_class is Producer else Network)(**settings))
            return networks[0]

        contact = {"bootstrap_servers": [address], "bootstrap_timeout_ms": seconds * 1000}
        wishes = self._wishes()
        known = {key: wishes[key] for key in wishes.keys() & client_class.DEFAULT_CONFIG.keys()}
        try:
            client = client_class(**{**known, **config, **contact, "kafka_client": open_network})
        except BaseException as error:
            for network in networks:  # a client that fails to start leaves its thread running
                network.close()
            if isinstance(error, KafkaConfigurationError | ValueError):
                raise SettingError(f"the Kafka client refuses its settings: {error}") from None
            raise
        # The brokers that the user did not list will serve when the listed ones are down.
        brokers = networks[0].broker_addresses
        self._addresses = list(
            dict.fromkeys([address, *brokers, *self._settings.bootstrap_servers])
        )
        self.has_made_contact, self.n_brokers = True, len(brokers)
        return client

    def _wishes(self) -> dict[str, Any]:
        fetch_ms = min(self.options.get("fetch_max_wait_ms", 0), 20_000)
        wishes = {
            **TUNED,
            "request_timeout_ms": REQUEST_TIMEOUT_MS + fetch_ms,
            "max_block_ms": self.retry_budget.deadline * 1000,
            **self.options,
        }
        # It is for the service's deadlines to end a send's retries.
        longest_ms = max(self._settings.broker_timeout * 1000, wishes["request_timeout_ms"])
        return {"delivery_timeout_ms": longest_ms + 60_000, **wishes}
