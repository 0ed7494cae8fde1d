import time
from contextlib import ExitStack
from urllib.parse import urlencode

import jsonschema
import pytest

from rocpca_connectors._board.board import Board
from rocpca_connectors._board.posts import ListedEntity
from rocpca_connectors._console import catalogue
from tests.connectors.console.rig import (
    MINUTE,
    NOW,
    SIGNED,
    NotingDesk,
    ask,
    fleet,
    incident,
    iso,
    serving,
    storm,
)


class Service:
    def __init__(self, server, desk):
        self.server, self.desk = server, desk

    def get(self, route, **query):
        return ask(self.server, f"/api/v1/{route}?{urlencode(query, doseq=True)}").json

    def tell(self, command, **fields):
        return ask(self.server, "/api/v1/commands", {"command": command, **fields}, **SIGNED)


@pytest.fixture
def serve(monkeypatch):
    monkeypatch.setattr(catalogue, "_MOST_FRESH_SECONDS", 1e-9)
    with ExitStack() as stack:
        yield lambda desk: Service(stack.enter_context(serving(desk)), desk)


@pytest.fixture
def service(serve):
    return serve(storm(fleet()))


def test_the_lists_give_the_latest_record_of_each_with_the_open_ones_first(service):
    assert [it["page"] for it in service.get("pages")["pages"]] == ["p/web", "p/db"]
    listed = service.get("incidents")["incidents"]
    severities, starts = (
        [it["severity"] for it in listed[:31]],
        [it["started"] for it in listed[31:]],
    )
    assert (severities, starts) == (sorted(severities)[::-1], sorted(starts)[::-1])
    closed = incident("in:2:0:0", "db-5", NOW - 10 * MINUTE)
    service.desk.post_incidents(closed)
    assert service.get("incidents", search="in:2:0:0")["incidents"] == [closed]
    assert "evidence" not in service.get("incidents", evidence=False)["incidents"][0]


def test_following_the_offsets_gives_every_item_once(service):
    names, offset = [], 0
    while offset is not None:
        reply = service.get("entities", limit=25, offset=offset)
        names, offset = names + [it["entity"] for it in reply["entities"]], reply["next_offset"]
    assert sorted(names) == sorted(it.entity for it in service.desk.entities)
    assert (names[0], reply["total"]) == ("web-3", 60)


def test_filters(service):
    for route, query, total in [
        ("incidents", {"state": "open"}, 31),
        ("incidents", {"state": "open", "label": "role=web", "min_severity": 80}, 8),
        ("incidents", {"label": ["role=web", "host=3"], "since": iso(NOW)}, 1),
        ("incidents", {"until": NOW - 11 * MINUTE}, 20),
        ("incidents", {"search": "DISK open"}, 1),
        ("incidents", {"entity": "web"}, 0),
        ("pages", {"entity": "web-8"}, 1),
        ("pages", {"state": "closed"}, 0),
        ("entities", {"status": "incident"}, 31),
        ("entities", {"search": "role=db"}, 7),
    ]:
        assert service.get(route, **query)["total"] == total, query


def test_a_bad_query_is_refused_by_name(service):
    for query in "limit=1001", "offset=-1", "state=new", "since=2024-05-06T07:00", "entiti=a":
        refusal = ask(service.server, f"/api/v1/incidents?{query}")
        assert (refusal.status, refusal.json["detail"][:5]) == (422, query[:5])
    assert ask(service.server, "/api/v1/pages/none").status == 404


def test_the_replies_fit_the_openapi_file(service):
    service.desk.entities[0].mute = None, time.time() + 600
    service.desk.post_roster(service.desk.entities)
    described = ask(service.server, "/openapi.json").json
    replies = {
        (name, "get", "200"): service.get(name) for name in ("pages", "incidents", "entities")
    }
    replies["commands", "post", "202"] = service.tell("mute", entity="web-*").json
    for (route, method, status), reply in replies.items():
        content = described["paths"][f"/api/v1/{route}"][method]["responses"][status]["content"]
        schema = {"$ref": content["application/json"]["schema"]["$ref"]}
        jsonschema.validate(reply, schema | {"components": described["components"]})


def test_a_command_says_what_it_matched(service):
    for fields, matched in [
        ({"entity": "web-3"}, 1),
        ({"entity": "db-*"}, 7),
        ({"labels": {"role": "db", "host": "1?"}}, 1),
        ({"entity": "not-yet"}, 0),
    ]:
        reply = service.tell("mute", until="2030-01-01T00:00Z", **fields)
        assert (reply.status, reply.json["matched"]) == (202, matched)
        assert (len(reply.json["entities"]), reply.json["until"]) == (
            matched,
            "2030-01-01T00:00:00Z",
        )
    assert [it.entity for it in service.desk.sent] == ["web-3", "db-*", "*", "not-yet"]


def test_a_command_for_a_page_goes_to_each_member_and_an_incident_names_its_entity(service):
    sent = service.desk.sent
    assert service.tell("normal", page="p/web").json["matched"] == len(sent) == 30
    assert (sent[0].kind, sent[0].entity, sent[0].incident) == ("normal", "web-3", "in:1:0:0")
    service.tell("mute", page="p/db")
    assert (sent[-1].entity, sent[-1].incident) == ("db-5", None)
    service.tell("fault", incident="in:2:0:0")
    assert (sent[-1].entity, sent[-1].incident) == ("db-5", "in:2:0:0")


def test_an_entity_whose_name_looks_like_a_pattern_stands_for_itself(service):
    service.desk.post_roster([*service.desk.entities, ListedEntity("*", "ok")])
    service.desk.post_page("p/star", [incident("in:9:0:0", "*", NOW, is_open=True)])
    for target in {"entity": "*"}, {"page": "p/star"}:
        assert service.tell("reset", **target).json["entities"] == ["*"]
    assert not any(it.is_pattern for it in service.desk.sent)


def test_a_bad_command_is_refused_with_its_cause_and_not_sent(service):
    for command, fields, status, words in [
        ("explode", {"entity": "a"}, 422, "command: "),
        ("reset", {}, 422, "give an entity"),
        ("reset", {"entiti": "a"}, 422, "entiti: "),
        ("reset", {"entity": "\ud800"}, 422, "nicode"),
        ("mute", {"entity": "a", "until": "soon"}, 422, "until must be"),
        ("normal", {"entity": "a", "until": "1h"}, 422, "only a mute"),
        ("normal", {"entity": "a", "page": "p/db"}, 422, "in place of"),
        ("normal", {"page": "none"}, 404, "no such page"),
    ]:
        refusal = service.tell(command, **fields)
        assert (refusal.status, words in refusal.json["detail"]) == (status, True), fields
    for body in b"{", b"[" * 50_000, b"\xff":
        headers = {"Content-Type": "application/json", **SIGNED}
        assert ask(service.server, "/api/v1/commands", body, **headers).status in (400, 422)
    assert not service.desk.sent
    service.desk.trouble = "the broker is away"
    assert service.tell("reset", entity="a")[:2] == (503, b'{"detail":"the broker is away"}')


def test_an_incident_has_its_band_its_page_and_its_reasons(service):
    told = service.get("incidents/in:1:0:0")
    assert (told["page"], told["charts"][0]["reach"]) == ("p/web", 5)
    assert "160 where 95 was expected, 13 times as far" in told["reasons"]["How far"]


def test_series_come_from_the_owner_with_the_newest_expectations_and_the_peers(service):
    [chart] = service.get("series", entity="web-3", feature="app.latency")["charts"]
    assert service.desk.queries[0].entity == "web-3"
    assert chart["expected"] == [None] * 240 + [95] * 60
    assert chart["peers"] == [[88] * 300, [104] * 300]


def test_the_headline_is_calm_only_if_something_is_watched_and_up_to_date(serve):
    desk = NotingDesk()
    desk.board = Board()
    service = serve(desk)

    def state():
        overview = service.get("overview")
        return overview["headline"], overview["mood"], [it["text"] for it in overview["notes"]]

    assert state()[:2] == ("Starting up", "unsure")
    desk.board.complete()
    assert state() == ("Nothing is being watched", "unsure", ["No row has arrived yet."])
    entities = [ListedEntity(f"new-{number}", "warming") for number in range(5)]
    entities += [ListedEntity("gone", "silent"), ListedEntity("was-muted", "ok", mute=(None, NOW))]
    entities += [ListedEntity("muted", "ok", mute=(None, time.time() + 600))]
    desk.post_roster(entities)
    notes = ["Silent: gone.", "Warming up: new-0, new-1, new-2 and 2 more.", "Muted: muted."]
    assert state() == ("All quiet", "calm", notes)
    desk.post_roster(entities, is_behind=True)
    assert state()[:2] == ("No open page so far", "unsure")
    assert "behind on in-0" in state()[2][0]


def test_the_timeline_goes_by_peers_or_else_by_the_label_that_makes_groups(service):
    def lanes():
        return {it["name"]: it["n_entities"] for it in service.get("timeline")["lanes"]}

    assert lanes() == {"role=web": 39, "role=db": 7, "role=cache": 7, "role=queue": 7}
    for number, entity in enumerate(service.desk.entities[:50]):
        entity.group = "ab"[number % 2]
    service.desk.post_roster(service.desk.entities)
    assert lanes() == {"a": 25, "b": 25, "others": 10}
    assert sum(len(it["bars"]) for it in service.get("timeline")["lanes"]) == 51


def test_the_timeline_of_a_backlog_ends_with_its_rows_and_a_current_one_does_not(serve, service):
    assert service.get("timeline")["end"] == pytest.approx(NOW, abs=MINUTE)
    assert serve(storm(fleet(now=time.time()))).get("timeline")["end"] is None
