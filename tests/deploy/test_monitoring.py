"""The whole way: a fault, a broker, two instances, Prometheus, Alertmanager and a webhook."""

import math
import re
import subprocess
import time
from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from benchmarks.apache_kafka import vacant_port
from benchmarks.kafka_user import Cluster
from benchmarks.service_rig import ServiceProcess
from rocpca_connectors._demo.broker import EmbeddedBroker
from tests.connectors.metrics.rig import HEALTHY, WARM_UP, faulty
from tests.deploy.files import ALERTS, DASHBOARD, PANELS
from tests.deploy.servers import Alertmanager, Prometheus, Webhook
from tests.programs import find_program

FAULTY = 'pump "7" \\ Süd {{ 7 }} <b>'
PARTITIONS = {FAULTY: 0, "fan": 0, "mill": 1}
VARIABLES = {"$job": ".+", "$entity": ".+", "$__rate_interval": "10m", "$__range": "30m"}


class GrafanasPrometheus(Prometheus):
    def panel(self, title, target=0, **chosen):
        """A panel's query, asked as Grafana would: the labels and the numbers of each series."""
        target = PANELS[title]["targets"][target]
        query = fill(target["expr"], **chosen)
        if target.get("instant"):
            answer = self.ask("query", query=query)
        else:
            now = time.time()
            answer = self.ask("query_range", query=query, start=now - 60, end=now, step=1)
        return [
            (each["metric"], [float(value) for _, value in each.get("values") or [each["value"]]])
            for each in answer["result"]
        ]


def fill(query, **chosen):
    for variable, default in VARIABLES.items():
        query = query.replace(variable, chosen.get(variable[1:], default))
    return query


def address_of(service):
    service.until(lambda: "/metrics" in service.log)
    return re.search(r"http://(\S+)/metrics", service.log)[1]


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    folder = tmp_path_factory.mktemp("monitoring")
    with ExitStack() as running:
        start = running.enter_context
        webhook = start(Webhook())
        alertmanager = start(Alertmanager(folder, webhook))
        cluster = start(Cluster(start(EmbeddedBroker()).address))
        cluster.create("in", 2)
        flags = ["--refit-every", 100, "--kafka", "heartbeat_interval_ms=100"]
        services = [start(ServiceProcess(cluster.address, *flags)) for _ in range(2)]
        targets = [address_of(service) for service in services]
        prometheus = start(GrafanasPrometheus(folder, targets, alertmanager))
        for service in services:
            service.until(lambda s=service: s.metric("rocpca_partitions") == 1 and s.is_ready())

        sent = []

        def send(rows, entities=PARTITIONS):
            for entity in entities:
                cluster.feed("in", [(entity.encode(), row) for row in rows], PARTITIONS[entity])
                sent.extend(rows)
            prometheus.until(lambda: prometheus.value("sum(rocpca_rows_total)") == len(sent))

        # A rate needs a scrape before and a scrape after.
        send(WARM_UP)
        send([*HEALTHY[:200], b"not JSON"])
        before = SimpleNamespace(firing=prometheus.firing(), time=time.time())
        send(faulty(60), [FAULTY])
        prometheus.until(lambda: "sensor_2" in str(prometheus.firing()))
        yield SimpleNamespace(
            prometheus=prometheus, services=services, before=before, webhook=webhook
        )


@pytest.mark.parametrize("title", PANELS)
def test_every_query_of_the_dashboard_returns_data(stack, title):
    for number, target in enumerate(PANELS[title]["targets"]):
        series = stack.prometheus.panel(title, number)
        assert any(math.isfinite(value) for _, values in series for value in values)
        in_legend = set(re.findall(r"{{(\w+)}}", target.get("legendFormat", "")))
        assert all(in_legend <= labels.keys() for labels, _ in series)
        assert not stack.prometheus.panel(title, number, job="another")


def test_the_variables_offer_the_jobs_and_the_entities(stack):
    offered = {}
    for variable in DASHBOARD["templating"]["list"]:
        if call := re.fullmatch(r"label_values\((.+), (\w+)\)", variable["query"]):
            values = stack.prometheus.ask(f"label/{call[2]}/values", **{"match[]": fill(call[1])})
            offered[variable["name"]] = set(values)
    assert offered == {"job": {"rocpca"}, "entity": PARTITIONS.keys()}


def test_the_dashboard_says_where_since_when_and_because_of_what(stack):
    panel = stack.prometheus.panel
    assert panel("Paging entities") == [({}, [1])]
    assert panel("Instances ready") == [({}, [2])]
    ((labels, [milliseconds]),) = panel("Incidents: where, and since when")
    assert (labels["entity"], labels["causes"]) == (FAULTY, "sensor_2 high")
    assert stack.before.time - 1 < milliseconds / 1000 < time.time()
    assert panel("Features to blame")[0][0]["feature"] == "sensor_2"
    ratios = {labels["entity"]: values[-1] for labels, values in panel("Score against threshold")}
    assert ratios.keys() == PARTITIONS.keys()
    assert ratios[FAULTY] == max(ratios.values()) > 1
    assert [labels["entity"] for labels, _ in panel("Severity", entity="mill")] == ["mill"]


def test_the_fault_reaches_the_pager_with_its_entity_and_its_cause(stack):
    assert stack.before.firing == []
    stack.prometheus.until(lambda: stack.webhook.received)
    ((path, message),) = stack.webhook.received
    (alert,) = message["alerts"]
    assert (path, alert["status"]) == ("/page", "firing")
    assert (alert["labels"]["alertname"], alert["labels"]["entity"]) == ("RocpcaIncident", FAULTY)
    assert alert["annotations"]["url"].endswith(f"/#/pages/{alert['labels']['page']}")
    blame = rf"{re.escape(FAULTY)}: sensor_2 rose to (\S+), where (\S+) was expected"
    found = re.match(blame, alert["annotations"]["summary"])
    assert found, alert["annotations"]
    value, expected = map(float, found.groups())
    assert value - expected == pytest.approx(30, abs=3)


def test_every_rule_evaluates_and_none_is_about_to_fire_falsely(stack):
    rules = [rule for group in stack.prometheus.ask("rules")["groups"] for rule in group["rules"]]
    assert {rule["name"]: rule["health"] for rule in rules} == dict.fromkeys(ALERTS, "ok")
    assert [rule["name"] for rule in rules if rule["alerts"]] == ["RocpcaIncident"]


def test_promtool_finds_nothing_wrong_with_the_live_pages(stack):
    for service in stack.services:
        _, page = service.get("/metrics")
        command = [find_program("promtool"), "check", "metrics"]
        run = subprocess.run(command, input=page, capture_output=True, encoding="utf-8")
        assert "rocpca_entity_score{" in page
        assert (run.returncode, run.stdout + run.stderr) == (0, "")


def test_a_handover_keeps_the_incident_and_does_not_page_again(stack):
    """It stops an instance, so it comes last."""
    prometheus = stack.prometheus
    (alert,), since = prometheus.firing(), prometheus.panel("Incidents: where, and since when")
    heir, owner = sorted(stack.services, key=lambda each: each.metric("rocpca_open_incidents"))
    assert owner.stop() == 0
    heir.until(lambda: heir.metric("rocpca_open_incidents") == 1)
    prometheus.until(lambda: prometheus.value("sum(rocpca_entities) / count(rocpca_entities)") == 3)

    assert prometheus.panel("Paging entities") == [({}, [1])]
    assert prometheus.panel("Incidents: where, and since when") == since
    assert [each["activeAt"] for each in prometheus.firing()] == [alert["activeAt"]]
    assert len(stack.webhook.received) == 1


def test_a_crash_loop_reaches_the_pager(broker, tmp_path):
    port = vacant_port()
    with (
        Webhook() as webhook,
        Alertmanager(tmp_path, webhook) as alertmanager,
        Prometheus(tmp_path, [f"127.0.0.1:{port}"], alertmanager) as prometheus,
        Cluster(broker.address) as cluster,
    ):
        cluster.create("in")
        for n_restarts in range(4):
            assert webhook.received == []
            with ServiceProcess(broker.address, "--metrics-port", port) as service:
                seen = "changes(rocpca_process_start_time_seconds[30m])"
                service.until(lambda n=n_restarts, seen=seen: prometheus.value(seen) == n)
        alertmanager.until(lambda: webhook.received)
    path, message = webhook.received[0]
    assert (path, message["commonLabels"]["alertname"]) == ("/page", "RocpcaCrashLooping")
