"""An incident's causes, as a sentence for a person who has just been woken."""

from collections.abc import Mapping, Sequence
from typing import Any

from rocpca_connectors._wording import counted, numbers_apart, visible

MOST_NAMED = 3
_LONGEST_NAME = 80
_RATE_UNITS: dict[object, str] = {"second": "/s", "row": " a row"}
# A cause with less than this part of the leading one's share is most often its echo.
LEAST_NAMED_SHARE = 0.25


def leading(causes: Sequence[Mapping[str, Any]]) -> list[Mapping[str, Any]]:
    """The causes that are worth a person's attention, of those that a record lists."""
    return [c for c in causes if c["share"] >= LEAST_NAMED_SHARE * causes[0]["share"]]


def summarize(causes: Sequence[Mapping[str, Any]]) -> str:
    """`causes` are those of an incident record, the largest share first."""
    named = leading(causes)
    if not named:
        return "The readings are unusual, but no feature stands out"
    clauses = [_clause(cause) for cause in named[:MOST_NAMED]]
    if len(named) > MOST_NAMED:
        clauses.append(f"{counted(len(named) - MOST_NAMED, 'more feature')} moved too")
    return "; ".join(clauses)


def headline(causes: Sequence[Mapping[str, Any]]) -> str:
    """Short and free of numbers, for the label of an alert."""
    named = leading(causes)[:MOST_NAMED]
    return ", ".join(f"{visible(c['feature'], _LONGEST_NAME)} {c['kind']}" for c in named)


def _clause(cause: Mapping[str, Any]) -> str:
    name, kind = visible(cause["feature"], _LONGEST_NAME), cause["kind"]
    if kind == "missing":
        return f"{name} stopped reporting"
    verb = {"high": "rose to", "low": "fell to", "stuck": "was stuck at"}[kind]
    if cause["value"] is None:  # strict JSON has no infinity
        return f"{name} {verb} {'minus ' * (kind == 'low')}infinity"
    unit = _RATE_UNITS.get(cause.get("rate"), "")
    if kind == "stuck" or cause["expected"] is None:
        return f"{name} {verb} {numbers_apart(cause['value'], cause['value'])[0]}{unit}"
    value, expected = numbers_apart(cause["value"], cause["expected"])
    return f"{name} {verb} {value}{unit}, where {expected}{unit} was expected"
