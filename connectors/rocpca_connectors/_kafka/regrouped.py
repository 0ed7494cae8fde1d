"""An input partition of samples, which only passes them on to their entities' partitions."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

from kafka.consumer.fetcher import ConsumerRecord

from rocpca_connectors._kafka.output import Outgoing
from rocpca_connectors._kafka.partition import OwnedPartition
from rocpca_connectors._kafka.watch import ClusterWatch
from rocpca_connectors._samples.repartition import Repartitioner


@dataclass(kw_only=True)
class RegroupedPartition(OwnedPartition):
    """It has no state worth a checkpoint."""

    repartitioner: Repartitioner
    samples_topic: str
    watch: ClusterWatch

    def _results(self, messages: Sequence[ConsumerRecord], reached: int) -> list[Outgoing]:
        inputs = dict(self.watch.widths)
        n_destinations = inputs.pop(self.samples_topic)
        end = self.watch.fresh_end(self.source)
        is_caught_up = end is not None and reached >= end
        packed = self.repartitioner.pack(
            messages, inputs, n_destinations, time.time(), is_caught_up
        )
        return [Outgoing(self.samples_topic, [(place, None, value) for place, value in packed])]
