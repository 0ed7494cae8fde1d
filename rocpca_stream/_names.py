"""How an option names a feature."""

from collections.abc import Iterable
from fnmatch import fnmatchcase


def fold(name: str) -> str:
    """Give the form in which names are compared: without regard to case or padding."""
    return " ".join(name.split()).casefold()


def is_named(name: str, options: Iterable[str]) -> bool:
    """Say whether one of `options` names this field, or an object that it is nested in."""
    path = fold(name) + "."
    return any(path.startswith(fold(option) + ".") for option in options)


def is_among(name: str, options: Iterable[str]) -> bool:
    """Like `is_named`, but an option may also be a shell pattern such as `errors*`."""
    path = fold(name) + "."
    return any(is_named(name, [one]) or fnmatchcase(path, fold(one) + ".*") for one in options)
