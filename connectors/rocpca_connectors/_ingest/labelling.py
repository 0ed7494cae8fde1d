"""An entity's labels: which fields are such, and what follows from them."""

import re
from collections.abc import Sequence
from functools import lru_cache

from rocpca_connectors._ingest.names import fold, suggests_group
from rocpca_connectors._ingest.roles import Role
from rocpca_connectors._ingest.rows import Labels

LONGEST_LABEL = 256

NAMING_ROLES = (Role.ENTITY, Role.PEERS)

_NEXT_LABEL = re.compile(r",(?=[\w./-]+=)")


def as_label(value: object) -> str:
    if type(value) is float and value.is_integer():
        value = int(value)
    return "" if value is None else str(value).strip()


def is_label(name: str, role: Role | None, is_text: bool) -> bool:
    may_be = is_text and role in (None, Role.TEXT, Role.NOT_CHOSEN)
    return role in NAMING_ROLES or (may_be and suggests_group(name))


@lru_cache(maxsize=2**14)
def labels_of(names: tuple[str, ...], values: tuple[object, ...]) -> Labels:
    pairs = zip(names, map(as_label, values), strict=True)
    return {
        name: text.encode(errors="backslashreplace").decode()
        for name, text in pairs
        if 0 < len(text) <= LONGEST_LABEL
    }


def split_name(name: str) -> tuple[str, dict[str, str]]:
    """Give the stem and the labels of a name such as `net.bytes{interface=eth0}`."""
    stem, _, rest = name.partition("{")
    if not rest.endswith("}"):
        return name, {}
    pairs = (pair.partition("=") for pair in _NEXT_LABEL.split(rest[:-1]))
    return stem, {tag: text for tag, _, text in pairs}


def without_labels(name: str, shared: Labels) -> str:
    """What a series is called on any entity: its name, less the labels that its entity has."""
    if not (shared and name.endswith("}")):
        return name
    stem, labels = split_name(name)
    own = ",".join(f"{tag}={text}" for tag, text in labels.items() if shared.get(tag) != text)
    return f"{stem}{{{own}}}" if own else stem


def group_of(labels: Labels, peers: Sequence[str]) -> str | None:
    """None for an entity that lacks one of the labels, and so has no peers."""
    folded = {fold(name): value for name, value in labels.items()}
    values = [labels.get(name) or folded.get(fold(name)) for name in peers]
    return ",".join(filter(None, values)) if values and all(values) else None
