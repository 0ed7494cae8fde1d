"""Real pipelines that report to a service's metrics, on a clock that the test turns."""

import re
import time
from types import SimpleNamespace

import orjson
from prometheus_client import generate_latest
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.service_rig import readings
from rocpca_connectors._ingest.columns import ColumnSettings
from rocpca_connectors._ingest.decoder import JsonDecoder
from rocpca_connectors._ingest.rows import Partition
from rocpca_connectors._metrics.service import ServiceMetrics
from rocpca_connectors._metrics.settings import MetricsSettings
from rocpca_connectors._pipeline.pipeline import Pipeline
from rocpca_connectors._pipeline.settings import PipelineSettings
from rocpca_stream._online.settings import DetectorSettings

# An incident of long ago alerts nobody.
FIRST_SECOND = int(time.time())


_ROWS = readings(2000, spike_every=10_000)
WARM_UP, HEALTHY = _ROWS[:600], _ROWS[600:]


def faulty(n_rows, feature="sensor_2", shift=30):
    return [row | {feature: row[feature] + shift} for row in HEALTHY[-n_rows:]]


class Rig:
    def __init__(self, detector=None, pipeline=None, **settings):
        self.now = 0.0
        self.metrics = ServiceMetrics(MetricsSettings(**settings), lambda: self.now)
        self.results = []
        self._settings = detector or DetectorSettings(), pipeline or PipelineSettings()
        self._pipelines = {}

    def pipeline(self, partition=0):
        if partition not in self._pipelines:
            observer = self.metrics.partition_observer("in", partition)
            self._pipelines[partition] = Pipeline(
                *self._settings, Partition("in", partition), observer
            )
        return self._pipelines[partition]

    def send(self, entity, rows, partition=0, first_second=FIRST_SECOND):
        """One batch, with a message for each row. A row's offset is also its second."""
        messages = [
            SimpleNamespace(
                offset=offset,
                key=entity and entity.encode(),
                value=row if isinstance(row, bytes) else orjson.dumps(row),
                timestamp=1000 * (first_second + offset),
            )
            for offset, row in enumerate(rows, len(self.results))
        ]
        batch = JsonDecoder(ColumnSettings()).decode_messages(messages)
        self.results += map(orjson.loads, self.pipeline(partition).process(batch).records)

    def page(self):
        return generate_latest(self.metrics.registry).decode()

    def families(self):
        return list(text_string_to_metric_families(self.page()))

    def names(self):
        return set(re.findall(r"^# TYPE (\w+)", self.page(), re.MULTILINE))

    def samples(self):
        return [sample for family in self.families() for sample in family.samples]

    def by(self, label, name):
        """One metric's values on the page, by the value of one of its labels."""
        samples = [each for each in self.samples() if each.name == f"rocpca_{name}"]
        return {sample.labels.get(label): sample.value for sample in samples}

    def value(self, name):
        return self.by("no label", name)[None]

    def values_of(self, label):
        return {sample.labels[label] for sample in self.samples() if label in sample.labels}
