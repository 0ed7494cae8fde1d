"""Programs written against release 0.1.0 keep working.

Each test is a use that the release's manual describes. One changes only with an upgrade step.
"""

import copy
import inspect
import math
import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from river import anomaly, base, compose, datasets, evaluate, metrics, preprocessing
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import RobustScaler

from rocpca_stream import ROCPCA, ROCPCADetector, StateError, Verdict, Verdicts, measures

NAMES = ["load", "amps", "heat"]
MISMATCHED = {"load": 40, "amps": 12, "heat": 60}
VERDICT_FIELDS = {
    "score": float,
    "anomaly": bool,
    "incident": int,
    "warming": bool,
    "threshold": float,
    "orthogonal_distance": float,
    "score_distance": float,
    "model": int,
    "contributions": dict,
    "expected": dict,
}
POSITIONAL_ARGUMENTS = {
    ROCPCADetector: "n_components window_size refit_every false_alarm_rate regime_rows"
    " outlier_type solver seed",
    ROCPCADetector.score_one: "self x",
    ROCPCADetector.explain_one: "self x",
    ROCPCADetector.learn_one: "self x",
    ROCPCADetector.process_one: "self x",
    ROCPCADetector.score_many: "self X features",
    ROCPCADetector.learn_many: "self X features",
    ROCPCADetector.process_many: "self X features",
    ROCPCADetector.from_bytes: "data",
    Verdicts.take: "self rows",
    ROCPCA: "n_components n_outliers",
    ROCPCA.fit: "self X y",
    ROCPCA.transform: "self X",
    ROCPCA.inverse_transform: "self X",
    measures.affinity: "components truth",
    measures.masking: "flagged truth",
    measures.swamping: "flagged truth",
    measures.joint_detection: "flagged truth",
    measures.robust_adjusted_variance: "X components outliers",
    measures.outlier_path: "estimator X n_outliers",
}


@pytest.fixture
def rows():
    rng = np.random.default_rng(0)
    return rng.normal(50, 10, (2000, 1)) * [1, 0.2, 1.5] + rng.normal(size=(2000, 3)) * [1, 0.2, 1]


@pytest.fixture
def detector(rows):
    detector = ROCPCADetector()
    assert detector.learn_many(rows[:1000], features=NAMES) is None
    return detector


def fields_of(verdict):
    return {name: getattr(verdict, name) for name in VERDICT_FIELDS}


def as_dicts(rows):
    return [dict(zip(NAMES, values, strict=True)) for values in rows]


@pytest.mark.parametrize("function", POSITIONAL_ARGUMENTS, ids=lambda f: f.__qualname__)
def test_arguments_keep_their_names_and_places(function):
    names, signature = POSITIONAL_ARGUMENTS[function].split(), inspect.signature(function)
    assert list(signature.bind(*names).arguments) == names
    assert list(signature.bind(**dict.fromkeys(names)).arguments) == names


def test_the_first_399_rows_are_a_warm_up(rows):
    detector = ROCPCADetector()
    assert (detector.model, detector.incident, detector.n_rows) == (None, -1, 0)
    assert detector.score_one(MISMATCHED) == 0.0
    assert detector.explain_one(MISMATCHED) == dict.fromkeys(NAMES, 0.0)
    verdicts = detector.process_many(rows[:400])
    assert verdicts.warming.tolist() == [True] * 399 + [False]
    assert verdicts.model.tolist() == [0] * 399 + [1]
    first = verdicts[0]
    assert (first.score, first.threshold, first.anomaly, first.incident) == (0.0, 1.0, False, -1)


def test_a_broken_relation_is_flagged_and_blamed_row_by_row(rows):
    detector = ROCPCADetector()
    for x in as_dicts(rows[:1000]):
        assert detector.learn_one(x) is None
    score, shares = detector.score_one(MISMATCHED), detector.explain_one(MISMATCHED)
    assert detector.model.threshold < score < 1
    assert sum(shares.values()) == pytest.approx(1)
    verdict = detector.process_one(MISMATCHED)
    assert verdict.anomaly
    assert (verdict.score, verdict.contributions) == (pytest.approx(score), pytest.approx(shares))
    assert verdict.contributions["amps"] > 0.9
    assert round(verdict.expected["amps"]) == 8
    assert detector.n_rows == 1001


def test_a_verdict_is_a_record_of_plain_values(detector):
    verdict = detector.process_one(MISMATCHED)
    assert isinstance(verdict, Verdict)
    assert fields_of(pickle.loads(pickle.dumps(verdict))) == fields_of(verdict)
    assert {name: type(value) for name, value in fields_of(verdict).items()} == VERDICT_FIELDS


def test_a_verdict_is_not_changed_by_the_rows_after_it(detector, rows):
    twin = copy.deepcopy(detector)
    x, block = dict(MISMATCHED), rows[1000:1010].copy()
    late = detector.process_one(x), detector.process_many(block, NAMES)
    early = fields_of(twin.process_one(x)), twin.process_many(block, NAMES).expected
    x.clear()
    block[:] = 0
    detector.learn_many(rows[1010:] * 2, NAMES)
    assert fields_of(late[0]) == early[0]
    np.testing.assert_array_equal(late[1].expected, early[1])


def test_a_fault_in_a_block_is_one_incident(detector, rows):
    rows[1500:1600, 2] += 25
    verdicts = detector.process_many(rows[1000:], features=NAMES)
    assert isinstance(verdicts, Verdicts)
    assert (len(verdicts), verdicts.features) == (1000, tuple(NAMES))
    assert verdicts.anomaly[500:600].all()
    assert 1500 <= verdicts.incident[550] <= 1510
    assert set(verdicts.incident.tolist()) == {-1, verdicts.incident[550]}
    assert verdicts.features[verdicts.contributions[550].argmax()] == "heat"
    assert verdicts.contributions.shape == verdicts.expected.shape == (1000, 3)
    np.testing.assert_array_equal(verdicts.anomaly, verdicts.score > verdicts.threshold)
    flagged = verdicts.take(verdicts.anomaly)
    np.testing.assert_allclose(flagged.contributions, verdicts.contributions[verdicts.anomaly])
    assert [verdict.score for verdict in flagged] == flagged.score.tolist()
    assert verdicts[-1].score == verdicts.take([999]).score[0] == verdicts.score[-1]
    assert len(verdicts.take([])) == 0


def test_frames_arrays_lists_and_dicts_score_alike_and_scoring_changes_nothing(detector, rows):
    block, saved = rows[1000:1020], detector.to_bytes()
    scores = [detector.score_one(x) for x in as_dicts(block)]
    frame = pd.DataFrame(block, columns=NAMES)
    for arguments in ((frame,), (frame[NAMES[::-1]],), (block, NAMES), (block.tolist(), NAMES)):
        np.testing.assert_allclose(detector.score_many(*arguments), scores)
    assert detector.score_one(frame.iloc[0]) == pytest.approx(scores[0])
    assert detector.to_bytes() == saved
    with pytest.raises(ValueError, match="features"):
        detector.process_many(block)


def test_an_array_s_features_are_its_column_numbers(rows):
    detector = ROCPCADetector()
    assert detector.process_many(rows).features == (0, 1, 2) == detector.model.features
    assert detector.score_one(dict(enumerate(MISMATCHED.values()))) > detector.model.threshold


def test_values_may_be_missing_infinite_or_of_any_real_type(detector):
    absent = detector.score_one({"load": 50, "heat": 75})
    for missing in (None, math.nan, pd.NA):
        assert detector.score_one({"load": 50, "amps": missing, "heat": 75}) == absent
    mixed = {"load": np.int32(40), "amps": Decimal(12), "heat": np.float32(60)}
    assert detector.score_one(mixed) == detector.score_one(MISMATCHED)
    assert detector.score_one({"load": True}) == detector.score_one({"load": 1.0})
    verdict = detector.process_one({"load": 50, "amps": math.inf, "heat": 75, "new": 1})
    assert verdict.anomaly
    assert math.isfinite(verdict.score)
    assert math.isnan(verdict.expected["new"])


@pytest.mark.parametrize("method", ["score_one", "explain_one", "learn_one", "process_one"])
def test_text_is_refused_by_name_and_changes_nothing(detector, method):
    saved = detector.to_bytes()
    with pytest.raises(TypeError, match="amps"):
        getattr(detector, method)(MISMATCHED | {"amps": "12"})
    assert detector.to_bytes() == saved


def test_the_model_can_be_looked_into(detector):
    model = detector.model
    assert model.features == tuple(NAMES)
    assert model.components.shape == (model.rank, 3)
    frame = np.hstack([model.components.T, model.complement])
    np.testing.assert_allclose(frame.T @ frame, np.eye(3), atol=1e-9)
    assert 0 < model.threshold < 1
    assert 0 <= model.trimmed_share < 1
    assert 0 <= model.turn <= math.pi / 2
    assert 399 <= model.fitted_at <= detector.n_rows == 1000
    assert detector.n_refits >= 1
    assert (detector.n_failed_refits, detector.n_regime_changes, detector.incident) == (0, 0, -1)


def test_a_lasting_change_becomes_the_new_normal(rows):
    detector = ROCPCADetector(regime_rows=200)
    rows[1000:, 2] += 25
    verdicts = detector.process_many(rows)
    assert verdicts.incident[1100] >= 1000
    assert (detector.n_regime_changes, detector.incident) == (1, -1)
    assert verdicts.anomaly[1500:].mean() < 0.05


@pytest.mark.parametrize(
    "settings",
    [
        {"n_components": 2, "window_size": 20, "refit_every": 7, "regime_rows": 20, "seed": 3},
        {"false_alarm_rate": 0.1, "outlier_type": "element", "solver": "eigen"},
        {"solver": "stiefel"},
        {"solver": "batch"},
    ],
)
def test_every_setting_is_taken_and_kept(rows, settings):
    detector = ROCPCADetector(**settings)
    detector.learn_many(rows[:500])
    assert (detector.model is None, detector.n_failed_refits) == (False, 0)
    assert detector.model.rank == settings.get("n_components", detector.model.rank)
    for twin in (detector.clone(), ROCPCADetector.from_bytes(detector.to_bytes())):
        assert {name: getattr(twin, name) for name in settings} == settings


def test_a_saved_detector_goes_on_as_it_would_have(detector, rows):
    data = detector.to_bytes()
    twins = [ROCPCADetector.from_bytes(data), ROCPCADetector.from_bytes(memoryview(data))]
    twins += [pickle.loads(pickle.dumps(detector)), copy.deepcopy(detector)]
    scores = detector.process_many(rows[1000:], NAMES).score
    for twin in twins:
        np.testing.assert_array_equal(twin.process_many(rows[1000:], NAMES).score, scores)
    narrower = ROCPCADetector.from_bytes(data, window_size=500)
    assert (narrower.window_size, narrower.model.fitted_at) == (500, 1000)
    assert data.startswith(b"ROCPCA-D")
    assert issubclass(StateError, ValueError)
    with pytest.raises(StateError, match="damaged"):
        ROCPCADetector.from_bytes(data[:-1])


def test_a_pickle_takes_feature_names_of_any_kind(rows):
    names, detector = [frozenset("a"), None, Decimal(1)], ROCPCADetector()
    detector.learn_many(rows[:500], names)
    assert pickle.loads(pickle.dumps(detector)).model.features == tuple(names)


@pytest.mark.parametrize(
    "wrap",
    [
        lambda detector: preprocessing.MinMaxScaler() | detector,
        lambda detector: compose.Select(*NAMES) | anomaly.QuantileFilter(detector, q=0.99),
        lambda detector: anomaly.ThresholdFilter(detector, threshold=0.9),
    ],
    ids=["pipeline", "quantile filter", "threshold filter"],
)
def test_it_works_inside_river_s_wrappers(rows, wrap):
    assert isinstance(ROCPCADetector(), base.AnomalyDetector)
    model, scores = wrap(ROCPCADetector()), []
    for x in as_dicts(rows[:900]):
        scores.append(model.score_one(x))
        model.learn_one(x)
    assert model.score_one(MISMATCHED) > np.quantile(scores, 0.99) > 0


def test_river_can_evaluate_it():
    stream = datasets.Shuttle().take(20_000)
    assert evaluate.progressive_val_score(stream, ROCPCADetector(), metrics.ROCAUC()).get() > 0.9


def test_the_batch_estimator_keeps_its_parameters_and_attributes():
    rng = np.random.default_rng(0)
    truth = rng.normal(size=(2, 10))
    X = rng.normal(size=(200, 2)) @ truth + rng.normal(scale=0.1, size=(200, 10))
    X[:10] += 5 * rng.normal(size=10)
    parameters = """n_components n_outliers outlier_type penalty threshold ridge reweight cooling
        solver batch_sizes ordering max_steps tolerance warm_start seed"""
    assert set(parameters.split()) <= ROCPCA().get_params().keys()
    fit = clone(ROCPCA()).fit(pd.DataFrame(X).add_prefix("x"))
    shapes = {
        "components_": (2, 10),
        "complement_": (10, 8),
        "outlying_entries_": (200, 8),
        **dict.fromkeys(["mean_", "feature_names_in_"], (10,)),
        **dict.fromkeys(["outliers_", "outlyingness_"], (200,)),
        **dict.fromkeys(["explained_variance_", "explained_variance_ratio_"], (2,)),
        **dict.fromkeys(["objective_", "threshold_", "n_iter_", "n_features_in_"], ()),
    }
    assert {name: np.shape(getattr(fit, name)) for name in shapes} == shapes
    assert (fit.n_components_, fit.solver_) == (2, "eigen")
    assert (fit.converged_, fit.stop_reason_) == (True, "converged")
    assert round(measures.affinity(fit.components_, truth)) == 100
    assert sorted(np.argsort(-fit.outlyingness_)[:10]) == list(range(10))
    pipeline = make_pipeline(RobustScaler(), ROCPCA(2)).set_output(transform="pandas")
    assert pipeline.fit_transform(X).columns.tolist() == ["rocpca0", "rocpca1"]
