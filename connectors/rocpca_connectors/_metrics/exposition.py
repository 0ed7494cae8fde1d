"""The body of /metrics."""

import gzip
from collections.abc import Mapping, Sequence

from prometheus_client import CollectorRegistry
from prometheus_client.exposition import choose_encoder, gzip_accepted


def expose(
    registry: CollectorRegistry, asked: Mapping[str, str], names: Sequence[str]
) -> tuple[bytes, dict[str, str]]:
    """Give the body and headers that a request's headers ask for. No `names` means all series."""
    encode, media_type = choose_encoder(asked.get("accept", ""))
    body = encode(registry.restricted_registry(names) if names else registry)
    if gzip_accepted(asked.get("accept-encoding", "")):
        return gzip.compress(body), {"Content-Type": media_type, "Content-Encoding": "gzip"}
    return body, {"Content-Type": media_type}
