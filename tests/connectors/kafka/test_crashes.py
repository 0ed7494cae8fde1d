"""A crash between each pair of steps of a commit and of a checkpoint."""

import pytest
from kafka import TopicPartition

from benchmarks.kafka_user import wait_for
from benchmarks.service_rig import differences, interleaved
from tests.connectors.kafka.harness import (
    CHECKPOINTS,
    Crash,
    compacted,
    needless_keys,
    undisturbed,
)

pytestmark = pytest.mark.usefixtures("no_notes")

STREAM = interleaved(["pump", "fan"], 330)
AT_LEAST_ONCE = ["send", "send", "confirm", "commit"]
EXACTLY_ONCE = [
    *("begin_transaction", "send", "send", "confirm"),
    *("send_offsets_to_transaction", "commit_transaction"),
]
DELETABLE = {"cleanup.policy": "compact,delete", "retention.ms": "-1"}  # for `compact` below
# The entry; two chunks; the entry again, now whole. Then the
# tombstones of the old chunks, and that of the old entry.
CHECKPOINT = [
    *("send", "confirm"),
    *("send", "send", "confirm"),
    *("send", "confirm"),
    *("send", "send", "confirm"),
    *("send", "confirm"),
]


class Fuse:
    """Once lit, it lets so many calls to the clients through, and then none."""

    def __init__(self, n_steps):
        self.n_steps = n_steps
        self.is_lit = False
        self.steps = []

    def __call__(self, name, _):
        if self.is_lit:
            if len(self.steps) == self.n_steps:
                raise Crash
            self.steps.append(name)


def crash_points(exactly_once, steps):
    return [
        pytest.param(exactly_once, steps[:done], id=f"{exactly_once=}-after-{done}")
        for done in range(len(steps) + 1)
    ]


@pytest.mark.parametrize(
    ("exactly_once", "steps"), crash_points(False, AT_LEAST_ONCE) + crash_points(True, EXACTLY_ONCE)
)
def test_a_crash_in_a_commit_changes_no_result(cluster, start, exactly_once, steps):
    cluster.create("in")
    cluster.create("out", 2)  # the two entities' results part ways, so each has a send of its own
    cluster.feed("in", STREAM[:600])
    fuse = Fuse(len(steps))
    service = start(exactly_once=exactly_once, interfere=fuse).answered(600)
    fuse.is_lit = True
    cluster.feed("in", STREAM[600:602])
    wait_for(lambda: len(fuse.steps) == len(steps))
    if steps in (AT_LEAST_ONCE, EXACTLY_ONCE):
        with pytest.raises(Crash):
            service.stop()  # the next step is the last checkpoint's first
    assert isinstance(service.failure(), Crash)
    assert fuse.steps == steps
    assert cluster.committed() == (602 if steps in (AT_LEAST_ONCE, EXACTLY_ONCE) else 600)

    cluster.feed("in", STREAM[602:])
    start(exactly_once=exactly_once).answered(len(STREAM))
    expected = undisturbed(cluster.records("in"))
    assert differences(cluster.results(), expected, allow_repeats=not exactly_once) == []


@pytest.mark.parametrize("n_steps", range(len(CHECKPOINT) + 1))
def test_a_crash_in_a_checkpoint_leaves_a_whole_one_even_after_compaction(
    cluster, start, caplog, n_steps
):
    cluster.create("in")
    cluster.create(CHECKPOINTS, 2, DELETABLE)
    cluster.feed("in", STREAM[:600])
    start().answered(600).stop()

    cluster.feed("in", STREAM[600:604])
    fuse = Fuse(n_steps)
    service = start(interfere=fuse).answered(604)
    fuse.is_lit = True
    if n_steps < len(CHECKPOINT):
        with pytest.raises(Crash):
            service.stop()
    else:
        service.stop()
    assert fuse.steps == CHECKPOINT[:n_steps]

    compact(cluster)
    cluster.feed("in", STREAM[604:])
    start().answered(len(STREAM)).stop()
    assert differences(cluster.results(), undisturbed(cluster.records("in"))) == []
    assert "rebuilding" not in caplog.text
    assert needless_keys(cluster) == [], "nothing of the crash is left"


def compact(cluster):
    """Remove from the head of each partition the records that compaction would remove."""
    heads = {}
    for record in compacted(cluster):
        partition = TopicPartition(CHECKPOINTS, record.partition)
        heads[partition] = min(record.offset, heads.get(partition, record.offset))
    cluster.admin.delete_records(heads)
