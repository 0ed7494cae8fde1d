"""The demo's simulated fleet: four hosts, as Telegraf would report them in line protocol."""

from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import groupby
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

_COUNTERS = ("diskio.read_bytes", "net.bytes_recv", "net.bytes_sent", "nginx.requests")


class Event(NamedTuple):
    """Something that the simulation does to a host."""

    story: str
    host: str
    start: float
    end: float

    @classmethod
    def at(cls, story: str, host: str, day: int, hour: float, hours: float) -> "Event":
        start = START + day * DAY + hour * HOUR
        return cls(story, host, start, start + hours * HOUR)

    def rows(self, host: str) -> slice:
        """Its place in `TIMES`, which is empty on any other host."""
        first, stop = np.searchsorted(TIMES, [self.start, self.end])
        return slice(first, stop if host == self.host else first)


# It begins after the warm-up. A job that was always there would be learned without an incident.
BACKUPS = [Event.at("a new nightly backup", "db-1", day, 2, 0.5) for day in range(4, N_DAYS)]
HOG = Event.at("a worker that eats the memory", "web-1", 6, 15, 2)
RUNAWAY = Event.at("a runaway process, at a load that is normal by day", "web-2", 7, 1, 4)
FROZEN = Event.at("a frozen sensor", "web-3", 8, 7, 5)
TRUNCATED = Event.at("replies cut short", "web-1", 9, 11, 3)
FAULTS = [HOG, RUNAWAY, FROZEN, TRUNCATED]


def simulate(host: str, seed: int = 0) -> dict[str, Floats]:
    """Each metric at each of `TIMES`. Counters are given as their rates."""
    random = np.random.default_rng([seed, HOSTS.index(host)])

    def noise(size: float, memory: float = 0.0) -> Floats:
        shocks = random.normal(0, size * np.sqrt(1 - memory**2), len(TIMES))
        return np.asarray(lfilter([1], [1, -memory], shocks))

    daylight = 0.5 - 0.5 * np.cos(2 * np.pi * (TIMES - 2 * HOUR) / DAY)
    load = (0.25 + 0.75 * daylight) * (1 + noise(0.04, memory=0.7))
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
    for backup in BACKUPS:
        metrics["diskio.read_bytes"][backup.rows(host)] += 4e6
        metrics["cpu.usage_iowait"][backup.rows(host)] += 3
    metrics["mem.used_percent"][HOG.rows(host)] += 36
    frozen = FROZEN.rows(host)
    metrics["sensors.temp_input"][frozen] = metrics["sensors.temp_input"][frozen.start]
    metrics["net.bytes_sent"][TRUNCATED.rows(host)] *= 0.6
    return metrics


def messages(seed: int = 0) -> Iterator[bytes]:
    """For each interval and host, a message with a line for each measurement."""
    by_host = [_report(host, simulate(host, seed)) for host in HOSTS]
    for turn in zip(*by_host, strict=True):
        yield from turn


def _report(host: str, metrics: dict[str, Floats]) -> Iterator[bytes]:
    measurements = {
        measurement: [_fields(name, metrics[name]) for name in names]
        for measurement, names in groupby(sorted(metrics), lambda name: name.partition(".")[0])
    }
    for row, time in enumerate(TIMES.tolist()):
        yield "\n".join(
            f"{measurement},host={host} {','.join(each[row] for each in fields)} {time * 10**9}"
            for measurement, fields in measurements.items()
        ).encode()


def _fields(name: str, values: Floats) -> list[str]:
    field = name.partition(".")[2]
    if name in _COUNTERS:
        return [f"{field}={total:.0f}i" for total in np.cumsum(values * INTERVAL).tolist()]
    return [f"{field}={value:.2f}" for value in values.tolist()]
