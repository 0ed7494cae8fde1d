"""A page's sentence: what is wrong, on how many entities, and what those have in common."""

from typing import NamedTuple

from rocpca_connectors._ingest.names import suggests_entity, words_of
from rocpca_connectors._ingest.rows import Labels
from rocpca_connectors._peers.incident import ID_ENDING
from rocpca_connectors._pipeline.signals import Blamed, Signal
from rocpca_connectors._wording import visible
from rocpca_stream._service import clause, summarize

_PLACES = {"zone", "region", "az", "rack", "site", "datacenter", "dc", "cluster", "namespace"}
_MOST_LABELS, _LONGEST_NAME = 3, 80


class Census(NamedTuple):
    """All the entities that are watched."""

    size: int
    labels: Labels
    """Those that they all have."""


def sentence(
    signals: list[Signal], causes: list[Blamed], labels: Labels, census: Census, has_origin: bool
) -> str:
    """`signals` has each entity's worst, the origin first."""
    origin = signals[0]
    name = visible(origin.entity, _LONGEST_NAME) if origin.entity else ""
    own = summarize([cause.as_cause for cause in origin.causes], n_leading=0)
    if origin.incident.endswith(ID_ENDING):
        own = f"{name} is unlike its peers: {own}"
    elif name:
        own = f"{name}: {own}"
    if len(signals) == 1:
        return own
    total, common = max(census.size, len(signals)), _in_common(labels, census)
    n_with_it = sum(bool(causes) and _has(signal, causes[0]) for signal in signals)
    if n_with_it < max(len(signals) / 2, 2):
        return f"{own}; {len(signals):,} of {total:,} {_noun(origin)} are affected{common}"
    text = clause(causes[0].as_cause, f" on {n_with_it:,} of {total:,} {_noun(origin)}{common}")
    if n_others := len(signals) - n_with_it:
        text += f"; {n_others:,} more began with them"
    return f"{text}; {name} was first" if has_origin else text


def _noun(signal: Signal) -> str:
    """What to call several such entities: by the label that names this one, if it is a word."""
    names = (name for name, value in signal.labels.items() if value == signal.entity)
    words = [word for word in words_of(next(names, "")) if word not in ("id", "name")]
    word = words[-1].removesuffix("name") if words else "entity"
    is_machine = word in ("vm", "service") or suggests_entity(word)
    return f"{word}s" if is_machine and word not in ("entity", "equipment") else "entities"


def _has(signal: Signal, cause: Blamed) -> bool:
    return any((it.feature, it.kind) == (cause.feature, cause.kind) for it in signal.causes)


def _in_common(labels: Labels, census: Census) -> str:
    telling = [
        f"{'in' if _PLACES.intersection(words_of(name)) else 'with'}"
        f" {visible(name, _LONGEST_NAME)} {visible(value, _LONGEST_NAME)}"
        for name, value in labels.items()
        if census.labels.get(name) != value
    ]
    return f", all {' and '.join(sorted(telling)[:_MOST_LABELS])}" if telling else ""
