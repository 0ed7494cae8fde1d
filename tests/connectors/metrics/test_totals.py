import re
import time
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from prometheus_client import REGISTRY, Histogram, generate_latest

from rocpca_connectors._metrics.totals import SCORE_BOUNDS, ScoreHistogram
from rocpca_stream._online.settings import DetectorSettings
from tests.connectors.metrics.rig import HEALTHY, WARM_UP, Rig, faulty


@pytest.mark.parametrize("batch_size", [7, 2000])
def test_the_counts_agree_with_the_results(batch_size):
    rows = [*WARM_UP, *faulty(40), b"{", b"", b"{", *HEALTHY[:400], *faulty(40)]
    rig = Rig()
    for first in range(0, len(rows), batch_size):
        rig.send("pump", rows[first : first + batch_size])

    statuses = Counter(result["status"] for result in rig.results)
    scores = [each["score"] for each in rig.results if each["status"] in ("ok", "anomaly")]
    incidents = {result["incident"] for result in rig.results} - {None}
    assert rig.by("status", "rows_total") == statuses
    assert +Counter(rig.by("cause", "invalid_rows_total")) == {"not_json": 2, "empty": 1}
    assert rig.value("incidents_total") == len(incidents) == 2
    assert rig.value("score_count") == len(scores)
    assert rig.value("score_sum") == pytest.approx(sum(scores))
    assert rig.by("entity", "entity_rows_total") == {"pump": len(scores)}
    assert rig.by("entity", "entity_anomalies_total") == {"pump": statuses["anomaly"]}


def test_refits_are_counted_and_timed():
    rig = Rig(DetectorSettings(refit_every=100))
    rig.send("pump", WARM_UP)
    n_refits = rig.by("outcome", "refits_total")["ok"]
    rig.send("pump", HEALTHY[:1])
    assert n_refits == rig.results[-1]["model"] > 1

    rig.metrics.partition_observer("in", 1).refitted(100.0, failed=True)
    assert rig.by("outcome", "refits_total")["failed"] == 1
    assert 100 < rig.value("refit_duration_seconds_sum") < 200


def test_every_family_is_there_from_the_start():
    rig = Rig()
    at_start = [family.name for family in rig.families()]
    assert rig.by("status", "rows_total") == {"warming": 0, "ok": 0, "anomaly": 0, "invalid": 0}

    rig.send("pump", [*WARM_UP, b"", *faulty(40)])
    rig.metrics.set_lag("in", 0, 3)
    assert [family.name for family in rig.families()] == at_start
    assert all(name.startswith("rocpca_") for name in at_start)


def test_two_services_in_one_process_keep_their_own_counts():
    first, second = Rig(), Rig()
    first.send("pump", WARM_UP[:5])
    second.send("pump", WARM_UP[:3])
    assert [rig.by("status", "rows_total")["warming"] for rig in (first, second)] == [5, 3]
    assert b"rocpca" not in generate_latest(REGISTRY)


def test_a_batch_gives_its_time_its_messages_and_its_delay():
    rig = Rig()
    rig.metrics.batch_done(0.25, 10, oldest_timestamp=time.time() - 1000)
    rig.metrics.batch_done(0.25, 10, oldest_timestamp=time.time() + 1000)  # a clock that is ahead
    rig.metrics.batch_done(0.25, 10, oldest_timestamp=None)
    assert rig.value("batch_duration_seconds_sum") == 0.75
    assert rig.value("messages_total") == 30
    assert rig.value("delay_seconds_count") == 2
    assert rig.value("delay_seconds_sum") == pytest.approx(1000, abs=60)


@given(st.lists(st.floats(0, 1) | st.sampled_from(SCORE_BOUNDS)), st.sampled_from([1, 50]))
def test_the_score_histogram_equals_the_clients_own(scores, n_repeats):
    scores = scores * n_repeats
    ours = ScoreHistogram()
    for block in np.array_split(scores, 3):
        ours.add(block)
    theirs = Histogram("rocpca_score", "", buckets=SCORE_BOUNDS, registry=None)
    for score in scores:
        theirs.observe(score)

    (family,) = theirs.collect()
    expected = {(each.name, each.labels.get("le")): each.value for each in family.samples}
    expected.pop(("rocpca_score_created", None), None)
    found = {(each.name, each.labels.get("le")): each.value for each in ours.family().samples}
    assert found == pytest.approx(expected)


def test_the_manual_lists_every_metric():
    page = (Path(__file__).parents[3] / "docs/metrics.md").read_text()
    first_cells = " ".join(re.findall(r"^\| (`rocpca_.*?) \|", page, re.MULTILINE))
    ours = {name for name in Rig().names() if not name.startswith("rocpca_process_")}
    assert set(re.findall(r"rocpca_\w+", first_cells)) == ours
