import gzip
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from http.client import HTTPConnection

import pytest

from rocpca_connectors._console.server import Server
from rocpca_connectors._errors import SettingError
from rocpca_connectors._extras import MODULES
from rocpca_connectors._metrics.health import START_SECONDS
from rocpca_connectors._metrics.settings import MetricsSettings
from rocpca_connectors._pipeline.settings import PipelineSettings
from tests.connectors.console.rig import NotingDesk
from tests.connectors.metrics.rig import WARM_UP, Rig


@pytest.fixture
def rig():
    return Rig(pipeline=PipelineSettings(max_entities=50))


@pytest.fixture
def port(rig):
    with Server(rig.metrics, MetricsSettings(metrics_port=0)) as server:
        yield server.port


def get(port, route, **headers):
    with closing(HTTPConnection("127.0.0.1", port, timeout=30)) as connection:
        connection.request("GET", route, headers=headers)
        answer = connection.getresponse()
        return answer.status, answer.read()


def test_ready_only_when_the_service_says_so(rig, port):
    assert get(port, "/healthz") == (200, b"ok\n")
    assert get(port, "/readyz") == (503, b"starting\n")
    rig.metrics.health.set_ready()
    assert get(port, "/readyz?verbose") == (200, b"ok\n")
    assert (rig.value("healthy"), rig.value("ready")) == (1, 1)
    rig.metrics.health.set_unready("restoring state")
    assert get(port, "/readyz") == (503, b"restoring state\n")
    assert (rig.value("healthy"), rig.value("ready")) == (1, 0)


def test_a_stuck_loop_fails_both_probes_until_it_turns_again(rig, port):
    rig.metrics.health.set_ready()
    rig.metrics.health.beat(within=10)
    rig.now += 15
    stuck = 503, b"the loop is stuck: it is 5 s overdue\n"
    assert get(port, "/healthz") == get(port, "/readyz") == stuck
    assert (rig.value("healthy"), rig.value("ready")) == (0, 0)
    rig.metrics.health.beat(within=10)
    assert get(port, "/healthz") == get(port, "/readyz") == (200, b"ok\n")


def test_a_loop_that_never_starts_is_unhealthy(rig, port):
    rig.now += START_SECONDS + 1
    assert get(port, "/healthz")[0] == 503


def test_the_page_comes_in_the_format_that_the_scraper_asks_for(rig, port):
    rig.send("pump", WARM_UP[:5])
    line = b'rocpca_rows_total{status="warming"} 5.0\n'
    assert line in get(port, "/metrics")[1]
    asked = {"Accept": "application/openmetrics-text;version=1.0.0", "Accept-Encoding": "gzip"}
    page = gzip.decompress(get(port, "/metrics", **asked)[1])
    assert line in page
    assert page.endswith(b"# EOF\n")


def test_a_scraper_may_ask_for_some_series_by_name(port):
    page = get(port, "/metrics?name[]=rocpca_ready")[1]
    assert [line for line in page.splitlines() if line[:1] != b"#"] == [b"rocpca_ready 0.0"]


def test_without_the_extra_there_are_the_three_routes_and_another_names_them(rig, monkeypatch):
    monkeypatch.setitem(MODULES, "report", ("not_installed",))
    with Server(rig.metrics, MetricsSettings(metrics_port=0), NotingDesk()) as server:
        assert get(server.port, "/metrics")[0] == get(server.port, "/healthz")[0] == 200
        words = b"try /metrics, /healthz or /readyz; the console needs the report extra\n"
        assert get(server.port, "/") == get(server.port, "/api/v1/pages") == (404, words)


def test_a_client_that_says_nothing_holds_up_no_probe(port):
    with socket.create_connection(("127.0.0.1", port)):
        assert get(port, "/healthz")[0] == 200


def test_scrapes_pass_while_entities_come_and_go(rig, port):
    with ThreadPoolExecutor(2) as scrapers:
        scrapes = [scrapers.submit(get, port, "/metrics") for _ in range(10)]
        while not scrapes[-1].done():
            rig.send(f"pump-{len(rig.results)}", WARM_UP[:1])
    assert {scrape.result()[0] for scrape in scrapes} == {200}


def test_a_port_in_use_is_named_with_its_cure(rig, port):
    with pytest.raises(SettingError, match=rf"port {port}: .* in use; .*--metrics-port"):
        Server(rig.metrics, MetricsSettings(metrics_port=port))


def test_a_restart_gets_the_port_again_at_once(rig):
    with Server(rig.metrics, MetricsSettings(metrics_port=0)) as first:
        get(first.port, "/healthz")
    with Server(rig.metrics, MetricsSettings(metrics_port=first.port)):
        assert get(first.port, "/healthz")[0] == 200


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("metrics_port", -1),
        ("metrics_port", 65536),
        ("external_url", "example.org/rocpca"),
        ("external_url", "https://user:secret@example.org"),
        ("metrics_entities", -1),
        ("silent_seconds", 0),
        ("silent_seconds", float("nan")),
    ],
)
def test_a_bad_setting_is_named(name, value):
    with pytest.raises(ValueError, match=f"{name} must be"):
        MetricsSettings(**{name: value})
