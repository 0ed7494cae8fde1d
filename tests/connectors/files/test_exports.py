"""What monitoring tools export: scaled units, sentinels, fleets, and several tables in a file."""

import json
import logging

import numpy as np
import pytest

from rocpca_connectors._errors import InputError
from rocpca_connectors._files import source
from tests.connectors.files.reading import read

START = 1_750_000_000
LOADS = np.random.default_rng(0).normal(30, 3, 1500).round(2).tolist()


def warnings_in(caplog):
    return [record.getMessage() for record in caplog.records if record.levelno >= logging.WARNING]


@pytest.mark.parametrize("n_usual", [3, 2000])
@pytest.mark.parametrize(
    ("usual", "other", "ratio"),
    [
        ("512 MiB", "1.5 GiB", 3),
        ("512MiB", "1.5GiB", 3),
        ("500 kB/s", "2 MB/s", 4),
        ("800 Mb/s", "1.2 Gb/s", 1.5),
        ("250 ms", "1.5 s", 6),
        ("250 ms", "500 µs", 0.002),
        ("30 s", "1.5 mins", 3),
        ("12 hours", "1.5 days", 3),
        ("750 W", "1.5 kW", 2),
        ("750W", "1.5kW", 2),
        ("800mbar", "1.2bar", 1.5),
        ("1.5 kW", "750 W", 0.5),
        ("800", "1.2 K", 1.5),
        ("1.2 K", "600", 0.5),
        ("600 K", "1.2 Mil", 2),
        ("800 req/s", "1.6K req/s", 2),
        ("500 MiB", "0 B", 0),
        ("500 MiB", "0", 0),
    ],
)
def test_scaled_units_are_one_quantity(usual, other, ratio, n_usual):
    reading = read("a,b\n" + f"0.5,{usual}\n" * n_usual + f"0.5,{other}\n")
    assert not reading.errors
    assert reading.rows[-1]["b"] / reading.rows[0]["b"] == pytest.approx(ratio)


def test_zeros_settle_no_unit():
    reading = read("a,b\n" + "0.5,0\n" * 2000 + "0.5,900 kB/s\n0.5,1.5 MB/s\n")
    assert reading.values[-3:] == [[0.5, 0], [0.5, 900], [0.5, 1500]]


@pytest.mark.parametrize("n_rows", [5, 2000])
def test_a_summary_beside_an_empty_margin_is_invalid(n_rows):
    reading = read(",site,a\n" + ",north,0.5\n" * n_rows + ",Average,0.5\n")
    assert list(reading.errors) == [n_rows + 2]


@pytest.mark.parametrize(("usual", "other"), [("2 kg", "2 ms"), ("2 m", "2 min"), ("2", "2 m")])
def test_another_quantity_is_invalid(usual, other):
    assert list(read("a,b\n" + f"0.5,{usual}\n" * 9 + f"0.5,{other}\n").errors) == [11]


@pytest.mark.parametrize(
    "code", ["-200", "-127", "-999", "-9999.9", "65535", "-1", "3.4028235e+38"]
)
@pytest.mark.parametrize("row", ["{},{}\n", '{{"a": {}, "b": {}}}\n'])
def test_a_sentinel_is_pointed_out_with_the_option_that_mends_it(code, row, caplog):
    text = "".join(row.format(x, code if i % 200 > 195 else x) for i, x in enumerate(LOADS))
    read(text)
    (warning,) = warnings_in(caplog)
    assert warning.endswith(f"give --missing={code}")
    caplog.clear()
    assert sum(len(row) == 1 for row in read(text, missing=(code,)).rows) == 28
    assert not warnings_in(caplog)


@pytest.mark.parametrize("values", [[-1, 0, 1], [0, 30.5, 31.5], [-1], [998, 999, 997], [-1, 1]])
def test_an_ordinary_value_is_no_sentinel(values, caplog):
    read("a,b\n" + "".join(f"{x},{values[i % len(values)]}\n" for i, x in enumerate(LOADS)))
    assert not warnings_in(caplog)


def fleet(name, machines, by_machine=False):
    pairs = [(second, machine) for second in range(500) for machine in machines]
    pairs.sort(key=lambda pair: pair[by_machine])
    return [{"ts": START + t, name: machine, "load": LOADS[t]} for t, machine in pairs]


def as_table(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in [rows[0], *map(dict.values, rows)])


def as_lines(rows):
    return "\n".join(map(json.dumps, rows))


@pytest.mark.parametrize("by_machine", [False, True])
@pytest.mark.parametrize(
    ("name", "machines"),
    [
        ("host", "AB"),
        ("Anlage", "ABC"),
        ("turbine_id", [4, 7, 9]),
        ("unit", [1, 2]),
        ("Nr2", [8, 5]),
    ],
)
@pytest.mark.parametrize("spell", [as_table, as_lines])
def test_a_fleet_in_one_model_is_pointed_out(spell, name, machines, by_machine, caplog):
    text = spell(fleet(name, machines, by_machine))
    if name in ("host", "turbine_id"):  # such a name leaves no doubt
        with pytest.raises(InputError, match=f"give --entity {name!r}.*give --ignore {name!r}$"):
            read(text)
        assert set(read(text, ignore=(name,)).entities) == {None}
    else:
        read(text)
        assert caplog.text.count(f"give --entity {name!r}") == 1
    caplog.clear()
    read(text, entity=name)
    assert "--entity" not in caplog.text


@pytest.mark.parametrize("spell", [as_table, as_lines])
def test_a_machine_that_takes_over_from_another_is_only_pointed_out(spell, caplog):
    read(spell([{"ts": START + i, "pod": "ab"[i > 700], "x": x} for i, x in enumerate(LOADS)]))
    assert caplog.text.count("give --entity 'pod'") == 1


@pytest.mark.parametrize(
    "label", [lambda i: "on" if i // 50 % 2 else "off", lambda i: f"job-{i}", lambda i: "same"]
)
@pytest.mark.parametrize("rows_a_second", [1, 3])
def test_a_state_or_a_note_is_not_a_machine(label, rows_a_second, caplog):
    rows = [{"ts": START + i // rows_a_second, "note": label(i), "x": LOADS[i]} for i in range(900)]
    read(as_table(rows))
    assert not warnings_in(caplog)


@pytest.mark.parametrize("name", ["who", "unit", "index"])
def test_machines_that_take_turns_are_pointed_out_without_a_time(name, caplog):
    machines = "XYZ" if name == "who" else [0, 1, 2]
    read(as_table([{name: machines[i % 3], "load": load} for i, load in enumerate(LOADS)]))
    assert caplog.text.count(f"give --entity {name!r}") == 1


def test_whole_numbers_under_the_name_of_a_machine_may_be_a_measurement(caplog):
    read(as_table([{"ts": START + i, "cpu": round(x), "x": x} for i, x in enumerate(LOADS)]))
    assert not warnings_in(caplog)


@pytest.mark.parametrize("value", [lambda i: round(LOADS[i]), lambda i: 3 * i, lambda i: i // 400])
def test_whole_numbers_in_rows_that_share_a_time_are_no_machines(value, caplog):
    read(as_table([{"ts": START + i // 3, "n": value(i), "x": x} for i, x in enumerate(LOADS)]))
    assert not warnings_in(caplog)


@pytest.mark.parametrize("spell", [as_table, as_lines])
def test_rows_that_each_fill_one_column_are_pointed_out(spell, caplog):
    blank = dict.fromkeys("abc", "") if spell is as_table else {}
    text = spell([{"ts": START + i} | blank | {"abc"[i % 3]: x} for i, x in enumerate(LOADS)])
    read(text)
    assert "--interval SECONDS merges" in caplog.text
    assert np.median([len(row) for row in read(text, interval=3).rows]) == 3


@pytest.mark.parametrize(("ignore", "n_warnings"), [((), 1), (("is_anomaly", "label"), 0)])
def test_labels_of_several_classes_are_pointed_out(ignore, n_warnings, caplog):
    read("flow,is_anomaly,Label\n" + "1.5,0,0\n2.5,2,3\n" * 10, ignore=ignore)
    assert caplog.text.count("--ignore 'is_anomaly,Label'") == n_warnings


@pytest.mark.parametrize("states", [(0, 1), (False, True)])
@pytest.mark.parametrize("spell", [as_table, as_lines])
def test_a_label_of_0_and_1_is_left_out_unless_it_is_chosen(spell, states, caplog):
    caplog.set_level(logging.INFO)
    rows = [
        {"x": x, "label": states[i > 900], "valve": states[i % 2], "attack": x}
        for i, x in enumerate(LOADS)
    ]
    assert read(spell(rows)).names == ["x", "valve", "attack"]
    assert caplog.text.count("a label of 0 and 1") == 1
    assert read(spell(rows), features=("x", "label")).names == ["x", "label"]


def test_a_code_for_no_reading_is_left_out_before_samples_are_averaged():
    text = "".join(f"m,host=a x={[4, -999][i % 2]} {START + i}\n" for i in range(40))
    assert read(text, missing=("-999",), interval=10).values[:4] == [[4]] * 4


def test_machines_with_different_features_have_whole_rows(caplog):
    rows = [{"ts": START + i, "host": "AB"[i % 2], "xy"[i % 2]: x} for i, x in enumerate(LOADS)]
    read(as_lines(rows), entity="host")
    assert "--interval" not in caplog.text


def test_a_header_that_comes_again_above_a_split_time_changes_nothing():
    page = "free buff UTC\n" + "".join(f"9.5 4.5 2025-06-14 10:00:{i:02}\n" for i in range(40))
    reading = read(page * 3)
    assert (reading.rows, reading.errors) == ([{"free": 9.5, "buff": 4.5}] * 120, {})


def test_an_entity_may_take_several_columns(caplog):
    read(as_table([row | {"site": "A"} for row in fleet("line", ["L1", "L2"])]), entity="site")
    assert "give --entity 'site,line'" in caplog.text
    assert read("site,line,x\nA,1,0.5\nA,2,0.5\n", entity="site,line").entities == ["A,1", "A,2"]


@pytest.mark.parametrize(
    ("options", "names"),
    [
        ({"ignore": ("err*",)}, ["load"]),
        ({"features": ("ERR_?",)}, ["err_a", "err_b"]),
        ({"ignore": ("err*",), "features": ("err_b", "l*")}, ["err_b", "load"]),
    ],
)
@pytest.mark.parametrize("spell", [as_table, as_lines])
def test_a_pattern_names_features_and_an_exact_name_wins(spell, options, names):
    assert read(spell([{"err_a": 1.5, "err_b": 2.5, "load": 3.5}]), **options).names == names


@pytest.mark.parametrize("piece_bytes", [source.PIECE_BYTES, 50])
@pytest.mark.parametrize("n_rows", [20, 700])
@pytest.mark.parametrize("later", [["b", "a"], ["a", "c", "b"]], ids=["swapped", "one more"])
def test_joined_files_with_other_columns_keep_their_names(later, n_rows, piece_bytes, monkeypatch):
    monkeypatch.setattr(source, "PIECE_BYTES", piece_bytes)
    values = {"a": 1.5, "b": 2.5, "c": 3.5}
    rows = [
        {name: values[name] for name in names} for names in ("ab", later) for _ in range(n_rows)
    ]
    timed = [{"ts": START + 2 * i} | row for i, row in enumerate(rows)]
    reading = read(as_table(timed[:n_rows]) + as_table(timed[n_rows:]))
    assert (reading.rows, reading.errors) == (rows, {})
    assert reading.lines[n_rows] == n_rows + 3


def test_a_pivoted_influx_export():
    head = (
        "#group,false,false,true,true,false,true,false,false\n"
        "#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,dateTime:RFC3339,string,long,long\n"
        "#default,_result,,,,,,,\n,result,table,_start,_stop,_time,_measurement,used,free\n"
    )
    row = ",,0,1970-01-01T00:00:00Z,1970-01-02T00:00:00Z,1970-01-01T00:00:{:02}Z,mem,7,{}\n"
    reading = read(head + "".join(row.format(i, i * 7 % 5) for i in range(30)))
    assert (reading.names, reading.times) == (["used", "free"], list(range(30)))
