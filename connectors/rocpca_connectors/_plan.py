"""All the settings that decide what is made of an input, and the stages that follow from them."""

from functools import partial
from typing import NamedTuple

from rocpca_connectors._formats.renaming import stored_names
from rocpca_connectors._formats.settings import FormatSettings
from rocpca_connectors._ingest.columns import ColumnSettings
from rocpca_connectors._ingest.rows import Partition
from rocpca_connectors._pipeline.observer import Observer
from rocpca_connectors._pipeline.pipeline import Pipeline
from rocpca_connectors._pipeline.settings import PipelineSettings
from rocpca_stream._online.settings import DetectorSettings


class Plan(NamedTuple):
    formats: FormatSettings
    columns: ColumnSettings
    pipeline: PipelineSettings
    detector: DetectorSettings

    def new_pipeline(self, observer: Observer, partition: Partition | None = None) -> Pipeline:
        renamer, peers = partial(stored_names, self.formats, self.columns), self.columns.peers
        return Pipeline(self.detector, self.pipeline, partition, observer, renamer, peers)
