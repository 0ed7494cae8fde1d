"""The detector's speed as a library, beside river's MinMaxScaler | HalfSpaceTrees.

The rows are those of smd/machine-2-1, 38 columns, at default settings, with one BLAS thread and
with refits. The untidy rows are the same, with five columns made counters and 2% of the cells
missing. Rows have no times, except where that is said: then they are a minute apart, as they were
recorded. Each round times all contenders in turn; the figures are medians over the rounds.
"""

import argparse
import time
from pathlib import Path

import numpy as np
from river import anomaly, preprocessing
from threadpoolctl import threadpool_limits

from benchmarks.detection_contenders import random_cut_forest
from benchmarks.tables import print_table
from rocpca_stream import ROCPCADetector

CLOCKS = {"cpu": time.process_time, "wall": time.perf_counter}
N_COUNTERS, MISSING_SHARE = 5, 0.02
SECONDS_APART = 60.0
# Enough rows to load the compiled code of the warm-up, the first fit and a refit.
REHEARSED_ROWS = 2000


def untidy(values):
    values = values.copy()
    busiest = np.argsort(-values.std(axis=0))[:N_COUNTERS]
    values[:, busiest] = np.cumsum(np.round(1 + 1000 * values[:, busiest]), axis=0)
    values[np.random.default_rng(0).random(values.shape) < MISSING_SHARE] = np.nan
    return values


def as_dicts(values):
    """A missing cell is an absent key, which is what river expects."""
    names = [f"m{column}" for column in range(values.shape[1])]
    return [
        {name: value for name, value in zip(names, row, strict=True) if not np.isnan(value)}
        for row in values.tolist()
    ]


def score_and_learn(model, rows):
    for row in rows:
        model.score_one(row)
        model.learn_one(row)


def one_by_one(rows):
    detector = ROCPCADetector()
    for row in rows:
        detector.process_one(row)


def in_blocks(values, size):
    detector = ROCPCADetector()
    for first in range(0, len(values), size):
        detector.process_many(values[first : first + size])


def forest(values):
    model = random_cut_forest(values.shape[1])
    for row in values.tolist():
        model.score(row)
        model.update(row)


def contenders(tidy, everything):
    messy = untidy(tidy)
    rows, messy_rows = as_dicts(tidy), as_dicts(messy)
    # river is timed on the tidy rows alone, so that every ratio has the same divisor.
    works = {
        "river's HalfSpaceTrees": lambda: score_and_learn(
            preprocessing.MinMaxScaler() | anomaly.HalfSpaceTrees(seed=0), rows
        ),
        "`process_many`": lambda: in_blocks(tidy, len(tidy)),
        "`process_many`, untidy": lambda: in_blocks(messy, len(messy)),
        "`score_one` and `learn_one`": lambda: score_and_learn(ROCPCADetector(), rows),
        "`score_one` and `learn_one`, untidy": lambda: score_and_learn(
            ROCPCADetector(), messy_rows
        ),
        "`process_one`": lambda: one_by_one(rows),
    }
    others = {
        "`process_one`, untidy": lambda: one_by_one(messy_rows),
        "`process_many`, with times": lambda: ROCPCADetector().process_many(
            tidy, t=SECONDS_APART * np.arange(len(tidy))
        ),
        "`process_many`, 100 rows a call": lambda: in_blocks(tidy, 100),
        "`process_many`, 1 row a call": lambda: in_blocks(tidy, 1),
        "Random Cut Forest": lambda: forest(tidy),
    }
    return works | others if everything else works


def seconds_of(work, clock):
    started = clock()
    work()
    return clock() - started


def compare(values, n_rounds, clock, everything):
    for work in contenders(values[:REHEARSED_ROWS], everything).values():
        work()
    works = contenders(values, everything)
    seconds = np.array([[seconds_of(w, clock) for w in works.values()] for _ in range(n_rounds)])
    ratios = seconds[:, :1] / seconds
    for label, times, ratio in zip(works, seconds.T, ratios.T, strict=True):
        yield {
            "work": label,
            "rows a second": f"{len(values) / np.median(times):,.0f}",
            "against river": f"{np.median(ratio):.1f}",
            "least and most": f"{ratio.min():.1f}, {ratio.max():.1f}",
        }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds streams/")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--rows", type=int, help="use only the first so many rows")
    parser.add_argument("--clock", choices=CLOCKS, default="cpu", help="default: cpu")
    parser.add_argument("--brief", action="store_true", help="only the five main kinds of work")
    arguments = parser.parse_args()
    values = np.load(arguments.data / "streams/smd/machine-2-1.npz")["X"][: arguments.rows]
    clock = CLOCKS[arguments.clock]
    with threadpool_limits(1):
        lines = compare(values.astype(np.float64), arguments.rounds, clock, not arguments.brief)
        print_table("The library", lines)


if __name__ == "__main__":
    main()
