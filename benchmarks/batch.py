"""The batch estimator's slower fits against a row fit, and data frames against arrays.

Figures are CPU time with one BLAS thread. A fit's rows have rank 5, and outliers of the kind named:
a twentieth of the rows, a fiftieth of the entries of S or of the cells of X, or none. Fits have
default options, so they choose the rank too. Frames go to a fitted detector's `process_many`.
"""

import argparse
import time
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
from threadpoolctl import threadpool_limits

from benchmarks.paper_models import Model
from benchmarks.tables import print_table
from rocpca_stream import ROCPCA, ROCPCADetector
from rocpca_stream.measures import affinity

N_ROWS, STRENGTHS, LEVERAGE = 1000, (600, 500, 400, 300, 200), 15
FRAME_COLUMNS = 38


def timed(work, *arguments):
    started = time.process_time()
    outcome = work(*arguments)
    return time.process_time() - started, outcome


def models(n_columns):
    n_cells = N_ROWS * n_columns // 50
    outliers = {
        "none": (0, LEVERAGE),
        "rows": (N_ROWS // 20, LEVERAGE),
        "entries": (n_cells, LEVERAGE, "element"),
        "cells": (n_cells, LEVERAGE, "element", "observation"),
    }
    return {kind: Model(N_ROWS, n_columns, STRENGTHS, 1, *rest) for kind, rest in outliers.items()}


def compare_fit(options, model, n_rounds):
    seconds, ratios, affinities = [], [], []
    for seed in range(n_rounds):
        sample = model.draw(seed)
        quick = np.median([timed(ROCPCA().fit, sample.rows)[0] for _ in range(3)])
        slow, fit = timed(ROCPCA(**options).fit, sample.rows)
        seconds.append(slow)
        ratios.append(slow / quick)
        affinities.append(affinity(fit.components_, sample.components))
    return {
        "seconds": f"{np.median(seconds):.2f}",
        "against a row fit": f"{np.median(ratios):.0f}",
        "affinity": f"{np.mean(affinities):.1f}",
    }


def fits(widths, n_rounds):
    for n_columns in widths:
        for kind, model in models(n_columns).items():
            line = {"fit": "element", "columns": str(n_columns), "outliers": kind}
            yield line | compare_fit({"outlier_type": "element"}, model, n_rounds)
        line = {"fit": "`batch` solver", "columns": str(n_columns), "outliers": "rows"}
        yield line | compare_fit({"solver": "batch"}, models(n_columns)["rows"], n_rounds)


def compare_frame(make, n_rows, n_calls, has_decimals):
    rng = np.random.default_rng(0)
    names = [f"m{column}" for column in range(FRAME_COLUMNS)]
    by_array, by_frame = ROCPCADetector(), ROCPCADetector()
    history = rng.normal(size=(2000, FRAME_COLUMNS))
    for detector in (by_array, by_frame):
        detector.process_many(history, features=names)
    ratios = []
    for rows in rng.normal(size=(n_calls, n_rows, FRAME_COLUMNS)).round(4):
        columns = dict(zip(names, rows.T, strict=True))
        if has_decimals:
            columns["m0"] = [Decimal(f"{value:.4f}") for value in columns["m0"]]
        slow, _ = timed(by_frame.process_many, make(columns))
        quick, _ = timed(lambda rows: by_array.process_many(rows, features=names), rows)
        ratios.append(slow / quick)
    return f"{np.median(ratios):.1f}"


def frames():
    for library, make in {
        "pandas": pd.DataFrame,
        "polars": pl.DataFrame,
        "pyarrow": pa.table,
    }.items():
        yield {
            "library": library,
            "10 rows": compare_frame(make, 10, 300, has_decimals=False),
            "5,000 rows": compare_frame(make, 5000, 5, has_decimals=False),
            "5,000 rows, one column of decimals": compare_frame(make, 5000, 5, has_decimals=True),
        }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--columns", type=int, nargs="*", default=[80, 100, 200])
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    with threadpool_limits(1):
        print_table("Fits of 1,000 rows", fits(arguments.columns, arguments.rounds))
        print_table("Frames against arrays", frames())


if __name__ == "__main__":
    main()
