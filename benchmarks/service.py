"""The speed of `rocpca serve` on Apache Kafka, beside a tuned loop that has no model.

The rows are those of smd/machine-2-1, and the broker is a lone one. In each round, each contender
in turn gets a backlog in a topic of its own. The backlog is one transaction, so it appears all at
once, and the time runs until the contender has committed it. The figures are medians over the
rounds, the first left out. Refits are included, and checkpoints are not. The delay is from a row's
send to its result's arrival at a reader of committed messages, at a steady rate.
"""

import argparse
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import dataclass
from datetime import datetime
from itertools import cycle, islice
from pathlib import Path
from statistics import median

import numpy as np
import orjson
import psutil
from confluent_kafka import OFFSET_END

from benchmarks.apache_kafka import VERSION, ApacheKafka
from benchmarks.kafka_user import PATIENCE, Cluster
from benchmarks.service_rig import Process, ServiceProcess
from rocpca_connectors._kafka.clients import TUNED

STEADY_ROWS_A_SECOND = 500
STEADY_SECONDS = 4
LONGEST_MESSAGE = 100  # rows
GUARANTEES = {"at_least_once": (), "exactly_once": ("--exactly-once",)}


@dataclass(frozen=True)
class Case:
    title: str
    n_entities: int
    n_partitions: int
    ages: range
    """How many rows the entities have seen before. They differ, so that refits are spread out."""
    rows_a_round: int
    rows_a_message: int = 1
    batch_size: int = TUNED["max_poll_records"]
    anomalies_only: bool = False


CASES = {
    "rows": Case("4 entities, a row to a message", 4, 4, range(5000, 7500, 625), 40_000),
    "fleet": Case(
        "2,000 entities, a row of each in a poll", 2000, 1, range(400, 800), 40_000, batch_size=2000
    ),
    "arrays": Case(
        "4 entities, 100 rows to a message, anomalies only",
        *(4, 4, range(5000, 7500, 625), 200_000, LONGEST_MESSAGE),
        anomalies_only=True,
    ),
}


class Feed:
    """An input topic. The entities take turns, and each goes through the rows in order."""

    def __init__(self, cluster, topic, case, rows):
        cluster.create(topic, case.n_partitions)
        self.topic, self.end = topic, 0
        """The sum of the offsets that a reader commits when it has answered all."""
        self._case, self._cluster, self._rows = case, cluster, rows
        self._n_markers = 0
        self._positions = [entity * 7 for entity in range(case.n_entities)]
        self._turns = cycle(range(case.n_entities))
        large = {"queue.buffering.max.messages": 0, "compression.type": "none"}
        self._producer = cluster.new_producer(**{"transactional.id": topic}, **large)
        self._producer.init_transactions(PATIENCE)

    def send(self, producer, n_messages):
        for entity in islice(self._turns, n_messages):
            self._send(producer, entity, self._case.rows_a_message)

    def write_past(self):
        for entity, age in zip(range(self._case.n_entities), cycle(self._case.ages)):
            for seen in range(0, age, LONGEST_MESSAGE):
                self._send(self._cluster.producer, entity, min(age - seen, LONGEST_MESSAGE))
        self._cluster.producer.flush(PATIENCE)

    def write_backlog(self):
        self._producer.begin_transaction()
        self.send(self._producer, self._case.rows_a_round // self._case.rows_a_message)
        self._producer.flush(PATIENCE)

    def show_backlog(self):
        self._producer.commit_transaction(PATIENCE)
        self.end, self._n_markers = self.end + self._n_markers, self._case.n_partitions

    def _send(self, producer, entity, n_rows):
        start, self._positions[entity] = self._positions[entity], self._positions[entity] + n_rows
        rows = [self._rows[at % len(self._rows)] for at in range(start, start + n_rows)]
        value = rows[0] if n_rows == 1 else b"[%b]" % b",".join(rows)
        producer.produce(
            self.topic, value, b"machine-%d" % entity, entity % self._case.n_partitions
        )
        self.end += 1


class Contender(ExitStack):
    """Its name is that of its consumer group and of its output topic."""

    def __init__(self, cluster, case, rows, work, has_model):
        super().__init__()
        self.label = ("serve, " if has_model else "no model, ") + work.replace("_", " ")
        self.name = f"{'serve' if has_model else 'peer'}-{work}"
        self.rates, self.costs = [], []
        self._cluster, self._case = cluster, case
        self._feed = Feed(cluster, f"for-{self.name}", case, rows)
        cluster.create(self.name, case.n_partitions)
        self._instance = self.enter_context((self._serve if has_model else self._loop)(work))
        if has_model:
            self._feed.write_past()
            self._catch_up()

    def race(self):
        self._feed.write_backlog()
        self._feed.show_backlog()
        started, used = time.perf_counter(), self._cpu_seconds()
        self._catch_up()
        self.rates.append(self._case.rows_a_round / (time.perf_counter() - started))
        self.costs.append((self._cpu_seconds() - used) / self._case.rows_a_round)

    def delays(self):
        """Seconds from the send of each row of a steady stream to the arrival of its result."""
        n_rows = STEADY_ROWS_A_SECOND * STEADY_SECONDS
        producer = self._cluster.new_producer(**{"linger.ms": 0})
        with (
            closing(self._cluster.consumer(self.name, OFFSET_END)) as reader,
            ThreadPoolExecutor() as pool,
        ):
            reader.poll(2)  # it finds the end, and the producer its id
            arrivals, started = pool.submit(read_delays, reader, n_rows), time.monotonic()
            for row in range(n_rows):
                time.sleep(max(started + row / STEADY_ROWS_A_SECOND - time.monotonic(), 0))
                self._feed.send(producer, 1)
            return arrivals.result()

    def _serve(self, work):
        flags = ["--group-id", self.name, "--output-topic", self.name, *GUARANTEES[work]]
        flags += ["--checkpoint-seconds", 3600]
        flags += ["--kafka", f"max_poll_records={self._case.batch_size}"]
        flags += ["--anomalies-only"] if self._case.anomalies_only else []
        return ServiceProcess(self._cluster.address, *flags, source=self._feed.topic)

    def _loop(self, work):
        command = [sys.executable, "-m", "benchmarks.service_peer", self._cluster.address]
        return Process([*command, self._feed.topic, self.name, work, str(self._case.batch_size)])

    def _catch_up(self):
        """In steps, so that only a stall runs out of patience."""
        answered = -1
        while answered < self._feed.end:
            least = min(answered + 100, self._feed.end)
            self._instance.until(lambda least=least: self._answered() >= least)
            answered = self._answered()

    def _answered(self):
        return self._cluster.committed(self.name, self._feed.topic)

    def _cpu_seconds(self):
        return sum(psutil.Process(self._instance.process.pid).cpu_times()[:2])


def read_delays(reader, n_rows):
    seconds, deadline = [], time.monotonic() + PATIENCE
    while len(seconds) < n_rows:
        if time.monotonic() > deadline:
            raise TimeoutError(f"only {len(seconds)} of {n_rows} results came")
        if (message := reader.poll(0.2)) and not message.error():
            sent = datetime.fromisoformat(orjson.loads(message.value())["timestamp"])
            seconds.append(time.time() - sent.timestamp())
    return seconds


def measure(cluster, case, rows, n_rounds):
    """Each service is compared with the loop before it."""
    pairs = [(work, work) for work in GUARANTEES]
    if case.anomalies_only:
        pairs = [("only_decode", "at_least_once")]
    with ExitStack() as stack:
        contenders = [
            stack.enter_context(Contender(cluster, case, rows, work, has_model))
            for pair in pairs
            for work, has_model in zip(pair, (False, True), strict=True)
        ]
        for _ in range(1 + n_rounds):
            for contender in contenders:
                contender.race()
        print(f"\n| {case.title} | rows a second | against the loop | CPU µs a row | delay, ms |")
        print("|---|--:|--:|--:|--:|")
        for place, each in enumerate(contenders):
            rates, loop = each.rates[1:], contenders[place - place % 2]
            cells = [f"{median(rates):,.0f}", f"{median(np.divide(rates, loop.rates[1:])):.2f}"]
            cells += [f"{median(each.costs[1:]) * 1e6:.1f}", ""]
            if not case.anomalies_only:
                cells[-1] = "{:.0f}, {:.0f}".format(*np.percentile(each.delays(), [50, 99]) * 1000)
            print("|", " | ".join([each.label, *cells]), "|", flush=True)
    cluster.empty()


def load_rows(data):
    values = np.load(data / "streams" / "smd" / "machine-2-1.npz")["X"]
    names = [f"m{column}" for column in range(values.shape[1])]
    # The source has six decimals, and the file holds them as 32-bit floats.
    rounded = values.astype(float).round(6).tolist()
    return [orjson.dumps(dict(zip(names, row, strict=True))) for row in rounded]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds streams/")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--only", choices=CASES, action="append", help="run only these cases")
    arguments = parser.parse_args()
    rows = load_rows(arguments.data)
    print(f"Kafka {VERSION}. A row is {len(rows[0])} bytes.", end=" ")
    print(f"Delays at {STEADY_ROWS_A_SECOND} rows a second: the median and the 99th percentile.")
    with ApacheKafka(n_brokers=1) as kafka, Cluster(kafka.address) as cluster:
        for name in arguments.only or CASES:
            measure(cluster, CASES[name], rows, arguments.rounds)


if __name__ == "__main__":
    main()
