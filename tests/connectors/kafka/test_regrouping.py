"""Samples that lie in any partition, through the group's own topic."""

import threading
from itertools import count

import pytest
from kafka.errors import KafkaConnectionError

from benchmarks.service_rig import readings
from rocpca_connectors._formats.settings import FormatSettings
from tests.connectors.kafka.harness import Crash, crash_at_checkpoints

HOSTS = [f"host-{number}" for number in range(4)]
N_PARTITIONS, N_ROWS = 3, 450
LINES = [
    f"{name},host={host} value={value} {1_700_000_000 + at}000000000".encode()
    for at, rows in enumerate(zip(*(readings(N_ROWS, seed, 3) for seed in range(4)), strict=True))
    for host, row in zip(HOSTS, rows, strict=True)
    for name, value in row.items()
]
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


def verdicts(cluster, topic="out"):
    fields = "entity", "timestamp", "status", "score"
    return [tuple(result[field] for field in fields) for result in cluster.results(topic)]


def every_row(service, cluster):
    topic = service.settings.output_topic
    service.until(lambda: len(set(verdicts(cluster, topic))) >= len(HOSTS) * N_ROWS)
    return sorted(verdicts(cluster, topic))


def undisturbed(cluster, start):
    return every_row(start(formats=INFLUX, group_id="calm", output_topic="calm"), cluster)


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


@pytest.mark.parametrize("kind", ["embedded", pytest.param("apache", marks=pytest.mark.apache)])
def test_failed_commits_and_a_second_instance_change_no_row(cluster, start, exactly_once, kind):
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
    assert found == undisturbed(cluster, start)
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
    assert found == undisturbed(cluster, start)
