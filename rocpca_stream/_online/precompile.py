"""Compiling ahead of the first row, for a service or for the build of an image."""

from typing import Any

from numba.core import event

from rocpca_stream._online import processor, refit  # noqa: F401 (they bring in every kernel)
from rocpca_stream._online.compiled import ENTRY_POINTS


def compile_kernels() -> None:
    """Load every kernel from the cache, or compile it."""
    for dispatcher, signature in ENTRY_POINTS:
        dispatcher.compile(signature)


def is_compiled() -> bool:
    """Load every kernel from the cache, and tell whether that was possible."""
    try:
        with event.install_listener("numba:compile", _Refusal()):
            compile_kernels()
    except _NotCached:
        return False
    return True


class _NotCached(Exception):
    pass


class _Refusal(event.Listener):
    def on_start(self, event: Any) -> None:
        raise _NotCached

    def on_end(self, event: Any) -> None:
        pass
