"""An operator's command, as bytes and inside a pipeline."""

from dataclasses import replace

import orjson
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rocpca_connectors._pipeline.commands import Command
from rocpca_stream._online.settings import DetectorSettings
from tests.connectors.pipeline.fuzzing import edited
from tests.connectors.pipeline.streams import START, Rig, machine, messages_of, rounded

USUAL = DetectorSettings()
TWICE = messages_of(machine(1300, fault=[*range(600, 700), *range(1100, 1200)]), "pump")
MUTE = Command("mute", "pump", start=START + 590, end=START + 720)


def outcomes(rig):
    return [record["outcome"] for record in rig.incidents]


def after(messages, detector=USUAL, **settings):
    rig = Rig(detector, **settings)
    rig.process(messages)
    return rig


@pytest.mark.parametrize(
    ("command", "data"),
    [
        (
            Command("fault", "pümp", "in:0:7:0"),
            b'{"schema":1,"kind":"fault","entity":"p\\u00fcmp","incident":"in:0:7:0",'
            b'"start":null,"end":null}',
        ),
        (
            Command("mute", None, start=10.5, end=20.0),
            b'{"schema":1,"kind":"mute","entity":null,"incident":null,"start":10.5,"end":20.0}',
        ),
    ],
)
def test_schema_1_stays_as_it_is(command, data):
    """Words lie in topics, so each later release must read these bytes."""
    assert (Command.from_bytes(data), command.to_bytes()) == (command, data)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"\xff", "JSON"),
        (b"[]", "an object"),
        (b'{"schema":3,"kind":"reset","entity":"a"}', "schema 3"),
        (b'{"schema":1,"kind":"nap","entity":"a"}', "one of normal"),
        (b'{"schema":1,"kind":"reset","entity":7}', "entity is text"),
        (b'{"schema":1,"kind":"reset","entity":"\\ud800"}', "Unicode"),
        (b'{"schema":1,"kind":"mute","entity":"a"}', "needs an end"),
        (b'{"schema":1,"kind":"mute","entity":"a","end":NaN}', "a time"),
        (b'{"schema":1,"kind":"mute","entity":"a","start":2,"end":1}', "before it starts"),
        (b'{"schema":1,"kind":"fault","entity":"a","end":1}', "only a mute"),
    ],
)
def test_what_is_no_word_is_refused_with_the_cause(data, cause):
    with pytest.raises(ValueError, match=cause):
        Command.from_bytes(data)


@given(st.data())
def test_any_word_that_is_read_can_be_obeyed_and_saved(data):
    try:
        command = Command.from_bytes(orjson.dumps(data.draw(edited(orjson.loads(MUTE.to_bytes())))))
    except (ValueError, orjson.JSONEncodeError):
        return
    rig = after(TWICE[:2])
    assert rig.pipeline.apply(command) == ([], [], [])
    rig.pipeline.load(rig.pipeline.to_bytes())


def test_without_a_word_both_faults_page():
    assert outcomes(after(TWICE)) == [None, "recovered", None, "recovered"]


def test_normal_closes_the_incident_and_the_like_pages_no_more():
    rig = after(TWICE[:680])
    rig.tell("normal", "pump")
    assert not any(result["incident"] for result in rig.results(TWICE[680:]))
    assert (outcomes(rig), rig.heard.words) == ([None, "marked_normal"], ["normal"])
    assert rig.incidents[1]["causes"][0]["feature"] == "heat"


def test_a_closed_incident_is_marked_by_its_id():
    rig = after(TWICE[:900])
    rig.tell("normal", "pump", rig.incidents[0]["incident"])
    rig.process(TWICE[900:])
    assert outcomes(rig) == [None, "recovered"]


def test_a_fault_is_never_accepted():
    messages = messages_of(machine(1000, fault=range(600, 1000)), "pump")
    rig = after(messages[:650], replace(USUAL, regime_rows=100))
    rig.tell("fault", "pump")
    assert rig.results(messages[650:])[-1]["incident"] == rig.incidents[0]["incident"]
    assert outcomes(rig) == [None]


def test_a_reset_closes_the_incident_and_drops_the_model():
    rig = after(TWICE[:680])
    rig.tell("reset", "pump")
    assert (outcomes(rig), rig.heard.removals) == ([None, "reset"], [("pump", "reset")])
    assert rig.results(TWICE[680:681])[0]["status"] == "warming"


@pytest.mark.parametrize(
    "command", [("normal", "fan"), ("reset", "fan"), ("fault", "pump", "a:0:0")]
)
def test_a_word_on_what_is_unknown_changes_nothing(command, caplog):
    rig = after(TWICE[:680])
    before = rig.pipeline.to_bytes()
    rig.tell(*command)
    assert (rig.pipeline.to_bytes(), outcomes(rig), rig.heard.words) == (before, [None], [])
    assert ("has no recent incident a:0:0" in caplog.text) == ("pump" in command)


@pytest.mark.parametrize("given_at", [0, 500], ids=["before its entity", "after"])
@pytest.mark.parametrize("cuts", [(), range(80, 230), (95, 650)])
def test_in_a_mute_nobody_is_paged_and_nothing_is_learned(given_at, cuts):
    rig = after(TWICE[:given_at])
    rig.pipeline.apply(MUTE)
    rig.pipeline.load(rig.pipeline.to_bytes())
    results = rig.results(TWICE[given_at:], cuts)
    muted = [each for each in results if each.get("muted")]
    assert [each["source"]["offset"] for each in muted] == list(range(590, 720))
    assert {(each["status"], each["threshold"], each["incident"]) for each in muted} == {
        ("ok", 1.0, None)
    }
    assert muted[50]["score"] > results[-1]["threshold"]
    opened, _ = rig.incidents
    assert 1100 <= int(opened["incident"].split(":")[2]) < 1110


def test_a_mute_outlives_a_reset_and_a_later_one_replaces_it():
    rig = after(TWICE[:5])
    rig.tell("mute", "pump", end=START + 1000)
    rig.tell("reset", "pump")
    assert rig.results(TWICE[5:6])[0]["muted"]
    rig.tell("mute", "pump", end=START)
    assert "muted" not in rig.results(TWICE[6:7])[0]


def test_mutes_that_wait_for_their_entities_are_bounded():
    rig = Rig(max_entities=2)
    for name in ("pump", "fan", "valve"):
        rig.tell("mute", name, end=START + 1000)
    results = rig.results([*messages_of(machine(1), "valve"), *messages_of(machine(1), "pump")])
    assert ["muted" in each for each in results] == [True, False]


@pytest.mark.parametrize(
    "command", [*(Command(k, "pump") for k in ("normal", "fault", "reset")), MUTE]
)
def test_a_word_survives_a_silent_replay_and_a_restart(command, caplog):
    live, replayed, restarted = after(TWICE[:650]), after(TWICE[:650]), Rig(USUAL)
    live.pipeline.apply(command)
    caplog.set_level("INFO")
    caplog.clear()
    replayed.pipeline.replay_command(command)
    assert (replayed.heard.words, replayed.heard.removals, caplog.messages) == ([], [], [])
    restarted.pipeline.load(replayed.pipeline.to_bytes())
    live.incidents.clear()
    assert restarted.results(TWICE[650:]) == rounded(live.results(TWICE[650:]))
    assert restarted.incidents == live.incidents
