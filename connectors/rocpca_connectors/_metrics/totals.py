"""What the pipelines of a service have done since it started, summed over all partitions."""

from collections.abc import Iterator
from typing import get_args

import numpy as np
from prometheus_client import Histogram, Metric
from prometheus_client.core import CounterMetricFamily, HistogramMetricFamily

from rocpca_connectors._ingest.rows import Cause, Floats
from rocpca_connectors._pipeline.commands import CommandKind
from rocpca_connectors._pipeline.observer import Removal
from rocpca_connectors._pipeline.results import STATUSES
from rocpca_stream._service import Outcome

SCORE_BOUNDS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.99)
REFIT_BOUNDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10)


class ScoreHistogram:
    """Takes scores by the array, where the client's own histogram costs a call for each."""

    def __init__(self) -> None:
        self._counts = np.zeros(len(SCORE_BOUNDS) + 1, dtype=np.int64)
        self._sum = 0.0

    def add(self, scores: Floats) -> None:
        bins = np.searchsorted(SCORE_BOUNDS, scores)
        self._counts += np.bincount(bins, minlength=len(self._counts))
        self._sum += float(scores.sum())

    def family(self) -> Metric:
        bounds = [*map(str, SCORE_BOUNDS), "+Inf"]
        buckets = list(zip(bounds, self._counts.cumsum().tolist(), strict=True))
        meaning = "Scores of the rows that a model judged."
        return HistogramMetricFamily("rocpca_score", meaning, buckets, self._sum)


class Totals:
    """Plain numbers, which the service's lock guards. Every label value is there from the start."""

    def __init__(self) -> None:
        self.rows = dict.fromkeys(STATUSES, 0)
        self.invalid_rows: dict[str, int] = dict.fromkeys(map(str, Cause), 0)
        self.removals: dict[str, int] = dict.fromkeys(get_args(Removal), 0)
        self.refits = {"ok": 0, "failed": 0}
        self.outcomes: dict[str, int] = dict.fromkeys(get_args(Outcome), 0)
        self.commands: dict[str, int] = dict.fromkeys(get_args(CommandKind), 0)
        self.incidents = 0
        self.scores = ScoreHistogram()
        self.refit_seconds = Histogram(
            "rocpca_refit_duration_seconds",
            "Time that a refit took.",
            buckets=REFIT_BOUNDS,
            registry=None,
        )

    def add_scores(self, judged: Floats, n_flagged: int, n_rows: int) -> None:
        self.rows["warming"] += n_rows - len(judged)
        self.rows["anomaly"] += n_flagged
        self.rows["ok"] += len(judged) - n_flagged
        self.scores.add(judged)

    def families(self) -> Iterator[Metric]:
        yield _counts("rows", "Results, by status.", "status", self.rows)
        yield _counts("invalid_rows", "Invalid results, by cause.", "cause", self.invalid_rows)
        yield _counts("refits", "Refits, by outcome.", "outcome", self.refits)
        yield _counts("entity_removals", "Models dropped, by cause.", "cause", self.removals)
        yield CounterMetricFamily("rocpca_incidents", "Incidents opened.", self.incidents)
        yield _counts("incidents_closed", "Incidents closed, by outcome.", "outcome", self.outcomes)
        yield _counts("words", "Operators' commands that reached an entity.", "word", self.commands)
        yield CounterMetricFamily(
            "rocpca_regime_changes",
            "Lasting incidents that were accepted as the new normal.",
            self.outcomes["accepted"],
        )
        yield self.scores.family()
        yield from self.refit_seconds.collect()


def _counts(name: str, meaning: str, label: str, counts: dict[str, int]) -> Metric:
    family = CounterMetricFamily(f"rocpca_{name}", meaning, labels=[label])
    for value, count in counts.items():
        family.add_metric([value], count)
    return family
