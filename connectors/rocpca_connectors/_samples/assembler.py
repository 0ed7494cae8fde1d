"""Stage two: from the packets of one internal partition to rows.

The rows depend on the packets and their order alone, so a replay gives the same ones.
"""

from collections import Counter
from collections.abc import Iterable

from rocpca_connectors._formats.batch import Refusal
from rocpca_connectors._formats.settings import FormatSettings
from rocpca_connectors._ingest.columns import ColumnSettings
from rocpca_connectors._ingest.decoder import Message, time_of
from rocpca_connectors._ingest.rows import Cause, Invalid, Partition, Rows
from rocpca_connectors._samples import state
from rocpca_connectors._samples.entities import Entities
from rocpca_connectors._samples.horizon import Frontier
from rocpca_connectors._samples.inbox import Inbox
from rocpca_connectors._samples.output import as_batch, refused_row
from rocpca_connectors._samples.packets import Packet, Progress, unpack
from rocpca_connectors._samples.windows import Row
from rocpca_stream._online.envelope import StateError

# Visiting each entity costs as much as taking a hundred samples, so it is not done for each packet.
_SECONDS_BETWEEN_VISITS = 0.5
_SAMPLES_BETWEEN_VISITS = 100_000


class Assembler:
    def __init__(
        self, formats: FormatSettings, max_entities: int, columns: ColumnSettings | None = None
    ) -> None:
        self._columns = columns or ColumnSettings()
        self._formats = formats
        self._max_entities = max_entities
        self._entities = Entities(formats, self._columns, max_entities)
        self._inbox = Inbox()

    @property
    def progress(self) -> dict[Partition, Progress]:
        """What has been heard of each input partition."""
        return self._inbox.progress

    def decode_messages(self, messages: Iterable[Message]) -> Rows:
        rows: list[Row] = []
        for message in messages:
            try:
                packet = unpack(message.value or b"")
            except StateError as error:
                rows.append(self._foreign_row(message, error))
            else:
                rows += self._take(packet)
        return as_batch(rows, self._inbox.partitions)

    def take_counts(self) -> Counter[str]:
        """Give the samples that were used, late, repeated or over_limit since the last call."""
        counts, self._entities.counts = self._entities.counts, Counter()
        return +counts

    def to_bytes(self) -> bytes:
        return state.save(self._inbox, self._entities)

    def load(self, data: bytes) -> None:
        """Take a saved state in place of its own, or raise `StateError` and change nothing."""
        entities = Entities(self._formats, self._columns, self._max_entities)
        self._inbox, self._entities = state.load(data, entities), entities

    def _take(self, packet: Packet) -> list[Row]:
        inbox, now = self._inbox, packet.progress.now
        arrival = inbox.take(packet)
        refusals = (it for it in packet.samples.refusals if it.offset >= arrival.repeats_before)
        rows = [refused_row(refusal, arrival.partition) for refusal in refusals]
        is_due = abs(now - inbox.emptied_at) >= _SECONDS_BETWEEN_VISITS
        if is_due or inbox.n_samples >= _SAMPLES_BETWEEN_VISITS:
            is_live = inbox.is_live
            self._entities.add(inbox.empty(now), now, is_live)
            frontier = Frontier.of(inbox.progress.values(), now)
            rows += self._entities.close(lambda clock: clock.horizon(frontier))
        return rows

    def _foreign_row(self, message: Message, error: StateError) -> Row:
        invalid = Invalid(Cause.BAD_FORMAT, f"only the service may write to its own topic: {error}")
        source = Partition(getattr(message, "topic", ""), getattr(message, "partition", 0))
        refusal = Refusal(time_of(message), message.offset, 0, invalid)
        return refused_row(refusal, self._inbox.number(source))
