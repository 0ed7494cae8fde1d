"""Restarts, and what operators do between them."""

import re
import threading
from dataclasses import replace

import pytest

from benchmarks.apache_kafka import RELEASE
from benchmarks.kafka_user import Cluster
from benchmarks.service_rig import differences, interleaved
from rocpca_connectors._errors import InputError
from rocpca_connectors._kafka import recovery
from rocpca_connectors._kafka.output import COMMIT_MARK
from tests.connectors.kafka.harness import (
    CHECKPOINTS,
    DETECTOR,
    FIRST,
    Crash,
    compacted,
    crash_at_checkpoints,
    needless_keys,
    set_offset,
    undisturbed,
    wait_for_compaction,
)

STREAM = interleaved(["pump", "fan"], 600)


@pytest.fixture(autouse=True)
def _input_topic(cluster):
    cluster.create("in")


@pytest.fixture
def checkpointed(cluster, start):
    """A checkpoint at offset 800, and the group's offset there too."""
    cluster.feed("in", STREAM[:800])
    start().answered(800).stop()


@pytest.fixture
def crashed(cluster, start, checkpointed):
    """A checkpoint at offset 800, and the group's offset at 1000."""
    doomed = threading.Event()
    cluster.feed("in", STREAM[800:1000])
    service = start(interfere=crash_at_checkpoints(doomed)).answered(1000)
    doomed.set()
    with pytest.raises(Crash):
        service.stop()


def finish(cluster, start, fed, **settings):
    """Feed the rest of the stream to a new service, and give the results that it publishes."""
    before = len(cluster.records("out"))
    cluster.feed("in", STREAM[fed:])
    start(**settings).answered(len(STREAM)).stop()
    return cluster.results()[before:]


def test_a_restart_has_no_second_warm_up(cluster, start, checkpointed, caplog):
    results = finish(cluster, start, 800)
    assert "warming" not in {result["status"] for result in results}
    assert differences(cluster.results(), undisturbed(cluster.records("in"))) == []
    assert "in:0: scoring from offset 800, with 2 models restored" in caplog.text


def test_a_replay_is_silent_and_exact(cluster, start, crashed, exactly_once):
    service = start(exactly_once=exactly_once).ready()
    assert service.metric("rocpca_rows_total", status="ok") == 0
    assert service.metric("rocpca_replay_messages", topic="in", partition="0") == 200
    cluster.feed("in", STREAM[1000:])
    service.answered(1200)
    assert differences(cluster.results(), undisturbed(cluster.records("in"))) == []


def test_a_running_service_writes_checkpoints_and_deletes_the_old_ones(cluster, start):
    cluster.feed("in", STREAM)
    service = start(checkpoint_seconds=0.1).answered(1200)
    service.until(lambda: any(b'"offset": 1200' in it.value for it in compacted(cluster)))
    service.stop()
    assert needless_keys(cluster) == []


def test_changed_settings_keep_the_rows(cluster, start, crashed, caplog):
    results = finish(cluster, start, 1000, detector=replace(DETECTOR, window_size=150))
    assert {result["status"] for result in results} == {"ok", "anomaly"}
    assert "window_size from 200 to 150" in caplog.text


def test_a_change_of_settings_is_checkpointed_before_any_result(cluster, start, crashed):
    service = start(detector=replace(DETECTOR, window_size=150)).ready()
    assert service.metric("rocpca_replay_messages", topic="in", partition="0") == 0


@pytest.mark.parametrize("offset", [0, 650])
def test_after_a_reset_no_model_has_seen_the_rows_that_it_scores(
    cluster, start, crashed, caplog, offset
):
    set_offset(cluster, offset)
    results = finish(cluster, start, 1000)
    assert differences(results, undisturbed(cluster.records("in"))[offset:]) == []
    assert f"reset to {offset}, so the checkpoint at 800 is dropped" in caplog.text


def test_offsets_moved_far_ahead_are_not_all_replayed(
    cluster, start, checkpointed, caplog, monkeypatch
):
    monkeypatch.setattr(recovery, "LONGEST_REBUILD", 100)
    cluster.feed("in", STREAM[800:1100])
    set_offset(cluster, 1100)
    results = finish(cluster, start, 1100)
    log = cluster.records("in")
    assert differences(results, undisturbed(log[:800] + log[1000:])[-100:]) == []
    assert "moved ahead to 1100" in caplog.text


def test_its_own_commits_are_replayed_however_far(cluster, start, crashed, monkeypatch):
    monkeypatch.setattr(recovery, "LONGEST_REBUILD", 100)
    finish(cluster, start, 1000)
    assert differences(cluster.results(), undisturbed(cluster.records("in"))) == []


@pytest.mark.parametrize("first", [900, 1000])
def test_input_lost_to_retention_is_done_without(cluster, start, crashed, caplog, first):
    seen = cluster.records("in")[:800]
    cluster.admin.delete_records({FIRST: first})
    results = finish(cluster, start, 1000)
    assert differences(results, undisturbed(seen + cluster.records("in"))[-200:]) == []
    assert f"retention removed offsets 800 to {first - 1}, which were to be replayed" in caplog.text


def test_retention_that_overtakes_the_group_is_reported(cluster, start, checkpointed, caplog):
    cluster.feed("in", STREAM[800:1000])
    cluster.admin.delete_records({FIRST: 900})
    results = finish(cluster, start, 1000)
    assert [result["source"]["offset"] for result in results] == list(range(900, 1200))
    assert "retention removed offsets 800 to 899 before they were scored" in caplog.text


@pytest.mark.usefixtures("no_notes")
def test_retention_that_overtakes_a_running_service_is_reported(cluster, start, caplog):
    later = [STREAM[1:10]]  # sent once, though the step over the gap may be a commit of its own

    def overtake(name, _):
        if later and name == "commit" and len(cluster.records("out")) == 1:
            cluster.feed("in", later.pop())
            cluster.admin.delete_records({FIRST: 5})

    cluster.feed("in", STREAM[:1])
    start(interfere=overtake).answered(10)
    assert "Fetch offset 1 is out of range" in caplog.text


def test_an_offset_past_the_end_of_the_log_loses_no_row(cluster, start, checkpointed, caplog):
    set_offset(cluster, 5000, COMMIT_MARK)
    results = finish(cluster, start, 800)
    assert differences(results, undisturbed(cluster.records("in"))) == []
    assert "5000 lies past the log's end" in caplog.text


def make_input_again(cluster, messages):
    cluster.admin.delete_topics(["in"])
    with Cluster(cluster.address) as afresh:  # the old producer remembers the old topic
        afresh.create("in")
        afresh.feed("in", messages)


@pytest.mark.apache
@pytest.mark.skipif(RELEASE < (2, 8), reason="topics have no ids before Kafka 2.8")
def test_a_topic_of_the_same_name_is_read_from_its_start(cluster, start, checkpointed, caplog):
    make_input_again(cluster, STREAM)
    start().answered(1200)
    assert differences(cluster.results()[800:], undisturbed(cluster.records("in"))) == []
    assert "its topic was deleted and made again" in caplog.text


@pytest.mark.apache
def test_a_group_whose_offsets_have_expired_publishes_nothing_again(
    cluster, start, checkpointed, caplog, exactly_once
):
    cluster.admin.delete_groups(["rocpca"])
    assert cluster.committed() == 0
    finish(cluster, start, 800, exactly_once=exactly_once)
    assert differences(cluster.results(), undisturbed(cluster.records("in"))) == []
    assert "no committed offset; going on from the checkpoint at 800" in caplog.text


@pytest.mark.parametrize("kind", ["embedded", pytest.param("apache", marks=pytest.mark.apache)])
def test_a_log_that_starts_again_under_a_running_service_gets_new_models(
    cluster, start, caplog, kind
):
    cluster.feed("in", STREAM[:800])
    service = start().answered(800)
    make_input_again(cluster, STREAM[:500])
    service.until(lambda: len(cluster.records("out")) == 1300)
    assert differences(cluster.results()[800:], undisturbed(cluster.records("in"))) == []
    # Which of these it says depends on whether its clients failed while the topic was gone.
    assert re.search("in:0: the log was cut back|made again|800 lies past the log's", caplog.text)


def test_an_entity_that_moves_to_an_added_partition_warms_up_there(cluster, start, caplog):
    cluster.feed("in", STREAM[:800])
    service = start(kafka={"metadata_max_age_ms": "200"}).answered(800)
    cluster.admin.create_partitions({"in": 2})
    service.until(lambda: "in:1: scoring" in caplog.text)
    with Cluster(cluster.address) as afresh:
        afresh.feed("in", STREAM[800::2], partition=0)
        afresh.feed("in", STREAM[801::2], partition=1)
    service.answered(1200)
    results = cluster.results()
    assert differences(results, undisturbed(cluster.records("in"))) == []
    assert next(r for r in results if r["source"]["partition"] == 1)["status"] == "warming"
    assert "in:1: no state yet, so its entities will warm up here" in caplog.text


def test_two_groups_share_no_state(cluster, start, exactly_once, caplog):
    cluster.feed("in", STREAM[:800])
    first = start(exactly_once=exactly_once, checkpoint_seconds=0.1).answered(800)
    second = start(exactly_once=exactly_once, group_id="team b", output_topic="other").answered(800)
    cluster.feed("in", STREAM[800:])
    for service in (first, second):
        service.answered(1200)
        results = cluster.results(service.settings.output_topic)
        assert differences(results, undisturbed(cluster.records("in"))) == []
        assert f"created topic {service.settings.checkpoint_topic}" in caplog.text
    assert "new clients" not in caplog.text


def test_a_repaired_machine_is_reset_and_stays_so_after_a_crash(
    cluster, start, checkpointed, caplog
):
    doomed = threading.Event()
    cluster.feed("in", [(b"pump", {"rocpca_reset": True})])
    service = start(interfere=crash_at_checkpoints(doomed)).answered(801)
    doomed.set()
    with pytest.raises(Crash):
        service.stop()
    cluster.feed("in", STREAM[800:802])
    start().answered(803)
    last = {result["entity"]: result["status"] for result in cluster.results()}
    assert last["pump"] == "warming" != last["fan"]
    assert any("pump" in line and "reset" in line for line in caplog.messages)


def test_a_damaged_checkpoint_is_named_and_the_models_are_rebuilt(
    cluster, start, checkpointed, caplog
):
    chunk = [record for record in compacted(cluster) if record.key.startswith(b"in/")][-1]
    cluster.feed(CHECKPOINTS, [(chunk.key, None)], chunk.partition)
    wait_for_compaction(cluster)
    finish(cluster, start, 800)
    assert differences(cluster.results(), undisturbed(cluster.records("in"))) == []
    assert f"chunk {chunk.key.decode()} is gone" in caplog.text
    assert "rebuilding the models from offsets 0 to 799" in caplog.text


def test_a_half_written_checkpoint_does_not_replace_a_whole_one_in_compaction(
    cluster, start, checkpointed, caplog
):
    entries = []

    def crash_before_the_entry_is_whole(name, arguments):
        if name == "send" and arguments[0] == CHECKPOINTS and arguments[2].count(b"/") == 2:
            entries.append(arguments[2])
            if len(entries) == 2:
                raise Crash

    cluster.feed("in", STREAM[800:1000])
    with pytest.raises(Crash):
        start(interfere=crash_before_the_entry_is_whole).answered(1000).stop()
    wait_for_compaction(cluster)
    finish(cluster, start, 1000)
    assert differences(cluster.results(), undisturbed(cluster.records("in"))) == []
    assert "rebuilding" not in caplog.text


def test_a_newer_checkpoint_is_refused_and_left_alone(cluster, start, checkpointed):
    cluster.feed(CHECKPOINTS, [(b"in/0/future", {"format": 4})], 0)
    before = compacted(cluster)
    error = start().failure()
    assert isinstance(error, InputError)
    assert "in/0/future has format 4" in str(error)
    assert compacted(cluster) == before
