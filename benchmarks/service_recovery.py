"""How long `rocpca serve` takes to score again after SIGKILL.

One partition holds entities of 38 features with full windows. The service writes a checkpoint,
answers some more rows, and is killed. A static member takes its place at once, so the time leaves
out the group's session time-out.
"""

import time

from benchmarks.apache_kafka import ApacheKafka
from benchmarks.kafka_user import Cluster
from benchmarks.service_rig import ServiceProcess, readings
from rocpca_stream._online.settings import DetectorSettings

N_COLUMNS = 38
ROWS_A_MESSAGE = 100
CASES = [(1, 0), (1, 10_000), (1, 100_000), (10, 0), (50, 0)]  # entities, and rows to replay
FLAGS = ("--anomalies-only", "--checkpoint-seconds", 3600, "--kafka", "group_instance_id=only")


def arrays(n_rows):
    rows = readings(n_rows, n_columns=N_COLUMNS)
    return [rows[start : start + ROWS_A_MESSAGE] for start in range(0, n_rows, ROWS_A_MESSAGE)]


def answer(cluster, service, messages):
    total = cluster.committed() + len(messages)
    cluster.feed("in", messages)
    service.until(lambda: cluster.committed() == total)


def measure(broker, n_entities, n_replayed):
    """The checkpoint's size, the seconds to restore, and the seconds from start to ready."""
    n_window = DetectorSettings().window_size // ROWS_A_MESSAGE
    stream = arrays(n_window * ROWS_A_MESSAGE + n_replayed)
    with Cluster(broker.address) as cluster:
        cluster.empty()
        cluster.create("in")
        with ServiceProcess(broker.address, *FLAGS) as service:
            service.until(service.is_ready)
            for entity in range(n_entities):
                answer(cluster, service, [(b"%d" % entity, rows) for rows in stream[:n_window]])
            service.stop()
        with ServiceProcess(broker.address, *FLAGS) as service:
            service.until(service.is_ready)
            answer(cluster, service, [(b"0", rows) for rows in stream[n_window:]])
        started = time.perf_counter()
        with ServiceProcess(broker.address, *FLAGS) as service:
            service.until(service.is_ready)
            seconds = time.perf_counter() - started
            assert service.metric("rocpca_entities") == n_entities
            size = service.metric("rocpca_checkpoint_size_bytes")
            return size, service.metric("rocpca_restore_duration_seconds_sum"), seconds


def main():
    print("| entities | checkpoint, MB | rows replayed | restore, s | start to ready, s |")
    print("|---|---|---|---|---|")
    with ApacheKafka(n_brokers=1) as broker:
        for n_entities, n_replayed in CASES:
            size, restore, ready = measure(broker, n_entities, n_replayed)
            cells = f"{size / 1e6:.1f} | {n_replayed:,} | {restore:.1f} | {ready:.1f}"
            print(f"| {n_entities} | {cells} |")


if __name__ == "__main__":
    main()
