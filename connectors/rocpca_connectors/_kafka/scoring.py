"""All that decides the results, besides the messages."""

import hashlib
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from kafka import TopicPartition

from rocpca_connectors._formats.decoders import RowDecoder, sample_reader
from rocpca_connectors._ingest.rows import Partition
from rocpca_connectors._kafka.settings import ServiceSettings
from rocpca_connectors._plan import Plan
from rocpca_connectors._samples.assembler import Assembler
from rocpca_connectors._samples.repartition import Repartitioner


class Scoring:
    """Whole rows are scored where they lie. Samples, and peers' rows, are first repartitioned."""

    def __init__(self, service: ServiceSettings, plan: Plan) -> None:
        self.service, self.plan = service, plan
        formats, columns, pipeline, detector = plan
        is_repartitioned = formats.reads_samples or columns.peers
        self.samples_topic = service.samples_topic if is_repartitioned else None
        self.signals = TopicPartition(service.signals_topic, 0)
        self._sample_reader = sample_reader(formats, columns) if self.samples_topic else None
        self._row_decoder = None if self.samples_topic else RowDecoder(formats, columns)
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
        return [*self.service.input_topic, *filter(None, [self.samples_topic]), self.signals.topic]

    def is_repartitioned(self, source: TopicPartition) -> bool:
        return self.samples_topic is not None and source.topic in self.service.input_topic

    def scored_sources(self, widths: Mapping[str, int]) -> list[str]:
        topics = [self.samples_topic] if self.samples_topic else self.service.input_topic
        return [f"{topic}:{number}" for topic in topics for number in range(widths[topic])]

    def new_repartitioner(self, source: TopicPartition, message_limit: int) -> Repartitioner:
        assert self._sample_reader is not None
        return Repartitioner(self._sample_reader, Partition(*source), message_limit)

    def new_decoder(self) -> RowDecoder | Assembler:
        formats, columns, pipeline, _ = self.plan
        return self._row_decoder or Assembler(formats, pipeline.max_entities, columns)
