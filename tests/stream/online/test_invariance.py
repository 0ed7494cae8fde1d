"""Results depend on the rows, their order and the settings, and on nothing else."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rocpca_stream import ROCPCADetector
from tests.stream.online.streams import (
    as_dicts,
    assert_alike,
    eventful,
    noise,
    related,
    run,
    table_of,
)

streams = st.builds(eventful, st.sampled_from(["normal", "ar"]), seed=st.integers(0, 1000))
some_settings = st.sampled_from(
    [{}, {"window_size": 120, "refit_every": 70, "regime_rows": 40}, {"n_components": 3}]
)


@settings(max_examples=10)
@given(streams, some_settings, st.lists(st.integers(0, 900), max_size=40))
def test_batching_changes_nothing(rows, options, cuts):
    detector = ROCPCADetector(**options)
    edges = [0, *sorted(cuts), len(rows)]
    parts = [detector.process_many(rows[first:last]) for first, last in pairwise(edges)]
    assert_alike(table_of(*parts), table_of(run(rows, **options)))


@settings(max_examples=4)
@given(streams, some_settings)
def test_the_row_methods_agree_with_the_array_methods(rows, options):
    wanted = run(rows, **options)
    detector, twin = ROCPCADetector(**options), ROCPCADetector(**options)
    for number, row in enumerate(as_dicts(rows)):
        assert detector.score_one(row) == pytest.approx(wanted.score[number], rel=1e-9)
        if number % 10 == 0:
            shares = list(detector.explain_one(row).values())
            assert shares == pytest.approx(wanted.contributions[number], abs=1e-6)
        detector.learn_one(row)
        verdict = twin.process_many(rows[number : number + 1])
        assert verdict.score[0] == pytest.approx(wanted.score[number], rel=1e-9)
        assert verdict.incident[0] == wanted.incident[number]


@settings(max_examples=10)
@given(streams, st.permutations(range(9)))
def test_the_order_and_the_names_of_features_change_nothing(rows, order):
    frame = pd.DataFrame(rows[:, order], columns=[f"sensor {9 - j}" for j in range(9)])
    wanted = table_of(run(rows))
    wanted["contributions"], wanted["expected"] = (
        wanted[name][:, order] for name in ("contributions", "expected")
    )
    assert_alike(table_of(run(frame)), wanted)


@settings(max_examples=10)
@given(streams, st.lists(st.floats(-30, 30), min_size=9, max_size=9))
def test_units_change_nothing(rows, exponents):
    units = 10 ** np.array(exponents)
    found = table_of(run(rows * units))
    found["expected"] /= units
    assert_alike(found, table_of(run(rows)))


@pytest.mark.parametrize("kind", ["normal", "ar"])
def test_an_offset_or_a_sign_changes_nothing(kind):
    rows = related(kind, 1500)
    moved = run(rows * [1, -1, 1, -1, 1, 1, 1, 1] + [1e9, 273.15, -40, 0, 0, 0, 0, 1e6])
    np.testing.assert_allclose(moved.score, run(rows).score, rtol=0.02)


@pytest.mark.parametrize("seed", range(4))
def test_rows_that_repeat_are_not_told_apart_by_rounding(seed):
    rows = np.round(related("ar", 1800, 5, seed))
    order = [3, 0, 4, 1, 2]
    np.testing.assert_allclose(run(rows[:, order] * 0.1).score, run(rows).score, rtol=1e-9)


def test_a_cycle_and_a_change_of_regime_do_not_depend_on_batching():
    rows = np.sin(np.arange(5000)[:, None] / 16 + [0, 1, 2]) + 0.1 * noise("normal", 5000, 3)
    rows[3000:, 1] += 4
    detector = ROCPCADetector()
    parts = [detector.process_many(part) for part in np.array_split(rows, 137)]
    assert detector.n_regime_changes == 1
    assert_alike(table_of(*parts), table_of(run(rows)))


@pytest.mark.parametrize("kind", ["normal", "ar"])
@pytest.mark.parametrize("n_learned", [100, 449, 481, 550, 890])
def test_score_many_gives_the_scores_of_a_frozen_copy_and_changes_nothing(kind, n_learned):
    rows, detector = eventful(kind), ROCPCADetector()
    detector.learn_many(rows[:n_learned])
    before, asked = detector.to_bytes(), rows[420:720]
    wanted = ROCPCADetector.from_bytes(before, frozen=True).process_many(asked).score
    np.testing.assert_array_equal(detector.score_many(asked), wanted)
    assert detector.score_one(as_dicts(asked)[0]) == wanted[0]
    assert detector.to_bytes() == before
