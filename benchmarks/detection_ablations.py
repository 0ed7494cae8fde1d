"""What ROC-PCA and each other stage earn: the detector with one of them replaced or left out."""

from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from unittest.mock import patch

import numpy as np

from benchmarks import detection_protocol as protocol
from benchmarks import detection_tables as tables
from benchmarks.detection_contenders import ours
from benchmarks.situations import SITUATIONS
from benchmarks.tables import print_table
from rocpca_stream._online.fitting.subspace import fit_subspace
from rocpca_stream._online.prepare.seasons import Season
from rocpca_stream._online.score.memory import Memory

WARM_UP = 399
FAULTY_ROWS = slice(2 * WARM_UP // 5, 3 * WARM_UP // 5)
SITUATION_SEED = 5000


def replacing(name, replacement):
    return partial(patch, f"rocpca_stream._online.{name}", replacement)


def in_a_random_basis(sample, settings, start):
    """Of the same rank, and with the same rows trimmed."""
    fitted, kept = fit_subspace(sample, settings, None)
    basis = np.linalg.qr(np.random.default_rng(0).normal(size=fitted.basis.shape))[0]
    return replace(fitted, basis=basis), kept


def from_a_cold_start(sample, settings, start):
    return fit_subspace(sample, settings, None)


def no_counters(values, times, tally, known):
    return np.zeros(values.shape[1], bool)


def no_season(seasons, history, last):
    return Season.none(len(history.features))


def no_limits(tally, columns):
    columns["stuck_limit"] = columns["silence_limit"] = np.inf


FITS = {
    "ROC-PCA": nullcontext,
    "a random basis": replacing("fitting.subspace.fit_subspace", in_a_random_basis),
    "plain PCA": replacing("fitting.subspace.TRIMMED_SHARE", 0.0),
    "no warm start": replacing("fitting.subspace.fit_subspace", from_a_cold_start),
}
STAGES = {
    "nothing": nullcontext,
    "counters": replacing("fitting.refit.find_counters", no_counters),
    "seasons": replacing("fitting.refit.Seasons.find", no_season),
    "levels and smoothing": replacing("fitting.views.are_dependent", lambda *rows: False),
    "doubt of slow features": replacing("fitting.views._DOUBT", 0.0),
    "shrinkage": replacing("fitting.views._shrinkage", lambda *rows: 0.0),
    "the element view": replacing("fitting.views._CUT_MARGIN", 1e12),
    "the memory of states": replacing("stream.Memory", lambda p, capacity=0: Memory(p, 0)),
    "former regimes and clock changes": replacing("decide.learning.is_explained", lambda *_: False),
    "absences": replacing("score.absence.fit_limits", no_limits),
    "records": replacing("fitting.fitter.least_excess", lambda columns: 1e12),
    "the unrest": replacing("fitting.fitter.UNREST_RATE", 0.0),
    "holds": replacing("decide.thresholds._HOLD_ROWS", 1e12),
    "the valley": replacing("decide.tails._valley", lambda scores: np.inf),
}


def with_faulty_warm_up(stream):
    """In the middle fifth of the warm-up, a quarter of the columns are 6σ higher or lower."""
    rng, X = np.random.default_rng(0), stream.X.copy()
    spread = X[:WARM_UP].std(axis=0)
    moving = rng.permutation(np.flatnonzero(spread))
    columns = moving[: -(-len(moving) // 4)]
    X[FAULTY_ROWS, columns] += 6 * spread[columns] * rng.choice([-1, 1], len(columns))
    return stream._replace(X=X)


def summary(results):
    line = tables.headline(results)
    if "tables" in results:
        line["tables' flags"] = next(tables.by_family({"tables": results["tables"]}))[tables.FLAGS]
    return line


def lines(heading, variants, families, own=None):
    """`own` has the results of the whole detector, if they are known."""
    for label, variant in variants.items():
        with variant():
            results = own if own and variant is nullcontext else protocol.run(ours, families)
        yield {heading: label} | summary(results)


def situations_held(variant):
    with variant():
        made = (make(np.random.default_rng(SITUATION_SEED)) for make in SITUATIONS.values())
        return f"{sum(not situation.complaints() for situation in made)} of {len(SITUATIONS)}"


def print_ablations(families, own):
    faulty = {name: list(map(with_faulty_warm_up, streams)) for name, streams in families.items()}
    print_table("The fit, on the streams as they are", lines("fit", FITS, families, own))
    print_table("The fit, with a fault in a fifth of the warm-up", lines("fit", FITS, faulty))
    print_table(
        "Each stage left out",
        (
            line | {"situations": situations_held(STAGES[line["without"]])}
            for line in lines("without", STAGES, families, own)
        ),
    )
