"""At default settings a fault opens an incident, and ordinary life does not."""

import numpy as np
import pytest

from benchmarks.situations import SITUATIONS

SEEDS = (101, 102, 103)


@pytest.mark.parametrize("name", SITUATIONS)
def test_the_situation_holds_for_most_seeds(name):
    outcomes = [SITUATIONS[name](np.random.default_rng(seed)).complaints() for seed in SEEDS]
    assert outcomes.count([]) > len(SEEDS) / 2, outcomes
