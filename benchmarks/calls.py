"""Every public call of the library, on small and large inputs, against the quick way to do it.

Figures are the least CPU time of some rounds, with one BLAS thread. Each round has a detector of
its own, which has learned 3,000 related rows. A ratio far above its neighbours is a slow path.
"""

import argparse
import copy
import pickle
import time
from datetime import UTC, datetime
from decimal import Decimal
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
from threadpoolctl import threadpool_limits

from benchmarks.tables import print_table
from rocpca_stream import ROCPCA, ROCPCADetector, measures

SIZES = {"10 × 30": (10, 30), "5,000 × 30": (5000, 30), "1,000 × 300": (1000, 300)}
N_LEARNED, RANK, MOST_SINGLE_ROWS = 3000, 4, 300
VIEWS = "components complement center scale loadings variances noise".split()  # noqa: SIM905


class Inputs:
    """The same rows in every form. In a twentieth of them, if any, one column is far too high."""

    def __init__(self, n_rows, width):
        rng, total = np.random.default_rng(0), N_LEARNED + n_rows
        rows = rng.normal(size=(total, RANK)) @ rng.normal(size=(RANK, width))
        rows = (rows + 0.2 * rng.normal(size=rows.shape)).round(4)
        rows[N_LEARNED + n_rows // 5 :][: n_rows // 20, 0] += 50
        self.names, self.seconds = [f"m{k}" for k in range(width)], 1.7e9 + np.arange(n_rows)
        self.history, self.rows = rows[:N_LEARNED], rows[N_LEARNED:]
        self.columns = dict(zip(self.names, self.rows.T, strict=True))
        self.dicts = pd.DataFrame(self.columns).head(MOST_SINGLE_ROWS).to_dict("records")
        self.trained = ROCPCADetector()
        self.trained.learn_many(self.history, self.names)

    def detector(self):
        return copy.deepcopy(self.trained)

    def verdicts(self):
        """Of rows that lack a feature which the model knows."""
        return self.detector().process_many(self.rows[:, :-1], self.names[:-1])


# A case is a function that prepares, untimed, and gives the work to be timed.


def call(make, work):
    return lambda: partial(work, make())


def batch_cases(given):
    def many(method, *arguments, **options):
        return call(given.detector, lambda it: getattr(it, method)(*arguments, **options))

    process = partial(many, "process_many")
    timed = partial(process, given.rows, given.names)
    plain, naive = timed(), pd.to_datetime(given.seconds, unit="s")
    for method in ("learn_many", "score_many"):
        yield f"`{method}`", many(method, given.rows, given.names), "`process_many`", plain
    decimals = {"m0": [Decimal(f"{value:.4f}") for value in given.rows[:, 0]]}
    for name, make in {"pandas": pd.DataFrame, "polars": pl.DataFrame, "pyarrow": pa.table}.items():
        yield f"a frame of {name}", process(make(given.columns)), "an array", plain
        yield "the same with decimals", process(make(given.columns | decimals)), "an array", plain
    yield "a list of lists", process(given.rows.tolist(), given.names), "an array", plain
    masked = np.ma.masked_greater(given.rows, 1e9)
    yield "a masked array", process(masked, given.names), "an array", plain
    frame = pd.DataFrame(given.columns)
    yield "a frame with an index of times", process(frame.set_axis(naive)), "an array", plain
    yield "a frame with a column of times", process(frame.assign(time=naive)), "an array", plain
    yield "times in seconds", timed(t=given.seconds), "no times", plain
    zoned = naive.tz_localize("UTC").tz_convert("Europe/Oslo")
    yield "times with a zone", timed(t=zoned), "times without", timed(t=naive)
    moments = [datetime.fromtimestamp(second, UTC) for second in given.seconds]
    yield "a list of `datetime`s", timed(t=moments), "times in seconds", timed(t=given.seconds)

    def then(work):
        return call(given.detector, lambda it: work(it.process_many(given.rows, given.names)))

    for label, work in {
        "a loop over the scores": lambda it: [verdict.score for verdict in it],
        "`verdicts[i].score` in a loop": lambda it: [it[i].score for i in range(len(it))],
        "each verdict's `contributions`": lambda it: [verdict.contributions for verdict in it],
        "each verdict's `spe`": lambda it: [verdict.spe for verdict in it],
        "`contributions` and `expected`": lambda it: (it.contributions, it.expected),
        "`spe` and its contributions": lambda it: (it.spe, it.spe_contributions),
        "`take` of the flagged rows": lambda it: it.take(it.anomaly).contributions,
        "`incidents`": lambda it: it.incidents,
        "`to_frame`": lambda it: it.to_frame(),
        "`incidents_frame`": lambda it: it.incidents_frame(),
    }.items():
        yield f"`process_many`, then {label}", then(work), "`process_many`", plain
    by_row = call(given.verdicts, lambda it: [it.contributions[i] for i in range(len(it))])
    at_once = call(given.verdicts, lambda it: list(it.contributions))
    yield "`contributions[i]` in a loop", by_row, "the table read once", at_once


def row_cases(given):
    def each(work, rows=given.dicts):
        return call(given.detector, lambda it: [work(it, x) for x in rows])

    score, moment = each(ROCPCADetector.score_one), datetime.fromtimestamp(0, UTC)
    for method in ("learn_one", "process_one", "explain_one"):
        yield f"`{method}`", each(getattr(ROCPCADetector, method)), "`score_one`", score
    for field in ("contributions", "spe_contributions"):
        work = each(lambda it, x, field=field: getattr(it.process_one(x), field))
        yield f"`process_one`, then `{field}`", work, "`score_one`", score
    yield "`score_one` with `t`", each(lambda it, x: it.score_one(x, moment)), "`score_one`", score
    for label, change in {
        "a `datetime` among the values": lambda x: x | {"time": moment},
        "the keys reversed": lambda x: dict(reversed(x.items())),
        "a `None`": lambda x: x | {"m0": None},
        "a stranger": lambda x: x | {"other": 1.0},
        "a pandas `Series`": pd.Series,
    }.items():
        rows = list(map(change, given.dicts))
        yield f"`score_one` of {label}", each(ROCPCADetector.score_one, rows), "`score_one`", score


def whole_cases(given):
    learn = call(ROCPCADetector, lambda it: it.learn_many(given.history, given.names))
    for label, make, work in (
        ("`refit`", given.detector, ROCPCADetector.refit),
        ("`to_bytes`", given.detector, ROCPCADetector.to_bytes),
        ("`from_bytes`", given.trained.to_bytes, ROCPCADetector.from_bytes),
        ("a pickle, there and back", given.detector, lambda it: pickle.loads(pickle.dumps(it))),
        ("all of `model`", lambda: given.trained.model, lambda it: [getattr(it, k) for k in VIEWS]),
    ):
        yield label, call(make, work), "learning the rows", learn


def estimator_cases(given):
    fitted = ROCPCA(RANK).fit(given.history)
    fit = call(partial(ROCPCA, RANK), lambda it: it.fit(given.history))
    yield "`ROCPCA.fit` with no rank", call(ROCPCA, lambda it: it.fit(given.history)), "a rank", fit
    adjusted = partial(measures.robust_adjusted_variance, given.history, fitted.components_)
    yield "`robust_adjusted_variance`", call(lambda: fitted.outliers_, adjusted), "the fit", fit
    transform = call(lambda: given.rows, fitted.transform)
    for method in ("predict", "score_samples", "decision_function", "score"):
        work = call(lambda: given.rows, getattr(fitted, method))
        yield f"`ROCPCA.{method}`", work, "`transform`", transform
    inverse = call(lambda: fitted.transform(given.rows), fitted.inverse_transform)
    yield "`ROCPCA.inverse_transform`", inverse, "`transform`", transform


def seconds_of(case):
    work = case()
    started = time.process_time()
    work()
    return time.process_time() - started


def lines(cases, inputs, n_rounds):
    for sizes in zip(*map(cases, inputs.values()), strict=True):
        line = {"call": sizes[0][0], "against": sizes[0][2]}
        for size, (_, case, _, quick) in zip(inputs, sizes, strict=True):
            rounds = [(seconds_of(case), seconds_of(quick)) for _ in range(n_rounds)]
            slow, fast = np.min(rounds, axis=0)
            line[size] = f"{slow / fast:.2g} × ({1000 * slow:.3g} ms)"
        yield line


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    n_rounds = parser.parse_args().rounds
    with threadpool_limits(1):
        inputs = {size: Inputs(*shape) for size, shape in SIZES.items()}
        for title, cases in {
            "Many rows": batch_cases,
            f"Row by row, for up to {MOST_SINGLE_ROWS} rows": row_cases,
            "The whole detector": whole_cases,
            "The batch estimator": estimator_cases,
        }.items():
            print_table(title, lines(cases, inputs, n_rounds))


if __name__ == "__main__":
    main()
