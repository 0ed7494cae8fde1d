"""What pages and peers add to the cost of a trained fleet: python -m benchmarks.fleet [ENTITIES]

Rows go from JSON to results. One entity in a hundred has a fault in the second half.
"""

import logging
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import orjson

from benchmarks.tables import print_table
from rocpca_connectors._formats.settings import FormatSettings
from rocpca_connectors._ingest.columns import ColumnSettings
from rocpca_connectors._ingest.decoder import JsonDecoder
from rocpca_connectors._pipeline.detector import compile_detector
from rocpca_connectors._pipeline.observer import Observer
from rocpca_connectors._pipeline.settings import PipelineSettings
from rocpca_connectors._plan import Plan
from rocpca_connectors._score.runner import Runner
from rocpca_stream import ROCPCADetector
from rocpca_stream._online.settings import DetectorSettings

FEATURES = [f"sensor_{number:02}" for number in range(12)]
N_LEARNED, N_UNTIMED, N_TIMED, STEP = 500, 5, 30, 30
CASES = {"no fleet stage": None, "pages": 0, "peers in groups of 100": 100, "in groups of 5": 5}


def readings(random, n_rows):
    return random.normal(50, 1, (n_rows, len(FEATURES))).round(2)


def save_model(path):
    detector = ROCPCADetector()
    for at, row in enumerate(readings(np.random.default_rng(0), N_LEARNED).tolist()):
        detector.learn_one(dict(zip(FEATURES, row, strict=True)), t=STEP * (at - N_LEARNED) + 1.7e9)
    path.write_bytes(detector.to_bytes())


def lines_at(at, n_entities, group_size):
    table = readings(np.random.default_rng([1, at]), n_entities)
    table[::100, 0] += 100 * (at > N_UNTIMED + N_TIMED / 2)
    for number, row in enumerate(table.tolist()):
        named = {
            "host": f"h{number}",
            "role": f"r{number // group_size}",
            "time": 1.7e9 + STEP * at,
        }
        yield at * n_entities + number, orjson.dumps(named | dict(zip(FEATURES, row, strict=True)))


def measure(model, n_entities, group_size):
    """Microseconds for a row, and the peak of memory in MB."""
    logging.disable(logging.WARNING)
    compile_detector()
    columns = ColumnSettings(entity="host", timestamp="time", peers=("role",) * bool(group_size))
    plan = Plan(FormatSettings(), columns, PipelineSettings(model=model), DetectorSettings())
    pipeline, decoder = plan.new_pipeline(Observer()), JsonDecoder(columns)
    stages = pipeline if group_size is None else Runner(pipeline, is_live=True)
    seconds = []
    for at in range(N_UNTIMED + N_TIMED):
        lines = list(lines_at(at, n_entities, group_size or 100))
        started = time.process_time()
        stages.process(decoder.decode_lines(lines))
        seconds.append(time.process_time() - started)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return 1e6 * np.mean(seconds[N_UNTIMED:]) / n_entities, peak


def main(n_entities=10_000):
    with tempfile.TemporaryDirectory() as folder:
        save_model(model := Path(folder) / "model")
        with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
            runs = [pool.submit(measure, model, n_entities, size) for size in CASES.values()]
            costs = np.array([run.result() for run in runs])
    lines = [
        {
            "": name,
            "µs a row": f"{micros:.0f}",
            "time": f"{more_time:+.0%}",
            "MB": f"{megabytes:,.0f}",
            "memory": f"{more_memory:+.0%}",
        }
        for name, (micros, megabytes), (more_time, more_memory) in zip(
            CASES, costs, costs / costs[0] - 1, strict=True
        )
    ]
    print_table(f"{n_entities:,} entities", lines)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
