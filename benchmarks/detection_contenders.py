"""The detector and its peers, each as a function from a stream to its output."""

import inspect
from functools import partial

import numpy as np
from river import anomaly, preprocessing

from benchmarks.detection_protocol import Output
from rocpca_stream import ROCPCADetector

_TAKES_TIMES = "t" in inspect.signature(ROCPCADetector.process_many).parameters


def ours(stream):
    times = {"t": stream.t} if _TAKES_TIMES else {}
    verdicts = ROCPCADetector().process_many(stream.X, **times)
    blame = verdicts.take(stream.peaks(verdicts.score)).contributions
    return Output(verdicts.score, verdicts.anomaly, verdicts.incident, blame)


def of_river(make, stream):
    model, scores = make(), []
    for values in stream.X.tolist():
        row = dict(enumerate(values))
        scores.append(model.score_one(row))
        model.learn_one(row)
    return Output(np.nan_to_num(scores))


PEERS = {
    "HalfSpaceTrees": partial(
        of_river, lambda: preprocessing.MinMaxScaler() | anomaly.HalfSpaceTrees(seed=0)
    ),
}
