"""The settings of the metrics and of their server."""

import re
from dataclasses import dataclass

from rocpca_stream._settings import setting

_BASE_URL = re.compile(
    r"https?://(\[[0-9a-fA-F:.]+\]|[\w.-]+)(:[0-9]{1,5})?(/[\w.~%/-]*)?", re.ASCII
)


@dataclass(frozen=True)
class MetricsSettings:
    metrics_port: int = setting(
        9464, "port of the console, /metrics and the probes; 0 takes a free one", metavar="PORT"
    )
    metrics_host: str = setting(
        "127.0.0.1", "address on which that port listens; 0.0.0.0 in a container", metavar="ADDRESS"
    )
    external_url: str | None = setting(
        None, "the console's address as people reach it, for the links in alerts", metavar="URL"
    )
    metrics_entities: int = setting(
        100, "most entities with series of their own; the most anomalous are chosen"
    )
    silent_seconds: float = setting(
        300.0, "time without a row after which an entity counts as silent", metavar="SECONDS"
    )

    def __post_init__(self) -> None:
        if not 0 <= self.metrics_port <= 65535:
            raise ValueError(f"metrics_port must be from 0 to 65535, not {self.metrics_port!r}")
        if self.external_url is not None and not _BASE_URL.fullmatch(self.external_url):
            raise ValueError(
                "external_url must be like https://example.org/rocpca, with no password or query"
            )
        if self.metrics_entities < 0:
            raise ValueError(f"metrics_entities must be 0 or more, not {self.metrics_entities!r}")
        if not self.silent_seconds > 0:
            raise ValueError(f"silent_seconds must be above 0, not {self.silent_seconds!r}")
