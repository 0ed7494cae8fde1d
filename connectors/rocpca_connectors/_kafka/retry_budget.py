"""How long to wait for the cluster: for one step, between two attempts, and in all."""

import time

FIRST_DEADLINE_SECONDS = 15.0
"""Kafka takes 9 s to find that a broker is gone, and a request to it ends after 10 s."""
SHORTEST_DEADLINE_SECONDS = 5.0
FIRST_BACKOFF_SECONDS = 0.05
LONGEST_BACKOFF_SECONDS = 2.0


class RetryBudget:
    def __init__(self, timeout: float) -> None:
        self.timeout = timeout
        share = min(max(timeout / 4, SHORTEST_DEADLINE_SECONDS), FIRST_DEADLINE_SECONDS)
        self._first_deadline = min(share, timeout)
        self.progressed()

    def progressed(self) -> None:
        self.progress_at = time.monotonic()
        self._n_failures = 0

    def failed(self) -> None:
        if not self._n_failures:
            # Time in which this process was itself suspended is not the cluster's fault.
            self.progress_at = max(self.progress_at, time.monotonic() - self._first_deadline)
        self._n_failures += 1

    @property
    def remaining(self) -> float:
        return self.progress_at + self.timeout - time.monotonic()

    @property
    def deadline(self) -> float:
        """Seconds for a step. It grows with failures, so that a slow cluster is waited for too."""
        if not self._n_failures:
            return self._first_deadline
        grown = min(self._first_deadline * 2.0 ** min(self._n_failures - 1, 4), self.remaining / 2)
        return max(min(max(grown, self._first_deadline), self.remaining), 1.0)

    @property
    def backoff(self) -> float:
        seconds = FIRST_BACKOFF_SECONDS * 2.0 ** min(self._n_failures - 1, 10)
        return min(seconds, LONGEST_BACKOFF_SECONDS)
