"""Stage two: from the packets of one internal partition to rows.

The rows depend on the packets and their order alone, so a replay gives the same ones.
"""

import math
from collections import Counter
from collections.abc import Iterable

from rocpca_connectors._formats.batch import Refusal
from rocpca_connectors._formats.settings import FormatSettings
from rocpca_connectors._pipeline.decoder import Message, time_of
from rocpca_connectors._pipeline.rows import Cause, Invalid, Partition, Rows
from rocpca_connectors._samples import state
from rocpca_connectors._samples.entities import Arrival, Entities
from rocpca_connectors._samples.horizon import Frontier
from rocpca_connectors._samples.output import as_batch, refused_row
from rocpca_connectors._samples.packets import Packet, Progress, unpack
from rocpca_connectors._samples.windows import Row
from rocpca_stream._online.envelope import StateError

_UNHEARD = Progress(-math.inf, -math.inf, is_caught_up=False, next_offset=0)
_NEW_TOPIC_SECONDS = 60.0
_LOOK_SECONDS = 0.5
_READINGS_PER_LOOK = 20
"""For each entity: looking at all of them must cost less than taking the readings did."""


class Assembler:
    def __init__(self, formats: FormatSettings, max_entities: int) -> None:
        self._formats = formats
        self._max_entities = max_entities
        self._entities = Entities(formats, max_entities)
        self._position = state.Position()

    @property
    def progress(self) -> dict[Partition, Progress]:
        """What has been heard of each input partition."""
        return self._position.inputs

    def decode_messages(self, messages: Iterable[Message]) -> Rows:
        rows: list[Row] = []
        for message in messages:
            try:
                packet = unpack(message.value or b"")
            except StateError as error:
                rows.append(_foreign_row(message, error))
            else:
                rows += self._take(packet)
        return as_batch(rows)

    def take_counts(self) -> Counter[str]:
        """Give the samples that were used, late, repeated or over_limit since the last call."""
        counts, self._entities.counts = self._entities.counts, Counter()
        return +counts

    def to_bytes(self) -> bytes:
        return state.save(self._position, self._entities)

    def load(self, data: bytes) -> None:
        """Take a saved state in place of its own, or raise `StateError` and change nothing."""
        entities = Entities(self._formats, self._max_entities)
        self._position, self._entities = state.load(data, entities), entities

    def _take(self, packet: Packet) -> list[Row]:
        position, source = self._position, packet.source
        self._expect(packet)
        before = position.inputs[source]
        after = packet.progress or before
        repeats_before = self._repeats_before(source, after)
        is_live = all(each.is_caught_up for each in position.inputs.values())
        now = after.now if packet.progress else position.looked_at
        arrival = Arrival(source, now, (before.watermark, after.watermark), is_live, repeats_before)
        self._entities.add(packet.samples, arrival)
        refusals = (each for each in packet.samples.refusals if each.offset >= repeats_before)
        rows = [refused_row(refusal, source) for refusal in refusals]
        position.inputs[source] = after if packet.progress else before._replace(is_caught_up=False)
        position.n_unseen += sum(map(len, packet.samples.readings.values()))
        is_due = position.n_unseen >= _READINGS_PER_LOOK * len(self._entities.by_name)
        if packet.progress and (is_due or abs(now - position.looked_at) >= _LOOK_SECONDS):
            position.n_unseen, position.looked_at = 0, now
            frontier = Frontier.of(position.inputs.values(), now)
            rows += self._entities.close(lambda clock: clock.horizon(frontier))
        return rows

    def _expect(self, packet: Packet) -> None:
        """Wait for the partitions that the sender knows of. A topic never loses one."""
        inputs = self._position.inputs
        if (
            Counter(source.topic for source in inputs) != packet.inputs
            or packet.source not in inputs
        ):
            for source in [each for each in inputs if each.topic not in packet.inputs]:
                del inputs[source]
            for topic, n_partitions in packet.inputs.items():
                for number in range(n_partitions):
                    inputs.setdefault(Partition(topic, number), _UNHEARD)
            inputs.setdefault(packet.source, _UNHEARD)

    def _repeats_before(self, source: Partition, progress: Progress) -> int:
        """Give the offset up to which stage one had come before, perhaps, it crashed.

        Lower offsets with later times are no repeats: the topic has been made again.
        """
        offset, watermark = self._position.furthest.get(source, (0, -math.inf))
        is_new_topic = progress.watermark > watermark + _NEW_TOPIC_SECONDS
        if progress.next_offset > offset or is_new_topic:
            self._position.furthest[source] = progress.next_offset, progress.watermark
        return 0 if is_new_topic and progress.next_offset < offset else offset


def _foreign_row(message: Message, error: StateError) -> Row:
    invalid = Invalid(Cause.BAD_FORMAT, f"only the service may write to its own topic: {error}")
    source = Partition(getattr(message, "topic", ""), getattr(message, "partition", 0))
    return refused_row(Refusal(time_of(message), message.offset, 0, invalid), source)
