import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone, is_outlier_detector
from sklearn.decomposition import PCA
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import RobustScaler
from sklearn.utils.estimator_checks import check_estimator

from rocpca_stream import ROCPCA
from tests.stream.batch.planted import ROWS

SAMPLE = ROWS.draw(0)
FRAME = pd.DataFrame(SAMPLE.rows, columns=list("abcdefgh"), index=range(100, 180))


@pytest.mark.filterwarnings("ignore:Estimator ROCPCA does not inherit")
def test_it_passes_scikit_learns_checks():
    results = check_estimator(ROCPCA(), on_skip=None)
    passed = {result["check_name"] for result in results if result["status"] == "passed"}
    assert passed >= {"check_outliers_train", "check_transformer_general"}
    assert is_outlier_detector(ROCPCA())


def test_without_outliers_it_is_scikit_learns_pca():
    ours, theirs = ROCPCA(3, 0).fit(SAMPLE.rows), PCA(3).fit(SAMPLE.rows)
    for name in ("components_", "mean_", "explained_variance_", "explained_variance_ratio_"):
        assert_allclose(getattr(ours, name), getattr(theirs, name), atol=1e-9)
    scores = ours.transform(SAMPLE.rows)
    assert_allclose(scores, theirs.transform(SAMPLE.rows), atol=1e-9)
    assert_allclose(ours.inverse_transform(scores), theirs.inverse_transform(scores), atol=1e-9)


def test_a_clone_has_the_parameters_and_not_the_fit():
    fit = ROCPCA(2, 16, solver="batch", batch_sizes=[2, 4]).fit(SAMPLE.rows)
    copy = clone(fit)
    assert copy.get_params() == fit.get_params()
    assert repr(copy) == "ROCPCA(n_components=2, n_outliers=16, solver='batch', batch_sizes=[2, 4])"
    assert not hasattr(copy, "components_")
    assert not hasattr(copy, "complement_")


def test_a_grid_search_tunes_it_inside_a_pipeline():
    target = SAMPLE.rows @ SAMPLE.components.sum(axis=0)
    search = GridSearchCV(
        make_pipeline(ROCPCA(), LinearRegression()),
        {"rocpca__n_components": [1, 2]},
        error_score="raise",
    ).fit(FRAME, target)
    assert search.best_params_ == {"rocpca__n_components": 2}
    assert search.score(FRAME, target) > 0.99


def test_it_ends_a_pipeline_that_gives_data_frames():
    pipeline = make_pipeline(RobustScaler(), ROCPCA(2)).set_output(transform="pandas")
    for scores in (clone(pipeline).fit_transform(FRAME), pipeline.fit(FRAME).transform(FRAME)):
        assert list(scores.columns) == ["rocpca0", "rocpca1"]
        assert scores.index.equals(FRAME.index)
    assert pipeline.inverse_transform(scores).shape == FRAME.shape
    assert list(pipeline.get_feature_names_out()) == ["rocpca0", "rocpca1"]


def test_a_data_frame_fits_as_its_values_do_and_its_columns_are_checked():
    fit = ROCPCA(2).fit(FRAME)
    assert_array_equal(fit.transform(FRAME), ROCPCA(2).fit_transform(SAMPLE.rows))
    assert list(fit.feature_names_in_) == list("abcdefgh")
    with pytest.raises(ValueError, match="column 'h' where the fit had 'a'"):
        fit.transform(FRAME.iloc[:, ::-1])
    assert not hasattr(fit.fit(SAMPLE.rows), "feature_names_in_")


def test_a_data_frame_may_mix_numbers_and_booleans():
    mixed = FRAME.assign(a=FRAME.a > 0, b=FRAME.b.round().astype("Int64"))
    assert_array_equal(ROCPCA(2).fit(mixed).mean_, ROCPCA(2).fit(mixed.astype(float)).mean_)


def test_a_pickled_fit_transforms_alike():
    fit = ROCPCA(2).fit(FRAME)
    assert_array_equal(pickle.loads(pickle.dumps(fit)).transform(FRAME), fit.transform(FRAME))


def test_misuse_names_the_cause():
    for method in ("transform", "predict", "score"):
        with pytest.raises(NotFittedError, match="not fitted yet"):
            getattr(ROCPCA(), method)(SAMPLE.rows)
    with pytest.raises(ValueError, match="no parameter 'rank'"):
        ROCPCA().set_params(rank=2)
    fit = ROCPCA(2).fit(SAMPLE.rows)
    with pytest.raises(ValueError, match="3 features, but ROCPCA is expecting 8"):
        fit.transform(np.eye(3))
    with pytest.raises(ValueError, match="3 columns, but the fit has 2 components"):
        fit.inverse_transform(np.eye(3))


def test_a_fit_imports_neither_scikit_learn_nor_pandas():
    program = (
        "import sys; from rocpca_stream import ROCPCA;"
        "X = [[1, 2], [2, 4], [3, 7], [4, 8]]; fit = ROCPCA().fit(X);"
        "fit.transform(X), fit.predict(X), fit.score(X);"
        "print({'sklearn', 'pandas'} & sys.modules.keys())"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "set()\n"
