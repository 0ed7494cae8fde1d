"""The console of a large fleet: the time to its first screen, and what ten open ones cost.

The board has 10,000 entities, 10,000 past incidents and a storm, and changes all the time.
"""

import gc
import multiprocessing
import statistics
import time
from types import SimpleNamespace

import numpy as np

from benchmarks.tables import print_table
from rocpca_connectors._cli.main import _OBJECTS_BETWEEN_COLLECTIONS
from rocpca_stream import ROCPCADetector
from tests.connectors.console.rig import ask, fleet, incident, serving, storm
from tests.connectors.report.browser import chromium, visit

SIZE = 10_000
N_CONSOLES = 10
REFRESH_SECONDS = 5
FIRST_SCREEN = ("overview", "timeline", "incidents?limit=25&evidence=false")
N_ROUNDS, ROUND_SECONDS = 5, 20
WHEN_DRAWN = """
const done = arguments[0];
const isDrawn = () => main.ariaBusy === "false" && document.querySelector(".timeline canvas");
const look = () => requestAnimationFrame(() => (isDrawn() ? done(performance.now()) : look()));
look();
"""


def first_screen(desk):
    """Each time the server is new, so that it has arranged nothing yet."""
    seconds = []
    with chromium() as browser:
        for _ in range(5):
            with serving(desk) as server:
                visit(browser, server.url)
                seconds.append(browser.execute_async_script(WHEN_DRAWN) / 1000)
                browser.get("about:blank")
    return {"median seconds": f"{statistics.median(seconds):.2f}", "most": f"{max(seconds):.2f}"}


def watch(port, are_open):
    """Make the requests of the consoles. Real browsers would take the machine's other cores."""
    while are_open.wait():
        next_turn = time.monotonic() + REFRESH_SECONDS / N_CONSOLES
        for route in FIRST_SCREEN:
            assert ask(SimpleNamespace(port=port), f"/api/v1/{route}").status == 200
        time.sleep(max(next_turn - time.monotonic(), 0))


def score(detector, rows, desk):
    """Rows a second, and the share of the process's time that its other threads took."""
    started, own, whole, n_rows = time.perf_counter(), time.thread_time(), time.process_time(), 0
    while (seconds := time.perf_counter() - started) < ROUND_SECONDS:
        detector.process_many(rows)
        desk.post_incidents(incident("changing", "web-0", desk.now, is_open=True))
        n_rows += len(rows)
    return n_rows / seconds, 1 - (time.thread_time() - own) / (time.process_time() - whole)


def cost_of_watching(desk):
    detector, rows = ROCPCADetector(), np.random.default_rng(0).normal(size=(1000, 20))
    detector.process_many(rows)
    processes = multiprocessing.get_context("spawn")
    are_open, speeds, shares = processes.Event(), [], []
    with serving(desk) as server:
        watcher = processes.Process(target=watch, args=[server.port, are_open], daemon=True)
        watcher.start()
        for _ in range(N_ROUNDS):
            alone, _ = score(detector, rows, desk)
            are_open.set()
            watched, share = score(detector, rows, desk)
            are_open.clear()
            speeds.append(watched / alone)
            shares.append(share)
        assert watcher.is_alive()
        watcher.kill()
    return {
        "speed, against none": f"{statistics.median(speeds):.3f}",
        "its range": f"{min(speeds):.2f} to {max(speeds):.2f}",
        "the server's share of the CPU time": f"{statistics.median(shares):.1%}",
    }


if __name__ == "__main__":
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)  # as the command line does
    large = storm(fleet(SIZE, SIZE, time.time()))
    print_table("The first screen", [first_screen(large)])
    print_table("Scoring, with ten consoles open", [cost_of_watching(large)])
