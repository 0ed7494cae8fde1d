"""A detector goes from Python to the command line and back."""

import json
from pathlib import Path

import pytest

from rocpca_stream import ROCPCADetector
from tests.connectors.cli.samples import NAMES, readings, with_fault, write_csv


def saved(rows, **settings):
    detector = ROCPCADetector(**settings)
    detector.learn_many(rows, NAMES)
    Path("model").write_bytes(detector.to_bytes())
    return detector


def fleet(rows, name="fleet.csv"):
    return write_csv([[pump, *row] for row in rows for pump in ("p", "q")], name, ["pump", *NAMES])


@pytest.mark.parametrize("flags", [[], ["--frozen"]])
def test_each_entity_gets_the_verdicts_of_the_saved_detector(rocpca, flags):
    detector = saved(readings(900, seed=1), false_alarm_rate=0.02, only_falls=["a"])
    detector.frozen = bool(flags)
    wanted = detector.process_many(with_fault(), NAMES)
    records = rocpca("score", fleet(with_fault()), "--entity", "pump", "--model", "model", *flags)
    for own in (records.records[::2], records.records[1::2]):
        assert [each["score"] for each in own] == pytest.approx(wanted.score, rel=1e-9)
        assert [each["status"] == "anomaly" for each in own] == wanted.anomaly.tolist()
        assert [each["severity"] for each in own] == wanted.severity.tolist()
    assert wanted.severity.max() >= 50


def test_an_incident_that_was_open_in_the_model_is_not_the_new_entitys(rocpca):
    assert saved(with_fault()[:630]).incident >= 0
    records = rocpca("score", write_csv(readings(100, seed=1)), "--model", "model").records
    assert {each["incident"] for each in records} == {None}


def test_a_model_that_cannot_serve_is_refused(rocpca):
    def refusal(*flags):
        return rocpca("score", write_csv(readings(9)), "--model", "model", *flags).refusal(3)

    assert "cannot read --model model: No such file" in refusal()
    Path("model").write_text("a,b")
    assert "this is not a saved detector" in refusal()
    saved(readings(50))
    assert "is not fitted yet" in refusal("--frozen")
    unnamed = ROCPCADetector()
    unnamed.learn_many(readings(500))
    Path("model").write_bytes(unnamed.to_bytes())
    assert "not named by text" in refusal()
    assert "needs --model or --state" in rocpca("score", "in.csv", "--frozen").refusal(2)


def test_an_exported_detector_goes_on_as_its_entity_does(rocpca):
    rows, flags = with_fault(), ["--entity", "pump", "--state", "state", "--window-size", 450]
    rocpca("score", fleet(rows[:500]), *flags)
    assert rocpca("export", "state", "--entity", "q", "-o", "model").code == 0
    scores = ROCPCADetector.from_bytes(Path("model").read_bytes()).process_many(rows[500:], NAMES)
    records = rocpca("score", fleet(rows[500:], "later.csv"), *flags).records
    assert [each["score"] for each in records[1::2]] == pytest.approx(scores.score, rel=1e-9)
    assert "has 2 entities" in rocpca("export", "state", "-o", "model").refusal(3)
    assert "no entity 'r'" in rocpca("export", "state", "--entity", "r", "-o", "model").refusal(3)
    assert rocpca("export", "state", "--entity", "q", "-o", "state").code == 2


def test_a_state_file_takes_a_word_with_no_broker(rocpca):
    rows, flags = with_fault(), ["--entity", "pump", "--state", "state"]
    rocpca("score", fleet(rows[:630]), *flags)
    closed = json.loads(rocpca("tell", "normal", "p", "--state", "state").out)
    assert (closed["entity"], closed["outcome"]) == ("p", "marked_normal")
    records = rocpca("score", fleet(rows[630:640], "later.csv"), *flags).records
    assert {each["entity"] for each in records if each["incident"]} == {"q"}
    assert "no entity 'r'" in rocpca("tell", "fault", "r", "--state", "state").refusal(3)


def test_a_state_file_of_an_earlier_release_is_exported_but_not_changed(rocpca):
    data = (Path(__file__).parents[1] / "pipeline/fixtures/format-2.state").read_bytes()
    Path("state").write_bytes(data)
    assert rocpca("export", "state", "--entity", "pump", "-o", "model").code == 0
    assert ROCPCADetector.from_bytes(Path("model").read_bytes()).model is not None
    assert "earlier release" in rocpca("tell", "fault", "pump", "--state", "state").refusal(3)
    assert Path("state").read_bytes() == data
