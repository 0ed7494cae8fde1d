"""The stages behind a source that is no topic: rows to results, and their signals to pages."""

from collections.abc import Callable
from typing import NamedTuple

from rocpca_connectors._ingest.rows import Rows
from rocpca_connectors._paging.pager import PageNews, Pager
from rocpca_connectors._paging.waiting import Note
from rocpca_connectors._pipeline.commands import Command
from rocpca_connectors._pipeline.listeners import News
from rocpca_connectors._pipeline.pipeline import Pipeline
from rocpca_connectors._pipeline.results import Results
from rocpca_connectors._pipeline.signals import Signal


class Outcome(NamedTuple):
    results: Results | None
    news: News
    pages: list[PageNews]


_NO_NEWS = News([], [], [])


class Runner:
    def __init__(
        self, pipeline: Pipeline, is_live: bool, clock: Callable[[], float] = float
    ) -> None:
        """A file may hold one entity after another, so its pages are made at its end.

        Only a service has a `clock`, by which a page opens though no further row has come.
        """
        self.pipeline = pipeline
        self._pager = Pager()
        self._is_live, self._clock = is_live, clock

    def process(self, rows: Rows) -> Outcome:
        results = self.pipeline.process(rows)
        return Outcome(results, results.news, self._page(results.news.signals))

    def apply(self, command: Command) -> Outcome:
        news = self.pipeline.apply(command)
        return Outcome(None, news, self._page(news.signals))

    def idle(self) -> Outcome:
        """No row has come, and a page must not wait for one."""
        return Outcome(None, _NO_NEWS, self._page([]))

    def take_census(self) -> Outcome:
        """Bring the pages up to date with all that is wrong now, and hold none back."""
        pages, signals = self._pager.finish(), self.pipeline.census()
        self._pager.hear(self._note(signals, [signal.incident for signal in signals]))
        return Outcome(None, _NO_NEWS, pages + self._pager.finish())

    def open_pages(self) -> list[PageNews]:
        return self._pager.open_pages()

    def to_bytes(self) -> bytes:
        self.pipeline.runs.pager = self._pager.to_bytes()
        return self.pipeline.to_bytes()

    def load(self, data: bytes) -> None:
        self.pipeline.load(data)
        if self.pipeline.runs.pager:
            self._pager.load(self.pipeline.runs.pager)

    def _page(self, signals: list[Signal]) -> list[PageNews]:
        if self._is_live:
            return self._pager.take(self._note(signals))
        self._pager.hear(self._note(signals))
        return []

    def _note(self, signals: list[Signal], alive: list[str] | None = None) -> Note:
        pipeline, now = self.pipeline, self._clock()
        return Note("", [""], now, pipeline.watermark, True, pipeline.fleet, signals, alive=alive)
