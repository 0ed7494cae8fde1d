import gzip
import subprocess
import sys

import pytest

from tests.connectors.report.pages import lines, record, with_incident

RESULTS = b"\n".join(lines(with_incident(40, 60)))


def report(folder, *arguments, **keywords):
    command = [sys.executable, "-m", "rocpca_connectors", "report", *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, timeout=120, **keywords)


def test_gzipped_results_from_a_pipe_give_a_page_on_standard_output(tmp_path):
    run = report(tmp_path, "-", "-o", "-", input=gzip.compress(RESULTS))
    assert run.returncode == 0
    assert run.stdout.strip().startswith(b"<!doctype html>")
    assert b"sensors:0:40:0" in run.stdout
    assert not list(tmp_path.iterdir())


def test_results_and_incident_records_may_come_in_files_of_their_own(tmp_path):
    (tmp_path / "a, b.jsonl").write_bytes(RESULTS)
    (tmp_path / "incidents.jsonl").write_bytes(b"\n".join(lines([record(40, 60), b"{"])))
    run = report(tmp_path, "a, b.jsonl", "incidents.jsonl")
    page = (tmp_path / "report.html").read_text()
    assert b"line 2 of incidents.jsonl is not JSON" in run.stderr
    assert ("flow fell" in page, "100 rows scored" in page) == (True, True)


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        (["results.jsonl", "-o", "results.jsonl"], 2, b"would overwrite the input file"),
        (["-", "results.jsonl", "-o", "results.jsonl"], 2, b"would overwrite the input file"),
        (["absent.jsonl"], 3, b"cannot read absent.jsonl"),
        (["report.html", "-o", "results.jsonl"], 3, b"no result found"),
    ],
)
def test_a_mistake_gives_one_line_and_harms_no_file(tmp_path, arguments, code, words):
    files = {"results.jsonl": RESULTS, "report.html": b"<p>an earlier report</p>"}
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    run = report(tmp_path, *arguments, input=RESULTS)
    [line] = run.stderr.splitlines()
    assert (run.returncode, words in line) == (code, True)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == files
