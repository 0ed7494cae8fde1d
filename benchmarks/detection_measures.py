"""The figures of a detector on one family: each function takes its pairs of stream and output.

Figures count the rows from a stream's `start` on, point by point.
"""

from typing import NamedTuple

import numpy as np
from sklearn.metrics import average_precision_score, roc_auc_score

# A page belongs to an event from this many rows before it to this many after.
ROWS_EARLY, ROWS_LATE = 5, 20
# NAB's standard profile: a window that is found earns up to 1, and one that is missed costs 1.
NAB_FALSE_PAGE_COST = 0.11


class Pages(NamedTuple):
    found: int
    events: int
    false: int

    @property
    def f1(self):
        return 2 * self.found / max(self.found + self.events + self.false, 1)


def runs(mask):
    """The first and last index of each run of true values."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2) - [0, 1]


def events(stream):
    return runs(stream.y[stream.start :]) + stream.start


def page_rows(stream, output):
    """The rows at which an incident opens."""
    changes = np.flatnonzero(np.diff(output.incident, prepend=-1))
    numbers, firsts = np.unique(output.incident[changes], return_index=True)
    rows = changes[firsts[numbers >= 0]]
    return rows[rows >= stream.start]


def missed_and_false(stream, output):
    """The events that got no page, and the pages that belong to no event."""
    spans, rows = events(stream), page_rows(stream, output)
    belongs = (rows >= spans[:, :1] - ROWS_EARLY) & (rows <= spans[:, 1:] + ROWS_LATE)
    return spans[~belongs.any(axis=1)], rows[~belongs.any(axis=0)]


def pages(pairs):
    n_events = sum(len(events(stream)) for stream, _ in pairs)
    n_missed, n_false = np.sum([list(map(len, missed_and_false(*pair))) for pair in pairs], axis=0)
    return Pages(n_events - n_missed, n_events, n_false)


def normal_rows_in_incidents(pairs):
    labels, incident = _pooled(pairs, "incident")
    return np.mean(incident[~labels] >= 0)


def flags(pairs):
    """F1 and the false-alarm rate of the detector's own flags."""
    labels, flagged = _pooled(pairs, "flags")
    return 2 * np.sum(flagged & labels) / (flagged.sum() + labels.sum()), flagged[~labels].mean()


def ranking(pairs):
    """ROC-AUC and average precision, averaged over the files that have an anomaly."""
    counted = [(s.y[s.start :], output.scores[s.start :]) for s, output in pairs]
    figures = [(roc_auc_score(*c), average_precision_score(*c)) for c in counted if c[0].any()]
    return np.mean(figures, axis=0) if figures else np.full(2, np.nan)


def culprits_found(pairs):
    """Of an incident's k culprits, the share among the k most blamed at its highest score."""
    return np.mean(
        [
            np.mean(mask[np.argsort(-shares)[: np.count_nonzero(mask)]] > 0)
            for stream, output in pairs
            for mask, shares in zip(stream.culprits, output.blame, strict=True)
        ]
    )


def nab_score(pairs):
    """NAB's standard profile: 0 for no pages, 100 for one page at the start of each window."""
    n_windows = sum(len(events(stream)) for stream, _ in pairs)
    return 100 * (sum(_nab_points(*pair) for pair in pairs) + n_windows) / (2 * n_windows)


def _nab_points(stream, output):
    windows = runs(stream.y)
    earned, cost = np.full(len(windows), -1.0), 0.0
    for row in page_rows(stream, output):
        latest = np.searchsorted(windows[:, 0], row, side="right") - 1
        if latest < 0:
            cost += NAB_FALSE_PAGE_COST
            continue
        first, last = windows[latest]
        if row <= last:
            position = (row - last - 1) / (last - first + 1)
            earned[latest] = max(earned[latest], _nab_sigmoid(position) / _nab_sigmoid(-1))
        else:
            cost -= NAB_FALSE_PAGE_COST * _nab_sigmoid((row - last) / max(last - first, 1))
    return earned[windows[:, 1] >= stream.start].sum() - cost


def _nab_sigmoid(position):
    """Near 1 at a window's start (-1), 0 at its end (0), and towards -1 after it."""
    return -np.tanh(2.5 * position)


def _pooled(pairs, field):
    labels = np.concatenate([s.y[s.start :] for s, _ in pairs])
    return labels, np.concatenate([getattr(output, field)[s.start :] for s, output in pairs])
