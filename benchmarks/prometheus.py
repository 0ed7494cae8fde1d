"""The speed and memory of a backtest, on a real Prometheus on loopback.

The peer asks for the same replies, one after another, and only parses their JSON. The source
makes rows of them, and the backtest scores those too and writes the results. Times are by the
clock, with imports and compiled code loaded, and are medians over the rounds.

Memory is the peak of `rocpca score` on one narrow host, over a range and over ten times as much.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections import deque
from datetime import UTC, datetime
from statistics import median
from unittest.mock import patch

import orjson
import urllib3

from benchmarks.prometheus_rig import INTERVAL, START, Prometheus, backfill, fleet
from benchmarks.tables import print_table
from rocpca_connectors._cli.main import main as rocpca
from rocpca_connectors._formats.settings import FormatSettings
from rocpca_connectors._ingest.columns import ColumnSettings
from rocpca_connectors._pipeline.detector import compile_detector
from rocpca_connectors._prometheus.client import Client
from rocpca_connectors._prometheus.history import History
from rocpca_connectors._prometheus.settings import PrometheusSettings

MATCH = '{job="node"}'


def iso(n_rows):
    return datetime.fromtimestamp(START + INTERVAL * n_rows, UTC).isoformat()


def backtest(url, n_rows):
    flags = ["--prometheus", url, "--match", MATCH, "--since", iso(0), "--until", iso(n_rows)]
    return ["score", *flags, "-o", os.devnull, "--log-level", "error"]


def read(url, n_rows):
    server = PrometheusSettings(url, (MATCH,), iso(0), iso(n_rows))
    deque(History(server, FormatSettings("prometheus"), ColumnSettings()).rows(), maxlen=0)


def fetch_and_parse(url, forms):
    pool = urllib3.PoolManager(headers={"Accept-Encoding": "gzip"})
    for form in forms:
        reply = pool.request("POST", f"{url}/api/v1/query", fields=form, encode_multipart=False)
        assert orjson.loads(reply.data)["status"] == "success"


def seconds(function, *arguments):
    started = time.perf_counter()
    assert not function(*arguments)
    return time.perf_counter() - started


def speed(n_hosts, n_series, n_rows, n_rounds):
    with tempfile.TemporaryDirectory() as folder:
        backfill(folder, fleet(n_hosts, n_series, n_rows))
        with Prometheus(folder) as server:
            url = server.url
            with patch.object(Client, "ask", autospec=True, side_effect=Client.ask) as ask:
                read(url, n_rows)
            forms = [call.args[2] for call in ask.call_args_list if call.args[1] == "query"]
            runs = (
                (fetch_and_parse, url, forms),
                (read, url, n_rows),
                (rocpca, backtest(url, n_rows)),
            )
            rounds = [[seconds(*run) for run in runs] for _ in range(n_rounds)]
    peer, source, whole = map(median, zip(*rounds, strict=True))
    return {
        "hosts × series × hours": f"{n_hosts} × {n_series} × {n_rows * INTERVAL / 3600:g}",
        "queries": str(len(forms)),
        "peer, s": f"{peer:.1f}",
        "backtest, s": f"{whole:.1f}",
        "source / peer": f"{peer / source:.2f}",
        "backtest / peer": f"{peer / whole:.2f}",
    }


def memory(n_series=20, n_rows=25_000):
    # A child's peak starts from its parent's size, so the process tells its own.
    script = "import sys; from rocpca_connectors._cli.main import main; assert not main()\n"
    script += "print(open('/proc/self/status').read().partition('VmHWM:')[2].split()[0])"
    with tempfile.TemporaryDirectory() as folder:
        backfill(folder, fleet(1, n_series, 10 * n_rows))
        with Prometheus(folder) as server:
            for length in (n_rows, 10 * n_rows):
                command = [sys.executable, "-c", script, *backtest(server.url, length)]
                peak = int(subprocess.check_output(command)) * 1024 / 1e6
                yield {"days": f"{length * INTERVAL / 86_400:.1f}", "peak, MB": f"{peak:.0f}"}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["speed", "memory"])
    parser.add_argument("--hosts", type=int, default=5)
    parser.add_argument("--series", type=int, default=500)
    parser.add_argument("--hours", type=float, default=6)
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    compile_detector()
    if options.only != "memory":
        n_rows = round(options.hours * 3600 / INTERVAL)
        print_table("Speed", [speed(options.hosts, options.series, n_rows, options.rounds)])
    if options.only != "speed":
        print_table("Memory", memory())


if __name__ == "__main__":
    main()
