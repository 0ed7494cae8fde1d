"""What a checkpoint costs, and that one which is written between batches is of one moment."""

import threading
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from kafka.errors import KafkaConnectionError

from benchmarks.service_rig import differences, interleaved
from rocpca_connectors._formats.settings import FormatSettings
from rocpca_connectors._kafka import checkpointer, loop, pieces
from rocpca_connectors._kafka.checkpointer import Checkpointer
from tests.connectors.kafka.harness import (
    CHECKPOINTS,
    FIRST,
    TIMED,
    Crash,
    crash_at_checkpoints,
    needless_keys,
    undisturbed,
    whole_checkpoints,
)

NAMES = [f"pump-{number}" for number in range(8)]
STREAM = interleaved(NAMES, 300)
WARM = 250 * len(NAMES)
SMALL_CHUNKS = {"max_request_size": "20000", "batch_size": "10000"}


@pytest.fixture
def warm(cluster):
    cluster.create("in")
    cluster.feed("in", STREAM[:WARM])


def saved_at(cluster, service, offset):
    service.until(lambda: offset in [entry.offset for entry in whole_checkpoints(cluster)])
    return next(entry for entry in whole_checkpoints(cluster) if entry.offset == offset)


def finish(cluster, start, fed, caplog):
    cluster.feed("in", STREAM[fed:])
    start().answered(len(STREAM)).stop()
    assert differences(cluster.results(), undisturbed(cluster.records("in"))) == []
    assert "passing over" not in caplog.text
    assert needless_keys(cluster) == []


def crash_after_one_more_row(cluster, service, doomed, fed):
    doomed.set()
    cluster.feed("in", STREAM[fed : fed + 1])
    assert isinstance(service.failure(), Crash)


@pytest.mark.usefixtures("warm")
def test_only_the_entities_that_changed_are_written(cluster, start, monkeypatch, caplog):
    # A new owner starts a chain with one whole checkpoint, however many the backlog has left.
    start().answered(WARM).stop()
    doomed = threading.Event()
    service = start(checkpoint_seconds=0.1, interfere=crash_at_checkpoints(doomed))
    cluster.feed("in", STREAM[WARM : WARM + 1])
    saved_at(cluster, service, WARM + 1)
    written, save = [], checkpointer.save_entity
    monkeypatch.setattr(checkpointer, "save_entity", lambda it: written.append(it.name) or save(it))
    cluster.feed("in", STREAM[WARM + 1 : WARM + 2])
    last = saved_at(cluster, service, WARM + 2)
    assert written == NAMES[1:2]
    assert last.size < sum(entry.size for entry in whole_checkpoints(cluster)) / len(NAMES)
    crash_after_one_more_row(cluster, service, doomed, WARM + 2)
    finish(cluster, start, WARM + 3, caplog)


@pytest.mark.usefixtures("warm")
def test_a_long_chain_is_replaced(cluster, start, monkeypatch, caplog):
    monkeypatch.setattr(checkpointer, "LONGEST_CHAIN", 3)
    service = start(checkpoint_seconds=0.01, kafka=SMALL_CHUNKS)
    for offset in range(WARM, WARM + 7):
        saved_at(cluster, service, offset)
        service.until(lambda: len(whole_checkpoints(cluster)) <= 3)
        cluster.feed("in", STREAM[offset : offset + 1])
    service.answered(WARM + 7).stop()
    finish(cluster, start, WARM + 7, caplog)


@pytest.mark.usefixtures("warm")
@pytest.mark.parametrize("is_cut", [False, True])
def test_rows_are_scored_while_a_checkpoint_is_written(cluster, start, monkeypatch, caplog, is_cut):
    """With a cut, the clients fail just as a row is about to change an entity that waits."""
    start().answered(WARM).stop()
    has_begun, may_end, cut, doomed = (threading.Event() for _ in range(4))
    go_on, crash = Checkpointer.go_on, crash_at_checkpoints(doomed)

    def go_on_when_told(self, *seconds):
        if self.is_writing:
            has_begun.set()
        if may_end.is_set():
            go_on(self, *seconds)
            if self.chain[-1].offset > WARM:
                doomed.set()

    def interfere(name, arguments):
        crash(name, arguments)
        if cut.is_set() and name == "send" and arguments[0] == CHECKPOINTS:
            cut.clear()
            raise KafkaConnectionError("cut")

    with monkeypatch.context() as patch:
        patch.setattr(Checkpointer, "go_on", go_on_when_told)
        patch.setattr(loop, "CHECKPOINT_TURN_SECONDS", 0)
        service = start(checkpoint_seconds=0.1, interfere=interfere, kafka=SMALL_CHUNKS).ready()
        cluster.feed("in", STREAM[WARM : WARM + 1])
        service.until(has_begun.is_set)
        if is_cut:
            cut.set()
        cluster.feed("in", STREAM[WARM + 1 : WARM + 5])
        service.answered(WARM + 5)
        may_end.set()
        service.until(doomed.is_set) if is_cut else service.failure()
        assert [entry.offset for entry in whole_checkpoints(cluster)] == [
            WARM + (5 if is_cut else 1)
        ]
        assert service.metric("rocpca_reconnections_total") == is_cut
        crash_after_one_more_row(cluster, service, doomed, WARM + 5)
    finish(cluster, start, WARM + 6, caplog)


def test_heartbeats_alone_get_no_checkpoint(cluster, start):
    def hear(n_heartbeats):
        goal = cluster.committed(topic=labels["topic"]) + n_heartbeats
        service.until(lambda: cluster.committed(topic=labels["topic"]) >= goal)

    cluster.create("in")
    cluster.feed("in", [(b"pump", {"time": 1.7e9 + at, "x": at % 3}) for at in range(20)])
    service = start(formats=FormatSettings(interval=1), columns=TIMED, checkpoint_seconds=0.1)
    service.until(lambda: len(cluster.records("out")) == 20)
    labels = {"topic": service.settings.samples_topic, "partition": "0"}
    hear(3)  # by which time the gauge knows of the last row
    service.until(lambda: service.metric("rocpca_replay_messages", **labels) == 0)
    before = cluster.records(CHECKPOINTS)
    hear(3)
    assert service.metric("rocpca_replay_messages", **labels) == 0
    service.stop()
    assert cluster.records(CHECKPOINTS) == before


@pytest.mark.parametrize(
    ("took", "n_owned", "pause"), [(0.1, 1, 10), (1, 1, 20), (1, 3, 60)], ids=str
)
def test_checkpoints_take_a_twentieth_of_the_time_at_most(monkeypatch, took, n_owned, pause):
    clock = SimpleNamespace(monotonic=lambda: 0)
    monkeypatch.setattr(checkpointer, "time", clock)
    writer = Checkpointer(FIRST, None, [], [], 0)
    writer._took = took
    for now in (pause - 1, pause + 1):
        clock.monotonic = lambda now=now: now
        assert writer.has_waited(10, n_owned) == (now > pause)


def stored_in(stream, data, before=None):
    def append(piece):
        stream.extend(piece)
        return len(stream) - len(piece)

    stored = pieces.store(data, before, append)
    assert b"".join(stream[start : start + size] for start, size in stored.extents) == data
    return stored


def test_bytes_that_have_only_moved_are_not_stored_again():
    stream, data = bytearray(), np.random.default_rng(0).bytes(10**6)
    first = stored_in(stream, data)
    stored_in(stream, b"a longer header" + data[50_001:] + data[:1000], first)
    assert len(stream) < 1.05 * len(data)


@settings(max_examples=50)
@given(st.lists(st.lists(st.tuples(st.binary(max_size=9), st.integers(0, 9000)), max_size=4)))
def test_any_versions_come_back_as_they_were(versions):
    stream, stored = bytearray(), None
    for runs in versions:
        stored = stored_in(stream, b"".join(run * n_times for run, n_times in runs), stored)
