"""An input partition of samples, which only passes them on to their entities' partitions."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass

from kafka.consumer.fetcher import ConsumerRecord

from rocpca_connectors._kafka.output import Outgoing
from rocpca_connectors._kafka.partition import OwnedPartition
from rocpca_connectors._kafka.settings import ServiceSettings
from rocpca_connectors._kafka.watch import FRESH_SECONDS, ClusterWatch
from rocpca_connectors._samples.horizon import PATIENCE_SECONDS
from rocpca_connectors._samples.repartition import Repartitioner


@dataclass(kw_only=True)
class RepartitionedInput(OwnedPartition):
    """It has no state worth a checkpoint."""

    repartitioner: Repartitioner
    service: ServiceSettings
    watch: ClusterWatch
    _looked_at: float = -math.inf
    _in_sight_since: float = math.inf

    def _results(self, messages: Sequence[ConsumerRecord], reached: int) -> list[Outgoing]:
        widths = self.watch.widths
        inputs = {topic: widths[topic] for topic in self.service.input_topic}
        n_destinations = widths[self.service.samples_topic]
        packed = self.repartitioner.pack(
            messages, inputs, n_destinations, time.time(), self._is_caught_up(reached)
        )
        records = [(place, None, value) for place, value in packed]
        return [Outgoing(self.service.samples_topic, list(records))]

    def _is_caught_up(self, reached: int) -> bool:
        """Not straight after an outage: producers have yet to send what they held back."""
        end, now = self.watch.fresh_end(self.source), time.monotonic()
        if end is None or now - self._looked_at > FRESH_SECONDS:
            self._in_sight_since = now
        self._looked_at = now
        return end is not None and reached >= end and now - self._in_sight_since >= PATIENCE_SECONDS
