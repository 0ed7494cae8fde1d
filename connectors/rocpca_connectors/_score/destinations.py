"""Where a run's results, its records of incidents and pages, and its report go."""

import logging
from contextlib import ExitStack
from pathlib import Path

from rocpca_connectors._files.destination import open_output, write_whole
from rocpca_connectors._pipeline.incident_record import IncidentRecord
from rocpca_connectors._score.output import CsvWriter, JsonWriter
from rocpca_connectors._score.runner import Outcome
from rocpca_connectors._score.settings import ResultSettings

log = logging.getLogger(__name__)


class RecordFiles:
    """An incident or a page may open in one run and close in the next, which then appends."""

    def __init__(
        self, incidents: Path | None, pages: Path | None, appends: bool, stack: ExitStack
    ) -> None:
        self._incidents, self._pages = (
            JsonWriter(stack.enter_context(open_output(path, appends=appends))) if path else None
            for path in (incidents, pages)
        )

    def write(self, outcome: Outcome) -> None:
        if self._incidents and outcome.news.records:
            self._incidents.write([record.value for record in outcome.news.records])
        if self._pages and outcome.pages:
            self._pages.write([page.value for page in outcome.pages if page.is_record])


class Destinations:
    def __init__(
        self, settings: ResultSettings, anomalies_only: bool, has_resumed: bool, stack: ExitStack
    ) -> None:
        self._settings = settings
        self._anomalies_only = anomalies_only
        output = stack.enter_context(open_output(settings.output))
        self.is_terminal = output.isatty()
        self._results = CsvWriter(output) if settings.is_csv else JsonWriter(output)
        self._records = RecordFiles(settings.incidents, settings.pages, has_resumed, stack)
        self._report = None
        if settings.report:
            from rocpca_connectors._report.page import Report  # it needs an extra

            self._report = Report()

    def write(self, outcome: Outcome) -> None:
        if results := outcome.results:
            self._results.write(results.notable if self._anomalies_only else results.records)
        self._records.write(outcome)
        if self._report:
            records = [record.value for record in outcome.news.records]
            records += (page.value for page in outcome.pages if page.is_record)
            self._report.add([*(results.records if results else ()), *records])

    def finish(self, still_open: list[IncidentRecord], source_name: str) -> None:
        if not self._report:
            return
        self._report.add([record.value for record in still_open])
        page = self._report.render(Path(source_name).name)
        write_whole(self._settings.report, page)
        log.info("wrote the report to %s", self._settings.report)


def leave_as_they_are(settings: ResultSettings) -> None:
    """For a run with no new row. The next step of a job may still expect the files."""
    for path in filter(None, (settings.output, settings.incidents, settings.pages)):
        with open_output(path, appends=True):
            pass
