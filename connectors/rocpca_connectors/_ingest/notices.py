"""Warnings about the input, which may repeat itself a million times."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager

logger = logging.getLogger(__name__)

_MOST_NOTICES = 100
_PLACE_IN_ARRAY = re.compile(r"\.\d+(?=[.'])")


class Notices:
    """Logs each notice once."""

    def __init__(self) -> None:
        self._given: set[str] = set()

    def __call__(self, notice: str, topic: str | None = None) -> None:
        """Of the notices on one `topic`, only the first is logged. An array is one topic."""
        topic = topic or _PLACE_IN_ARRAY.sub("", notice)
        if topic not in self._given and len(self._given) < _MOST_NOTICES:
            self._given.add(topic)
            logger.warning("%s", notice)


@contextmanager
def quietly() -> Iterator[None]:
    """For a reading that is only a trial."""
    before = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(before)
