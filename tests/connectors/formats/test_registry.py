"""Messages of Confluent's own serialisers, with their schemas in a real Apicurio."""

import base64
import json
import random
import socket
import struct
from datetime import UTC, datetime
from decimal import Decimal
from uuid import uuid4

import pytest
from confluent_kafka.schema_registry import Schema, SchemaReference

from rocpca_connectors._errors import SettingError
from rocpca_connectors._formats.decoders import RowDecoder
from rocpca_connectors._formats.registry import RegistryUnavailableError, client
from rocpca_connectors._ingest.rows import Cause
from tests.connectors.formats import registries
from tests.connectors.formats.reading import read_rows, read_samples, records, settings
from tests.connectors.formats.registries import StandIn, avro_record, framed, protobuf_classes
from tests.connectors.kafka.secured import certificate
from tests.connectors.samples.rig import START, Record, listed

MOMENT = datetime.fromtimestamp(START + 5, UTC)
ROW = avro_record("Row", rpm="double")
TEXT = {"type": "string"}
SECRET = "hunter2/@:"
MOTOR = 'syntax = "proto3"; package parts; message Motor { double amps = 1; }'
PLANT = """
    syntax = "proto3"; package plant;
    import "motor.proto";
    import "google/protobuf/timestamp.proto";
    import "google/protobuf/wrappers.proto";
    message Flat { double rpm = 1; }
    message Site {
        message Other { string note = 1; }
        message Pump {
            enum State { IDLE = 0; RUNNING = 1; }
            google.protobuf.Timestamp time = 1;
            parts.Motor motor = 2;
            int64 errors = 3;
            optional double flow = 4;
            google.protobuf.DoubleValue head = 5;
            repeated float bearings = 6;
            map<string, double> valves = 7;
            State state = 8;
        }
    }
"""


@pytest.fixture(scope="module")
def apicurio():
    with registries.apicurio() as registry:
        yield registry


@pytest.fixture
def stand_in():
    with StandIn() as registry:
        yield registry


@pytest.fixture(params=["apicurio", "stand_in"])
def registry(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def topic():
    return uuid4().hex


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    files = {"motor.proto": MOTOR, "plant.proto": PLANT}
    names = "plant.Flat", "plant.Site.Pump"
    return protobuf_classes(tmp_path_factory.mktemp("protobuf"), files, names)


def values(registry, /, *messages, **options):
    rows = read_rows(*messages, schema_registry=registry.url, **options)
    return [row.error or row.values for row in rows]


def test_avro_with_logical_types_and_unions(registry, topic):
    schema = avro_record(
        "Reading",
        time={"type": "long", "logicalType": "timestamp-micros"},
        day={"type": "int", "logicalType": "date"},
        batch={"type": "string", "logicalType": "uuid"},
        price={"type": "bytes", "logicalType": "decimal", "precision": 6, "scale": 2},
        flow=["null", "double"],
        head=["null", "double"],
        on="boolean",
    )
    row = {"time": MOMENT, "day": MOMENT.date(), "batch": uuid4(), "price": Decimal("-12.25")}
    message = framed(topic, registry.avro(schema), row | {"flow": None, "head": 4.5, "on": True})
    (found,) = read_rows(message, schema_registry=registry.url)
    assert (found.second, found.values) == (5, {"price": -12.25, "head": 4.5, "on": 1})


def test_avro_with_references_to_references(registry, topic):
    def register(name, schema, references):
        subject = f"{topic}/{name}"
        registry.client.register_schema(subject, Schema(json.dumps(schema), "AVRO", references))
        return [SchemaReference(name, subject, 1)]

    coil = register("Coil", avro_record("Coil", heat="float"), [])
    motor = register("Motor", avro_record("Motor", coil="Coil"), coil)
    write = registry.avro(avro_record("Pump", motor="Motor", spare="Motor"), motor)
    row = {"motor": {"coil": {"heat": 1.5}}, "spare": {"coil": {"heat": 2.5}}}
    assert values(registry, framed(topic, write, row)) == [
        {"motor.coil.heat": 1.5, "spare.coil.heat": 2.5}
    ]


def test_protobuf_with_references_nested_types_and_zeros(registry, topic, plant):
    flat, pump = plant
    reading = pump(time=MOMENT, motor={"amps": 2}, head={"value": 0}, bearings=[1, 2])
    reading.valves["inlet"] = 0.5
    first = framed(topic, registry.protobuf(flat), flat())
    second = framed(topic, registry.protobuf(pump), reading)
    rows = read_rows(first, second, schema_registry=registry.url)
    assert rows[0].values == {"rpm": 0}
    assert rows[1].second == 5
    assert rows[1].values == {
        "motor.amps": 2,
        "errors": 0,
        "head": 0,
        "bearings.0": 1,
        "bearings.1": 2,
        "valves.inlet": 0.5,
    }


def test_protobuf_that_was_registered_as_text(apicurio, topic, plant):
    """As Java's serialiser does it."""
    flat, pump = plant
    apicurio.client.register_schema(f"{topic}-motor", Schema(MOTOR, "PROTOBUF"))
    references = [SchemaReference("motor.proto", f"{topic}-motor", 1)]
    number = apicurio.client.register_schema(topic, Schema(PLANT, "PROTOBUF", references))
    frame = b"\0" + number.to_bytes(4)
    first = frame + b"\0" + flat(rpm=900).SerializeToString()
    second = frame + b"\4\2\2" + pump(motor={"amps": 2}).SerializeToString()
    assert values(apicurio, first, second) == [{"rpm": 900}, {"motor.amps": 2, "errors": 0}]


def register_text(registry, subject, text, kind="PROTOBUF", references=()):
    """Give the frame of a schema that is registered as Java's serialisers do it."""
    number = registry.client.register_schema(subject, Schema(text, kind, list(references)))
    return b"\0" + number.to_bytes(4)


def test_a_map_before_nested_messages_shifts_no_index(registry, topic, tmp_path):
    text = """syntax = "proto3"; message Site { map<string, double> valves = 1;
        message Fan { double rpm = 1; } message Pump { double flow = 1; } }"""
    fan, pump = protobuf_classes(tmp_path, {"site.proto": text}, ["Site.Fan", "Site.Pump"])
    frame = register_text(registry, topic, text)
    by_text = [
        frame + b"\4\0\0" + fan(rpm=9).SerializeToString(),
        frame + b"\4\0\2" + pump(flow=2).SerializeToString(),
    ]
    by_descriptor = [
        framed(f"{topic}-2", registry.protobuf(fan), fan(rpm=9)),
        framed(f"{topic}-2", registry.protobuf(pump), pump(flow=2)),
    ]
    assert values(registry, *by_text, *by_descriptor) == [{"rpm": 9}, {"flow": 2}] * 2


def test_a_schema_that_only_imports_publicly_stands_for_what_it_imports(stand_in):
    register_text(stand_in, "motor", MOTOR)
    text = 'syntax = "proto3"; import public "motor.proto";'
    frame = register_text(
        stand_in, "a", text, references=[SchemaReference("motor.proto", "motor", 1)]
    )
    assert values(stand_in, frame + b"\0\x09" + struct.pack("<d", 2.5)) == [{"amps": 2.5}]


def test_an_avro_default_of_the_wrong_type_is_of_no_matter(stand_in):
    schema = ROW | {"fields": [{"name": "rpm", "type": "double", "default": "none"}]}
    frame = register_text(stand_in, "a", json.dumps(schema), "AVRO")
    assert values(stand_in, frame + struct.pack("<d", 2.5)) == [{"rpm": 2.5}]


@pytest.mark.parametrize(
    ("type_", "infinity"),
    [
        ({"type": "long", "logicalType": "timestamp-millis"}, 9223372036825200000),
        ({"type": "long", "logicalType": "timestamp-micros"}, -9223372036832400000),
        ({"type": "int", "logicalType": "date"}, 2**31 - 1),
        ({"type": "string", "connect.name": "io.debezium.time.ZonedTimestamp"}, "infinity"),
    ],
)
def test_an_infinite_time_does_not_cost_its_row(stand_in, type_, infinity):
    write = stand_in.avro(avro_record("Row", until=type_, rpm="double"))
    assert values(stand_in, framed("a", write, {"until": infinity, "rpm": 1})) == [{"rpm": 1}]


def test_one_id_is_looked_up_in_the_context_of_each_topic(stand_in):
    message = framed("a", stand_in.avro(ROW), {"rpm": 1})
    stand_in.by_subject = {
        "far-value": (200, {"schema": json.dumps(avro_record("Row", amps="double"))}),
        "by-record-value": (404, {"error_code": 40403}),
        "guarded-value": (403, {"error_code": 40301}),
    }
    decoder = RowDecoder(*settings(schema_registry=stand_in.url))
    messages = [message._replace(topic=name) for name in ("a", "far", "by-record", "guarded")]
    rows = listed(decoder.decode_messages(messages))
    assert [list(row.values) for row in rows] == [["rpm"], ["amps"], ["rpm"], ["rpm"]]


def test_schemas_change_in_mid_stream(registry, topic, plant):
    old, new = registry.avro(ROW), registry.avro(avro_record("Row", amps="int", rpm="float"))
    messages = [
        b'{"rpm": 0}',
        framed(topic, old, {"rpm": 1}),
        framed(topic, new, {"rpm": 2, "amps": 7}),
        framed(f"{topic}-2", registry.protobuf(plant[0]), plant[0](rpm=3)),
        framed(topic, old, {"rpm": 4}),
    ]
    found = values(registry, *messages)
    assert found == [{"rpm": 0}, {"rpm": 1}, {"rpm": 2, "amps": 7}, {"rpm": 3}, {"rpm": 4}]


def test_a_framed_key_names_the_entity(registry, topic):
    write, row = registry.avro(ROW), {"rpm": 1}
    by_fields = registry.avro(avro_record("Key", site="string", pump="int"))
    messages = [
        framed(topic, write, row, registry.avro(TEXT), "pump-7"),
        framed(f"{topic}-2", write, row, by_fields, {"site": "north", "pump": 7}),
        framed(topic, write, row)._replace(key=b"plain"),
    ]
    rows = read_rows(*messages, schema_registry=registry.url)
    assert [row.entity for row in rows] == ["pump-7", "north,7", "plain"]


def test_debezium_in_avro(registry, topic):
    time = {"type": "long", "connect.name": "io.debezium.time.MicroTimestamp"}
    after = avro_record("Value", id="long", host="string", seen=time, rpm=["null", "double"])
    source = avro_record("Source", ts_ms="long", lsn="long")
    schema = avro_record(
        "Envelope", before=["null", after], after=["null", "Value"], source=source, op="string"
    )
    row = {"id": 7, "host": "a", "seen": (START + 5) * 10**6, "rpm": 900.5}
    event = {"before": None, "after": row, "source": {"ts_ms": 0, "lsn": 9}, "op": "c"}
    key = registry.avro(avro_record("Key", id="long"))
    message = framed(topic, registry.avro(schema), event, key, {"id": 7})
    options = {"input_format": "debezium", "entity": "host", "interval": 10}
    found = read_samples(message, schema_registry=registry.url, **options)
    assert found.samples == [("a", "rpm", 5, 900.5)]


@pytest.mark.parametrize("in_header", [False, True])
def test_each_kind_with_its_id_in_the_prefix_or_a_header(stand_in, plant, in_header):
    pump, how = plant[1], {"in_header": in_header}
    writers = stand_in.avro(avro_record("Row", errors="int"), **how), stand_in.json(**how)
    key = stand_in.avro(TEXT, **how), "pump-7"
    messages = [framed(str(n), write, {"errors": 3}, *key) for n, write in enumerate(writers)]
    messages.append(framed("2", stand_in.protobuf(pump, **how), pump(errors=3), *key))
    assert all(bool(message.headers) == in_header for message in messages)
    rows = read_rows(*messages, schema_registry=stand_in.url)
    assert [(row.entity, row.values) for row in rows] == [("pump-7", {"errors": 3})] * 3


def test_a_message_that_no_schema_fits_is_invalid_and_alone(registry, topic):
    good = framed(topic, registry.avro(ROW), {"rpm": 1}).value
    unknown = b"\0" + (99_999).to_bytes(4) + good[5:]
    found = values(registry, unknown, good[:-1], good + b"!", b"hello", good)
    causes = ["the registry has no schema 99999", "does not fit", "left over", "no schema id"]
    assert all(cause in error for cause, error in zip(causes, found, strict=False)), found
    assert found[4:] == [{"rpm": 1}]


def test_damaged_messages_give_one_result_each(stand_in, plant):
    pump, chance = plant[1], random.Random(0)
    lists = avro_record("Row", tags={"type": "map", "values": "string"}, rpm=["null", "double"])
    originals = [
        framed("a", stand_in.avro(lists), {"tags": {"site": "north"}, "rpm": 1.0}).value,
        framed("b", stand_in.protobuf(pump), pump(time=MOMENT, bearings=[1], errors=9)).value,
    ]
    damaged = []
    for _ in range(2000):
        value = bytearray(chance.choice(originals))
        at = chance.randrange(5, len(value))
        value[at : at + chance.randrange(3)] = chance.randbytes(chance.randrange(9))
        damaged.append(bytes(value))
    rows = RowDecoder(*settings(schema_registry=stand_in.url)).decode_messages(records(*damaged))
    assert list(rows.positions) == list(range(2000))
    assert Cause.BAD_SCHEMA in {invalid.cause for invalid in rows.invalid.values()}


def test_a_schema_is_fetched_once_and_an_unknown_one_not_for_each_message(stand_in):
    good = framed("a", stand_in.avro(ROW), {"rpm": 1})
    values(stand_in, *[good, b"\0\0\0\1\0\0"] * 50)
    assert len(stand_in.requests) == 3  # the unknown one with its subject, and without


@pytest.mark.parametrize(
    "fault",
    ["hang up", (500, {}), (503, "busy"), (429, {}), (404, "no route"), (200, "log in"), (302, "")],
    ids=str,
)
def test_a_registry_in_trouble_makes_nothing_invalid(stand_in, fault):
    message = framed("a", stand_in.avro(ROW), {"rpm": 1}, stand_in.avro(TEXT), "pump")
    decoder = RowDecoder(*settings(schema_registry=stand_in.url))
    stand_in.fault = fault
    with pytest.raises(RegistryUnavailableError):
        decoder.decode_messages([message])
    with pytest.raises(RegistryUnavailableError):
        read_samples(message, schema_registry=stand_in.url, interval=10)
    assert len(stand_in.requests) == 2  # a redirect is not followed
    stand_in.fault = None
    (row,) = listed(decoder.decode_messages([message]))
    assert (row.entity, row.values) == ("pump", {"rpm": 1})


def test_a_registry_that_hangs_is_not_waited_for_by_each_partition(monkeypatch):
    monkeypatch.setattr(client, "_TIMEOUT_SECONDS", 0.5)
    with socket.create_server(("127.0.0.1", 0)) as deaf:
        url = f"http://127.0.0.1:{deaf.getsockname()[1]}"
        decoder = RowDecoder(*settings(schema_registry=url))
        for partition in range(6):
            with pytest.raises(RegistryUnavailableError, match="timed out"):
                decoder.decode_messages([Record(b"\0\0\0\0\1body", partition=partition)])
        deaf.setblocking(False)
        deaf.accept()[0].close()
        with pytest.raises(BlockingIOError):
            deaf.accept()


def test_a_wrong_path_is_no_unknown_schema(registry, topic):
    message = framed(topic, registry.avro(ROW), {"rpm": 1})
    with pytest.raises(RegistryUnavailableError, match="check its URL"):
        read_rows(message, schema_registry=registry.url + "/wrong")


@pytest.mark.parametrize("way", ["options", "url", "token", "file"])
def test_signing_in_shows_no_secret(stand_in, caplog, tmp_path, way):
    (secret := tmp_path / "secret").write_text(SECRET + "\n")
    caplog.set_level(0)
    message, url = framed("a", stand_in.avro(ROW), {"rpm": 1}), stand_in.url
    basic = "Basic " + base64.b64encode(f"me:{SECRET}".encode()).decode()
    given, header = {
        "options": ({"registry": {"username": "me", "password": SECRET}}, basic),
        "url": ({"schema_registry": url.replace("//", "//me:hunter2%2F%40%3A@")}, basic),
        "token": ({"registry": {"token": SECRET}}, f"Bearer {SECRET}"),
        "file": ({"registry": {"username": "me", "password_file": str(secret)}}, basic),
    }[way]
    options = {"schema_registry": url} | given
    with pytest.raises(RegistryUnavailableError, match="refused the credentials") as refusal:
        read_rows(message, **options)
    stand_in.authorization = header
    assert read_rows(message, **options)[0].values == {"rpm": 1}
    formats, _ = settings(**options)
    shown = f"{refusal.value} {caplog.text} {formats} {formats.deciding}"
    assert "hunter2" not in shown
    assert header.split()[1] not in shown


def test_a_token_comes_with_its_cluster_and_pool(stand_in):
    stand_in.authorization = "Bearer abc"
    options = {"token": "abc\n", "cluster": "lsrc-1", "identity_pool": "pool-2"}
    values(stand_in, framed("a", stand_in.avro(ROW), {"rpm": 1}), registry=options)
    (headers,) = stand_in.requests
    assert headers["target-sr-cluster"] == "lsrc-1"
    assert headers["Confluent-Identity-Pool-Id"] == "pool-2"


def test_a_token_that_no_header_can_hold_is_refused_before_any_message(stand_in):
    with pytest.raises(SettingError, match="the token has a character"):
        RowDecoder(*settings(schema_registry=stand_in.url, registry={"token": "h\u00e9"}))


def test_tls_checks_both_certificates(tmp_path):
    authority = certificate(tmp_path / "authority.pem", "authority")
    server, own = (certificate(tmp_path / name, name, authority) for name in ("server", "own"))
    with StandIn(registries.tls_context(server, authority)) as registry:
        message = framed("a", registry.avro(ROW), {"rpm": 1})
        both = {"ca_file": authority, "cert_file": own}
        assert values(registry, message, registry=both) == [{"rpm": 1}]
        with pytest.raises(RegistryUnavailableError, match="certificate verify failed"):
            values(registry, message, registry={"cert_file": own})
        with pytest.raises(RegistryUnavailableError, match="cannot be reached"):
            values(registry, message, registry={"ca_file": authority})
        with pytest.raises(SettingError, match=r"cannot use ca_file .*missing"):
            values(registry, message, registry={"ca_file": str(tmp_path / "missing")})


@pytest.mark.parametrize("in_header", [False, True])
def test_framed_messages_without_a_registry_are_told(stand_in, caplog, in_header):
    assert read_rows(framed("a", stand_in.avro(ROW, in_header=in_header), {"rpm": 0.1}))[0].error
    assert "give --schema-registry" in caplog.text
