import csv
import io
import json
import os
import re
from pathlib import Path

import pytest

from rocpca_stream import ROCPCADetector
from tests.connectors.cli.samples import NAMES, readings, with_fault, write_csv


def field(records, name):
    return [record[name] for record in records]


def test_the_results_are_the_detectors(rocpca):
    values = with_fault()
    records = rocpca("score", write_csv(values), "--refit-every", 90).records
    verdicts = ROCPCADetector(refit_every=90).process_many(values)
    assert field(records, "score") == pytest.approx(verdicts.score, rel=1e-9)
    assert [status == "anomaly" for status in field(records, "status")] == list(verdicts.anomaly)
    assert [record["source"]["line"] for record in records] == list(range(2, 802))
    assert records[620]["contributions"][0]["feature"] == "c"


def test_json_lines_score_as_the_table_does(rocpca):
    values = with_fault()
    rows = (json.dumps(dict(zip(NAMES, row, strict=True))) for row in values)
    Path("in.jsonl").write_text("\n".join(rows))
    expected = field(rocpca("score", write_csv(values)).records, "score")
    assert field(rocpca("score", "in.jsonl").records, "score") == pytest.approx(expected, rel=1e-9)


def test_each_entity_has_its_own_model(rocpca):
    north, south = with_fault(), readings(800, seed=1) * 50
    rows = [
        row for one, two in zip(north, south, strict=True) for row in (["n", *one], ["s", *two])
    ]
    fleet = write_csv(rows, "fleet.csv", ["Site", *NAMES])
    records = rocpca("score", fleet, "--entity", "site").records
    alone = field(rocpca("score", write_csv(north)).records, "score")
    assert field(records, "entity") == ["n", "s"] * 800
    assert field(records[::2], "score") == pytest.approx(alone, rel=1e-9)


def test_a_silent_entity_expires_but_a_lone_model_does_not(rocpca):
    times = [1_700_000_000 + i + 10**6 * max(i - 499, 0) for i in range(505)]
    rows = [[time, *row] for time, row in zip(times, readings(505), strict=True)]
    lone = rocpca("score", write_csv(rows, names=["time", *NAMES])).records
    rows = [["b" if 500 <= i < 504 else "a", *row] for i, row in enumerate(rows)]
    fleet = rocpca("score", write_csv(rows, names=["id", "time", *NAMES]), "--entity", "id").records
    assert (lone[-1]["model"] > 0, fleet[-1]["status"]) == (True, "warming")


def test_the_summary_names_the_incident_and_the_bad_row(rocpca):
    rows = with_fault().tolist()
    rows[700][1] = "oops"
    outcome = rocpca("score", write_csv(rows), "--anomalies-only")
    statuses = field(outcome.records, "status")
    assert set(statuses) == {"anomaly", "invalid"}
    assert re.search(rf"800 rows: .* {len(statuses) - 1} anomaly, 1 invalid\n", outcome.err)
    assert re.search(
        r"1 incident:\nrocpca: +line 60\d, severity \d+, for \d\d rows: c rose to ", outcome.err
    )
    assert "the first is on line 702: column 'b' holds 'oops'" in outcome.err


def test_the_summary_lists_only_the_most_severe_incidents(rocpca):
    rows = [[f"pump {n}", *row] for n in range(12) for row in with_fault(620 + 2 * n)]
    outcome = rocpca("score", write_csv(rows, names=["pump", *NAMES]), "--entity", "pump")
    err, severities = outcome.err, {each["entity"]: each["severity"] for each in outcome.records}
    assert "12 incidents; the 10 most severe" in err
    listed = [severities[pump] for pump in re.findall(r", (pump \d+),", err)]
    assert sorted(listed) == sorted(severities.values())[2:]
    assert "12 would page at --page-severity 50; about 12 at 30, 0 at 70" in err


def test_an_option_that_matches_no_feature_is_reported(rocpca):
    err = rocpca("score", write_csv(readings(450)), "--only-rises", "a,nothing*").err
    assert re.findall(r"--only-rises (\S+) matches no feature", err) == ["'nothing*'"]


def test_a_column_that_is_ignored_from_one_run_on_has_not_stopped_reporting(rocpca):
    rows = readings(900)
    rocpca("score", write_csv(rows[:600]), "--state", "state")
    later = rocpca("score", write_csv(rows[600:], "later.csv"), "--state", "state", "--ignore", "c")
    assert set(field(later.records, "incident")) == {None}
    assert "warming" not in field(later.records, "status")


def test_a_file_too_short_to_score_points_to_fit(rocpca):
    assert "use rocpca fit" in rocpca("score", write_csv(readings(9))).err


def test_csv_holds_what_json_holds(rocpca):
    records = rocpca("score", write_csv(with_fault())).records
    assert rocpca("score", "in.csv", "-o", "out.CSV").out == ""
    rows = list(csv.DictReader(Path("out.CSV").read_text().splitlines()))
    assert field(rows, "status") == field(records, "status")
    assert list(map(float, field(rows, "score"))) == field(records, "score")
    blamed = records[620]["contributions"][0]
    assert {part: rows[620][f"{part}_1"] for part in blamed} == {k: str(blamed[k]) for k in blamed}


@pytest.mark.parametrize("text", ["=1+1", "+1+1", "-1+1", "@SUM(A1)", "a;=1+1", "a\t=1", "＝1"])
def test_no_cell_of_csv_becomes_a_formula(rocpca, text):
    names = ["site", "a", "b", f'"{text}"', "d", "e", "f"]
    file = write_csv([[f'"{text}"', *row] for row in -with_fault(630)], names=names)
    out = rocpca("score", file, "--entity", "site", "--format", "csv", "--anomalies-only").out
    last = list(csv.DictReader(io.StringIO(out)))[-1]
    assert last["entity"].replace("'", "") == text
    assert float(last["value_1"]) < 0  # a number stays a number
    for cell in (last["entity"], last["feature_1"]):
        assert not re.search(r"(^|[;\t])\s*[-=+@＝]", cell)


def test_a_name_cannot_steer_the_terminal(rocpca):
    err = rocpca("score", write_csv([[1.5, 2]], names=["a\x1b[2J", "b"])).err
    assert "a\\x1b[2J" in err
    assert "\x1b" not in err


@pytest.mark.parametrize("command", ["score -o", "score --state", "fit -o"])
@pytest.mark.parametrize("link", [None, os.symlink, os.link])
def test_the_input_is_never_overwritten(rocpca, command, link):
    before = Path(write_csv(readings(9))).read_bytes()
    if link:
        link("in.csv", "other.csv")
    name, flag = command.split()
    outcome = rocpca(name, "in.csv", flag, "other.csv" if link else "./in.csv")
    assert "would overwrite the input" in outcome.refusal(2)
    assert Path("in.csv").read_bytes() == before


@pytest.mark.parametrize(
    ("arguments", "code", "cause"),
    [
        ("absent.csv", 3, "cannot read absent.csv: No such file"),
        (".", 3, "Is a directory"),
        ("in.csv -o .", 2, "is a folder"),
        ("in.csv -o no/out.jsonl", 2, "a folder that does not exist"),
        ("in.csv -o same --state same", 2, "would overwrite the file of --output"),
        ("in.csv --state -", 2, "must name a file"),
        ("in.csv --state /dev/null", 2, "must name a file"),
        ("in.csv -o /dev/full", 1, "/dev/full: No space left"),
        ("in.csv -o out --incidents /dev/null --report /dev/full", 1, "/dev/full: No space left"),
        ("in.csv --ignore z", 2, "the columns are a, b, c"),
    ],
)
def test_a_refusal_is_one_line(rocpca, arguments, code, cause):
    write_csv(readings(9))
    assert cause in rocpca("score", *arguments.split()).refusal(code)


def test_a_refused_file_leaves_earlier_results_alone(rocpca):
    Path("in.csv").write_bytes(bytes(5000))
    Path("out.jsonl").write_text("earlier")
    assert "binary" in rocpca("score", "in.csv", "-o", "out.jsonl").refusal(3)
    assert Path("out.jsonl").read_text() == "earlier"


@pytest.mark.parametrize("cut", [100, 625])
def test_a_resumed_run_goes_on_as_if_it_had_not_stopped(rocpca, cut):
    values = with_fault()
    whole = rocpca("score", write_csv(values)).records
    parts = [
        record
        for part in (values[:cut], values[cut:])
        for record in rocpca("score", write_csv(part), "--state", "state").records
    ]
    assert field(parts, "score") == pytest.approx(field(whole, "score"), rel=1e-9)
    assert field(parts, "status") == field(whole, "status")
    assert len(set(field(parts[620:640], "incident"))) == 1
    assert sorted(map(str, Path().iterdir())) == ["in.csv", "state"]


def test_changed_settings_do_not_cost_a_second_warm_up(rocpca):
    rocpca("score", write_csv(readings(600)), "--state", "state")
    write_csv(readings(600, seed=1))
    outcome = rocpca("score", "in.csv", "--state", "state", "--n-components", 1)
    assert len(outcome.records) == 600
    assert "warming" not in field(outcome.records, "status")
    assert "n_components from None to 1" in outcome.err


@pytest.mark.parametrize("spoil", [lambda data: data[:-1], lambda data: b"", lambda data: b"notes"])
def test_a_damaged_state_is_refused_and_left_alone(rocpca, spoil):
    rocpca("score", write_csv(readings(9)), "--state", "state")
    damaged = spoil(Path("state").read_bytes())
    Path("state").write_bytes(damaged)
    assert "cannot resume from state" in rocpca("score", "in.csv", "--state", "state").refusal(3)
    assert Path("state").read_bytes() == damaged


def test_a_state_that_cannot_be_written_leaves_the_old_one(rocpca, monkeypatch):
    def fail(_):
        raise OSError(28, "No space left on device")

    rocpca("score", write_csv(readings(9)), "--state", "state")
    before = Path("state").read_bytes()
    monkeypatch.setattr(os, "fsync", fail)
    outcome = rocpca("score", "in.csv", "--state", "state", "-o", os.devnull)
    assert "cannot write state: No space left" in outcome.refusal(1)
    assert Path("state").read_bytes() == before
    assert sorted(map(str, Path().iterdir())) == ["in.csv", "state"]


def test_a_report_that_cannot_be_written_leaves_the_old_one(rocpca, monkeypatch):
    def fail(_):
        raise OSError(28, "No space left on device")

    Path("page.html").write_text("earlier")
    monkeypatch.setattr(os, "fsync", fail)
    outcome = rocpca("score", write_csv(readings(9)), "--report", "page.html", "-o", os.devnull)
    assert "cannot write page.html: No space left" in outcome.refusal(1)
    assert Path("page.html").read_text() == "earlier"


def test_the_draft_of_a_killed_run_is_taken_away(rocpca):
    Path(".state.draft").write_text("half")
    rocpca("score", write_csv(readings(9)), "--state", "state")
    assert sorted(map(str, Path().iterdir())) == ["in.csv", "state"]


def test_a_state_keeps_its_permissions_and_its_link(rocpca):
    rocpca("score", write_csv(readings(9)), "--state", "state")
    before = Path("state").read_bytes()
    Path("state").chmod(0o600)
    Path("link").symlink_to("state")
    rocpca("score", "in.csv", "--state", "link")
    assert Path("link").is_symlink()
    assert Path("state").read_bytes() != before
    assert Path("state").stat().st_mode & 0o777 == 0o600
