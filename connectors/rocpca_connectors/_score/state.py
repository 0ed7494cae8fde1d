"""The file that carries the models from one run to the next."""

import hashlib
import logging
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from rocpca_connectors._errors import InputError, SettingError
from rocpca_connectors._files.destination import STANDARD_OUTPUT, write_whole
from rocpca_connectors._files.source import Source
from rocpca_connectors._ingest.order import taken
from rocpca_connectors._ingest.rows import Rows
from rocpca_connectors._score.runner import Runner
from rocpca_connectors._wording import counted
from rocpca_stream import StateError

_ROWS_BETWEEN_SAVES = 10_000
_SECONDS_BETWEEN_SAVES = 10.0
_MOST_TIME_ON_SAVES = 0.1

log = logging.getLogger(__name__)


class StateFile:
    def __init__(self, path: Path, runner: Runner, source: Source | None) -> None:
        refuse_if_reserved(path)
        self._path = path
        self._runner, self._pipeline = runner, runner.pipeline
        self._is_piped = source is not None and source.size is None
        self.has_resumed = resume(path, runner)
        self._is_new_input = runner.pipeline.runs.begin(_digest(source))
        self.n_skipped = self._n_unsaved = 0
        self._saved_at, self._saving_took = time.monotonic(), 0.0

    def new_rows(self, batches: Iterator[Rows]) -> Iterator[Rows]:
        """Leave out what an earlier run has read: a fault that is learned twice looks normal."""
        for rows in batches:
            places = self._pipeline.runs.take_new(rows) if self._is_new_input else []
            self.n_skipped += len(rows) - len(places)
            if places or not len(rows):
                yield only(rows, places)

    def keep_up(self, n_rows: int) -> None:
        """Call it once a batch's results are out. A pipe cannot be read again, so it is saved."""
        self._n_unsaved += n_rows
        started = time.monotonic()
        waited = started - self._saved_at
        is_due = self._n_unsaved >= _ROWS_BETWEEN_SAVES or waited >= _SECONDS_BETWEEN_SAVES
        if is_due and waited * _MOST_TIME_ON_SAVES >= self._saving_took:
            self._pipeline.runs.settle(self._pipeline.names)
            if self._is_piped:
                write_whole(self._path, self._runner.to_bytes())
            self._n_unsaved, self._saved_at = 0, time.monotonic()
            self._saving_took = self._saved_at - started

    def save(self) -> None:
        if self.n_skipped:
            log.warning(
                "skipped %s that an earlier run on %s has read",
                *(counted(self.n_skipped, "row"), self._path),
            )
        self._pipeline.runs.settle(self._pipeline.names)
        write_whole(self._path, self._runner.to_bytes())
        log.info("saved the state in %s", self._path)


def resume(path: Path, runner: Runner) -> bool:
    """Whether there was a state. A path that could not be replaced later is refused at once."""
    if path == STANDARD_OUTPUT or (path.exists() and not path.is_file()):
        raise SettingError(f"--state must name a file, not {path}")
    if not os.access(path.resolve().parent, os.W_OK):
        raise SettingError(f"--state {path} is in a folder that cannot be written")
    try:
        with resuming_from(path):
            runner.load(path.read_bytes())
    except FileNotFoundError:
        log.info("there is no state in %s yet: starting afresh", path)
        return False
    except OSError as error:
        raise InputError(f"cannot read the state in {path}: {error.strerror}") from error
    log.info("resumed from %s", path)
    return True


@contextmanager
def resuming_from(path: Path) -> Iterator[None]:
    try:
        yield
    except StateError as error:
        raise InputError(f"cannot resume from {path}: {error}") from error


@contextmanager
def reserved(path: Path) -> Iterator[None]:
    """For a service, which would write over whatever another command did to its state."""
    import fcntl  # not on Windows, where the other commands may still run

    with _lock_of(path).open("ab") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"a service is running on {path}; stop it first, and it will catch up afterwards"
            ) from None
        yield


def refuse_if_reserved(path: Path) -> None:
    if _lock_of(path).exists():
        with reserved(path):
            pass


def only(rows: Rows, places: list[int]) -> Rows:
    if len(places) == len(rows):
        return rows
    return taken(rows, np.array(places, np.intp), np.cumsum([0, *map(len, rows.features)]))


def _lock_of(path: Path) -> Path:
    target = path.resolve()
    return target.parent / f".{target.name}.lock"


def _digest(source: Source | None) -> str | None:
    if source is None or source.size is None:
        return None
    digest = hashlib.sha256()
    for start in range(0, source.size, 2**20):
        digest.update(os.pread(source.fileno(), 2**20, start))
    return digest.hexdigest()
