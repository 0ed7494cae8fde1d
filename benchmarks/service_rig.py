"""Drive `rocpca serve` from outside, as a user would. The benchmarks and the tests share this."""

import math
import re
import signal
import subprocess
import sys
import tempfile
import urllib.error
import urllib.request
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.kafka_user import PATIENCE, wait_for

EXACT_FIELDS = ("entity", "timestamp", "status", "incident", "model", "error")
ROUNDED_FIELDS = ("score", "orthogonal_distance", "score_distance")

_LOOPBACK = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def readings(n_rows, seed=0, n_columns=6, spike_every=150):
    """Rows of a machine with two hidden causes, and now and then a spike in one column."""
    random = np.random.default_rng(seed)
    mixing = random.normal(size=(2, n_columns))
    values = random.normal(size=(n_rows, 2)) @ mixing + random.normal(0, 0.1, (n_rows, n_columns))
    values[spike_every - 1 :: spike_every, 0] += 15
    names = [f"sensor_{column}" for column in range(n_columns)]
    return [dict(zip(names, row, strict=True)) for row in values.round(4).tolist()]


def interleaved(entities, n_rows):
    """(key, row) pairs: the first row of each entity, then the second of each, and so on."""
    streams = [
        [(entity.encode(), row) for row in readings(n_rows, seed)]
        for seed, entity in enumerate(entities)
    ]
    return [message for turn in zip(*streams, strict=True) for message in turn]


class Process(ExitStack):
    """A program that logs to standard error. It is killed when its context ends."""

    def __init__(self, command, environment=None, **popen):
        super().__init__()
        self._log = self.enter_context(tempfile.NamedTemporaryFile())  # noqa: SIM115
        self.process = subprocess.Popen(command, stderr=self._log, env=environment, **popen)
        self.callback(self.kill)

    @property
    def log(self):
        return Path(self._log.name).read_text()

    def until(self, condition):
        """Like `wait_for`, but the process must live, and a failure shows its log."""
        try:
            wait_for(lambda: self.process.poll() is not None or condition())
        except TimeoutError as error:
            raise TimeoutError(f"{error}; the process said:\n{self.log}") from None
        if self.process.poll() is not None:
            raise RuntimeError(f"the process exited with {self.process.returncode}:\n{self.log}")

    def get(self, route):
        """The status and the text of one of its pages."""
        self.until(lambda: "/metrics" in self.log)
        root = re.search(r"(http://\S+)/metrics", self.log)[1]
        try:
            with _LOOPBACK.open(root + route, timeout=PATIENCE) as page:
                return page.status, page.read().decode()
        except urllib.error.HTTPError as page:
            return page.code, page.read().decode()

    def is_ready(self):
        return self.get("/readyz")[0] == 200

    def metric(self, name, **labels):
        """The sum of the samples with this name and these labels."""
        return sum(
            sample.value
            for family in text_string_to_metric_families(self.get("/metrics")[1])
            for sample in family.samples
            if sample.name == name and labels.items() <= sample.labels.items()
        )

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        return self.process.wait(PATIENCE)

    def kill(self):
        self.process.kill()
        self.process.wait()


class ServiceProcess(Process):
    """`rocpca serve` from topic `in` to topic `out`, unless later flags say otherwise."""

    def __init__(self, address, *flags, source="in", environment=None):
        command = [sys.executable, "-m", "rocpca_connectors", "serve", "--metrics-port", "0"]
        command += ["--bootstrap-servers", address, "--input-topic", source]
        super().__init__([*command, "--output-topic", "out", *map(str, flags)], environment)


def source_of(result):
    source = result["source"]
    return source["topic"], source["partition"], source["offset"], source["row"]


def differences(results, expected, allow_repeats=False):
    """Every way in which the results differ from an undisturbed run's, in words."""
    wanted = {source_of(result): result for result in expected}
    seen, faults = set(), []
    for result in results:
        source = source_of(result)
        if source in seen and not allow_repeats:
            faults.append(f"{source} is repeated")
        elif source not in wanted:
            faults.append(f"{source} is not expected")
        elif not _same_verdict(result, wanted[source]):
            faults.append(f"{source} is {result}, not {wanted[source]}")
        seen.add(source)
    return faults + [f"{source} is lost" for source in sorted(wanted.keys() - seen)]


def _same_verdict(one, other):
    return all(one.get(field) == other.get(field) for field in EXACT_FIELDS) and all(
        math.isclose(one[field] or 0, other[field] or 0, rel_tol=1e-9, abs_tol=1e-12)
        for field in ROUNDED_FIELDS
    )
