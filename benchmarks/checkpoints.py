"""What checkpoints cost: their bytes in a minute of traffic, and memory and delay for many hosts.

The entities start with full windows, from a checkpoint that an earlier instance left. Linux only.
"""

import argparse
import time

from benchmarks.apache_kafka import ApacheKafka
from benchmarks.kafka_user import Cluster
from benchmarks.memory import stop_and_give_peak
from benchmarks.service_recovery import answer
from benchmarks.service_rig import ServiceProcess, readings
from rocpca_stream._online.settings import DetectorSettings

CHECKPOINTS = "rocpca-rocpca-checkpoints"
N_WINDOW = DetectorSettings().window_size
FLAGS = ("--anomalies-only", "--checkpoint-seconds", 5)
MINUTE_VALUES = 50_000  # 0.4 MB


def seed(cluster, names, rows):
    cluster.empty()
    cluster.create("in")
    with ServiceProcess(cluster.address, "--anomalies-only") as service:
        service.until(service.is_ready)
        for name in names:
            answer(cluster, service, [(name, rows[at : at + 50]) for at in range(0, N_WINDOW, 50)])
        service.stop()


def bytes_in_a_minute(cluster, n_columns=56):
    names = [b"%d" % number for number in range(4)]
    rows = readings(N_WINDOW + MINUTE_VALUES // n_columns // len(names), n_columns=n_columns)
    seed(cluster, names, rows)
    before = {(it.partition, it.offset) for it in cluster.records(CHECKPOINTS)}
    with ServiceProcess(cluster.address, *FLAGS) as service:
        service.until(service.is_ready)
        state = service.metric("rocpca_checkpoint_size_bytes")
        started, live = time.monotonic(), rows[N_WINDOW:]
        for number, row in enumerate(live):
            time.sleep(max(started + 60 * number / len(live) - time.monotonic(), 0))
            cluster.feed("in", [(name, row) for name in names])
        new = [it for it in cluster.records(CHECKPOINTS) if (it.partition, it.offset) not in before]
    n_checkpoints = len({it.key for it in new if it.partition == 0 and it.value})
    written = sum(len(it.value or b"") for it in new)
    print(f"state {state / 1e6:.1f} MB; {n_checkpoints} checkpoints, {written / 1e6:.1f} MB in all")


def hosts(cluster, n_hosts, n_columns=500):
    """A new owner restores them, and writes them all again while the first goes on sending."""
    names = [b"%d" % number for number in range(n_hosts)]
    rows = readings(N_WINDOW + 200, n_columns=n_columns)
    seed(cluster, names, rows)
    with ServiceProcess(cluster.address, *FLAGS) as service:
        service.until(service.is_ready)
        restore = service.metric("rocpca_restore_duration_seconds_sum")
        running = service.metric("rocpca_process_resident_memory_bytes") / 1e6
        written_at, delays = service.metric("rocpca_checkpoint_timestamp_seconds"), []
        for row in rows[N_WINDOW:]:
            started = time.monotonic()
            answer(cluster, service, [(names[0], row)])
            delays.append(time.monotonic() - started)
            if service.metric("rocpca_checkpoint_timestamp_seconds") > written_at:
                break
        size = service.metric("rocpca_checkpoint_size_bytes") / 1e6
        peak = stop_and_give_peak(service)
    print(
        f"{n_hosts} hosts: checkpoint {size:.0f} MB, restored in {restore:.1f} s, running in"
        f" {running:.0f} MB, peak {peak:.0f} MB, longest wait for a result {max(delays[1:]):.2f} s"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hosts", type=int, nargs="*", default=[2, 12])
    arguments = parser.parse_args()
    with ApacheKafka(n_brokers=1) as broker, Cluster(broker.address) as cluster:
        bytes_in_a_minute(cluster)
        for n_hosts in arguments.hosts:
            hosts(cluster, n_hosts)


if __name__ == "__main__":
    main()
