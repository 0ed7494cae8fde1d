"""A broker that is absent, or that refuses what it is sent."""

import socket

import pytest

from benchmarks.kafka_user import PATIENCE, wait_for
from benchmarks.service_rig import ServiceProcess, differences, interleaved
from rocpca_connectors._demo.broker import HOST
from rocpca_connectors._errors import BrokerError, SettingError
from rocpca_connectors._formats.settings import FormatSettings
from tests.connectors.kafka.harness import CHECKPOINTS, compacted, configure, undisturbed

STREAM = interleaved(["pump"], 500)


def limit_messages(cluster, topic, size):
    configure(cluster, topic, {"max.message.bytes": str(size)})


@pytest.fixture
def vacant():
    """A socket of this test's own, which refuses connections until it listens."""
    with socket.socket() as held:
        held.bind((HOST, 0))
        yield held


@pytest.mark.parametrize("listens", [False, True], ids=["refusing", "mute"])
def test_an_unreachable_broker_gives_one_line_and_an_exit_code(vacant, listens):
    if listens:
        vacant.listen()
    address = f"{HOST}:{vacant.getsockname()[1]}"
    with ServiceProcess(address, "--broker-timeout", 1, "--log-level", "warning") as service:
        assert service.process.wait(PATIENCE) == BrokerError.exit_code
        (line,) = service.log.splitlines()
    assert line.startswith(f"rocpca: error: Kafka at {address}: no broker answered within 1 s")


def test_a_signal_ends_the_wait_for_a_broker(vacant):
    with ServiceProcess(f"{HOST}:{vacant.getsockname()[1]}") as service:
        assert service.get("/readyz")[0] == 503
        assert service.stop() == 0


def test_a_refused_send_is_named_and_not_committed(cluster, start, exactly_once):
    cluster.create("in")
    cluster.feed("in", STREAM[:400])
    service = start(exactly_once=exactly_once).answered(400)
    limit_messages(cluster, "out", 100)
    cluster.feed("in", STREAM[400:])
    error = service.failure()
    assert isinstance(error, BrokerError)
    assert "while publishing to out" in str(error)
    assert "MessageSizeTooLargeError" in str(error)
    assert cluster.committed() == 400

    limit_messages(cluster, "out", 1_000_000)
    start(exactly_once=exactly_once).answered(500)
    assert differences(cluster.results(), undisturbed(cluster.records("in"))) == []


def test_a_refused_checkpoint_is_named(cluster, start):
    cluster.create("in")
    service = start(checkpoint_seconds=0.1).ready()
    limit_messages(cluster, CHECKPOINTS, 100)
    cluster.feed("in", STREAM)
    cause = f"while writing a checkpoint to {CHECKPOINTS}: MessageSizeTooLarge"
    assert cause in str(service.failure())


def test_chunks_fit_a_topic_with_a_low_limit(cluster, start):
    cluster.create("in")
    cluster.create(CHECKPOINTS, 1, {"cleanup.policy": "compact", "max.message.bytes": "3000"})
    cluster.feed("in", STREAM[:400])
    start().answered(400).stop()
    assert len(compacted(cluster)) > 4
    service = start().ready()
    assert service.metric("rocpca_replay_messages", topic="in", partition="0") == 0
    assert service.metric("rocpca_entities") == 1


def test_a_key_too_long_for_a_result_does_not_stop_the_partition(cluster, start):
    cluster.create("in")
    cluster.feed("in", [(b"k" * 1_048_300, {"x": 1}), (b"pump", {"x": 1})])
    start().answered(2)
    assert [record.key for record in cluster.records("out")] == [None, b"pump"]
    assert [result["status"] for result in cluster.results()] == ["invalid", "warming"]


@pytest.mark.parametrize("policy", ["delete", "compact,delete"])
def test_a_checkpoint_topic_that_retention_would_empty_is_refused(cluster, start, policy):
    cluster.create("in")
    cluster.create(CHECKPOINTS, 1, {"cleanup.policy": policy})
    error = start().failure()
    assert isinstance(error, BrokerError)
    assert f"--topic {CHECKPOINTS} --add-config cleanup.policy=compact" in str(error)


@pytest.mark.apache
def test_a_transaction_timeout_over_the_brokers_limit_is_named_at_once(cluster, start):
    cluster.create("in")
    too_long = {"transaction_timeout_ms": "86400000"}
    error = start(exactly_once=True, kafka=too_long, broker_timeout=3600).failure()
    assert "transaction_timeout_ms is above the broker's transaction.max.timeout.ms" in str(error)


@pytest.mark.parametrize("kind", ["embedded", pytest.param("apache", marks=pytest.mark.apache)])
@pytest.mark.parametrize("other", [{"input_topic": ("other",)}, {"output_topic": "other"}], ids=str)
def test_a_second_job_in_one_group_is_refused_before_it_joins(cluster, start, kind, other):
    for topic in ("in", "other"):
        cluster.create(topic)
    first = start(formats=FormatSettings(interval=1)).ready()
    error = start(formats=FormatSettings(interval=1), **other).failure()
    assert isinstance(error, SettingError)
    assert "has a member that reads in and writes out; give this service a --group-id" in str(error)
    assert first.metric("rocpca_rebalances_total", event="revoked") == 0


@pytest.mark.apache
def test_of_two_jobs_that_join_one_group_at_once_the_later_leaves(cluster, start):
    for topic in ("in", "other"):
        cluster.create(topic)
    first, second = start(), start(input_topic=("other",))
    wait_for(lambda: "stopped" in (first.why_unready, second.why_unready))
    gone, left = (first, second) if first.why_unready == "stopped" else (second, first)
    assert isinstance(gone.failure(), SettingError)
    cluster.feed(left.settings.input_topic[0], STREAM[:10])
    left.answered(10)
