"""Peak memory and CPU time of `rocpca serve`, at ten times the rows and ten times the entities.

Each case has a service of its own, with default settings and anomalies only. The
peak is that of the whole process, its last checkpoint included; a second process then restores
that checkpoint. Linux only. The exit code is 1 if a target is missed.
"""

import argparse
import re
import sys
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from benchmarks.apache_kafka import ApacheKafka
from benchmarks.kafka_user import Cluster, wait_for
from benchmarks.service_rig import ServiceProcess, readings

N_COLUMNS = 10
ROWS_IN_FLIGHT = 10_000  # rows are sent as they are answered, as a live stream's are
MOST_GROWTH = 1.1
MOST_MEGABYTES = 500


class Case(NamedTuple):
    n_entities: int
    rows_each: int
    rows_to_a_message: int


class Cost(NamedTuple):
    peak_megabytes: float
    restored_megabytes: float
    cpu_seconds: float


PAIRS = {
    "stream": (Case(4, 25_000, 100), Case(4, 250_000, 100)),
    "small entities": (Case(1000, 20, 5), Case(10_000, 20, 5)),
    "entities with a model": (Case(100, 500, 100), Case(1000, 500, 100)),
}


def messages(case):
    """The entities take turns. All send the same rows, since that is no cheaper to score."""
    rows = readings(case.rows_each, n_columns=N_COLUMNS)
    for start in range(0, case.rows_each, case.rows_to_a_message):
        for entity in range(case.n_entities):
            yield b"machine-%d" % entity, rows[start : start + case.rows_to_a_message]


def send(case, cluster, service):
    stream, n_sent = messages(case), 0
    while some := list(islice(stream, ROWS_IN_FLIGHT // case.rows_to_a_message)):
        cluster.feed("in", some)
        n_sent += len(some)
        service.until(lambda n_sent=n_sent: cluster.committed() == n_sent)


def stop_and_give_peak(service):
    """Follow the kernel's high-water mark until the process has gone."""
    status, marks = Path(f"/proc/{service.process.pid}/status"), []

    def has_gone():
        # A process that has exited keeps this file, without the mark, until it is waited for.
        found = re.findall(r"VmHWM:\s*(\d+) kB", status.read_text())
        marks.extend(found)
        return not found

    has_gone()
    service.process.terminate()
    wait_for(has_gone)
    if service.process.wait():
        raise RuntimeError(f"the service failed:\n{service.log}")
    return int(marks[-1]) * 1024 / 1e6


def measure(broker, case):
    with Cluster(broker.address) as cluster:
        cluster.empty()
        cluster.create("in")
        with ServiceProcess(broker.address, "--anomalies-only") as service:
            service.until(service.is_ready)
            started = service.metric("rocpca_process_cpu_seconds_total")
            send(case, cluster, service)
            cpu_seconds = service.metric("rocpca_process_cpu_seconds_total") - started
            peak = stop_and_give_peak(service)
        with ServiceProcess(broker.address, "--anomalies-only") as heir:
            heir.until(lambda: heir.metric("rocpca_entities") == case.n_entities)
            return Cost(peak, stop_and_give_peak(heir), cpu_seconds)


def compare(broker, name, cases):
    print(f"\n{name:22} entities rows each  peak MB  restored MB  CPU s  µs a row")
    costs = []
    for case in cases:
        costs.append(cost := measure(broker, case))
        micros = 1e6 * cost.cpu_seconds / (case.n_entities * case.rows_each)
        print(
            f"{case.n_entities:31,} {case.rows_each:9,} {cost.peak_megabytes:8.0f}"
            f" {cost.restored_megabytes:12.0f} {cost.cpu_seconds:6.1f} {micros:9.1f}",
            flush=True,
        )
    peak, restored, cpu = (large / small for small, large in zip(*costs, strict=True))
    print(f"{'ratio':>41} {peak:8.2f} {restored:12.2f} {cpu:6.1f}")
    return costs


def main():
    argparse.ArgumentParser(description=__doc__).parse_args()
    print(f"rocpca serve, one partition, {N_COLUMNS} columns")
    with ApacheKafka(n_brokers=1) as broker:
        costs = {name: compare(broker, name, cases) for name, cases in PAIRS.items()}
    short, long = (cost.peak_megabytes for cost in costs["stream"])
    many = costs["small entities"][1]
    targets = {
        f"a stream ten times as long takes at most {MOST_GROWTH} times the memory": (
            long <= MOST_GROWTH * short
        ),
        f"10,000 small entities take under {MOST_MEGABYTES} MB": (
            max(many.peak_megabytes, many.restored_megabytes) < MOST_MEGABYTES
        ),
    }
    print()
    for target, is_met in targets.items():
        print("met:" if is_met else "MISSED:", target)
    return 0 if all(targets.values()) else 1


if __name__ == "__main__":
    sys.exit(main())
