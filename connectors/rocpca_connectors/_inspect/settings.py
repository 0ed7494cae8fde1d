"""What to inspect: a file, a topic or a server, so that none is required."""

from dataclasses import dataclass

from rocpca_connectors._kafka.settings import ClusterSettings


@dataclass(frozen=True, repr=False)
class InspectedTopic(ClusterSettings):
    def __post_init__(self) -> None:
        if self.input_topic:
            super().__post_init__()
