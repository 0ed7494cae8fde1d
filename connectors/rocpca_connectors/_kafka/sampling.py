"""A sample of the input topics, for `rocpca inspect`."""

from kafka import TopicPartition
from kafka.consumer.fetcher import ConsumerRecord

from rocpca_connectors._errors import BrokerError
from rocpca_connectors._kafka.clients import Clients
from rocpca_connectors._kafka.failures import during, persistently
from rocpca_connectors._kafka.reading import log_range, read_span, stable_ends
from rocpca_connectors._kafka.settings import ClusterSettings
from rocpca_connectors._kafka.topics import describe_topic


def read_sample(settings: ClusterSettings, most_messages: int) -> list[ConsumerRecord]:
    """The newest messages, partition after partition. It joins no group and creates no topic."""
    seconds = settings.broker_timeout
    records: list[ConsumerRecord] = []
    with Clients(settings) as clients, clients.admin() as admin, clients.reader() as reader:
        sources = []
        for topic in settings.input_topic:
            if not (width := describe_topic(admin, topic, "Read").n_partitions):
                raise BrokerError(f"the input topic {topic} does not exist")
            sources += [TopicPartition(topic, number) for number in range(width)]
        ends = persistently(lambda: stable_ends(admin, sources), seconds)
        for source in sources:
            with during(f"reading {source.topic}", needs=f"Read on topic {source.topic}"):
                first, _ = log_range(admin, source, seconds)
                start = max(first, ends[source] - max(most_messages // len(sources), 1))
                records += read_span(reader, source, range(start, ends[source]), seconds)
    return records
