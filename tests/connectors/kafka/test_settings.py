"""The service's own settings, and those that it passes to the client."""

import ssl

import pytest

from rocpca_connectors._cli.main import main
from rocpca_connectors._errors import SettingError
from rocpca_connectors._kafka.options import parse_options
from rocpca_connectors._kafka.settings import LEGAL_NAME, ServiceSettings

USUAL = {"input_topic": ("in",), "output_topic": "out"}
SASL = {"security_protocol": "SASL_SSL", "sasl_mechanism": "plain", "sasl_plain_username": "me"}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"input_topic": ()}, "input_topic is required"),
        ({"output_topic": None}, "output_topic is required"),
        ({"input_topic": ("in", "out")}, "out is also an input topic"),
        ({"input_topic": ("a b",)}, "input_topic must be 1 to 249 letters"),
        ({"output_topic": "rocpca-rocpca-checkpoints"}, "holds the checkpoints"),
        ({"incident_topic": "in"}, "in is also an input topic"),
        ({"incident_topic": "out"}, "must differ from output_topic"),
        ({"input_topic": ("rocpca-rocpca-samples",)}, "samples are regrouped"),
        ({"replication_factor": 0}, "replication_factor must be from 1"),
        ({"bootstrap_servers": ()}, "at least one broker"),
        ({"bootstrap_servers": ("broker:99999",)}, "must be HOST:PORT"),
        ({"bootstrap_servers": ("kafka://me:hunter2@broker:9092",)}, "no scheme or user$"),
        ({"group_id": " "}, "group_id must be printable"),
        ({"checkpoint_seconds": float("nan")}, "checkpoint_seconds must be above 0"),
        ({"broker_timeout": float("inf")}, "broker_timeout must be from 1"),
    ],
)
def test_a_bad_setting_is_refused_with_its_cause(changes, cause):
    with pytest.raises(ValueError, match=cause):
        ServiceSettings(**USUAL | changes)


def test_each_group_has_a_legal_checkpoint_topic_of_its_own():
    groups = ["a b", "a/b", "a-b", "ä-b", "x" * 300, "x" * 301]
    topics = {ServiceSettings(**USUAL, group_id=group).checkpoint_topic for group in groups}
    assert len(topics) == len(groups)
    assert all(map(LEGAL_NAME.fullmatch, topics))


@pytest.mark.parametrize(
    ("given", "parsed"),
    [
        ({"session.timeout.ms": "9000"}, {"session_timeout_ms": 9000}),
        ({"check-crcs": "False"}, {"check_crcs": False}),
        ({"send_buffer_bytes": "4096"}, {"send_buffer_bytes": 4096}),
        ({"client_id": "007"}, {"client_id": "007"}),
        ({"compression_type": "none"}, {"compression_type": None}),
        ({"api_version": "3.6"}, {"api_version": (3, 6)}),
        ({"acks": "all", "enable.auto.commit": "false"}, {}),
        (
            SASL | {"sasl_plain_password": "0123"},
            SASL | {"sasl_mechanism": "PLAIN", "sasl_plain_password": "0123"},
        ),
    ],
)
def test_client_settings_get_the_types_that_the_client_takes(given, parsed):
    assert parse_options(given) == parsed


def test_an_object_comes_from_the_function_that_is_named():
    given = {"security_protocol": "ssl", "ssl_context": "ssl:create_default_context"}
    assert isinstance(parse_options(given)["ssl_context"], ssl.SSLContext)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"enable_auto_commit": "true"}, "committed before their results"),
        ({"acks": "1"}, "a confirmed result could be lost"),
        ({"isolation.level": "read_uncommitted"}, "aborted messages"),
        ({"enable_idempotence": "false"}, "repeat or reorder"),
        ({"transactional_id": "mine"}, "each partition its own"),
        ({"group_id": "other"}, "use --group-id"),
        ({"sesion_timeout_ms": "1"}, "did you mean session_timeout_ms"),
        ({"linger_ms": "soon"}, "whole number"),
        ({"max_poll_records": "0"}, "at least 1"),
        ({"selector": "epoll"}, "takes a Python object"),
        ({"security_protocol": "TLS"}, "one of PLAINTEXT, SSL"),
        ({"security_protocol": "SSL", "ssl_cafile": "absent.pem"}, "a file that exists"),
        ({"sasl_plain_username": "me"}, "no effect unless security_protocol has SASL"),
        (SASL, "needs --kafka sasl_plain_password"),
    ],
)
def test_a_bad_client_setting_is_refused_with_its_cause(given, cause):
    with pytest.raises(SettingError, match=cause):
        parse_options(given)


@pytest.mark.parametrize(
    "flags",
    [
        ("--output-topic", "in"),
        ("--kafka", "acks=0"),
        ("--kafka", "sasl_plain_pasword=hunter2"),
        ("--kafka", "sasl_plain_password:hunter2"),
        ("--kafka", "sasl_plain_password:hunter2=="),
        ("--kafka", "fetch_max_wait_ms=99000"),
        ("--kafka", "group_instance_id=a b"),
        ("--kafka", "heartbeat_interval_ms=99000"),
    ],
)
def test_the_command_refuses_in_one_line_that_quotes_no_secret(cluster, capsys, flags):
    cluster.create("in")
    usual = ["--bootstrap-servers", cluster.address, "--input-topic", "in", "--output-topic", "out"]
    code = main(["serve", *usual, "--metrics-port", "0", "--log-level", "error", *flags])
    (line,) = capsys.readouterr().err.splitlines()
    assert code == SettingError.exit_code, line
    assert "hunter2" not in line


def test_a_topic_that_is_named_twice_is_read_once():
    settings = ServiceSettings(**USUAL | {"input_topic": ("in", "more", "in")})
    assert settings.input_topic == ("in", "more")
