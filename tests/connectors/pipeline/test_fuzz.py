"""Every input gives a result or a named error. FUZZ_EXAMPLES=20000 makes a longer search."""

import json
import math
import os

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rocpca_connectors._ingest.columns import ColumnSettings
from rocpca_connectors._ingest.times import read_time
from rocpca_connectors._pipeline import state
from rocpca_stream import StateError
from tests.connectors.pipeline.fuzzing import edited, json_scalars, json_values, spliced
from tests.connectors.pipeline.streams import (
    FEATURES,
    Message,
    Rig,
    eventful_stream,
    machine,
    message,
    messages_of,
    numbered,
    rounded,
)

fuzz = settings(max_examples=int(os.environ.get("FUZZ_EXAMPLES", "150")))

names = st.sampled_from([*FEATURES, "time", "unit", "rocpca_reset", "a.b", "a", "b", "\ud800", ""])
rows = st.dictionaries(names, json_scalars | json_values(names), max_size=6)
documents = (rows | st.lists(rows, max_size=3) | json_values(names)).map(json.dumps).map(str.encode)
messages = st.builds(
    Message,
    offset=st.just(0),
    key=st.sampled_from([b"pump", b"pump", None]) | st.binary(max_size=3),
    value=st.one_of(documents, documents, spliced(documents), st.binary(), st.none()),
    timestamp=st.none() | st.integers(-1, 2**63 - 1),
)
columns = st.sampled_from(
    [
        ColumnSettings(),
        ColumnSettings(entity="unit", timestamp="time"),
        ColumnSettings(ignore=("a",), timestamp="time"),
        ColumnSettings(features=("heat", "a")),
    ]
)


def warm_state(messages):
    rig = Rig()
    rig.process(messages)
    return rig.pipeline.to_bytes()


@fuzz
@given(st.lists(messages, max_size=5).map(numbered), columns)
def test_any_message_is_answered_and_the_same_in_any_batch(pump_state, messages, columns):
    together, apart = Rig(columns=columns), Rig(columns=columns)
    for rig in together, apart:
        rig.pipeline.load(pump_state)
    results = together.results(messages)
    assert {result["source"]["offset"] for result in results} == set(range(len(messages)))
    for result in results:
        assert result["error"] if result["status"] == "invalid" else 0 <= result["score"] <= 1
    assert apart.results(messages, cuts=range(len(messages))) == rounded(results)
    apart.pipeline.load(together.pipeline.to_bytes())


@pytest.fixture(scope="module")
def pump_state():
    """Two rows short of a refit, so that what the fuzzer sends is also learnt."""
    results = Rig().results(messages_of(machine(200)))
    refit_at = next(i for i, result in enumerate(results) if result["model"] == 2)
    return warm_state(messages_of(machine(200)[: refit_at - 2], "pump"))


@pytest.fixture(scope="module")
def eventful_state():
    """It ends in a leap of time."""
    return warm_state(numbered([*eventful_stream()[:370], message({"a": 1}, "x", 10**9)]))


def assert_refused_or_usable(data):
    rig = Rig()
    try:
        rig.pipeline.load(data)
    except StateError:
        assert rig.pipeline.n_entities == 0
    else:
        rows = machine(3, fault=range(3))
        assert len(rig.results([message(rows, key, 10**9) for key in ("pump", "fan")])) == 6
        rig.pipeline.announce()
        rig.pipeline.load(rig.pipeline.to_bytes())


@fuzz
@given(st.data())
def test_a_state_with_any_bytes_changed_is_refused_or_usable(eventful_state, data):
    assert_refused_or_usable(data.draw(spliced(st.just(eventful_state))))


@fuzz
@given(st.data())
def test_a_state_with_a_right_checksum_and_any_header_is_refused_or_usable(eventful_state, data):
    header, parts = state._ENVELOPE.open(eventful_state)
    assert_refused_or_usable(state._ENVELOPE.seal(data.draw(edited(header)), parts))


@fuzz
@given(st.data())
def test_an_entity_with_a_right_checksum_and_any_header_is_refused_or_usable(eventful_state, data):
    outline, entities = state._ENVELOPE.open(eventful_state)
    place = data.draw(st.integers(0, len(entities) - 1))
    header, parts = state._ENTITY.open(entities[place])
    entities[place] = state._ENTITY.seal(data.draw(edited(header)), parts)
    assert_refused_or_usable(state._ENVELOPE.seal(outline, entities))


@fuzz
@given(json_scalars | st.text("0123456789-/.:+ TZAPMmarch", max_size=30))
def test_anything_is_a_time_in_the_calendar_or_none(value):
    seconds = read_time(value)
    assert math.isnan(seconds) or -62135596800 < seconds < 253402300800
