"""Turn results, incidents and pages into one HTML file: the console, offline.

It has the pages, a timeline, each incident's causes, and each entity's scores and outlier map.
It reads the JSON Lines that `rocpca score` writes, or copies of the service's topics.
"""

import logging
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from rocpca_connectors._extras import require_extra
from rocpca_stream._settings import setting

EXAMPLES = """
rocpca report results.jsonl incidents.jsonl pages.jsonl -o report.html
rocpca report results.jsonl --only pump-7 --only pump-9
"""

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class ReportSettings:
    results: tuple[str, ...] = setting(
        (),
        "files of results, incident records and page records; - for standard input",
        positional=True,
        metavar="RESULTS",
    )
    output: Path = setting(Path("report.html"), "where to write the page", short="-o")
    only: tuple[str, ...] = setting(
        (), "an entity to report on; all of them when none is given", metavar="ENTITY"
    )


def run(report: ReportSettings) -> None:
    require_extra("report")
    from rocpca_connectors._files.destination import check_destinations, write_whole
    from rocpca_connectors._files.progress import with_progress
    from rocpca_connectors._files.source import open_source
    from rocpca_connectors._files.text import read_lines
    from rocpca_connectors._report.page import Report

    builder, names = Report(), []
    for path in report.results:
        with open_source(path) as source:
            check_destinations(source, {"--output": report.output})
            names.append(Path(source.name).name)
            lines = chain.from_iterable(with_progress(read_lines(source), source))
            builder.add(lines, names[-1] if len(report.results) > 1 else "")
    page = builder.render(", ".join(names), report.only)
    write_whole(report.output, page)
    logger.info("wrote the report to %s", report.output)
