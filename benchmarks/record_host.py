"""Record this machine with node_exporter while a steady service runs on it and faults are made.

It writes a Prometheus reply, `node-exporter.json.xz`, and `faults.json`, which has each fault's
span and the series in which it is plain. Leave the machine alone meanwhile.
"""

import argparse
import json
import lzma
import multiprocessing
import resource
import socket
import subprocess
import threading
import time
from collections import defaultdict
from contextlib import ExitStack, contextmanager
from pathlib import Path
from urllib.request import urlopen

from prometheus_client.parser import text_string_to_metric_families

ADDRESS = "127.0.0.1:19100"
REQUESTS_A_SECOND, REPLY_BYTES = 100, 20_000


def serve(is_stopped, factor):
    """A client and a server on loopback, with fifty idle connections beside them."""
    with connections(50), connections(1) as [(client, server)]:
        while True:
            time.sleep(1 / REQUESTS_A_SECOND)
            for _ in range(0 if is_stopped.value else factor.value):
                client.sendall(bytes(REPLY_BYTES))
                server.recv(REPLY_BYTES, socket.MSG_WAITALL)


@contextmanager
def connections(count):
    with socket.create_server(("127.0.0.1", 0)) as listener, ExitStack() as stack:
        yield [
            (
                stack.enter_context(socket.create_connection(listener.getsockname())),
                stack.enter_context(listener.accept()[0]),
            )
            for _ in range(count)
        ]


@contextmanager
def descriptors(count):
    with ExitStack() as stack:
        yield [stack.enter_context(Path("/dev/null").open()) for _ in range(count)]


@contextmanager
def threads(count):
    done = threading.Event()
    for _ in range(count):
        threading.Thread(target=done.wait).start()
    yield
    done.set()


@contextmanager
def memory(n_bytes):
    held = b"1" * n_bytes
    yield
    del held


@contextmanager
def running(*command):
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            yield
        finally:
            process.terminate()


@contextmanager
def set_to(shared, value):
    usual, shared.value = shared.value, value
    yield
    shared.value = usual


def faults(is_stopped, factor):
    """By name: how it is made, and a pattern for the series that show it."""
    traffic, busy = "network_|netstat_|softnet", "cpu|load|procs_running|schedstat"
    return {
        "connections": (connections(200), "CurrEstab|sockstat_|filefd"),
        "cpu": (running("sh", "-c", "while :; do :; done"), busy),
        "descriptors": (descriptors(3000), "filefd"),
        "memory": (memory(2_000_000_000), "memory_|pgfault"),
        "outage": (set_to(is_stopped, True), traffic),
        "threads": (threads(1000), "KernelStack|PageTables|Committed|Vmalloc|forks"),
        "traffic": (set_to(factor, 8), traffic),
        "forks": (running("sh", "-c", "while :; do sleep 0.01; done"), "forks|pgfault"),
    }


def scrape(step, done, pages):
    while not done.wait(step - time.time() % step):
        now = round(time.time() / step) * step
        with urlopen(f"http://{ADDRESS}/metrics") as reply:
            pages.append((now, reply.read().decode()))


def as_reply(pages):
    series = defaultdict(list)
    for now, text in pages:
        for family in text_string_to_metric_families(text):
            for name, labels, value, *_ in family.samples:
                series[name, tuple(labels.items())].append([now, repr(float(value))])
    target = {"instance": "host:9100", "job": "node"}
    result = [
        {"metric": {"__name__": name, **target, **dict(labels)}, "values": values}
        for (name, labels), values in series.items()
    ]
    return {"status": "success", "data": {"resultType": "matrix", "result": result}}


def record(step, calm_rows, fault_rows, rest_rows):
    is_stopped, factor = multiprocessing.Value("b", False), multiprocessing.Value("i", 1)
    multiprocessing.Process(target=serve, args=(is_stopped, factor), daemon=True).start()
    done, pages, made = threading.Event(), [], []
    with running("prometheus-node-exporter", f"--web.listen-address={ADDRESS}"):
        time.sleep(3)
        scraper = threading.Thread(target=scrape, args=(step, done, pages))
        scraper.start()
        time.sleep(step * calm_rows)
        for name, (fault, pattern) in faults(is_stopped, factor).items():
            span = {"name": name, "start": time.time(), "plain_in": {"node-exporter": pattern}}
            with fault:
                time.sleep(step * fault_rows)
            made.append(span | {"end": time.time()})
            time.sleep(step * rest_rows)
        done.set()
        scraper.join()
    return as_reply(pages), made


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--step", type=float, default=1.0, help="seconds from scrape to scrape")
    parser.add_argument("--calm", type=int, default=900, help="scrapes before the first fault")
    parser.add_argument("--fault", type=int, default=45, help="scrapes in each fault")
    parser.add_argument("--rest", type=int, default=90, help="scrapes after each fault")
    arguments = parser.parse_args()
    resource.setrlimit(resource.RLIMIT_NOFILE, (8192, 8192))
    reply, made = record(arguments.step, arguments.calm, arguments.fault, arguments.rest)
    arguments.folder.mkdir(parents=True, exist_ok=True)
    packed = lzma.compress(json.dumps(reply).encode(), preset=1)
    (arguments.folder / "node-exporter.json.xz").write_bytes(packed)
    (arguments.folder / "faults.json").write_text(json.dumps(made, indent=1))


if __name__ == "__main__":
    main()
