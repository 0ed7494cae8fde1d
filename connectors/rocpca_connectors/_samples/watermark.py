"""How far an input partition has come in event time, when any one host's clock may be wrong."""

import math
from collections import deque
from statistics import median_low

import numpy as np
from numpy.typing import NDArray

from rocpca_connectors._ingest.rows import Floats

_VOTES = 256


class PartitionWatermark:
    """The lower median of the times of the hosts that have lately been heard.

    A host votes once for each second of its own time, however many series it has. It stands at
    the earlier of its last two votes, so that one wild timestamp moves nothing. The watermark may
    go back: rows never reopen, and a wrong one must not stick.
    """

    def __init__(self) -> None:
        self.time = -math.inf
        self._votes: deque[tuple[int, float]] = deque(maxlen=_VOTES)

    def advance(self, hosts: NDArray[np.uint32], times: Floats) -> None:
        """Take the host and the time of each sample, in the order of their arrival."""
        if not len(times):
            return
        is_news = np.append(True, (hosts[1:] != hosts[:-1]) | (times[1:] != times[:-1]))
        latest = np.flatnonzero(is_news)[-2 * _VOTES :]
        last_votes = dict(self._votes)
        for host, time in zip(hosts[latest].tolist(), times[latest].tolist(), strict=True):
            if abs(time - last_votes.get(host, math.inf)) >= 1:
                last_votes[host] = time
                self._votes.append((host, time))
        by_host: dict[int, list[float]] = {}
        for host, time in self._votes:
            by_host.setdefault(host, []).append(time)
        self.time = median_low(min(votes[-2:]) for votes in by_host.values())
