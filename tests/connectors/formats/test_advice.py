import orjson
import pytest

from rocpca_connectors._formats.decoders import RowDecoder
from rocpca_connectors._formats.recognition import recognise
from tests.connectors.formats import shapes
from tests.connectors.formats.reading import read_rows, read_samples, records, settings
from tests.connectors.samples.rig import START, Record

KNOWN_SHAPES = [shape for shape in shapes.OPTIONS if shape is not shapes.wide]
ROW = orjson.dumps({"x": 1})


@pytest.mark.parametrize("shape", KNOWN_SHAPES, ids=lambda it: it.__name__)
def test_a_known_shape_read_as_json_is_told_with_its_options(shape, caplog):
    read_rows(*shapes.rendered(shape, [("a", START, {"x": 1.0})]))
    options = shapes.OPTIONS[shape]
    names = {"input_format"} if "input_format" in options else options.keys() - {"entity"}
    wanted = " ".join(shapes.flags({name: options[name] for name in options if name in names}))
    assert any("looks like" in message and wanted in message for message in caplog.messages)


@pytest.mark.parametrize(
    "text",
    [
        b'{"name":"a","x":1}',
        b"time,a,b\n1,2,3\n",
        b"a b\n1 2\n",
        b"\n\n\ntime x\n",
        b"Rig A=1 run\nx\n",
    ],
)
def test_plain_rows_and_tables_are_no_format(text):
    assert recognise(text) is None


@pytest.mark.parametrize(
    ("row", "name", "value"),
    [
        ({"sensor": "s-1", "name": "x", "Parameter": "flow", "Reading": 1}, "Parameter", "Reading"),
        ({"timestamp": 1, "values": [{"id": "pump.flow", "v": 1, "q": True}]}, "id", "v"),
    ],
)
def test_long_rows_are_known_by_the_names_that_tables_have(caplog, row, name, value):
    read_rows(row)
    assert f"--name-column {name} --value-column {value}" in caplog.text


def test_rows_that_are_read_rightly_get_no_warning(caplog):
    decoder = RowDecoder(*settings())
    for _ in range(30):
        for number in range(4):
            keys = [f"{number}-{machine}".encode() for machine in range(100)]
            decoder.decode_messages(records(*(Record(ROW, key, partition=number) for key in keys)))
    assert not caplog.messages


def test_the_first_invalid_message_of_each_cause_is_logged(caplog):
    read_rows(ROW, b"{", b"\x1b[2J", b"", b"")
    assert [message.partition(" is invalid")[0] for message in caplog.messages] == [
        "metrics:0: the message at offset 1",
        "metrics:0: the message at offset 3",
    ]


@pytest.mark.parametrize("options", [{}, {"interval": 10}])
def test_a_new_entity_for_each_message_is_told(caplog, options):
    messages = [Record(ROW, str(number).encode(), 1000 * START) for number in range(1000)]
    (read_samples if options else read_rows)(*messages, **options)
    assert "new entity" in caplog.text
    assert "--entity" in caplog.text


def test_an_entity_in_several_partitions_is_told(caplog):
    decoder = RowDecoder(*settings())
    for number in range(2):
        decoder.decode_messages([Record(ROW, b"pump", partition=number)])
    (message,) = caplog.messages
    assert "'pump' is in several partitions" in message
    assert "--interval" in message


def test_several_machines_in_one_model_are_told(caplog):
    read_rows(*({"host": f"web-{number % 3}", "x": number} for number in range(30)))
    assert "--entity 'host'" in caplog.text


def test_samples_that_name_no_host_are_told(caplog):
    read_samples(f"m,node=a x=1 {START}".encode(), input_format="influx")
    assert "--entity TAG" in caplog.text


def test_an_entity_that_no_row_has_is_told(caplog):
    read_rows(*[ROW] * 30, entity="hots")
    assert "no row so far has the --entity 'hots'" in caplog.text


def test_a_choice_that_leaves_no_series_is_told(caplog):
    read_samples(f"cpu,host=a idle=1 {START}".encode(), input_format="influx", features=("idle",))
    assert "leave none of the first series, such as cpu.idle" in caplog.text


@pytest.mark.parametrize("wrap", [lambda it: it, lambda it: {"metrics": [it, it]}])
def test_telegraf_s_json_in_a_topic_is_refused_unless_its_fields_are_named(wrap):
    metric = {"name": "cpu", "tags": {"host": "a"}, "fields": {"idle": 1}, "timestamp": START}
    (invalid,) = RowDecoder(*settings()).decode_messages(records(wrap(metric))).invalid.values()
    assert invalid.error.endswith("give --input-format telegraf")
    assert read_samples(wrap(metric), interval=10).errors == [invalid]
    decoder = RowDecoder(*settings(entity="tags.host"))
    assert decoder.decode_messages(records(metric)).entities[0] == "a"
