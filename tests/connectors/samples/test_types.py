"""Which series are features, and whether each is a level, a rate or a count of events."""

import pytest

from tests.connectors.formats import shapes
from tests.connectors.samples.rig import START
from tests.connectors.samples.writers import assembled, exported, metric, scraped, table

DAY = 86_400
ROWS = range(12)


def series(name, value_at, **formats):
    records = [scraped(10 * i, *it) for i in ROWS for it in ((name, value_at(i)), ("load", 1))]
    return table(records, **formats).get(name)


@pytest.mark.parametrize(
    ("name", "value_at"),
    [
        ("app_build_info", lambda i: 1),
        ("process_start_time_seconds", lambda i: START - 90 * DAY if i < 6 else START + 55),
        ("backup_last_success_timestamp_seconds", lambda i: 0 if i < 6 else START + 55),
        ("cert_not_after", lambda i: START + (30 if i < 6 else 120) * DAY),
        ("requests_created", lambda i: START - 400 * DAY),
        ("node_time_seconds", lambda i: START + 5 * 3600 + 10 * i),
        ("heartbeat", lambda i: 1000 * (START + 10 * i - i % 3)),
        ("app_uptime_seconds", lambda i: 10 * (i % 6)),
        ("app_uptime_seconds_total", lambda i: 10 * i),
    ],
)
def test_info_times_and_clocks_are_no_features(name, value_at):
    assert series(name, value_at) is None
    assert series(name, value_at, gauges=(name,)) == list(map(value_at, ROWS))


@pytest.mark.parametrize(
    ("name", "value_at"),
    [
        ("partition_offset", lambda i: START + 10 * i),
        ("cached_bytes", lambda i: START - i),
        ("messages_in", lambda i: START - 10**7 + 70 * i),
        ("response_time_ns", lambda i: 1.5e9 + i % 3),
        ("threads_created", lambda i: i),
        ("start_time_seconds", lambda i: 4.5),
        ("log_lines_info", lambda i: (i + 2) % 4),
        ("uptime_ratio", lambda i: 0.99),
        ("replication_lag_seconds", lambda i: 10 * i),
    ],
)
def test_a_measurement_that_resembles_one_is_a_feature(name, value_at):
    assert series(name, value_at) == list(map(value_at, ROWS))


def test_a_counter_that_passes_through_the_present_is_a_feature_once_it_has_left():
    values = [START + 2000 * i for i in ROWS]
    assert series("sequence", values.__getitem__) == [None, None, *values[2:]]


@pytest.mark.parametrize(
    "shape", [shapes.influx, shapes.telegraf, shapes.collectd, shapes.otlp_json, shapes.metricbeat]
)
def test_no_agents_boot_time_or_uptime_is_a_feature(shape):
    readings = [
        ("a", START + 10 * i, {"load": i, "uptime": 10 * i, "boot_time": START - DAY}) for i in ROWS
    ]
    options = {"input_format": "json"} | shapes.OPTIONS[shape]
    options.pop("entity", None)
    (name,) = table(shapes.rendered(shape, readings), **options)
    assert "load" in name


def test_a_total_that_keeps_falling_is_a_gauge():
    values = [80, 70, 75, 20, 30, 25, 60, 61, 62, 63, 40, 41]
    assert series("open_total", values.__getitem__)[5:] == values[5:]
    assert series("open_total", values.__getitem__, gauges=("open_*",)) == values
    assert series("open_total", values.__getitem__, counters=("open_*",))[7:10] == [0.1] * 3
    assert series("nodejs_active_handles_total", values.__getitem__) == values


def test_a_counter_that_restarts_now_and_then_stays_one():
    records = [scraped(10 * i, "sent_total", 30 * (i % 25)) for i in range(200)]
    assert set(table(records)["sent_total"]) == {3}


def test_an_unmarked_counter_can_be_declared():
    found = series("oom_kill", lambda i: int(i >= 6), counters=("oom_kill",))
    assert found == [None, *[0] * 5, 0.1, *[0] * 5]


def test_a_new_start_time_is_a_restart_even_if_the_count_has_passed_its_old_value():
    counts = [(0, 10, -1), (60, 610, -1), (120, 1000, 70), (180, 1600, 70)]
    records = [exported(metric("n", t, n, "counter", since)) for t, n, since in counts]
    assert table(records, "otlp", interval=60) == {"n": [10, 20, 10]}


def test_a_start_time_that_is_the_first_samples_own_is_no_restart():
    records = [exported(metric("n", t, 1000 + t, "counter", since=0)) for t in (0, 10, 20)]
    assert table(records, "otlp", interval=10) == {"n": [1, 1]}


def app(rows, errors, period=10):
    for i in rows:
        sent = [metric("errors", 10 * i, 5 * period, "delta", 10 * i - period)] * (i in errors)
        yield exported(metric("cpu", 10 * i, 1), *sent, service_name="app")


def test_a_delta_that_is_not_sent_is_zero_while_its_resource_reports():
    records = [*app(range(9), errors=(1, 5)), *(exported(metric("x", 10 * i, 1)) for i in ROWS)]
    found = table(records, "otlp")["errors{service.name=app}"]
    assert found == [None, 5, 0, 0, 0, 5, 0, 0, 0, None, None, None]


def test_a_delta_is_not_zero_before_it_is_due():
    found = table(app(ROWS, errors=(0, 3, 6), period=30), "otlp")["errors{service.name=app}"]
    assert found == [5, None, None] * 3 + [0] * 3


def test_a_delta_is_spread_over_a_long_row():
    found = table(app(range(20), errors=(7,)), "otlp", interval=50)["errors{service.name=app}"]
    assert max(filter(None, found)) == 1


def test_a_rare_delta_is_not_forgotten():
    stages = assembled(app(range(1300), errors=(0,)), "otlp")
    assert stages.rows[-1].values["errors{service.name=app}"] == 0


@pytest.mark.parametrize("name", ["node_vmstat_oom_kill", "node_netstat_Udp_RcvbufErrors"])
def test_a_count_of_the_kernels_rises_in_one_row(name):
    assert series(name, lambda i: 5 * (i >= 8)) == [None] + [0] * 7 + [0.5] + [0] * 3


@pytest.mark.parametrize("name", ["node_vmstat_nr_dirty", "node_netstat_Tcp_CurrEstab"])
def test_a_level_of_the_kernels_stays_one(name):
    assert series(name, lambda i: 5 * (i >= 8)) == [0] * 8 + [5] * 4
