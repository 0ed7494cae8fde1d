"""The detector beside its peers.

A peer gives scores and no incidents. So it pages when its score passes a threshold, and again only
after some quiet rows. Both numbers are the ones that give it the best page F1 on the tuning files.
"""

from functools import partial
from itertools import product

import numpy as np
import pandas as pd

from benchmarks import detection_measures as measures
from benchmarks import detection_protocol as protocol
from benchmarks import detection_tables as tables
from benchmarks.detection_contenders import (
    RIVER_PEERS,
    above_history,
    of_forest,
    smoothed,
    static,
)
from benchmarks.tables import print_table

QUIET_ROWS = (10, 50, 200)
# The thresholds that are tried leave these shares of all scores above them.
TAIL_SHARES = np.geomspace(0.3, 1e-4, 30)


def with_pages(results, threshold, quiet_rows):
    return {
        name: [(stream, _paged(output, threshold, quiet_rows)) for stream, output in pairs]
        for name, pairs in results.items()
    }


def _paged(output, threshold, quiet_rows):
    high, incident = output.scores > threshold, np.full(len(output.scores), -1)
    rows = np.flatnonzero(high)
    firsts = rows[np.diff(rows, prepend=-np.inf) > quiet_rows]
    lasts = rows[np.diff(rows, append=np.inf) > quiet_rows]
    for first, last in zip(firsts, lasts, strict=True):
        incident[first : last + quiet_rows] = first
    return output._replace(flags=high, incident=incident)


def with_best_pages(results):
    tuning = protocol.take_half({name: results[name] for name in tables.PAGED}, "tuning")
    scores = np.concatenate([o.scores[s.start :] for pairs in tuning.values() for s, o in pairs])

    def page_f1(rule):
        return np.mean([measures.pages(pairs).f1 for pairs in with_pages(tuning, *rule).values()])

    rules = product(np.quantile(scores, 1 - TAIL_SHARES), QUIET_ROWS)
    return with_pages(results, *max(rules, key=page_f1))


def without_gaps(stream):
    """A peer takes no missing value, so it gets the one before."""
    return stream._replace(X=pd.DataFrame(stream.X).ffill().fillna(0.0).to_numpy())


def peers(cache):
    forest = protocol.cached(of_forest, cache / "Random Cut Forest")
    yield "static Mahalanobis", partial(above_history, static)
    yield "static Mahalanobis, smoothed", partial(above_history, partial(smoothed, static))
    yield "Random Cut Forest", forest
    yield "Random Cut Forest, smoothed", partial(smoothed, forest)
    for name, peer in RIVER_PEERS.items():
        yield f"river's {name}", protocol.cached(peer, cache / name)


def print_comparison(families, own, cache):
    results = {"rocpca-stream": own}
    families = {name: list(map(without_gaps, streams)) for name, streams in families.items()}
    results |= {name: with_best_pages(protocol.run(p, families)) for name, p in peers(cache)}
    for half in ("all", "other"):
        lines = (
            {"detector": name} | tables.headline(protocol.take_half(result, half))
            for name, result in results.items()
        )
        print_table(f"Peers, on {half} files", lines)
    for figure in ("incident F1", "AUC / AP"):
        lines = (
            {"detector": name} | {line["family"]: line[figure] for line in tables.by_family(result)}
            for name, result in results.items()
        )
        print_table(f"Peers by family: {figure}", lines)
