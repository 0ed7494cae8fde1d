"""Parquet and Excel give the rows that the same table gives as text."""

import io
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pandas as pd
import pyarrow as pa
import pytest
import xlsxwriter
from pyarrow import parquet

from rocpca_connectors import _extras
from rocpca_connectors._errors import InputError, SettingError
from tests.connectors.files.reading import read

TIMES = [datetime(2025, 6, 14, 23, 50) + timedelta(minutes=i) for i in range(30)]
SECONDS = [time.replace(tzinfo=UTC).timestamp() for time in TIMES]
FLOWS = [1.234 + i * 7 % 5 / 3 for i in range(30)]


def as_parquet(columns):
    file = io.BytesIO()
    parquet.write_table(pa.table(columns), file)
    return file.getvalue()


def as_workbook(**sheets):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"default_date_format": "yyyy-mm-dd hh:mm"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return file.getvalue()


@pytest.mark.parametrize("zone", [None, "UTC", "Asia/Kolkata"])
@pytest.mark.parametrize("unit", ["ms", "ns"])
def test_parquet_keeps_values_and_times(unit, zone):
    times = pa.array(TIMES, pa.timestamp(unit)).cast(pa.timestamp(unit, zone))
    reading = read(as_parquet({"stamp": times, "flow": FLOWS}))
    assert (reading.rows, reading.times) == ([{"flow": flow} for flow in FLOWS], SECONDS)
    assert reading.lines == list(range(2, 32))


def test_the_types_of_parquet(caplog):
    columns = {
        "site": pa.array(['a,"b"\nc', "d"]).dictionary_encode(),
        "motor": [{"rpm": 900, "on": True}, {"rpm": None, "on": False}],
        "price": [Decimal("1.250"), None],
        "amps": [[1, 2], [3]],
    }
    reading = read(as_parquet(columns), entity="site")
    assert reading.rows == [{"motor.rpm": 900, "motor.on": 1, "price": 1.25}, {"motor.on": 0}]
    assert reading.entities == ['a,"b" c', "d"]
    assert "lists and binary data are not read: amps" in caplog.text


def test_the_index_of_a_data_frame_is_its_time_or_is_left_out():
    dated = read(pd.DataFrame({"flow": FLOWS}, TIMES).to_parquet())
    sampled = read(pd.DataFrame({"flow": FLOWS}).sample(20, random_state=0).to_parquet())
    assert (dated.names, dated.times, sampled.names) == (["flow"], SECONDS, ["flow"])


def test_a_long_parquet_file_is_read_in_blocks():
    assert read(as_parquet({"flow": FLOWS * 400})).values == [[flow] for flow in FLOWS * 400]


def test_a_sheet_with_a_title_and_its_rows_numbered_as_in_excel():
    rows = [[time, 7, flow, "a\nb"] for time, flow in zip(TIMES, FLOWS, strict=True)]
    sheet = [["Pump report"], [], ["Zeit", "pump", "flow", "note"], *rows]
    reading = read(as_workbook(data=sheet), entity="pump")
    assert [row["flow"] for row in reading.rows] == pytest.approx(FLOWS, rel=1e-15)
    assert (reading.times, reading.lines) == (SECONDS, list(range(4, 34)))
    assert set(reading.entities) == {"7"}


def test_one_sheet_is_read_and_the_others_are_named(caplog):
    book = as_workbook(notes=[["a"], [1.5]], data=[["b"], [2.5], [3.5]], empty=[])
    assert read(book).names == ["b"]
    assert "of the sheets notes, data, empty, only 'data' is read; see --sheet" in caplog.text
    assert read(book, sheet="notes").names == ["a"]
    with pytest.raises(SettingError, match="the sheets are notes, data, empty"):
        read(book, sheet="other")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (as_parquet({"flow": FLOWS})[:-20], "damaged Parquet file"),
        (as_parquet({"flow": pa.array([], pa.float64())}), "is empty"),
        (as_workbook(data=[["a"], [1.5]])[:-200], "not an Excel workbook that can be read"),
        (as_workbook(data=[]), "is empty"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refusal_names_its_cause(content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_a_missing_extra_gives_the_command_that_installs_it(monkeypatch):
    monkeypatch.setitem(_extras.MODULES, "tables", ("a_module_that_is_absent",))
    with pytest.raises(SettingError, match=r"needs the tables extra; install it with: .*install"):
        read(as_parquet({"flow": FLOWS}))
