"""The rows between --since and --until, for a backtest or a look."""

import logging
import math
import time
from collections.abc import Callable, Generator

from rocpca_connectors._errors import InputError, SettingError
from rocpca_connectors._formats.settings import FormatSettings
from rocpca_connectors._ingest.columns import ColumnSettings
from rocpca_connectors._ingest.rows import Rows
from rocpca_connectors._prometheus.client import Client
from rocpca_connectors._prometheus.settings import PrometheusSettings
from rocpca_connectors._prometheus.source import PrometheusSource, delay_of
from rocpca_connectors._wording import duration, moment

_USUAL_SECONDS = 86_400.0
_SECONDS_BETWEEN_REPORTS = 10.0
_LATE_START = 0.1

log = logging.getLogger(__name__)


class History:
    def __init__(
        self,
        server: PrometheusSettings,
        formats: FormatSettings,
        columns: ColumnSettings,
        max_entities: float = math.inf,
        wait: Callable[[float], object] = time.sleep,
        start: float | None = None,
    ) -> None:
        """`start` takes the place of --since."""
        if formats.input_format != "prometheus" or formats.schema_registry:
            raise SettingError("--prometheus takes no other --input-format, and no registry")
        now = time.time()
        since, until = server.times(now, columns.zone)
        since = since if start is None else start
        self.until = min(now if until is None else until, now - delay_of(formats))
        self.since = self.until - _USUAL_SECONDS if since is None else since
        if self.since >= self.until:
            raise SettingError(
                f"--since must be before {moment(self.until)} UTC, which is --until, or"
                f" {duration(delay_of(formats))} before now (see --grace)"
            )
        client = Client(server.prometheus or "", server.prometheus_access or {}, wait)
        self.name = client.url
        self._selectors = server.match
        self.source = PrometheusSource(
            client, server.match, formats, columns, self.since, max_entities
        )

    def rows(self) -> Generator[Rows, None, None]:
        """Batches in time order, none of them empty. To find no row is an error."""
        has_rows = yield from self.read()
        if len(rows := self.source.finish()):
            yield rows
        elif not has_rows and self.source.left_out:
            raise InputError(f"nothing in {self.name} can be scored: {self.source.left_out}")
        elif not has_rows:
            raise self._no_match(" or ".join(self._selectors))

    def read(self) -> Generator[Rows, None, bool]:
        """The same, but the last rows stay open in `source`. Gives whether there were any."""
        source, has_rows, told_at = self.source, False, time.monotonic()
        for selector in self._selectors:
            if not source.may_match(selector, self.until):
                raise self._no_match(selector)
        for rows in source.read(self.until):
            if len(rows):
                if not has_rows:
                    self._tell_of_a_late_start(rows.times.item(0))
                has_rows = True
                yield rows
            if time.monotonic() >= told_at + _SECONDS_BETWEEN_REPORTS:
                share = (source.read_until - self.since) / (self.until - self.since)
                log.info("read up to %s UTC (%.0f%%)", moment(source.read_until), 100 * share)
                told_at = time.monotonic()
        return has_rows

    def _tell_of_a_late_start(self, first: float) -> None:
        if first > self.since + _LATE_START * (self.until - self.since):
            log.info("the server has these series only from %s UTC on", moment(first))

    def _no_match(self, selector: str) -> InputError:
        times = f"between {moment(self.since)} and {moment(self.until)} UTC"
        return InputError(f"{self.name} has nothing to score that matches {selector} {times}")
