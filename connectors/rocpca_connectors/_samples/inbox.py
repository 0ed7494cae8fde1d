"""What stage two has heard from each input partition, and the samples it has yet to hand out."""

import math
from collections import Counter
from dataclasses import dataclass, field

from rocpca_connectors._ingest.rows import Partition
from rocpca_connectors._samples.entities import Arrival
from rocpca_connectors._samples.packets import Packet, Progress

_UNHEARD = Progress(-math.inf, -math.inf, is_caught_up=False, next_offset=0)
_NEW_TOPIC_SECONDS = 60.0


@dataclass
class Inbox:
    partitions: list[Partition] = field(default_factory=list)
    """Samples name their partition by its place here."""
    progress: dict[Partition, Progress] = field(default_factory=dict)
    furthest: dict[Partition, tuple[int, float]] = field(default_factory=dict)
    """The highest offset of each input partition, and its watermark there."""
    arrivals: list[Arrival] = field(default_factory=list)
    n_samples: int = 0
    is_live: bool = True
    """Whether all partitions were caught up as each of the arrivals came."""
    emptied_at: float = -math.inf

    def take(self, packet: Packet) -> Arrival:
        self._expect(packet)
        source, after = packet.source, packet.progress
        before = self.progress[source]
        watermarks = before.watermark, after.watermark
        repeats_before = self._repeats_before(packet)
        arrival = Arrival(packet.samples, self.number(source), *watermarks, repeats_before)
        if len(packet.samples.table):
            self.arrivals.append(arrival)
            self.n_samples += len(packet.samples.table)
            self.is_live &= all(each.is_caught_up for each in self.progress.values())
        self.progress[source] = after if packet.is_last else before._replace(is_caught_up=False)
        return arrival

    def empty(self, now: float) -> list[Arrival]:
        arrivals = self.arrivals
        self.arrivals, self.n_samples, self.is_live, self.emptied_at = [], 0, True, now
        return arrivals

    def number(self, partition: Partition) -> int:
        if partition not in self.partitions:
            self.partitions.append(partition)
        return self.partitions.index(partition)

    def _expect(self, packet: Packet) -> None:
        """Wait for the partitions that the sender knows of. A topic never loses one."""
        if Counter(source.topic for source in self.progress) != packet.inputs:
            self.progress = {
                it: self.progress[it] for it in self.progress if it.topic in packet.inputs
            }
            for topic, n_partitions in sorted(packet.inputs.items()):
                for source in (Partition(topic, number) for number in range(n_partitions)):
                    self.progress.setdefault(source, _UNHEARD)
                    self.number(source)
        self.progress.setdefault(packet.source, _UNHEARD)

    def _repeats_before(self, packet: Packet) -> int:
        """Give the offset up to which stage one had come before, perhaps, it crashed.

        Lower offsets with later times are no repeats: the topic has been made again.
        """
        progress = packet.progress
        offset, watermark = self.furthest.get(packet.source, (0, -math.inf))
        has_moved_on = progress.watermark > watermark + _NEW_TOPIC_SECONDS > -math.inf
        if has_moved_on and progress.next_offset < offset:
            offset = 0
        if packet.is_last and progress.next_offset > offset:
            self.furthest[packet.source] = progress.next_offset, progress.watermark
        return offset
