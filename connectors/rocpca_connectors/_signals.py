"""Ctrl-C and SIGTERM as a request to stop cleanly."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def handling_stop_signals(handle: Callable[[int], None]) -> Iterator[None]:
    """Call `handle` with the number of each such signal, until the block ends."""
    former = {
        number: signal.signal(number, lambda received, _: handle(received))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield
    finally:
        for number, handler in former.items():
            signal.signal(number, handler)


@contextmanager
def stop_on_signals() -> Iterator[threading.Event]:
    """The first signal asks for a clean stop. The same one again ends the process at once."""
    stop = threading.Event()

    def ask_to_stop(number: int) -> None:
        signal.signal(number, signal.SIG_DFL)
        stop.set()

    with handling_stop_signals(ask_to_stop):
        yield stop
