"""Inspecting a Prometheus server: the end of the range, read as `score` would."""

from dataclasses import replace
from datetime import UTC, datetime

from rocpca_connectors._errors import InputError
from rocpca_connectors._formats.settings import FormatSettings
from rocpca_connectors._ingest.columns import ColumnSettings
from rocpca_connectors._inspect.findings import Findings, flags_of
from rocpca_connectors._inspect.survey import Survey
from rocpca_connectors._prometheus.history import History
from rocpca_connectors._prometheus.settings import PrometheusSettings
from rocpca_connectors._wording import duration, moment

_SAMPLE_SECONDS = 900.0
_MOST_VALUES = 2_000_000


def inspect_server(
    server: PrometheusSettings, formats: FormatSettings, columns: ColumnSettings
) -> Findings:
    whole = History(server, formats, columns)
    since = datetime.fromtimestamp(max(whole.since, whole.until - _SAMPLE_SECONDS), UTC)
    try:
        survey = _survey(History(replace(server, since=since.isoformat()), formats, columns))
    except InputError:  # the series may have ended before
        survey = Survey()
    if not survey.interval:
        survey = _survey(whole)
    times = [time for times in survey.times.values() for time in (times[0], times[-1])]
    extent = f"{duration(max(times) - min(times))} of {whole.name}, up to {moment(max(times))} UTC"
    flags = [
        *flags_of(replace(server, prometheus=whole.name)),
        *flags_of(formats, but="input_format"),
        *flags_of(columns),
    ]
    return Findings(extent, "", formats, survey, ["rocpca", "score", *flags, "-o", "results.jsonl"])


def _survey(history: History) -> Survey:
    batches, n_values = [], 0
    for rows in history.rows():
        batches.append(rows)
        if (n_values := n_values + len(rows.cells)) > _MOST_VALUES and Survey.of(batches).interval:
            break
    return Survey.of(batches)
