"""A file through the pipeline: read, score, write, and keep the state for the next run."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from itertools import chain, islice

from rocpca_connectors._files.destination import check_destinations
from rocpca_connectors._files.progress import with_progress
from rocpca_connectors._files.source import Source, open_source
from rocpca_connectors._pipeline.detector import compile_detector
from rocpca_connectors._pipeline.pipeline import Pipeline
from rocpca_connectors._pipeline.rows import Rows
from rocpca_connectors._pipeline.settings import PipelineSettings
from rocpca_connectors._score import state
from rocpca_connectors._score.destinations import Destinations
from rocpca_connectors._score.settings import ResultSettings
from rocpca_connectors._score.stop import Stop
from rocpca_connectors._score.summary import Summary
from rocpca_connectors._score.warm_up import WarmUpWatch
from rocpca_stream._online.settings import DetectorSettings


def score_file(
    name: str,
    read: Callable[[Source], Iterator[Rows]],
    results: ResultSettings,
    settings: PipelineSettings,
    detector: DetectorSettings,
) -> None:
    summary, warm_up = Summary(), WarmUpWatch(settings, detector.window_size)
    # The page draws the normal rows too.
    all_for_the_page = replace(settings, anomalies_only=False) if results.report else settings
    pipeline = Pipeline(detector, all_for_the_page, observer=warm_up)
    with open_source(name) as source, ExitStack() as stack:
        check_destinations(source, results.paths)
        if results.state:
            state.resume(pipeline, results.state)
        # A file can be scored again. What a pipe has sent is gone, so keep what was made of it.
        stop = Stop()
        if source.size is None and (results.state or results.report):
            stack.enter_context(stop.on_signals())
        batches = stop.between(read(source))
        # A file that is refused must not cost the user the results of an earlier run.
        first = list(islice(batches, 1))
        compile_detector()
        destinations = Destinations(results, settings.anomalies_only, stack)
        shown = with_progress(chain(first, batches), source, wanted=not destinations.is_terminal)
        for rows in stack.enter_context(closing(shown)):
            scored = pipeline.process(rows)
            destinations.write(scored)
            summary.add(scored)
    still_open = pipeline.open_incidents()
    summary.tell(still_open)
    warm_up.tell(pipeline.entities, summary.counts)
    destinations.finish(still_open, source.name)
    if results.state:
        state.save(pipeline, results.state)
