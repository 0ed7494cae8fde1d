"""Brokers of Apache Kafka that stop, die, hang or fall behind."""

import time

import pytest
from kafka import KafkaConsumer

from benchmarks.kafka_user import PATIENCE, wait_for
from benchmarks.service_rig import differences, interleaved
from rocpca_connectors._errors import BrokerError
from tests.connectors.kafka.harness import (
    CHECKPOINTS,
    FIRST,
    Stall,
    compacted,
    configure,
    undisturbed,
)

pytestmark = pytest.mark.apache

STREAM = interleaved(["pump"], 500)


def assert_undisturbed(cluster, topic="out", allow_repeats=False):
    expected = undisturbed(cluster.records("in"))
    assert differences(cluster.results(topic), expected, allow_repeats) == []


def test_it_starts_while_the_first_listed_broker_hangs(broker, cluster, start):
    cluster.create("in")
    cluster.feed("in", STREAM)
    with broker.brokers[1].frozen():
        start().answered(500)
        assert_undisturbed(cluster, allow_repeats=True)


def test_it_starts_just_after_a_kill_and_outlives_its_only_listed_broker(broker, cluster, start):
    cluster.create("in")
    cluster.feed("in", STREAM[:400])
    broker.brokers[3].kill()
    service = start(bootstrap_servers=(broker.brokers[1].address,), exactly_once=True).answered(400)
    broker.heal()
    broker.brokers[1].stop()
    cluster.feed("in", STREAM[400:])
    service.answered(500)
    assert_undisturbed(cluster)


def test_all_brokers_die_in_a_commit_and_only_an_impatient_service_exits(broker, cluster, start):
    cluster.create("in")
    cluster.feed("in", STREAM[:400])
    stalls = Stall("commit"), Stall("commit_transaction")
    patient = {"broker_timeout": 300}
    plain = start(interfere=stalls[0], **patient).answered(400)
    apart = {"group_id": "exact", "output_topic": "exact", "exactly_once": True}
    exact = start(interfere=stalls[1], **apart, **patient).answered(400)
    impatient = start(group_id="idle", output_topic="idle", broker_timeout=10).answered(400)
    for stall in stalls:
        stall.armed.set()
    cluster.feed("in", STREAM[400:])
    assert all(stall.reached.wait(PATIENCE) for stall in stalls)
    impatient.answered(500)

    for node in broker.brokers.values():
        node.kill()
    for stall in stalls:
        stall.released.set()
    late = start(group_id="late", output_topic="late", kafka={"bootstrap_timeout_ms": "300000"})
    plain.until(lambda: plain.why_unready == "no broker answers")
    error = impatient.failure()
    assert isinstance(error, BrokerError)
    assert "no progress for 10 s: no broker answered" in str(error)

    broker.heal()
    for service in (plain, exact, late):
        service.answered(500)
        assert_undisturbed(cluster, service.settings.output_topic)


def test_a_coordinator_that_hangs_in_a_join_is_replaced(broker, cluster, start):
    cluster.create("in", 2)
    stall = Stall("commit")
    slow = start(interfere=stall).ready()
    stall.armed.set()
    cluster.feed("in", STREAM[:1], partition=0)
    assert stall.reached.wait(PATIENCE)
    joining = start()  # its join stays open while the other member is held up
    wait_for(lambda: cluster.group().state.name == "PREPARING_REBALANCING")
    time.sleep(0.5)
    with broker.brokers[cluster.group().coordinator.id].frozen():
        stall.released.set()
        cluster.feed("in", STREAM[1:], partition=0)
        joining.until(lambda: joining.metric("rocpca_partitions") == 1)
        slow.answered(500)
        assert_undisturbed(cluster, allow_repeats=True)


def test_too_few_replicas_and_an_offline_partition_are_named(broker, cluster, start, caplog):
    """A stopped broker takes each with it: a replica of `strict`, and partition 1 of `half`."""
    cluster.create("in")
    cluster.create("strict", 1, {"min.insync.replicas": "3"})
    cluster.create("half", 2, replicas=[[1], [3]])
    quick = {"broker_timeout": 20}
    strict = start(group_id="strict", output_topic="strict", **quick).ready()
    busy = start(group_id="busy", input_topic=("half",), broker_timeout=300).ready()
    idle = start(group_id="idle", input_topic=("half",), output_topic="idle", **quick).ready()
    broker.brokers[3].stop()

    cluster.feed("in", STREAM[:1])
    busy.until(lambda: busy.why_unready == "half:1 is offline: it has no leader")
    assert "strict:0 has fewer replicas in step than its min.insync" in str(strict.failure())
    assert "half:1 is offline" in str(idle.failure())
    cluster.feed("half", STREAM[:10], partition=0)
    busy.until(lambda: cluster.committed("busy") == 10)

    broker.heal()
    cluster.feed("half", STREAM[:10], partition=1)
    busy.answered(20)


def test_new_topics_get_three_replicas_unless_told_and_one_is_warned_of(cluster, start, caplog):
    def replicas(topic):
        return {len(partition.replicas) for partition in cluster.partitions(topic).values()}

    cluster.create("in")
    start(incident_topic="pages").ready()
    assert replicas("out") == replicas("pages") == replicas(CHECKPOINTS) == {3}

    lone = {"group_id": "lone", "output_topic": "lone"}
    start(replication_factor=1, **lone).ready().stop()
    assert replicas("lone") == replicas("lone-rocpca-checkpoints") == {1}
    assert "has one replica" not in caplog.text
    start(**lone).ready()
    assert "lone-rocpca-checkpoints has one replica" in caplog.text

    error = start(group_id="many", replication_factor=4).failure()
    assert "InvalidReplicationFactorError" in str(error)


def test_a_missing_input_topic_is_named(start):
    assert "the input topic in does not exist" in str(start().failure())


def test_a_deleted_checkpoint_topic_comes_back_compacted_and_filled(cluster, start, caplog):
    cluster.create("in")
    cluster.feed("in", STREAM[:400])
    service = start(broker_timeout=20).answered(400)
    cluster.admin.delete_topics([CHECKPOINTS])
    service.until(lambda: caplog.text.count(f"created topic {CHECKPOINTS}") == 2)
    cluster.feed("in", STREAM[400:])
    service.answered(500)
    entry = next(record for record in compacted(cluster) if record.key.startswith(b"in/0/"))
    assert b'"offset": 400' in entry.value
    assert "rebuilding" not in caplog.text
    assert_undisturbed(cluster)


def test_an_empty_control_batch_is_read_past(cluster, start):
    """Compaction empties the marker of a transaction that its producer's successor aborted."""

    def stops_the_plain_client():
        cluster.feed("in", [(b"pump", {"x": 1})])  # each pass of the cleaner needs a new segment
        config = {"bootstrap_servers": cluster.address, "isolation_level": "read_committed"}
        with KafkaConsumer(**config) as plain:
            plain.assign([FIRST])
            plain.seek(FIRST, 0)
            try:
                plain.poll(1000)
            except RuntimeError as error:
                return "StopIteration" in str(error)
        return False

    cluster.create("in", 1, {"cleanup.policy": "compact"})
    producer, successor = (cluster.new_producer(**{"transactional.id": "feed"}) for _ in range(2))
    producer.init_transactions(PATIENCE)
    producer.begin_transaction()
    producer.produce("in", b'{"x": 1}', b"aborted")
    producer.flush()
    successor.init_transactions(PATIENCE)
    eager = {"segment.ms": "1", "delete.retention.ms": "0", "min.cleanable.dirty.ratio": "0"}
    configure(cluster, "in", eager)
    wait_for(stops_the_plain_client)
    records = cluster.records("in", "read_uncommitted")
    assert {record.key for record in records} == {b"pump"}
    start().answered(records[-1].offset + 1)
