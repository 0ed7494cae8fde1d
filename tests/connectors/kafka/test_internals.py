"""Each private part of kafka-python that is used is still there, and still needs its help."""

import ast
import inspect
from pathlib import Path

import pytest
from kafka import KafkaConsumer
from kafka.consumer.fetcher import Fetcher
from kafka.errors import Cancelled, KafkaConnectionError
from kafka.net.compat import KafkaNetClient
from kafka.producer.sender import Sender
from kafka.record.default_records import DefaultRecordBatch, DefaultRecordBatchBuilder

from benchmarks.kafka_user import PATIENCE, wait_for
from rocpca_connectors._kafka import internals
from rocpca_connectors._kafka.background import in_background
from rocpca_connectors._kafka.clients import Clients
from rocpca_connectors._kafka.consumer import Assignor
from rocpca_connectors._kafka.settings import ClusterSettings

CONFIG = {"request_timeout_ms": 2000, "allow_auto_create_topics": False}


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


def test_a_member_can_start_a_rebalance(clients):
    with clients.consumer("member", Assignor(None)) as consumer:
        consumer.subscribe(["in"])
        wait_for(lambda: consumer.next_batch(0.1) or consumer.assignment())
        generation = consumer.group_metadata().generation_id
        consumer.ask_for_rebalance()
        wait_for(
            lambda: consumer.next_batch(0.1) or consumer.group_metadata().generation_id > generation
        )


def test_a_poll_still_goes_through_the_step_that_is_paced():
    assert "self._poll_once(timer, " in inspect.getsource(KafkaConsumer.poll)
    assert callable(Fetcher.in_flight_fetches)
