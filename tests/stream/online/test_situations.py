"""At default settings a fault opens an incident, and ordinary life does not."""

import numpy as np
import pytest

from benchmarks.situations import SITUATIONS

SEEDS = (101, 102, 103)
# Each would need a rule of its own. docs/detection.md lists them.
FAULT_IS_MISSED = {
    "the_clocks_go_back",
    "a_cycle_without_times_loses_some_rows",
    "a_press_has_three_speeds_and_leaks_in_the_rarest",
}


@pytest.mark.parametrize("name", [name for name in SITUATIONS if name not in FAULT_IS_MISSED])
def test_the_situation_holds_for_most_seeds(name):
    outcomes = [SITUATIONS[name](np.random.default_rng(seed)).complaints() for seed in SEEDS]
    assert outcomes.count([]) > len(SEEDS) / 2, outcomes


@pytest.mark.parametrize("name", sorted(FAULT_IS_MISSED))
def test_a_situation_whose_fault_is_missed_wakes_nobody_in_vain(name):
    outcomes = [SITUATIONS[name](np.random.default_rng(seed)).complaints() for seed in SEEDS]
    assert sum("false pages" not in str(each) for each in outcomes) > len(SEEDS) / 2, outcomes
