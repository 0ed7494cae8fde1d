"""Single stages of the kernel, run as plain Python against the textbook's answer."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.situations import chiller
from rocpca_stream import ROCPCADetector
from rocpca_stream._online.decide import episodes
from rocpca_stream._online.fitting import calendar
from rocpca_stream._online.fitting.tally import LONGEST, SECOND, TOTAL, Tally
from rocpca_stream._online.fitting.views import fit_view
from rocpca_stream._online.kernel import new_state
from rocpca_stream._online.model import NO_MODEL
from rocpca_stream._online.prepare import counters, seasons
from rocpca_stream._online.score import distance, memory
from rocpca_stream._online.score.distance import AXES, GAIN, WEIGHT
from rocpca_stream._online.stream import FAMILIAR_VISITS, Regime
from rocpca_stream._online.tracks import new_tracks
from tests.stream.online.streams import related


def view_and_covariance(seed, n_columns=9, rank=3):
    rows = related("normal", 300, n_columns, seed, rank)
    view = fit_view(rows, np.linalg.svd(rows).Vh[:rank].T, 0.01)
    axes, noise = view[AXES:], 1 / view[WEIGHT]
    stretch = np.eye(n_columns) + axes.T * (view[GAIN, :rank] ** -2 - 1) @ axes
    return view, noise[:, None] * stretch * noise


@given(st.integers(0, 1000), st.sets(st.integers(0, 8), max_size=8))
def test_the_distance_of_a_row_with_gaps_is_the_mahalanobis_distance_of_the_rest(seed, gaps):
    view, covariance = view_and_covariance(seed)
    row, white = np.random.default_rng(seed).normal(size=9), np.empty(9)
    seen = [j for j in range(9) if j not in gaps]
    wanted = row[seen] @ np.linalg.solve(covariance[np.ix_(seen, seen)], row[seen])
    row[list(gaps)] = np.nan
    assert distance.complete(row, view, np.empty((distance.N_SOLVER_ROWS, 9))) == len(gaps)
    distance.whiten(row, view, white)
    assert white @ white == pytest.approx(wanted, rel=1e-6)


def test_a_view_has_the_covariance_of_its_rows():
    rows = related("normal", 300, 9, 0, 3)
    np.testing.assert_allclose(view_and_covariance(0)[1], np.cov(rows.T), atol=0.03)


def test_a_counter_has_no_rate_where_it_restarts_and_a_late_row_has_its_own():
    tracks = new_tracks(1)
    readings = [(0, 900), (10, 950), (30, 1050), (20, 1000), (40, 1100), (50, 20), (60, 70)]
    rates = [
        counters.rate(tracks, 0, value, number, t, usual=5, pace=10)[0]
        for number, (t, value) in enumerate(readings)
    ]
    np.testing.assert_array_equal(rates, [math.nan, 5, 5, 5, 5, math.nan, 5])


@pytest.mark.parametrize(("turns", "offset"), [(0, 0), (1.125, 2), (-0.125, 3), (math.nan, 0)])
def test_a_season_is_interpolated_around_its_cycle(turns, offset):
    offsets = np.empty(1)
    seasons.look_up(np.array([[0.0], [4], [8], [6]]), turns, offsets)
    assert offsets[0] == offset


def test_runs_and_moves_are_counted_across_gaps():
    column = [4, 4, math.nan, 4, 5, 5, 3, math.nan, math.nan, 1, 1]
    tally = Tally.of(np.array([column], float).T)
    assert np.ravel([tally.rises, tally.falls, tally.dips]).tolist() == [1, 2, 1]
    assert tally.stuck[[TOTAL, LONGEST, SECOND], 0].tolist() == [4, 2, 1]
    assert tally.silent[[TOTAL, LONGEST, SECOND], 0].tolist() == [3, 2, 1]


@pytest.mark.parametrize(
    ("scores", "turns"),
    [
        ([9, 0, 0, 9, 0, 0, 9], []),
        ([9, 9, 9, 0, 0, 0, 0], [2, 6]),
        ([2] * 12 + [0] * 3, [9, 14]),
    ],
    ids=["scattered", "strong", "faint"],
)
def test_a_cusum_opens_an_episode_and_quiet_rows_close_it(scores, turns):
    episode = np.array([episodes.CLOSED], episodes.EPISODE)[0]
    rule = np.array([(1, 1, 2, 5, 10, 3, 2)], episodes.RULE)[0]
    follow = episodes.follow
    assert [k for k, s in enumerate(scores) if follow(episode, rule, s, False, 1, k, 0)] == turns


def test_faint_states_however_frequent_leave_room_for_a_large_one_that_came_once():
    known, state, facts = memory.Memory(40), new_state()[0], NO_MODEL.facts[0]
    exemplars, visits, directions = known.exemplars[0], known.visits[0], np.eye(40)
    exemplars[:] = directions[: memory.CAPACITY]
    visits["square"], visits["n_rows"], visits["earlier"] = 1, 1000, 50
    for state.n_rows, row in ((100, 30 * directions[-1]), (200, 2 * directions[-2])):
        memory.recall(row, row @ row, exemplars, visits, state, facts, least=2)
    assert sorted(visits["square"])[-2:] == [4, 900]


def test_a_former_regime_that_is_like_this_one_does_not_explain_a_faint_fault():
    columns = chiller(np.random.default_rng(0), 5200)
    columns["return"][5000:] += 0.25
    rows, detector = np.column_stack(list(columns.values())), ROCPCADetector()
    detector.process_many(rows[:5000])
    detector._stream.regimes = [Regime(detector._stream.model, FAMILIAR_VISITS)]
    assert (detector.process_many(rows[5000:]).incident >= 5000).any()
    assert len(detector._stream.window) >= 4900


@pytest.mark.parametrize("n_days", [1, 2, 3, 4, 7, 28])
def test_the_median_day_passes_over_gaps(n_days):
    random = np.random.default_rng(n_days)
    days = random.normal(size=(n_days, 3, calendar.N_SLOTS)).astype(np.float32)
    days[random.random(days.shape) < 0.4] = days[:, 0, 0] = np.nan
    wanted = np.ma.median(np.ma.masked_invalid(days), axis=0).filled(np.nan)
    np.testing.assert_allclose(calendar._median_day(days), wanted, atol=1e-6)
