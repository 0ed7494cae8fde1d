"""All that decides the results, besides the messages."""

import hashlib
from dataclasses import asdict
from functools import partial
from typing import Any

from kafka import TopicPartition

from rocpca_connectors._formats.decoders import RowDecoder, row_decoder, sample_reader
from rocpca_connectors._formats.renaming import stored_names
from rocpca_connectors._formats.settings import FormatSettings
from rocpca_connectors._ingest.columns import ColumnSettings
from rocpca_connectors._ingest.rows import Partition
from rocpca_connectors._kafka.settings import ServiceSettings
from rocpca_connectors._pipeline.observer import Observer
from rocpca_connectors._pipeline.pipeline import Pipeline
from rocpca_connectors._pipeline.settings import PipelineSettings
from rocpca_connectors._samples.assembler import Assembler
from rocpca_connectors._samples.repartition import Repartitioner
from rocpca_stream._online.settings import DetectorSettings


class Scoring:
    """Whole rows are scored where they lie. Samples are first regrouped by entity."""

    def __init__(
        self,
        service: ServiceSettings,
        formats: FormatSettings,
        columns: ColumnSettings,
        pipeline: PipelineSettings,
        detector: DetectorSettings,
    ) -> None:
        self.service = service
        self._formats = formats
        self._columns = columns
        self._pipeline = pipeline
        self._detector = detector
        self.samples_topic = service.samples_topic if formats.reads_samples else None
        self._sample_reader = sample_reader(formats, columns) if self.samples_topic else None
        self._row_decoder = None if self.samples_topic else row_decoder(formats, columns)
        self.settings: dict[str, Any] = {
            **formats.deciding,
            **asdict(columns),
            **asdict(pipeline),
            **asdict(detector),
            "model": pipeline.model and hashlib.sha256(pipeline.model_bytes).hexdigest()[:12],
        }
        del self.settings["anomalies_only"], self.settings["page_severity"]

    @property
    def topics_read(self) -> list[str]:
        return [*self.service.input_topic, *filter(None, [self.samples_topic])]

    def is_repartitioned(self, source: TopicPartition) -> bool:
        return self.samples_topic not in (None, source.topic)

    def new_repartitioner(self, source: TopicPartition, message_limit: int) -> Repartitioner:
        assert self._sample_reader is not None
        return Repartitioner(self._sample_reader, Partition(*source), message_limit)

    def new_decoder(self) -> RowDecoder | Assembler:
        return self._row_decoder or Assembler(
            self._formats, self._pipeline.max_entities, self._columns
        )

    def new_pipeline(self, source: TopicPartition, observer: Observer) -> Pipeline:
        renamer = partial(stored_names, self._formats, self._columns)
        return Pipeline(self._detector, self._pipeline, Partition(*source), observer, renamer)
