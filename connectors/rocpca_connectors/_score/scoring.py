"""A file through the pipeline: read, score, write, and keep the state for the next run."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from itertools import chain, islice

from rocpca_connectors._errors import RocpcaError
from rocpca_connectors._files.destination import check_destinations
from rocpca_connectors._files.progress import with_progress
from rocpca_connectors._files.source import Source, open_source
from rocpca_connectors._ingest.rows import Rows
from rocpca_connectors._pipeline.detector import compile_detector
from rocpca_connectors._plan import Plan
from rocpca_connectors._score.destinations import Destinations, leave_as_they_are
from rocpca_connectors._score.runner import Runner
from rocpca_connectors._score.settings import ResultSettings
from rocpca_connectors._score.state import StateFile
from rocpca_connectors._score.stop import Stop
from rocpca_connectors._score.summary import Summary
from rocpca_connectors._score.warm_up import WarmUpWatch


def score_file(
    name: str, read: Callable[[Source], Iterator[Rows]], results: ResultSettings, plan: Plan
) -> None:
    with open_source(name) as source:
        score_rows(read(source), source.name, results, plan, source)


def score_rows(
    batches: Iterator[Rows],
    name: str,
    results: ResultSettings,
    plan: Plan,
    source: Source | None = None,
) -> None:
    """`source` is the file or the pipe that the rows come from, if they do."""
    settings, is_piped = plan.pipeline, source is not None and source.size is None
    summary = Summary(settings.page_severity, has_lines=source is not None)
    warm_up = WarmUpWatch(settings, plan.detector.window_size)
    if results.report:  # it draws the normal rows too
        plan = plan._replace(pipeline=replace(settings, anomalies_only=False))
    pipeline = plan.new_pipeline(warm_up)
    runner = Runner(pipeline, is_live=is_piped)
    with ExitStack() as stack:
        check_destinations(source, results.paths)
        saved = StateFile(results.state, runner, source) if results.state else None
        # A file can be scored again. What a pipe has sent is gone, so keep what was made of it.
        stop = Stop()
        if is_piped and (results.state or results.report or results.pages):
            stack.enter_context(stop.on_signals())
        batches = stop.between(batches)
        if saved:
            batches = saved.new_rows(batches)
        # A file that is refused, or has nothing new, must not cost the results of an earlier run.
        first = list(islice(batches, 1))
        if saved and saved.n_skipped and not first:
            leave_as_they_are(results)
            saved.save()
            return
        compile_detector()
        has_resumed = saved is not None and saved.has_resumed
        destinations = Destinations(results, settings.anomalies_only, has_resumed, stack)
        shown = with_progress(chain(first, batches), source, wanted=not destinations.is_terminal)
        with _telling_what_is_lost(results):
            for rows in stack.enter_context(closing(shown)):
                destinations.write(outcome := runner.process(rows))
                summary.add(outcome)
                if saved:
                    saved.keep_up(len(rows))
            destinations.write(outcome := runner.take_census())
            summary.add(outcome)
    still_open = pipeline.open_incidents()
    summary.tell(still_open)
    warm_up.tell(pipeline.entities, summary.counts)
    with _telling_what_is_lost(results):
        destinations.finish(still_open, name)
    if saved:
        saved.save()


@contextmanager
def _telling_what_is_lost(results: ResultSettings) -> Iterator[None]:
    """A reader that leaves has all it wants, unless the run had other files to write."""
    try:
        yield
    except BrokenPipeError as error:
        if flags := [flag for flag, path in results.paths.items() if path and flag != "--output"]:
            raise RocpcaError(
                f"the reader of {error.filename} has left before the end,"
                f" so {' and '.join(flags)} could not be brought up to date"
            ) from None
        raise
