"""From a series' tags to its entity and its feature's name: `net.bytes_recv{interface=eth0}`."""

import zlib
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

from rocpca_connectors._formats.samples import GAUGE, Series
from rocpca_connectors._pipeline.parsing import checked_name
from rocpca_connectors._pipeline.rows import Features
from rocpca_connectors._pipeline.settings import MAX_NAME_LENGTH

CACHED_SERIES = 100_000
"""How many series a format remembers the names of."""


@lru_cache(CACHED_SERIES)
def gauges(entity: str | None, names: Features) -> Series:
    """Cached, so that the readings of a series share one."""
    return Series(entity, names, GAUGE * len(names))


def as_label(value: Any) -> str:
    if type(value) is float and value.is_integer():
        value = int(value)
    return "" if value is None else str(value).strip()


def entity_name(parts: Iterable[str]) -> str | None:
    return checked_name(",".join(parts), "the entity's name") or None


def feature_names(stems: Iterable[str], labels: Mapping[str, str]) -> tuple[str, ...]:
    pairs = ",".join(f"{tag}={text}" for tag, text in sorted(labels.items()))
    suffix = f"{{{pairs}}}" if pairs else ""
    return tuple(_bounded(stem, suffix) for stem in stems)


def _bounded(stem: str, suffix: str) -> str:
    """A container's labels can fill a page. They are cut, and a checksum keeps them apart."""
    stem = checked_name(stem, "a series' name", MAX_NAME_LENGTH // 2)
    encoded = suffix.encode(errors="backslashreplace")
    if len(encoded) > MAX_NAME_LENGTH // 2:
        start = encoded[: MAX_NAME_LENGTH // 2 - 20].decode(errors="ignore")
        return f"{stem}{start}...{zlib.crc32(encoded):08x}}}"
    return stem + encoded.decode()
