"""Many real hosts on one instance, on Apache Kafka: its load, its memory, and a takeover.

Each host is a recording of node_exporter, played back and forth at 15 s, as messages of the
Prometheus adapter with one sample each. It starts from a saved model with a full window. No refit
falls due in the few minutes that are sent, so their cost is measured apart and added. Linux only.
"""

import argparse
import lzma
import subprocess
import sys
import tempfile
import time
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import orjson

from benchmarks.apache_kafka import ApacheKafka
from benchmarks.kafka_user import PATIENCE, Cluster
from benchmarks.memory import stop_and_give_peak
from benchmarks.service_rig import ServiceProcess
from benchmarks.tables import print_table
from rocpca_stream import ROCPCADetector
from rocpca_stream._online.settings import DetectorSettings

START, INTERVAL, N_PARTITIONS = 1_700_000_010, 15, 6
N_LEARNED = DetectorSettings.window_size + 100
N_UNTIMED, N_TIMED, N_OPEN = 8, 8, 3
FORMAT = "--input-format", "prometheus", "--interval", str(INTERVAL)


def load_recording(path):
    """The labels of each series that was always there, and a table of their values."""
    found = orjson.loads(lzma.decompress(path.read_bytes()))["data"]["result"]
    n_rows = int(np.median([len(series["values"]) for series in found]))
    whole = [series for series in found if len(series["values"]) >= n_rows]
    table = np.array([[float(value) for _, value in it["values"][:n_rows]] for it in whole]).T
    longer = ((0, N_LEARNED + N_UNTIMED + N_TIMED), (0, 0))
    rises = np.diff(table, axis=0)
    counted = table[0] + np.pad(rises, longer, "symmetric").cumsum(axis=0)
    mirrored = np.pad(table[1:], longer, "symmetric")
    return [it["metric"] for it in whole], np.where((rises >= 0).all(axis=0), counted, mirrored)


def messages(recording, at, n_hosts):
    stamp = datetime.fromtimestamp(START + INTERVAL * at, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
    samples = [
        {"labels": labels | {"instance": "HOST"}, "name": labels["__name__"]}
        | {"timestamp": stamp, "value": repr(value)}
        for labels, value in zip(recording[0], recording[1][at].tolist(), strict=True)
    ]
    lines = b"\n".join(map(orjson.dumps, samples))
    return [lines.replace(b"HOST", b"host-%d:9100" % host) for host in range(n_hosts)]


def save_model(recording, model):
    rocpca, state = [sys.executable, "-m", "rocpca_connectors"], model.with_suffix(".state")
    past = b"\n".join(messages(recording, at, 1)[0] for at in range(N_LEARNED))
    score = [*rocpca, "score", "-", *FORMAT, "--state", state]
    subprocess.run(score, input=past, capture_output=True, check=True)
    subprocess.run([*rocpca, "export", state, "-o", model], capture_output=True, check=True)


def refit_seconds_a_row(model):
    detector = ROCPCADetector.from_bytes(model.read_bytes())
    detector._refit()  # the first loads compiled code
    started = time.process_time()
    detector._refit()
    return (time.process_time() - started) / DetectorSettings.refit_every


def send(cluster, service, recording, at, n_hosts):
    for host, lines in enumerate(messages(recording, at, n_hosts)):
        for line in lines.split(b"\n"):
            cluster.producer.produce("in", line, partition=host % N_PARTITIONS)
        if host % 100 == 0:
            cluster.producer.flush(PATIENCE)
    cluster.producer.flush(PATIENCE)
    n_sent = (at + 1 - N_LEARNED) * n_hosts * len(recording[0])
    service.until(lambda: cluster.committed() >= n_sent)
    # The newest rows stay open for their grace.
    n_due = (at - N_LEARNED - N_OPEN) * n_hosts
    service.until(lambda: service.metric("rocpca_rows_total") >= n_due)


def measure(cluster, recording, model, n_hosts):
    def spent():
        return service.metric("rocpca_process_cpu_seconds_total")

    cluster.empty()
    cluster.create("in", N_PARTITIONS)
    flags = *FORMAT, "--model", model
    with ServiceProcess(cluster.address, *flags, "--checkpoint-seconds", 3600) as service:
        for at in range(N_LEARNED, N_LEARNED + N_UNTIMED + N_TIMED):
            if at == N_LEARNED + N_UNTIMED:
                service.until(lambda: service.metric("rocpca_entities") == n_hosts)
                before = spent()
            send(cluster, service, recording, at, n_hosts)
        seconds = spent() - before
        running = service.metric("rocpca_process_resident_memory_bytes") / 1e6
        peak = stop_and_give_peak(service)
    with ServiceProcess(cluster.address, *flags) as heir:
        heir.until(lambda: heir.metric("rocpca_partitions"))
        started = time.monotonic()
        heir.until(lambda: heir.metric("rocpca_entities") == n_hosts and heir.is_ready())
        takeover = time.monotonic() - started
        size = heir.metric("rocpca_checkpoint_size_bytes") / 1e6
        peak = max(peak, stop_and_give_peak(heir))
    load = (seconds / N_TIMED + refit_seconds_a_row(model) * n_hosts) / INTERVAL
    return {
        "hosts": f"{n_hosts:,}",
        "samples a second": f"{n_hosts * len(recording[0]) / INTERVAL:,.0f}",
        "cores": f"{load:.2f}",
        "running, MB": f"{running:,.0f}",
        "peak MB": f"{peak:,.0f}",
        "checkpoint, MB": f"{size:,.0f}",
        "takeover, s": f"{takeover:.1f}",
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recording", type=Path, help="a reply of Prometheus for one host, in xz")
    parser.add_argument("--hosts", type=int, nargs="*", default=[10, 100, 1000])
    arguments = parser.parse_args()
    recording = load_recording(arguments.recording)
    with (
        tempfile.TemporaryDirectory() as folder,
        ApacheKafka(n_brokers=1) as broker,
        Cluster(broker.address) as cluster,
    ):
        save_model(recording, model := Path(folder) / "model")
        lines = (measure(cluster, recording, model, n_hosts) for n_hosts in arguments.hosts)
        print_table(f"Hosts of {len(recording[0])} series, every {INTERVAL} s", lines)


if __name__ == "__main__":
    main()
