import json
from collections import Counter
from dataclasses import replace

import numpy as np
import orjson
import pytest

from rocpca_connectors._ingest.rows import Rows
from rocpca_connectors._pipeline.pipeline import Pipeline
from rocpca_connectors._pipeline.settings import PipelineSettings
from rocpca_stream import ROCPCADetector
from tests.connectors.pipeline.streams import (
    FEATURES,
    SMALL,
    Rig,
    eventful_stream,
    machine,
    message,
    messages_of,
    numbered,
)


def table_of(rows):
    return np.array([list(row.values()) for row in rows])


def test_an_anomaly_says_where_it_came_from_and_what_is_to_blame():
    rows = machine(130, fault=[129])
    *_, result = Rig().results(messages_of(rows, "pump-7"))
    verdict = ROCPCADetector(**vars(SMALL)).process_many(table_of(rows), FEATURES)[-1]
    culprit = result.pop("contributions")[0]
    assert result == {
        "schema": 1,
        "entity": "pump-7",
        "timestamp": "2023-11-14T22:15:29Z",
        "source": {"topic": "sensors", "partition": 3, "offset": 129, "row": 0},
        "status": "anomaly",
        "score": pytest.approx(verdict.score),
        "threshold": pytest.approx(verdict.threshold),
        "orthogonal_distance": pytest.approx(verdict.orthogonal_distance),
        "score_distance": pytest.approx(verdict.score_distance),
        "incident": None if verdict.incident < 0 else f"sensors:3:{verdict.incident}:0",
        "severity": verdict.severity,
        "model": verdict.model,
    }
    assert culprit == {
        "feature": "heat",
        "share": pytest.approx(verdict.contributions["heat"]),
        "value": rows[-1]["heat"],
        "expected": pytest.approx(70, abs=4),
    }


def test_a_warming_result_and_an_invalid_one_have_every_field():
    warming, invalid = Rig().results(numbered([message({"a": 1}, second=None), message(b"")]))
    assert (warming["status"], warming["score"], warming["timestamp"]) == ("warming", 0.0, None)
    assert (warming["model"], warming["contributions"], warming["entity"]) == (0, [], None)
    assert list(invalid) == [*warming, "error"]
    assert [name for name, value in invalid.items() if value is not None] == [
        "schema", "timestamp", "source", "status", "contributions", "error",
    ]  # fmt: skip


def test_interleaved_entities_get_the_scores_that_each_would_get_alone():
    streams = {name: machine(150, seed) for seed, name in enumerate(["a", "b", None])}
    messages = [message(streams[name][i], name) for i in range(150) for name in streams]
    results = Rig().results(numbered(messages))
    for place, rows in enumerate(streams.values()):
        alone = ROCPCADetector(**vars(SMALL)).process_many(table_of(rows)).score
        assert alone[-1] > 0
        assert [result["score"] for result in results[place::3]] == pytest.approx(alone, rel=1e-9)


def test_an_incident_is_named_by_the_source_of_the_row_that_opened_it():
    rows = machine(200, fault=range(150, 200))
    messages = numbered([message(rows[start : start + 7]) for start in range(0, 200, 7)])
    results = Rig().results(messages, cuts=range(len(messages)))
    inside = [result for result in results[150:] if result["incident"]]
    assert len(inside) > 30
    assert {result["incident"] for result in inside} == {
        "sensors:3:{offset}:{row}".format(**inside[0]["source"])
    }


def test_results_keep_the_order_and_the_keys_of_their_input():
    messages = eventful_stream()
    results = Rig().process(messages)
    sources = [orjson.loads(record)["source"] for record in results.records]
    places = [(source["offset"], source["row"]) for source in sources]
    assert places == sorted(set(places))
    assert {offset for offset, _ in places} == set(range(len(messages)))
    assert results.keys == [messages[offset].key for offset, _ in places]


def test_anomalies_only_drops_records_and_still_counts_them():
    everything = Rig().results(eventful_stream())
    rig = Rig(anomalies_only=True)
    results = rig.process(eventful_stream())
    notable = [each for each in everything if each["status"] in ("anomaly", "invalid")]
    assert list(map(orjson.loads, results.records)) == notable
    assert results.notable == results.records
    assert results.counts == Counter(each["status"] for each in everything)
    assert len(results.counts) == 4
    assert rig.heard.n_rows == len(everything)


def test_an_infinite_value_is_flagged_in_strict_json():
    infinite = json.dumps(machine(1)[0] | {"load": float("inf")}).encode()
    record = Rig().process(numbered([*messages_of(machine(100)), message(infinite)])).records[-1]
    result = json.loads(record, parse_constant=pytest.fail)
    assert result["status"] == "anomaly"
    assert result["contributions"][0]["feature"] == "load"
    assert result["contributions"][0]["value"] is None


def test_a_name_that_looks_like_a_record_stays_a_name():
    name = 'x"},{"schema":1,\n"entity":"y'
    results = Rig().results(numbered([message({"a": 1}, name)] * 2))
    assert [result["entity"] for result in results] == [name, name]


def test_a_row_of_a_file_has_its_line_as_source():
    batch = Rows.from_table(FEATURES, table_of(machine(200, fault=range(150, 200))), range(2, 202))
    records = Pipeline(SMALL, PipelineSettings()).process(batch).records
    last = orjson.loads(records[-1])
    opening = next(
        each for each in map(orjson.loads, records) if each["incident"] == last["incident"]
    )
    assert last["source"] == {"line": 201, "row": 0}
    assert last["incident"] == f"{opening['source']['line']}:0"


def test_an_empty_batch_gives_nothing():
    results = Rig().process([])
    assert (results.records, results.keys, results.counts, results.notable) == ([], [], {}, [])


def test_each_refit_is_told_with_its_time():
    rig = Rig()
    *_, last = rig.results(messages_of(machine(205)))
    assert len(rig.heard.refits) == last["model"] > 1
    assert all(seconds > 0 and not failed for seconds, failed in rig.heard.refits)


def test_a_failed_refit_is_told_and_the_last_model_goes_on(monkeypatch, caplog):
    def fail(*_, **__):
        raise np.linalg.LinAlgError

    rig, messages = Rig(), messages_of(machine(160), "pump")
    before = rig.results(messages[:110])
    monkeypatch.setattr("rocpca_stream._online.refit._fit", fail)
    after = rig.results(messages[110:])
    assert {each["model"] for each in after} == {before[-1]["model"]}
    assert rig.heard.refits[-1][1] is True
    assert "sensors:3: a refit failed for entity 'pump'; its last model stays" in caplog.messages


def test_a_change_of_regime_is_told(caplog):
    rig = Rig(replace(SMALL, regime_rows=80))
    results = rig.results(messages_of(machine(400, fault=range(150, 400)), "pump"))
    assert (rig.incidents[1]["outcome"], results[300]["incident"]) == ("accepted", None)
    assert "regime change: entity 'pump'" in caplog.text
