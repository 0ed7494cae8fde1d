"""The batch estimator's slower fits against a row fit.

Figures are CPU time with one BLAS thread. A fit's rows have rank 5, and outliers of the kind named:
a twentieth of the rows, a fiftieth of the entries of S or of the cells of X, or none. Fits have
default options, so they choose the rank too.
"""

import argparse
import time

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.paper_models import Model
from benchmarks.tables import print_table
from rocpca_stream import ROCPCA
from rocpca_stream.measures import affinity

N_ROWS, STRENGTHS, LEVERAGE = 1000, (600, 500, 400, 300, 200), 15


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


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--columns", type=int, nargs="*", default=[80, 100, 200])
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    with threadpool_limits(1):
        print_table("Fits of 1,000 rows", fits(arguments.columns, arguments.rounds))


if __name__ == "__main__":
    main()
