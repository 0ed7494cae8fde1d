"""One reading to a row, in any order, gives the rows of the wide table."""

import gzip
import json
import logging
from datetime import UTC, datetime

import numpy as np
import pytest

from rocpca_connectors._errors import InputError, SettingError
from tests.connectors.files.reading import read

NAMES = ["flow", "head", "amps"]
SECONDS = [1_750_000_020 + 60 * i for i in range(50)]
VALUES = np.random.default_rng(0).normal([90, 4, 30], 1, (50, 3)).round(2).tolist()
WIDE = [dict(zip(NAMES, row, strict=True)) for row in VALUES]
BY_TIME = [(t, name, row[name]) for t, row in zip(SECONDS, WIDE, strict=True) for name in NAMES]
BY_TAG = sorted(BY_TIME, key=lambda reading: reading[1])
ORDERS = {"by time": BY_TIME, "by tag": BY_TAG, "newest first": BY_TIME[::-1]}


def spell(header, row, readings=BY_TAG):
    return header + "".join(
        row.format(t=t, iso=f"{datetime.fromtimestamp(t, UTC):%FT%TZ}", name=name, value=value)
        for t, name, value in readings
    )


def reply(indent=None):
    series = [
        {
            "metric": {"__name__": name, "instance": "a:9100"},
            "values": [[t, str(value)] for t, tag, value in BY_TIME if tag == name],
        }
        for name in NAMES
    ]
    data = {"resultType": "matrix", "result": series}
    return json.dumps({"status": "success", "data": data}, indent=indent)


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("TagName,DateTime,Value,Quality\n", "{name},{iso},{value},192\n"),
        ("ts;metric;reading;unit\n", "{t};{name};{value};kg\n"),
        ("Timestamp\tPoint Name\tAverage\tStatus\n", "{iso}\t{name}\t{value}\tGood\n"),
        ("Tag;Timestamp;Value;Questionable\n", "{name};{iso};{value};False\n"),
        ("DateTime,TagName,Value,vValue,Resolution\n", "{iso},{name},{value},{value},60000\n"),
        ("entity_id,state,last_changed\n", "{name},{value},{iso}\n"),
        ("Zeit;Messstelle;Wert\n", "{iso};{name};{value}\n"),
        ("item,clock,value,ns\n", "{name},{t},{value},{t}\n"),
        (",time,variable,value\n", "7,{iso},{name},{value}\n"),
    ],
    ids=lambda text: text[:9],
)
def test_a_long_table_with_clear_names_needs_no_option(header, row, order):
    reading = read(spell(header, row, ORDERS[order]))
    assert (reading.rows, reading.times, reading.errors) == (WIDE, SECONDS, {})


@pytest.mark.parametrize("order", ORDERS)
def test_other_names_are_pointed_out_and_can_be_given(order, caplog):
    text = spell("Zeit,Messstelle,Zahl\n", "{iso},{name},{value}\n", ORDERS[order] * 9)
    read(text)
    assert "--name-column" in caplog.text
    assert read(text, name_column="messstelle", value_column="zahl").rows == WIDE


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (reply(), {}),
        (reply(indent=2), {"input_format": "prometheus"}),
        (gzip.compress(reply(indent=2).encode()), {}),
        (reply().encode("utf-16"), {"input_format": "prometheus"}),
        (spell("", '{{"tag":"{name}","value":{value},"ts":{t}}}\n'), {"name_column": "tag"}),
        (spell("", '{{"{name}":{value},"ts":{t}}}\n'), {"interval": 60}),
    ],
    ids=["reply", "indented", "gzipped", "utf-16", "long lines", "partial lines"],
)
def test_samples_in_json(content, options):
    reading = read(content, **options)
    assert (reading.rows, reading.times) == (WIDE, SECONDS)


def test_influxdb_exports_and_line_protocol_name_a_series_alike():
    header = "#default,_result,,,,,,,\n,result,table,_time,_value,_field,_measurement,host,line\n"
    exported = read(spell(header, ",,0,{iso},{value},{name},pump,a,2\n"))
    sent = read(spell("", "pump,host=a,line=2 {name}={value} {t}000000000\r\n"))
    assert exported.rows == sent.rows
    assert exported.rows == [{f"pump.{n}{{line=2}}": x for n, x in row.items()} for row in WIDE]
    assert exported.entities == sent.entities == ["a"] * 50


def test_each_machine_of_a_long_table_gets_its_own_rows():
    row = "{iso},A,{name},{value}\n{iso},B,{name},0\n"
    reading = read(spell("time,device,sensor,value\n", row))
    assert [r for r, e in zip(reading.rows, reading.entities, strict=True) if e == "A"] == WIDE


def test_a_second_label_is_pointed_out(caplog):
    read(spell("time,Anlage,tag,value\n", "{iso},A,{name},{value}\n{iso},B,{name},0\n"))
    assert "give --entity 'Anlage'" in caplog.text


def test_options_name_the_series():
    text = spell("time,tag,value\n", "{iso},{name},{value}\n")
    assert read(text, ignore=("h*",)).names == ["amps", "flow"]
    assert read(text, features=("flow",)).names == ["flow"]


@pytest.mark.parametrize(
    "options", [{"entity": "tag"}, {"ignore": ("tag",)}, {"features": ("value",)}]
)
def test_options_that_name_its_columns_keep_a_table_as_it_is(options):
    reading = read(spell("time,tag,value\n", "{iso},{name},{value}\n"), **options)
    assert reading.values == [[value] for *_, value in BY_TAG]


def test_each_series_may_have_its_own_unit():
    text = "ts,tag,value\n1750000020,mem,512 MiB\n1750000020,lag,250 ms\n"
    reading = read(text + "1750000080,mem,1.5 GiB\n1750000080,lag,2 s\n")
    assert reading.rows == [{"mem": 512, "lag": 250}, {"mem": 1536, "lag": 2000}]


def test_the_multiple_of_one_series_does_not_scale_another():
    text = "ts,tag,value\n1750000020,ops,1.5 K\n1750000020,load,7\n1750000080,ops,2.5 K\n"
    assert read(text).rows[0] == {"ops": 1500, "load": 7}


def test_a_value_beside_another_measurement_is_no_long_table():
    text = spell("time,sensor,value,battery\n", "{iso},{name},{value},1{value}\n")
    with pytest.raises(InputError, match="give --entity 'sensor'"):
        read(text)
    assert read(text, entity="sensor").names == ["value", "battery"]


def test_a_bad_reading_spoils_no_other():
    text = spell("time,tag,value\n", "{iso},{name},{value}\n")
    reading = read(text + "2025-06-15T15:07:00Z,flow,I/O Timeout\nsoon,flow,1\n")
    assert (reading.rows, sorted(reading.errors)) == (WIDE, [152, 153])


def test_a_long_table_needs_a_time(caplog):
    text = spell("tag,value\n", "{name},{value}\n")
    with pytest.raises(SettingError, match="--timestamp"):
        read(text, name_column="tag")
    read(text)
    assert "--name-column" in caplog.text


def test_tables_that_cover_the_same_times_are_merged(caplog):
    caplog.set_level(logging.INFO)
    sections = (
        spell(f"# hostname;timestamp;{name}\n", "web;{iso};{value}\n", BY_TIME[place::3])
        for place, name in enumerate(NAMES)
    )
    reading = read("".join(sections))
    assert (reading.rows, reading.times) == (WIDE, SECONDS)
    assert "merged" in caplog.text


@pytest.mark.parametrize("other", ["Flow", "flow.", "ｆｌｏｗ"])
def test_a_second_spelling_of_a_name_is_pointed_out(other, caplog):
    read(spell("time,tag,value\n", "{iso},{name},{value}\n") + f"2025-06-15T15:07Z,{other},1\n")
    assert caplog.text.count(f"'flow' and {other!r} look alike") == 1


def test_padding_and_the_form_of_an_accent_do_not_split_a_series():
    text = "ts,tag,value\n1750000020,débit,1\n1750000080, de\u0301bit\0,2\n1750000140,,3\n"
    reading = read(text)
    assert (reading.rows, list(reading.errors)) == ([{"débit": 1}, {"débit": 2}], [4])


def test_series_of_a_long_table_may_hold_states_and_statuses():
    states = [("on", "20.5"), ("off", "unavailable"), ("on", "21.5")]
    rows = (f"door,{a},{t}\nroom,{b},{t}\n" for t, (a, b) in zip(SECONDS, states, strict=False))
    reading = read("entity_id,state,last_updated\n" + "".join(rows))
    assert [row["door"] for row in reading.rows] == [1, 0, 1]
    assert (reading.rows[-1]["room"], reading.errors) == (21.5, {})


@pytest.mark.parametrize("options", [{"features": ("cpu",)}, {"ignore": ("pids",)}])
def test_an_option_does_not_make_a_wide_table_long(options):
    text = spell("time,Name,cpu,pids\n", "{iso},web,{value},1{value}\n", BY_TIME[::3])
    assert read(text, **options).rows == [{"cpu": row["flow"]} for row in WIDE]


def test_a_note_beside_a_value_names_no_series():
    text = "time,value,status\n" + "".join(f"{t},0.5,{'AB'[t % 7 > 3]}\n" for t in SECONDS)
    assert read(text).names == ["value"]


@pytest.mark.parametrize("indent", [None, 2])
def test_series_as_arrays_of_times_and_values(indent):
    results = [
        {"Id": f"m{i}", "Label": name, "Timestamps": SECONDS, "Values": [row[name] for row in WIDE]}
        for i, name in enumerate(NAMES)
    ]
    results.append({"Id": "m9", "Label": "none", "Timestamps": [], "Values": []})
    reading = read(json.dumps({"Results": results, "Messages": []}, indent=indent))
    assert (reading.rows, reading.times, reading.errors) == (WIDE, SECONDS, {})


def test_the_warnings_of_a_partial_reply_are_passed_on(caplog):
    partial = json.loads(reply()) | {"warnings": ["store 10.0.0.7 did not answer"]}
    assert read(json.dumps(partial)).rows == WIDE
    assert "store 10.0.0.7 did not answer" in caplog.text


def test_a_name_past_the_limit_spoils_only_its_own_reading():
    reading = read(f"ts,tag,value\n1750000000,{'x' * 1001},1.5\n1750000000,flow,2.5\n")
    assert reading.rows == [{"flow": 2.5}]
    assert reading.errors == {2: "the reading has no name of up to 1,000 characters"}
