"""The command, run as a process against the broker."""

import signal
import time
from collections import Counter

import orjson
import pytest
from kafka import KafkaProducer
from kafka.net.manager import KafkaConnectionManager

from benchmarks.service_rig import differences, interleaved, readings
from rocpca_stream import ROCPCADetector
from rocpca_stream._online.settings import DetectorSettings
from tests.connectors.kafka.harness import undisturbed


@pytest.mark.parametrize(
    ("flags", "ending"), [((), signal.SIGTERM), (("--exactly-once",), signal.SIGINT)]
)
def test_each_row_of_two_entities_and_a_broken_message_get_one_result(
    cluster, launch, flags, ending
):
    messages = interleaved(["pump", "fan"], 500)
    messages.insert(301, (b"pump", b'{"sensor_0": 1.5, '))
    cluster.create("in")
    cluster.feed("in", messages)
    service = launch(*flags)
    service.until(lambda: cluster.committed() == 1001)

    records = cluster.records("out")
    results = [orjson.loads(record.value) for record in records]
    assert [record.key for record in records] == [key for key, _ in messages]
    assert [result["source"]["offset"] for result in results] == list(range(1001))
    assert differences(results, undisturbed(cluster.records("in"), DetectorSettings())) == []
    assert results[301]["status"] == "invalid"
    assert "JSON" in results[301]["error"]
    for spike in results[899:901]:
        assert spike["status"] == "anomaly"
        assert spike["contributions"][0]["feature"] == "sensor_0"
    counts = Counter(result["status"] for result in results)
    assert set(counts) == {"warming", "ok", "anomaly", "invalid"}
    assert {name: service.metric("rocpca_rows_total", status=name) for name in counts} == counts
    assert service.get("/healthz")[0] == service.get("/readyz")[0] == 200
    assert service.stop(ending) == 0
    (warning,) = (line for line in service.log.splitlines() if "warning" in line)
    assert "in:0: the message at offset 301 is invalid" in warning


def test_each_bad_message_gets_one_invalid_result_and_the_partition_moves_on(cluster, start):
    bad = [b"\xff\xfe{}", b"{", b"", None, {"state": "off"}]
    cluster.create("in")
    cluster.feed("in", [(b"pump", value) for value in [*bad, [{"x": 1}, 7, {"x": 2}]]])
    service = start().answered(6)
    results = cluster.results()
    assert [r["status"] for r in results] == ["invalid"] * 5 + ["warming", "invalid", "warming"]
    causes = {"not_utf8": 1, "not_json": 1, "empty": 2, "no_number": 1, "not_a_row": 1}
    assert {c: service.metric("rocpca_invalid_rows_total", cause=c) for c in causes} == causes


def test_a_frozen_model_gives_the_verdicts_that_it_gave_in_python_across_a_kill(
    cluster, launch, tmp_path
):
    rows, detector = readings(1000), ROCPCADetector()
    for row in rows[:600]:
        detector.learn_one(row)
    detector.frozen = True
    (tmp_path / "model").write_bytes(detector.to_bytes())
    cluster.create("in")
    for end in (200, 400):
        cluster.feed("in", [(b"pump", row) for row in rows[400 + end : 600 + end]])
        service = launch("--model", str(tmp_path / "model"), "--kafka", "group_instance_id=one")
        service.until(lambda end=end: cluster.committed() == end)
        service.stop(signal.SIGKILL)
    wanted = [detector.process_one(row).score for row in rows[600:]]
    assert [each["score"] for each in cluster.results()] == pytest.approx(wanted, rel=1e-9)


def test_a_signal_in_mid_stream_leaves_no_result_uncommitted(cluster, launch):
    cluster.create("in", 2)
    cluster.feed("in", interleaved("abcd", 2000))
    service = launch("--kafka", "max_poll_records=5")
    service.until(cluster.committed)
    assert service.stop() == 0
    assert 0 < len(cluster.results()) == cluster.committed() < 8000


def test_all_four_codecs_are_read(cluster, start):
    cluster.create("in")
    for codec in ("gzip", "snappy", "lz4", "zstd"):
        compressing = {"compression_type": codec, "linger_ms": 1000}
        with KafkaProducer(bootstrap_servers=cluster.address, **compressing) as producer:
            for row in readings(20):
                producer.send("in", orjson.dumps(row), codec.encode())
    start().answered(80)
    outcomes = Counter((result["entity"], result["status"]) for result in cluster.results())
    assert outcomes == {(codec, "warming"): 20 for codec in ("gzip", "snappy", "lz4", "zstd")}


@pytest.mark.apache
def test_only_committed_input_is_read_and_markers_are_no_lag(cluster, start):
    cluster.create("in")
    with KafkaProducer(bootstrap_servers=cluster.address, transactional_id="feed") as producer:
        producer.init_transactions()
        for key in (b"aborted", b"committed", b"aborted"):
            producer.begin_transaction()
            producer.send("in", b'{"x": 1}', key).get()
            (producer.commit_transaction if key == b"committed" else producer.abort_transaction)()
    service = start().answered(6)  # past the last marker, so Kafka's own tools show no lag either
    service.until(lambda: service.metric("rocpca_lag_messages", topic="in", partition="0") == 0)
    assert [result["entity"] for result in cluster.results()] == ["committed"]


def test_results_are_placed_as_any_producer_would_place_their_keys(cluster, start):
    cluster.create("in", 5)
    cluster.feed("in", [(f"machine-{n}".encode() * (1 + n), {"x": n}) for n in range(40)])
    cluster.feed("in", [(None, {"x": n}) for n in range(10)], partition=3)
    start().answered(50)
    places = [[(r.partition, r.key) for r in cluster.records(topic)] for topic in ("in", "out")]
    assert places[0] == places[1]


def test_the_same_key_in_two_topics_has_two_models(cluster, start):
    for topic in ("in", "other"):
        cluster.create(topic)
        cluster.feed(topic, interleaved(["pump"], 450))
    start(input_topic=("in", "other")).answered(900)
    expected = undisturbed(cluster.records("in") + cluster.records("other"))
    assert differences(cluster.results(), expected) == []


def test_anomalies_only_still_counts_and_commits_every_row(cluster, launch):
    cluster.create("in")
    rows = readings(600)
    cluster.feed("in", [(b"pump", rows[at : at + 100]) for at in range(0, 600, 100)])
    service = launch("--anomalies-only")
    service.until(lambda: cluster.committed() == 6)
    results = cluster.results()
    assert {result["status"] for result in results} == {"anomaly"}
    assert {"topic": "in", "partition": 0, "offset": 4, "row": 49} in [r["source"] for r in results]
    assert service.metric("rocpca_rows_total") == 600


def test_an_idle_service_does_not_spin_on_empty_fetches(cluster, start, monkeypatch):
    requests, send = [], KafkaConnectionManager.send

    def counted(*arguments, **named):
        requests.append(arguments)
        return send(*arguments, **named)

    cluster.create("in")
    service = start(kafka={"fetch_max_wait_ms": "100"}).ready()
    service.until(lambda: service.desk.board.snapshot().is_complete)  # its clients connect last
    monkeypatch.setattr(KafkaConnectionManager, "send", counted)
    started = time.monotonic()
    time.sleep(3)
    assert len(requests) / (time.monotonic() - started) < 100


def test_a_new_group_can_start_at_the_end(cluster, start):
    cluster.create("in")
    cluster.feed("in", interleaved(["pump"], 10))
    start(kafka={"auto_offset_reset": "latest"}).ready().stop()
    cluster.feed("in", interleaved(["pump"], 2))
    start(kafka={"auto_offset_reset": "latest"}).answered(12)
    assert [result["source"]["offset"] for result in cluster.results()] == [10, 11]
