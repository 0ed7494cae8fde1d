"""A progress bar on a terminal, and nothing anywhere else."""

import sys
from collections.abc import Generator, Iterable
from contextlib import redirect_stderr
from typing import TextIO, TypeVar, cast

from rocpca_connectors._files.source import Source

T = TypeVar("T")

_DELAY_SECONDS = 1.0


def with_progress(
    batches: Iterable[T], source: Source | None, wanted: bool = True
) -> Generator[T, None, None]:
    """Pass the batches on, and show how much of `source` they have used up."""
    if not (source and wanted and sys.stderr.isatty()):
        yield from batches
        return
    from tqdm import tqdm
    from tqdm.contrib import DummyTqdmFile

    bar = tqdm(total=source.size, unit="B", unit_scale=True, leave=False, delay=_DELAY_SECONDS)
    # Log lines go above the bar.
    with bar, redirect_stderr(cast(TextIO, DummyTqdmFile(sys.stderr))):
        for batch in batches:
            yield batch
            bar.update(source.bytes_read - bar.n)
