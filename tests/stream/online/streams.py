"""Seeded streams, and ways to compare what detectors make of them."""

import numpy as np

from rocpca_stream import ROCPCADetector

WARM_UP, DAY = 399, 86_400
# Dependent rows are flagged in clusters, so it takes several streams to show their rate.
SEEDS = range(8)
NUMBERS = ("score", "threshold", "orthogonal_distance", "score_distance")
LABELS = ("anomaly", "incident", "severity", "warming", "model")


def noise(kind, n_rows, n_columns, seed=0):
    rng = np.random.default_rng(seed)
    if kind == "t5":
        return rng.standard_t(5, (n_rows, n_columns))
    rows = rng.normal(size=(n_rows, n_columns))
    if kind == "lognormal":
        return np.exp(rows)
    if kind == "ar":
        for row in range(1, n_rows):
            rows[row] = 0.9 * rows[row - 1] + np.sqrt(1 - 0.9**2) * rows[row]
    return rows


def related(kind, n_rows, n_columns=8, seed=0, rank=2):
    """Columns of unit variance that follow a few common factors."""
    loadings = np.random.default_rng(seed + 1000).normal(size=(rank, n_columns))
    loadings /= np.linalg.norm(loadings, axis=0)
    return noise(kind, n_rows, rank, seed) @ loadings + 0.1 * noise("normal", n_rows, n_columns, 7)


def daily(n_rows, step):
    """Three columns that peak at noon, and the rows' times."""
    seconds = 20_000.0 * DAY + step * np.arange(n_rows)
    load = 1.1 - np.cos(2 * np.pi * seconds / DAY)
    return load[:, None] * [10, 5, 2] + 0.2 * noise("normal", n_rows, 3), seconds


def eventful(kind, n_rows=900, seed=0):
    """A spike, a fault, gaps, an infinity, a counter, a switch and a late feature."""
    rng = np.random.default_rng(seed)
    counter = np.cumsum(rng.poisson(20, n_rows)).astype(float)
    counter[700:] -= counter[699]
    late = np.where(np.arange(n_rows) < 450, np.nan, rng.normal(size=n_rows))
    rows = np.column_stack(
        [
            related(kind, n_rows, 5, seed),
            counter,
            rng.random(n_rows) < 0.3,
            np.full(n_rows, 7),
            late,
        ]
    )
    rows[rng.integers(n_rows, size=25), rng.integers(6, size=25)] = np.nan
    rows[430, 0] += 30
    rows[470, 2], rows[480] = np.inf, np.nan
    rows[520:620, 1] += 5
    return rows


def as_dicts(rows, names=None):
    names = names or range(rows.shape[1])
    return [dict(zip(names, row, strict=True)) for row in rows.tolist()]


def run(rows, t=None, **settings):
    detector = ROCPCADetector(**settings)
    verdicts = detector.process_many(rows, t=t)
    assert detector.n_failed_refits == 0
    return verdicts


def flagged_share(streams, rows=slice(WARM_UP, None), **settings):
    return np.mean([run(stream, **settings).anomaly[rows] for stream in streams])


def incidents(verdicts):
    return sorted(set(verdicts.incident.tolist()) - {-1})


def pages(verdicts):
    """The incidents that became severe."""
    return [each.incident for each in verdicts.incidents if each.severity >= 50]


def table_of(*parts):
    fields = (*NUMBERS, *LABELS, "contributions", "expected")
    return {name: np.concatenate([getattr(part, name) for part in parts]) for name in fields}


def assert_alike(found, wanted, tolerance=1e-9):
    for name in LABELS:
        np.testing.assert_array_equal(found[name], wanted[name], err_msg=name)
    for name in NUMBERS:
        np.testing.assert_allclose(found[name], wanted[name], tolerance, 1e-12, err_msg=name)
    np.testing.assert_allclose(found["contributions"], wanted["contributions"], atol=1e-6)
    np.testing.assert_allclose(found["expected"], wanted["expected"], 1e-6, 1e-6)
