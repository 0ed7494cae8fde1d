"""False alarms, planted shifts and situations, on synthetic streams."""

import numpy as np
from scipy.signal import lfilter

from benchmarks.situations import SITUATIONS
from rocpca_stream import ROCPCADetector

KINDS = {
    "Gaussian": lambda rng, shape: rng.normal(size=shape),
    "AR(0.9)": lambda rng, shape: lfilter([0.19**0.5], [1, -0.9], rng.normal(size=shape), axis=0),
    "t₅": lambda rng, shape: rng.standard_t(5, shape),
    "log-normal": lambda rng, shape: rng.lognormal(size=shape),
}
SEEDS = range(5000, 5020)


def streams(kind, n_rows, n_columns):
    return (KINDS[kind](np.random.default_rng(seed), (n_rows, n_columns)) for seed in SEEDS)


def incidents(verdicts):
    return np.unique(verdicts.incident[verdicts.incident >= 0])


def false_alarms(n_rows=50_000, n_columns=10):
    for kind in KINDS:
        line = {"stream": kind}
        for rate in (0.01, 0.001):
            runs = (
                ROCPCADetector(false_alarm_rate=rate).process_many(rows)
                for rows in streams(kind, n_rows, n_columns)
            )
            shares = np.array([run.anomaly[~run.warming].mean() for run in runs])
            line[f"asked for {rate}"] = (
                f"{shares.mean():.4f} ({shares.min():.4f} to {shares.max():.4f})"
            )
        runs = (ROCPCADetector().process_many(rows) for rows in streams(kind, n_rows, n_columns))
        count = np.mean([len(incidents(run)) for run in runs])
        yield line | {"incidents in 10,000 rows": f"{count * 10_000 / n_rows:.2f}"}


def shifts():
    for kind in list(KINDS)[:3]:
        for first in (500, 6000):
            yield {"stream": kind, "at row": f"{first:,}"} | {
                f"{n_columns} columns": str(
                    sum(_is_one_incident(r, first) for r in streams(kind, first + 400, n_columns))
                )
                for n_columns in (5, 10, 20, 50)
            }


def _is_one_incident(rows, first):
    rows[first : first + 300, 0] += 6 * rows[:, 0].std()
    opened = incidents(ROCPCADetector().process_many(rows))
    return np.count_nonzero(opened >= first) == 1


def situations(seeds=SEEDS[:10]):
    for name, make in SITUATIONS.items():
        n_held = sum(not make(np.random.default_rng(seed)).complaints() for seed in seeds)
        yield {"situation": name.replace("_", " "), "holds": f"{n_held} of {len(seeds)}"}
