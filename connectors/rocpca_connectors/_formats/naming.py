"""From a series' tags to its entity and its feature's name: `net.bytes_recv{interface=eth0}`."""

import re
import zlib
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import count
from typing import Any

from rocpca_connectors._formats.labels import RUN, Labels, fingerprint, sort_labels
from rocpca_connectors._formats.samples import COUNTER, GAUGE, LEVEL, Origin, Series
from rocpca_connectors._formats.settings import FormatSettings
from rocpca_connectors._ingest.columns import MAX_FEATURES, MAX_NAME_LENGTH
from rocpca_connectors._ingest.labelling import LONGEST_LABEL, as_label, split_name
from rocpca_connectors._ingest.names import is_among
from rocpca_connectors._ingest.parsing import checked_name
from rocpca_connectors._ingest.rows import Cause, InvalidError

_MOST_LABELS = 64
_RANDOM_UUID = re.compile(r"(?i)[\da-f]{8}-?[\da-f]{4}-?4[\da-f]{3}-?[\da-f]{4}-?[\da-f]{12}")
_NAMESPACES = {"k8s.namespace.name": "k8s.pod.name", "service.namespace": "service.name"}


def as_labels(tags: Iterable[tuple[str, Any]]) -> dict[str, str]:
    return {tag: text for tag, value in tags if (text := as_label(value))}


def entity_name(parts: Iterable[str]) -> str | None:
    return checked_name(",".join(parts), "the entity's name") or None


def is_one_run(entity: str, labels: Mapping[str, str]) -> bool:
    """An SDK makes up a random `service.instance.id` at each start. The service outlives it."""
    return "service.name" in labels and bool(_RANDOM_UUID.fullmatch(entity))


def namespace_of(entity: str, labels: Mapping[str, str]) -> str | None:
    """Give the label of the namespace, if the entity is a pod or a service in one."""
    for namespace, member in _NAMESPACES.items():
        if namespace in labels and labels.get(member) == entity:
            return namespace
    return None


def labelled_series(
    entity: str | None,
    stems: Sequence[str],
    labels: Mapping[str, str],
    *,
    kinds: str = "",
    unnamed: Mapping[str, str],
    variant: Mapping[str, str],
) -> Series:
    """`unnamed` labels last and are in no name. Those of `variant` are known to be of that sort."""
    if len(stems) > MAX_FEATURES:
        error = f"the record has more than the limit of {MAX_FEATURES} fields"
        raise InvalidError(Cause.TOO_MANY_FEATURES, error)
    lasting, run, release, replica = sort_labels(labels)
    variant = {tag: _cut(text, LONGEST_LABEL) for tag, text in {**release, **variant}.items()}
    return Series(
        entity,
        feature_names(stems, lasting),
        kinds or GAUGE * len(stems),
        _as_data({**unnamed, **lasting}),
        Origin(fingerprint(run), _as_data(variant), fingerprint(replica)),
    )


def feature_names(stems: Iterable[str], labels: Mapping[str, str]) -> tuple[str, ...]:
    pairs = ",".join(f"{tag}={text}" for tag, text in sorted(labels.items()))
    suffix = _cut(f"{{{pairs}}}", MAX_NAME_LENGTH // 2, end="}") if pairs else ""
    return tuple(
        checked_name(stem, "a series' name", MAX_NAME_LENGTH // 2) + suffix for stem in stems
    )


def lane_names(name: str, variant: Labels, rivals: Collection[Labels]) -> Iterator[str]:
    """Give the names that a series may take where several would share one, the best first."""
    stem, labels = split_name(name)
    telling = dict(pair for pair in variant if any(pair not in rival for rival in rivals))
    yield feature_names([stem], labels | telling)[0] if telling else name
    tag = RUN + "_" * (RUN in labels)
    for number in count(2):
        yield feature_names([stem], labels | telling | {tag: str(number)})[0]


def told_kind(name: str, settings: FormatSettings) -> str | None:
    """In an option, a name without labels stands for its series with any."""
    for kind, option in ((LEVEL, settings.gauges), (COUNTER, settings.counters)):
        if option and (is_among(name, option) or is_among(name.partition("{")[0], option)):
            return kind
    return None


def _cut(text: str, n_bytes: int, end: str = "") -> str:
    """A container's labels can fill a page. They are cut, and a checksum keeps them apart."""
    encoded = text.encode(errors="backslashreplace")
    if len(encoded) > n_bytes:
        start = encoded[: n_bytes - 20].decode(errors="ignore")
        return f"{start}...{zlib.crc32(encoded):08x}{end}"
    return encoded.decode()


def _as_data(labels: Mapping[str, str]) -> Labels:
    short = (pair for pair in sorted(labels.items()) if max(map(len, pair)) <= LONGEST_LABEL)
    return tuple(
        (checked_name(tag, "a label"), checked_name(text, "a label")) for tag, text in short
    )[:_MOST_LABELS]
