"""A real Prometheus on loopback, with a past. The benchmarks and the tests share this."""

import json
import subprocess
from pathlib import Path

import numpy as np

from benchmarks.apache_kafka import vacant_port
from benchmarks.service_rig import Process

START, INTERVAL = 1_700_006_400, 15


def fleet(n_hosts, n_series, n_rows):
    """(name, labels, times, values) for each series. Half are counters, and a third stand still."""
    random = np.random.default_rng(0)
    mixing = random.normal(size=(3, n_series)) * (moves := np.arange(n_series) % 3 != 2)
    for host in range(n_hosts):
        labels = {"instance": f"host-{host}", "job": "node"}
        times = START + INTERVAL * np.arange(n_rows) + round(random.uniform(0, INTERVAL), 3)
        noise = random.normal(0, 0.1, (n_rows, n_series)) * moves
        levels = 50 + random.normal(size=(n_rows, 3)) @ mixing + noise
        yield "up", labels, times, np.ones(n_rows)
        for column, values in enumerate(levels.T):
            if column % 2:
                yield f"work_{column}_total", labels, times, (INTERVAL * values.cumsum()).round(2)
            else:
                yield f"level_{column}", labels, times, values.round(3)


def backfill(folder, series):
    """Store the series in the data of the server that will run in this folder."""
    path = Path(folder, "history.om")
    with path.open("w") as file:
        for name, labels, times, values in series:
            tags = ",".join(f"{tag}={json.dumps(text)}" for tag, text in labels.items())
            # promtool rounds a time down to its millisecond.
            pairs = zip(np.asarray(values).tolist(), (times + 1e-4).tolist(), strict=True)
            file.writelines(f"{name}{{{tags}}} {value} {time:.4f}\n" for value, time in pairs)
        file.write("# EOF\n")
    command = ["promtool", "tsdb", "create-blocks-from", "openmetrics", "--max-block-duration=999h"]
    subprocess.run([*command, path, Path(folder, "data")], check=True, capture_output=True)
    path.unlink()


class Prometheus(Process):
    def __init__(self, folder, *flags, config=None, web=None, port=None):
        self.port = port or vacant_port()
        self.url = f"http{'s' * ('tls_server_config' in (web or {}))}://127.0.0.1:{self.port}"
        command = ["prometheus", f"--web.listen-address=127.0.0.1:{self.port}", *flags]
        command += [f"--storage.tsdb.path={folder}/data", "--storage.tsdb.retention.time=100y"]
        for flag, content in (("config.file", config), ("web.config.file", web)):
            Path(folder, flag).write_text(json.dumps(content or {}))
            command.append(f"--{flag}={folder}/{flag}")
        super().__init__(command)
        try:
            self.until(lambda: "Server is ready" in self.log)
        except BaseException:
            self.close()
            raise
