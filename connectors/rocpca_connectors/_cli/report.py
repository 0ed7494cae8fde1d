"""Turn results into one HTML page that works offline.

The page shows each entity's score over time with its incidents, the features to blame, and the
outlier map. It reads the JSON Lines that `rocpca score` writes, or a copy of the output topic.
"""

import logging
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from rocpca_connectors._extras import require_extra
from rocpca_stream._settings import setting

EXAMPLES = """
rocpca report results.jsonl -o report.html
rocpca report results.jsonl --only pump-7 --only pump-9
"""

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class ReportSettings:
    results: str = setting(
        "", "a file of result records, or - for standard input", positional=True, metavar="RESULTS"
    )
    output: Path = setting(Path("report.html"), "where to write the page", short="-o")
    only: tuple[str, ...] = setting(
        (), "an entity to report on; all of them when none is given", metavar="ENTITY"
    )


def run(report: ReportSettings) -> None:
    require_extra("report")
    from rocpca_connectors._files.destination import check_destinations, open_output, write_through
    from rocpca_connectors._files.progress import with_progress
    from rocpca_connectors._files.source import open_source
    from rocpca_connectors._files.text import read_lines
    from rocpca_connectors._report.page import render_report

    with open_source(report.results) as source:
        check_destinations(source, {"--output": report.output})
        lines = chain.from_iterable(with_progress(read_lines(source), source))
        page = render_report(lines, Path(source.name).name, report.only)
    with open_output(report.output) as output:
        write_through(output, page)
    logger.info("wrote the report to %s", report.output)
