"""The metrics of one service, in a registry of their own."""

import time
from collections.abc import Iterator
from importlib.metadata import version
from threading import Lock
from typing import Literal, get_args

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    Info,
    Metric,
    ProcessCollector,
    disable_created_metrics,
)
from prometheus_client.core import GaugeMetricFamily

from rocpca_connectors._board.board import Board
from rocpca_connectors._board.posts import Roster
from rocpca_connectors._ingest.rows import Partition
from rocpca_connectors._metrics.health import Clock, Health
from rocpca_connectors._metrics.listing import Candidate, Listing
from rocpca_connectors._metrics.pages import page_families
from rocpca_connectors._metrics.partition import GAUGES, PartitionObserver
from rocpca_connectors._metrics.settings import MetricsSettings
from rocpca_connectors._metrics.totals import Totals
from rocpca_connectors._pipeline.observer import Observer

Rebalance = Literal["assigned", "revoked", "lost"]
SampleOutcome = Literal["used", "late", "repeated", "over_limit"]

BATCH_BOUNDS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30)
DELAY_BOUNDS = (0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 30, 120, 600, 3600, 86_400)
RESTORE_BOUNDS = (0.1, 0.5, 1, 5, 15, 60, 300)


class ServiceMetrics:
    """Any thread may call any method."""

    def __init__(self, settings: MetricsSettings, clock: Clock = time.monotonic) -> None:
        self._settings = settings
        self._clock = clock
        self._lock = Lock()
        self._totals = Totals()
        self._partitions: dict[Partition, PartitionObserver] = {}
        self.health = Health(clock)
        self.board = Board()
        self.console_url = ""
        """Where the links of alerts lead."""
        self.registry = CollectorRegistry(auto_describe=True)
        self.registry.register(self)
        self._register_loop_metrics()
        self._register_process_metrics()

    def partition_observer(self, topic: str, partition: int) -> Observer:
        """Start a partition's series afresh, and return the observer for its pipeline."""
        observer = PartitionObserver(self._totals, self._lock, self._clock)
        with self._lock:
            self._partitions[Partition(topic, partition)] = observer
        return observer

    def drop_partition(self, topic: str, partition: int) -> None:
        with self._lock:
            self._partitions.pop(Partition(topic, partition), None)

    def set_lag(self, topic: str, partition: int, messages: int) -> None:
        self._set(topic, partition, lag_messages=messages)

    def set_replay_debt(self, topic: str, partition: int, messages: int) -> None:
        self._set(topic, partition, replay_messages=messages)

    def set_checkpoint(self, topic: str, partition: int, written_at: float, size: int) -> None:
        self._set(
            topic, partition, checkpoint_timestamp_seconds=written_at, checkpoint_size_bytes=size
        )

    def batch_done(self, seconds: float, n_messages: int, oldest_timestamp: float | None) -> None:
        self._batch_seconds.observe(seconds)
        self._messages.inc(n_messages)
        if oldest_timestamp is not None:
            # The producer's clock may be ahead of ours.
            self._delay_seconds.observe(max(0.0, time.time() - oldest_timestamp))

    def rebalanced(self, event: Rebalance) -> None:
        self._rebalances.labels(event).inc()

    def reconnected(self) -> None:
        self._reconnections.inc()

    def count_samples(self, outcome: SampleOutcome, n_samples: int) -> None:
        self._samples.labels(outcome).inc(n_samples)

    def restored(self, seconds: float) -> None:
        self._restore_seconds.observe(seconds)

    def collect(self) -> list[Metric]:
        """The families that the pipelines feed, all as of one moment. The registry calls this."""
        with self._lock:
            candidates = [
                Candidate(partition, entity, state)
                for partition, observer in self._partitions.items()
                for entity, state in observer.entities.items()
            ]
            listing = Listing(candidates, self._settings, self._clock())
            own = [*self._totals.families(), *listing.families(), *self._partition_families()]
        return [*own, *page_families(self.board.snapshot(), self.console_url, time.time())]

    def rosters(self) -> list[Roster]:
        """One for each partition that has been loaded."""
        now, after = self._clock(), self._settings.silent_seconds
        with self._lock:
            return [
                Roster(
                    f"{topic}:{partition}",
                    [state.listed(name, now, after) for name, state in observer.entities.items()],
                    observer.is_behind,
                )
                for (topic, partition), observer in self._partitions.items()
                if observer.gauges
            ]

    def _partition_families(self) -> Iterator[Metric]:
        meaning = "Partitions that this instance owns."
        yield GaugeMetricFamily("rocpca_partitions", meaning, len(self._partitions))
        for name, meaning in GAUGES.items():
            family = GaugeMetricFamily(f"rocpca_{name}", meaning, labels=["topic", "partition"])
            for (topic, partition), observer in self._partitions.items():
                if name in observer.gauges:
                    family.add_metric([topic, str(partition)], observer.gauges[name])
            yield family

    def _set(self, topic: str, partition: int, **gauges: float) -> None:
        with self._lock:
            # A late word about a partition that has gone must not bring its series back.
            if observer := self._partitions.get(Partition(topic, partition)):
                observer.gauges.update(gauges)

    def _register_loop_metrics(self) -> None:
        def histogram(name: str, meaning: str, bounds: tuple[float, ...]) -> Histogram:
            return Histogram(f"rocpca_{name}", meaning, buckets=bounds, registry=self.registry)

        self._batch_seconds = histogram(
            "batch_duration_seconds", "Time from reading a batch to committing it.", BATCH_BOUNDS
        )
        self._delay_seconds = histogram(
            "delay_seconds", "Age of a batch's oldest message at its commit.", DELAY_BOUNDS
        )
        self._restore_seconds = histogram(
            "restore_duration_seconds", "Time to load and replay a partition.", RESTORE_BOUNDS
        )
        self._messages = self._counter("messages", "Input messages committed.")
        self._reconnections = self._counter(
            "reconnections", "Times that the Kafka clients were made anew after a failure."
        )
        self._rebalances = self._counter(
            "rebalances", "Changes to this instance's partitions, by event.", event=Rebalance
        )
        self._samples = self._counter(
            "samples", "Samples read, by what became of them.", outcome=SampleOutcome
        )

    def _counter(self, name: str, meaning: str, **label: object) -> Counter:
        """`label` is a `Literal`, each of whose values has a series from the start."""
        counter = Counter(f"rocpca_{name}_total", meaning, label, registry=self.registry)
        for values in label.values():
            for value in get_args(values):
                counter.labels(value)
        return counter

    def _register_process_metrics(self) -> None:
        # Prometheus would store each `_created` line as one more series.
        disable_created_metrics()  # type: ignore[no-untyped-call]
        ProcessCollector(namespace="rocpca", registry=self.registry)
        build = Info("rocpca_build", "The version that runs.", registry=self.registry)
        build.info({"version": version("rocpca-stream")})
        healthy = Gauge("rocpca_healthy", "1 while /healthz passes.", registry=self.registry)
        healthy.set_function(lambda: self.health.why_unhealthy() is None)
        ready = Gauge("rocpca_ready", "1 while /readyz passes.", registry=self.registry)
        ready.set_function(lambda: self.health.why_unready() is None)
