"""The one way to recover: whatever fails, the service goes on with new clients."""

import threading

import pytest
from hypothesis import given
from hypothesis import strategies as st
from kafka.errors import CommitFailedError, KafkaConnectionError

from benchmarks.service_rig import differences, interleaved
from rocpca_connectors._kafka import retry_budget
from rocpca_connectors._kafka.checkpoint_store import CheckpointStore
from rocpca_connectors._kafka.producer import Producer
from rocpca_connectors._kafka.retry_budget import RetryBudget
from tests.connectors.kafka.harness import undisturbed

STREAM = interleaved(["pump"], 500)


class Fault:
    """Makes the next so many calls of this name fail."""

    def __init__(self, name):
        self._name = name
        self.n_left = 0

    def __call__(self, name, _):
        if name == self._name and self.n_left:
            self.n_left -= 1
            raise KafkaConnectionError("cut")


@pytest.fixture
def _no_checkpoint_is_read(monkeypatch):
    monkeypatch.delattr(CheckpointStore, "read")


@pytest.mark.usefixtures("_no_checkpoint_is_read")
@pytest.mark.parametrize(
    ("exactly_once", "step"),
    [(False, "send"), (False, "commit"), (True, "confirm"), (True, "commit_transaction")],
)
def test_a_partition_is_not_loaded_again_and_no_result_repeats(cluster, start, exactly_once, step):
    cluster.create("in")
    cluster.feed("in", STREAM[:400])
    fault = Fault(step)
    service = start(exactly_once=exactly_once, interfere=fault).answered(400)
    fault.n_left = 3
    cluster.feed("in", STREAM[400:])
    service.answered(500)
    assert service.metric("rocpca_reconnections_total") == 3
    assert differences(cluster.results(), undisturbed(cluster.records("in"))) == []
    statuses = ("warming", "ok", "anomaly")
    assert sum(service.metric("rocpca_rows_total", status=status) for status in statuses) == 500


@pytest.mark.usefixtures("_no_checkpoint_is_read")
def test_a_transaction_whose_reply_is_lost_is_not_sent_again(cluster, start, monkeypatch):
    commit, is_lost = Producer.commit_transaction, threading.Event()

    def commit_and_hear_nothing(producer):
        commit(producer)
        if is_lost.is_set():
            is_lost.clear()
            raise KafkaConnectionError("cut")

    monkeypatch.setattr(Producer, "commit_transaction", commit_and_hear_nothing)
    cluster.create("in")
    cluster.feed("in", STREAM[:400])
    service = start(exactly_once=True).answered(400)
    is_lost.set()
    cluster.feed("in", STREAM[400:450])
    service.until(lambda: service.metric("rocpca_reconnections_total") == 1)
    cluster.feed("in", STREAM[450:])
    service.answered(500)
    assert differences(cluster.results(), undisturbed(cluster.records("in"))) == []


def test_commits_that_keep_failing_end_the_service(cluster, start):
    def refuse(name, _):
        if name == "commit":
            raise CommitFailedError

    cluster.create("in")
    service = start(interfere=refuse, broker_timeout=5)
    assert "no progress for 5 s: while committing offsets: CommitFailed" in str(service.failure())
    assert service.metric("rocpca_reconnections_total") >= 1


def test_closed_clients_leave_no_thread_behind(cluster, start, exactly_once):
    cluster.create("in", 2)
    fault = Fault("commit_transaction" if exactly_once else "commit")
    service = start(exactly_once=exactly_once, interfere=fault).ready()
    before = threading.active_count()
    fault.n_left = 5
    cluster.feed("in", STREAM[:1])
    service.answered(1).until(lambda: threading.active_count() <= before)


@given(st.floats(1, 86_400), st.lists(st.floats(0, 1), max_size=30))
def test_waits_stay_within_the_timeout_and_a_suspension_does_not_use_it_up(timeout, shares):
    now = 0.0
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(retry_budget, "time", type("Clock", (), {"monotonic": lambda: now}))
        waiting = RetryBudget(timeout)
        first = waiting.deadline
        now = 10 * timeout
        waiting.failed()
        assert waiting.remaining == pytest.approx(timeout - first, abs=1e-6)
        for share in shares:
            assert 1 <= waiting.deadline <= max(waiting.remaining, 1)
            now += share * waiting.deadline + waiting.backoff
            waiting.failed()
        waiting.progressed()
        assert waiting.deadline == first
