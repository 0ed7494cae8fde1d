"""What `rocpca score` costs on each format of file, against only parsing it and scoring its rows.

All files hold the same rows. Scoring them is what the plain CSV costs. Parsing is done by Python's
`csv`, `orjson` or Protobuf. The figures are CPU time in this process, the least of several rounds.
"""

import argparse
import csv
import tempfile
import time
from collections import deque
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import orjson
from opentelemetry.proto.metrics.v1.metrics_pb2 import MetricsData

from benchmarks.samples import INTERVAL, START, collector_json, collector_protobuf
from benchmarks.tables import print_table
from rocpca_connectors._cli.main import main as rocpca

N_COLUMNS = 30
NAMES = [f"metric_{j}" for j in range(N_COLUMNS)]


def iso(seconds):
    return datetime.fromtimestamp(seconds, UTC).isoformat()


def wide(rows):
    yield f"time,{','.join(NAMES)}\n".encode()
    for seconds, row in rows:
        yield f"{iso(seconds)},{','.join(map(str, row))}\n".encode()


def long(rows):
    yield b"time,tag,value\n"
    for seconds, row in rows:
        moment = iso(seconds)
        yield "".join(f"{moment},{n},{x}\n" for n, x in zip(NAMES, row, strict=True)).encode()


def json_lines(rows):
    for seconds, row in rows:
        yield orjson.dumps({"time": iso(seconds), **dict(zip(NAMES, row, strict=True))}) + b"\n"


def otlp_json(rows):
    return (message + b"\n" for seconds, row in rows for message in collector_json(seconds, [row]))


def otlp_protobuf(rows):
    for seconds, row in rows:
        yield from (len(it).to_bytes(4) + it for it in collector_protobuf(seconds, [row]))


def parse_csv(data):
    deque(csv.reader(data.decode().splitlines()), maxlen=0)


def parse_json(data):
    deque(map(orjson.loads, data.splitlines()), maxlen=0)


def parse_protobuf(data):
    """Protobuf makes no object until it is asked for, so each point's fields are asked for."""
    at = 0
    while at < len(data):
        start, at = at + 4, at + 4 + int.from_bytes(data[at : at + 4])
        (part,) = MetricsData.FromString(data[start:at]).resource_metrics
        for metric in part.scope_metrics[0].metrics:
            for point in metric.gauge.data_points:
                labels = [(it.key, it.value.string_value) for it in point.attributes]
                _ = labels, point.time_unix_nano, point.as_double


FORMATS = {
    "CSV": (wide, parse_csv),
    "CSV, one reading to a row": (long, parse_csv),
    "JSON Lines": (json_lines, parse_json),
    "OTLP as JSON": (otlp_json, parse_json),
    "OTLP as Protobuf": (otlp_protobuf, parse_protobuf),
}


def score(path):
    assert rocpca(["score", str(path), "-o", f"{path}.jsonl", "--log-level", "error"]) == 0


def cost(work, argument, n_rounds):
    def once():
        started = time.process_time()
        work(argument)
        return time.process_time() - started

    return min(once() for _ in range(n_rounds))


def measure(n_rows, n_rounds, path):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(n_rows, 3)) @ rng.normal(size=(3, N_COLUMNS))
    values = (50 + values + 0.1 * rng.normal(size=values.shape)).round(4)
    rows = [(START + INTERVAL * i, row) for i, row in enumerate(values.tolist())]
    scoring = None
    for name, (render, parse) in FORMATS.items():
        path.write_bytes(data := b"".join(render(rows)))
        ours, parsing = cost(score, path, n_rounds), cost(parse, data, n_rounds)
        assert Path(f"{path}.jsonl").read_bytes().count(b"\n") == n_rows
        scoring = scoring or ours
        yield {
            "format": name,
            "µs a row": f"{ours / n_rows * 1e6:.0f}",
            "only parsing it": f"{parsing / n_rows * 1e6:.0f}",
            "times parsing and scoring": f"{ours / (parsing + scoring):.1f}",
        }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000)
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        lines = measure(arguments.rows, arguments.rounds, Path(folder, "rows"))
        print_table(f"Files of {N_COLUMNS} columns", lines)


if __name__ == "__main__":
    main()
