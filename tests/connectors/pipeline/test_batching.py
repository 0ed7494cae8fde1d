"""Results depend on the rows and their order, and not on where a batch, or a process, ends."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rocpca_connectors._pipeline import blocks
from tests.connectors.pipeline.streams import Rig, eventful_stream, message, numbered, rounded

MESSAGES = eventful_stream()
TIGHT = {"max_entities": 4, "idle_seconds": 60}
places = st.integers(0, len(MESSAGES))


@pytest.fixture(scope="module")
def undisturbed():
    rig = Rig(**TIGHT)
    results = rig.results(MESSAGES)
    assert {why for _, why in rig.heard.removals} == {"evicted", "expired", "reset"}
    assert {each["entity"] for each in results if each["incident"]} == {"pump", "fan"}
    return rounded(results), rig.heard.removals


def test_one_message_to_a_batch(undisturbed):
    rig = Rig(**TIGHT)
    assert (rig.results(MESSAGES, cuts=range(len(MESSAGES))), rig.heard.removals) == undisturbed


@settings(max_examples=15)
@given(st.lists(places, min_size=1, max_size=20))
def test_any_batches(undisturbed, cuts):
    rig = Rig(**TIGHT)
    assert (rig.results(MESSAGES, cuts), rig.heard.removals) == undisturbed


@settings(max_examples=15)
@given(st.lists(places, min_size=2, max_size=2).map(sorted))
def test_a_checkpoint_and_a_silent_replay(undisturbed, places):
    saved_at, committed = places
    first, second = Rig(**TIGHT), Rig(**TIGHT)
    before = first.results(MESSAGES[:saved_at])
    second.pipeline.load(first.pipeline.to_bytes())
    before += first.results(MESSAGES[saved_at:committed])
    second.pipeline.replay(second.decoder.decode_messages(MESSAGES[saved_at:committed]))
    assert (second.heard.n_rows, second.heard.removals, second.heard.refits) == (0, [], [])
    assert before + second.results(MESSAGES[committed:]) == undisturbed[0]


def test_blocks_that_are_split_to_save_memory(undisturbed, monkeypatch):
    monkeypatch.setattr(blocks, "_MOST_CELLS", 50)
    assert Rig(**TIGHT).results(MESSAGES) == undisturbed[0]


def test_the_order_of_the_fields_changes_nothing():
    random = np.random.default_rng(0)
    rows = [dict(zip("abcde", row, strict=True)) for row in random.normal(size=(150, 5)).tolist()]
    shuffled = [
        {name: row[name] for name in random.permutation(list(row)).tolist()} for row in rows
    ]
    one, other = (Rig().process(numbered(map(message, each))) for each in (rows, shuffled))
    assert one.records == other.records
    assert one.counts["ok"] > 50
