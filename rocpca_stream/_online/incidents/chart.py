"""An incident's causes beside what was expected of them. Only this needs matplotlib."""

from typing import TYPE_CHECKING

import numpy as np

from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._wording import visible

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LONGEST_NAME = 60


def draw(
    rows: np.ndarray, times: Floats, traces: dict[str, tuple[Floats, Floats]], first_row: int
) -> "Figure":
    from matplotlib import pyplot

    has_times = bool(len(times) and np.isfinite(times).all() and (np.diff(times) > 0).all())
    places = (1e6 * times).astype("M8[us]") if has_times else rows
    n_charts = max(len(traces), 1)
    figure, charts = pyplot.subplots(
        n_charts, sharex=True, squeeze=False, figsize=(8, 0.6 + 1.6 * n_charts), layout="tight"
    )
    for chart, (name, (values, expected)) in zip(charts[:, 0], traces.items(), strict=False):
        usual = np.abs(values - expected)[rows < first_row]
        reach = usual[np.isfinite(usual)].max(initial=0.0)
        band = expected - reach, expected + reach
        chart.fill_between(places, *band, color="0.85", label="expected")
        chart.plot(places, values, color="tab:red", label="value")
        chart.set_title(visible(name, _LONGEST_NAME), loc="left", parse_math=False)
    if traces:
        charts[0, 0].legend(frameon=False, ncols=2, loc="lower right", bbox_to_anchor=(1, 0.97))
    charts[-1, 0].set_xlabel("time, UTC" if has_times else "row")
    return figure
