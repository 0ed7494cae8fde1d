"""The detector's time and peak memory at ten times the rows, the window and the columns.

The streams are synthetic and autocorrelated, and come in blocks of 500 rows. Memory is the peak
that tracemalloc sees, in a second run that is not timed.
"""

import time
import tracemalloc
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits

from benchmarks.tables import print_table
from rocpca_stream import ROCPCADetector

BLOCK = 500


class Job(NamedTuple):
    rows: int = 100_000
    window: int = 5000
    columns: int = 50


JOBS = [
    Job(),
    Job(rows=1_000_000),
    Job(window=50_000),
    Job(rows=10_000),
    Job(rows=10_000, columns=500),
    Job(rows=10_000, columns=5000),
]


def blocks(job):
    rng, state = np.random.default_rng(0), np.zeros((1, 5))
    loadings = rng.normal(size=(5, job.columns))
    for _ in range(job.rows // BLOCK):
        factors, state = lfilter([0.44], [1, -0.9], rng.normal(size=(BLOCK, 5)), axis=0, zi=state)
        yield factors @ loadings + 0.3 * rng.normal(size=(BLOCK, job.columns))


def run(job):
    """The CPU seconds that the job takes, and its detector."""
    detector, seconds = ROCPCADetector(window_size=job.window), 0.0
    for block in blocks(job):
        started = time.process_time()
        detector.process_many(block)
        seconds += time.process_time() - started
    if detector.n_failed_refits:
        raise RuntimeError(f"refits failed in {job}")
    return seconds, detector


def measure(job):
    seconds, detector = run(job)
    tracemalloc.start()
    run(job)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return {name: f"{value:,}" for name, value in job._asdict().items()} | {
        "µs a row": f"{1e6 * seconds / job.rows:.1f}",
        "peak MB": f"{peak / 1e6:.0f}",
        "saved MB": f"{len(detector.to_bytes()) / 1e6:.1f}",
    }


if __name__ == "__main__":
    with threadpool_limits(1):
        run(Job(rows=2000))  # loads the compiled code
        print_table("Growth", map(measure, JOBS))
