"""Each private part of kafka-python that is used is still there, and still needs its help."""

import ast
import inspect
import socket
import time
import tracemalloc
from pathlib import Path
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from kafka import KafkaConsumer, TopicPartition
from kafka.consumer.fetcher import Fetcher
from kafka.errors import Cancelled, CorruptRecordError, KafkaConnectionError
from kafka.net.compat import KafkaNetClient
from kafka.net.transport import KafkaTCPTransport
from kafka.producer.sender import Sender
from kafka.record.default_records import DefaultRecordBatch, DefaultRecordBatchBuilder
from kafka.record.memory_records import MemoryRecords

from benchmarks.kafka_user import PATIENCE, wait_for
from rocpca_connectors._ingest.parsing import checked_message
from rocpca_connectors._ingest.rows import InvalidError
from rocpca_connectors._kafka import decompression, internals
from rocpca_connectors._kafka.background import in_background
from rocpca_connectors._kafka.clients import Clients
from rocpca_connectors._kafka.consumer import Assignor
from rocpca_connectors._kafka.members import Job
from rocpca_connectors._kafka.settings import ClusterSettings

CONFIG = {"request_timeout_ms": 2000, "allow_auto_create_topics": False}

JOB = Job("member", frozenset(), "out", 0)


@pytest.fixture
def clients(cluster):
    cluster.create("in")
    with Clients(ClusterSettings(tuple(cluster.address.split(",")), ("in",))) as made:
        yield made


@pytest.fixture
def networks():
    """The client's own, and ours. Neither has connected."""
    pair = KafkaNetClient(**CONFIG), internals.ProducerNetwork(**CONFIG)
    yield pair
    for network in pair:
        network.close()


def test_no_other_file_touches_a_private_part():
    for path in Path(internals.__file__).parent.glob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_bytes())))
        names = [node for node in nodes if isinstance(node, ast.Attribute)]
        own = {node.attr for node in names if isinstance(node.ctx, ast.Store)}
        own |= {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        own |= {node.id for node in nodes if isinstance(node, ast.Name)} | {"_replace"}
        private = {node.attr for node in names if node.attr[0] == "_" != node.attr[1]} - own
        assert bool(private) == (path.name == "internals.py"), (path.name, private)


def test_only_ours_asks_for_no_topic_to_be_created(networks):
    asks = [network.cluster.metadata_request().allow_auto_topic_creation for network in networks]
    assert asks == [True, False]


def test_only_ours_limits_the_wait_for_a_hello(networks):
    waits = [network._manager.socket_connection_setup_timeout_ms(1) for network in networks]
    assert waits == [10_000, 1000]


def test_only_ours_tells_the_sender_to_queue_a_request_again(networks):
    theirs, ours = networks
    with pytest.raises(KafkaConnectionError):
        theirs.await_ready(None, 1)
    assert ours.await_ready(None, 1) is False
    assert "elif not self._client.await_ready(" in inspect.getsource(Sender)


def test_only_ours_makes_a_throttled_sender_wait(networks):
    assert [network.connection_delay(1) for network in networks] == [0, 50]
    assert "node_delay_ms = self._client.connection_delay(node)" in inspect.getsource(Sender)


def test_only_ours_reads_what_comes_with_a_hang_up():
    near, far = socket.socketpair()
    with near:
        with far:
            far.sendall(b"refused")
        receive = KafkaTCPTransport(None, near)._sock_recv
        assert internals._data_before_error(receive) == (b"refused", None)
        assert isinstance(internals._data_before_error(receive)[1], KafkaConnectionError)
    theirs = " ".join(inspect.getsource(KafkaTCPTransport._read_from_sock).split())
    assert "self._sock_recv() if err: return self.abort(" in theirs


def test_the_brokers_are_learned_from_a_first_contact(clients, cluster):
    clients.admin().close()
    assert clients.n_brokers == len(cluster.metadata().brokers)


def test_a_bulk_send_is_a_send(clients, cluster):
    records = [(0, b"a", b"1"), (0, None, b"2"), (0, b"c", b"3")]
    with clients.producer() as producer:
        sends = producer.send_all("in", records)
        producer.confirm(sends, PATIENCE)
    assert [send.value.offset for send in sends] == [0, 1, 2]
    assert [(r.partition, r.key, r.value) for r in cluster.records("in")] == records


def test_a_call_on_a_closed_producer_is_woken(clients):
    producer = clients.producer(transactional_id="closed")
    producer.init_transactions()
    producer.begin_transaction()
    producer.confirm([producer.send("in", b"1")], PATIENCE)
    producer.close(timeout=0)
    producer.wake_waiters()
    committing = in_background(producer.commit_transaction)
    wait_for(lambda: producer.wake_waiters() or committing.done())
    assert isinstance(committing.exception(), Cancelled)


def test_only_ours_reads_an_empty_control_batch(clients):
    data = DefaultRecordBatchBuilder(2, 0, True, 1, 0, 0, 100).build()
    data[22] |= DefaultRecordBatch.CONTROL_MASK
    with pytest.raises(StopIteration):
        Fetcher.PartitionRecords._contains_abort_marker(None, iter(DefaultRecordBatch(data)))
    with clients.reader() as reader:
        records = reader._fetcher.PartitionRecords(0, None, None)
        assert records._contains_abort_marker(iter(DefaultRecordBatch(data))) is False
    assert "self.PartitionRecords(" in inspect.getsource(Fetcher)


def unpacked(kind, data, start=0, most=None):
    part = kind(start, TopicPartition("in", 0), MemoryRecords(data), check_crcs=False)
    return part.take(most), part.next_fetch_offset


def batch_of(records, compression=0, is_stamped_by_broker=False):
    builder = DefaultRecordBatchBuilder(2, compression, False, -1, -1, -1, 10**6)
    for number, record in enumerate(records):
        builder.append(3 * number, *record)  # with the gaps that compaction leaves
    data = builder.build()
    data[22] |= DefaultRecordBatch.TIMESTAMP_TYPE_MASK * is_stamped_by_broker
    return bytes(data)


BYTES = st.none() | st.binary(max_size=200)
RECORD = st.tuples(st.integers(0, 2**45), BYTES, BYTES, st.lists(st.tuples(st.text(), BYTES)))


@settings(derandomize=True, deadline=None, database=None)
@given(st.lists(RECORD, min_size=1), st.integers(0, 4), st.booleans(), st.data())
def test_records_are_unpacked_as_the_client_does_it(records, compression, is_stamped, data):
    batches = batch_of(records, compression, is_stamped) * 2
    start, most = data.draw(st.integers(0, 9)), data.draw(st.none() | st.integers(1, 9))
    theirs = unpacked(Fetcher.PartitionRecords, batches, start, most)
    assert unpacked(internals._PartitionRecords, batches, start, most) == theirs


def test_a_damaged_batch_is_refused_where_the_client_refuses_it():
    def outcome(kind, data):
        part = kind(0, TopicPartition("in", 0), MemoryRecords(data), check_crcs=False)
        try:
            return [(it.offset, it.key, it.value, it.headers) for it in part.record_iterator]
        except CorruptRecordError:
            return "corrupt"

    whole, chance = (
        batch_of([(n, b"key", b"value", [("a", b"b")][: n % 2]) for n in range(4)]),
        Random(0),
    )
    for _ in range(3000):
        at = chance.randrange(DefaultRecordBatch.HEADER_STRUCT.size, len(whole))
        data = whole[:at] + bytes([chance.randrange(64) * 2]) + whole[at + 1 :]
        assert outcome(internals._PartitionRecords, data) == outcome(Fetcher.PartitionRecords, data)


def test_a_member_can_start_a_rebalance(clients):
    with clients.consumer("member", Assignor(None, "signals", JOB)) as consumer:
        consumer.subscribe(["in"])
        wait_for(lambda: consumer.next_batch(0.1) or consumer.assignment())
        generation = consumer.group_metadata().generation_id
        consumer.ask_for_rebalance()
        wait_for(
            lambda: consumer.next_batch(0.1) or consumer.group_metadata().generation_id > generation
        )


def test_a_join_for_new_partitions_ends_though_it_outlasts_a_poll(clients, cluster):
    class SlowOnce(Assignor):
        delay = 0

        def assign(self, *arguments):
            time.sleep(self.delay)
            self.delay = 0
            return super().assign(*arguments)

    assignor = SlowOnce(None, "signals", JOB)
    with clients.consumer("member", assignor) as consumer:
        consumer.subscribe(["in"])
        wait_for(lambda: consumer.next_batch(0.2) or consumer.assignment())
        assignor.delay = 0.5
        cluster.admin.create_partitions({"in": 2})
        wait_for(lambda: len(cluster.partitions("in")) == 2)
        consumer.topics()  # it asks for metadata now
        wait_for(lambda: consumer.next_batch(0.2) or len(consumer.assignment()) == 2)
        assert consumer.has_joined


def test_a_poll_still_goes_through_the_step_that_is_paced():
    assert "self._poll_once(timer, " in inspect.getsource(KafkaConsumer.poll)
    assert callable(Fetcher.in_flight_fetches)


@pytest.mark.parametrize("codec", decompression.OPENERS)
@pytest.mark.parametrize("place", [0, 1, 2])
def test_a_record_that_unpacks_past_the_limit_is_too_large_and_alone(codec, place):
    records = [(7, b"pump", b"small", [("a", b"b")])] * 3
    records[place] = (9, b"pump", bytes(3 * decompression.MAX_BATCH_BYTES), [])
    builder = DefaultRecordBatchBuilder(2, codec, False, -1, -1, -1, 2**30)
    for offset, record in enumerate(records):
        builder.append(offset, *record)
    data = bytes(builder.build())
    tracemalloc.start()
    try:
        found, next_offset = unpacked(internals._PartitionRecords, data)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 1.5 * decompression.MAX_BATCH_BYTES
    large = found.pop(place)
    assert (large.offset, large.timestamp, large.key, next_offset) == (place, 9, b"pump", 3)
    with pytest.raises(InvalidError, match="too large"):
        checked_message(large.value)
    assert [(it.key, it.value, it.headers) for it in found] == [records[place - 1][1:]] * 2
