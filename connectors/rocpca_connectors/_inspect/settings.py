"""What to inspect: a file or a topic, so that neither is required."""

from dataclasses import dataclass

from rocpca_connectors._files.settings import FileSettings
from rocpca_connectors._kafka.settings import ClusterSettings
from rocpca_stream._settings import setting


@dataclass(frozen=True)
class InspectedFile(FileSettings):
    file: str = setting(
        "",
        "a file that score reads, or - for standard input; or else give --input-topic",
        positional=True,
        optional=True,
        metavar="FILE",
    )


@dataclass(frozen=True, repr=False)
class InspectedTopic(ClusterSettings):
    def __post_init__(self) -> None:
        if self.input_topic:
            super().__post_init__()
