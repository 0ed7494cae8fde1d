"""The checkpoint formats, which every later release must open."""

import json
from base64 import b64decode
from dataclasses import replace
from hashlib import sha256
from pathlib import Path

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from rocpca_connectors._errors import InputError
from rocpca_connectors._kafka.checkpoint_format import (
    FORMAT,
    MAX_CHUNKS,
    Checkpoint,
    Entry,
    pack_extents,
)
from rocpca_connectors._kafka.checkpoint_store import CheckpointStore
from rocpca_connectors._kafka.clients import Clients
from rocpca_connectors._kafka.output import COMMIT_MARK, MOST_LISTED, Applied, Commit
from rocpca_connectors._kafka.settings import ClusterSettings
from rocpca_connectors._kafka.topics import CheckpointTopic
from rocpca_stream import StateError
from tests.connectors.kafka.harness import CHECKPOINTS, FIRST, TIMED, set_offset

CHECKPOINT = Checkpoint(812, {"seed": 0}, 7, "id", ["in/0/base"], pack_extents([[(0, 9)], []]))
ENTRY = Entry("in/0/id", 812, 1_700_000_000, 90, 1, 3, 17, 17)
FIELDS = json.loads(ENTRY.to_bytes())


def fixture(version):
    return json.loads(Path(__file__).with_name(f"checkpoint-format-{version}.json").read_text())


def restore_topics(cluster, records, next_rows):
    cluster.create(CHECKPOINTS, 8, {"cleanup.policy": "compact"})
    for partition, key, value in records:
        cluster.feed(CHECKPOINTS, [(key.encode(), value and b64decode(value))], partition)
    cluster.create("in")
    cluster.feed("in", [(b"pump", b"already answered"), (b"pump", next_rows)])
    set_offset(cluster, 1, COMMIT_MARK)


def test_a_topic_in_format_1_resumes_with_no_warm_up(cluster, start):
    """The fixture is a whole topic: a superseded checkpoint, and one at offset 1 in chunks."""
    saved = fixture(1)
    restore_topics(cluster, saved["records"], saved["normal_then_spike"])
    start().answered(2)
    assert [result["status"] for result in cluster.results()] == ["ok", "anomaly"]


def test_a_topic_in_format_2_resumes_and_obeys_only_the_new_word(cluster, start):
    """The fixture has a reset that its checkpoint has obeyed, and a mute that came after it."""
    saved = fixture(2)
    restore_topics(cluster, saved["records"], saved["normal_spike_muted"])
    start(columns=TIMED).answered(2)
    results = cluster.results()
    assert [result["status"] for result in results[:2]] == ["ok", "anomaly"]
    assert [result.get("muted", False) for result in results] == [False, False, True]


def test_a_chain_in_format_3_gives_its_items(cluster):
    """The fixture has a deleted chain, one of two checkpoints, and a half-written third."""
    saved = fixture(3)
    restore_topics(cluster, saved["records"], {})
    clients = Clients(ClusterSettings((cluster.address,), ("in",)))
    with clients.producer() as producer, clients.reader() as reader:
        topic = CheckpointTopic(CHECKPOINTS, 8, 10**6)
        store = CheckpointStore(topic, producer, reader, cluster.admin, clients.retry_budget)
        first, second, third = entries = store.index(FIRST).entries
        checkpoint, chain, items = store.read(second, entries)
    assert (chain, third.is_whole) == ([first, second], False)
    assert (checkpoint.offset, checkpoint.next_command, checkpoint.settings) == (20, 7, {"seed": 0})
    assert [sha256(item).hexdigest() for item in items] == saved["items"]


@pytest.mark.parametrize(
    ("metadata", "obeyed", "found"),
    [
        ("rocpca", [], []),
        ("rocpca next-word=7", [(900, 7)], []),
        ("rocpca words=812:7,900:9, found=", [(812, 7), (900, 9)], []),
        ("rocpca words=812:7, found=3,6,", [(812, 7)], [3, 6]),
    ],
)
def test_the_commits_of_each_format_say_where_words_were_obeyed(metadata, obeyed, found):
    commit = Commit(900, metadata)
    assert (commit.is_marked, commit.applied, commit.found) == (True, obeyed, found)


def test_the_longest_commit_fits_the_brokers_limit():
    longest = Commit.of(0, [Applied(2**63, 2**63)] * MOST_LISTED, [2**63] * MOST_LISTED)
    assert longest.is_marked
    assert len(longest.metadata) <= 4096


def test_both_records_come_back_as_they_were():
    assert Checkpoint.open(CHECKPOINT.to_bytes()) == (CHECKPOINT, [])
    assert Entry.from_bytes(ENTRY.key, ENTRY.to_bytes()) == ENTRY


def test_any_changed_byte_of_a_checkpoint_is_noticed():
    data = CHECKPOINT.to_bytes()
    for at, byte in enumerate(data):
        with pytest.raises(StateError):
            Checkpoint.open(data[:at] + bytes([byte ^ 1]) + data[at + 1 :])


def entry_with(**fields):
    return Entry.from_bytes(ENTRY.key, json.dumps(FIELDS | fields).encode())


@given(
    offset=st.integers(min_value=0),
    chunk_partition=st.integers(min_value=0),
    n_chunks=st.integers(1, MAX_CHUNKS),
)
def test_any_entry_in_range_is_read_as_it_is(**fields):
    assert entry_with(**fields) == replace(ENTRY, **fields)


@given(
    st.tuples(st.sampled_from(["offset", "chunk_partition"]), st.integers(max_value=-1))
    | st.tuples(st.just("n_chunks"), st.integers(max_value=0) | st.integers(MAX_CHUNKS + 1))
)
@example(("offset", -1))
@example(("chunk_partition", -1))
@example(("n_chunks", 0))
@example(("n_chunks", MAX_CHUNKS + 1))
def test_an_entry_out_of_range_is_refused(change):
    with pytest.raises(StateError, match="its entry is out of range"):
        entry_with(**dict([change]))


@pytest.mark.parametrize("field", sorted(FIELDS.keys() - {"format"}))
@given(st.none() | st.floats() | st.text() | st.lists(st.integers()))
def test_an_entry_with_anything_but_a_whole_number_is_refused(field, value):
    with pytest.raises(StateError, match="its entry cannot be read"):
        entry_with(**{field: value})


@given(st.none() | st.text() | st.lists(st.integers()))
def test_an_entry_whose_format_is_no_number_is_refused(version):
    with pytest.raises(StateError, match="its entry cannot be read"):
        entry_with(format=version)


@given(st.integers(min_value=FORMAT + 1) | st.floats(min_value=FORMAT + 1))
def test_a_newer_entry_is_not_taken_for_a_damaged_one(version):
    with pytest.raises(InputError, match="upgrade rocpca-stream"):
        entry_with(format=version)
