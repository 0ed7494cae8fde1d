"""When a fault began. A smoothed score passes its limit some rows after a faint fault starts."""

import numpy as np
from numpy.typing import NDArray

from rocpca_connectors._pipeline.incidents.causes import causes_of
from rocpca_connectors._pipeline.incidents.incident import Incident, Moment
from rocpca_connectors._pipeline.rows import Floats

_MOST_ROWS_EARLIER = 20


def onset(incident: Incident, after_row: int) -> Moment:
    """The likeliest change point in the leading cause's departures, if that is earlier.

    It is the CUSUM estimate: the rows back to it depart, on the whole, by over half as much as
    the incident's own. A stuck feature's fault began when it took its value.
    """
    started, causes = incident.started, causes_of(incident)
    if not causes or causes[0]["kind"] == "missing":
        return started
    points = incident.evidence.points
    column = incident.evidence.features.index(causes[0]["feature"])
    is_inside = points["row"] >= started.row
    is_stuck = causes[0]["kind"] == "stuck"
    if not is_stuck:
        after_row = max(after_row, started.row - _MOST_ROWS_EARLIER - 1)
    is_near = ~is_inside & (points["row"] > after_row)
    with np.errstate(all="ignore"):
        gaps = np.nan_to_num(points["observed"][:, column] - points["expected"][:, column])
        # One earlier spike must not carry the normal rows after it into the incident.
        gains = np.nan_to_num(gaps[is_near] / gaps[is_inside].mean()).clip(-1, 1) - 0.5
    is_frozen = _since_it_froze(points["observed"][:, column], is_stuck)
    gains = np.where(is_frozen[is_near], 1.0, -np.inf if is_stuck else gains)
    n_rows = np.append(0.0, gains[::-1].cumsum()).round(6).argmax()
    if not n_rows:
        return started
    first = points[is_near][-n_rows]
    return Moment(first["row"].item(), first["time"].item())


def _since_it_froze(values: Floats, is_stuck: bool) -> NDArray[np.bool_]:
    """The last run of one value, if the feature was busy before it.

    A frozen value can drift out of line, and open an incident, before it is known to be stuck.
    """
    places, changes = np.arange(len(values)), np.flatnonzero(values[1:] != values[:-1]) + 1
    first = changes.max(initial=0)
    is_busy = is_stuck or 2 * len(changes) > first > 1
    is_frozen: NDArray[np.bool_] = (places >= first) & is_busy
    return is_frozen
