"""The numbers behind the charts that only results can give: scores, and the outlier map."""

import numpy as np

from rocpca_connectors._pipeline.results import ANOMALY, OK
from rocpca_connectors._report.axis import long_gaps
from rocpca_connectors._report.entities import ReportedEntity
from rocpca_connectors._views.charts import Chart
from rocpca_connectors._views.thinning import extremes, one_per_cell
from rocpca_connectors._wording import visible

_FARTHEST_DISTANCE = 10_000  # one absurd row must not squeeze all the others into a corner


def score_chart(entity: ReportedEntity, n_slices: int) -> Chart:
    """Scores and the threshold. An anomaly comes with the feature most to blame for it."""
    series = entity.series
    scored = np.flatnonzero(np.isin(series.rows["status"], (OK, ANOMALY)))
    kept = scored[extremes(entity.axis.x[scored], series.rows["score"][scored], n_slices)]
    x, rows = entity.axis.x[kept], series.rows[kept]
    blamed, firsts = np.unique(series.blamed_rows, return_index=True)
    leading = dict(zip(blamed.tolist(), series.blame["feature"][firsts].tolist(), strict=True))
    return {
        "kind": "scores",
        "unit": entity.axis.unit,
        "x": x.round(3).tolist(),
        "scores": rows["score"].clip(0, 1).round(3).tolist(),
        "thresholds": rows["threshold"].clip(0, 1).round(3).tolist(),
        "anomalies": {
            str(i): visible(series.words[leading[place]]) if place in leading else ""
            for i, place in enumerate(kept.tolist())
            if rows["status"][i] == ANOMALY
        },
        "breaks": long_gaps(x).tolist(),
        "spans": [span for span in map(entity.span_of, entity.incidents) if span],
    }


def outlier_map(entity: ReportedEntity, n_cells: int) -> Chart:
    """Score distance against orthogonal distance, with one dot for each cell of a square grid."""
    rows = entity.series.rows
    chart: Chart = {"kind": "outliers"}
    for name, status in (("ok", OK), ("anomalies", ANOMALY)):
        chosen = rows[rows["status"] == status]
        distances = [chosen["score_distance"], chosen["orthogonal_distance"]]
        x, y = np.clip(distances, 0, _FARTHEST_DISTANCE)
        kept = one_per_cell(np.arcsinh(x), np.arcsinh(y), n_cells, n_cells)
        chart[name] = np.column_stack([x[kept], y[kept]]).round(2).tolist()
    return chart
