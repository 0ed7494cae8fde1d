"""Frames of every library give the same cells and times, and come back as their own kind."""

from datetime import UTC, date, datetime, timedelta, timezone
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from rocpca_stream._frames import make_frame, read_frame, read_seconds

pytestmark = pytest.mark.filterwarnings("error")

MAKERS = {
    "pandas": pd.DataFrame,
    "pandas, nullable": lambda columns: pd.DataFrame(columns).convert_dtypes(),
    "pandas on arrow": lambda columns: pa.table(columns).to_pandas(types_mapper=pd.ArrowDtype),
    "polars": pl.DataFrame,
    "pyarrow": pa.table,
    "pyarrow, a batch": pa.record_batch,
}
every_library = pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)

PARIS = ZoneInfo("Europe/Paris")
# The clocks went back, so Paris saw 02:30 twice.
TWICE = [datetime(2024, 10, 27, hour, 30, tzinfo=UTC) for hour in (0, 1)]
SECONDS = [1729989000.0, 1729992600.0, np.nan]
TIMES = {
    "no zone": ([*(time.replace(tzinfo=None) for time in TWICE), None], SECONDS),
    "a zone": ([*(time.astimezone(PARIS) for time in TWICE), None], SECONDS),
    "dates": ([date(1969, 12, 31), date(1970, 1, 3), None], [-86400, 172800, np.nan]),
}
every_time = pytest.mark.parametrize(("times", "seconds"), TIMES.values(), ids=TIMES)

NUMBERS = [
    st.floats(-1e9, 1e9),
    st.integers(-(2**53), 2**53),
    st.booleans(),
    st.decimals(-1000, 1000, places=3),
]
columns_of_numbers = st.one_of(
    st.lists(st.none() | kind, min_size=3, max_size=3) for kind in NUMBERS
)


@every_library
@settings(max_examples=40)
@given(st.lists(columns_of_numbers, min_size=1, max_size=5), st.data())
def test_numbers_of_any_type_are_floats_wherever_the_time_stands(make, columns, data):
    named = [(f"x{j}", column) for j, column in enumerate(columns)]
    wanted = np.array(columns, dtype=float).T
    plain = read_frame(make(dict(named)))
    named.insert(data.draw(st.integers(0, len(named))), ("when", TIMES["a zone"][0]))
    timed = read_frame(make(dict(named)), timed=True)
    for names, cells in (plain, timed):
        assert names == tuple(f"x{j}" for j in range(len(columns)))
        assert_array_equal(cells, wanted, strict=True)
    assert_array_equal(timed.times, SECONDS)


@pytest.mark.parametrize(
    "table",
    [
        pl.DataFrame({"a": [1, None], "b": [2, 3]}, schema={"a": first, "b": second})
        for first, second in [(pl.Int64, pl.UInt64), (pl.Int128, pl.Int8), (pl.Float32, pl.UInt8)]
    ]
    + [
        pd.DataFrame({"a": pd.Categorical([1, None]), "b": pd.arrays.SparseArray([2, 3])}),
        pd.DataFrame({"a": [np.True_, pd.NA], "b": [Decimal(2), 3.0]}),
        pa.concat_tables([pa.table({"a": [1.0], "b": [2]}), pa.table({"a": [np.nan], "b": [3]})]),
    ],
)
def test_rarer_types_of_numbers(table):
    assert_array_equal(read_frame(table).cells, np.array([[1, 2], [np.nan, 3]]), strict=True)


@every_library
@pytest.mark.parametrize("odd", ["1.5", timedelta(1), TWICE[0]], ids=["text", "span", "time"])
def test_what_is_no_number_is_left_for_the_caller_to_name(make, odd):
    frame = read_frame(make({"a": [1, 2], "odd": [odd, None], "b": [Decimal(3), Decimal(4)]}))
    assert frame.cells.tolist() == [[1, odd, 3], [2, None, 4]]
    assert frame.times is None


@every_library
@every_time
def test_the_one_column_of_times_gives_the_times_and_the_frame_stays_whole(make, times, seconds):
    table = make({"when": times, "a": [1, 2, 3]})
    frame = read_frame(table, timed=True)
    assert (frame.names, frame.cells.tolist()) == (("a",), [[1], [2], [3]])
    assert_array_equal(frame.times, seconds)
    assert_array_equal(read_seconds(table["when"]), seconds)
    assert read_seconds(table["a"]) is None


@pytest.mark.parametrize("maker", [name for name in MAKERS if name.startswith("pandas")])
@every_time
def test_an_index_of_times_comes_before_a_column(maker, times, seconds):
    table = MAKERS[maker]({"when": times, "due": [date(2030, 1, 1)] * 3}).set_index("when")
    frame = read_frame(table, timed=True)
    assert_array_equal(frame.times, seconds)
    assert frame.names == ("due",)
    assert read_frame(table).times is None


def test_periods_and_times_of_several_zones_are_times():
    assert_array_equal(read_seconds(pd.period_range("1970-01", periods=2, freq="M")), [0, 2678400])
    mixed = [TWICE[0].astimezone(timezone(timedelta(hours=-5))), TWICE[1].astimezone(PARIS), None]
    assert_array_equal(read_seconds(pd.Series(mixed)), SECONDS)


@every_library
def test_of_two_columns_of_times_neither_is_chosen(make):
    frame = read_frame(make({"from": TWICE, "to": TWICE, "a": [1, 2]}), timed=True)
    assert (frame.names, frame.times) == (("from", "to", "a"), None)


@every_library
def test_a_frame_may_have_no_rows_or_only_times(make):
    table = make({"when": TWICE, "a": [1, 2], "b": [Decimal(1)] * 2})
    assert read_frame(table[:0], timed=True).cells.shape == (0, 2)
    assert read_frame(make({"when": TWICE}), timed=True).cells.shape == (2, 0)


@pytest.mark.parametrize("other", [np.eye(2), [[1, 2]], pd.Series([1]), pl.Series([1]), None])
def test_anything_else_is_no_frame(other):
    assert read_frame(other) is None
    assert read_seconds(other) is None


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table])
@pytest.mark.parametrize("n_rows", [0, 2])
def test_a_frame_comes_back_as_its_own_kind(make, n_rows):
    table = make({"a": [1, 2]})
    columns = {
        "score": np.array([0.5, 2.0]),
        "ended": np.array(["2024-10-27T00:30", "NaT"], dtype="M8[s]"),
        "summary": ["a rose", None],
    }
    made = make_frame({k: v[:n_rows] for k, v in columns.items()}, read_frame(table).library)
    assert type(made) is type(table)
    assert read_frame(made).names == tuple(columns)
    wanted = [[0.5, TWICE[0], "a rose"], [2.0, None, None]]
    assert read_frame(made).cells.tolist() == wanted[:n_rows]


def test_a_pandas_index_is_kept_though_it_repeats():
    frame = read_frame(pd.DataFrame({"a": [1, 2, 3]}, index=pd.Index([7, 7, 0], name="run")))
    made = make_frame({"score": np.arange(3.0)}, frame.library, frame.index)
    assert made.reset_index().to_dict("list") == {"run": [7, 7, 0], "score": [0, 1, 2]}
