"""The reducer alone: the order of the notes, repeats, stalls and wrong clocks."""

from itertools import zip_longest

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rocpca_connectors._paging import notes
from rocpca_connectors._paging.pager import Pager
from rocpca_connectors._paging.waiting import STALL_SECONDS, Note
from rocpca_connectors._pipeline.signals import Blamed, Fleet, Signal

SOURCES = ["in:0", "in:1", "in:2"]
T, STEP = 1_700_000_000.0, 10.0
FLEET = Fleet(5, {})


def signal(entity, row, cause="latency", ending=None, severity=80, began=None):
    causes, time = [Blamed(cause, 1.0, "high", 9.0, 1.0, None, True)], T + STEP * row
    started = T + STEP * (row if began is None else began)
    fields = time, started, time, STEP, severity, causes, {"host": entity}, FLEET
    return Signal(f"{entity}:{cause}", entity, ending, *fields)


def note(source, row, *signals, now=0.0, is_caught_up=False, fleet=FLEET, **more):
    where = SOURCES[source], SOURCES, now, T + STEP * row, is_caught_up
    return Note(*where, fleet, list(signals), **more)


def records(some_notes, pager=None):
    pager = pager or Pager()
    return [it.post.record for each in some_notes for it in pager.take(each) if it.is_record]


FAULTS = st.lists(
    st.tuples(st.integers(0, 30), st.integers(1, 20), st.sampled_from(["latency", "cpu"])),
    min_size=1,
    max_size=12,
)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(FAULTS, st.randoms(use_true_random=False))
def test_interleaving_repeats_and_restarts_change_no_record(faults, random):
    signals = [[] for _ in SOURCES]
    for number, (row, length, cause) in enumerate(faults):
        name = f"web-{number}"
        signals[number % 3] += (
            signal(name, row, cause),
            signal(name, row + length, cause, "recovered", began=row),
        )
    logs = [
        [note(at, row, *(it for it in own if it.time == T + STEP * row)) for row in range(70)]
        for at, own in enumerate(signals)
    ]
    wanted = records(each for turn in zip_longest(*logs) for each in turn)
    assert {it["page"] for it in wanted if it["event"] == "closed"} == {it["page"] for it in wanted}
    assert sum(it["n_entities"] for it in wanted if it["event"] == "closed") == len(faults)

    pager, found, places = Pager(), [], [0, 0, 0]
    while unfinished := [at for at in range(3) if places[at] < 70]:
        at = random.choice(unfinished)
        batch = logs[at][places[at] : places[at] + 5]
        places[at] += 5
        if random.random() < 0.2:  # a crash before the commit
            batch *= 2
        found += records(batch, pager)
        saved, pager = pager.to_bytes(), Pager()
        pager.load(saved)
    assert found == wanted


def test_a_stalled_partition_delays_one_page_by_a_bounded_time_and_the_next_by_none():
    pager = Pager()
    assert not records([note(2, 0), note(1, 9), note(0, 9, signal("a", 1))], pager)
    beats = [note(source, 9, now=float(now)) for now in range(200) for source in (0, 1)]
    opened_at = next(each.now for each in beats if records([each], pager))
    assert opened_at == STALL_SECONDS
    later = [note(1, 40, now=opened_at), note(0, 40, signal("b", 30, "cpu"), now=opened_at)]
    assert [it["entities"] for it in records(later, pager)] == [["b"]]


def test_an_outage_of_all_is_no_stall():
    some = [note(2, 0), note(0, 9, signal("a", 1)), note(0, 9, now=3600.0), note(1, 9, now=3600.0)]
    some.append(note(2, 9, signal("b", 1), now=3600.0))
    assert [it["entities"] for it in records(some)] == [["a", "b"]]


def test_an_empty_partition_holds_nothing_back():
    empty = {"is_caught_up": True, "fleet": Fleet()}
    assert records([note(0, 9, signal("a", 1)), note(1, 0, **empty), note(2, 0, **empty)])


def test_a_host_whose_clock_is_a_day_ahead_pages_once_the_others_are_caught_up():
    pager = Pager()
    records([note(0, 8640, signal("a", 8640))], pager)
    beats = [note(n, 0, now=float(now), is_caught_up=True) for now in range(99) for n in range(3)]
    assert next(each.now for each in beats if records([each], pager)) <= 2 * STEP + 1


def test_a_new_owners_reminder_adds_only_what_the_pager_lacks():
    pager, ahead = Pager(), [note(1, 99), note(2, 99)]
    records([*ahead, note(0, 9, signal("a", 1))], pager)
    again = signal("a", 20, severity=95), signal("b", 20, "cpu")
    assert [it["entities"] for it in records([note(0, 99, *again, is_reminder=True)], pager)] == [
        ["b"]
    ]


def test_a_partition_that_has_lost_its_past_ends_its_incidents_and_no_others():
    pager = Pager()
    records([note(0, 99, signal("a", 1)), note(1, 99, signal("b", 50, "cpu")), note(2, 99)], pager)
    [closed] = records([note(0, 99, alive=[])], pager)
    assert (closed["entities"], closed["outcome"]) == (["a"], "reset")


def test_a_storm_is_cut_into_messages_that_a_broker_takes():
    whole = note(0, 9, *(signal(f"web-{n}", 1) for n in range(6000)))
    messages = list(notes.pack(whole))
    assert len(messages) > 1
    assert max(map(len, messages)) < 1_000_000
    [page] = records([note(1, 9), note(2, 9), *map(notes.unpack, messages)])
    assert (page["n_entities"], len(page["entities"])) == (6000, 100)


@pytest.mark.parametrize("data", [b"", b"{}", b"ROCPCA-N\0\0\0\1", msgspec.msgpack.encode([1])])
def test_what_is_no_note_is_refused(data):
    with pytest.raises(ValueError, match="note to the pager"):
        notes.unpack(data)
