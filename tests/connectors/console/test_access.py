"""Who is refused, and that a refusal gives nothing away and does nothing."""

import logging

import pytest

from rocpca_connectors._console.access import Access
from rocpca_connectors._errors import SettingError
from tests.connectors.console.rig import SIGNED, TOKEN, ask, fleet, serving, storm

COMMANDS, MUTE = "/api/v1/commands", {"command": "mute", "entity": "web-3"}
WRONG = {"Authorization": f"Bearer {TOKEN}x"}
READS = [
    *(f"/api/v1/{route}" for route in ("pages", "incidents", "entities", "overview", "timeline")),
    *("/api/v1/pages/p%2Fweb", "/api/v1/incidents/in:2:0:0", "/api/v1/series?entity=web-3"),
    "/openapi.json",
]


@pytest.fixture
def desk():
    return storm(fleet())


def statuses(server, **headers):
    return {ask(server, route, **headers).status for route in READS}


def test_on_loopback_anyone_reads_and_only_the_token_commands(desk):
    with serving(desk) as server:
        assert statuses(server) == {200}
        for headers in (
            {},
            WRONG,
            {"Authorization": f"Basic {TOKEN}"},
            {"Authorization": "Bearer é"},
        ):
            refusal = ask(server, COMMANDS, MUTE, **headers)
            assert (refusal.status, refusal.headers["WWW-Authenticate"]) == (401, "Bearer")
        assert not desk.sent
        assert ask(server, COMMANDS, MUTE, **SIGNED).status == 202


def test_without_the_variable_commands_are_off(desk):
    with serving(desk, token=None) as server:
        for headers in {}, SIGNED, {"Authorization": "Bearer "}:
            refusal = ask(server, COMMANDS, MUTE, **headers)
            assert (refusal.status, "ROCPCA_CONSOLE_TOKEN" in refusal.json["detail"]) == (403, True)
    assert not desk.sent


def test_on_another_address_reading_needs_the_token_and_the_probes_do_not(desk):
    with serving(desk, listens_on_loopback=False) as server:
        assert statuses(server) == statuses(server, **WRONG) == {401}
        assert statuses(server, Host="rocpca.monitoring.svc:9464", **SIGNED) == {200}
        assert ask(server, "/metrics").status == ask(server, "/healthz").status == 200
        page = ask(server, "/")
        assert (page.status, b"web-3" in page.body, TOKEN.encode() in page.body) == (200, 0, 0)
    with serving(desk, token=None, listens_on_loopback=False) as server:
        assert statuses(server) == statuses(server, **SIGNED) == {403}


@pytest.mark.parametrize(
    ("address", "is_open"),
    [("127.0.0.1", True), ("::1", True), ("0.0.0.0", False), ("::", False), ("192.0.2.1", False)],
)
def test_only_a_loopback_address_is_open_to_read(address, is_open):
    assert Access("a-name", address, None, TOKEN).is_open_to_read == is_open


def test_another_sites_page_can_neither_read_nor_command(desk):
    with serving(desk) as server:
        for foreign in (
            {"Origin": "https://other.example"},
            {"Origin": "null"},
            {"Origin": "http://127.0.0.1:1"},
            {"Host": "other.example"},
            {"Host": "127.0.0.1.other.example", "Origin": "http://127.0.0.1.other.example"},
        ):
            assert statuses(server, **foreign, **SIGNED) == {403}
            assert ask(server, COMMANDS, MUTE, **foreign, **SIGNED).status == 403
        assert not desk.sent
        assert ask(server, "/metrics", Host="other.example").status == 200
        for own in f"localhost:{server.port}", f"[::1]:{server.port}":
            assert statuses(server, Host=own, Origin=f"http://{own}") == {200}
        headers = ask(server, "/api/v1/pages").headers
        assert headers["Cross-Origin-Resource-Policy"] == "same-origin"
        assert "Access-Control-Allow-Origin" not in headers
        assert ask(server, "/").headers["Content-Security-Policy"] == "frame-ancestors 'none'"


def test_a_proxy_may_keep_or_change_the_host_and_the_path_of_the_external_url(desk):
    with serving(desk, external_url="https://Ops.example:443/tools/rocpca/") as server:
        for host in "ops.example", "127.0.0.1":
            for path in "", "/tools/rocpca":
                headers = {"Host": host, "Origin": "https://ops.example", **SIGNED}
                assert ask(server, path + COMMANDS, MUTE, **headers).status == 202
                assert ask(server, f"{path}/", Host=host).body.startswith(b"<!doctype html>")
        assert ask(server, "/tools/rocpca").headers["Location"] == "/tools/rocpca/"
        assert ask(server, "/tools/rocpca" + COMMANDS, MUTE).status == 401


def test_the_token_is_never_logged(desk, caplog):
    caplog.set_level(logging.DEBUG)
    with serving(desk, token=f"{TOKEN}\n") as server:
        assert ask(server, COMMANDS, MUTE, **SIGNED).status == 202
    assert f"the console is at {server.url}" in caplog.text
    assert TOKEN not in caplog.text
    with pytest.raises(SettingError, match=r"must be printable ASCII$"), serving(desk, token="é"):
        pass
