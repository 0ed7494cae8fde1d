"""A row gets its own time or none, and a measurement is never taken for one."""

import json
import logging
import math
from datetime import UTC, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import pytest

from rocpca_connectors._ingest.columns import ColumnSettings
from rocpca_connectors._ingest.decoder import JsonDecoder
from tests.connectors.files.reading import Reading, read
from tests.connectors.pipeline.streams import message

TIMES = [datetime(2025, 6, 14, 22, 30, tzinfo=UTC) + timedelta(minutes=7 * i) for i in range(40)]
SECONDS = [time.timestamp() for time in TIMES]
EAST = timezone(timedelta(hours=2))


@pytest.fixture(autouse=True)
def _log_everything(caplog):
    caplog.set_level(logging.INFO, "rocpca_connectors")


def table(columns, times=TIMES):
    """Each column is a name, and a format or a function of the row's time."""
    rows = [
        [
            format(time, spell) if isinstance(spell, str) else spell(time)
            for spell in columns.values()
        ]
        for time in times
    ]
    lines = [[*columns, "load"], *([*row, 0.5 + i * 7 % 5] for i, row in enumerate(rows))]
    return "".join(";".join(map(str, line)) + "\n" for line in lines)


def serial(time):
    return round(time.timestamp() / 86_400 + 25_569, 8)


def east(spelling):
    return lambda time: format(time.astimezone(EAST), spelling)


@pytest.mark.parametrize(
    "columns",
    [
        {"Date": "%d/%m/%Y", "Time": "%H.%M.%S"},
        {"Datum": "%d.%m.%y", "Uhrzeit": "%H.%M.%S"},
        {"Date": "%d.%m.%Y", "Time": lambda time: f"{time.hour}:{time.minute}:0.000"},
        {"Heure": "%Hh%M", "Jour": "%F"},
        {"date": "%Y%m%d", "time": "%I:%M:%S %p"},
        {"date": "%F", "time": "%I:%M:%S", "half": "%p"},
        {"Date": lambda time: int(serial(time)), "Time": "%T"},
        {"at": "%d.%m.%Y %H.%M"},
        {"at": "%F %H.%M.%S"},
        {"TIMESTAMP_START": "%Y%m%d%H%M"},
        {"at": "%F_%H-%M-%S"},
        {"at": "%F %T:000"},
        {"at": "%b %d, %Y @ %T.000"},
        {"at": east("%a %b %d %Y %T GMT+0200 (CEST)")},
        {"at": east("%FT%T+02:00[Europe/Oslo]")},
        {"time": serial},
        {"Timestamp": serial},
        {"Time (UTC+02:00)": east("%F %T")},
        {"Date Time, GMT+02:00": east("%m/%d/%y %I:%M:%S %p")},
        {"Zeit [Europe/Berlin]": east("%d.%m.%Y %T")},
        {"(PDH-CSV 4.0) (W. Europe Daylight Time)(-120)": east("%m/%d/%Y %T.000")},
        {"exported": lambda _: "2025-07-01T00:00Z", "sampled": "%FT%TZ"},
        {"boot_time": lambda _: 1_700_000_000, "ts": lambda time: int(time.timestamp())},
        {"ingested_at": lambda time: time + timedelta(hours=1), "time": "%F %T"},
        {"date": "%F", "sample time": "%F %T"},
        {"Date/Time": "%d %m %Y %H:%M"},
        {"at": "%H:%M:%S %d/%m/%Y"},
        {"at": "%a %m/%d/%Y, %I:%M %p"},
        {"at": "%m.%d.%Y - %H:%M"},
        {"logged": lambda time: int(time.timestamp())},
        {"year": "%Y", "month": "%m", "day": "%d", "hour": "%H", "minute": "%M"},
        {"#YY": "%y", "MM": "%m", "DD": "%d", "hh": "%H", "mm": "%M", "ss": "%S.0"},
        {"Day": lambda time: time.day, "Month": "%b", "Year": "%Y", "Time": "%T"},
        {"Date": "%F", "Hour": lambda time: time.hour, "Min": lambda time: time.minute},
        {"year": "%Y", "month": "%m", "time": "%F %T"},
        {"read_at": lambda time: int(time.timestamp())},
    ],
    ids=" and ".join,
)
@pytest.mark.parametrize("features", [(), ("load",)])
def test_the_rows_get_their_own_times(columns, features):
    reading = read(table(columns), features=features)
    assert (reading.names, reading.times) == (["load"], SECONDS)


def test_the_hour_24_ends_its_day():
    reading = read("Date,Time,load\n30.06.2025,23:00,0.5\n30.06.2025,24:00,1.5\n")
    assert reading.times[1] == datetime(2025, 7, 1, tzinfo=UTC).timestamp()


@pytest.mark.parametrize("spelling", ["%y-%m-%d %T", "%y/%m/%d %T"])
def test_a_short_year_that_may_come_first_is_pointed_out(spelling, caplog):
    read(table({"time": spelling}))
    assert caplog.text.count("give --date-order year-first") == 1
    assert read(table({"time": spelling}), date_order="year-first").times == SECONDS


def test_an_hour_beside_the_day_is_the_clock():
    hours = [TIMES[0].replace(minute=0) + timedelta(hours=i) for i in range(900)]
    reading = read(table({"Date": "%F", "Hour": lambda time: time.hour}, hours))
    assert reading.times == [time.timestamp() for time in hours]


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"time": "%d-%m %T"}, "lacks the date or the year"),
        ({"time": "%b %d %T"}, "lacks the date or the year"),
        ({"time": "%T"}, "lacks the date or the year"),
        ({"time": "%H.%M.%S"}, "lacks the date or the year"),
        ({"Date": "%F", "Time": "%H%M"}, "which is not a clock"),
        ({"time": lambda time: time.timestamp() - SECONDS[0] + 40_000.5}, "holds no dates"),
        ({"time": "%F %T IST"}, "is not a time that can be read"),
        ({"firmware": lambda _: "1.2.10"}, "left out"),
        ({"logged": lambda time: int(time.timestamp()) + time.minute**2 // 9}, "as --timestamp"),
        ({"snapshot": "T%H%M"}, "snapshot (text)"),
    ],
)
def test_no_time_is_made_up(columns, cause, caplog):
    assert set(read(table(columns)).times) == {None}
    assert cause in caplog.text


@pytest.mark.parametrize(("origin", "year"), [(SECONDS[0], 1970), (-2_082_844_800, 2091)])
def test_a_count_from_another_origin_is_pointed_out(origin, year, caplog):
    read(table({"t": lambda time: int(time.timestamp() - origin)}), timestamp="t")
    assert f"dates the rows in {year}" in caplog.text


@pytest.mark.parametrize("spelling", ["%F %T", "%d.%m.%Y %T", serial])
@pytest.mark.parametrize("zone", ["Europe/Berlin", "+02:00", "UTC+2", "CEST"])
def test_the_zone_can_be_given(spelling, zone, caplog):
    text = table({"time": spelling}, [time + timedelta(hours=2) for time in TIMES])
    assert read(text, timezone=zone).times == SECONDS
    assert "--timezone" not in caplog.text
    read(text)
    assert "names no zone, so UTC; see --timezone" in caplog.text


def test_a_time_that_names_its_zone_keeps_it():
    assert read(table({"time": "%FT%TZ"}), timezone="Asia/Tokyo").times == SECONDS


@pytest.mark.parametrize("direction", [1, -1])
def test_the_hour_that_comes_twice_when_summer_time_ends(direction):
    start = datetime(2025, 10, 25, 23, tzinfo=UTC)
    times = [start + timedelta(minutes=10 * i) for i in range(24)][::direction]
    text = table({"time": lambda t: f"{t.astimezone(ZoneInfo('Europe/Rome')):%F %T}"}, times)
    assert read(text, timezone="Europe/Rome").times == [time.timestamp() for time in times]


@pytest.mark.parametrize("zone", ["Mars/Olympus", "+25:00", "../etc", "Europe"])
def test_an_unknown_zone_is_refused(zone):
    with pytest.raises(ValueError, match="such as Europe/Berlin"):
        ColumnSettings(timezone=zone)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("bytes_total", lambda i: 2_000_000_000 + 5000 * i + i % 7),
        ("ifInOctets", lambda i: 1_700_000_000 + 60 * i),
        ("write_time", lambda i: 1_700_000_000 + 611 * i),
        ("energy", lambda i: 1_600_000_000_000 + 977 * i),
        ("rows_updated", lambda i: 1_500_000_000 + 31 * i),
        ("T", lambda i: round(20 + 9 * math.sin(i / 300), 2)),
        ("T", lambda i: 20 + i / 4),
        ("t", lambda i: round(20 + 9 * math.sin(i / 90), 3)),
        ("T_inlet", lambda i: 20 + i / 4),
        ("N", lambda i: 900 + 3 * i),
        ("time_to_fill", lambda i: round(1.01**i, 3)),
    ],
)
def test_a_table_a_json_file_and_a_topic_all_score_a_measurement(name, value):
    rows = [
        {name: value(i), "time": f"2025-06-14T10:{i // 60:02}:{i % 60:02}Z"} for i in range(120)
    ]
    as_table = read(f"{name},time\n" + "".join("{},{}\n".format(*row.values()) for row in rows))
    as_lines = read("\n".join(map(json.dumps, rows)))
    as_topic = Reading()
    as_topic.add(JsonDecoder(ColumnSettings()).decode_messages(map(message, rows)))
    assert as_table.rows == as_lines.rows == as_topic.rows == [{name: row[name]} for row in rows]
    assert as_table.times == as_lines.times == [1_749_895_200 + i for i in range(120)]


def test_json_lines_keep_their_own_time_when_features_are_chosen():
    line = json.dumps({"boot_time": 1_700_000_000, "ts": 1_750_000_000, "a": 1, "b": 2})
    reading = read(line, features=("a",))
    assert (reading.rows, reading.times) == ([{"a": 1}], [1_750_000_000])


def test_a_date_in_json_lines_is_the_time_under_any_name_as_in_a_table():
    reading = read(json.dumps({"a": 1, "site": "Oslo", "recorded": TIMES[0].isoformat()}))
    assert reading.times == SECONDS[:1]


def test_a_time_at_the_end_of_a_spaced_row_does_not_shift_the_names():
    reading = read("free  buff  UTC\n" + "".join(f"9.5  4.5 {time:%F %T}\n" for time in TIMES))
    assert (reading.rows[0], reading.times) == ({"free": 9.5, "buff": 4.5}, SECONDS)


MARCH = [datetime(2025, 3, 3, tzinfo=UTC) + timedelta(minutes=5 * i) for i in range(3000)]


@pytest.mark.parametrize("spelling", ["%d %m %Y", "%m %d %Y", "%d/%m/%y", "%a %m-%d-%Y"])
@pytest.mark.parametrize("as_json", [False, True])
def test_a_date_far_down_the_file_settles_the_order_of_all(spelling, as_json, caplog):
    lines = (json.dumps({"time": f"{time:{spelling} %H:%M}", "a": 0.5}) for time in MARCH)
    text = "\n".join(lines) if as_json else table({"time": f"{spelling} %H:%M"}, MARCH)
    assert read(text).times == [time.timestamp() for time in MARCH]
    assert "could be day first" not in caplog.text


def test_with_the_order_open_no_row_gets_a_time(caplog):
    assert set(read(table({"time": "%d %m %Y %H:%M"}, MARCH[:2000])).times) == {None}
    assert caplog.text.count("--date-order day-first") == 1


@pytest.mark.parametrize("mark", "/-. ")
@pytest.mark.parametrize(("order", "day"), [("day-first", 31), ("month-first", 1)])
def test_the_option_wins_and_a_date_against_it_is_not_turned_round(mark, order, day, caplog):
    against = "01/13/1970" if order == "day-first" else "13/01/1970"
    text = f"date,a\n01/02/1970,0.5\n{against},0.5\n".replace("/", mark)
    assert read(text, date_order=order).times == [day * 86_400, None]
    assert f"is not {order}" in caplog.text


@pytest.mark.parametrize("header", ["steal_time,time,load\n", "created,sampled_at,load\n", ""])
@pytest.mark.parametrize("spell", [str, lambda time: int(time.timestamp())])
def test_a_large_counter_beside_the_time_is_scored(header, spell):
    counts = [2_000_000_000 + 77 * i * i for i in range(len(TIMES))]
    rows = "".join(f"{n},{spell(time)},0.5\n" for n, time in zip(counts, TIMES, strict=True))
    reading = read(header + rows)
    assert (reading.values, reading.times) == ([[n, 0.5] for n in counts], SECONDS)


@pytest.mark.parametrize(
    "stamp", ["%a %b %d %T UTC %Y", "%m/%d/%Y %I:%M:%S %p", "--- %FT%TZ ---", "# %F %T", "epoch"]
)
@pytest.mark.parametrize("repeats_header", [False, True])
def test_a_time_above_each_block_is_the_time_of_its_rows(stamp, repeats_header):
    header = "Device  tps  wait\n"
    text = "Linux 6.1 (box)\n\n" + header * (not repeats_header)
    for time in TIMES:
        text += f"{int(time.timestamp()) if stamp == 'epoch' else format(time, stamp)}\n"
        text += header * repeats_header + "sda  1.5  2.5\nsdb  3.5  4.5\n\n"
    reading = read(text, entity="Device")
    assert (reading.values, reading.errors) == ([[1.5, 2.5], [3.5, 4.5]] * len(TIMES), {})
    assert reading.times == [second for second in SECONDS for _ in "ab"]


def test_times_in_a_title_are_not_those_of_the_rows():
    text = "2025-06-14 10:00:00\n2025-06-14 11:00:00\na,b\n" + "1.5,2.5\n" * 20
    assert set(read(text).times) == {None}
