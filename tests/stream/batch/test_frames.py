"""A data frame of any library gives the fit that its array gives, and keeps its names."""

import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

from rocpca_stream import ROCPCA
from tests.stream.batch.planted import ROWS

every_library = pytest.mark.parametrize(
    "make",
    [pd.DataFrame, pl.DataFrame, pa.table, pa.record_batch],
    ids=["pandas", "polars", "arrow table", "arrow batch"],
)
PLAIN = {"flow": [1.0, 2.0, 4.0, 8.0], "heat": [3, 1, 4, 1]}


@every_library
def test_a_frame_is_fitted_as_its_array_is(make):
    rows = ROWS.draw(0).rows
    columns = {f"sensor {j}": column for j, column in enumerate(rows.T.tolist())}
    fit, plain = ROCPCA(2).fit(make(columns)), ROCPCA(2).fit(rows)
    assert fit.feature_names_in_.tolist() == list(columns)
    assert_array_equal(fit.components_, plain.components_)
    assert_array_equal(fit.transform(make(columns)), plain.transform(rows))
    with pytest.raises(ValueError, match="where the fit had 'sensor 0'"):
        fit.transform(make(dict(reversed(columns.items()))))


@every_library
def test_booleans_and_decimals_are_numbers(make):
    columns = PLAIN | {"on": [True, False, True, True], "cost": [Decimal(c) for c in "5926"]}
    rows = np.array(list(columns.values()), dtype=float).T
    assert_array_equal(ROCPCA(1).fit(make(columns)).mean_, ROCPCA(1).fit(rows).mean_)


@every_library
@pytest.mark.parametrize(
    ("odd", "reason"),
    [
        ([1, None, 2, 3], "NaN in row 1, column 'odd'"),
        ([True, None, False, True], "NaN in row 1, column 'odd'"),
        (list("abcd"), "column 'odd' holds values that are not real"),
        ([datetime.datetime(2024, 1, d) for d in (1, 2, 3, 4)], "column 'odd' holds values that"),
        ([datetime.date(2024, 1, d) for d in (1, 2, 3, 4)], "column 'odd' holds values that"),
        ([datetime.timedelta(d) for d in (1, 2, 3, 4)], "column 'odd' holds values that"),
        ([[1.0], [2.0], [3.0], [4.0]], "column 'odd' holds values that"),
    ],
    ids=["null", "null boolean", "text", "times", "dates", "spans", "lists"],
)
def test_a_column_that_is_not_numbers_is_named(make, odd, reason):
    with pytest.raises(ValueError, match=reason):
        ROCPCA(1).fit(make(PLAIN | {"odd": odd}))


@pytest.mark.parametrize("names", [[2, 0, 1], ["a", "a", "b"], [("x", 1), ("x", 2), ("y", 1)]])
def test_pandas_may_name_its_columns_as_it_likes(names):
    rows = np.random.default_rng(0).normal(size=(20, 3))
    fit = ROCPCA(1).fit(pd.DataFrame(rows, columns=pd.Index(names)))
    assert fit.feature_names_in_.tolist() == names
    assert_array_equal(fit.components_, ROCPCA(1).fit(rows).components_)
