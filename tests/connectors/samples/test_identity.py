"""A restart or an upgrade makes no new feature, and series side by side are never merged."""

from pathlib import Path

import orjson
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rocpca_connectors._formats.settings import FormatSettings
from rocpca_connectors._ingest.columns import ColumnSettings
from rocpca_connectors._samples.files import FileAssembler
from tests.connectors.samples.rig import START, Record, Stages, listed
from tests.connectors.samples.writers import (
    assembled,
    beat,
    columns_of,
    exported,
    metric,
    scraped,
    table,
    upgrade,
)

FIXTURES = Path(__file__).with_name("fixtures")
ROWS = range(20)


@pytest.mark.parametrize(
    ("tag", "before", "after"),
    [
        ("pid", 100, 101),
        ("worker_pid", 100, 101),
        ("container_id", "containerd://ab12", "containerd://cd34"),
        ("service_instance_id", "first", "second"),
        ("version", "1.9.2", "1.10.0"),
        ("image", "shop:1", "shop:2"),
        ("revision", "58bc8a8", "c0acab6"),
        ("prometheus_replica", "p-0", "p-1"),
    ],
)
def test_a_new_run_release_or_scraper_goes_on_with_the_feature(tag, before, after):
    records = [scraped(10 * i, "x", i, job="j", **{tag: before if i < 9 else after}) for i in ROWS]
    assert table(records) == {"x{job=j}": list(ROWS)}


@pytest.mark.parametrize(
    "label", ["replica=2", "version=v1", "tls_version=1.3", "pid=loop-4", "container_id=MSKU1"]
)
def test_a_label_that_lasts_stays_in_the_name(label):
    tag, text = label.split("=")
    assert list(table([scraped(0, "x", 5, **{tag: text})])) == [f"x{{{label}}}"]


@pytest.mark.parametrize(
    ("input_format", "write", "name"),
    [
        (
            "otlp",
            lambda t, pid, x: exported(metric("x", t, x), process_pid=pid, service_instance_id=pid),
            "x",
        ),
        ("influx", lambda t, pid, x: Record(f"m,pid={pid} x={x} {START + t}".encode()), "m.x"),
        ("influx", lambda t, pid, x: Record(f"m pid={pid}i,x={x} {START + t}".encode()), "m.x"),
        (
            "telegraf",
            lambda t, pid, x: Record(
                orjson.dumps(
                    {"name": "m", "fields": {"pid": int(pid), "x": x}, "timestamp": START + t}
                )
            ),
            "m.x",
        ),
    ],
)
@pytest.mark.parametrize("lag", [0, 3])
def test_processes_side_by_side_stay_apart_when_one_restarts(input_format, write, name, lag):
    records = [write(10 * i, "1", 1000) for i in ROWS]
    records += [write(10 * i + lag, "2" if i < 9 else "3", 2) for i in ROWS]
    found = table(records, input_format)
    assert set(found) == {name, name + "{run=2}"}
    assert sorted(found.values()) == [[2] * 20, [1000] * 20]


@pytest.mark.parametrize("tag", ["pid", "service_version"])
def test_after_a_rolling_restart_the_new_process_has_the_old_ones_feature(tag):
    records = [scraped(10 * i, "x", 1, **{tag: 1}) for i in range(12)]
    records += [scraped(10 * i, "x", 2, **{tag: 2}) for i in range(10, 20)]
    first, second = table(records).values()
    assert first == [1] * 12 + [None] + [2] * 7
    assert second == [None] * 10 + [2] * 3 + [None] * 7


def test_a_process_that_pauses_gets_its_own_feature_back():
    records = [scraped(10 * i, "x", pid, pid=pid) for i in ROWS for pid in (1, 2, 3)]
    records = [it for place, it in enumerate(records) if place not in range(30, 45, 3)]
    assert sorted(len(set(values) - {None}) for values in table(records).values()) == [1, 1, 1]


def test_a_slow_process_that_restarts_keeps_its_feature():
    records = [scraped(10 * i, name, 1) for i in range(60) for name in "ab"]
    records += [scraped(10 * i, "x", 5, pid=1 + i // 30) for i in range(0, 60, 6)]
    assert list(table(records)) == ["a", "b", "x"]


def test_a_counter_has_no_rate_from_one_run_to_the_next():
    totals = [(1, 0), (1, 10), (2, 500), (2, 510)]
    records = [scraped(10 * i, "n_total", total, pid=pid) for i, (pid, total) in enumerate(totals)]
    assert table(records, interval=10) == {"n_total": [1, 1]}


def test_versions_that_are_side_by_side_are_named():
    records = [
        scraped(10 * i, "x", x, version=v) for i in ROWS for v, x in (("1.1", 1), ("2.0", 2))
    ]
    assert table(records) == {"x{version=1.1}": [1] * 20, "x{version=2.0}": [2] * 20}


def test_a_scope_is_named_only_where_two_report_one_metric():
    records = [
        exported(metric("calls", 10 * i, x), metric(scope + ".open", 10 * i, 0), scope=scope)
        for i in ROWS
        for scope, x in (("grpc", 1), ("jdbc", 90))
    ]
    assert {name: set(values) for name, values in table(records, "otlp").items()} == {
        "calls{otel.scope.name=grpc}": {1},
        "calls{otel.scope.name=jdbc}": {90},
        "grpc.open": {0},
        "jdbc.open": {0},
    }


def test_a_scope_that_is_renamed_keeps_its_features():
    records = [exported(metric("x", 10 * i, i), scope="old" if i < 9 else "new") for i in ROWS]
    assert table(records, "otlp") == {"x": list(ROWS)}


def test_only_a_resources_descriptions_are_left_out():
    points = [metric("ping", 0, x, cloud_region=region) for region, x in (("eu", 1), ("us", 9))]
    found = table([exported(*points, cloud_region="eu", os_type="linux")], "otlp")
    assert found == {"ping{cloud.region=eu}": [1], "ping{cloud.region=us}": [9]}


@pytest.mark.parametrize("host", ["", "db-0"])
def test_pods_of_one_name_in_two_namespaces_are_two_entities(host):
    records = [
        exported(metric("x", 0, 1), host_name=host, k8s_pod_name="db-0", k8s_namespace_name=space)
        for space in ("live", "trial")
    ]
    assert [row.entity for row in assembled(records, "otlp").rows] == ["live,db-0", "trial,db-0"]


def test_one_replica_of_a_scraper_is_followed_until_it_is_missing():
    records = [scraped(10 * i, "x", 1, __replica__="a") for i in ROWS if i not in range(5, 10)]
    records += [scraped(10 * i + 3, "x", 2, __replica__="b") for i in ROWS if i < 15]
    assert table(records) == {"x": [1] * 5 + [2] * 10 + [1] * 5}


@pytest.mark.parametrize("interval", [10, 50])
def test_metricbeats_workers_are_added_up(interval):
    records = [
        beat(10 * i, {"process": {"rss": rss}}, process={"name": "web", "pid": pid, "ppid": 1})
        for i in ROWS
        for pid, rss in ((5, 100), (6 + i // 7, 20), (5, 100))
    ]
    ((name, values),) = table(records, "json", interval=interval).items()
    assert (name, set(values)) == ("system.process.rss{process.name=web}", {120})


def test_metricbeat_keeps_servers_and_scraped_labels_apart():
    records = [
        beat(10 * i + lag, {"clients": n}, service={"address": address})
        for i in ROWS
        for lag, address, n in ((0, "r0", 800), (1, "r1", 3))
    ]
    records += [
        beat(0, {"up": 1}, prometheus={"labels": {"code": code}, "metrics": {"n": code}})
        for code in (200, 500)
    ]
    found = {name: values[0] for name, values in table(records, "json", interval=10).items()}
    assert found["system.clients{service.address=r0}"] == 800
    assert found["system.clients{service.address=r1}"] == 3
    assert [found[f"prometheus.metrics.n{{code={code}}}"] for code in (200, 500)] == [200, 500]


def test_an_entity_knows_the_labels_that_its_series_share():
    assembler = FileAssembler(FormatSettings("prometheus"), ColumnSettings())
    assembler.add_messages([scraped(0, "x", 1, role="web", disk=disk, pid=4) for disk in "cd"])
    (rows,) = assembler.finish()
    assert rows.labels[-1] == {"instance": "a", "role": "web"}


def test_runs_that_come_and_go_leave_nothing_behind():
    stages, sizes = Stages(1, 1, input_format="prometheus", interval=10), []
    for start in range(0, 1200, 100):
        rows = range(start, start + 100)
        stages.send(scraped(10 * i, "x", 1, pid=i // 2, version=f"1.{i // 9}") for i in rows)
        stages.wait(1)
        sizes.append(len(stages.seconds[0].to_bytes()))
    assert {name for row in stages.rows for name in row.values} == {"x"}
    assert max(sizes[6:]) < 1.2 * max(sizes[:6])
    assert len(stages.seconds[0]._entities._addresses) < 200


LIVES = st.tuples(st.integers(0, 30), st.integers(1, 30), st.sampled_from(["1.0", "1.1"]))


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.lists(LIVES, min_size=1, max_size=6))
def test_each_process_has_a_cell_of_its_own_however_rows_are_closed_and_saved(lives):
    alive = [
        {pid: version for pid, (born, n, version) in enumerate(lives) if born <= i < born + n}
        for i in range(60)
    ]
    moments = [
        [scraped(10 * i, "x", pid, pid=pid, version=version) for pid, version in each.items()]
        for i, each in enumerate(alive)
    ]
    at_once = assembled([record for moment in moments for record in moment], interval=10)
    assert [sorted(row.values.values()) for row in at_once.rows] == [
        list(each) for each in alive if each
    ]
    stages = Stages(1, 1, input_format="prometheus", interval=10)
    for moment in moments:
        stages.send(moment)
        stages.wait(10, step=10)
        stages.seconds[0].load(stages.seconds[0].to_bytes())
    stages.wait(100, step=20)
    assert stages.rows == at_once.rows


@pytest.mark.parametrize("version", [1, 2])
def test_stored_intervals_and_packets_go_on_under_todays_names(version):
    stages = Stages(1, 1, input_format="prometheus")
    stages.seconds[0].load((FIXTURES / f"format-{version}-runs.state").read_bytes())
    packets = orjson.loads((FIXTURES / f"format-{version}-runs.json").read_bytes())["packets"]
    rows = listed(stages.seconds[0].decode_messages(Record(bytes.fromhex(it)) for it in packets))
    stages.send(upgrade(range(40)))
    stages.positions[0], stages.now = 220, stages.now + 220
    stages.wait(100, step=10)
    rows += stages.rows
    assert [row.second for row in rows] == list(range(170, 400, 10))
    found = columns_of(rows)
    assert found.pop("load") == [i % 5 for i in range(17, 40)]
    assert set(found) == {"jobs_total", "jobs_total{run=2}"}
    assert sorted(found.values()) == [[2] * 23, [5] * 13 + [None] + [5] * 9]


@pytest.mark.parametrize(
    ("ids", "entities"),
    [
        ([f"{digit * 8}-aaaa-4aaa-8aaa-{digit * 12}" for digit in "12"], {"shop"}),
        (["shop-0", "shop-1"], {"shop-0", "shop-1"}),
    ],
)
def test_a_service_with_no_host_outlives_its_random_instance_ids(ids, entities):
    resource = {"host_name": "", "service_name": "shop"}
    records = [
        exported(metric("x", 10 * i, i), service_instance_id=ids[i >= 9], **resource) for i in ROWS
    ]
    rows = assembled(records, "otlp").rows
    assert {row.entity for row in rows} == entities
    assert list(columns_of(rows).values()) == [list(ROWS)]
