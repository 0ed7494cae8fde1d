"""The detector and its peers, each as a function from a stream to its output."""

from functools import partial

import krcf
import numpy as np
from river import anomaly, preprocessing
from scipy.signal import lfilter

from benchmarks.detection_protocol import Output
from rocpca_stream import ROCPCADetector

SMOOTHING_RATE = 0.2


def ours(stream):
    verdicts = ROCPCADetector().process_many(stream.X, t=stream.t)
    blame = verdicts.take(stream.peaks(verdicts.score)).contributions
    return Output(verdicts.score, verdicts.anomaly, verdicts.incident, blame, verdicts.severity)


def static(stream):
    """Ridge Mahalanobis, fitted once on the rows before `start`; it blames by z-score."""
    history = stream.X[: stream.start]
    spread = history.std(axis=0)
    rows = (stream.X - history.mean(axis=0)) / np.where(spread > 0, spread, 1.0)
    covariance = np.cov(rows[: stream.start].T) + 0.02 * np.eye(rows.shape[1])
    scores = np.log1p(np.vecdot(rows @ np.linalg.inv(covariance), rows))
    return Output(scores, blame=rows[stream.peaks(scores)] ** 2)


def above_history(detector, stream):
    """Scores less their 99th percentile before `start`, so that one threshold suits all files."""
    output = detector(stream)
    return output._replace(scores=output.scores - np.quantile(output.scores[: stream.start], 0.99))


def smoothed(detector, stream):
    """Another detector's scores, through our EWMA. Like ours, it leaves shuffled rows alone."""
    output = detector(stream)
    if stream.name.startswith("tables/"):
        return output
    keep = 1 - SMOOTHING_RATE
    scores = lfilter([SMOOTHING_RATE], [1, -keep], output.scores, zi=[keep * output.scores[0]])[0]
    return output._replace(scores=scores)


def random_cut_forest(n_columns, shingle_size=1):
    """With its default 50 trees of 256 points, on one thread."""
    options = {"dimensions": n_columns, "shingle_size": shingle_size, "random_seed": 0}
    return krcf.RandomCutForest(options | {"parallel_execution_enabled": False})


def of_river(make, stream):
    model, scores = make(), []
    for values in stream.X.tolist():
        row = dict(enumerate(values))
        scores.append(model.score_one(row))
        model.learn_one(row)
    return Output(np.nan_to_num(scores))


def of_forest(stream):
    """A single metric is shingled by four rows, as in the forest's entry to NAB."""
    n_columns = stream.X.shape[1]
    plant = partial(random_cut_forest, n_columns, 4 if n_columns == 1 else 1)
    forest, scores = plant(), []
    for row in stream.X.tolist():
        scores.append(forest.score(row))
        try:
            forest.update(row)
        except RuntimeError:  # krcf's "deleting wrong node", after which its trees are unsound
            forest = plant()
    return Output(np.array(scores))


RIVER_PEERS = {
    "HalfSpaceTrees": partial(
        of_river, lambda: preprocessing.MinMaxScaler() | anomaly.HalfSpaceTrees(seed=0)
    ),
    "OneClassSVM": partial(
        of_river, lambda: preprocessing.StandardScaler() | anomaly.OneClassSVM()
    ),
    "LODA": partial(of_river, lambda: preprocessing.StandardScaler() | anomaly.LODA(seed=0)),
}
