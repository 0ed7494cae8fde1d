import pytest

from rocpca_connectors._formats.recognition import recognise
from rocpca_connectors._formats.samples import COUNTER, DELTA, DELTA_MEAN, GAUGE, SUM
from rocpca_connectors._ingest.columns import MAX_NAME_LENGTH
from rocpca_connectors._ingest.rows import Cause
from tests.connectors.formats import shapes
from tests.connectors.formats.reading import read_samples
from tests.connectors.samples.rig import START, Record

NANOSECONDS = START * 10**9
every_shape = pytest.mark.parametrize("shape", shapes.OPTIONS, ids=lambda shape: shape.__name__)


def influx(text, **options):
    return read_samples(
        Record(text.encode(), timestamp=1000 * START), input_format="influx", **options
    )


@every_shape
def test_each_shape_gives_the_host_the_time_and_the_values(shape):
    messages = shapes.rendered(shape, [("web-1", START + 20, {"load": 0.5, "heat": 0.0})])
    found = read_samples(*messages, **shapes.OPTIONS[shape])
    assert not found.errors
    assert [(entity, time, value) for entity, _, time, value in found.samples] == [
        ("web-1", 20, 0.5),
        ("web-1", 20, 0.0),
    ]
    assert ["load" in name for name in found.values] == [True, False]


@every_shape
@pytest.mark.parametrize("value", [b"", b"\xff\xfe\n\x01 \n?", b'"text"', b"[[1]]", b'{"a":'])
def test_a_message_that_cannot_be_decoded_is_refused_once(shape, value):
    (good, *_) = shapes.rendered(shape, [("a", START, {"x": 1.0})])
    found = read_samples(value, good, **shapes.OPTIONS[shape])
    assert (len(found.errors), len(found.samples)) == (1, 1)


def test_line_protocol_has_types_escapes_and_text():
    found = influx(
        "# a comment\r\n"
        r"disk\ io,host=a\,b,path=C:\ x\=y used=3i,free=4u,ok=T,"
        rf'note="5, \"x\"=1 y",r\ t=-1e3 {NANOSECONDS}'
        '\r\n\nlog,host=a text="two\nlines",size=7\n'
    )
    labels = "{path=C: x=y}"
    assert found.values == {
        f"disk io.used{labels}": 3,
        f"disk io.free{labels}": 4,
        f"disk io.ok{labels}": 1,
        f"disk io.r t{labels}": -1000,
        "log.size": 7,
    }
    assert {entity for entity, *_ in found.samples} == {"a,b", "a"}


@pytest.mark.parametrize("ticks", [1, 10**3, 10**6, 10**9])
def test_a_lines_time_may_have_any_precision(ticks):
    assert influx(f"m,host=a x=1 {(START + 5) * ticks}").samples == [("a", "m.x", 5, 1)]


@pytest.mark.parametrize(
    "bad", ["m,host=a", "m,host=a x=", "m,host x=1", "m x=1z", 'm x="a', "m x=1 t"]
)
def test_a_bad_line_does_not_spoil_its_neighbours(bad):
    found = influx(f"m,host=a x=1\n{bad}\nm,host=a y=2")
    assert [name for _, name, _, _ in found.samples] == ["m.x", "m.y"]
    assert [error.cause for error in found.errors] == [Cause.BAD_FORMAT]


def test_a_sample_with_no_time_anywhere_is_refused():
    assert read_samples(b"m x=1", input_format="influx").errors[0].cause is Cause.NO_TIME


def test_the_entity_may_be_several_tags():
    found = influx("m,host=a,Site=north,disk=1 x=1", entity="site, host")
    assert found.samples == [("north,a", "m.x{disk=1}", 0, 1)]


def test_a_missing_entity_tag_is_refused_with_those_there_are():
    (error,) = influx("m,host=a,disk=1 x=1", entity="pod").errors
    assert error == (Cause.NO_ENTITY, "the entity tag 'pod' is missing; there are: disk, host")


@pytest.mark.parametrize(
    ("options", "kept"),
    [
        ({"ignore": ("net",)}, ["cpu.idle"]),
        ({"features": ("net.rx",)}, ["net.rx{card=a}", "net.rx{card=b}"]),
        ({"features": ("net.*",), "ignore": ("*card=b*",)}, ["net.rx{card=a}", "net.tx{card=a}"]),
    ],
)
def test_series_are_chosen_by_name_with_or_without_labels(options, kept):
    text = "cpu,host=h idle=1\nnet,host=h,card=a rx=1,tx=2\nnet,host=h,card=b rx=3"
    assert list(influx(text, **options).values) == kept


def test_very_long_labels_are_cut_and_stay_apart():
    names = list(influx("\n".join(f"m,host=a,id={'é' * 2000}{end} x=1" for end in "ab")).values)
    assert len(names) == 2
    assert max(map(len, names)) <= MAX_NAME_LENGTH


def test_a_batch_of_telegraf_keeps_measurements_apart():
    metrics = [
        {"name": name, "tags": {"host": "a"}, "timestamp": START, "fields": {"used": 1, "v": "2.1"}}
        for name in ("mem", "disk")
    ]
    found = read_samples(
        {"metrics": [metrics[0], {"name": "x"}, metrics[1]]}, input_format="telegraf"
    )
    assert [name for _, name, _, _ in found.samples] == ["mem.used", "disk.used"]
    assert found.errors[0].error == "not Telegraf's JSON: it has no field 'fields'"


def test_collectd_names_its_sources_and_is_not_believed_about_rates():
    values = {"values": [12.5, None], "dstypes": ["derive"] * 2, "dsnames": ["rx", "tx"]}
    where = {
        "plugin": "interface",
        "plugin_instance": "0",
        "type": "if_octets",
        "type_instance": "",
    }
    found = read_samples([values | where | {"host": "a", "time": START}], input_format="collectd")
    assert found.values == {"interface.if_octets.rx{plugin_instance=0}": 12.5}
    assert set(found.kinds.values()) == {GAUGE}


def test_prometheus_has_counters_and_no_buckets():
    values = {"up": "1", "gone": "NaN", "limit": "+Inf", "sent_total": "5", "wait_sum": "2"}
    messages = list(shapes.prometheus("a:9100", START, values | {"wait_bucket": "1"}))
    messages[-1]["labels"]["le"] = "0.1"
    found = read_samples(*messages, input_format="prometheus")
    assert found.kinds == {"up": GAUGE, "sent_total": COUNTER, "wait_sum": SUM}
    assert not found.errors


def point(**fields):
    times = {"startTimeUnixNano": str(NANOSECONDS), "timeUnixNano": str(NANOSECONDS + 10**10)}
    return {"dataPoints": [times | fields]}


@pytest.mark.parametrize("encode", [dict, shapes.as_protobuf])
def test_otlp_marks_its_counters_and_histograms(encode):
    delta, cumulative = {"aggregationTemporality": 1}, {"aggregationTemporality": 2}
    core = [{"key": "core", "value": {"intValue": "0"}}]
    buckets = {"count": "20", "sum": 5.0, "bucketCounts": ["15", "5"], "explicitBounds": [1.0]}
    metrics = [
        {"name": "load", "gauge": point(asInt="0", attributes=core)},
        {"name": "stale", "gauge": point(asDouble=1.0, flags=1)},
        {"name": "open", "sum": point(asInt="3") | cumulative},
        {"name": "sent", "sum": point(asInt="30") | cumulative | {"isMonotonic": True}},
        {"name": "lost", "sum": point(asInt="30") | delta | {"isMonotonic": True}},
        {"name": "wait", "histogram": point(**buckets) | cumulative},
        {"name": "size", "exponentialHistogram": point(count="20", sum=5.0) | delta},
    ]
    document = shapes.otlp_document(*metrics, host_name="a", os_type="linux")
    found = read_samples(encode(document), input_format="otlp")
    assert {name: (value, found.kinds[name]) for name, value in found.values.items()} == {
        "load{core=0}": (0, GAUGE),
        "open": (3, GAUGE),
        "sent": (30, COUNTER),
        "lost": (3, DELTA),
        "wait.count": (20, COUNTER),
        "wait.sum": (5, SUM),
        "size.count": (2, DELTA),
        "size.mean": (0.25, DELTA_MEAN),
    }


def test_a_bad_metric_of_otlp_does_not_spoil_its_neighbours():
    metrics = [{"name": "a", "gauge": 7}, {"name": "b", "gauge": point(asDouble=[])}]
    document = shapes.otlp_document(*metrics, {"name": "c", "gauge": point(asDouble=1)})
    found = read_samples(document, input_format="otlp")
    assert (found.samples, len(found.errors)) == ([(None, "c", 10, 1)], 1)


@pytest.mark.parametrize("spell", [str, int, float])
def test_otlps_times_may_be_text_or_any_number(spell):
    points = [{"timeUnixNano": spell((START + 10) * 10**9), "asInt": spell(2)}]
    document = shapes.otlp_document({"name": "a", "gauge": {"dataPoints": points}})
    assert read_samples(document, input_format="otlp").samples == [(None, "a", 10, 2)]


def test_a_bad_point_or_resource_of_otlp_does_not_spoil_its_neighbours():
    points = [*point(asInt="x")["dataPoints"], *point(asInt="2")["dataPoints"]]
    document = shapes.otlp_document({"name": "a", "gauge": {"dataPoints": points}})
    document["resourceMetrics"].insert(0, {"scopeMetrics": 7})
    found = read_samples(document, input_format="otlp")
    assert (found.samples, len(found.errors)) == ([(None, "a", 10, 2)], 1)


def test_protobuf_that_starts_like_json_is_protobuf():
    documents = (shapes.otlp_protobuf("h" * size, START, {"x": 1.0}) for size in range(100))
    value = next(value for (value,) in documents if value.startswith(b"\n{"))
    assert read_samples(value, input_format="otlp").values == {"x": 1}


@pytest.mark.parametrize("encode", [dict, shapes.as_protobuf])
def test_otlp_tells_a_zero_from_no_value(encode):
    others = {"boolValue": True}, {"doubleValue": 1.5}, {"bytesValue": "AQ=="}, {"arrayValue": {}}
    tags = [{"key": key, "value": value} for key, value in zip("abcd", others, strict=True)]
    metrics = [
        {"name": "zero", "gauge": point(asDouble=0.0, attributes=tags)},
        {"name": "none", "gauge": point()},
        {"name": "wait", "histogram": point(count="2")},
        {"name": "size", "summary": point(count="2", sum=0.0)},
        {"name": "empty"},
    ]
    found = read_samples(encode(shapes.otlp_document(*metrics)), input_format="otlp")
    expected = {"zero{a=True,b=1.5}": 0, "wait.count": 2, "size.count": 2, "size.sum": 0}
    assert found.values == expected


def test_a_damaged_attribute_in_protobuf_spoils_only_its_point():
    tagged = point(asDouble=1, attributes=shapes.attributes(disk="abcd"))
    metrics = [{"name": "a", "gauge": tagged}, {"name": "b", "gauge": point(asDouble=2)}]
    value = shapes.as_protobuf(shapes.otlp_document(*metrics)).replace(b"\x04abcd", b"\x7fabcd")
    found = read_samples(value, input_format="otlp")
    assert found.samples == [(None, "b", 10, 2)]
    assert found.errors[0].error == "not OTLP: an attribute is damaged"


def test_a_backslash_in_a_tag_does_not_escape_a_backslash():
    text = rf"disk,host=a,path=E:\\ logs,share=\\nas\x used=1i {NANOSECONDS}"
    assert influx(text).values == {r"disk.used{path=E:\ logs,share=\\nas\x}": 1}
    assert recognise(text.encode()) == "influx"


def test_telegrafs_nested_fields_are_flattened():
    fields = {"load": 1.5, "detail": {"a": 1, "b": [2, "x"]}, "none": {}}
    found = read_samples(
        {"name": "m", "fields": fields, "timestamp": START}, input_format="telegraf"
    )
    assert found.values == {"m.load": 1.5, "m.detail.a": 1, "m.detail.b.0": 2}


@pytest.mark.parametrize("is_instant", [True, False])
def test_a_native_histogram_is_read_as_a_classic_one(is_instant):
    pair = [START, {"count": "10", "sum": "2.5", "buckets": []}]
    result = {"metric": {"__name__": "wait"}} | (
        {"histogram": pair} if is_instant else {"histograms": [pair]}
    )
    reply = {"status": "success", "data": {"result": [result]}}
    found = read_samples(reply, input_format="prometheus")
    assert (found.values, found.kinds["wait_sum"]) == ({"wait_count": 10, "wait_sum": 2.5}, SUM)
