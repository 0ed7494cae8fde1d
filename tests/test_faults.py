"""A short run of `benchmarks.faults`, with one fault of each kind, and how it judges a run."""

import pytest

from benchmarks.fault_kinds import FENCING_SECONDS, KINDS
from benchmarks.faults import BATCH, disturb, judge
from tests.programs import find_program


@pytest.mark.apache
@pytest.mark.xdist_group("disturbed cluster")
def test_no_fault_loses_changes_or_repeats_more_than_is_promised():
    find_program("java")
    find_program("mvn")
    for outcome in disturb(list(KINDS)).values():
        assert outcome.broken == []
        assert outcome.n_records > 0
        # No write is confirmed until the frozen replica is fenced, however quick the machine is.
        (pause,) = outcome.pauses["broker frozen"]
        assert pause > FENCING_SECONDS / 4, "the fault struck while results were flowing"


def test_a_pause_is_the_longest_wait_of_one_partition_for_a_new_result():
    first = [(1, True), (2, True), (11, True), (13, False), (16, True), (21, True)]
    arrivals = [(moment, 0, is_new) for moment, is_new in first]
    arrivals += [(moment, 1, True) for moment in range(23)]
    outcome = judge("at-least-once", [], [], sorted(arrivals), ["kill", "stop"], starts=[10, 15])
    assert outcome.pauses == {"kill": [9], "stop": [5]}
    assert outcome.repeats == {"kill": [1], "stop": [0]}
    assert outcome.broken == []


def test_more_repeats_than_a_batch_break_the_promise():
    def broken(n_repeats):
        return judge("at-least-once", [], [], [(1, 0, False)] * n_repeats, ["kill"], [0]).broken

    assert broken(BATCH) == []
    assert broken(BATCH + 1) == [f"kill repeated {BATCH + 1} results, which is over a batch"]
