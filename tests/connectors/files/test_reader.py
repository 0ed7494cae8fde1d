"""Bad rows, ambiguous files, and the options that settle them."""

import gzip
import logging
import math
import random
import re

import pytest

from rocpca_connectors._errors import InputError, SettingError
from rocpca_connectors._files import source
from rocpca_connectors._files.json_lines import JsonReader
from rocpca_connectors._files.text import MAX_LINE_LENGTH
from rocpca_connectors._formats.settings import FormatSettings
from rocpca_connectors._ingest.columns import ColumnSettings
from rocpca_connectors._ingest.file_times import FileTimes
from tests.connectors.files.reading import Reading, read

GOOD = "1.5,2.5,7\n"


@pytest.fixture(autouse=True)
def _log_everything(caplog):
    caplog.set_level(logging.INFO, "rocpca_connectors")


@pytest.fixture
def _small_pieces(monkeypatch):
    monkeypatch.setattr(source, "PIECE_BYTES", 1000)


@pytest.mark.parametrize(
    "word", ["", " ", "NA", "N/A", "null", "-", "nan", "#N/A", '""', ".", "\\N"]
)
def test_a_missing_value(word):
    reading = read(f"a,b,c\n{word},2,3\n{GOOD}4,{word},6\n")
    assert reading.rows == [{"b": 2, "c": 3}, {"a": 1.5, "b": 2.5, "c": 7}, {"a": 4, "c": 6}]


def test_booleans_and_infinity():
    reading = read("a,b\nTRUE,inf\nfalse,-Infinity\nTrue,1e999\n")
    assert reading.values == [[1, math.inf], [0, -math.inf], [1, math.inf]]


def test_more_words_and_numbers_for_missing():
    reading = read("a,b\n1,2\nOffline,-999.0\n3,offline\n-999,4\n", missing=("offline", "-999"))
    assert reading.rows == [{"a": 1, "b": 2}, {}, {"a": 3}, {"b": 4}]


@pytest.mark.parametrize("header", ["a,b,c\n", ""])
@pytest.mark.parametrize("n_before", [0, 1, 700])
@pytest.mark.parametrize(
    ("row", "error"),
    [
        ("1.5,2.5", "has 2 cells, not 3"),
        ("1.5,2.5,3,4", "has 4 cells, not 3"),
        ("1.5,oops,3", "holds 'oops', which is not a number"),
        ("#DIV/0!,9.5,3", "holds '#DIV/0!'"),
        ("1.5,2_5,3", "holds '2_5'"),
        ('1.5,"2,5",3', "has had a decimal point; see --decimal"),
        ("1.5,2.5 kg,3", "has had numbers in no unit"),
        ('1.5,"2.5,3', "which is not a number"),
        ("Total,9.5,3", "summary of others"),
    ],
)
def test_a_bad_row_is_invalid_and_spoils_no_other(header, n_before, row, error):
    reading = read(header + GOOD * n_before + row + "\n" + GOOD * 70)
    assert list(reading.errors) == [bool(header) + n_before + 1]
    assert error in next(iter(reading.errors.values()))
    assert reading.values == [[1.5, 2.5, 7]] * (n_before + 70)


@pytest.mark.parametrize("n_before", [3, 300])
def test_a_row_of_text_is_not_taken_for_the_header(n_before):
    reading = read("a,b,c\n" + GOOD * n_before + "x,y,z\n" + GOOD * 9)
    assert (reading.names, list(reading.errors)) == (["a", "b", "c"], [n_before + 2])


def test_two_stray_quotes_do_not_swallow_the_rows_between_them():
    reading = read('a,b,note\n1,2,"5\n3,4,x\n5,6,7"\n8,9,x\n1,2,x\n3,4,x\n')
    assert reading.lines == [2, 3, 4, 5, 6, 7]


def test_a_quoted_cell_may_hold_as_many_separators_as_a_row():
    assert read('x;note;y\n1;";\n;";2\n').rows == [{"x": 1, "y": 2}]


def test_a_cell_of_text_is_not_the_unit_of_the_cell_before_it():
    assert read("x\tnote\ty\n1.5\ta;\t2.5\n").rows == [{"x": 1.5, "y": 2.5}]


def test_lines_are_numbered_as_an_editor_numbers_them():
    assert read('title\n\na,b,c\n1,2,"x\ny"\n\n# note\n3,4,z\n').lines == [4, 8]


@pytest.mark.usefixtures("_small_pieces")
@pytest.mark.parametrize("header", ["a,b,c\n", ""])
def test_a_column_that_is_empty_at_the_top_is_not_lost(header, caplog):
    reading = read(header + "1.5,2.5,\n" * 3000 + GOOD * 5)
    assert reading.values == [[1.5, 2.5]] * 3000 + [[1.5, 2.5, 7]] * 5
    assert "is used" in caplog.text


@pytest.mark.usefixtures("_small_pieces")
def test_a_decimal_comma_that_comes_late():
    assert read("a;b\n" + "7;2\n" * 3000 + "1,5;1,234\n").values[-1] == [1.5, 1.234]


@pytest.mark.parametrize("piece_bytes", [source.PIECE_BYTES, 1000])
@pytest.mark.parametrize("n_words", [3, 70, 2000])
@pytest.mark.parametrize("word", ["Calibrating", "I/O Timeout"])
def test_a_run_of_a_status_word_hides_no_numbers(word, n_words, piece_bytes, monkeypatch, caplog):
    monkeypatch.setattr(source, "PIECE_BYTES", piece_bytes)
    status = f"1.5,2.5,{word}\n"
    reading = read("a,b,c\n" + status * n_words + GOOD * 600 + status * 3)
    assert reading.values == [[1.5, 2.5]] * n_words + [[1.5, 2.5, 7]] * 600 + [[1.5, 2.5]] * 3
    assert caplog.text.count(f"{word!r} in column 'c' is read as a missing value") == 1


@pytest.mark.usefixtures("_small_pieces")
@pytest.mark.parametrize(("low", "high"), [("No", "Yes"), ("OFF", "on"), ("Closed", " Open")])
def test_two_states_are_zero_and_one_from_the_first_row(low, high):
    reading = read("a,b\n" + f"0.5,{low}\n" * 2000 + f"0.5,{high}\n0.5,Moving\n0.5,{low}\n")
    assert reading.values == [[0.5, 0]] * 2000 + [[0.5, 1], [0.5], [0.5, 0]]


def test_a_word_for_a_state_among_numbers_is_no_zero():
    assert read("a,b\n" + "0.5,off\n0.5,7\n0.5,8\n" * 9).values[:2] == [[0.5], [0.5, 7]]


@pytest.mark.parametrize("mark", [" / ", "/"])
def test_each_half_of_a_pair_is_a_column_with_its_own_unit(mark):
    text = "net,load\n" + f"900kB{mark}2MB,0.5\n" * 2000 + f"1.5MB{mark}500kB,0.5\n--,0.5\n"
    assert read(text).rows[-3:] == [
        {"net": 900, "load": 0.5, "net.2": 2},
        {"net": 1500, "load": 0.5, "net.2": 0.5},
        {"load": 0.5},
    ]
    assert read(text, ignore=("net",)).names == ["load"]


@pytest.mark.parametrize("gap", ["\t", "   "])
def test_pairs_among_blanks_below_names_with_spaces(gap):
    page = "NAME,CPU %,MEM USAGE / LIMIT\nweb,9.5%,310.5MiB / 2GiB\ndb,2.5%,1.5GiB / 2GiB\n"
    reading = read(page.replace(",", gap) * 30, entity="name")
    assert (reading.names[:2], reading.errors) == (["CPU %", "MEM USAGE / LIMIT"], {})
    assert reading.values == [[9.5, 310.5, 2], [2.5, 1536, 2]] * 30


def test_a_port_is_no_pair():
    assert read("port,load\n1/1,0.5\n1/2,0.5\n", entity="port").entities == ["1/1", "1/2"]


@pytest.mark.usefixtures("_small_pieces")
def test_the_columns_are_announced_once(caplog):
    read(
        "i,time,site,x,y,label\n"
        + "".join(f"{i},2024-03-12T10:00Z,a,1,2,0\n" for i in range(2000)),
        ignore=("label",),
    )
    assert caplog.messages == [
        "columns used (2): x, y",
        "columns left out (4): i (a row counter), time (a time), site (text), label (ignored)",
    ]


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("response_time", [3, 1, 4, 1, 5] * 4),
        ("idle_time", [0] * 20),
        ("T", [20.5, 20.1] * 10),
        ("n", [5] * 20),
        ("bytes", [1_700_000_000 + i * 7 % 5 for i in range(20)]),
        ("updates", [40_000 + i * 7 % 5 for i in range(20)]),
        ("level", [i / 10 for i in range(20)]),
    ],
)
def test_a_feature_that_resembles_a_time_or_a_counter_is_kept(name, values):
    assert read(f"a,{name}\n" + "".join(f"0.5,{x}\n" for x in values)).names == ["a", name]


@pytest.mark.parametrize(
    ("text", "cause", "options", "first_row"),
    [
        ("a;b\n1,234;5\n2,345;6\n", "--decimal", {"decimal": ","}, [1.234, 5]),
        ('a,b\n"1,234",5\n987,6\n', "--decimal", {"decimal": "."}, [1234, 5]),
        ("a;b\n" + "1.234;5\n987;6\n" * 10, "--decimal", {"decimal": ","}, [1234, 5]),
        ("1,5\n2,25\n", "--separator", {"separator": ";"}, [1.5]),
        ("1,5\n2,25\n", "--separator", {"separator": ","}, [1, 5]),
        ("a:b\n1.5:2.5\n3.5:4.5\n", "--separator", {"separator": ":"}, [1.5, 2.5]),
        ("a,b,c,d,e\n" + GOOD * 5, "--header-line", {"header_line": 0}, [1.5, 2.5, 7]),
        ("intro\n" * 600 + "a,b,c\n" + GOOD, "--header-line", {"header_line": 601}, [1.5, 2.5, 7]),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(text, cause, options, first_row):
    with pytest.raises(InputError, match=cause):
        read(text)
    assert read(text, **options).values[0] == first_row


def test_one_column_settles_the_decimal_mark_of_another():
    assert read("a;b\n1,234;0,5\n").values == [[1.234, 0.5]]
    assert read("a;b\n1,234;0.5\n").values == [[1234, 0.5]]
    assert read("a;b\n1.234;0,5\n").values == [[1234, 0.5]]
    assert read("a;b\n1.5;0,5\n").values == [[1.5, 0.5]]


@pytest.mark.parametrize("text", ["day,a\n01/02/1970,5\n", '{"date": "01/02/1970", "a": 5}'])
def test_a_date_in_either_order_is_not_guessed(text, caplog):
    assert read(text).times == [None]
    assert "--date-order" in caplog.text
    assert read(text, date_order="day-first").times == [31 * 86_400]
    assert read(text, date_order="month-first").times == [86_400]


@pytest.mark.parametrize("row", ["{},5\n", '{{"date": "{}", "a": 5}}\n'])
def test_a_date_with_a_part_above_twelve_settles_the_order(row):
    reading = read(row.format("31/01/1970") + row.format("01/02/1970"))
    assert reading.times == [30 * 86_400, 31 * 86_400]


def test_times_with_and_without_a_zone_in_one_column():
    zoned, bare = "1970-01-01T02:00:00+01:00,5\n", "1970-01-01 00:01,5\n"
    assert read(zoned * 2).times == [3600, 3600]
    assert read(zoned + bare).times == [3600, 60]


def test_a_code_page_is_pointed_out_and_can_be_named(caplog):
    data = "расход,b\n1,2\n".encode("cp1251")
    assert read(data).values == [[1, 2]]
    assert "--encoding" in caplog.text
    assert len(set(read("a,b\nSüd,1\nSöd,2\n".encode("cp1252"), entity="a").entities)) == 2
    assert read(data, encoding="cp1251").names == ["расход", "b"]


def test_a_header_of_numbers_can_be_named():
    assert read("400,410\n1,2\n", header_line=1).rows == [{"400": 1, "410": 2}]


def test_options_find_a_column_whatever_its_case_or_padding():
    text = " Pump ID ,WHEN,Label , a,b\n 7 ,60,0,1,2\n,61,0,1,2\n"
    reading = read(text, entity="pump  id", timestamp=" when", ignore=("LABEL",))
    assert (reading.rows, reading.entities, reading.times) == ([{"a": 1, "b": 2}], ["7"], [60])
    assert reading.errors == {3: "the entity column 'Pump ID' is empty"}


def test_features_can_be_chosen_even_if_they_count():
    text = "i,a,b\n" + "".join(f"{i},1,2\n" for i in range(30))
    assert read(text, features=("I", "b")).names == ["i", "b"]


def test_a_name_with_a_comma_is_found_after_the_command_line_has_split_it():
    assert read("flow, l/s;a;b\n1;2;3\n", ignore=("flow", "l/s", "b")).names == ["a"]


@pytest.mark.parametrize("option", ["ignore", "features", "entity", "timestamp"])
def test_an_unknown_column_is_refused_with_the_nearest(option):
    name = ("presure",) if option in ("ignore", "features") else "presure"
    with pytest.raises(SettingError, match=rf"--{option} names 'presure'.*mean Pressure\?"):
        read("Pressure,b\n1,2\n", **{option: name})


def test_the_reset_column_is_not_a_feature():
    reading = read("a,rocpca_reset\n1,\n2,true\n3,0\n")
    assert (reading.names, reading.resets) == (["a"], [3])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        ("\ufeff\n \n", "is empty"),
        ("a,b,c\n", "has no rows"),
        ("a,b\nx,y\nz,w\n", "has no rows of numbers"),
        ("i,b\n" + "".join(f"{i},x\n" for i in range(200)), "no column of numbers"),
        ('{"a": "x"}\n', "no column of numbers"),
        ('{"a": 1\n{"a": 2\n', "no row that can be used; line 1: not JSON"),
        (random.Random(0).randbytes(5000), "binary file"),
        (bytes(5000), "binary file"),
        (b"PK\x03\x04....", "Excel workbook"),
        (gzip.compress(GOOD.encode() * 99, mtime=0)[:-9], "damaged gzip"),
        ('[\n  {\n    "a": 1\n  }\n', "cannot be read: not JSON"),
        ('{\n  "a": [1, 2],\n  "b": 3\n}\n', "no array of rows, and no array of times"),
        ("AAA,progname,nmon\nCPU_ALL,T0001,20.5\n", "an nmon recording"),
        ('{__name__="up", job="a"} 1 1750000000000\n', "a dump of promtool's"),
        ('{"status":"error","errorType":"timeout","error":"took 2m"}', "query failed: 'took 2m'"),
        ("[1, 2, 3]\n[4, 5, 6]\n", "no JSON object"),
        ("1," * 30_000 + "\n", "limit is 10,000 features"),
        ("a" * 2000 + ",b\n1,2\n", "more than 1,000 characters"),
    ],
    ids=lambda value: ascii(value[:20]),
)
def test_a_refusal_names_its_cause(content, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        read(content)


def test_a_line_past_the_limit_is_refused_before_it_is_all_read():
    endless = gzip.compress(b"a,b\n1,2\n" + b"1" * 2 * MAX_LINE_LENGTH)[:-9]
    with pytest.raises(InputError, match=r"line 3 .* is too long"):
        read(endless)


@pytest.mark.parametrize("filler", ',- "0')
@pytest.mark.parametrize("start", ["", "[", "[{", "#"])
def test_a_long_run_of_one_character_does_not_stall_the_reader(start, filler):
    # A pattern that backtracks would take hours here.
    assert read(f"{start}{filler * 300_000}x\na,b,c\n" + GOOD * 9).values == [[1.5, 2.5, 7]] * 9


def test_json_fields_are_judged_again_as_a_slow_pipe_shows_more(caplog):
    reader = JsonReader(FormatSettings(), ColumnSettings(), FileTimes())
    reading = Reading()
    for i in range(120):
        reading.add(reader.read([(i + 1, f'{{"n": {i * 7 % 5}, "ticket": {i}}}'.encode())]))
    assert reading.rows[-1] == {"n": 3}
    assert "from line 11, column 'ticket' is left out (a row counter)" in caplog.text


def test_a_bad_json_line_is_invalid():
    reading = read('{"a": 1\n\n{"a": 2}\n[1]\n{"a": 3}\n')
    assert (reading.lines, list(reading.errors)) == ([3, 5], [1, 4])
