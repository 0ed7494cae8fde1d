"""An incident's causes, as a sentence for a person who has just been woken."""

import math
from collections.abc import Hashable, Sequence

from rocpca_stream._online.incidents.incident import Cause, Kind
from rocpca_stream._wording import counted, numbers_apart, visible

MOST_NAMED = 3
_LONGEST_NAME = 80
_RATE_UNITS = {"second": "/s", "row": " a row", None: ""}
# A cause with less than this part of the leading one's share is most often its echo.
LEAST_NAMED_SHARE = 0.25


def summarize(causes: Sequence[Cause], n_leading: int) -> str:
    """`n_leading` counts those worth naming, which may be more than are listed."""
    named = _leading(causes)
    if not named:
        return "The readings are unusual, but no feature stands out"
    clauses = [clause(cause) for cause in named]
    if n_leading > len(named) == MOST_NAMED:
        did = "stopped" if all(cause.kind == "missing" for cause in causes) else "moved"
        clauses.append(f"{counted(n_leading - MOST_NAMED, 'more feature')} {did} too")
    return "; ".join(clauses)


def headline(leading: Sequence[tuple[Hashable, Kind]]) -> str:
    """Short and free of numbers, for the label of an alert."""
    return ", ".join(f"{_name(feature)} {kind}" for feature, kind in leading[:MOST_NAMED])


def _leading(causes: Sequence[Cause]) -> list[Cause]:
    return [it for it in causes[:MOST_NAMED] if it.share >= LEAST_NAMED_SHARE * causes[0].share]


def _name(feature: Hashable) -> str:
    return visible(str(feature), _LONGEST_NAME)


def clause(cause: Cause, where: str = "") -> str:
    """`where` is such as " on 40 hosts"."""
    name, unit = _name(cause.feature), _RATE_UNITS[cause.rate]
    if cause.kind == "missing":
        return f"{name} stopped reporting{where}"
    verb = {
        "high": "rose to" if cause.has_moved else "stayed at",
        "low": "fell to" if cause.has_moved else "stayed at",
        "erratic": "became erratic and reached",
        "flat": "hardly moved from",
        "stuck": "was stuck at",
    }[cause.kind]
    if math.isinf(cause.value):
        return f"{name} {verb} {'minus ' * (cause.value < 0)}infinity{where}"
    if cause.kind in ("stuck", "flat") or math.isnan(cause.expected):
        return f"{name} {verb} {numbers_apart(cause.value, cause.value)[0]}{unit}{where}"
    value, expected = numbers_apart(cause.value, cause.expected)
    return f"{name} {verb} {value}{unit}{where}, where {expected}{unit} was expected"
