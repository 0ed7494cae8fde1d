"""Format 1. Its rows, counts, settings and open incident carry over, and its model is refitted."""

import math
from typing import Any

import numpy as np

from rocpca_stream._online.inputs import Names
from rocpca_stream._online.settings import DetectorSettings
from rocpca_stream._online.stored import Arrays, as_count, as_finite, require
from rocpca_stream._online.stream import Stream


def from_format_1(header: dict[str, Any], arrays: Arrays, features: Names) -> Stream:
    stream, counts = Stream(DetectorSettings(**header["settings"])), header["counts"]
    # Its rows had no time, and their distances were those of another score.
    old = arrays.shaped("window", -1, 2 + len(features))
    unknown = np.tile([np.nan, 0.0, np.nan], (len(old), 1))
    stream.window.replace(features, np.hstack([old[:, :1], unknown, old[:, 2:]]))
    stream.window.cursor["n_held"] = as_count(counts["n_held"])
    stream.state["n_rows"] = n_rows = as_count(counts["n_rows"])
    for name, saved in (("hold", header["suspicion"]), ("incident", header["incident"])):
        opened_at, n_quiet = as_count(saved["opened_at"] + 1) - 1, as_count(saved["n_quiet"])
        if opened_at >= 0:
            rows = opened_at, math.nan, max(n_rows - 1 - n_quiet, opened_at), math.nan
            stream.state[name] = (opened_at, as_finite(saved["total"]), n_quiet, *rows)
    stream.state["next_refit"] = as_count(counts["next_refit"])
    stream.check()
    require((header["model"] is None) == (counts["n_refits"] == 0), "model")
    if header["model"] is not None:
        stream.refit()
    # The model that is there takes the place of the last one, so it is not counted.
    stream.state["n_refits"] = as_count(counts["n_refits"])
    stream.n_failed_refits += as_count(counts["n_failed_refits"])
    stream.n_regime_changes = as_count(counts["n_regime_changes"])
    return stream
