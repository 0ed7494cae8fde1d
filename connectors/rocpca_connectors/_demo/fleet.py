"""The demo's simulated fleet: four hosts and five pods, in Telegraf's line protocol."""

import heapq
from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from rocpca_connectors._ingest.rows import Floats

HOUR, DAY = 3600, 86_400
HOSTS = ("web-1", "web-2", "web-3", "db-1")
N_DAYS = 10
INTERVAL = 300
# A fixed date, so that every run gives the same results.
START = int(datetime(2025, 3, 3, tzinfo=UTC).timestamp())
END = START + N_DAYS * DAY
N_ROWS = (END - START) // INTERVAL
# The hosts go on for an hour, since a row is closed by the samples that follow it.
TIMES = np.arange(START, END + HOUR, INTERVAL)

_DAILY_LOAD = 0.625 - 0.375 * np.cos(2 * np.pi * (TIMES - 2 * HOUR) / DAY)
_COUNTERS = ("diskio.read_bytes", "net.bytes_recv", "net.bytes_sent", "nginx.requests")


class Event(NamedTuple):
    """Something that the simulation does to a host."""

    story: str
    hosts: tuple[str, ...]
    start: float
    end: float

    @classmethod
    def at(cls, story: str, hosts: str, day: int, hour: float, hours: float) -> "Event":
        start = START + day * DAY + hour * HOUR
        return cls(story, tuple(hosts.split()), start, start + hours * HOUR)

    def rows(self, host: str) -> slice:
        """Its place in `TIMES`, which is empty on any other host."""
        first, stop = np.searchsorted(TIMES, [self.start, self.end])
        return slice(first, stop if host in self.hosts else first)


# It begins after the warm-up. A job that was always there would be learned without an incident.
BACKUPS = [Event.at("a new nightly backup", "db-1", day, 2, 0.5) for day in range(4, N_DAYS)]
HOG = Event.at("a worker that eats the memory", "web-1", 6, 15, 2)
RUNAWAY = Event.at("a runaway process, at a load that is normal by day", "web-2", 7, 1, 4)
FROZEN = Event.at("a frozen sensor", "web-3", 8, 7, 5)
TRUNCATED = Event.at("replies cut short", "web-1", 9, 11, 3)
SHARED = Event.at("a slow upstream that they share", "web-1 web-2 web-3", 5, 13, 2)
BAD_POD = Event.at("a pod that is slow from birth, in the day's deploy", "api-7-2", 7, 10, 25)
FAULTS = [SHARED, HOG, RUNAWAY, BAD_POD, FROZEN, TRUNCATED]

PEERS = "role"
N_PODS = 5
# Each morning a deploy replaces one pod after another, so none lives long enough to warm up.
_DEPLOYS = [(day * DAY + 10 * HOUR) // INTERVAL for day in range(1, N_DAYS)]
PODS = {
    f"api-{deploy}-{number}": range(
        first + 2 * number * bool(deploy), min(stop + 2 * number + 1, len(TIMES))
    )
    for number in range(N_PODS)
    for deploy, (first, stop) in enumerate(pairwise([0, *_DEPLOYS, len(TIMES)]))
}
N_RESULTS = len(HOSTS) * N_ROWS + sum(min(it.stop, N_ROWS) - it.start for it in PODS.values())


def simulate(host: str, seed: int = 0) -> dict[str, Floats]:
    """Each metric at each of `TIMES`. Counters are given as their rates."""
    random = np.random.default_rng([seed, HOSTS.index(host)])

    def noise(size: float, memory: float = 0.0) -> Floats:
        shocks = random.normal(0, size * np.sqrt(1 - memory**2), len(TIMES))
        return np.asarray(lfilter([1], [1, -memory], shocks))

    load = _DAILY_LOAD * (1 + noise(0.04, memory=0.7))
    cpu = 4 + 55 * load + noise(0.9)
    cpu[RUNAWAY.rows(host)] += 25
    metrics = {
        "cpu.usage_iowait": 1 + 2 * load + noise(0.15),
        "cpu.usage_user": cpu,
        "diskio.read_bytes": 2e6 + 5e6 * load + noise(2e5),
        "mem.used_percent": 48 + 14 * load + noise(0.5, memory=0.5),
        "net.bytes_recv": 9e5 * load + noise(1.5e4),
        "net.bytes_sent": 8e6 * load + noise(1.2e5),
        "sensors.temp_input": 41 + 18 * load + noise(0.6),
    }
    if host.startswith("web"):
        metrics["nginx.requests"] = 420 * load + noise(5)
        metrics["app.latency_ms"] = 80 + 25 * load + noise(2)
        metrics["app.latency_ms"][SHARED.rows(host)] *= 2.5
    for backup in BACKUPS:
        metrics["diskio.read_bytes"][backup.rows(host)] += 4e6
        metrics["cpu.usage_iowait"][backup.rows(host)] += 3
    metrics["mem.used_percent"][HOG.rows(host)] += 36
    frozen = FROZEN.rows(host)
    metrics["sensors.temp_input"][frozen] = metrics["sensors.temp_input"][frozen.start]
    metrics["net.bytes_sent"][TRUNCATED.rows(host)] *= 0.6
    return metrics


def simulate_pod(pod: str, seed: int = 0) -> dict[str, Floats]:
    """Each metric in each row of its life. It starts with cold caches."""
    random, life = np.random.default_rng([seed, *pod.encode()]), PODS[pod]
    load = _DAILY_LOAD[life] * random.normal(1, 0.03)
    cold = 1 + 1.5 * np.exp(-np.arange(len(life)) / 4)
    metrics = {
        "app.latency_ms": (30 + 10 * load) * cold * (2.2 if pod in BAD_POD.hosts else 1),
        "cpu.usage_user": 40 * load * cold,
        "mem.used_percent": 35 + 10 * load,
    }
    return {name: values * random.normal(1, 0.03, len(life)) for name, values in metrics.items()}


def messages(seed: int = 0) -> Iterator[bytes]:
    """For each interval and host, a message with a line for each measurement."""
    reports = [_report(f"host={host}", simulate(host, seed), TIMES) for host in HOSTS]
    reports += [
        _report(f"host={pod},{PEERS}=api", simulate_pod(pod, seed), TIMES[life])
        for pod, life in PODS.items()
    ]
    return (message for _, message in heapq.merge(*reports))


def _report(
    tags: str, metrics: dict[str, Floats], times: np.ndarray
) -> Iterator[tuple[int, bytes]]:
    measurements = {
        measurement: [_fields(name, metrics[name]) for name in names]
        for measurement, names in groupby(sorted(metrics), lambda name: name.partition(".")[0])
    }
    for row, time in enumerate(times.tolist()):
        lines = (
            f"{measurement},{tags} {','.join(each[row] for each in fields)} {time * 10**9}"
            for measurement, fields in measurements.items()
        )
        yield time, "\n".join(lines).encode()


def _fields(name: str, values: Floats) -> list[str]:
    field = name.partition(".")[2]
    if name in _COUNTERS:
        return [f"{field}={total:.0f}i" for total in np.cumsum(values * INTERVAL).tolist()]
    return [f"{field}={value:.2f}" for value in values.tolist()]
