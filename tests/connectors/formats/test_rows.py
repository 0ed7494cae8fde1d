import base64

import orjson
import pytest

from rocpca_connectors._ingest.rows import Cause
from tests.connectors.formats import shapes
from tests.connectors.formats.reading import read_rows, read_samples, settings
from tests.connectors.samples.rig import START, Record

LONG = {"name_column": "tag"}


def enveloped(payload, *fields):
    return {"schema": {"type": "struct", "fields": list(fields)}, "payload": payload}


def keyed(key, value):
    return Record(orjson.dumps(value), key if isinstance(key, bytes) else orjson.dumps(key))


def change(op="c", **after):
    source = {"ts_ms": 1000 * (START + 3), "lsn": 2402}
    return {"before": None, "after": after or None, "source": source, "op": op, "ts_ms": 1}


def test_connect_reads_decimals_and_times_by_the_schema():
    decimal = {"name": "org.apache.kafka.connect.data.Decimal", "parameters": {"scale": "2"}}
    fields = [
        {"field": "flow", "type": "bytes"} | decimal,
        {"field": "at", "type": "int64", "name": "org.apache.kafka.connect.data.Timestamp"},
        {"field": "day", "type": "int32", "name": "org.apache.kafka.connect.data.Date"},
    ]
    flow = base64.b64encode((-1234).to_bytes(2, signed=True)).decode()
    payload = {"flow": flow, "at": 1000 * (START + 5), "day": 19_000, "rpm": 900}
    (row,) = read_rows(enveloped(payload, *fields), input_format="connect")
    assert (row.second, row.values) == (5, {"flow": -12.34, "rpm": 900})


@pytest.mark.parametrize(
    "key", [b"pump-7", "pump-7", enveloped("pump-7"), enveloped({"name": "pump-7"})]
)
def test_connects_key_names_the_entity_in_an_envelope_or_not(key):
    (row,) = read_rows(keyed(key, {"rpm": 1}), input_format="connect")
    assert (row.entity, row.values) == ("pump-7", {"rpm": 1})


def test_debezium_gives_the_row_after_the_change_without_its_key():
    key = enveloped({"serial": 7})
    event = enveloped(change(serial=7, host="a", rpm=900.5))
    (row,) = read_rows(keyed(key, event), input_format="debezium", entity="host")
    assert (row.entity, row.second, row.values) == ("a", 3, {"rpm": 900.5})


def test_a_key_that_is_asked_for_stays():
    event = keyed({"pump": 7}, change("u", pump=7, rpm=1))
    for options in ({}, {"entity": "pump"}):
        (row,) = read_rows(event, input_format="debezium", **options)
        assert (row.entity, row.values) == ("7", {"rpm": 1})


def test_a_delete_and_its_tombstone_are_no_rows():
    rows = read_rows(change("d"), None, change(rpm=1), {"rpm": 2}, input_format="debezium")
    assert [(row.source[1], bool(row.error)) for row in rows] == [(2, False), (3, True)]


def test_a_rows_own_time_beats_its_messages_when_it_is_a_sample():
    message = Record(orjson.dumps({"time": START + 5, "x": 1}), b"a", 1000 * (START + 99))
    assert read_samples(message, interval=10).samples == [("a", "x", 5, 1)]


def test_metricbeat_keeps_instances_apart_and_its_bookkeeping_out():
    cards = [{"name": card, "in": {"bytes": size}} for card, size in (("eth0", 1), ("lo", 2))]
    events = [event for card in cards for event in shapes.metricbeat("a", START, {"network": card})]
    assert read_samples(*events, interval=10).samples == [
        ("a", "system.network.in.bytes{network.name=eth0}", 0, 1),
        ("a", "system.network.in.bytes{network.name=lo}", 0, 2),
    ]


@pytest.mark.parametrize(("key", "entity"), [(b"pump", "pump"), (b"flow", None)])
def test_the_key_of_a_long_row_is_its_entity_unless_it_is_the_tag(key, entity):
    message = keyed(key, {"tag": "flow", "value": "3.5", "time": START})
    assert read_samples(message, **LONG).samples == [(entity, "flow", 0, 3.5)]


def test_a_gateways_array_of_readings_is_long_rows():
    readings = [
        {"id": "flow", "v": 3, "t": 1000 * START},
        {"id": "on", "v": True, "t": 1000 * START},
    ]
    document = {"device": "plc", "values": readings}
    found = read_samples(document, name_column="id", value_column="v", entity="device")
    assert found.samples == [("plc", "flow", 0, 3), ("plc", "on", 0, 1)]


def test_a_name_may_be_several_columns():
    row = {"group": "pump", "tag": "flow", "value": 1, "time": START}
    assert read_samples(row, name_column="group,tag").values == {"pump.flow": 1}


@pytest.mark.parametrize(
    ("row", "cause"), [({"value": 1}, Cause.BAD_NAME), ({"tag": "a", "v": 1}, Cause.NO_NUMBER)]
)
def test_a_long_row_needs_its_name_and_its_value(row, cause):
    assert read_samples(row | {"time": START}, **LONG).errors[0].cause is cause


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"interval": 0.0}, "interval must be"),
        ({"interval": float("nan")}, "interval must be"),
        ({"grace": 5.0}, "give --interval"),
        ({"value_column": "v"}, "needs --name-column"),
        ({"name_column": "tag", "input_format": "influx"}, "long rows"),
        ({"schema_registry": "user:hunter2@host"}, "must be a URL"),
        ({"schema_registry": "http://host", "registry": {"tokn": "hunter2"}}, "token"),
        ({"registry": {"token": "hunter2"}}, "needs --schema-registry"),
    ],
)
def test_settings_that_make_no_sense_are_refused(options, words):
    with pytest.raises(ValueError, match=words) as refusal:
        settings(**options)
    assert "hunter2" not in str(refusal.value)


def test_connect_converts_a_maps_values_and_leaves_out_a_time_of_day():
    decimal = {"name": "org.apache.kafka.connect.data.Decimal", "parameters": {"scale": "1"}}
    fields = [
        {"field": "by_name", "type": "map", "values": {"type": "bytes"} | decimal},
        {"field": "by_number", "type": "map", "values": {"type": "double"}},
        {"field": "shift", "type": "int32", "name": "org.apache.kafka.connect.data.Time"},
    ]
    payload = {"by_name": {"x": "GQ=="}, "by_number": [[3, 0.5], [9, 4]], "shift": 21_600_000}
    (row,) = read_rows(enveloped(payload, *fields), input_format="connect")
    assert row.values == {"by_name.x": 2.5, "by_number.3": 0.5, "by_number.9": 4}


@pytest.mark.parametrize(("text", "is_told"), [("GQ==", True), ("CAI=", True), ("idle", False)])
def test_a_decimal_without_its_schema_is_told(text, is_told, caplog):
    read_rows({"flow": text, "rpm": 1}, input_format="connect")
    assert ("decimal.format=NUMERIC" in caplog.text) == is_told


@pytest.mark.parametrize(
    ("op", "own", "second"),
    [
        ("r", {"read_at": shapes.iso(START - 60)}, -60),
        ("r", {"ts": 1000 * (START - 60)}, -60),
        ("r", {}, 3),
        ("c", {"read_at": shapes.iso(START - 60)}, 3),
    ],
)
def test_a_snapshots_row_has_its_own_time(op, own, second):
    (row,) = read_rows(change(op, rpm=1, **own), input_format="debezium")
    assert (row.second, row.values) == (second, {"rpm": 1})


def test_debezium_reads_mongodbs_documents():
    document = {
        "_id": {"$numberLong": "7"},
        "host": "a",
        "time": {"$date": {"$numberLong": str(1000 * (START + 9))}},
        "owner": {"$oid": "ab" * 12},
        "motor": {"turns": {"$numberLong": "12"}, "amps": [{"$numberDecimal": "1.5"}, 2]},
    }
    events = (change() | {"after": it} for it in (orjson.dumps(document).decode(), "[", "1"))
    found = read_samples(*events, input_format="debezium", entity="host", interval=10)
    assert found.samples == [
        ("a", name, 9, value)
        for name, value in {"motor.turns": 12, "motor.amps.0": 1.5, "motor.amps.1": 2}.items()
    ]
    assert [error.cause for error in found.errors] == [Cause.NOT_JSON, Cause.NOT_A_ROW]
