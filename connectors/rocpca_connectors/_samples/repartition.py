"""Stage one: an input partition's messages, decoded and packed for the internal topic.

It keeps nothing that a restart would miss.
"""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence

from rocpca_connectors._formats.batch import Samples, Table
from rocpca_connectors._formats.reader import SampleReader
from rocpca_connectors._ingest.decoder import Message
from rocpca_connectors._ingest.rows import Partition
from rocpca_connectors._samples.assembler import Assembler
from rocpca_connectors._samples.packets import MAX_PACKET_BYTES, Packet, Progress, pack
from rocpca_connectors._samples.watermark import PartitionWatermark

MOST_SAMPLES_AHEAD = 1_000_000
"""How many samples, of all partitions together, may wait in stage two for the slowest one."""

_HEARTBEAT_SECONDS = 1.0
_QUIET_HEARTBEAT_SECONDS = 5.0
_QUIET_AFTER_SECONDS = 60.0
_MOST_HEARTBEATS_A_SECOND = 200
_SILENT_OWNER_SECONDS = 60.0
_BATCHES_REMEMBERED = 10_000


class Repartitioner:
    def __init__(
        self, reader: SampleReader, source: Partition, message_limit: int = MAX_PACKET_BYTES
    ) -> None:
        self.source = source
        self.inputs: Mapping[str, int] = {}
        self.progress = Progress(-math.inf, -math.inf, is_caught_up=False, next_offset=0)
        self._reader = reader
        self._message_limit = message_limit
        self._watermark = PartitionWatermark()
        self._told_at: dict[int, float] = {}
        self._busy_at: float | None = None
        self._batches: deque[tuple[float, int]] = deque(maxlen=_BATCHES_REMEMBERED)

    def pack(
        self,
        messages: Sequence[Message],
        inputs: Mapping[str, int],
        n_destinations: int,
        now: float,
        caught_up: bool,
    ) -> list[tuple[int, bytes]]:
        """Give each value with its partition. Call it about once a second, messages or not."""
        samples = self._reader.read(messages)
        hashes = self._reader.catalogue.hashes(samples.table)
        self._watermark.advance(hashes, samples.table["time"])
        next_offset = messages[-1].offset + 1 if messages else self.progress.next_offset
        self.inputs = inputs
        self.progress = Progress(self._watermark.time, now, caught_up, next_offset)
        if len(samples.table):
            self._batches.append((self._watermark.time, len(samples.table)))
        if messages or self._busy_at is None:
            self._busy_at = now
        is_quiet = now - self._busy_at > _QUIET_AFTER_SECONDS
        heartbeat = max(
            _QUIET_HEARTBEAT_SECONDS if is_quiet else _HEARTBEAT_SECONDS,
            sum(inputs.values()) * n_destinations / _MOST_HEARTBEATS_A_SECOND,
        )
        values = []
        destinations = self._reader.catalogue.routes(samples.table) % n_destinations
        for number, part in enumerate(self._split(samples, destinations, n_destinations)):
            is_due = not 0 <= now - self._told_at.get(number, -math.inf) < heartbeat
            if len(part.table) or part.refusals or is_due:
                self._told_at[number] = now
                packet = Packet(self.source, inputs, self.progress, part)
                values += [(number, value) for value in pack(packet, self._message_limit)]
        return values

    def is_far_ahead_of(self, time: float) -> bool:
        room = MOST_SAMPLES_AHEAD / max(sum(self.inputs.values()), 1)
        for watermark, n_samples in reversed(self._batches):
            if watermark <= time:
                return False
            if (room := room - n_samples) < 0:
                return True
        return len(self._batches) == _BATCHES_REMEMBERED

    def _split(self, samples: Samples, destinations: Table, n_parts: int) -> Iterator[Samples]:
        table, keys, refusals = samples
        for number in range(n_parts):
            is_for_refusals = number == self.source.partition % n_parts
            part = table.compress(destinations == number)
            yield Samples(part, keys, refusals if is_for_refusals else ())


def to_pause(
    repartitioners: Iterable[Repartitioner], assemblers: Iterable[Assembler], now: float
) -> set[Partition]:
    """Give the input partitions that are far ahead of one that still has a backlog.

    The slowest is never among them. What other instances have read, the assemblers have heard.
    """
    own = {each.source: each for each in repartitioners}
    others: dict[Partition, Progress] = {}
    for assembler in assemblers:
        for source, progress in assembler.progress.items():
            # Go by the assembler that is furthest behind: it is the one that must hold the rest.
            if source not in own and (source not in others or progress.now < others[source].now):
                others[source] = progress
    behind = [
        progress.watermark
        for progress in (*others.values(), *(each.progress for each in own.values()))
        if not progress.is_caught_up or now - progress.now > _SILENT_OWNER_SECONDS
    ]
    slowest = min(behind, default=math.inf)
    return {source for source, each in own.items() if each.is_far_ahead_of(slowest)}
