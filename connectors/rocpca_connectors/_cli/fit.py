"""Find a table's principal components, its outlying rows, and the columns to blame.

Fits ROC-PCA once, to the whole file, so the order of the rows does not matter.
A row with a missing or infinite value is skipped, and reported.
"""

from rocpca_connectors._extras import require_extra
from rocpca_connectors._files.settings import FileSettings
from rocpca_connectors._fit.settings import ModelSettings, OutcomeSettings
from rocpca_connectors._formats.settings import FormatSettings
from rocpca_connectors._ingest.columns import ColumnSettings

EXAMPLES = """
rocpca fit readings.csv --ignore label
rocpca fit spectra.csv --n-components 3 --n-outliers 20 --no-scale -o fit.json
rocpca fit spectra.csv --plot fit.png
"""


def run(
    input_: FileSettings,
    columns: ColumnSettings,
    formats: FormatSettings,
    model: ModelSettings,
    output: OutcomeSettings,
) -> None:
    if output.plot:
        require_extra("report")
    from rocpca_connectors._fit.fitting import fit_file

    fit_file(input_, columns, formats, model, output)
