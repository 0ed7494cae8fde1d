"""Rows must not depend on where samples lie, how they are read, or who crashes."""

import random
import zlib
from pathlib import Path

import orjson
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rocpca_connectors._errors import InputError
from rocpca_connectors._samples import entities, repartition, tracks
from rocpca_connectors._samples.assembler import Assembler
from rocpca_connectors._samples.packets import MAX_PACKET_BYTES
from rocpca_stream import StateError
from rocpca_stream._online.compiled import ENTRY_POINTS
from tests.connectors.samples.rig import NOW, START, Record, Stages, line, listed

HOSTS = ("a", "b", "c")
FIXTURES = Path(__file__).with_name("fixtures")


def fleet(intervals, skews=None, hosts=HOSTS):
    """Each host sends three messages an interval. Its values say which interval that is."""
    for i in intervals:
        for number, host in enumerate(hosts):
            second = 10 * i + 2 * number + 1 + (skews or {}).get(host, 0)
            yield from (line(host, second, **{name: i}) for name in "xyz")


def assert_whole(stages, host, intervals):
    assert [row.values for row in stages.of(host)] == [
        {"m.x": i, "m.y": i, "m.z": i} for i in intervals
    ]


def send_by_host(stages, records):
    for record in records:
        stages.send([record], zlib.crc32(record.value[:8]) % len(stages.logs))


def send_in_runs(stages, records):
    """As a producer with the sticky partitioner does."""
    records = list(records)
    for start in range(0, len(records), 200):
        stages.send(records[start : start + 200], stages.random.randrange(len(stages.logs)))


every_partitioner = pytest.mark.parametrize("send", [Stages.send, send_by_host, send_in_runs])


def live(stages, send, intervals, **options):
    for i in intervals:
        send(stages, fleet([i], **options))
        stages.wait(10, step=5)


@every_partitioner
def test_a_backlog_that_is_read_unevenly_gives_whole_rows(send):
    stages = Stages()
    send(stages, fleet(range(400)))
    stages.read_unevenly()
    stages.wait(50)
    for host in HOSTS:
        assert_whole(stages, host, range(400))
    assert stages.counts == {"used": 3600}


@every_partitioner
def test_live_rows_close_soon_after_their_grace(send):
    stages = Stages()
    live(stages, send, range(30))
    assert all(24 <= len(stages.of(host)) <= 28 for host in HOSTS)
    stages.wait(40)
    for host in HOSTS:
        assert_whole(stages, host, range(30))


def test_rows_and_their_sources_are_the_same_however_they_are_read():
    found = []
    for n_internal, most in ((1, 10**6), (3, 30)):
        stages = Stages(n_internal=n_internal)
        stages.send([*fleet(range(60)), Record(b"nonsense")])
        stages.read_unevenly(most)
        stages.wait(50)
        found.append(sorted(stages.rows, key=lambda row: row.source))
    assert found[0] == found[1]
    assert len({row.source for row in found[0]}) == 181


def test_pausing_bounds_what_waits(monkeypatch):
    monkeypatch.setattr(repartition, "MOST_SAMPLES_AHEAD", 600)
    stages, waiting = Stages(), []
    stages.send(fleet(range(1000)))
    stages.read_unevenly(
        50, watch=lambda: waiting.append(sum(stages.positions) - stages.counts["used"])
    )
    assert max(waiting) < 2000


def test_a_partition_that_another_instance_reads_holds_this_one_back(monkeypatch):
    monkeypatch.setattr(repartition, "MOST_SAMPLES_AHEAD", 100)
    stages = Stages(n_inputs=2)
    stages.send(fleet(range(200)))
    own = stages.firsts[:1]
    stages.read(0, most=500)
    assert repartition.to_pause(own, stages.seconds, stages.now) == {own[0].source}
    stages.now += 1
    stages.read(1, most=600)
    assert not repartition.to_pause(own, stages.seconds, stages.now)


def test_rows_close_early_rather_than_wait_without_bound(monkeypatch, caplog):
    monkeypatch.setattr(entities, "MAX_WAITING_SAMPLES", 2000)
    stages = Stages(n_inputs=2, n_internal=1)
    for start in range(0, 1000, 100):
        stages.send(fleet(range(start, start + 100)), partition=0)
        stages.now += 1
        stages.read(0)
    assert stages.counts["used"] >= 9000 - 3000
    assert "close early" in caplog.text


@every_partitioner
@pytest.mark.parametrize("skew", [-86_400, -900, 900, 10**9])
@pytest.mark.parametrize("is_live", [True, False])
def test_a_wrong_clock_harms_no_host(send, skew, is_live):
    stages = Stages()
    if is_live:
        live(stages, send, range(40), skews={"b": skew})
        assert len(stages.of("a")) >= 33
    else:
        send(stages, fleet(range(40), {"b": skew}))
        stages.read_unevenly(20)
    stages.wait(50)
    for host in HOSTS:
        assert_whole(stages, host, range(40))


@pytest.mark.parametrize("hosts", [HOSTS, ("a",)])
def test_one_wild_timestamp_closes_nothing(hosts):
    stages = Stages()
    live(stages, Stages.send, range(20), hosts=hosts)
    stages.send([line("a", 10**9, x=-1)])
    live(stages, Stages.send, range(20, 40), hosts=hosts)
    stages.wait(50)
    assert_whole(stages, "a", range(40))


def test_a_clock_that_is_put_right_is_scored_again():
    stages = Stages()
    live(stages, Stages.send, range(20), skews={"b": 2 * (NOW - START)})
    live(stages, Stages.send, range(20, 40))
    stages.wait(50)
    assert [row.values["m.x"] for row in stages.of("b")][-20:] == list(range(20, 40))


def test_a_pause_of_the_agents_makes_nothing_late():
    stages = Stages()
    live(stages, Stages.send, range(20))
    stages.wait(600, step=5)
    stages.send(fleet(range(20, 80)))
    stages.wait(50)
    assert_whole(stages, "c", range(80))


@pytest.mark.parametrize(("grace", "n_late"), [(None, 1), (120, 0)])
def test_a_late_sample_is_waited_for_or_counted(grace, n_late):
    stages = Stages(grace=grace)
    live(stages, Stages.send, range(30))
    stages.send([line("a", 211, extra=1)])
    stages.wait(200, step=5)
    assert stages.counts["late"] == n_late
    assert ("m.extra" in stages.of("a")[21].values) == (not n_late)


def test_repeated_samples_change_nothing():
    stages = Stages(interval=20)
    for i in range(60):
        stages.send([*fleet([i]), *fleet([i])][: 12 + i % 7])
        stages.send(fleet(range(10, 30)) if i == 45 else [])
        stages.wait(10, step=5)
    stages.wait(80, step=5)
    assert_whole(stages, "a", [i + 0.5 for i in range(0, 60, 2)])


def test_what_stage_one_repeats_after_a_crash_is_neither_late_nor_refused_twice():
    stages = Stages()
    stages.send([Record(b"nonsense")], partition=2)
    live(stages, Stages.send, range(40))
    stages.firsts[2], stages.positions[2] = stages.new_first(2), 0
    stages.read(2, most=20)
    live(stages, Stages.send, range(40, 50))
    stages.wait(50)
    assert_whole(stages, "a", range(50))
    assert [row.source for row in stages.rows if row.error] == [(2, 0, 0)]
    assert not stages.counts["late"]


def test_the_longest_silent_entity_makes_room_and_keeps_its_rows():
    stages = Stages(1, 1, interval=10)
    stages.seconds = [Assembler(stages.formats, max_entities=2)]
    stages.send(fleet(range(2)))
    stages.wait(1)
    assert [row.entity for row in stages.rows] == ["a", "a"]


def eventful():
    stages, chance = Stages(n_inputs=3, n_internal=1), random.Random(3)
    for i in range(60):
        stages.send(
            record for record in fleet([i, i - chance.randrange(6)]) if chance.random() < 0.9
        )
        stages.send([line("a", 10 * i + 1, slow=-i), Record(b"nonsense")] if i % 7 == 0 else [])
        stages.wait(1, step=0.2)
    stages.wait(50, step=5)
    return stages


@pytest.fixture(scope="module")
def history():
    return eventful()


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(st.data())
def test_a_state_saved_anywhere_goes_on_to_the_same_rows(history, data):
    (packets,) = history.internal
    cuts = sorted(data.draw(st.lists(st.integers(0, len(packets)), max_size=4)))
    rows, saved = [], Assembler(history.formats, 100).to_bytes()
    for start, stop in zip([0, *cuts], [*cuts, None], strict=True):
        assembler = Assembler(history.formats, 100)
        assembler.load(saved)
        rows += listed(assembler.decode_messages(packets[start:stop]))
        saved = assembler.to_bytes()
    assert rows == history.rows


def test_format_1_of_the_state_and_of_packets_still_opens():
    stored = orjson.loads((FIXTURES / "format-1.json").read_bytes())
    assembler = Assembler(Stages().formats, 100)
    assembler.load((FIXTURES / "format-1.state").read_bytes())
    rows = assembler.decode_messages(Record(bytes.fromhex(text)) for text in stored["packets"])
    assert orjson.loads(orjson.dumps(listed(rows), default=tuple)) == stored["rows"]


def test_the_kernel_that_is_compiled_ahead_is_the_one_in_use(history):
    assert history.rows
    (declared,) = (types for kernel, types in ENTRY_POINTS if kernel is tracks._fill_rows)
    assert tracks._fill_rows.signatures == [declared]


def test_a_damaged_state_is_refused(history):
    with pytest.raises(StateError, match="damaged"):
        Assembler(history.formats, 100).load(history.seconds[0].to_bytes()[:-1])


def test_a_foreign_message_is_invalid_but_a_newer_packet_stops_the_service(history):
    assembler, packet = Assembler(history.formats, 100), history.internal[0][0].value
    assert "only the service" in listed(assembler.decode_messages([Record(b"hello")]))[0].error
    with pytest.raises(InputError, match="upgrade"):
        assembler.decode_messages([Record(packet[:11] + b"\x7f" + packet[12:])])


@pytest.mark.parametrize("limit", [10**7, 100_000, 2000])
def test_a_large_batch_is_split_into_packets_that_a_broker_takes(limit):
    stages, fields = Stages(1, 1, interval=10), {f"{'f' * 200}{n}": n for n in range(5000)}
    stages.firsts = [repartition.Repartitioner(stages.reader, stages.firsts[0].source, limit)]
    stages.send(line("a", 10 * i, **fields) for i in range(6))
    stages.wait(80, step=10)
    assert max(len(packet.value) for packet in stages.internal[0]) < min(
        limit - 100, MAX_PACKET_BYTES
    )
    assert [len(row.values) for row in stages.rows] == [5000] * 6
