"""Slow clients, large bodies and floods, against a server of the test's own."""

import socket
import threading
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack
from itertools import islice

from rocpca_connectors._console import connections
from rocpca_connectors._console.app import MOST_BODY_BYTES
from rocpca_connectors._console.workers import MOST_IN_HAND
from tests.connectors.console.rig import SIGNED, TOKEN, ask, fleet, serving

HALF_A_HEAD = b"GET /healthz HTTP/1.1\r\nHost: loc"
HALF_A_BODY = (
    b"POST /api/v1/commands HTTP/1.1\r\nHost: localhost\r\nContent-Length: 99\r\n"
    b"Authorization: Bearer %s\r\n\r\n{" % TOKEN.encode()
)


def begin(server, stack, request):
    client = stack.enter_context(socket.create_connection(("127.0.0.1", server.port), timeout=60))
    client.sendall(request)
    return client


def test_more_slow_clients_than_there_is_room_for_shut_out_nobody(monkeypatch):
    monkeypatch.setattr(connections, "PATIENCE_SECONDS", 600)
    with serving(fleet()) as server, ExitStack() as stack:
        first = begin(server, stack, HALF_A_HEAD)
        assert ask(server, "/healthz").status == 200  # so the first has been read
        for _ in range(connections.MOST_CONNECTIONS // 2 + 10):
            begin(server, stack, HALF_A_HEAD)
            begin(server, stack, HALF_A_BODY)
        for route in "/healthz", "/metrics", "/api/v1/pages":
            assert ask(server, route).status == 200
        assert first.recv(100).startswith(b"HTTP/1.1 408")


def test_a_request_that_never_ends_is_refused(monkeypatch, caplog):
    monkeypatch.setattr(connections, "PATIENCE_SECONDS", 0.3)
    with serving(fleet()) as server, ExitStack() as stack:
        for client in [begin(server, stack, part) for part in (b"", HALF_A_HEAD, HALF_A_BODY)]:
            assert client.recv(100).startswith(b"HTTP/1.1 408")
    assert not [record for record in caplog.records if record.levelname != "INFO"]


def test_a_large_body_is_refused_unread():
    desk = fleet()
    with serving(desk) as server, ExitStack() as stack:
        refusal = ask(server, "/api/v1/commands", b" " * 100 * MOST_BODY_BYTES, **SIGNED)
        assert refusal.status == 413
        assert refusal.json == {"detail": "a command has at most 65,536 bytes"}
        promised = begin(server, stack, HALF_A_BODY.replace(b"99", b"9" * 12))
        assert promised.recv(100).startswith(b"HTTP/1.1 413")
        assert ask(server, "/api/v1/commands", iter([b"{}"]), **SIGNED).status == 411
    assert not desk.sent


def test_a_flood_of_one_kind_is_turned_away_and_holds_up_no_other():
    desk, release, n_too_many = fleet(), threading.Event(), 5
    answer = desk.series
    desk.series = lambda query: release.wait(60) and answer(query)
    n_requests = MOST_IN_HAND + n_too_many
    with serving(desk) as server, ThreadPoolExecutor(n_requests) as clients:
        flood = [clients.submit(ask, server, "/api/v1/series?entity=a") for _ in range(n_requests)]
        for refused in islice(as_completed(flood), n_too_many):
            assert (refused.result().status, refused.result().headers["Retry-After"]) == (429, "1")
        for route in "/healthz", "/metrics", "/api/v1/incidents":
            assert ask(server, route).status == 200
        command = {"command": "mute", "entity": "web-1"}
        assert ask(server, "/api/v1/commands", command, **SIGNED).status == 202
        release.set()
        assert sum(each.result().status == 200 for each in flood) == MOST_IN_HAND
