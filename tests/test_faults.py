"""A short run of `benchmarks.faults`, with one fault of each kind."""

import pytest

from benchmarks.fault_kinds import KINDS
from benchmarks.faults import disturb
from tests.programs import find_program


@pytest.mark.apache
def test_no_fault_loses_changes_or_repeats_more_than_is_promised():
    find_program("java")
    find_program("mvn")
    for outcome in disturb(list(KINDS)).values():
        assert outcome.broken == []
        assert all(pause > 0 for (pause,) in outcome.pauses.values()), "results came after each"
