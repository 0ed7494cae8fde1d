"""Samples that lie in any partition, through the group's own topic."""

import threading
from itertools import count
from operator import itemgetter
from types import SimpleNamespace

import orjson
import pytest
from kafka.errors import KafkaConnectionError

from benchmarks.service_rig import readings
from rocpca_connectors._formats.decoders import sample_reader
from rocpca_connectors._formats.settings import FormatSettings
from rocpca_connectors._ingest.columns import ColumnSettings
from rocpca_connectors._ingest.rows import Partition
from rocpca_connectors._kafka import repartitioned
from rocpca_connectors._kafka.output import Commit
from rocpca_connectors._pipeline.pipeline import Pipeline
from rocpca_connectors._pipeline.settings import PipelineSettings
from rocpca_connectors._samples.files import FileAssembler
from rocpca_connectors._samples.repartition import Repartitioner
from tests.connectors.kafka.harness import DETECTOR, FIRST, Crash, crash_at_checkpoints

HOSTS = [f"host-{number}" for number in range(4)]
N_PARTITIONS, N_ROWS = 3, 450
LINES = [
    f"{name},host={host} value={value} {1_700_000_000 + at}000000000".encode()
    for at, rows in enumerate(zip(*(readings(N_ROWS, seed, 3) for seed in range(4)), strict=True))
    for host, row in zip(HOSTS, rows, strict=True)
    for name, value in row.items()
]
VERDICT = itemgetter("entity", "timestamp", "status", "score")
SAMPLES = "rocpca-rocpca-samples"
INFLUX = FormatSettings("influx", interval=1, grace=2)
PATIENT = FormatSettings("influx", interval=1, grace=3600)
"""No row closes by the clock while a test holds back the rest of its samples."""


@pytest.fixture(autouse=True)
def _input_topic(cluster):
    cluster.create("in", N_PARTITIONS)


def feed(cluster, lines):
    for number in range(N_PARTITIONS):
        cluster.feed("in", [(None, line) for line in lines[number::N_PARTITIONS]], number)


def ends(cluster, topic):
    return {record.partition: record.offset + 1 for record in cluster.records(topic)}.values()


def verdicts(cluster):
    return list(map(VERDICT, cluster.results()))


def every_row(service, cluster):
    service.until(lambda: len(set(verdicts(cluster))) >= len(HOSTS) * N_ROWS)
    return sorted(verdicts(cluster))


def undisturbed(cluster):
    """The verdicts of the same samples, as one file."""
    assembler = FileAssembler(INFLUX, ColumnSettings())
    assembler.add_messages(cluster.records("in"))
    pipeline = Pipeline(DETECTOR, PipelineSettings(), Partition("in", 0))
    records = [record for rows in assembler.finish() for record in pipeline.process(rows).records]
    return sorted(map(VERDICT, map(orjson.loads, records)))


@pytest.mark.apache
def test_each_instance_has_the_same_share_of_both_stages(cluster, start):
    def shares(service):
        return [
            {n for n in "012" if service.metric(lag, topic=topic, partition=n) is not None}
            for topic in ("in", SAMPLES)
        ]

    lag = "rocpca_lag_messages"
    pair = start(formats=INFLUX).ready(), start(formats=INFLUX)
    pair[1].until(lambda: sorted(each.metric("rocpca_partitions") for each in pair) == [2, 4])
    for service in pair:
        first, second = shares(service.ready())
        assert first == second != set()


@pytest.mark.parametrize("is_watching", [True, False])
def test_after_an_outage_producers_get_time_to_send_what_they_held(monkeypatch, is_watching):
    def says_it_is_caught_up(second, end):
        clock.monotonic = clock.time = lambda: second
        watch.fresh_end = lambda _: end
        partition.answer([], 0)
        return partition.repartitioner.progress.is_caught_up

    clock, watch = SimpleNamespace(), SimpleNamespace(widths={"in": 1, SAMPLES: 1})
    monkeypatch.setattr(repartitioned, "time", clock)
    first = Repartitioner(sample_reader(INFLUX, ColumnSettings()), Partition(*FIRST))
    partition = repartitioned.RepartitionedInput(
        source=FIRST,
        topic_id=None,
        position=0,
        commit=Commit(0),
        end=0,
        repartitioner=first,
        service=SimpleNamespace(input_topic=["in"], samples_topic=SAMPLES),
        watch=watch,
    )
    seconds = [second for second in range(40) if is_watching or not 10 <= second < 29]
    caught_up = [it for it in seconds if says_it_is_caught_up(it, None if 10 <= it < 30 else 0)]
    assert caught_up == [*range(5, 10), *range(34, 40)]


@pytest.mark.apache  # after an abort, the embedded broker hides the producer's committed messages
def test_failed_commits_and_a_second_instance_change_no_row(cluster, start, exactly_once):
    commits = count()

    def cut(name, _):
        if name.startswith("commit") and name != "committed" and next(commits) in (8, 11, 15, 20):
            raise KafkaConnectionError("cut")

    feed(cluster, LINES)
    settings = {
        "formats": INFLUX,
        "exactly_once": exactly_once,
        "kafka": {"max_poll_records": "200"},
    }
    first = start(interfere=cut, **settings)
    first.until(lambda: first.metric("rocpca_reconnections_total") >= 2)
    start(**settings)
    found = every_row(first, cluster)
    assert found == undisturbed(cluster)
    assert {status for _, _, status, _ in found} >= {"warming", "ok"}


def test_open_rows_survive_a_checkpoint_and_a_replay(cluster, start, exactly_once):
    def read_up_to(n_lines, **how):
        """Both stages have committed them, though no row has closed."""
        feed(cluster, LINES[cluster.committed(topic="in") : n_lines])
        service = start(formats=PATIENT, exactly_once=exactly_once, **how)
        service.until(lambda: cluster.committed(topic="in") == n_lines)
        packed = sum(ends(cluster, SAMPLES))
        return service.until(lambda: cluster.committed(topic=SAMPLES) >= packed)

    read_up_to(1005).stop()
    doomed = threading.Event()
    service = read_up_to(2007, interfere=crash_at_checkpoints(doomed))
    doomed.set()
    with pytest.raises(Crash):
        service.stop()
    read_up_to(len(LINES)).stop()
    assert verdicts(cluster) == []

    found = every_row(start(formats=INFLUX, exactly_once=exactly_once), cluster)
    assert found == undisturbed(cluster)


@pytest.mark.apache
def test_packets_fit_a_samples_topic_with_a_small_limit(cluster, start):
    cluster.create(SAMPLES, N_PARTITIONS, {"max.message.bytes": "20000"})
    feed(cluster, LINES)
    service = start(formats=INFLUX)
    assert every_row(service, cluster) == undisturbed(cluster)
    assert max(len(record.value) for record in cluster.records(SAMPLES)) > 5000
