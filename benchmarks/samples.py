"""The speed and memory of `rocpca serve` on samples, on Apache Kafka with default settings.

Speed: messages of the Prometheus adapter, one sample to each, with no key, in six partitions. The
peer is a loop that only fetches them and parses their JSON. In each round, each gets the same
backlog, and the service is timed until it has regrouped, assembled and scored it. A first round
warms the models up, and is not counted. The figures are medians over the other rounds.

Memory: the peak of the process once its hosts, of 500 varying series each, have full windows.

Decoding, with no broker: the CPU time from messages to rows, through both stages, once every series
is known. The peer only parses the same messages into Python's objects.
"""

import argparse
import sys
import time
from datetime import UTC, datetime
from itertools import count, islice
from statistics import median

import numpy as np
import orjson
import psutil
from google.protobuf.json_format import ParseDict
from opentelemetry.proto.metrics.v1.metrics_pb2 import MetricsData

from benchmarks.apache_kafka import VERSION, ApacheKafka
from benchmarks.kafka_user import PATIENCE, Cluster
from benchmarks.memory import stop_and_give_peak
from benchmarks.service_rig import Process, ServiceProcess
from benchmarks.tables import print_table
from rocpca_connectors._formats.decoders import sample_reader
from rocpca_connectors._formats.settings import FormatSettings
from rocpca_connectors._ingest.columns import ColumnSettings
from rocpca_connectors._ingest.decoder import Line
from rocpca_connectors._ingest.rows import Partition
from rocpca_connectors._kafka.clients import TUNED
from rocpca_connectors._samples.assembler import Assembler
from rocpca_connectors._samples.repartition import Repartitioner
from rocpca_stream._online.settings import DetectorSettings

START, INTERVAL = 1_700_000_000, 10
N_PARTITIONS = 6
FLEETS = ((3, 12), (50, 12), (1, 500))  # hosts, and series of each
MESSAGES_A_ROUND = 240_000
RUN = 50
"""So many messages go to one partition, and then the producer turns to the next."""
WIDE, HOST_COUNTS = 500, (1, 5)


def moments(n_hosts, n_series):
    """The time of each interval, and its values by host and series, which have five causes."""
    random = np.random.default_rng(0)
    mixing = random.normal(size=(5, n_series))
    for seconds in count(START, INTERVAL):
        noise = random.normal(0, 0.1, (n_hosts, n_series))
        yield seconds, (50 + random.normal(size=(n_hosts, 5)) @ mixing + noise).round(3).tolist()


def adapter_messages(seconds, values):
    stamp = datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
    for host, row in enumerate(values):
        for series, value in enumerate(row):
            name = f"node_metric_{series}"
            labels = {"__name__": name, "instance": f"host-{host}:9100", "job": "node"}
            sample = {"labels": labels, "name": name, "timestamp": stamp, "value": str(value)}
            yield orjson.dumps(sample)


class Contender:
    def __init__(self, cluster, name, start):
        self.rates, self.costs = [], []
        self._cluster, self._name, self._n_sent = cluster, name, 0
        cluster.create(name, N_PARTITIONS)
        self._producer = cluster.new_producer(
            **{"transactional.id": name, "queue.buffering.max.messages": 0}
        )
        self._producer.init_transactions(PATIENCE)
        self.process = start()

    def race(self, messages, n_open=None):
        """The backlog is one transaction, so that it appears at once."""
        self._producer.begin_transaction()
        for place, message in enumerate(messages):
            self._producer.produce(self._name, message, partition=place // RUN % N_PARTITIONS)
        self._producer.commit_transaction(PATIENCE)
        self._n_sent += len(messages)
        started, used = time.perf_counter(), self._cpu_seconds()
        self.process.until(lambda: self._cluster.committed(self._name, self._name) >= self._n_sent)
        if n_open:
            self.process.until(lambda: used_samples(self.process) >= self._n_sent - n_open)
        self.rates.append(len(messages) / (time.perf_counter() - started))
        self.costs.append((self._cpu_seconds() - used) / len(messages))

    def _cpu_seconds(self):
        return sum(psutil.Process(self.process.process.pid).cpu_times()[:2])


def used_samples(service):
    return service.metric("rocpca_samples_total", outcome="used")


def measure_speed(cluster, n_hosts, n_series, n_rounds):
    loop = [sys.executable, "-m", "benchmarks.service_peer", cluster.address, "peer", "peer"]
    loop += ["only_decode", str(TUNED["max_poll_records"])]
    flags = "--input-format", "prometheus", "--group-id", "serve"
    peer = Contender(cluster, "peer", lambda: Process(loop))
    ours = Contender(
        cluster, "serve", lambda: ServiceProcess(cluster.address, *flags, source="serve")
    )
    stream, width = moments(n_hosts, n_series), n_hosts * n_series
    # The newest rows stay open: they wait for their grace, and for every partition to pass them.
    n_open = 5 * width + 2 * RUN * N_PARTITIONS
    with peer.process, ours.process:
        ours.process.until(ours.process.is_ready)
        for _ in range(1 + n_rounds):
            some = islice(stream, MESSAGES_A_ROUND // width)
            messages = [message for moment in some for message in adapter_messages(*moment)]
            peer.race(messages)
            ours.race(messages, n_open=n_open)
    cluster.empty()
    return {
        "hosts × series": f"{n_hosts} × {n_series}",
        "messages a second": f"{median(ours.rates[1:]):,.0f}",
        "the loop's": f"{median(peer.rates[1:]):,.0f}",
        "ratio": f"{median(np.divide(ours.rates, peer.rates)[1:]):.2f}",
        "CPU µs a message": f"{median(ours.costs[1:]) * 1e6:.1f}",
        "the loop's µs": f"{median(peer.costs[1:]) * 1e6:.1f}",
    }


def lines(seconds, values):
    """Line protocol, since so many samples would take long as one message each."""
    for host, row in enumerate(values):
        fields = ",".join(f"metric_{series}={value}" for series, value in enumerate(row))
        yield None, f"node,host=host-{host} {fields} {seconds}".encode()


def peak_megabytes(cluster, n_hosts):
    cluster.create("in", N_PARTITIONS)
    stream, step = moments(n_hosts, WIDE), 100
    with ServiceProcess(cluster.address, "--input-format", "influx") as service:
        for n_sent in range(step, DetectorSettings.window_size + 4 * step, step):
            cluster.feed("in", [line for moment in islice(stream, step) for line in lines(*moment)])
            # Not in step with the rows: a partition that got none of these holds them back.
            due = (n_sent - 2 * step) * n_hosts * WIDE
            service.until(lambda due=due: used_samples(service) >= due)
        peak = stop_and_give_peak(service)
    cluster.empty()
    return peak


def measure_memory(cluster):
    peaks = [peak_megabytes(cluster, n_hosts) for n_hosts in HOST_COUNTS]
    line = {
        f"{n} host{'s' * (n > 1)}": f"{mb:.0f}" for n, mb in zip(HOST_COUNTS, peaks, strict=True)
    }
    return line | {"each further host": f"{np.ptp(peaks) / np.ptp(HOST_COUNTS):.0f}"}


def collector_json(seconds, values):
    """As the Collector's host metrics are: four points to a metric, each with two attributes."""

    def attributes(**texts):
        return [{"key": key, "value": {"stringValue": text}} for key, text in texts.items()]

    times = {"startTimeUnixNano": f"{START - 1}000000000", "timeUnixNano": f"{seconds}000000000"}
    for host, row in enumerate(values):
        points = [
            times | {"asDouble": value, "attributes": attributes(device="a", state=f"s{at % 4}")}
            for at, value in enumerate(row)
        ]
        metrics = [
            {"name": f"system.metric_{at}", "gauge": {"dataPoints": points[at : at + 4]}}
            for at in range(0, len(points), 4)
        ]
        resource = {"attributes": attributes(**{"host.name": f"host-{host}"})}
        part = {"resource": resource, "scopeMetrics": [{"metrics": metrics}]}
        yield orjson.dumps({"resourceMetrics": [part]})


def collector_protobuf(seconds, values):
    for message in collector_json(seconds, values):
        yield ParseDict(orjson.loads(message), MetricsData()).SerializeToString()


DECODED = (
    *(("prometheus", adapter_messages, n_hosts) for n_hosts in (50, 1000)),
    ("otlp", collector_json, 50),
    ("otlp", collector_protobuf, 50),
)
WARM_INTERVALS = 5


def measure_decoding(input_format, render, n_hosts, n_rounds):
    """Protobuf is opened only as it is read, so its peer parses the same data as JSON."""
    formats = FormatSettings(input_format, interval=INTERVAL)
    first = Repartitioner(sample_reader(formats, ColumnSettings()), Partition("in", 0))
    second, offsets, clock = Assembler(formats, n_hosts), count(), count(START, 0.05)
    as_json = collector_json if render is collector_protobuf else render
    ours, peers = [], []
    for moment in islice(moments(n_hosts, WIDE), WARM_INTERVALS + n_rounds):
        messages = [Line(next(offsets), value) for value in render(*moment)]
        size = TUNED["max_poll_records"] * len(messages) // (n_hosts * WIDE)
        started = time.process_time()
        for at in range(0, len(messages), size):
            packets = first.pack(messages[at : at + size], {"in": 1}, 1, next(clock), False)
            second.decode_messages(Line(0, packet) for _, packet in packets)
        ours.append(time.process_time() - started)
        texts = list(as_json(*moment))
        started = time.process_time()
        for text in texts:
            orjson.loads(text)
        peers.append(time.process_time() - started)
    return {
        "messages": render.__name__.replace("_", " "),
        "hosts × series": f"{n_hosts} × {WIDE}",
        "CPU µs a sample": f"{median(ours[WARM_INTERVALS:]) / (n_hosts * WIDE) * 1e6:.1f}",
        "times the peer's": f"{median(np.divide(ours, peers)[WARM_INTERVALS:]):.1f}",
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--only", choices=("decoding", "speed", "memory"))
    arguments = parser.parse_args()
    if arguments.only in (None, "decoding"):
        costs = (measure_decoding(*case, arguments.rounds) for case in DECODED)
        print_table("From messages to rows", costs)
    if arguments.only == "decoding":
        return
    print(f"Kafka {VERSION}")
    with ApacheKafka(n_brokers=1) as kafka, Cluster(kafka.address) as cluster:
        if arguments.only != "memory":
            speeds = (measure_speed(cluster, *fleet, arguments.rounds) for fleet in FLEETS)
            print_table("One sample to a message", speeds)
        if arguments.only != "speed":
            print_table(f"Peak megabytes, with {WIDE} series for a host", [measure_memory(cluster)])


if __name__ == "__main__":
    main()
