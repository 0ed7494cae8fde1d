"""Score each row of a file or of Prometheus, and name the features to blame.

Each row is scored by a model of the rows before it, and then learnt. A result
for each row goes to standard output, and a summary to standard error.
"""

from functools import partial

from rocpca_connectors._errors import SettingError
from rocpca_connectors._extras import require_extra
from rocpca_connectors._files.settings import OptionalFile
from rocpca_connectors._formats.settings import FormatSettings
from rocpca_connectors._ingest.columns import ColumnSettings
from rocpca_connectors._pipeline.settings import PipelineSettings
from rocpca_connectors._prometheus.settings import PrometheusSettings
from rocpca_connectors._score.settings import ResultSettings
from rocpca_stream._online.settings import DetectorSettings

EXAMPLES = """
rocpca score readings.csv --ignore label > results.jsonl
rocpca score readings.csv -o results.jsonl --incidents incidents.jsonl --report page.html
rocpca score fleet.csv --entity pump --anomalies-only -o anomalies.csv
rocpca score pods.csv --entity pod --peers service --pages pages.jsonl -o results.jsonl
rocpca score tuesday.csv.gz --state models.bin
rocpca score --prometheus http://localhost:9090 --match '{job="node"}' --since 7d -o week.jsonl
tail -n +1 -f readings.jsonl | rocpca score -
"""


def run(
    input_: OptionalFile,
    prometheus: PrometheusSettings,
    formats: FormatSettings,
    columns: ColumnSettings,
    output: ResultSettings,
    pipeline: PipelineSettings,
    detector: DetectorSettings,
) -> None:
    if bool(input_.file) == bool(prometheus.prometheus):
        raise SettingError("give either a FILE or --prometheus URL; see rocpca score --help")
    if output.report:
        require_extra("report")
    from rocpca_connectors._files.reader import read_rows
    from rocpca_connectors._pipeline.first_model import with_settings_of_model
    from rocpca_connectors._plan import Plan
    from rocpca_connectors._score.scoring import score_file, score_rows

    if detector.frozen and not (pipeline.model or output.state):
        raise SettingError("--frozen learns nothing, so it needs --model or --state")
    plan = Plan(formats, columns, pipeline, with_settings_of_model(detector, pipeline))
    if prometheus.prometheus:
        from rocpca_connectors._prometheus.history import History

        history = History(prometheus, formats, columns, pipeline.max_entities)
        score_rows(history.rows(), history.name, output, plan)
        return
    read = partial(
        read_rows, file=input_, columns=columns, formats=formats, max_entities=pipeline.max_entities
    )
    score_file(input_.file, read, output, plan)
