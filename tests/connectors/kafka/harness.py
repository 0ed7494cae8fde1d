"""A service inside the test's process, and clients through which a test can interfere with it."""

import threading
import time
from dataclasses import replace
from itertools import groupby

import orjson
from kafka import OffsetAndMetadata, TopicPartition
from kafka.admin import ConfigResource

from benchmarks.kafka_user import PATIENCE, wait_for
from rocpca_connectors._formats.settings import FormatSettings
from rocpca_connectors._ingest.columns import ColumnSettings
from rocpca_connectors._ingest.decoder import JsonDecoder
from rocpca_connectors._ingest.rows import Partition
from rocpca_connectors._kafka.background import in_background
from rocpca_connectors._kafka.checkpoint_format import Checkpoint, Entry
from rocpca_connectors._kafka.clients import Clients
from rocpca_connectors._kafka.desk import KafkaDesk
from rocpca_connectors._kafka.service import serve
from rocpca_connectors._kafka.settings import ServiceSettings
from rocpca_connectors._metrics.service import ServiceMetrics
from rocpca_connectors._metrics.settings import MetricsSettings
from rocpca_connectors._pipeline.pipeline import Pipeline
from rocpca_connectors._pipeline.settings import PipelineSettings
from rocpca_connectors._plan import Plan
from rocpca_stream._online.settings import DetectorSettings

DETECTOR = DetectorSettings(window_size=200, refit_every=50)
JSON = FormatSettings()
ALL_COLUMNS = ColumnSettings()
TIMED = ColumnSettings(timestamp="time")
CHECKPOINTS = "rocpca-rocpca-checkpoints"
FIRST = TopicPartition("in", 0)
QUICK = {"heartbeat_interval_ms": "100", "fetch_max_wait_ms": "20"}

WATCHED = {
    "consumer": ("commit",),
    "reader": ("committed",),
    "producer": (
        "send",
        "confirm",
        "init_transactions",
        "begin_transaction",
        "send_offsets_to_transaction",
        "commit_transaction",
        "abort_transaction",
    ),
}


class Crash(BaseException):
    """Stands for SIGKILL: no handler of the service catches it."""


class InterferingClients(Clients):
    """Real clients. Before each watched call, `interfere(name, arguments)` gets its chance."""

    def __init__(self, settings, interfere):
        super().__init__(settings)
        self._interfere = interfere
        for kind, methods in WATCHED.items():
            setattr(self, kind, self._watching(getattr(self, kind), methods))

    def _watching(self, make, methods):
        def make_watched(*arguments, **config):
            client = make(*arguments, **config)
            for name in methods:
                setattr(client, name, self._watched(name, getattr(client, name)))
            return client

        return make_watched

    def _watched(self, name, method):
        def call(*arguments, **named):
            self._interfere(name, arguments)
            return method(*arguments, **named)

        return call


class Service:
    def __init__(
        self,
        cluster,
        *,
        interfere=None,
        formats=JSON,
        columns=ALL_COLUMNS,
        detector=DETECTOR,
        kafka=None,
        **changes,
    ):
        self._cluster = cluster
        brokers, options = tuple(cluster.address.split(",")), QUICK | (kafka or {})
        usual = ServiceSettings(brokers, ("in",), output_topic="out", kafka=options)
        self.settings = replace(usual, **changes)
        self.metrics = ServiceMetrics(MetricsSettings())
        self._stop = threading.Event()
        clients = InterferingClients(self.settings, interfere) if interfere else None
        plan = Plan(formats, columns, PipelineSettings(), detector)
        self.desk = KafkaDesk(self.settings, self.metrics)
        self._run = in_background(
            lambda: serve(self.settings, plan, self.metrics, self._stop, self.desk, clients)
        )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._run.exception(PATIENCE)

    def until(self, condition):
        wait_for(lambda: self._run.done() or condition())
        if self._run.done():
            self._run.result()
        return self

    def ready(self):
        return self.until(lambda: self.metrics.health.why_unready() is None)

    def answered(self, n_messages):
        """Wait until the group's offsets add up to this."""
        self.ready()
        return self.until(lambda: self._cluster.committed(self.settings.group_id) == n_messages)

    def stop(self):
        self._stop.set()
        self._run.result(PATIENCE)

    def failure(self):
        return self._run.exception(PATIENCE)

    @property
    def why_unready(self):
        return self.metrics.health.why_unready() or ""

    def metric(self, name, **labels):
        return self.metrics.registry.get_sample_value(name, labels)


def undisturbed(messages, detector=DETECTOR):
    """The results of one pipeline for each partition, which is given these messages in one go."""
    results = []
    for source, some in groupby(messages, lambda message: (message.topic, message.partition)):
        pipeline = Pipeline(detector, PipelineSettings(), Partition(*source))
        rows = JsonDecoder(ColumnSettings()).decode_messages(some)
        results += map(orjson.loads, pipeline.process(rows).records)
    return results


class Stall:
    """Once armed, it holds up the next call of this name until it is released."""

    def __init__(self, name):
        self._name = name
        self.armed, self.reached, self.released = (threading.Event() for _ in range(3))

    def __call__(self, name, _):
        if self.armed.is_set() and name == self._name and not self.reached.is_set():
            self.reached.set()
            self.released.wait(PATIENCE)


def set_offset(cluster, offset, mark=""):
    """As `kafka-consumer-groups.sh --reset-offsets` does."""
    cluster.admin.alter_group_offsets("rocpca", {FIRST: OffsetAndMetadata(offset, mark, -1)})


def configure(cluster, topic, config):
    cluster.admin.alter_configs([ConfigResource("TOPIC", topic, config)])
    time.sleep(0.5)  # each broker hears of it in its own time


def compacted(cluster, topic=CHECKPOINTS):
    """What compaction leaves: the last record of each key, unless that is a tombstone."""
    last = {(record.partition, record.key): record for record in cluster.records(topic)}
    return [record for record in last.values() if record.value is not None]


def _is_pagers(record):
    return b"-rocpca-signals/" in record.key


def whole_checkpoints(cluster):
    records = [it for it in compacted(cluster) if it.key.count(b"/") == 2 and not _is_pagers(it)]
    entries = [Entry.from_bytes(it.key.decode(), it.value) for it in records]
    return [entry for entry in entries if entry.is_whole]


def needless_keys(cluster):
    """Those that belong neither to the last checkpoint nor to one that it builds on."""
    values = {record.key: record.value for record in compacted(cluster) if not _is_pagers(record)}
    *earlier, last = whole_checkpoints(cluster)
    sealed = (values[last.chunk_key(n)] for n in range(last.n_data_chunks, last.n_chunks))
    checkpoint, _ = Checkpoint.open(b"".join(sealed))
    for entry in [last, *(it for it in earlier if it.key in checkpoint.builds_on)]:
        for key in [entry.key.encode(), *map(entry.chunk_key, range(entry.n_chunks))]:
            del values[key]
    return list(values)


def wait_for_compaction(cluster):
    """Have the broker itself compact the checkpoints, until no key is there twice."""
    eager = {"segment.ms": "1", "min.compaction.lag.ms": "0", "min.cleanable.dirty.ratio": "0"}
    configure(cluster, CHECKPOINTS, eager)
    for partition in {record.partition for record in cluster.records(CHECKPOINTS)}:
        cluster.feed(CHECKPOINTS, [(b"closes the segment", b"")], partition)

    def is_compact():
        keys = [(record.partition, record.key) for record in cluster.records(CHECKPOINTS)]
        return len(keys) == len(set(keys))

    wait_for(is_compact)


def crash_at_checkpoints(once_set):
    """An interference that lets results through, but no checkpoint after the event is set."""

    def interfere(name, arguments):
        if once_set.is_set() and name == "send" and arguments[0] == CHECKPOINTS:
            raise Crash

    return interfere
