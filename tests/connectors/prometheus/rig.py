import threading
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np

from benchmarks.prometheus_rig import INTERVAL, START, fleet
from rocpca_connectors._formats.settings import FormatSettings
from rocpca_connectors._ingest.columns import ColumnSettings
from rocpca_connectors._prometheus.client import Client
from rocpca_connectors._prometheus.source import PrometheusSource

N_ROWS, FAULT, OUTAGE = 900, slice(700, 720), slice(100, 110)
END = START + N_ROWS * INTERVAL
NODE = '{job="node"}'


def past():
    for name, labels, times, values in fleet(3, 8, N_ROWS):
        if (name, labels["instance"]) == ("level_4", "host-1"):
            values[FAULT] += 40
        yield name, labels, times, values
    times = START + INTERVAL * np.arange(N_ROWS, dtype=float)  # on the edges of pieces
    rising = np.arange(N_ROWS) * 30.0
    labels = {"instance": "host-0", "job": "node"}
    yield "a_late_comer", labels, times[500:], np.sin(rising[500:])
    labels = {"instance": "db", "job": "d.b (1)"}
    is_up = np.ones(N_ROWS, bool)
    is_up[OUTAGE] = False
    yield "up", labels, times, is_up * 1.0
    yield "up", labels | {"instance": "other"}, times, is_up * 1.0
    yield "queue", labels, times[is_up], rising[is_up] % 7
    yield "ended", labels, times[:50], rising[:50] % 7
    labels = {"instance": "web", "job": "web"}
    yield "odd", labels, times[:20], [1e-7, "NaN", "+Inf", "-Inf", 1e25, *[-2.5] * 15]
    yield "lat_bucket", labels | {"le": "+Inf"}, times, rising
    yield "lat_count", labels, times, rising
    yield "lat_sum", labels, times, rising / 4
    for replica, rows in (("a", slice(0, 60)), ("b", slice(0, N_ROWS))):
        labels = {"instance": "pair", "job": "pair", "prometheus_replica": replica}
        yield "load", labels, times[rows] + (replica == "b"), np.full(N_ROWS, ord(replica))[rows]


def iso(seconds):
    return datetime.fromtimestamp(seconds, UTC).isoformat()


def flags(url, match=NODE):
    return ["--prometheus", url, "--match", match, "--since", iso(START), "--until", iso(END)]


def source_of(url, *selectors, since=START, wait=None, **formats):
    client = Client(url, {}, wait or unexpected_pause)
    formats = FormatSettings("prometheus", **formats)
    return PrometheusSource(client, selectors or [NODE], formats, ColumnSettings(), since)


def unexpected_pause(_):
    raise AssertionError("a request was tried again")


def table(batches):
    """By entity: each row's time, where it came from, and its values in their order."""
    found = {}
    for rows in batches:
        cells = iter(rows.cells.tolist())
        for row, names in enumerate(rows.features):
            values = [pair for pair in zip(names, cells, strict=False) if pair[1] == pair[1]]
            place = rows.positions[row], rows.indices[row]
            found.setdefault(rows.entities[row], []).append((rows.times[row], place, values))
    return found


def column(rows, feature):
    return [dict(values).get(feature) for *_, values in rows]


class Stub(ThreadingHTTPServer):
    """Gives what `answer` makes of each request: a status, a body, and perhaps headers."""

    def __init__(self, answer):
        self.requests = requests = []

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                self.body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                requests.append(self)
                status, body, *headers = answer(self)
                self.send_response(status)
                for name, text in ({"Content-Length": len(body)} | dict(headers)).items():
                    self.send_header(name, text)
                self.end_headers()
                self.wfile.write(body)

            do_POST = do_GET

            def log_message(self, *_):
                pass

        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()
