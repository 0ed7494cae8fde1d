"""A producer that can vouch for its sends."""

import time
from collections.abc import Iterable
from contextlib import suppress

from kafka.errors import KafkaError, KafkaTimeoutError
from kafka.producer.future import FutureRecordMetadata

from rocpca_connectors._kafka.background import in_background
from rocpca_connectors._kafka.internals import BulkProducer


class Producer(BulkProducer):
    def confirm(self, sends: Iterable[FutureRecordMetadata], seconds: float) -> None:
        """Return when the broker holds every one of these sends, or raise the reason why not."""
        deadline = time.monotonic() + seconds
        self.flush(seconds)
        for send in sends:
            if not send.is_done:
                with suppress(KafkaTimeoutError):
                    send.get(max(deadline - time.monotonic(), 0))
            if not send.is_done:
                raise KafkaTimeoutError(f"a send was not confirmed within {seconds:.2g} s")
            if send.failed():
                raise send.exception

    def flush(self, timeout: float | None = None) -> None:
        # Only the sends themselves tell whether they arrived. And `close` begins with a flush, so
        # an error from here would leave the producer's thread running.
        with suppress(KafkaError):
            super().flush(timeout)

    def __exit__(self, *_: object) -> None:
        """Close at once: whatever matters has been confirmed."""
        self.close(timeout=0)
        if self.config["transactional_id"]:
            in_background(self.wake_waiters)
