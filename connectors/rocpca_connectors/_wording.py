"""Names, counts, numbers and spans of time, as they are written for a person."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from rocpca_stream._wording import counted as counted
from rocpca_stream._wording import numbers_apart as numbers_apart
from rocpca_stream._wording import printable as printable
from rocpca_stream._wording import visible as visible

_MOST_LISTED = 30
_UNITS = (("d", 86_400), ("h", 3600), ("min", 60), ("s", 1))


def as_option(flag: str, value: str) -> str:
    """Write an option to paste into a shell. In a sentence, the quotes also show where it ends."""
    quoted = "'" + value.replace("'", "'\"'\"'") + "'"
    return f"{flag}{'=' if value.startswith('-') else ' '}{quoted}"


def listed(names: Sequence[str], most: int = _MOST_LISTED) -> str:
    more = len(names) - most
    return ", ".join(names[:most]) + (f" and {more:,} more" if more > 0 else "")


def moment(seconds: float) -> str:
    """In UTC, to the second."""
    return (datetime(1970, 1, 1) + timedelta(seconds=seconds)).isoformat(" ", "seconds")


def duration(seconds: float) -> str:
    for unit, size in _UNITS:
        if seconds >= 2 * size:
            return f"{round(seconds / size, 1):,g} {unit}"
    return f"{seconds:.2g} s"
