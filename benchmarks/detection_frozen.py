"""A frozen detector beside the classical monitors of a plant, on Tennessee Eastman.

Each is fitted on a run's first 500 rows, which are normal, and then held still. All are asked to
flag 0.5% of normal rows. False alarms are counted on the run that has no fault. Since they differ,
the faulty rows are also counted at the limit that flags 2% of that run, which no user could know.
To spoil the training rows, a tenth of them are replaced by the run's last, faulty rows, which are
then not counted.
"""

import argparse
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from scipy import stats
from scipy.signal import lfilter
from sklearn.covariance import MinCovDet
from threadpoolctl import threadpool_limits

from benchmarks import detection_protocol as protocol
from benchmarks.detection_contenders import SMOOTHING_RATE
from benchmarks.tables import print_table
from rocpca_stream import ROCPCADetector

RATE, EQUAL_RATE = ROCPCADetector().false_alarm_rate, 0.02
EXPLAINED_SHARE, SPOILED_SHARE = 0.85, 0.1

# A monitor takes the training rows. It gives a function from rows to their excess: each row's
# statistic over its limit.


def frozen(history):
    detector = ROCPCADetector()
    detector.learn_many(history)
    detector.refit()
    return lambda rows: detector.score_many(rows) / detector.model.threshold


def classical(history):
    """PCA of standardised rows. T² has its F limit and the SPE Box's, each at half the rate."""
    n, mean, spread = len(history), history.mean(axis=0), history.std(axis=0, ddof=1)
    _, singular, axes = np.linalg.svd((history - mean) / spread, full_matrices=False)
    variances = singular**2 / (n - 1)
    rank = int(np.searchsorted(variances.cumsum() / variances.sum(), EXPLAINED_SHARE)) + 1
    t2_limit = rank * (n**2 - 1) / (n * (n - rank)) * stats.f.isf(RATE / 2, rank, n - rank)
    first, second = variances[rank:].sum(), (variances[rank:] ** 2).sum()
    spe_limit = second / first * stats.chi2.isf(RATE / 2, first**2 / second)

    def excess(rows):
        squares = ((rows - mean) / spread @ axes.T) ** 2
        t2, spe = squares[:, :rank] @ (1 / variances[:rank]), squares[:, rank:].sum(axis=1)
        return np.maximum(t2 / t2_limit, spe / spe_limit)

    return excess


def minimum_determinant(history):
    """scikit-learn's defaults on standardised rows, with the χ² limit."""
    mean, spread = history.mean(axis=0), history.std(axis=0)
    with warnings.catch_warnings(action="ignore"):
        fit = MinCovDet(random_state=0).fit((history - mean) / spread)
    limit = stats.chi2.isf(RATE, history.shape[1])
    return lambda rows: fit.mahalanobis((rows - mean) / spread) / limit


def smoothed(excess, rows):
    """Through an EWMA of the logarithm, like ours. It has no limit of its own."""
    logs, keep = np.log(excess(rows)), 1 - SMOOTHING_RATE
    return np.exp(lfilter([SMOOTHING_RATE], [1, -keep], logs, zi=[keep * logs[0]])[0])


MONITORS = {"frozen": frozen, "T² and SPE": classical, "MinCovDet": minimum_determinant}
# The training rows that are replaced, given their number and how many.
TRAININGS = {
    "clean": lambda n, count: np.arange(0),
    "a faulty stretch": lambda n, count: (n - count) // 2 + np.arange(count),
    "scattered faulty rows": lambda n, count: np.random.default_rng(0).permutation(n)[:count],
}


def trial(monitor, training, run, calm):
    """The shares flagged: of calm rows, of faulty ones, and of those at the equal rate, plain and
    smoothed."""
    history = run.X[: run.start].copy()
    places = training(run.start, round(SPOILED_SHARE * run.start))
    end = len(run.X) - len(places)
    history[places] = run.X[end:]
    excess, rows, is_faulty = monitor(history), run.X[run.start : end], run.y[run.start : end]

    def at_equal_rate(excess):
        return np.mean(excess(rows)[is_faulty] > np.quantile(excess(calm), 1 - EQUAL_RATE))

    own = np.mean(excess(calm) > 1), np.mean(excess(rows)[is_faulty] > 1)
    return *own, at_equal_rate(excess), at_equal_rate(partial(smoothed, excess))


def percent(share):
    return f"{100 * share:.1f}%"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds streams/")
    runs = protocol.load_families(parser.parse_args().data, ["tep"])["tep"]
    calm = next(run.X[run.start :] for run in runs if not run.y.any())
    runs = [run for run in runs if run.y.any()]
    columns = "false alarms", "faulty rows flagged", "at 2% false alarms", "smoothed, at 2%"
    for label, training in TRAININGS.items():
        shares = {
            name: np.array([trial(monitor, training, run, calm) for run in runs])
            for name, monitor in MONITORS.items()
        }
        means = (
            {"monitor": name} | dict(zip(columns, map(percent, table.mean(axis=0)), strict=True))
            for name, table in shares.items()
        )
        print_table(f"Training: {label}", means)
        by_fault = (
            {"run": run.name}
            | {name: ", ".join(map(percent, table[k, 1:])) for name, table in shares.items()}
            for k, run in enumerate(runs)
        )
        print_table(f"Training: {label}; the last three columns by fault", by_fault)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
