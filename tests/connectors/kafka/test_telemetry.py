"""What agents write, in six partitions, through `rocpca serve` and `rocpca inspect`."""

import shlex
import subprocess
import sys

import pytest

from benchmarks.service_rig import Process, source_of
from rocpca_connectors._formats.settings import FormatSettings
from rocpca_stream._online.settings import DetectorSettings
from tests.connectors.formats import fleet, shapes
from tests.connectors.formats.registries import StandIn, avro_record, framed
from tests.programs import find_program

N_PARTITIONS = 6
N_ROWS = len(fleet.HOSTS) * fleet.N_INTERVALS
SOON_CLOSED = N_ROWS - 4 * len(fleet.HOSTS)
"""The last few rows wait for their grace to pass by the clock."""

COLLECTD = """
Hostname "web-1"
Interval 0.1
BaseDir "{folder}"
LoadPlugin cpu
LoadPlugin memory
LoadPlugin interface
LoadPlugin write_kafka
<Plugin write_kafka>
  Property "metadata.broker.list" "{brokers}"
  <Topic "in">
    Format JSON
  </Topic>
</Plugin>
"""


@pytest.fixture(autouse=True)
def _input_topic(cluster):
    cluster.create("in", N_PARTITIONS)


def feed(cluster, records, run=25):
    """A few messages to each partition in turn, as a producer does with those that have no key."""
    for number in range(N_PARTITIONS):
        share = (it for at, it in enumerate(records) if at // run % N_PARTITIONS == number)
        cluster.feed("in", [(it.key, it.value, it.headers) for it in share], number)


def inspect(cluster, *flags):
    command = [sys.executable, "-m", "rocpca_connectors", "inspect", "--input-topic", "in"]
    command += ["--bootstrap-servers", cluster.address, *flags]
    return subprocess.run(command, capture_output=True, text=True)


def rows_of(cluster):
    return [(result["entity"], result["timestamp"]) for result in cluster.results()]


def assert_finds_the_leak(service, cluster, within=10):
    service.until(lambda: len(rows_of(cluster)) >= SOON_CLOSED)
    rows = rows_of(cluster)
    assert len(rows) == len(set(rows)) <= N_ROWS
    fleet.assert_finds_the_leak(cluster.results("incidents"), within)


@pytest.mark.parametrize("shape", [shapes.prometheus, shapes.debezium], ids=lambda it: it.__name__)
def test_the_command_that_inspect_prints_finds_the_fault_in_a_backlog(cluster, launch, shape):
    feed(cluster, shapes.rendered(shape, fleet.readings()))
    found = inspect(cluster)
    assert "interval: 10 s\nentities: 3: web-1, web-2, web-3\nfeatures: 6 for" in found.stdout
    assert [topic for topic in cluster.metadata().topics if "__" not in topic] == ["in"]
    assert not cluster.admin.list_groups()
    flags = shlex.split(found.stdout.splitlines()[-1])[6:]  # after the brokers and the topic
    service = launch(*flags, "--output-topic", "out", "--incident-topic", "incidents")
    assert_finds_the_leak(service, cluster)


def test_live_samples_with_a_counter_that_come_late_twice_or_never(cluster, start):
    records = shapes.rendered(shapes.collectd, fleet.readings(flow_is_counter=True))
    records = fleet.in_disorder(records, a_moment=100)
    settings = {"detector": DetectorSettings(), "incident_topic": "incidents"}
    service = start(formats=FormatSettings("collectd"), **settings).ready()
    for at in range(0, len(records), 600):
        feed(cluster, records[at : at + 600])
    # A lost sample breaks the relation for a row, so here that takes longer to stand out.
    assert_finds_the_leak(service, cluster, within=30)
    assert service.metric("rocpca_samples_total", outcome="repeated") > 100


@pytest.mark.parametrize("interval", [None, 1])
def test_a_registry_that_is_down_is_waited_for(cluster, start, interval):
    with StandIn() as registry:
        write = registry.avro(avro_record("Row", time="long", rpm="double"), in_header=True)
        rows = [{"time": 1_700_000_000 + n, "rpm": n % 7} for n in range(300)]
        records = [framed("in", write, row)._replace(key=b"pump") for row in rows]
        feed(cluster, records, run=5)
        registry.fault = 503, "starting"
        service = start(formats=FormatSettings(schema_registry=registry.url, interval=interval))
        service.until(lambda: "schema registry" in service.why_unready)
        assert (cluster.results(), cluster.committed(topic="in")) == ([], 0)
        assert "give --schema-registry" in inspect(cluster).stderr
        registry.fault = None
        service.ready().until(lambda: len(cluster.results()) >= 250)
        assert "invalid" not in {result["status"] for result in cluster.results()}
        options = "--schema-registry", registry.url.replace("//", "//me:hunter2@")
        registry.authorization = "Basic bWU6aHVudGVyMg=="
        found = inspect(cluster, *options)
        assert "features: 1: rpm" in found.stdout
        assert "hunter2" not in found.stdout + found.stderr


@pytest.mark.apache
def test_a_real_collectd_with_its_default_keys(cluster, launch, tmp_path):
    config = tmp_path / "collectd.conf"
    config.write_text(COLLECTD.format(folder=tmp_path, brokers=cluster.address))
    service = launch("--input-format", "collectd", "--grace", 2, "--window-size", 100)
    with Process([find_program("collectd"), "-f", "-C", config]) as collectd:
        collectd.until(lambda: len(cluster.records("in")) > 1000)
        service.until(lambda: service.metric("rocpca_rows_total", status="ok") >= 20)
    keys = [record.key for record in cluster.records("in")]
    assert len(set(keys)) > 0.99 * len(keys)
    assert {result["entity"] for result in cluster.results()} == {"web-1"}
    assert "invalid" not in {result["status"] for result in cluster.results()}
    found = inspect(cluster).stdout
    assert "--input-format collectd" in found
    assert "cpu.idle{plugin_instance=0}" in found


@pytest.mark.apache
def test_kills_and_rebalances_lose_and_repeat_no_row(cluster, launch, exactly_once):
    def instance(name, *flags):
        flags += ("--input-format", "influx", "--checkpoint-seconds", 1)
        flags += ("--kafka", f"group_instance_id={name}", "--kafka", "session_timeout_ms=6000")
        return launch(*flags, *["--exactly-once"] * exactly_once)

    def go_on(service):
        """Send more samples, and come back while they are being worked on."""
        before = cluster.committed(topic="in")
        feed(cluster, next(parts))
        service.until(lambda: cluster.committed(topic="in") > before)

    def verdicts(topic):
        return [
            (*source_of(it), it["entity"], it["timestamp"], it["status"], round(it["score"], 6))
            for it in cluster.results(topic)
            if it["timestamp"] < end
        ]

    # The samples of a later hour close the rows before them.
    readings = fleet.readings()
    end = shapes.iso(readings[-1][1] + 1000)
    later = [(host, time + 36_000, row) for host, time, row in readings[:120]]
    records = shapes.rendered(shapes.influx, readings + later)
    parts = (records[at : at + 3200] for at in range(0, len(records), 3200))
    go_on(first := instance("a"))
    first.kill()
    go_on(first := instance("a"))
    second = instance("b")
    second.until(lambda: second.metric("rocpca_partitions") == N_PARTITIONS)
    go_on(second)
    first.kill()
    go_on(second)
    calm = instance("c", "--group-id", "calm", "--output-topic", "calm")
    calm.until(lambda: len(verdicts("calm")) == N_ROWS)
    second.until(lambda: len(set(verdicts("out"))) >= N_ROWS)
    found = verdicts("out") if exactly_once else set(verdicts("out"))
    assert sorted(found) == sorted(verdicts("calm"))
