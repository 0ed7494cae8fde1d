"""Signing in to a real Prometheus, and a stand-in for what other servers and proxies do."""

import json
from pathlib import Path

import pytest

from benchmarks.prometheus_rig import Prometheus
from rocpca_connectors._errors import SettingError
from rocpca_connectors._prometheus.client import (
    PAUSES,
    Client,
    RefusedError,
    TooLargeError,
    UnavailableError,
)
from tests.connectors.kafka.secured import certificate
from tests.connectors.prometheus.rig import Stub, flags

PASSWORD, BCRYPT = "correct horse", "$2b$04$WhIQUQZ4lr2qVueYPaIDPeFCffYkxYRUlbKiRPzh1QR8Iunj/1EnS"
GOOD = 200, b'{"status":"success","data":[1]}'


def test_a_private_authority_a_certificate_and_a_password(rocpca, folder, monkeypatch):
    authority = certificate(folder / "authority.pem", "authority")
    own, user = (certificate(folder / f"{name}.pem", name, authority) for name in ("own", "user"))
    tls = {"cert_file": own, "key_file": own, "client_ca_file": authority}
    tls["client_auth_type"] = "RequireAndVerifyClientCert"
    web = {"tls_server_config": tls, "basic_auth_users": {"me": BCRYPT}}
    with Prometheus(folder, web=web) as server:

        def inspect(**access):
            options = [f"--prometheus-access={key}={text}" for key, text in access.items()]
            done = rocpca("inspect", *flags(server.url), *options, "--log-level", "debug")
            assert "horse" not in done.out + done.err
            return done.code, done.out + done.err

        access = {}
        for more, words in [
            ({}, "certificate verify failed"),
            ({"ca_file": authority}, server.url),
            ({"cert_file": user}, "refused the login"),
            ({"username": "me", "password": "wrong horse"}, "refused the login"),
        ]:
            code, said = inspect(**(access := access | more))
            assert (code, words in said) == (4, True), said
        del access["password"]
        Path("secret").write_text(PASSWORD + "\n")
        assert inspect(**access, password_file="secret")[0] == 0
        monkeypatch.setenv("ROCPCA_PROMETHEUS_ACCESS_PASSWORD", PASSWORD)
        assert inspect(**access)[0] == 0


def test_a_token_is_read_anew_and_a_tenant_is_named():
    with Stub(lambda _: GOOD) as stub:
        client = Client(f"{stub.url}/prometheus/", {"token_file": "token", "tenant": "blue"})
        for token in ("one", "two"):
            Path("token").write_text(token + "\n")
            client.ask("query", {"query": "up"})
        Client(stub.url, {"tenant": "red", "tenant_header": "THANOS-TENANT"}).ask("metadata")
    first, second, third = stub.requests
    assert [it.headers["Authorization"] for it in stub.requests] == [
        "Bearer one",
        "Bearer two",
        None,
    ]
    assert (first.path, first.headers["X-Scope-OrgID"]) == ("/prometheus/api/v1/query", "blue")
    assert second.body == b"query=up&partial_response=false&deny_partial_response=1"
    assert third.headers["THANOS-TENANT"] == "red"


def test_a_redirect_is_not_followed():
    with Stub(lambda _: GOOD) as other:
        redirect = 307, b"", ("Location", f"{other.url}/login?key=secret")
        with Stub(lambda _: redirect) as stub, pytest.raises(RefusedError, match=r"/login$"):
            Client(stub.url, {"token": "secret"}).ask("metadata")
    assert not other.requests


def test_no_error_repeats_a_secret():
    def echo(request):
        return 400, json.dumps(
            {"status": "error", "error": request.headers["Authorization"]}
        ).encode()

    with Stub(echo) as stub:
        for access in ({"token": "secret"}, {"username": "me", "password": "secret"}):
            with pytest.raises(RefusedError, match=r"400: B\w+ \.\.\.$"):
                Client(stub.url, access).ask("metadata")
        with pytest.raises(SettingError, match=r"^the token has a character that no HTTP [a-z ]+$"):
            Client(stub.url, {"token": "sec\nret"}).ask("metadata")


def test_the_proxy_of_the_environment_is_used(monkeypatch):
    with Stub(lambda _: GOOD) as proxy, Stub(lambda _: GOOD) as stub:
        monkeypatch.setenv("http_proxy", proxy.url)
        for exempt in ("example", "127.0.0.1"):
            monkeypatch.setenv("no_proxy", exempt)
            Client(stub.url, {}).ask("metadata")
    assert [it.path for it in proxy.requests] == [f"{stub.url}/api/v1/metadata"]
    assert len(stub.requests) == 1


@pytest.mark.parametrize(
    "fault",
    [
        (200, b'{"status":"success","data":[],"warnings":["a store is down"]}'),
        (200, b'{"status":"success","data":[],"isPartial":true}'),
        (200, b'{"status":"success","data":['),
        (200, b'{"status":"success","data":[]}', ("Content-Length", 99)),
        (200, b"\x1f\x8bnot gzip", ("Content-Encoding", "gzip")),
        (429, b"slow down"),
        (503, b"Service Unavailable"),
    ],
)
def test_a_partial_reply_or_a_passing_fault_is_asked_for_again(fault):
    pauses, answers = [], iter([fault, GOOD])
    with Stub(lambda _: next(answers, fault)) as stub:
        client = Client(stub.url, {}, pauses.append)
        assert bytes(client.ask("metadata")) == b"[1]"
        with pytest.raises(UnavailableError):
            client.ask("metadata")
    assert pauses == [1, *PAUSES]


@pytest.mark.parametrize(
    ("answer", "error"),
    [
        ((503, b'{"status":"error","errorType":"timeout","error":"timed out"}'), TooLargeError),
        ((200, b"<html>Sign in</html>"), RefusedError),
    ],
)
def test_what_would_fail_again_is_not_repeated(answer, error):
    with Stub(lambda _: answer) as stub, pytest.raises(error):
        Client(stub.url, {}).ask("metadata")
    assert len(stub.requests) == 1
