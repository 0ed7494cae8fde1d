"""The one partition of the signals topic. Whoever owns it makes the group's pages."""

import logging
import time
from collections.abc import Sequence
from dataclasses import dataclass

from kafka.consumer.fetcher import ConsumerRecord

from rocpca_connectors._board.posting import REPOST_SECONDS
from rocpca_connectors._kafka.checkpoint_format import Checkpoint
from rocpca_connectors._kafka.checkpoint_store import CheckpointStore
from rocpca_connectors._kafka.output import Outgoing
from rocpca_connectors._kafka.stateful import StatefulPartition
from rocpca_connectors._paging import notes
from rocpca_connectors._paging.pager import PageNews, Pager

log = logging.getLogger(__name__)


@dataclass(kw_only=True)
class PagingPartition(StatefulPartition):
    pager: Pager
    _repost_at: float = 0.0

    def begin_checkpoint(self, store: CheckpointStore) -> None:
        checkpoint = Checkpoint(self.position, {}, 0, self.topic_id)
        self.checkpointer.begin(store, checkpoint, self.pager.to_bytes, bytes)

    def _replay(self, messages: list[ConsumerRecord]) -> None:
        self._hear(messages)

    def _results(self, messages: Sequence[ConsumerRecord], reached: int) -> list[Outgoing]:
        service, reposts = self.scoring.service, []
        if time.monotonic() >= self._repost_at:
            reposts, self._repost_at = self.pager.open_pages(), time.monotonic() + REPOST_SECONDS
        news = self._hear(messages)
        records = [each for each in news if each.is_record]
        for record in (each.post.record for each in records):
            if record["event"] == "opened":
                log.info(
                    "page %s, severity %d: %s", *map(record.get, ("page", "severity", "summary"))
                )
        outgoing = [Outgoing(service.board_topic, [(0, *it.as_post) for it in reposts + news])]
        if service.page_topic:
            outgoing.append(
                Outgoing(service.page_topic, [(None, it.key, it.value) for it in records])
            )
        return outgoing

    def _hear(self, messages: Sequence[ConsumerRecord]) -> list[PageNews]:
        news = []
        for message in messages:
            try:
                note = notes.unpack(message.value or b"")
            except ValueError as error:
                log.warning(
                    "passing over offset %d of %s: %s", message.offset, message.topic, error
                )
                continue
            if note.signals or note.alive or self.pager.is_waiting:
                self._busy_until = message.offset + 1
            news += self.pager.take(note)
        return news
