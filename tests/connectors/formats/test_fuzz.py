"""Whatever a message holds, it gives samples or one refusal, and its neighbour is still read."""

import math

import orjson
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rocpca_connectors._formats.recognition import recognise, suggest_options
from tests.connectors.formats import reading, shapes
from tests.connectors.samples.rig import START, Record, Stages

QUICK = settings(max_examples=60, derandomize=True, deadline=None, database=None)
ODD_VALUES = st.sampled_from(
    [None, True, 0, -1, 2**63, 1e308, -1e308, "", "x", "NaN", "1e999", [], {}, [[]], {"a": {}}]
)
NAMES = st.text(st.sampled_from(list('ab ,="é{}')), min_size=1, max_size=6).map("x{}x".format)


@st.composite
def damaged_bytes(draw, value):
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(value)))
        value = (
            value[:start] + draw(st.binary(max_size=3)) + value[start + draw(st.integers(0, 5)) :]
        )
    return value


@st.composite
def damaged_tree(draw, node):
    if not isinstance(node, dict | list) or not node or draw(st.integers(0, 9)) == 9:
        return draw(ODD_VALUES)
    node = node.copy()
    key = draw(st.sampled_from(list(node) if isinstance(node, dict) else range(len(node))))
    if draw(st.integers(0, 5)) == 5:
        del node[key]
    else:
        node[key] = draw(damaged_tree(node[key]))
    return node


def damaged(value):
    if value[:1] not in b"{[":
        return damaged_bytes(value)
    return damaged_bytes(value) | damaged_tree(orjson.loads(value)).map(orjson.dumps)


@pytest.mark.parametrize("shape", shapes.OPTIONS, ids=lambda shape: shape.__name__)
@QUICK
@given(st.data())
def test_a_damaged_message_harms_nothing_else(shape, data):
    good, other = shapes.rendered(shape, [(host, START, {"x": 1.5}) for host in ("a", "neighbour")])
    bad = data.draw(damaged(good.value))
    recognise(bad)
    formats, columns = reading.settings(**shapes.OPTIONS[shape] | {"interval": 10.0})
    stages = Stages(1, 1, columns=columns, **formats.deciding)
    stages.send([Record(bad, timestamp=1000 * START), other])
    stages.wait(60, step=20)
    assert sum(bool(row.error) for row in stages.rows) <= 1
    assert [list(row.values.values()) for row in stages.of("neighbour")] == [[1.5]]


@pytest.mark.parametrize("shape", [shapes.connect, shapes.debezium], ids=lambda it: it.__name__)
@QUICK
@given(st.data())
def test_a_damaged_envelope_or_key_gives_at_most_one_row(shape, data):
    decimal = {
        "field": "x",
        "name": "org.apache.kafka.connect.data.Decimal",
        "parameters": {"scale": 1},
    }
    (value,) = shape("a", START, {"x": "AQ=="})
    envelope = orjson.dumps(
        {"schema": {"fields": [decimal]}, "payload": value.get("payload", value)}
    )
    key = data.draw(damaged(b'{"schema":{"fields":[{"field":"id"}]},"payload":{"id":7}}'))
    record = Record(data.draw(damaged(envelope)), key)
    assert len(reading.read_rows(record, input_format=shape.__name__)) <= 1


@QUICK
@given(damaged_tree({"metricset": {"period": 1}, "values": [{"id": "a", "v": 1}], "tag": "a"}))
def test_options_are_suggested_for_any_document(document):
    assert all(type(text) is str for text in suggest_options(document).values())


@QUICK
@given(NAMES, NAMES, st.dictionaries(NAMES, st.floats(allow_nan=False), min_size=1), st.text())
def test_line_protocol_reads_back_what_was_written(measurement, host, fields, note):
    def escaped(text, special=" ,="):
        return "".join("\\" + each if each in special else each for each in text)

    note = escaped(note, '"\\')
    body = ",".join(f"{escaped(name)}={value!r}" for name, value in fields.items())
    text = f'{escaped(measurement, " ,")},host={escaped(host)} note="{note}",{body} {START}'
    found = reading.read_samples(text.encode(), input_format="influx")
    assert not found.errors
    assert found.samples == [
        (host, f"{measurement}.{name}", 0, value)
        for name, value in fields.items()
        if math.isfinite(value)
    ]
