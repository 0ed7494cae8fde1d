from itertools import count, islice

import orjson
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import roc_auc_score

from rocpca_connectors._demo import shuttle, summary
from rocpca_stream import ROCPCADetector


@pytest.fixture(scope="module")
def data():
    return shuttle.load_shuttle()


def test_the_recording_has_every_row_in_order_and_no_label(data):
    messages = shuttle.recording(data.rows, end=1e9)
    rows = [row for message in messages for row in orjson.loads(message.value)]
    assert [row.pop("time") for row in rows] == list(range(10**9 - 49_097, 10**9))
    assert rows == data.rows
    assert list(rows[0]) == [f"f{number}" for number in range(1, 10)]


def test_each_fault_of_the_endless_stream_opens_one_incident_on_its_entity(data):
    detectors = {name: ROCPCADetector() for name in shuttle.ENTITIES}
    n_seconds = len(shuttle.ENTITIES) * shuttle.FAULT_PERIOD_SECONDS
    opened = {}
    stream = shuttle.endless_stream(data, now=count(10**9).__next__)
    for second, messages in enumerate(islice(stream, n_seconds)):
        for name, detector in detectors.items():
            own = [message for message in messages if message.key == name.encode()]
            rows = [list(orjson.loads(message.value).values()) for message in own]
            times = [message.timestamp_ms / 1000 for message in own]
            assert times == sorted(set(times))
            for number in set(detector.process_many(rows, t=times).incident) - {-1}:
                opened.setdefault((name, number), second)
    in_faults = [
        name for (name, _), second in opened.items() if name == shuttle.faulty_entity(second)
    ]
    assert in_faults == list(shuttle.ENTITIES)


@given(st.lists(st.tuples(st.integers(0, 5), st.booleans())))
def test_roc_auc_equals_scikit_learns_with_ties_too(pairs):
    scores, labels = zip(*pairs, (2, True), (3, False), strict=True)
    assert summary.roc_auc(scores, labels) == pytest.approx(roc_auc_score(labels, scores))


def test_the_summary_counts_each_share_among_its_own_label():
    is_flagged, is_anomaly = [True, False, True, False, False], [True, True, False, False, False]
    assert list(summary.against_labels([0.9, 0.3, 0.6, 0.1, 0.2], is_flagged, is_anomaly)) == [
        "  ROC-AUC          0.833",
        "  anomalies found  1 of 2 (50.0%)",
        "  false alarms     1 of 3 (33.3%)",
    ]
