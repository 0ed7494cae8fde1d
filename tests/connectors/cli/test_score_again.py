"""Several runs on one state: a job that is retried, and files that overlap."""

from pathlib import Path

import pytest

from tests.connectors.cli.samples import NAMES, readings, with_fault, write_csv
from tests.connectors.cli.test_score_incidents import NOON, records_in, timed

STATE = "--state", "state"


def verdicts(outcome):
    return [(it["timestamp"], it["status"], round(it["score"], 8)) for it in outcome.records]


def in_parts(rocpca, rows, names, parts):
    outcomes = [rocpca("score", write_csv(rows[a:b], names=names), *STATE) for a, b in parts]
    return [verdict for outcome in outcomes for verdict in verdicts(outcome)]


def test_incidents_are_appended_with_ids_of_their_own(rocpca):
    rows, names = timed([*with_fault(), *readings(600, seed=1), *with_fault()[600:] * 3])
    for part in (rows[:800], rows[800:]):
        rocpca("score", write_csv(part, names=names), *STATE, "--incidents", "incidents")
    opened = [it["incident"] for it in records_in("incidents") if it["event"] == "opened"]
    assert [it.partition(":")[2] for it in opened[:2]] == ["0", "0@2"]


@pytest.mark.parametrize("has_times", [True, False])
def test_a_job_that_is_run_again_learns_nothing_and_keeps_its_files(rocpca, has_times):
    rows, names = timed(with_fault(1000)) if has_times else (with_fault(1000), NAMES)
    whole = verdicts(rocpca("score", write_csv(rows, names=names)))
    job = "score", write_csv(rows[:800], names=names), *STATE, "-o", "out", "--incidents", "pages"
    rocpca(*job)
    before = [Path(name).read_bytes() for name in ("out", "pages")]
    again = rocpca(*job)
    assert again.code == 0
    assert "skipped 800 rows that an earlier run on state has read" in again.err
    assert [Path(name).read_bytes() for name in ("out", "pages")] == before
    assert in_parts(rocpca, rows, names, [(800, 1000)]) == whole[800:]


@pytest.mark.parametrize("rows_a_time", [1, 7])
@pytest.mark.parametrize("start", [0, 500, 625])
def test_files_that_overlap_give_the_results_of_one_run(rocpca, rows_a_time, start):
    rows = [[NOON + 60 * (i // rows_a_time), *row] for i, row in enumerate(with_fault())]
    names = ["time", *NAMES]
    whole = verdicts(rocpca("score", write_csv(rows, names=names)))
    assert in_parts(rocpca, rows, names, [(0, 625), (start, 700), (650, 800)]) == whole


def test_a_row_dated_far_ahead_hides_none_of_the_rows_to_come(rocpca):
    rows, names = timed(readings(200))
    rows[50][0] += 10**8
    assert len(in_parts(rocpca, rows, names, [(0, 100), (90, 200)])) == 200


def test_each_entity_has_its_own_times(rocpca):
    (north, names), (south, _) = (timed(readings(20), site=site) for site in "ns")
    rocpca("score", write_csv(north, names=names), "--entity", "site", *STATE)
    both = rocpca("score", write_csv(north + south, names=names), "--entity", "site", *STATE)
    assert [it["entity"] for it in both.records] == ["s"] * 20
