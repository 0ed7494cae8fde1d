"""A made-up fleet on a board, a desk that notes its commands, and requests to their server."""

import json
import os
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from http.client import HTTPConnection
from typing import NamedTuple
from unittest import mock

import msgspec
import numpy as np

from rocpca_connectors._board.board import Board
from rocpca_connectors._board.desk import UnavailableError
from rocpca_connectors._board.posts import (
    Band,
    ListedEntity,
    PageMember,
    PagePost,
    Post,
    Roster,
    Series,
    SeriesReply,
)
from rocpca_connectors._console.server import Server
from rocpca_connectors._metrics.service import ServiceMetrics
from rocpca_connectors._metrics.settings import MetricsSettings

TOKEN = "a-token-for-tests"
SIGNED = {"Authorization": f"Bearer {TOKEN}"}
NOW = datetime(2024, 5, 6, 7, tzinfo=UTC).timestamp()
MINUTE = 60
ROLES = ("web", "db", "cache", "queue")


def iso(seconds):
    return datetime.fromtimestamp(seconds, UTC).isoformat().replace("+00:00", "Z")


def incident(name, entity, start, n_rows=10, *, is_open=False, feature="app.latency", **fields):
    """A feature that errs by 5 at most rises from 95 to 160, with a row each minute."""
    rows = range(-40, n_rows + 5 * (not is_open))
    values = [(160 if 0 <= row < n_rows else 95) + (7 * row) % 11 - 5 for row in rows]
    return {
        "schema": 1,
        "event": "opened" if is_open else "closed",
        "incident": name,
        "entity": entity,
        "labels": {},
        "started": iso(start),
        "opened": iso(start + MINUTE),
        "ended": None if is_open else iso(start + (n_rows - 1) * MINUTE),
        "outcome": None if is_open else "recovered",
        "rows": n_rows,
        "severity": 30,
        "peak_score": 0.8,
        "summary": f"{feature} rose to 160, where 95 was expected",
        "causes": [
            {"feature": feature, "share": 0.9, "kind": "high", "value": 160, "expected": 95}
        ],
        "evidence": {
            "times": [iso(start + row * MINUTE) for row in rows],
            "features": {feature: {"values": values, "expected": [95] * len(values)}},
        },
        **fields,
    }


def page(name, incidents, **fields):
    origin = incidents[0]
    return {
        **{key: origin[key] for key in ("schema", "event", "started", "opened", "ended")},
        **{key: origin[key] for key in ("labels", "summary", "causes")},
        "page": name,
        "severity": max(each["severity"] for each in incidents),
        "n_entities": len({each["entity"] for each in incidents}),
        "entities": [each["entity"] for each in incidents[:100]],
        "incidents": [each["incident"] for each in incidents[:100]],
        **fields,
    }


def _live(incident):
    return [] if incident["event"] == "closed" else [incident["incident"]]


class NotingDesk:
    def __init__(self):
        self.board, self.sent, self.queries = Board(), [], []
        self.now, self.trouble = NOW, None
        self.board.complete()

    def post_incidents(self, *records):
        for record in records:
            self._post(f"incident:{record['incident']}", record)

    def post_page(self, name, incidents, **fields):
        self.post_incidents(*incidents)
        members = [
            PageMember(it["entity"], it["incident"], it["severity"], _live(it)) for it in incidents
        ]
        self._post(f"page:{name}", PagePost(page(name, incidents, **fields), members, {}))

    def post_roster(self, entities, **fields):
        self.entities = entities
        self._post("roster:in-0/0", Roster("in-0", entities, **fields))

    def _post(self, key, value):
        self.board.post(Post(key.encode(), msgspec.json.encode(value)))

    def send(self, commands):
        if self.trouble:
            raise UnavailableError(self.trouble)
        self.sent += commands

    def series(self, query):
        """Of 300 rows, the last 10 of app.latency are high. Its peers' are not."""
        if self.trouble:
            raise UnavailableError(self.trouble)
        self.queries.append(query)
        times = [self.now - MINUTE * row for row in range(300, 0, -1)]
        usual = 95 + np.arange(300) * 7 % 11 - 5.0
        high = usual + 65 * (np.arange(300) >= 290)
        peers = Band(times, [88.0] * 300, [104.0] * 300)
        every = [
            Series("app.latency", 20.0, False, high.tolist(), [95.0] * 60, peers),
            Series("net.bytes", 0.4, True, (1e4 * usual).tolist(), [95e4] * 60),
        ]
        wanted = [it for it in every if it.feature in (query.features or [it.feature])]
        found = [it for it in wanted if query.search in it.feature]
        return SeriesReply(len(every), len(found), list(range(300)), times, found)


def fleet(n_entities=60, n_past=20, now=NOW):
    """A quiet fleet, with mild incidents in the last day."""
    desk, random = NotingDesk(), np.random.default_rng(0)
    desk.now = now
    roles = [ROLES[max(number % 8 - 4, 0)] for number in range(n_entities)]
    desk.post_roster(
        [
            ListedEntity(f"{role}-{number}", "ok", {"role": role, "host": str(number)})
            for number, role in enumerate(roles)
        ]
    )
    for number in range(n_past):
        entity = desk.entities[random.integers(n_entities)]
        start = now - MINUTE * int(random.integers(60, 1440))
        fields = {"labels": entity.labels, "severity": int(random.integers(5, 50))}
        desk.post_incidents(incident(f"in:0:{number}:0", entity.entity, start, **fields))
    return desk


def storm(desk):
    """One cause on 30 web servers, of which web-3 was the first, and a lesser one on db-5."""
    web = [it for it in desk.entities if it.labels["role"] == "web"][:30]
    web.insert(0, web.pop(3))
    start = desk.now - 10 * MINUTE
    incidents = [
        incident(
            f"in:1:{n}:0", it.entity, start + n, is_open=True, severity=87 - n, labels=it.labels
        )
        for n, it in enumerate(web)
    ]
    summary = "app.latency rose to 160 on 30 of 39 hosts, where 95 was expected"
    desk.post_page("p/web", incidents, summary=summary, labels={"role": "web"})
    alone = incident("in:2:0:0", "db-5", start, is_open=True, severity=62, feature="disk.await")
    desk.post_page("p/db", [alone])
    for entity in [*web, desk.entities[5]]:
        entity.status = "incident"
    desk.post_roster(desk.entities)
    return desk


@contextmanager
def serving(desk, token=TOKEN, listens_on_loopback=True, **settings):
    """It always listens on loopback, though it can be made to believe otherwise."""
    chosen = MetricsSettings(metrics_port=0, **settings)
    with mock.patch.dict(os.environ, ROCPCA_CONSOLE_TOKEN=token or ""):
        if listens_on_loopback:
            server = Server(ServiceMetrics(chosen), chosen, desk)
        else:
            with mock.patch("rocpca_connectors._console.access._is_loopback", return_value=False):
                server = Server(ServiceMetrics(chosen), chosen, desk)
    with server:
        yield server


class Reply(NamedTuple):
    status: int
    body: bytes
    headers: object

    @property
    def json(self):
        return json.loads(self.body)


def ask(server, route, body=None, **headers):
    """GET the route, or POST a body to it."""
    if isinstance(body, dict):
        body, headers = json.dumps(body), {"Content-Type": "application/json", **headers}
    with closing(HTTPConnection("127.0.0.1", server.port, timeout=60)) as connection:
        connection.request("GET" if body is None else "POST", route, body, headers)
        reply = connection.getresponse()
        return Reply(reply.status, reply.read(), reply.headers)
