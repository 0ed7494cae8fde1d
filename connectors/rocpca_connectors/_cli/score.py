"""Score each row of a file, and name the features to blame.

Each row is scored by a model of the rows before it, and then learnt. A result
for each row goes to standard output, and a summary to standard error.
"""

from functools import partial

from rocpca_connectors._extras import require_extra
from rocpca_connectors._files.settings import FileSettings
from rocpca_connectors._formats.settings import FormatSettings
from rocpca_connectors._pipeline.settings import ColumnSettings, PipelineSettings
from rocpca_connectors._score.settings import ResultSettings
from rocpca_stream._online.settings import DetectorSettings

EXAMPLES = """
rocpca score readings.csv --ignore label > results.jsonl
rocpca score readings.csv -o results.jsonl --incidents incidents.jsonl --report page.html
rocpca score fleet.csv --entity pump --anomalies-only -o anomalies.csv
rocpca score tuesday.csv.gz --state models.bin
tail -n +1 -f readings.jsonl | rocpca score -
"""


def run(
    input_: FileSettings,
    formats: FormatSettings,
    columns: ColumnSettings,
    output: ResultSettings,
    pipeline: PipelineSettings,
    detector: DetectorSettings,
) -> None:
    if output.report:
        require_extra("report")
    from rocpca_connectors._files.reader import read_rows
    from rocpca_connectors._score.scoring import score_file

    read = partial(read_rows, file=input_, columns=columns, formats=formats)
    score_file(input_.file, read, output, pipeline, detector)
