"""Apache Kafka on loopback: a controller and three brokers, each a process that can be disturbed.

TEST_KAFKA_VERSION names another version to run. Before 3.3, the controller's place is ZooKeeper's.
"""

import atexit
import os
import random
import signal
import socket
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from confluent_kafka import KafkaException

from benchmarks import maven
from benchmarks.kafka_user import Cluster, wait_for

HOST = "127.0.0.1"
CHOSEN_VERSION = os.environ.get("TEST_KAFKA_VERSION")
VERSION = CHOSEN_VERSION or "4.4.0"
RELEASE = tuple(map(int, VERSION.split(".")))
HAS_ZOOKEEPER = RELEASE < (3, 3)
CLUSTER_ID = "cm9jcGNhLXN0cmVhbS10ZQ"
START_SECONDS = 240
# Below the kernel's range for outgoing connections, or one is taken while its broker is down.
PORTS = range(12_000, 30_000)
JAVA = ("java", "-Xmx512m", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC")
JAVA += ("-XX:+UnlockDiagnosticVMOptions", "-XX:-BytecodeVerificationRemote")  # to start sooner

BROKER = {
    "auto.create.topics.enable": "false",
    # Or leaders and coordinators move every five minutes, in whichever test is running.
    "auto.leader.rebalance.enable": "false",
    "group.initial.rebalance.delay.ms": 0,
    "group.min.session.timeout.ms": 1000,
    "offsets.topic.num.partitions": 3,
    "transaction.state.log.num.partitions": 3,
    "log.cleaner.dedupe.buffer.size": 2**23,
    "log.cleaner.backoff.ms": 500,
}
LONE_BROKER = {
    "offsets.topic.replication.factor": 1,
    "transaction.state.log.replication.factor": 1,
    "transaction.state.log.min.isr": 1,
}


def class_path():
    if RELEASE >= (4,):
        logs = [f"org.apache.logging.log4j:log4j-{part}:2.26.1" for part in ("core", "slf4j-impl")]
    else:
        logs = ["org.slf4j:slf4j-simple:1.7.36"]
    jars = [f"org.apache.kafka:{name}:{VERSION}" for name in ("kafka_2.13", "kafka-tools")]
    return str(maven.libraries(f"kafka-{VERSION}", jars + logs) / "*")


def vacant_port():
    """A TCP port that no other caller is given, in any process, for as long as this one lives.

    The claim is the UDP port of the same number, so it holds while a server starts or is down.
    """
    while True:
        port = random.SystemRandom().choice(PORTS)
        with suppress(OSError), ExitStack() as trial, socket.create_server((HOST, port)):
            claim = trial.enter_context(socket.socket(type=socket.SOCK_DGRAM))
            claim.bind((HOST, port))
            atexit.register(trial.pop_all().close)
            return port


class Node:
    def __init__(self, folder, number, main="kafka.Kafka"):
        self.number = number
        self.port = vacant_port()
        self.address = f"{HOST}:{self.port}"
        self.data = folder / f"data-{number}"
        self._properties = folder / f"{number}.properties"
        self._log = folder / f"{number}.log"
        self._main = main
        self._process = None

    @property
    def is_running(self):
        return self._process is not None and self._process.poll() is None

    def configure(self, properties):
        self._properties.write_text("".join(f"{k}={v}\n" for k, v in properties.items()))

    def format(self):
        command = [*JAVA, "-cp", class_path(), "kafka.tools.StorageTool", "format"]
        command += [f"--cluster-id={CLUSTER_ID}", "-c", self._properties]
        done = subprocess.run(command, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(f"node {self.number} was not formatted:\n{done.stdout}{done.stderr}")

    def start(self):
        if not self.is_running:
            with self._log.open("ab") as log:
                command = [*JAVA, "-cp", class_path(), self._main, self._properties]
                self._process = subprocess.Popen(command, stdout=log, stderr=log)

    def check(self):
        if not self.is_running:
            raise RuntimeError(f"node {self.number} has ended:\n{self._log.read_text()[-3000:]}")

    def stop(self):
        """As an upgrade does: it hands over its partitions first."""
        self._process.terminate()
        self._process.wait(START_SECONDS)

    def kill(self):
        if self._process is not None:
            self._process.kill()
            self._process.wait()

    @contextmanager
    def frozen(self):
        """Its connections stay open, and nothing answers on them."""
        self._process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self._process.send_signal(signal.SIGCONT)


class ApacheKafka(ExitStack):
    """It has Kafka's default replication, and creates no topic on first use.

    `listeners` gives each broker more of them, as NAME: PROTOCOL; `ports` then has their ports.
    """

    def __init__(self, n_brokers=3, properties=None, listeners=None):
        super().__init__()
        folder = Path(self.enter_context(tempfile.TemporaryDirectory(prefix="rocpca-kafka-")))
        zookeeper = "org.apache.zookeeper.server.ZooKeeperServerMain"
        self.controller = Node(folder, 0, zookeeper) if HAS_ZOOKEEPER else Node(folder, 0)
        self.brokers = {number: Node(folder, number) for number in range(1, n_brokers + 1)}
        self.address = ",".join(broker.address for broker in self.brokers.values())
        self._protocols = {"PLAINTEXT": "PLAINTEXT", **(listeners or {})}
        self._properties = {
            **BROKER,
            **(LONE_BROKER if n_brokers < 3 else {}),
            **(properties or {}),
        }
        self.ports = {
            number: {name: vacant_port() for name in self._protocols} | {"PLAINTEXT": broker.port}
            for number, broker in self.brokers.items()
        }

    @property
    def nodes(self):
        return [self.controller, *self.brokers.values()]

    def __enter__(self):
        try:
            class_path()
            self._configure()
            if not HAS_ZOOKEEPER:
                with ThreadPoolExecutor() as pool:
                    list(pool.map(Node.format, self.nodes))
            for node in self.nodes:
                self.callback(node.kill)
            self.heal()
            with Cluster(self.address) as cluster:
                cluster.open_coordinators()
        except BaseException:
            self.close()
            raise
        return self

    def heal(self):
        """Start what is down, and wait until every broker serves and every replica is in step."""
        for node in self.nodes:
            node.start()
        wait_for(self._is_whole, START_SECONDS)

    def _is_whole(self):
        for node in self.nodes:
            node.check()
        # Each broker has a view of its own, and one that has just thawed has an old one.
        return all(self._seems_whole_to(broker) for broker in self.brokers.values())

    def _seems_whole_to(self, broker):
        with socket.socket() as probe:
            if probe.connect_ex((HOST, broker.port)):
                return False
        try:
            with Cluster(broker.address) as cluster:
                view = cluster.metadata(seconds=3)
        except KafkaException:
            return False
        partitions = [p for topic in view.topics.values() for p in topic.partitions.values()]
        in_step = all(p.leader >= 0 and len(p.isrs) == len(p.replicas) for p in partitions)
        return in_step and view.brokers.keys() == self.brokers.keys()

    def _configure(self):
        controller = self.controller
        protocols = ",".join(map(":".join, {**self._protocols, "QUORUM": "PLAINTEXT"}.items()))
        shared = {**self._properties, "listener.security.protocol.map": protocols}
        if HAS_ZOOKEEPER:
            place = {"clientPortAddress": HOST, "clientPort": controller.port}
            controller.configure(
                {**place, "dataDir": controller.data, "admin.enableServer": "false"}
            )
            shared |= {"zookeeper.connect": controller.address}
        else:
            shared |= {"controller.quorum.voters": f"0@{controller.address}"}
            shared |= {"controller.listener.names": "QUORUM"}
            own = {"listeners": f"QUORUM://{controller.address}", "log.dirs": controller.data}
            controller.configure({**shared, **own, "process.roles": "controller", "node.id": 0})
            shared |= {"process.roles": "broker"}
        for number, broker in self.brokers.items():
            listeners = [f"{name}://{HOST}:{port}" for name, port in self.ports[number].items()]
            own = {"listeners": ",".join(listeners), "log.dirs": broker.data}
            broker.configure({**shared, **own, "broker.id" if HAS_ZOOKEEPER else "node.id": number})
