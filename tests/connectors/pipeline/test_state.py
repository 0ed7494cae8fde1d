import gzip
from dataclasses import replace
from pathlib import Path

import orjson
import pytest

from rocpca_connectors._pipeline import state
from rocpca_stream import ROCPCADetector, StateError
from tests.connectors.pipeline.streams import (
    SMALL,
    START,
    Message,
    Rig,
    machine,
    message,
    messages_of,
    numbered,
)

FIXTURES = Path(__file__).parent / "fixtures"


@pytest.fixture(scope="module")
def saved():
    """Three entities, of which `pump` is in an incident."""
    rig = Rig()
    rig.process(numbered([message({"a": 1}, None), message({"a": 1}, "fan")]))
    rig.process(messages_of(machine(170, fault=range(150, 170)), "pump"))
    return rig.pipeline.to_bytes()


def resumed(name):
    """The files are never made again: each later release must open them as they are."""
    story = orjson.loads(gzip.decompress((FIXTURES / f"{name}.json.gz").read_bytes()))
    rig = Rig(**story["settings"])
    rig.pipeline.load((FIXTURES / f"{name}.state").read_bytes())
    messages = [Message(n, key.encode(), value.encode(), at) for n, key, value, at in story["next"]]
    return rig, messages, story


def rows_by_incident(results):
    incidents = [each["incident"] for each in results]
    return {
        name: [row for row, each in enumerate(incidents) if each == name]
        for name in set(incidents) - {None}
    }


def test_format_1_opens_and_goes_on_as_it_did_when_it_was_saved(caplog):
    rig, messages, story = resumed("format-1")
    results = rig.results(messages)
    # That release dropped the model of `fan` when all the clocks leapt, and this one keeps it.
    for each in story["results"]:
        if each["entity"] == "fan" and each["status"] == "warming":
            each["status"] = "ok"
    for field in ("entity", "status"):
        assert [each[field] for each in results] == [each[field] for each in story["results"]]
    # Each incident goes on past its fault's end. The quiet spell that closes it is today's.
    now, then = rows_by_incident(results), rows_by_incident(story["results"])
    assert now.keys() == then.keys()
    for incident in then:
        shared = min(len(now[incident]), len(then[incident]))
        assert (now[incident][:shared], shared > 15) == (then[incident][:shared], True)
    # The scores are today's scorer's, from a fit to the saved rows that counts as no refit.
    assert [each["model"] for each in results[:4]] == [3, 0, 3, 3]
    assert {each["contributions"][0]["feature"] for each in results[2:4]} == {"heat"}
    assert [list(removal) for removal in rig.heard.removals] == story["removals"][:1]
    assert "settings changed" not in caplog.text


@pytest.mark.parametrize("n_messages", [0, 3])
def test_an_incident_of_format_1_is_saved_again_and_closes_under_its_id(n_messages):
    rig, messages, story = resumed("format-1")
    rig.process(messages[:n_messages])
    rig.pipeline.load(rig.pipeline.to_bytes())
    rig.tell("normal", "pump")
    [closed] = rig.incidents
    assert closed["incident"] == story["results"][0]["incident"]
    assert (closed["outcome"], closed["opened"]) == ("marked_normal", "2023-11-14T22:15:50Z")
    assert [cause["feature"] for cause in closed["causes"]] == ["heat"] * bool(n_messages)


def test_format_2_opens_with_its_models_and_mutes(caplog):
    """`fan` was muted, and so was `spare`, which had sent no row."""
    rig, messages, story = resumed("format-2")
    results = rig.results(messages)
    assert [each.get("muted") for each in results] == [each["muted"] for each in story["results"]]
    assert {each["entity"] for each in results if each.get("muted")} == {"fan", "spare"}
    assert {each["entity"] for each in results if each["status"] == "warming"} == {"spare"}
    assert "settings changed" not in caplog.text


def test_an_incident_of_format_2_closes_with_the_evidence_that_was_saved():
    rig, messages, story = resumed("format-2")
    first, *_ = rig.results(messages)
    [now], [then] = rig.incidents, story["records"]
    for field in ("incident", "entity", "started", "opened", "outcome"):
        assert now[field] == then[field]
    assert now["summary"].startswith("heat rose to ")
    # From the next row on, what is expected is for today's scorer to say.
    n_saved = then["evidence"]["times"].index(first["timestamp"])
    for line in ("values", "expected"):
        lines = [record["evidence"]["features"]["heat"][line][:n_saved] for record in (now, then)]
        assert (lines[0], n_saved > 40) == (pytest.approx(lines[1], abs=0.005), True)


def test_format_2_remembers_a_closed_incident_for_a_mark():
    rig, _, story = resumed("format-2")
    closed = next(each for each in story["earlier_records"] if each["event"] == "closed")
    rig.tell("normal", closed["entity"], closed["incident"])
    assert rig.heard.words == ["normal"]


def test_format_3_opens_with_its_models_its_mute_and_its_open_incident():
    rig, messages, story = resumed("format-3")
    results = rig.results(messages)
    assert [each.get("muted") for each in results] == [each["muted"] for each in story["results"]]
    assert "warming" not in {each["status"] for each in results}
    [then] = story["records"]
    assert {field: rig.incidents[0][field] for field in then} == then


def test_a_loaded_state_saves_to_the_same_bytes(saved):
    rig = Rig()
    rig.pipeline.load(saved)
    assert rig.pipeline.to_bytes() == saved


def test_restored_entities_are_announced_with_the_time_of_their_incident(saved):
    rig = Rig()
    rig.pipeline.load(saved)
    rig.pipeline.announce()
    announced = [(each.name, each.detector.n_rows) for each in rig.heard.updates]
    assert announced == [(None, 1), ("fan", 1), ("pump", 170)]
    opened = rig.heard.updates[2].open_incidents()[0].course.opened.time
    [result] = rig.results([message(machine(1, fault=[0])[0], "pump")])
    assert opened == START + int(result["incident"].split(":")[2])


def test_changed_settings_are_logged_and_need_no_second_warm_up(saved, caplog):
    rig = Rig(replace(SMALL, window_size=100))
    rig.pipeline.load(saved)
    assert "window_size from 60 to 100" in caplog.text
    assert rig.results([message(machine(1, fault=[0])[0], "pump")])[0]["status"] == "anomaly"


def test_a_lower_cap_keeps_the_entities_that_were_heard_last(saved, caplog):
    rig = Rig(max_entities=2)
    rig.pipeline.load(saved)
    rig.pipeline.announce()
    assert [each.name for each in rig.heard.updates] == ["fan", "pump"]
    assert "max_entities to 2 and max_series to 1000000, which drops 1 of them" in caplog.text


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda data: b"", "not a saved state"),
        (lambda data: ROCPCADetector().to_bytes(), "not a saved state"),
        (lambda data: data[:-1], "damaged"),
        (lambda data: data[:-9] + bytes([data[-9] ^ 1]) + data[-8:], "checksum"),
        (lambda data: replace(state._ENVELOPE, version=4).seal({}, []), "format 4, newer"),
        (lambda data: state._ENVELOPE.seal({}, []), "damaged"),
    ],
)
def test_a_bad_state_is_refused_by_name_and_changes_nothing(saved, spoil, words):
    rig = Rig()
    rig.pipeline.load(saved)
    with pytest.raises(StateError, match=words):
        rig.pipeline.load(spoil(saved))
    assert rig.pipeline.to_bytes() == saved
