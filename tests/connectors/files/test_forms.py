"""One table, saved in every way that people save tables, reads as the same numbers."""

import gzip
import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from rocpca_connectors._files import source
from tests.connectors.files.reading import read

NAMES = ["flow", "Température", "speed"]
VALUES = (np.random.default_rng(0).normal([0, 60, 4000], [1, 5, 2000], (40, 3))).round(2).tolist()
TIMES = [datetime(2024, 3, 12, 23, 40, tzinfo=UTC) + timedelta(minutes=i) for i in range(40)]


def table(separator=",", cell=str, names=NAMES, before=(), after=(), end="\n"):
    """`before` and `after` are more columns: each a name, and a function of the row's number."""
    header = [name for name, _ in before] + list(names or []) + [name for name, _ in after]
    rows = [
        [*(f(i) for _, f in before), *map(cell, row), *(f(i) for _, f in after)]
        for i, row in enumerate(VALUES)
    ]
    return "".join(separator.join(map(str, row)) + end for row in [header] * bool(names) + rows)


def marked(thousands, decimal):
    return lambda x: f"{x:,}".translate({ord(","): thousands, ord("."): decimal})


def inserted(line, at):
    lines = CLEAN.splitlines(keepends=True)
    return "".join([*lines[:at], line + "\n", *lines[at:]])


CLEAN = table()
OBJECTS = [dict(zip(NAMES, row, strict=True)) for row in VALUES]
ISO = ("time", lambda i: TIMES[i].isoformat())

WITH_NAMES = {
    "clean": CLEAN,
    "utf-8 with a mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 big-endian": ("\ufeff" + CLEAN).encode("utf-16-be"),
    "decomposed accents": CLEAN.replace("é", "e\u0301"),
    "crlf": table(end="\r\n"),
    "cr": table(end="\r"),
    "cr crlf": table(end="\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "ctrl-z": CLEAN + "\x1a",
    "gzip": gzip.compress(CLEAN.encode()),
    "gzip of utf-16": gzip.compress(table("\t", end="\r\n").encode("utf-16")),
    "two gzip members": gzip.compress(CLEAN[:99].encode()) + gzip.compress(CLEAN[99:].encode()),
    "semicolons": table(";"),
    "tabs": table("\t"),
    "bars": table("|"),
    "padded bars": table(" | "),
    "one space": table(" "),
    "aligned": table("  ", cell="{:>12}".format),
    "runs of tabs and spaces": table(" \t  "),
    "tab after comma": table(",\t"),
    "sep line": "sep=;\n" + table(";"),
    "unusual sep line": "sep=:\n" + table(":"),
    "decimal commas": table(";", marked("", ",")),
    "decimal commas and tabs": table("\t", marked("", ",")),
    "decimal commas and spaces": table(" ", marked("", ",")),
    "quoted decimal commas": table(",", lambda x: f'"{marked("", ",")(x)}"'),
    "thousands commas": table(",", lambda x: f'"{x:,}"'),
    "thousands commas and semicolons": table(";", marked(",", ".")),
    "thousands points": table(";", marked(".", ",")),
    "thousands spaces": table(";", marked(" ", ",")),
    "thousands no-break spaces": table(";", marked("\u202f", ",")),
    "thousands apostrophes": table(";", marked("'", ".")),
    "exponents": table(cell="{:.8E}".format),
    "exponents and decimal commas": table(";", lambda x: f"{x:.8E}".replace(".", ",")),
    "minus signs": table(cell=lambda x: str(x).replace("-", "−")),
    "brackets": table(cell=lambda x: f"({-x})" if x < 0 else x),
    "trailing minus": table(cell=lambda x: f"{-x}-" if x < 0 else x),
    "units": table(cell="{} kg".format),
    "percentages": table(";", lambda x: marked("", ",")(x) + "%"),
    "money": table(cell=lambda x: f"-${-x}" if x < 0 else f"${x}"),
    "title": "Pump report\n\n" + CLEAN,
    "title with a number": "Run 7 of 2024\n" + table(" "),
    "title with commas": "Plant north, line 2\nExported by hand, in March, 2024, twice\n" + CLEAN,
    "padded title": "Pump report,,\n,,\n" + CLEAN,
    "metadata": "Rate,100,\nSerial,4711,\n" + CLEAN,
    "a line of numbers above": "3,1000,0.5\n" + CLEAN,
    "a small table above": "lat,lon,height\n52.5,13.4,38\n\n" + CLEAN,
    "a wider table above": "Source,lat,lon,zone\nmodel,52.5,13.4,1\n" + table(end=",\n"),
    "settings above": "".join(f"gain {i},{i}.5\n" for i in range(70)) + CLEAN,
    "settings above text": "Rate,9,8,7\nGain,1,2,3\n" + table(before=[("site", lambda i: "a")]),
    "units below the header": inserted("l/s,°C,1/min", 1),
    "units and statistics below the header": inserted('[l/s],[°C],\nAvg,Avg,"10 min"', 1),
    "a banner on each page": "Plant, page 1\n" + inserted("Plant, page 2\n" + ",".join(NAMES), 20),
    "units on each page": inserted("l/s,°C,1/min", 1).replace(
        CLEAN.splitlines()[20], f"{','.join(NAMES)}\nl/s,°C,1/min\n{CLEAN.splitlines()[20]}"
    ),
    "group names": "Inlet,Outlet,\n" + CLEAN,
    "comments": '# made by "logger\n# a, b, c\n' + CLEAN,
    "comments with no space": "#made\n#by hand, in March, twice\n" + CLEAN,
    "title as wide as the table": "Plant north, line two, March\n\n" + CLEAN,
    "rule below the header": CLEAN.replace("\n", "\n-----+-----+-----\n", 1),
    "markdown": "".join(f"| {line} |\n" for line in table("|").splitlines()).replace(
        "\n", "\n|---|:---|---:|\n", 1
    ),
    "many comments": "# note\n" * 300 + CLEAN,
    "commented header": "# " + CLEAN,
    "commented header and spaces": "# " + table(" "),
    "comment among the rows": inserted("# paused, then, resumed", 9),
    "code fence": "```csv\n" + CLEAN + "```\n",
    "empty rows": "\n\n" + inserted("\n  \n,,", 5) + "\n,,\n",
    "header again": inserted(",".join(NAMES), 20),
    "trailing separator": table(end=",\n"),
    "trailing separator on rows only": table(end=",\n").replace(",\n", "\n", 1),
    "trailing separator on the header only": CLEAN.replace("\n", ",\n", 1),
    "padded": table(" , "),
    "quoted": table(cell='"{}"'.format, names=[f'"{name}"' for name in NAMES]),
    "quoted and padded": table(", ", '" {} "'.format),
    "unnamed index": table(before=[("", str)]),
    "shuffled unnamed index": table(before=[("", lambda i: i * 7 % 40)]),
    "index saved twice": table(before=[("", str), ("Unnamed: 0", lambda i: 3 * i)]),
    "row names from R": table(" ", before=[("", lambda i: f'"{i + 1}"')]).lstrip(),
    "counter": table(after=[("anything", lambda i: i + 500)]),
    "counter named #": table(before=[("#", str)]),
    "counter with gaps": table(before=[("id", lambda i: i * i)]),
    "elapsed time": table(before=[("t", lambda i: i / 10)]),
    "timestamp out of order": table(before=[("Timestamp", lambda i: i * 7 % 40 / 2)]),
    "spreadsheet dates out of order": table(before=[("due date", lambda i: 45_000 + i * 7 % 40)]),
    "text": table(after=[("note", lambda i: "room 101")]),
    "text with separators": table(after=[("note", lambda i: '"a;b|c, d"')]),
    "text with semicolons": table(after=[("note", lambda i: "a;b;c;d;e")]),
    "text with a few numbers": table(after=[("code", lambda i: f"A{i}" if i % 5 else i)]),
    "text with line breaks": table(after=[("note", lambda i: '"one\n\ntwo, ""2"""')]),
    "inches": table(after=[("pipe", lambda i: '5" wide')]),
    "addresses": table(after=[("host", lambda i: f"192.168.100.{100 + i}")]),
    "empty column": table(before=[("spare", lambda i: "")]),
    "time": table(before=[ISO]),
    "time with a space, among spaces": table(
        "  ", before=[("time", lambda i: f"{TIMES[i]:%F %T}")]
    ),
    "json lines": "".join(json.dumps(dict(zip(NAMES, row, strict=True))) + "\n" for row in VALUES),
    "json lines with a counter, in utf-16": "".join(
        json.dumps({"n": i, **dict(zip(NAMES, map(str, row), strict=True))}) + "\r\n\r\n"
        for i, row in enumerate(VALUES)
    ).encode("utf-16"),
    "json array over many lines": json.dumps(OBJECTS, indent=2),
    "json array with an object to a line": json.dumps(OBJECTS).replace("}, ", "},\n"),
    "json objects over many lines": "\n".join(json.dumps(row, indent=2) for row in OBJECTS),
    "json in a code fence": f"```json\n{json.dumps(OBJECTS, indent=2)}\n```\n",
    "json reply": json.dumps({"count": 40, "errors": [], "body": {"items": OBJECTS}}),
    "json reply over many lines": json.dumps({"next": None, "items": OBJECTS}, indent=1),
    "json arrays side by side": json.dumps(
        {"time": list(map(str, TIMES)), "height": 38}
        | {name: [row[name] for row in OBJECTS] for name in NAMES}
    ),
    "json rows as arrays, below their names": json.dumps(
        {"results": [{"statement_id": 0, "series": [{"columns": NAMES, "values": VALUES}]}]}
    ),
    "json array": json.dumps(OBJECTS),
}

WITHOUT_NAMES = {
    "commas": table(names=None),
    "json rows as arrays": json.dumps(VALUES),
    "spaces": table("   ", "{:.7e}".format, names=None),
    "decimal commas": table(";", marked("", ","), names=None),
    "title": "Pump report\n" + table(names=None),
    "comments": "# Exported: today\n" + table(names=None),
    "time": table(names=None, before=[ISO]),
    "epoch": table(names=None, before=[("", lambda i: 1_700_000_000 + 7 * i)]),
    "text": table(names=None, before=[("", lambda i: "north")]),
    "counter": table(names=None, before=[("", str)]),
    "trailing separator": table(names=None, end=",\n"),
}


@pytest.fixture(params=[source.PIECE_BYTES, 7], ids=["whole", "in pieces"])
def _pieces(request, monkeypatch):
    monkeypatch.setattr(source, "PIECE_BYTES", request.param)


@pytest.mark.usefixtures("_pieces")
@pytest.mark.parametrize("form", WITH_NAMES)
def test_a_form_with_a_header(form):
    reading = read(WITH_NAMES[form])
    assert (reading.names, reading.errors) == (NAMES, {})
    assert reading.values == VALUES


@pytest.mark.parametrize("form", WITHOUT_NAMES)
def test_a_form_with_no_header(form):
    reading = read(WITHOUT_NAMES[form])
    assert (reading.values, reading.errors) == (VALUES, {})


@pytest.mark.parametrize(
    ("header", "names"),
    [
        (["a", "a", "A"], ["a", "a.2", "A.3"]),
        (["a", "a", "a.2"], ["a", "a.3", "a.2"]),
        (["a", "", "column2"], ["a", "column2.2", "column2"]),
        ([" inlet  flow ", "b", "c"], ["inlet flow", "b", "c"]),
        (["0", "1", "2"], ["0", "1", "2"]),
        (["mass", "2023", "2024"], ["mass", "2023", "2024"]),
        (["10 m", "20 m", "50 m"], ["10 m", "20 m", "50 m"]),
        (['"two\nlines"', "b", "c"], ["two lines", "b", "c"]),
    ],
)
def test_names(header, names):
    reading = read(table(names=header))
    assert (reading.names, reading.values) == (names, VALUES)


def test_names_with_spaces_above_aligned_columns():
    assert read(table("   ", names=["in flow", "b", "c"])).names == ["in flow", "b", "c"]


@pytest.mark.parametrize(
    "columns",
    [
        [("when", lambda t: t.isoformat())],
        [("when", lambda t: f"{t:%F %T}")],
        [("when", lambda t: f"{t:%d.%m.%Y %H:%M}")],
        [("when", lambda t: f"{t:%d/%m/%Y %H:%M}")],
        [("when", lambda t: f"{t:%m/%d/%Y %I:%M %p}")],
        [("when", lambda t: f"{t:%d %b %Y %T}")],
        [("when", lambda t: int(t.timestamp()))],
        [("ts", lambda t: int(t.timestamp()) * 1000)],
        [("ts", lambda t: f'"{int(t.timestamp()):,}"')],
        [("ts", lambda t: int(t.timestamp()) * 10**9)],
        [("stamp", lambda t: f"{t:%Y%m%d%H%M%S}")],
        [("Date", lambda t: t.timestamp() / 86_400 + 25_569)],
        [("Year", lambda t: t.year), ("DOY", lambda t: f"{t:%j}"), ("clock", lambda t: t.time())],
        [("day", lambda t: f"{t:%d.%m.%Y}"), ("clock", lambda t: f"{t:%T}")],
    ],
    ids=lambda columns: " ".join(str(spell(TIMES[0])) for _, spell in columns),
)
def test_a_time_is_the_timestamp_and_not_a_feature(columns):
    reading = read(table(before=[(name, lambda i, f=f: f(TIMES[i])) for name, f in columns]))
    assert reading.values == VALUES
    assert reading.times == [time.timestamp() for time in TIMES]


@pytest.mark.parametrize("indent", [None, 1])
@pytest.mark.parametrize(("label", "step"), [("metric", 1), ("target", -1)])
def test_json_series_of_pairs_in_either_order(label, step, indent):
    times = [time.timestamp() for time in TIMES]
    series = [
        {label: name, "length": 40, "points": [it[::step] for it in zip(times, xs, strict=True)]}
        for name, xs in zip(NAMES, zip(*VALUES, strict=True), strict=True)
    ]
    reading = read(json.dumps(series, indent=indent))
    assert (reading.names, reading.values, reading.times) == (NAMES, VALUES, times)
