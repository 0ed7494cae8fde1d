"""TLS, SCRAM, permissions, quotas and secrets."""

import logging
import subprocess
import time
import uuid

import pytest
from kafka.errors import KafkaTimeoutError
from kafka.net.transport import KafkaSSLTransport
from kafka.producer.sender import Sender

from benchmarks.apache_kafka import JAVA, class_path
from benchmarks.kafka_user import Cluster
from benchmarks.service_rig import ServiceProcess, interleaved
from rocpca_connectors._errors import BrokerError
from rocpca_connectors._formats.settings import FormatSettings
from rocpca_connectors._kafka.clients import Clients
from rocpca_connectors._kafka.settings import ClusterSettings
from tests.connectors.kafka.harness import CHECKPOINTS
from tests.connectors.kafka.secured import PASSWORD, SecuredKafka, allow, certificate
from tests.programs import find_program

pytestmark = [pytest.mark.apache, pytest.mark.xdist_group("secured cluster")]

SAMPLES = "rocpca-rocpca-samples"
INCIDENTS = "rocpca-rocpca-incidents"
SIGNALS, BOARD = "rocpca-rocpca-signals", "rocpca-rocpca-board"
STREAM = interleaved(["pump"], 10)
# The manual's table, with what the error says when each is missing.
PERMISSIONS = {
    ("READ", "TOPIC", "in"): "Read on topic in",
    ("WRITE", "TOPIC", "out"): "Write on topic out",
    ("CREATE", "TOPIC", "out"): "Create on topic out",
    ("WRITE", "TOPIC", INCIDENTS): f"Write on topic {INCIDENTS}",
    ("CREATE", "TOPIC", INCIDENTS): f"Create on topic {INCIDENTS}",
    **{
        (operation.upper(), "TOPIC", topic): f"{operation} on topic {topic}"
        for topic in (CHECKPOINTS, SIGNALS, BOARD)
        for operation in ("Read", "Write", "Create")
    },
    ("READ", "GROUP", "rocpca"): "Read on group rocpca",
    ("WRITE", "TRANSACTIONAL_ID", "rocpca:*"): "Write on transactional ids with the prefix rocpca:",
}
FOR_SAMPLES = {
    ("READ", "TOPIC", SAMPLES): f"Read on topic {SAMPLES}",
    ("WRITE", "TOPIC", SAMPLES): f"Write on topic {SAMPLES}",
    ("CREATE", "TOPIC", SAMPLES): f"Create on topic {SAMPLES}",
}


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    find_program("java")
    find_program("mvn")
    with SecuredKafka(tmp_path_factory.mktemp("keys")) as kafka:
        yield kafka


@pytest.fixture
def broker(secured):
    yield secured
    with Cluster(secured.address) as cluster:
        cluster.empty()


@pytest.fixture
def user(cluster):
    cluster.create("in")
    cluster.feed("in", STREAM)
    return uuid.uuid4().hex


@pytest.fixture
def start_as(broker, cluster, start, user):
    """Starts a service that signs in with SCRAM, and has these permissions."""

    def start_with(permissions, kafka=None, **settings):
        login = broker.sign_up(cluster, user) | (kafka or {})
        allow(cluster, user, permissions)
        return start(bootstrap_servers=(broker.listener("SCRAM"),), kafka=login, **settings)

    return start_with


def test_the_manuals_permissions_suffice_and_the_password_shows_nowhere(broker, cluster, user):
    options = broker.sign_up(cluster, user)
    allow(cluster, user, PERMISSIONS)
    flags = [word for option in options.items() for word in ("--kafka", "=".join(option))]
    flags += ["--exactly-once", "--log-level", "debug"]
    with ServiceProcess(broker.listener("SCRAM"), *flags) as service:
        service.until(lambda: cluster.committed() == 10)
        page = service.get("/metrics")[1]
        assert service.stop() == 0
        assert "Authenticated" in service.log
        assert "horse" not in service.log + page
    assert not cluster.group().members


@pytest.mark.parametrize("missing", PERMISSIONS, ids="-".join)
def test_each_permission_is_needed_and_named(start_as, missing):
    error = start_as(PERMISSIONS.keys() - {missing}, exactly_once=True).failure()
    assert isinstance(error, BrokerError)
    assert f"the permission {PERMISSIONS[missing]} is missing" in str(error)
    assert "no progress" not in str(error)
    if missing[0] == "CREATE":
        assert f"--create --topic {missing[2]} --partitions" in str(error)


@pytest.mark.parametrize("missing", FOR_SAMPLES, ids="-".join)
def test_each_permission_for_samples_is_needed_and_named(start_as, missing):
    granted = {*PERMISSIONS, *FOR_SAMPLES} - {missing}
    error = start_as(granted, formats=FormatSettings(interval=1)).failure()
    assert f"the permission {FOR_SAMPLES[missing]} is missing" in str(error)


def test_a_topic_that_may_be_seen_but_not_read_is_named(start_as):
    granted = PERMISSIONS.keys() - {("READ", "TOPIC", "in")} | {("DESCRIBE", "TOPIC", "in")}
    assert "the permission Read on topic in is missing" in str(start_as(granted).failure())


def test_describe_configs_is_needed_only_for_small_messages(cluster, start_as):
    cluster.create(CHECKPOINTS, 1, {"cleanup.policy": "compact", "max.message.bytes": "600"})
    with pytest.raises(BrokerError, match="MessageSizeTooLarge"):
        start_as(PERMISSIONS).answered(10).stop()
    start_as({("DESCRIBE_CONFIGS", "TOPIC", CHECKPOINTS)}).answered(10).stop()


def test_a_wrong_password_is_named_without_a_wait(start_as):
    forever = {"sasl_plain_password": "wrong", "bootstrap_timeout_ms": "3600000"}
    error = start_as(PERMISSIONS, forever, broker_timeout=3600).failure()
    assert isinstance(error, BrokerError)
    assert "the broker refuses the user name or the password" in str(error)


def test_a_mechanism_that_the_broker_lacks_is_named(start_as):
    error = start_as(PERMISSIONS, {"sasl_mechanism": "PLAIN"}).failure()
    assert "UnsupportedSaslMechanismError" in str(error)


@pytest.mark.parametrize(
    ("login", "cause"),
    [
        ({"sasl_plain_password": "wrong"}, "refuses the user name or the password"),
        ({"sasl_mechanism": "PLAIN"}, "UnsupportedSaslMechanismError"),
    ],
)
def test_a_refusal_is_named_even_if_the_broker_has_hung_up_before_it_is_read(
    start_as, monkeypatch, login, cause
):
    receive = KafkaSSLTransport._sock_recv
    monkeypatch.setattr(KafkaSSLTransport, "_sock_recv", lambda it: time.sleep(0.3) or receive(it))
    assert cause in str(start_as(PERMISSIONS, login).failure())


def test_a_client_certificate_signs_in_and_none_does_not(broker, cluster, start, user, tmp_path):
    mutual = {"bootstrap_servers": (broker.listener("MUTUAL"),)}
    trusting = {"security_protocol": "SSL", "ssl_cafile": broker.authority}
    error = start(kafka=trusting, broker_timeout=5, **mutual).failure()
    assert "certificate" in str(error)

    allow(cluster, f"CN={user}", PERMISSIONS)
    signed = {"ssl_certfile": certificate(tmp_path / "user.pem", user, broker.authority)}
    start(kafka=trusting | signed, exactly_once=True, **mutual).answered(10).stop()


def test_a_certificate_that_is_not_trusted_is_named_as_the_cause(broker, start):
    secure = {"bootstrap_servers": (broker.listener("MUTUAL"),), "broker_timeout": 5}
    error = start(kafka={"security_protocol": "SSL"}, **secure).failure()
    assert isinstance(error, BrokerError)
    assert "certificate verify failed" in str(error)


def test_a_throttled_producer_does_not_spin(broker, cluster, start, user, monkeypatch, caplog):
    turns, run_once = [], Sender.run_once
    monkeypatch.setattr(Sender, "run_once", lambda sender: turns.append(run_once(sender)))
    caplog.set_level(logging.DEBUG, "rocpca_connectors._kafka.client_log")
    quota = ["--alter", "--add-config", "producer_byte_rate=20000", "--client", user]
    command = [*JAVA, "-cp", class_path(), "org.apache.kafka.tools.ConfigCommand", *quota]
    subprocess.run([*command, "--bootstrap-server", broker.address], check=True)
    service = start(kafka={"client_id": user}).answered(10)
    cluster.feed("in", interleaved(["pump"], 1200))
    turns.clear()
    started = time.monotonic()
    service.answered(1210)
    assert "ProduceResponse throttled" in caplog.text
    assert len(turns) / (time.monotonic() - started) < 200


def test_secrets_are_taken_out_of_what_the_client_says(caplog):
    caplog.set_level(logging.DEBUG, "rocpca_connectors")
    options = {"security_protocol": "SSL", "ssl_password": PASSWORD}
    options["proxy_url"] = "socks5://me:p%40ss@proxy:1080"
    with Clients(ClusterSettings(input_topic=("in",), kafka=options)) as clients:
        logging.getLogger("kafka.net").error("Connection failed: %r, p@ss", PASSWORD)
        explained = clients.explain(KafkaTimeoutError(options["proxy_url"]))
    assert explained == (
        "socks5://me:[secret]@proxy:1080 (the last connection failed with '[secret]', [secret])"
    )
    assert "kafka.net: Connection failed: '[secret]', [secret]" in caplog.messages
