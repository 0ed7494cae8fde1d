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
from rocpca_stream._online.evidence import extremes
from rocpca_stream._online.study import install
from rocpca_stream._online.subspace.rocpca import fit_subspace
from rocpca_stream._online.tracks import TRUST_TO_OPEN, TRUST_TO_PAGE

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


def never_passing(horizons=slice(None), channels=slice(None), series=slice(-1)):
    """Some of the evidence is left out by putting its extremes out of reach after each refit."""

    def install_without(stream, *fitted):
        install(stream, *fitted)
        stream.book[extremes.USUAL, horizons, channels, series] = np.inf

    return replacing("study.install", install_without)


def full_trust(parameters, ages):
    parameters[[TRUST_TO_OPEN, TRUST_TO_PAGE]] = 1.0


FITS = {
    "ROC-PCA": nullcontext,
    "a random basis": replacing("subspace.rocpca.fit_subspace", in_a_random_basis),
    "plain PCA": replacing("subspace.rocpca.TRIMMED_SHARE", 0.0),
    "no warm start": replacing("subspace.rocpca.fit_subspace", from_a_cold_start),
}
STAGES = {
    "nothing": nullcontext,
    "counters": replacing("series.counters.find_counters", lambda _, known: known & False),
    "seasons": replacing("refit._find_season", lambda stream, *_: stream.model.season),
    "levels and smoothing": replacing("subspace.fitter._are_dependent", lambda *_: False),
    "the valley": replacing("subspace.tails._valley", lambda _: np.inf),
    "residuals": never_passing(channels=slice(extremes.ABOVE, extremes.NOISY)),
    "the joint distance": never_passing(series=-1),
    "scatter": never_passing(channels=slice(extremes.NOISY, extremes.SILENT)),
    "silence": never_passing(channels=extremes.SILENT),
    "the long horizons": never_passing(slice(extremes.SLOW, None), slice(extremes.NOISY)),
    "doubt of the young and the smooth": replacing("refit.set_trust", full_trust),
    "fading": replacing("evidence.extremes.end_epoch", lambda *_: None),
    "quarantine": replacing("refit.rows_to_fit", lambda log, *_: np.arange(len(log))),
    "learning from incidents": replacing("incidents.learning._learn", lambda *_: None),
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
