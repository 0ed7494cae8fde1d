"""Disturb Apache Kafka and `rocpca serve` under steady traffic, and check every result.

Three brokers with Kafka's default replication carry 8 entities in 4 partitions. Each guarantee
has a group of its own, and both meet every fault, one at a time. At the end their results and
incident records are compared with an undisturbed run's. The exit code is 1 if a promise was broken.
"""

import argparse
import random
import sys
import threading
import time
from bisect import bisect_right
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import partial
from itertools import cycle, islice
from statistics import median

import orjson

from benchmarks.apache_kafka import VERSION, ApacheKafka
from benchmarks.fault_kinds import KINDS, Group, Stage
from benchmarks.kafka_user import Cluster, wait_for
from benchmarks.service_rig import ServiceProcess, differences, interleaved, source_of
from rocpca_stream._online.precompile import compile_kernels

N_PARTITIONS = 4
ENTITIES = [f"machine-{number}" for number in range(8)]
BACKLOG = 400 * len(ENTITIES)  # enough to end the warm-up before the first fault
TICK_SECONDS = 0.25
BATCH = 200
SETTLE_SECONDS = 180
# Refits and checkpoints come often, so that faults land in them.
FLAGS = ("--window-size", 600, "--refit-every", 100, "--checkpoint-seconds", 2)
FLAGS += ("--timestamp", "time", "--kafka", f"max_poll_records={BATCH}")
START, STEP = 1_700_000_040, 60
AS_SAMPLES = "--interval", STEP
N_OPEN = 4 * len(ENTITIES)  # the newest samples wait for their grace
RECORD_FIELDS = "entity", "event", "started", "opened", "ended", "outcome", "severity", "summary"
GUARANTEES = {"at-least-once": (), "exactly-once": ("--exactly-once",)}


@dataclass
class Outcome:
    """What one guarantee went through. Pauses and repeats are by kind, one for each fault."""

    n_rows: int
    n_records: int = 0
    pauses: dict = field(default_factory=lambda: defaultdict(list))
    repeats: dict = field(default_factory=lambda: defaultdict(list))
    broken: list = field(default_factory=list)


class Traffic(ExitStack):
    """Feeds the input, and notes when each result reaches a reader of committed messages."""

    def __init__(self, address, n_open):
        super().__init__()
        self.n_rows, self._n_open = 0, n_open
        self.arrivals = {name: [] for name in GUARANTEES}
        self._answered = {name: set() for name in GUARANTEES}
        self._messages = cycle(interleaved(ENTITIES, 3000))
        self._cluster = self.enter_context(Cluster(address))
        self._enough, self._done = threading.Event(), threading.Event()
        pool = self.enter_context(ThreadPoolExecutor())
        self.callback(self._done.set)
        self.callback(self._enough.set)
        self._feeding = pool.submit(self._feed)
        self._reading = [pool.submit(self._read, name) for name in GUARANTEES]

    def settle(self, check):
        """Wait until each group has answered more rows than were sent before this call."""
        sent = self.n_rows + len(ENTITIES) * 3 + self._n_open

        def has_settled():
            check()
            for work in (self._feeding, *self._reading):
                if work.done():
                    work.result()
            due = min(sent, self.n_rows) - self._n_open
            return all(len(rows) >= due for rows in self._answered.values())

        wait_for(lambda: self._enough.is_set() or self.n_rows >= sent)
        wait_for(has_settled, SETTLE_SECONDS)

    def end(self):
        self._enough.set()
        self._feeding.result()

    def _feed(self):
        producer, size = self._cluster.new_producer(**{"linger.ms": 0}), BACKLOG
        while not self._enough.wait(TICK_SECONDS):
            for number, (key, row) in enumerate(islice(self._messages, size), self.n_rows):
                value = orjson.dumps(as_sent(row, number // len(ENTITIES)))
                producer.produce("in", value, key, number % N_PARTITIONS)
            self.n_rows, size = self.n_rows + size, len(ENTITIES)
            producer.poll(0)
        if producer.flush(SETTLE_SECONDS):
            raise TimeoutError("the input did not all arrive")

    def _read(self, name):
        consumer = self._cluster.consumer(name, **{"fetch.wait.max.ms": 100})
        while not self._done.is_set():
            for message in consumer.consume(1000, TICK_SECONDS):
                if not message.error():
                    result = orjson.loads(message.value())
                    row, partition = (result["entity"], result["timestamp"]), source_of(result)[1]
                    is_new = row not in self._answered[name]
                    self._answered[name].add(row)
                    self.arrivals[name].append((time.monotonic(), partition, is_new))
        consumer.close()


def as_sent(row, turn):
    """With its time. After the warm-up, one sensor after another is off for a while."""
    sensor = f"sensor_{turn // 100 % len(row)}"
    is_off = turn > 400 and 20 <= turn % 100 < 45
    return row | {"time": START + STEP * turn, sensor: row[sensor] + 40 * is_off}


def disturb(kinds, seed=0, report=lambda line: None, as_samples=False):
    """Draw each of these faults in turn, and give the outcome for each guarantee."""
    compile_kernels()  # once, or every instance would at the same time
    shared, n_open = (*FLAGS, *AS_SAMPLES * as_samples), N_OPEN * as_samples
    with ApacheKafka() as kafka, Cluster(kafka.address) as cluster, ExitStack() as stack:
        cluster.create("in", N_PARTITIONS)
        groups = [
            stack.enter_context(Group(cluster, name, (*shared, *flags)))
            for name, flags in GUARANTEES.items()
        ]
        stage = Stage(kafka, cluster, groups, random.Random(seed))
        traffic = stack.enter_context(Traffic(kafka.address, n_open))
        traffic.settle(stage.check)
        starts = []
        for kind in kinds:
            starts.append(time.monotonic())
            KINDS[kind](stage)
            kafka.heal()
            traffic.settle(stage.check)
            report(f"{len(starts)}: {kind}, {time.monotonic() - starts[-1]:.0f} s")
        traffic.end()
        traffic.settle(stage.check)
        stack.close()
        run_undisturbed(cluster, shared, traffic.n_rows - n_open)
        until = START + STEP * ((traffic.n_rows - 2 * n_open) // len(ENTITIES))
        read = partial(read_output, cluster, until=until, as_samples=as_samples)
        expected, records = read("undisturbed")
        outcomes = {}
        for name in GUARANTEES:
            results, found = read(name)
            outcome = judge(name, results, expected, traffic.arrivals[name], kinds, starts)
            outcome.n_records = len(records)
            outcome.broken += [f"{each} is lost or changed" for each in records - found]
            surplus = found - records if name == "exactly-once" else found.keys() - records.keys()
            outcome.broken += [f"{each} is not expected" for each in surplus]
            outcomes[name] = outcome
        return outcomes


def run_undisturbed(cluster, flags, n_rows):
    apart = "--group-id", "undisturbed", "--output-topic", "undisturbed"
    with ServiceProcess(cluster.address, *flags, *apart) as service:
        for share in range(1, 11):  # in steps, so that only a stall runs out of patience
            least = n_rows * share / 10
            service.until(lambda least=least: service.metric("rocpca_rows_total") >= least)
        service.stop()


def read_output(cluster, group, until, as_samples):
    """The results and the incident records of the rows before a time."""
    last = datetime.fromtimestamp(until, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
    results = [result for result in cluster.results(group) if result["timestamp"] < last]
    records = cluster.results(f"{group}-rocpca-incidents")
    if as_samples:  # each group has a samples topic of its own, with offsets of its own
        for result in results:
            row = {"topic": result["entity"], "partition": 0, "offset": result["timestamp"]}
            result.update(source=row | {"row": 0}, incident=bool(result["incident"]))
    fields = [*RECORD_FIELDS, *["incident"] * (not as_samples)]
    return results, Counter(
        tuple(record[name] for name in fields)
        for record in records
        if record["evidence"]["times"][-1] < last
    )


def judge(name, results, expected, arrivals, kinds, starts):
    """A fault's pause is the longest time for which any one partition had no new result."""
    pauses, repeats, last = [0.0] * len(kinds), [0] * len(kinds), {}
    for moment, partition, is_new in arrivals:
        if (fault := bisect_right(starts, moment) - 1) >= 0:
            repeats[fault] += not is_new
            if is_new:
                pauses[fault] = max(pauses[fault], moment - last.get(partition, moment))
        if is_new:
            last[partition] = moment
    outcome = Outcome(len(expected))
    outcome.broken = differences(results, expected, allow_repeats=name == "at-least-once")
    for kind, pause, n_repeats in zip(kinds, pauses, repeats, strict=True):
        outcome.pauses[kind].append(pause)
        outcome.repeats[kind].append(n_repeats)
        if n_repeats > BATCH:
            outcome.broken.append(f"{kind} repeated {n_repeats} results, which is over a batch")
    return outcome


def print_table(outcomes):
    plain, exact = outcomes.values()
    print(f"Kafka {VERSION}, {plain.n_rows:,} rows, {plain.n_records:,} incident records.")
    print("Pauses in seconds: the median and the longest.\n")
    print("| fault | times | at least once | most repeated | exactly once |\n|---|--:|--:|--:|--:|")
    for kind in filter(plain.pauses.get, KINDS):
        pauses = [
            f"{median(it.pauses[kind]):.1f}, {max(it.pauses[kind]):.1f}" for it in (plain, exact)
        ]
        cells = kind, len(plain.pauses[kind]), pauses[0], max(plain.repeats[kind]), pauses[1]
        print("|", " | ".join(map(str, cells)), "|")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", choices=KINDS, action="append", help="draw only these kinds")
    parser.add_argument("--samples", action="store_true", help="regroup the rows as samples")
    arguments = parser.parse_args()
    kinds = list(islice(cycle(arguments.only or KINDS), arguments.faults))
    random.Random(arguments.seed).shuffle(kinds)
    outcomes = disturb(kinds, arguments.seed, partial(print, file=sys.stderr), arguments.samples)
    print_table(outcomes)
    broken = [f"{name}: {line}" for name, it in outcomes.items() for line in it.broken[:10]]
    sys.exit("\n".join(broken) or None)


if __name__ == "__main__":
    main()
