import logging
from contextlib import ExitStack

import pytest

from benchmarks.apache_kafka import CHOSEN_VERSION, ApacheKafka
from benchmarks.kafka_user import Cluster
from benchmarks.service_rig import ServiceProcess
from rocpca_connectors._kafka import checkpointer
from rocpca_connectors._kafka.scored import ScoredPartition
from tests.connectors.kafka.harness import Service
from tests.programs import find_program


@pytest.fixture(scope="package")
def apache_kafka():
    find_program("java")
    find_program("mvn")
    with ApacheKafka() as kafka:
        yield kafka


@pytest.fixture
def broker(request):
    """Apache Kafka for a test marked `apache`, or for all if a version is chosen."""
    if not (CHOSEN_VERSION or request.node.get_closest_marker("apache")):
        yield request.getfixturevalue("broker")
        return
    kafka = request.getfixturevalue("apache_kafka")
    yield kafka
    kafka.heal()
    with Cluster(kafka.address) as cluster:
        cluster.empty()


@pytest.fixture
def cluster(broker, caplog):
    caplog.set_level(logging.INFO, "rocpca_connectors")
    with Cluster(broker.address) as clients:
        yield clients


@pytest.fixture
def start(cluster, monkeypatch):
    """Starts a service on a thread of this process."""
    # Or on a busy machine, one slow checkpoint would put off the next for a minute.
    monkeypatch.setattr(checkpointer, "MOST_TIME_ON_CHECKPOINTS", 1)
    with ExitStack() as running:
        yield lambda **settings: running.enter_context(Service(cluster, **settings))


@pytest.fixture
def launch(cluster):
    """Starts a service as a process."""
    with ExitStack() as running:
        yield lambda *flags, **how: running.enter_context(
            ServiceProcess(cluster.address, *flags, **how)
        )


@pytest.fixture
def no_notes(monkeypatch):
    """For a test that counts the clients' calls, which the pager's heartbeats would add to."""
    monkeypatch.setattr(ScoredPartition, "_notes", lambda *_, **__: [])


@pytest.fixture(params=[False, True], ids=["at-least-once", "exactly-once"])
def exactly_once(request):
    return request.param
