"""The service's peer: decode each row, publish a full result record and commit, with no model.

It has the service's client settings, JSON library, garbage collector setting and way of sending.
It is spared the hashing of keys, and has one transaction for all its partitions.
"""

import argparse
import gc
from datetime import UTC, datetime
from itertools import chain

import orjson
from kafka import KafkaConsumer, OffsetAndMetadata

from benchmarks.kafka_user import PATIENCE
from rocpca_connectors._cli.main import _OBJECTS_BETWEEN_COLLECTIONS
from rocpca_connectors._kafka.clients import TUNED, Clients
from rocpca_connectors._kafka.settings import ClusterSettings


def result(message, row):
    number = 1 / (len(row) + message.offset)  # as many digits as a score has
    return {
        "schema": 1,
        "entity": message.key.decode(),
        "timestamp": datetime.fromtimestamp(message.timestamp / 1000, UTC),
        "source": {
            "topic": message.topic,
            "partition": message.partition,
            "offset": message.offset,
            "row": 0,
        },
        "status": "ok",
        "score": number,
        "threshold": number,
        "orthogonal_distance": number,
        "score_distance": number,
        "incident": None,
        "model": 1,
        "contributions": [],
    }


def publish(producer, topic, batch):
    records = (
        (message.partition, message.key, orjson.dumps(result(message, orjson.loads(message.value))))
        for message in chain.from_iterable(batch.values())
    )
    producer.confirm(producer.send_all(topic, records), PATIENCE)


def only_decode(consumer, producer, topic, batch):
    """The limit for any service on these two libraries."""
    for message in chain.from_iterable(batch.values()):
        orjson.loads(message.value)
    consumer.commit()


def at_least_once(consumer, producer, topic, batch):
    publish(producer, topic, batch)
    consumer.commit()


def exactly_once(consumer, producer, topic, batch):
    producer.begin_transaction()
    publish(producer, topic, batch)
    ends = {place: OffsetAndMetadata(some[-1].offset + 1, "", -1) for place, some in batch.items()}
    producer.send_offsets_to_transaction(ends, consumer.group_metadata())
    producer.commit_transaction()


WORK = {work.__name__: work for work in (only_decode, at_least_once, exactly_once)}


def run(address, source, name, work, batch_size):
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    config = {key: TUNED[key] for key in TUNED.keys() & KafkaConsumer.DEFAULT_CONFIG.keys()}
    config |= {"group_id": name, "enable_auto_commit": False, "auto_offset_reset": "earliest"}
    config |= {"isolation_level": "read_committed", "max_poll_records": batch_size}
    consumer = KafkaConsumer(source, bootstrap_servers=address, **config)
    clients = Clients(ClusterSettings((address,), (source,)))
    producer = clients.producer(transactional_id=name if work is exactly_once else None)
    if work is exactly_once:
        producer.init_transactions()
    while True:
        if batch := consumer.poll(timeout_ms=200):
            work(consumer, producer, name, batch)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("address")
    parser.add_argument("source", help="the topic to read")
    parser.add_argument("name", help="of its group and of its output topic")
    parser.add_argument("work", choices=WORK)
    parser.add_argument("batch_size", type=int)
    given = parser.parse_args()
    run(given.address, given.source, given.name, WORK[given.work], given.batch_size)


if __name__ == "__main__":
    main()
