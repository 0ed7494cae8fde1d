"""Members that come, go, stall and come back."""

import signal
import time

import pytest

from benchmarks.kafka_user import PATIENCE, wait_for
from benchmarks.service_rig import differences, interleaved
from rocpca_connectors._errors import BrokerError
from rocpca_connectors._kafka.partition import OwnedPartition
from rocpca_stream._online.settings import DetectorSettings
from tests.connectors.kafka.harness import Stall, undisturbed

STREAM = interleaved(["pump"], 600)
IMPATIENT = {"max_poll_interval_ms": "2000", "session_timeout_ms": "2000"}


def owned(service):
    return {
        partition
        for partition in "01"
        if service.metric("rocpca_lag_messages", topic="in", partition=partition) is not None
    }


@pytest.mark.apache  # the embedded broker can stall when a second instance joins
def test_a_handover_repeats_no_result_and_leaves_nothing_to_replay(cluster, start, exactly_once):
    def feed(messages):
        for partition in (0, 1):
            cluster.feed("in", messages, partition)

    cluster.create("in", 2)
    feed(STREAM[:400])
    first = start(exactly_once=exactly_once).answered(800)
    second = start(exactly_once=exactly_once)
    second.until(lambda: owned(second)).ready()
    (moved,) = owned(second)
    assert owned(first) == {"0", "1"} - {moved}
    assert first.metric("rocpca_entities") == second.metric("rocpca_entities") == 1
    assert second.metric("rocpca_replay_messages", topic="in", partition=moved) == 0
    assert first.metric("rocpca_restore_duration_seconds_count") == 2, "it kept the other one"

    feed(STREAM[400:500])
    first.answered(1000).stop()
    second.until(lambda: len(owned(second)) == 2)
    feed(STREAM[500:])
    second.answered(1200)
    assert differences(cluster.results(), undisturbed(cluster.records("in"))) == []


@pytest.mark.apache
@pytest.mark.parametrize(
    ("exactly_once", "step"),
    [(False, "commit"), (True, "begin_transaction"), (True, "send"), (True, "commit_transaction")],
)
def test_a_stale_owner_commits_nothing(cluster, start, caplog, exactly_once, step):
    cluster.create("in")
    cluster.feed("in", STREAM[:400])
    stall = Stall(step)
    stale = start(exactly_once=exactly_once, interfere=stall, kafka=IMPATIENT).answered(400)
    stall.armed.set()
    cluster.feed("in", STREAM[400:450])
    assert stall.reached.wait(PATIENCE)

    heir = start(exactly_once=exactly_once).answered(450)
    cluster.feed("in", STREAM[450:500])
    heir.answered(500)
    stall.released.set()
    stale.until(lambda: stale.metric("rocpca_rebalances_total", event="lost") == 1)
    assert "going on from the last commit with new clients" in caplog.text
    assert "lost in:0" in caplog.text
    assert cluster.committed() == 500

    heir.stop()
    cluster.feed("in", STREAM[500:])
    stale.answered(600)
    expected = undisturbed(cluster.records("in"))
    assert differences(cluster.results(), expected, allow_repeats=not exactly_once) == []


@pytest.mark.apache
def test_a_slow_batch_causes_no_endless_rebalance(cluster, start, monkeypatch):
    score = OwnedPartition.answer

    def slowly(partition, messages, reached):
        time.sleep(0.05 * len(messages))  # the first batch outlasts the group's patience
        return score(partition, messages, reached)

    monkeypatch.setattr(OwnedPartition, "answer", slowly)
    cluster.create("in")
    cluster.feed("in", STREAM[:80])
    service = start(kafka=IMPATIENT).answered(80)
    assert 1 <= service.metric("rocpca_reconnections_total") <= 2
    expected = undisturbed(cluster.records("in"))
    assert differences(cluster.results(), expected, allow_repeats=True) == []


def test_a_long_restore_is_not_ready_but_healthy_and_causes_no_rebalance(cluster, start):
    cluster.create("in")
    cluster.feed("in", STREAM)
    stall = Stall("committed")
    stall.armed.set()
    service = start(interfere=stall, kafka={"max_poll_interval_ms": "2000"})
    assert stall.reached.wait(PATIENCE)
    time.sleep(2.5)
    assert service.metrics.health.why_unready() == "restoring state"
    assert service.metrics.health.why_unhealthy() is None
    stall.released.set()
    service.answered(600)
    assert service.metric("rocpca_rebalances_total", event="assigned") == 1


@pytest.mark.apache
def test_a_stuck_loop_is_unhealthy_until_it_turns_again(cluster, start):
    cluster.create("in")
    stall = Stall("confirm")
    service = start(interfere=stall, kafka=IMPATIENT).ready()
    stall.armed.set()
    cluster.feed("in", STREAM[:1])
    assert "stuck" in wait_for(service.metrics.health.why_unhealthy)
    stall.released.set()
    assert service.answered(1).metrics.health.why_unhealthy() is None


@pytest.mark.apache
def test_a_static_member_returns_to_its_partition(cluster, start):
    cluster.create("in", 2)
    staying = start(kafka={"group_instance_id": "a"}).ready()
    leaving = start(kafka={"group_instance_id": "b"})
    leaving.until(lambda: owned(leaving)).ready()
    its_own = owned(leaving)
    leaving.stop()
    back = start(kafka={"group_instance_id": "b"}).ready()
    assert owned(back) == its_own
    assert staying.metric("rocpca_rebalances_total", event="assigned") == 1


@pytest.mark.apache
def test_partitions_added_while_a_static_leader_was_down_are_read(cluster, start):
    """It returns to its old assignment, and is not told that it leads (KAFKA-13435)."""
    cluster.create("in")
    start(kafka={"group_instance_id": "a"}).ready().stop()
    cluster.admin.create_partitions({"in": 2})
    back = start(kafka={"group_instance_id": "a"})
    back.until(lambda: owned(back) == {"0", "1"})


@pytest.mark.apache
def test_a_member_evicted_while_it_joins_scores_nothing_again(cluster, launch):
    def feed(messages):
        for partition in (0, 1):
            cluster.feed("in", messages, partition)

    def launched():
        return launch("--kafka", "session_timeout_ms=6000", "--kafka", "heartbeat_interval_ms=200")

    def members_are(n_members, state):
        group = cluster.group()
        return len(group.members) == n_members and group.state.name.startswith(state)

    cluster.create("in", 2)
    feed(STREAM[:100])
    survivor, doomed = launched(), launched()
    survivor.until(lambda: members_are(2, "STABLE") and cluster.committed() == 200)
    third = launched()
    third.until(lambda: "/metrics" in third.log)
    doomed.kill()
    third.until(lambda: members_are(3, "PREPARING"))
    time.sleep(0.5)  # for the survivor's next heartbeat, at which it joins
    survivor.process.send_signal(signal.SIGSTOP)
    third.until(lambda: members_are(1, "STABLE"))
    feed(STREAM[100:500])
    third.until(lambda: cluster.committed() == 1000)
    assert third.stop() == 0

    survivor.process.send_signal(signal.SIGCONT)
    feed(STREAM[500:])
    survivor.until(lambda: cluster.committed() == 1200)
    expected = undisturbed(cluster.records("in"), DetectorSettings())
    assert differences(cluster.results(), expected) == []


@pytest.mark.apache
def test_of_two_instances_with_one_static_id_the_older_exits(cluster, start):
    cluster.create("in")
    older = start(kafka={"group_instance_id": "a"}).ready()
    newer = start(kafka={"group_instance_id": "a"}).ready()
    cluster.feed("in", STREAM)
    error = older.failure()
    assert isinstance(error, BrokerError)
    assert "FencedInstanceId" in str(error)
    newer.answered(600)
