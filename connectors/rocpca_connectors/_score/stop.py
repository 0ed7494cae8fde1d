"""The clean end of a pipe that has none of its own."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, suppress

from rocpca_connectors._ingest.rows import Rows
from rocpca_connectors._signals import handling_stop_signals


class Stop:
    """Makes Ctrl-C and SIGTERM the end of the input, once the batch in hand is written."""

    class _WhileReading(BaseException):
        pass

    def __init__(self) -> None:
        self._is_asked = self._is_reading = False

    def on_signals(self) -> AbstractContextManager[None]:
        return handling_stop_signals(self._ask)

    def between(self, batches: Iterator[Rows]) -> Iterator[Rows]:
        with suppress(self._WhileReading):
            self._is_reading = True
            while not self._is_asked and (rows := next(batches, None)):
                self._is_reading = False
                yield rows
                self._is_reading = True
            self._is_reading = False

    def _ask(self, _: int) -> None:
        if self._is_asked:
            raise KeyboardInterrupt
        self._is_asked = True
        if self._is_reading:
            raise self._WhileReading
