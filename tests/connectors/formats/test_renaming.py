import pytest

from rocpca_connectors._formats.renaming import Reading, mended_names
from tests.connectors.formats.reading import settings
from tests.connectors.samples.rig import START
from tests.connectors.samples.writers import scraped, table

PROMETHEUS, OTLP = settings(input_format="prometheus"), settings(input_format="otlp")
METRICBEAT = settings(entity="host.name", interval=10.0)


def alive(values):
    return {name: Reading(START, value) for name, value in values.items()}


@pytest.mark.parametrize(
    ("options", "old", "new"),
    [
        (PROMETHEUS, "load{job=a,path=/x,y}", "load{job=a,path=/x,y}"),
        (PROMETHEUS, "load{job=a,prometheus_replica=p-1}", "load{job=a}"),
        (PROMETHEUS, "wait_mean{pid=12}", "wait_mean"),
        (PROMETHEUS, "app_info{version=1.0}", None),
        (PROMETHEUS, "process_start_time_seconds{job=a}", None),
        (PROMETHEUS, "node_vmstat_oom_kill{job=a}", None),
        (PROMETHEUS, "load{a=long...0123abcd}", None),
        (OTLP, "x{process.pid=4,service.instance.id=f0,service.name=s}", "x{service.name=s}"),
        (METRICBEAT, "rss{process.name=web,process.pid=1}", "rss{process.name=web}"),
        (METRICBEAT, "process.ppid{process.name=web,process.pid=1}", None),
        (METRICBEAT, "system.uptime.duration.ms", None),
        (settings(input_format="influx"), "procstat.pid{exe=web}", None),
        (settings(interval=10.0), "app_info{pid=1}", "app_info{pid=1}"),
        (settings(), "system.uptime.duration.ms", "system.uptime.duration.ms"),
        (settings(input_format="prometheus", gauges=("*_info",)), "a_info{pid=1}", "a_info"),
        (settings(input_format="prometheus", features=("a_info",)), "a_info", "a_info"),
    ],
)
def test_a_released_name_is_mended(options, old, new):
    assert mended_names("a", [old], *options) == ("a", {old: new})


def test_values_settle_what_names_leave_open():
    values = {"node_time_seconds": START, "wait_time": 3, "start_time": 3, "lines_info": 7}
    _, found = mended_names("a", values, *PROMETHEUS, alive(values))
    assert [old for old, new in found.items() if new is None] == ["node_time_seconds"]


def test_the_run_that_is_alive_keeps_the_model():
    names = ["x{pid=1}", "x{pid=2}"]
    assert list(mended_names("a", names, *PROMETHEUS).features.values()) == [None, "x"]
    _, found = mended_names("a", names, *PROMETHEUS, alive({"x{pid=1}": 1}))
    assert list(found.values()) == ["x", None]


@pytest.mark.parametrize(
    ("tag", "texts"), [("pid", ("3", "14", "15", "92")), ("version", ("1.1", "2.0"))]
)
def test_runs_side_by_side_get_the_names_that_their_rows_will_have(tag, texts):
    values = {f"x{{{tag}={text}}}": float(text) for text in texts}
    _, found = mended_names("a", values, *PROMETHEUS, alive(values))
    rows = table([scraped(0, "x", text, **{tag: text}) for text in texts])
    assert rows == {found[old]: [value] for old, value in values.items()}


def test_workers_that_are_now_added_up_start_anew():
    values = {f"rss{{process.name=web,process.pid={pid}}}": 1 for pid in (1, 2)}
    assert mended_names("a", values, *METRICBEAT, alive(values)).features == dict.fromkeys(values)


def test_a_pods_model_moves_into_its_namespace():
    names = ["x{k8s.namespace.name=live}", "x{k8s.namespace.name=trial}"]
    assert mended_names("db-0", names, *OTLP) == ("live,db-0", {names[0]: "x", names[1]: None})
    chosen = settings(input_format="otlp", entity="k8s.pod.name")
    assert mended_names("db-0", names, *chosen) == ("db-0", {name: name for name in names})


def test_the_model_of_a_random_instance_goes_to_its_service():
    instance, name = "11111111-aaaa-4aaa-8aaa-111111111111", "x{service.name=shop}"
    assert mended_names(instance, [name], *OTLP) == ("shop", {name: "x"})
