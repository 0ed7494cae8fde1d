"""Where a run's results, incident records and page go."""

import logging
from contextlib import ExitStack
from pathlib import Path

from rocpca_connectors._files.destination import open_output, write_whole
from rocpca_connectors._pipeline.incident_record import IncidentRecord
from rocpca_connectors._pipeline.results import Results
from rocpca_connectors._score.output import CsvWriter, JsonWriter
from rocpca_connectors._score.settings import ResultSettings

log = logging.getLogger(__name__)


class Destinations:
    def __init__(
        self, settings: ResultSettings, anomalies_only: bool, has_resumed: bool, stack: ExitStack
    ) -> None:
        self._settings = settings
        self._anomalies_only = anomalies_only
        output = stack.enter_context(open_output(settings.output))
        self.is_terminal = output.isatty()
        self._results = CsvWriter(output) if settings.is_csv else JsonWriter(output)
        self._incidents = self._report = None
        if settings.incidents:
            # An incident may open in one run and close in the next.
            incidents = open_output(settings.incidents, appends=has_resumed)
            self._incidents = JsonWriter(stack.enter_context(incidents))
        if settings.report:
            from rocpca_connectors._report.page import Report  # it needs an extra

            self._report = Report()

    def write(self, results: Results) -> None:
        self._results.write(results.notable if self._anomalies_only else results.records)
        if self._incidents:
            self._incidents.write([record.value for record in results.incidents])
        if self._report:
            self._report.add([*results.records, *(record.value for record in results.incidents)])

    def finish(self, still_open: list[IncidentRecord], source_name: str) -> None:
        if not self._report:
            return
        self._report.add([record.value for record in still_open])
        page = self._report.render(Path(source_name).name)
        write_whole(self._settings.report, page)
        log.info("wrote the report to %s", self._settings.report)


def leave_as_they_are(settings: ResultSettings) -> None:
    """For a run with no new row. The next step of a job may still expect the files."""
    for path in filter(None, (settings.output, settings.incidents)):
        with open_output(path, appends=True):
            pass
