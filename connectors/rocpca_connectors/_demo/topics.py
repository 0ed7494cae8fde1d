"""The demo's two ends: the producer of the input, and the reader of the results."""

from collections.abc import Generator, Iterable, Iterator
from contextlib import contextmanager, suppress

from kafka import TopicPartition
from kafka.errors import TopicAlreadyExistsError

from rocpca_connectors._demo.settings import INPUT_TOPIC, OUTPUT_TOPIC
from rocpca_connectors._demo.shuttle import KeyedValue
from rocpca_connectors._errors import SettingError
from rocpca_connectors._kafka.clients import Clients
from rocpca_connectors._kafka.producer import Producer
from rocpca_connectors._kafka.settings import ServiceSettings

CONFIRM_SECONDS = 60.0
POLL_MS = 100


def service_settings(address: str) -> ServiceSettings:
    try:
        return ServiceSettings((address,), (INPUT_TOPIC,), output_topic=OUTPUT_TOPIC)
    except ValueError:
        raise SettingError("--feed must be HOST:PORT, with no scheme or user") from None


@contextmanager
def open_producer(settings: ServiceSettings, widths: dict[str, int]) -> Iterator[Producer]:
    """Create these topics unless they exist. Inside, the client's errors become one line."""
    with Clients(settings) as clients:
        _create_topics(clients, widths)
        with clients.producer() as producer:
            yield producer


def _create_topics(clients: Clients, widths: dict[str, int]) -> None:
    with clients.admin() as admin:
        for topic, n_partitions in widths.items():
            with suppress(TopicAlreadyExistsError):
                admin.create_topics({topic: {"num_partitions": n_partitions}})


def send(producer: Producer, messages: Iterable[KeyedValue]) -> None:
    sends = [producer.send(INPUT_TOPIC, **message._asdict()) for message in messages]
    producer.confirm(sends, CONFIRM_SECONDS)


def read_results(settings: ServiceSettings) -> Generator[list[bytes], None, None]:
    """What each poll of a one-partition output brings, which may be nothing, without end."""
    output = TopicPartition(settings.output_topic, 0)
    with Clients(settings).reader() as reader:
        reader.assign([output])
        while True:
            yield [message.value for message in reader.poll(POLL_MS).get(output, [])]
