"""What `rocpca score` says of incidents, and of rows that it could not score."""

import json
import os
import pty
import re
import tty
from pathlib import Path

import pytest

from tests.connectors.cli.samples import NAMES, readings, with_fault, write_csv

NOON = 1_710_244_800


def timed(values, step=60, **more):
    rows = [[*more.values(), NOON + step * i, *row] for i, row in enumerate(values)]
    return rows, [*more, "time", *NAMES]


def write_timed(values, name="in.csv"):
    rows, names = timed(values)
    return write_csv(rows, name, names)


def records_in(name):
    return list(map(json.loads, Path(name).read_text().splitlines()))


def test_the_summary_has_the_records_sentence_and_the_faults_true_length(rocpca):
    outcome = rocpca("score", write_timed(with_fault()), "--incidents", "incidents.jsonl")
    opened, closed = records_in("incidents.jsonl")
    assert {each["incident"] for each in outcome.records} == {None, opened["incident"]}
    line = re.search(
        r"line 60\d, 2024-03-12 (\S+) UTC, severity \d+, for (\d+) min: (.*)", outcome.err
    )
    assert "21:58:00" <= line[1] <= "22:00:00"
    assert (int(line[2]), line[3]) == (pytest.approx(49, abs=5), closed["summary"])


def test_an_incident_goes_on_from_one_run_to_the_next(rocpca):
    rows, names = timed(with_fault())
    rocpca("score", write_csv(rows, names=names), "--incidents", "whole")
    errs = [
        rocpca("score", write_csv(part, names=names), "--state", "state", "--incidents", name).err
        for name, part in (("first", rows[:625]), ("second", rows[625:]))
    ]
    assert records_in("first") + records_in("second") == records_in("whole")
    assert "and still open: c rose to" in errs[0]
    assert "an earlier run, 2024" in errs[1]


def test_the_page_has_an_open_incident_as_it_stands_and_the_results_stay_as_asked(rocpca):
    file = write_timed(with_fault(640))
    plain = rocpca("score", file, "--anomalies-only")
    outcome = rocpca("score", file, "--anomalies-only", "--report", "page.html")
    assert outcome.records == plain.records
    assert re.search("still open: (.*)", outcome.err)[1] in Path("page.html").read_text()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--incidents in.csv", "would overwrite the input"),
        ("--report in.csv", "would overwrite the input"),
        ("--incidents same --report same", "would overwrite the file of --incidents"),
        ("--incidents -", "--output and --incidents cannot both go to standard output"),
        ("--tolerance c", "takes FEATURE=AMOUNT"),
        ("--tolerance c=much", "needs a number for 'c', not 'much'"),
    ],
)
def test_a_wrong_option_is_refused_before_any_work(rocpca, arguments, cause):
    assert cause in rocpca("score", write_csv(readings(9)), *arguments.split()).refusal(2)


@pytest.mark.parametrize(
    ("arguments", "n_incidents"),
    [
        ("--only-rises c*", 1),
        ("--only-falls c*", 0),
        ("--tolerance c{if=eth0}=5", 1),
        ("--tolerance c{if=eth0}=30 --tolerance a=1", 0),
    ],
)
def test_what_the_user_knows_reaches_the_detector(rocpca, arguments, n_incidents):
    file = write_csv(with_fault(), names=["a", "b", "c{if=eth0}", "d", "e", "f"])
    assert f"rocpca: {n_incidents} incident" in rocpca("score", file, *arguments.split()).err


def test_the_same_options_again_are_no_change_of_settings(rocpca):
    options = ["--state", "state", "--only-rises", "a,b", "--tolerance", "c=1"]
    rocpca("score", write_csv(readings(9)), *options)
    assert "changed" not in rocpca("score", "in.csv", *options).err
    assert "only_rises from" in rocpca("score", "in.csv", "--state", "state").err


def test_a_short_file_names_a_window_that_scores_it(rocpca):
    err = rocpca("score", write_csv(readings(300))).err
    assert "warms up on 399 rows, and there are only 300" in err
    again = rocpca("score", "in.csv", *re.search(r"--window-size \d+", err)[0].split())
    assert sum(each["status"] != "warming" for each in again.records) >= 150


def test_a_table_on_its_side_is_pointed_out(rocpca):
    table = write_csv(readings(600).T, names=[f"at {second} s" for second in range(600)])
    assert (
        "600 features and only 6 rows; if a row holds a whole series" in rocpca("score", table).err
    )


def test_entities_that_expire_between_their_rows_name_the_option_once(rocpca):
    rows, names = timed(readings(1000), step=7 * 86_400, site="north")
    rows = [["south" if i % 10 < 5 else "north", *row[1:]] for i, row in enumerate(rows)]
    arguments = write_csv(rows, names=names), "--entity", "site", "--timestamp", "time"
    err = rocpca("score", *arguments).err
    assert "give --idle-seconds 0" in err
    assert err.count("expired") < 5
    assert "warning" not in rocpca("score", *arguments, "--idle-seconds", 0).err


@pytest.mark.parametrize(
    ("entities", "hint"),
    [
        (["big"] * 450 + ["small"] * 50, "1 of 2 entities are still warming up (small)"),
        ([f"request-{n}" for n in range(500)], "nearly every row is an entity of its own"),
    ],
)
def test_entities_that_never_warm_up_are_told(rocpca, entities, hint):
    rows = [[name, *row] for name, row in zip(entities, readings(500), strict=True)]
    assert hint in rocpca("score", write_csv(rows, names=["id", *NAMES]), "--entity", "id").err


@pytest.mark.parametrize("form", ["csv", "json"])
def test_results_on_a_terminal_are_text(rocpca, form):
    name = "\x1b[31m\x9b\u202ered"
    file = write_csv([[name, 1.5, 2]], names=["e", "a", "b"])
    screen, terminal = pty.openpty()
    tty.setraw(terminal)
    rocpca("score", file, "--entity", "e", "--format", form, "-o", os.ttyname(terminal))
    shown = b""
    while b"warming" not in shown:
        shown += os.read(screen, 4096)
    os.close(terminal), os.close(screen)
    assert all(map(str.isprintable, shown.decode().splitlines()))
    assert form == "csv" or json.loads(shown)["entity"] == name


def test_csv_holds_no_escape_for_cat_to_send_on(rocpca):
    file = write_csv([["\x1b[31mré\xa0d", 1.5, 2]], names=["e", "a", "b"])
    assert ",\\x1b[31mré\xa0d," in rocpca("score", file, "--entity", "e", "--format", "csv").out
