"""`serve` with no broker. Stored samples that reach into the future stand in for scrapes."""

import json
import re
import signal
import socket
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

from benchmarks.apache_kafka import vacant_port
from benchmarks.prometheus_rig import Prometheus, backfill
from benchmarks.service_rig import Process
from rocpca_connectors._console.client import call
from rocpca_stream import ROCPCADetector
from tests.connectors.prometheus.rig import NODE, iso
from tests.deploy import servers
from tests.programs import find_program

STEP = 0.1


def serve(url, *more):
    command = [sys.executable, "-m", "rocpca_connectors", "serve", "--metrics-port", "0"]
    command += ["--prometheus", url, "--state", "state", "--grace", "1", *map(str, more)]
    return Process(command)


def lines_of(name):
    """Only the whole ones, as a service may be writing."""
    return [json.loads(line) for line in Path(name).read_text().split("\n")[:-1]]


def live_series(times):
    """An old change that never went back, a fault from row 1,150 on, and a metric of our own."""
    values = np.random.default_rng(0).normal(50, 1, (4, len(times))).round(3)
    values[0, 600:] += 60
    values[1, 1150:] += 60
    values[3, 1100:] += 600
    for name, series in zip(("old", "new", "calm", "rocpca_score"), values, strict=True):
        yield name, {"instance": "host", "job": "node"}, times, series


def test_kills_and_an_outage_change_no_verdict_and_the_past_pages_nobody(rocpca, tmp_path):
    find_program("promtool")
    times = int(time.time()) + STEP * np.arange(-900, 9000)
    backfill(tmp_path, live_series(times))
    options = ["--match", NODE, "--since", iso(times[0]), "--interval", STEP, "--regime-rows", 100]
    files = [*options, "-o", "results", "--incidents", "incidents", "--checkpoint-seconds", 2]
    with Prometheus(tmp_path) as server, serve(server.url, *files) as first:
        first.until(first.is_ready)
        assert "a service is running" in rocpca("tell", "reset", "host", "--state", "state").err
        first.until(lambda: len(lines_of("results")) > 30)
        assert "old" not in first.get("/metrics")[1].partition("causes=")[2].partition("}")[0]
        first.stop(signal.SIGKILL)
        with serve(server.url, *files) as second:
            second.until(second.is_ready)
            server.stop()
            second.until(lambda: "trying again" in second.log)
            with Prometheus(tmp_path, port=server.port):
                second.until(lambda: 'causes="new{job=node} high"' in second.get("/metrics")[1])
                assert second.stop() == 0
                options += ["--ignore", "rocpca_*", "--grace", 0]
                backtest = rocpca("score", "--prometheus", server.url, *options).records
    places = {each["source"]["line"]: place for place, each in enumerate(backtest)}
    found = {places[each["source"]["line"]]: each for each in lines_of("results")}
    assert list(found) == list(range(min(found), max(found) + 1))
    assert min(found) > 850
    for place, result in found.items():
        wanted = backtest[place]
        assert result["incident"] == wanted["incident"]
        assert result["score"] == pytest.approx(wanted["score"], rel=1e-9)
    assert "new{job=node}" in {each["causes"][0]["feature"] for each in lines_of("incidents")}


def test_a_backtests_state_goes_on_call_warm_and_no_row_is_learned_twice(rocpca, tmp_path):
    find_program("promtool")
    times = int(time.time()) + 15.0 * np.arange(-1000, -10)
    backfill(tmp_path, live_series(times))
    with Prometheus(tmp_path) as server:
        source = "--prometheus", server.url, "--match", NODE
        rocpca("score", *source, "--until", iso(times[500]), "--state", "state")
        with serve(server.url, "--match", NODE, "--regime-rows", 100) as service:
            service.until(service.is_ready)
            counts = ("entities", "warming_entities", "paging_entities")
            assert [service.metric(f"rocpca_{name}") for name in counts] == [1, 0, 0]
            assert service.stop() == 0
    assert rocpca("export", "state", "-o", "model").code == 0
    detector = ROCPCADetector.from_bytes(Path("model").read_bytes())
    assert (detector.n_rows, detector.n_regime_changes) == (len(times), 1)


def test_a_page_is_answered_through_the_api_and_is_listed_after_a_kill(tmp_path, monkeypatch):
    def ask(service, route, body=None):
        return call(re.search(r"the console is at (\S+)", service.log)[1], route, body=body)

    find_program("promtool")
    monkeypatch.setenv("ROCPCA_CONSOLE_TOKEN", "secret")
    times = int(time.time()) + STEP * np.arange(-1170, 3000)
    backfill(tmp_path, live_series(times))
    options = ["--match", '{__name__=~"new|calm"}', "--since", iso(times[0]), "--interval", STEP]
    with Prometheus(tmp_path) as server:
        with serve(server.url, *options, "--pages", "pages") as first:
            first.until(lambda: first.is_ready() and ask(first, "pages")["total"])
            (page,) = ask(first, "pages")["pages"]
            assert ask(first, "commands", {"command": "normal", "page": page["page"]})["matched"]
            first.stop(signal.SIGKILL)
        with serve(server.url, *options) as second:
            second.until(second.is_ready)
            listed = {each["page"]: each["outcome"] for each in ask(second, "pages")["pages"]}
    assert listed[page["page"]] == lines_of("pages")[-1]["outcome"] == "answered"


@pytest.mark.parametrize(
    ("more", "code", "cause"),
    [
        ([], 2, "give --state FILE"),
        (["--state", "s", "--until", "1h"], 2, "no --until"),
        (["--state", "s", "--input-topic", "a", "--output-topic", "b"], 2, "either"),
        (["--state", "s", "--match", "nothing"], 3, "nothing to score that matches"),
    ],
)
def test_what_cannot_work_is_refused(rocpca, server, more, code, cause):
    command = "serve", "--metrics-port", 0, "--prometheus", server.url, "--match", NODE
    assert cause in rocpca(*command, *more).refusal(code)


def test_a_leak_of_connections_to_a_real_exporter_reaches_the_pager(tmp_path):
    """Its own descriptors are watched: the machine's series move with the tests beside this."""
    exporter, metrics = (f"127.0.0.1:{vacant_port()}" for _ in range(2))
    command = [find_program("prometheus-node-exporter"), f"--web.listen-address={exporter}"]
    job = {
        "job_name": "node",
        "scrape_interval": "100ms",
        "static_configs": [{"targets": [exporter]}],
    }
    with ExitStack() as running:
        start = running.enter_context
        start(Process([*command, "--collector.disable-defaults"]))
        webhook = start(servers.Webhook())
        alertmanager = start(servers.Alertmanager(tmp_path, webhook))
        prometheus = start(servers.Prometheus(tmp_path, [metrics], alertmanager, [job]))
        prometheus.until(lambda: prometheus.value("process_open_fds") is not None)
        time.sleep(2)
        options = "--match", '{__name__=~"process_.*_fds",job="node"}', "--interval", STEP
        service = start(serve(prometheus.url, *options, "--metrics-port", metrics.split(":")[1]))
        for n_rows in (150, 300, 450, 600):
            service.until(lambda n=n_rows: service.metric("rocpca_rows_total") >= n)

        n_held = 800
        for _ in range(n_held):
            start(socket.create_connection(("127.0.0.1", int(exporter.split(":")[1]))))

        def causes():
            pages = (message for path, message in webhook.received if path == "/page")
            alerts = [alert["labels"] for page in pages for alert in page["alerts"]]
            return [(it.get("causes"), it.get("instance"), it.get("exported_job")) for it in alerts]

        service.until(lambda: ("process_open_fds high", exporter, "node") in causes())
        named = {"feature": "process_open_fds{job=node}"}
        service.until(lambda: service.metric("rocpca_entity_cause_value", **named) > n_held)
