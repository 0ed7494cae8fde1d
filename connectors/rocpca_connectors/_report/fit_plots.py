"""The paper's two pictures of a batch fit: the outlyingness plot, and the path over q."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from rocpca_connectors._ingest.rows import Floats
from rocpca_connectors._report import style
from rocpca_connectors._views.thinning import extremes

if TYPE_CHECKING:
    from rocpca_stream.measures import OutlierPath

_SLICES = 1000


def write_fit_plots(
    path: Path,
    outlyingness: Floats,
    outliers: NDArray[np.bool_],
    q_path: "OutlierPath | None" = None,
) -> None:
    """Write the plots side by side, in the format that the suffix of `path` names."""
    with style.house_style():
        fit_figure(outlyingness, outliers, q_path).savefig(path)


def fit_figure(
    outlyingness: Floats, outliers: NDArray[np.bool_], q_path: "OutlierPath | None"
) -> Figure:
    figure = Figure(figsize=(7 if q_path is None else 12, 4), layout="constrained")
    panels = figure.subplots(1, 1 if q_path is None else 2, squeeze=False)[0]
    _draw_outlyingness(panels[0], outlyingness, outliers)
    if q_path is not None:
        _draw_path(panels[1], q_path)
    return figure


def _draw_outlyingness(axes: Axes, outlyingness: Floats, outliers: NDArray[np.bool_]) -> None:
    for chosen, colour, label in (
        (~outliers, style.NORMAL, "kept"),
        (outliers, style.ALARM, "outlying"),
    ):
        if not chosen.any():
            continue
        rows, heights = np.arange(1.0, len(chosen) + 1)[chosen], outlyingness[chosen]
        kept = extremes(rows, heights, _SLICES)
        rows, heights = rows[kept], heights[kept]
        axes.vlines(rows, 0, heights, color=colour, lw=0.6, alpha=0.4)
        axes.plot(
            rows, heights, "o", ms=3.5, mew=0, color=colour, label=f"{chosen.sum():,} {label}"
        )
    axes.set(title="Outlyingness", xlabel="row, counted from 1", ylabel="norm of the row of S")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    style.legend_above(axes)
    axes.grid(axis="y")


def _draw_path(axes: Axes, path: "OutlierPath") -> None:
    order = np.argsort(path.n_outliers)
    variance = path.robust_adjusted_variance[order]
    axes.plot(path.n_outliers[order], variance, "o-", ms=4, color=style.NORMAL)
    axes.set(
        title="Path over q",
        xlabel="q, the bound on outliers",
        ylabel="robust adjusted variance",
    )
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:.7g}%")
    axes.grid()
