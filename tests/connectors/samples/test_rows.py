"""What a row holds, and when."""

import random

import pytest

from rocpca_connectors._formats.settings import FormatSettings
from rocpca_connectors._ingest.columns import ColumnSettings
from rocpca_connectors._samples import columns
from rocpca_connectors._samples.files import FileAssembler
from rocpca_connectors._samples.tracks import LONGEST_CARRY
from tests.connectors.formats import shapes
from tests.connectors.samples.rig import START, Stages, line, listed


def assembled(records, **formats):
    stages = Stages(n_inputs=2, n_internal=1, **formats)
    stages.send(records)
    stages.wait(2)
    stages.wait(10**6, step=10**5)
    return stages


def column(stages, name):
    return [row.values.get(name) for row in stages.rows]


def prometheus(readings, **formats):
    readings = [("a", START + second, values) for second, values in readings]
    return assembled(
        shapes.rendered(shapes.prometheus, readings), input_format="prometheus", **formats
    )


@pytest.mark.parametrize("interval", [0.2, 1, 7, 10, 15, 60, 3600])
@pytest.mark.parametrize("phase", [0, 0.02, 0.5, 0.98])
def test_each_interval_has_one_sample_whatever_the_phase_and_jitter(interval, phase):
    jitter, first = random.Random(1).uniform, -START % interval
    seconds = [first + interval * (i + phase + jitter(-0.025, 0.025)) for i in range(100)]
    stages = assembled(line("a", second, x=i) for i, second in enumerate(seconds))
    assert column(stages, "m.x") == list(range(100))
    start = first + interval * (phase > 0.9)
    stamps = [row.second for row in stages.rows]
    assert stamps == pytest.approx([start + interval * i for i in range(100)], abs=0.002)


@pytest.mark.parametrize("pace", [9.97, 10.03])
def test_samples_that_drift_lose_or_gain_a_row_only_once_in_a_turn(pace):
    jitter = random.Random(1).uniform
    stages = assembled(line("a", pace * i + jitter(-0.3, 0.3), x=i) for i in range(1000))
    stamps = [row.second for row in stages.rows]
    assert stamps == sorted(set(stamps))
    assert sum(value % 1 != 0 for value in column(stages, "m.x")) <= 3
    assert all(-10 <= row.values["m.x"] * pace - row.second <= 20 for row in stages.rows)


def test_the_interval_is_that_of_most_samples():
    slow = {f"slow{number}": 1 for number in range(30)}
    records = [line("a", i, fast=i) for i in range(600)]
    records += [line("a", i, **slow) for i in range(0, 600, 10)]
    stages = assembled(records)
    assert [row.second for row in stages.rows] == list(range(0, 600, 10))
    assert stages.rows[1].values["m.fast"] == 14.5


def test_each_entity_has_its_own_interval():
    stages = assembled(
        line(host, pace * i, x=i) for i in range(20) for host, pace in (("a", 1), ("b", 50))
    )
    assert [len(stages.of(host)) for host in "ab"] == [20, 20]


@pytest.mark.parametrize("n_samples", [1, 3])
def test_an_entity_that_sends_only_a_few_samples_gets_its_rows(n_samples):
    assert len(assembled(line("a", 10 * i, x=i) for i in range(n_samples)).rows) == n_samples


def test_a_slow_series_is_carried_for_a_while_and_a_lost_sample_is_not():
    records = [line("a", 10 * i, fast=i % 7, other=1) for i in range(200) if i != 50]
    records += [line("a", 500, other=1), *(line("a", 10 * i, slow=-i) for i in range(0, 61, 6))]
    stages = assembled(records)
    assert column(stages, "m.slow")[:6] == [0, *[None] * 5]
    assert column(stages, "m.slow")[6:] == [
        -min(i - i % 6, 60) if i <= 90 else None for i in range(6, 200)
    ]
    assert column(stages, "m.fast")[49:52] == [0, None, 2]


def test_series_that_come_only_once_do_not_widen_the_other_rows():
    assembler = FileAssembler(FormatSettings("influx"), ColumnSettings())
    assembler.add_messages([line("a", i, steady=i, **{f"once{i}": 1}) for i in range(1000)])
    (rows,) = assembler.finish()
    assert {len(row.values) for row in listed(rows)} == {2}
    assert max(map(len, rows.features)) < 50


def test_in_a_pipe_short_lived_entities_are_let_go_and_displace_no_host():
    assembler, rows = FileAssembler(FormatSettings("influx"), ColumnSettings(), max_entities=3), []
    for i in range(40):
        pods = [line(f"pod-{i}-{n}", 10 * i, x=1) for n in range(5 * (i >= 20))]
        for messages in ([line("a", 10 * i, x=i)], pods, [line("a", 10 * i, y=i)]):
            assembler.add_messages(messages)
            rows += listed(assembler.ready())
    left = [row for batch in assembler.finish() for row in listed(batch)]
    assert len({row.entity for row in left}) == 1 + 3
    assert [len(row.values) for row in rows + left if row.entity == "a"] == [2] * 40


def test_a_slow_counter_that_is_not_marked_is_not_carried():
    records = [line("a", 10 * i, fast=1) for i in range(60)]
    stages = assembled(records + [line("a", 10 * i, sent=i) for i in range(0, 60, 6)])
    assert column(stages, "m.sent")[6:13] == [6, None, None, None, None, None, 12]


def test_a_marked_counter_is_its_rate_across_gaps_and_restarts():
    totals = {0: 100, 10: 150, 21: 205, 40: 300, 50: 20, 60: 70}
    stages = prometheus(
        [(second, {"sent_total": total}) for second, total in totals.items()], interval=10
    )
    assert [(row.second, row.values) for row in stages.rows] == [
        (second, {"sent_total": 5}) for second in (10, 20, 40, 60)
    ]


def test_a_histogram_is_its_rate_of_events_and_their_mean():
    readings = [(0, 0, 0), (10, 20, 5), (20, 20, 5), (30, 30, 15)]
    readings = [(t, {"wait_count": n, "wait_sum": total, "odd_sum": 3}) for t, n, total in readings]
    stages = prometheus(readings, interval=10)
    assert column(stages, "wait_count") == [None, 2, 0, 1]
    assert column(stages, "wait_mean") == [None, 0.25, None, 1]
    assert column(stages, "odd_sum") == [3] * 4


def test_series_beyond_the_limit_are_counted_and_those_that_have_gone_make_room(
    monkeypatch, caplog
):
    monkeypatch.setattr(columns, "MAX_FEATURES", 2)
    stages = Stages(1, 1, interval=1)
    for start in range(0, LONGEST_CARRY + 400, 100):
        stages.send(
            line("a", i, x=1, **{"new" if i else "old": 2}) for i in range(start, start + 100)
        )
        stages.wait(1)
    assert stages.rows[-1].values == {"m.x": 1, "m.new": 2}
    assert stages.counts["over_limit"] >= LONGEST_CARRY
    assert "more than the limit" in caplog.text


def test_two_values_for_one_moment_are_told(caplog):
    assembled(line("a", 10 * i, x=value) for i in range(20) for value in (1, 2))
    assert "two values of m.x" in caplog.text
