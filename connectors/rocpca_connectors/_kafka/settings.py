"""The service's settings, and the names in Kafka that follow from them."""

import re
import zlib
from collections.abc import Mapping
from dataclasses import dataclass

from rocpca_stream._settings import setting

LEGAL_NAME = re.compile(r"(?!\.\.?$)[A-Za-z0-9._-]{1,249}")
ADDRESS = re.compile(r"(?:[\w.-]+|\[[0-9A-Fa-f:.]+\])(?::(?P<port>[0-9]{1,5}))?")
LONGEST_TIMEOUT = 86_400


@dataclass(frozen=True, repr=False)  # no repr, because `kafka` may hold passwords
class ClusterSettings:
    """What every command that talks to Kafka needs."""

    bootstrap_servers: tuple[str, ...] = setting(
        ("localhost:9092",), "brokers to ask for the rest of the cluster", metavar="HOST:PORT"
    )
    input_topic: tuple[str, ...] = setting((), "topic that the service reads", metavar="TOPIC")
    group_id: str = setting(
        "rocpca", "consumer group; its members share the partitions and the state", metavar="NAME"
    )
    broker_timeout: float = setting(
        60.0, "how long to keep trying without progress", metavar="SECONDS"
    )
    kafka: Mapping[str, str] | None = setting(
        None, "a kafka-python client setting, TLS and SASL included", metavar="KEY=VALUE"
    )

    def __post_init__(self) -> None:
        self._check_addresses()
        if not self.input_topic:
            raise ValueError("input_topic is required: give --input-topic TOPIC")
        object.__setattr__(self, "input_topic", tuple(dict.fromkeys(self.input_topic)))
        for topic in self.input_topic:
            self._check_topic("input_topic", topic)
        if not self.group_id.strip() or not self.group_id.isprintable():
            raise ValueError(f"group_id must be printable text, not {self.group_id!r}")
        if not 1 <= self.broker_timeout <= LONGEST_TIMEOUT:
            raise ValueError(
                f"broker_timeout must be from 1 to {LONGEST_TIMEOUT}, not {self.broker_timeout}"
            )

    @property
    def checkpoint_topic(self) -> str:
        return self._own_topic("checkpoints")

    @property
    def samples_topic(self) -> str:
        return self._own_topic("samples")

    @property
    def signals_topic(self) -> str:
        return self._own_topic("signals")

    @property
    def board_topic(self) -> str:
        return self._own_topic("board")

    def _own_topic(self, purpose: str) -> str:
        """Begins with the group's name, so that one prefixed ACL covers all that a group owns."""
        group = re.sub(r"[^A-Za-z0-9._-]", "-", self.group_id)[:200]
        if group != self.group_id:
            group += f"-{zlib.crc32(self.group_id.encode()):08x}"
        return f"{group}-rocpca-{purpose}"

    def _check_addresses(self) -> None:
        if not self.bootstrap_servers:
            raise ValueError("bootstrap_servers must name at least one broker")
        for address in self.bootstrap_servers:
            match = ADDRESS.fullmatch(address)
            if match is None or not 0 < int(match["port"] or 9092) < 65536:
                # The address is not quoted: a URL may carry a password.
                raise ValueError("bootstrap_servers must be HOST:PORT, with no scheme or user")

    def _check_topic(self, name: str, topic: str) -> None:
        if not LEGAL_NAME.fullmatch(topic):
            raise ValueError(
                f"{name} must be 1 to 249 letters, digits, '.', '_' or '-', not {topic!r}"
            )
        if topic == self.checkpoint_topic:
            raise ValueError(f"{name} must not be {topic}, which holds the checkpoints")
        if topic == self.samples_topic:
            raise ValueError(f"{name} must not be {topic}, in which samples are regrouped")
        if topic in (self.signals_topic, self.board_topic):
            raise ValueError(f"{name} must not be {topic}, which is the service's own")


@dataclass(frozen=True, repr=False)
class ServiceSettings(ClusterSettings):
    output_topic: str | None = setting(None, "topic for the results; required", metavar="TOPIC")
    incident_topic: str | None = setting(
        None,
        "topic for the records of incidents; GROUP-rocpca-incidents when not given",
        metavar="TOPIC",
    )
    page_topic: str | None = setting(
        None, "topic for the records of pages, which are made without it too", metavar="TOPIC"
    )
    exactly_once: bool = setting(False, "publish results and commit offsets in one transaction")
    checkpoint_seconds: float = setting(
        60.0, "time between two checkpoints of a partition", metavar="SECONDS"
    )
    replication_factor: int | None = setting(
        None,
        "replicas of a topic that it creates; else the brokers' default, raised to 3 if they can",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.output_topic is None:
            raise ValueError("output_topic is required: give --output-topic TOPIC")
        written = {"output_topic": self.output_topic, "incident_topic": self.incidents_to}
        if self.page_topic is not None:
            written["page_topic"] = self.page_topic
        for name, topic in written.items():
            self._check_topic(name, topic)
            if topic in self.input_topic:
                raise ValueError(
                    f"{name} {topic} is also an input topic: the service would score its own output"
                )
        if self.incidents_to == self.output_topic:
            raise ValueError("incident_topic must differ from output_topic: their records differ")
        if self.page_topic in (self.output_topic, self.incidents_to):
            raise ValueError("page_topic must be a topic of its own: its records differ")
        if not self.checkpoint_seconds > 0:
            raise ValueError(f"checkpoint_seconds must be above 0, not {self.checkpoint_seconds}")
        if self.replication_factor is not None and not 1 <= self.replication_factor < 2**15:
            raise ValueError(
                f"replication_factor must be from 1 to 32767, not {self.replication_factor}"
            )

    @property
    def incidents_to(self) -> str:
        return self._own_topic("incidents") if self.incident_topic is None else self.incident_topic

    def transactional_id(self, topic: str, partition: int) -> str:
        return f"{self.group_id}:{topic}:{partition}"
