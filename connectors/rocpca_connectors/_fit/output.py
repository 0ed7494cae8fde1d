"""A fit as one line of JSON, or as a summary for a person."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import orjson

from rocpca_connectors._fit.model import Fit
from rocpca_connectors._ingest.times import as_datetimes
from rocpca_connectors._wording import counted, numbers_apart, printable

SCHEMA = 1

_MOST_COMPONENTS = 6
_MOST_FEATURES = 20
_MOST_OUTLIERS = 10
_MOST_BLAMED = 3
_SCALED = "Each column was divided by its noise; --no-scale fits them as they are."


def as_json(fit: Fit) -> bytes:
    table, model = fit.table, fit.estimator
    record = {
        "schema": SCHEMA,
        "entity": table.entity,
        "features": table.features,
        "mean": (model.mean_ * fit.scale).tolist(),
        "scale": fit.scale.tolist(),
        "components": model.components_.tolist(),
        "explained_variance_ratio": model.explained_variance_ratio_.tolist(),
        "solver": model.solver_,
        "converged": model.converged_,
        "outliers": _describe_outliers(fit, fit.outliers.tolist()),
        "lines": table.sources[:, 0].tolist(),
        "outlyingness": model.outlyingness_.tolist(),
        "skipped": [skipped._asdict() for skipped in table.skipped],
    }
    return orjson.dumps(record, option=orjson.OPT_NAIVE_UTC | orjson.OPT_UTC_Z)


def as_summary(fit: Fit) -> bytes:
    table, model = fit.table, fit.estimator
    n_rows, n_columns = table.values.shape
    lines = [
        f"{table.entity + ': ' if table.entity else ''}{counted(n_rows, 'row')}, "
        f"{counted(n_columns, 'column')}: {counted(model.n_components_, 'component')}, "
        f"{counted(len(fit.outliers), 'outlying row')}",
        f"The components hold {model.explained_variance_ratio_.sum():.1%} "
        "of the good rows' variance.",
        *([_SCALED] if (fit.scale != 1).any() else []),
        "",
        *_list_components(fit),
        *_list_outliers(fit),
    ]
    return "".join(f"{printable(line)}\n" for line in lines).encode()


def _describe_outliers(fit: Fit, rows: list[int]) -> list[dict[str, Any]]:
    return [
        {"line": line, "row": row, "timestamp": time, "outlyingness": size, "contributions": blame}
        for (line, row), time, size, blame in zip(
            fit.table.sources[rows].tolist(),
            as_datetimes(fit.table.times[rows]),
            fit.estimator.outlyingness_[rows].tolist(),
            fit.contributions(rows),
            strict=True,
        )
    ]


def _list_components(fit: Fit) -> Iterator[str]:
    model, features = fit.estimator, fit.table.features
    components = model.components_[:_MOST_COMPONENTS]
    shares = model.explained_variance_ratio_[:_MOST_COMPONENTS]
    heaviest = np.argsort(-np.abs(components).max(axis=0), kind="stable")[:_MOST_FEATURES]
    yield from _aligned(
        [
            ["component", *(str(number + 1) for number in range(len(components)))],
            ["share of variance", *map("{:.1%}".format, shares)],
            *(
                [printable(features[column]), *map("{:z.3f}".format, components[:, column])]
                for column in sorted(heaviest)
            ),
        ]
    )
    if components.size < model.components_.size or len(heaviest) < len(features):
        yield "These are the leading components and columns; --format json gives them all."


def _list_outliers(fit: Fit) -> Iterator[str]:
    rows = fit.outliers.tolist()
    if not rows:
        return
    outliers = _describe_outliers(fit, rows[:_MOST_OUTLIERS])
    cells = [["line", "outlyingness", "time"]] + [
        [str(one["line"]), f"{one['outlyingness']:.4g}", str(one["timestamp"] or "")]
        for one in outliers
    ]
    has_times = any(time for *_, time in cells[1:])
    blames = ["to blame"] + [
        "; ".join(map(_blame, one["contributions"][:_MOST_BLAMED])) for one in outliers
    ]
    yield ""
    lines = _aligned(cells if has_times else [row[:-1] for row in cells])
    yield from map("  ".join, zip(lines, blames, strict=True))
    if len(rows) > _MOST_OUTLIERS:
        yield f"and {len(rows) - _MOST_OUTLIERS:,} more; --format json gives them all."


def _blame(contribution: dict[str, Any]) -> str:
    value, expected = numbers_apart(contribution["value"], contribution["expected"])
    return f"{contribution['feature']} {value} (expected {expected})"


def _aligned(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for first, *others in rows:
        yield "  ".join([first.ljust(widths[0]), *map(str.rjust, others, widths[1:])])
