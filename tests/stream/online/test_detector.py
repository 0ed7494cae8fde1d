"""The interface: inputs, settings, refits and the view of the model."""

from collections import defaultdict
from datetime import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from rocpca_stream import ROCPCADetector
from rocpca_stream._online.subspace import rocpca as subspace
from rocpca_stream.measures import affinity
from tests.stream.online.streams import WARM_UP, as_dicts, noise, related, run


@pytest.fixture
def trained():
    detector = ROCPCADetector()
    detector.learn_many(pd.DataFrame(related("normal", 500, 3), columns=list("abc")))
    return detector


def test_the_four_hundredth_row_is_the_first_scored():
    verdicts = run(noise("normal", 400, 3))
    assert verdicts.warming.tolist() == [True] * WARM_UP + [False]
    assert not verdicts.score[:WARM_UP].any()
    assert verdicts.score[WARM_UP] > 0


def test_an_untrained_detector_answers():
    detector = ROCPCADetector()
    assert detector.model is None
    assert detector.score_one({"a": 1}) == 0.0
    assert detector.explain_one({"a": 1}) == {"a": 0.0}
    assert detector.score_many(np.ones((2, 3))).tolist() == [0, 0]


def test_empty_input_is_no_error(trained):
    assert len(trained.process_many(np.empty((0, 3)), features="abc")) == 0
    assert len(trained.score_many(np.empty((0, 3)), features="abc")) == 0
    assert trained.process_one({}).score == trained.score_one({}) == 0.0


def test_scoring_only_unknown_features_is_refused_with_both_sets_of_names(trained):
    frame = pd.DataFrame([[1, 2, 3]], columns=list("ABC"))
    for call, given in ((trained.score_many, frame), (trained.score_one, dict(frame.iloc[0]))):
        with pytest.raises(ValueError, match=r"'A', 'B', 'C'.*'a', 'b', 'c'"):
            call(given)
    assert trained.process_many(frame).warming.all()


def test_refits_follow_the_count_of_rows():
    models = run(noise("normal", 3000, 3), refit_every=600).model
    assert (np.flatnonzero(np.diff(models)) + 1).tolist() == [399, 798, 1398, 1998, 2598]


def test_any_kind_of_number_is_a_value(trained):
    wanted = trained.score_one({"a": 1.0, "b": 0.0, "c": 2.0})
    row = {"c": Decimal(2), "b": np.bool_(False), "a": np.float32(1)}
    assert trained.score_one(row) == wanted
    assert trained.score_one(defaultdict(float, row)) == pytest.approx(wanted)
    assert trained.process_one({"a": 10**400, "b": 0, "c": 0}).anomaly


@pytest.mark.parametrize(
    "bad", ["1.5", b"1", [1.0], np.ones(2), object(), 1j, np.complex128(1), np.timedelta64(1)]
)
def test_another_value_is_refused_by_name_and_changes_nothing(trained, bad):
    before, row = trained.to_bytes(), {"a": 1.0, "b": bad, "c": 0.0}
    trained.score_one(row | {"b": 1.0})
    for method in (trained.score_one, trained.learn_one, trained.process_one, trained.explain_one):
        with pytest.raises(TypeError, match="feature 'b'"):
            method(row)
    with pytest.raises(TypeError, match="feature 'b'"):
        trained.process_many(pd.DataFrame([row | {"b": 2.0}, row]))
    assert trained.to_bytes() == before


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, pa.table, pa.record_batch])
def test_any_library_s_frame_is_read_and_its_times_are_no_feature(trained, frame):
    columns = {"c": [1, None], "a": [0.5, 2.0], "b": [True, False]}
    wanted = trained.score_many([[1, 0.5, 1], [np.nan, 2, 0]], features="cab")
    np.testing.assert_array_equal(trained.score_many(frame(columns)), wanted)
    dates = [datetime(2024, 1, 1), datetime(2024, 1, 2)]
    assert trained.process_many(frame(columns | {"when": dates})).features == tuple("cab")
    with pytest.raises(TypeError, match="feature 'when'"):
        trained.learn_many(frame(columns | {"when": dates, "until": dates}))


@pytest.mark.parametrize("share", [0, 0.04, 0.12])
def test_the_trimmed_share_is_that_of_the_outliers(share):
    rows, detector = related("normal", 1600), ROCPCADetector()
    rows[np.random.default_rng(0).random(len(rows)) < share, 0] += 4
    detector.learn_many(rows)
    assert detector.model.trimmed_share == pytest.approx(share, abs=0.025)


def test_an_array_is_refused_where_features_have_names(trained):
    with pytest.raises(ValueError, match="by name, such as 'a'"):
        trained.process_many(np.ones((2, 3)))


@pytest.mark.parametrize(
    ("table", "features", "cause"),
    [
        (np.ones(3), None, "shape"),
        (np.ones((1, 3)), "ab", "3 columns"),
        (np.ones((1, 2)), "aa", "'a' is named more than once"),
    ],
)
def test_a_malformed_table_is_refused(table, features, cause):
    with pytest.raises(ValueError, match=cause):
        ROCPCADetector().process_many(table, features)


@pytest.mark.parametrize(
    "settings",
    [
        {"window_size": 3},
        {"refit_every": 0},
        {"refit_every": 2.5},
        {"n_components": 0},
        {"false_alarm_rate": 0},
        {"outlier_type": "cell"},
        {"solver": "batch", "outlier_type": "element"},
        {"seed": -1},
        {"tolerance": {"a": -1}},
        {"tolerance": {"a": "much"}},
        {"only_rises": ["a"], "only_falls": ["a"]},
    ],
)
def test_a_bad_setting_is_refused_by_name(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        ROCPCADetector(**settings)


def test_the_model_is_a_read_only_view_of_the_planted_subspace():
    rows, detector = related("normal", 2000, 10, rank=3), ROCPCADetector()
    truth = np.linalg.svd(rows / rows.std(axis=0), full_matrices=False).Vh[:3]
    rows[::10] += 3 * noise("normal", 200, 10, seed=9)
    detector.learn_many(rows)
    model = detector.model
    frame = np.hstack([model.components.T, model.complement])
    assert (model.features, model.rank) == (tuple(range(10)), 3)
    assert affinity(model.components, truth) > 97
    np.testing.assert_allclose(frame.T @ frame, np.eye(10), atol=1e-12)
    assert 0 < model.turn < 0.2
    with pytest.raises(ValueError, match="read-only"):
        model.components[0, 0] = 1
    with pytest.raises(AttributeError):
        model.threshold = 0


@pytest.mark.parametrize(
    ("outlier_type", "solver"),
    [("row", "stiefel"), ("row", "batch"), ("element", "auto"), ("element", "stiefel")],
)
@pytest.mark.parametrize("n_components", [None, 2, 50])
def test_each_solver_finds_a_fault_while_features_change(outlier_type, solver, n_components):
    rows = related("normal", 1300, 7)
    rows[:500, 6] = rows[600:, 5] = np.nan
    rows[1200:1250, 0] += 3
    options = {"outlier_type": outlier_type, "solver": solver, "n_components": n_components}
    verdicts = run(rows, window_size=450, regime_rows=60, **options)
    assert verdicts.anomaly[1200:1250].all()
    # The column that falls silent is a fault until that is accepted.
    assert verdicts.anomaly[np.r_[:619, 680:1200]].mean() < 0.03


def test_a_refit_starts_from_the_last_subspace_in_new_units_and_features(monkeypatch):
    fits, solve = [], subspace.solve

    def spy(rows, *arguments, **options):
        fits.append((options["start"], solve(rows, *arguments, **options)))
        return fits[-1][1]

    monkeypatch.setattr(subspace, "solve", spy)
    rows = related("normal", 1700)
    rows[500:, 0] = np.nan
    run(rows, n_components=2, window_size=400, refit_every=200, regime_rows=100)
    start, solution = fits[-1]
    assert [start is None for start, _ in fits] == [True] + [False] * (len(fits) - 1)
    assert start.basis.shape == (7, 2)
    assert affinity(start.basis.T, solution.basis.T) > 99


def test_a_failed_refit_keeps_the_last_good_model(monkeypatch):
    def fail(*arguments, **options):
        raise np.linalg.LinAlgError("no convergence")

    rows, detector = related("normal", 1700), ROCPCADetector()
    rows[900, 0] += 5
    detector.learn_many(rows[:500])
    with monkeypatch.context() as patch:
        patch.setattr(subspace, "solve", fail)
        verdicts = detector.process_many(rows[500:1000])
    assert (detector.n_refits, detector.n_failed_refits, detector.model.fitted_at) == (1, 1, 399)
    assert verdicts.anomaly[400]
    for row in as_dicts(rows[1000:]):
        detector.learn_one(row)
    assert detector.n_refits == 2


def test_the_model_shows_its_centre_scales_and_loadings_in_the_features_units():
    load = np.random.default_rng(0).normal(size=(1000, 1))
    noise = np.random.default_rng(1).normal(0, 0.01, (1000, 3))
    detector = ROCPCADetector()
    detector.learn_many((load + noise) * [10, 2, 0] + [50, -7, 3])
    model = detector.model
    assert model.center == pytest.approx([50, -7, 3], rel=0.03)
    assert model.scale[:2] == pytest.approx([10, 2], rel=0.1)
    assert model.loadings[0] / model.loadings[0, 0] == pytest.approx([1, 0.2, 0], abs=0.01)
