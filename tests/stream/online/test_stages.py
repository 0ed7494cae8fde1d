"""Single stages of the kernel, run as plain Python against the textbook's answer."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rocpca_stream._online.evidence import extremes
from rocpca_stream._online.series import calendar, counters, seasons
from rocpca_stream._online.series.packing import pack, unpack
from rocpca_stream._online.subspace import distance
from rocpca_stream._online.subspace.covariance import fit_covariance
from rocpca_stream._online.tracks import N_WORK, WEIGHTED
from tests.stream.online.streams import related


def model_and_covariance(seed, n_columns=9, rank=3):
    rows = related("normal", 300, n_columns, seed, rank)
    model = fit_covariance(rows, np.linalg.svd(rows).Vh[:rank].T, 0.01)
    stretch = np.eye(n_columns) + model.axes.T * (model.gains**-2 - 1) @ model.axes
    return model, stretch / model.weights / model.weights[:, None]


@given(st.integers(0, 1000), st.sets(st.integers(0, 8), max_size=8))
def test_the_distance_of_a_row_with_gaps_is_the_mahalanobis_distance_of_the_rest(seed, gaps):
    model, covariance = model_and_covariance(seed)
    row, white, work = (
        np.random.default_rng(seed).normal(size=9),
        np.empty(9),
        np.empty((N_WORK, 9)),
    )
    seen = [j for j in range(9) if j not in gaps]
    wanted = row[seen] @ np.linalg.solve(covariance[np.ix_(seen, seen)], row[seen])
    row[list(gaps)] = np.nan
    work[WEIGHTED] = row * model.weights
    assert distance.project(model.axes, model.gains, work) == len(gaps)
    distance.shrink(False, model.axes, model.gains, work, white)
    assert white @ white == pytest.approx(wanted, rel=1e-6)


def test_the_model_has_the_covariance_of_its_rows():
    rows = related("normal", 300, 9, 0, 3)
    np.testing.assert_allclose(model_and_covariance(0)[1], np.cov(rows.T), atol=0.03)


def test_a_counter_has_no_rate_where_it_restarts_and_a_late_row_has_its_own():
    times, readings = np.array(
        [[0, 10, 30, 20, 40, 50, 60], [900, 950, 1050, 1000, 1100, 20, 70.0]]
    )
    rates = counters.to_rates(readings[:, None], np.arange(7.0), times, pace=10)
    np.testing.assert_array_equal(rates[:, 0], [math.nan, 5, 5, 5, 5, math.nan, 5])


@pytest.mark.parametrize(("turns", "offset"), [(0, 0), (1.125, 2), (-0.125, 3), (math.nan, 0)])
def test_a_season_is_interpolated_around_its_cycle(turns, offset):
    offsets = np.empty(2)
    seasons.look_up(np.array([[0.0], [4], [8], [6]]), turns, np.array([0, 1]), offsets)
    assert offsets.tolist() == [0, offset]


def test_each_horizon_holds_the_least_of_its_rows():
    values, book = np.random.default_rng(0).normal(size=200), extremes.new_book(1)
    for number, value in enumerate(values):
        book[extremes.HELD, extremes.ROW] = value
        extremes.hold(number, True, True, book, book.reshape(len(book), 4, -1))
        if number >= 64 and number % 16 == 0:
            wanted = [values[number + 1 - n : number + 1].min() for n in (1, 4, 16, 64)]
            assert book[extremes.HELD, :, extremes.LEVEL_UP, 0].tolist() == wanted
    assert book[extremes.NEWER, extremes.ROW, extremes.LEVEL_UP, 0] == values.max()


@given(st.integers(0, 1000), st.floats(-100, 100), st.floats(-9, 9))
def test_packed_values_keep_their_precision_at_any_scale_and_offset(seed, exponent, offset):
    random = np.random.default_rng(seed)
    noise = random.normal(size=(128, 5))
    noise[:, 1], noise[:, 2] = 0, noise[:, 2] + 1e4 * (np.arange(128) > 90)
    noise[random.random(128) < 0.3, 3] = noise[:, 4] = np.nan
    values, keys = (noise + 10**offset) * 10**exponent, np.array([7.0, 3, -5, 9, 1])
    found = unpack([pack(keys, values)], np.append(keys[::-1], 2))[:, 4::-1]
    np.testing.assert_allclose(found, values, rtol=0, atol=2e-3 * 10**exponent)
    np.testing.assert_array_equal(found[:, 1], values[:, 1])


def test_a_series_that_stands_still_takes_next_to_no_room():
    assert len(pack(np.arange(300.0), np.tile(np.arange(300.0), (128, 1))).data) < 300 * 8


@pytest.mark.parametrize("n_days", [1, 2, 3, 4, 7, 28])
def test_the_median_day_passes_over_gaps(n_days):
    random = np.random.default_rng(n_days)
    days = random.normal(size=(n_days, 3, calendar.N_SLOTS)).astype(np.float32)
    days[random.random(days.shape) < 0.4] = days[:, 0, 0] = np.nan
    wanted = np.ma.median(np.ma.masked_invalid(days), axis=0).filled(np.nan)
    np.testing.assert_allclose(calendar._median_day(days), wanted, atol=1e-6)
