"""What the earlier runs on a state file have read, so that no row is learned twice."""

from base64 import b64decode, b64encode
from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np

from rocpca_connectors._ingest.rows import Floats, Rows
from rocpca_connectors._pipeline.checks import optional, required

_MOST_SPANS = 16
_MOST_DIGESTS = 100


class Seen(NamedTuple):
    """One entity's times. The widest gaps stay open, so a wild time hides no rows to come."""

    spans: Floats
    """Start, end, start, end and so on, in rising order."""
    n_at_end: int
    """How many rows had the last time."""
    has_ties: bool
    """Whether two rows ever had one time."""

    def covers(self, time: float) -> bool:
        place = int(self.spans.searchsorted(time))
        return place % 2 == 1 or (place < len(self.spans) and self.spans[place] == time)

    def including(self, times: list[float]) -> "Seen":
        new, counts = np.unique(times, return_counts=True)
        starts, ends = np.append(self.spans[::2], new), np.append(self.spans[1::2], new)
        order = starts.argsort(kind="stable")
        starts, ends = starts[order], np.maximum.accumulate(ends[order])
        gaps = starts[1:] - ends[:-1]
        cuts = np.sort(np.argsort(-gaps, kind="stable")[: min(_MOST_SPANS - 1, (gaps > 0).sum())])
        spans = np.column_stack([starts[np.append(0, cuts + 1)], ends[np.append(cuts, -1)]])
        n_at_end = self.n_at_end * (ends[-1] in self.spans) + int(counts[new == ends[-1]].sum())
        return Seen(spans.ravel(), n_at_end, self.has_ties or len(new) < len(times))


_NOTHING = Seen(np.empty(0), 0, has_ties=False)


@dataclass
class Runs:
    count: int = 0
    digests: list[str] = field(default_factory=list)
    """Of the latest input files. Rows with no times can be told by nothing else."""
    seen: dict[str | None, Seen] = field(default_factory=dict)
    position: bytes | None = None
    """The state of the source that a service follows. It is outdated once another run begins."""
    pager: bytes | None = None
    """The pages that they have left open."""
    board: bytes | None = None
    """What the console of a service showed."""

    def __post_init__(self) -> None:
        self._earlier = dict(self.seen)
        self._times: defaultdict[str | None, list[float]] = defaultdict(list)
        self._overlapping: set[str | None] = set()
        self._n_at_end: Counter[str | None] = Counter()

    @property
    def mark(self) -> str:
        """Ends the ids of this run's incidents. Line numbers start again in each run."""
        return f"@{self.count}" if self.count > 1 else ""

    def begin(self, digest: str | None) -> bool:
        """Count a run, and say whether its input file is new."""
        self.count, self.position = self.count + 1, None
        is_new = digest not in self.digests
        if digest and is_new:
            self.digests = [*self.digests, digest][-_MOST_DIGESTS:]
        return is_new

    def take_new(self, rows: Rows) -> list[int]:
        """Give the places of the rows that no earlier run has read, and note their times."""
        places = []
        for place, (name, time) in enumerate(zip(rows.entities, rows.times.tolist(), strict=True)):
            if not self._was_read(name, time):
                places.append(place)
                if time == time and place not in rows.invalid:
                    self._times[name].append(time)
        return places

    def settle(self, names: Collection[str | None]) -> None:
        """Fold the times that were noted, and forget all entities but these."""
        self.seen = {name: seen for name, seen in self.seen.items() if name in names}
        for name, times in self._times.items():
            if name in names:
                self.seen[name] = self.seen.get(name, _NOTHING).including(times)
        self._times.clear()

    def describe(self) -> dict[str, Any]:
        seen = [(name, it.spans.tolist(), *it[1:]) for name, it in self.seen.items()]
        sealed = {"position": self.position, "pager": self.pager, "board": self.board}
        texts = {name: data and b64encode(data).decode() for name, data in sealed.items()}
        return {"count": self.count, "digests": self.digests, "seen": seen, **texts}

    @classmethod
    def read(cls, saved: dict[str, Any]) -> Self:
        seen = {}
        for name, edges, n_at_end, has_ties in saved["seen"]:
            spans = np.array([required(edge, float) for edge in edges])
            if not len(spans) or len(spans) % 2:
                raise ValueError("a span of times has no end")
            seen[optional(name, str)] = Seen(spans, required(n_at_end, int), bool(has_ties))
        digests = [required(digest, str) for digest in saved["digests"]]
        sealed = (
            b64decode(saved.get(name) or "", validate=True) or None
            for name in ("position", "pager", "board")
        )
        return cls(required(saved["count"], int), digests, seen, *sealed)

    def _was_read(self, name: str | None, time: float) -> bool:
        seen = self._earlier.get(name)
        if seen is None or not time <= seen.spans.item(-1) or not seen.covers(time):
            return False
        if seen.has_ties and time == seen.spans.item(-1):
            # The last run may have ended in the midst of the rows that share this time.
            self._n_at_end[name] += 1
            return name in self._overlapping and self._n_at_end[name] <= seen.n_at_end
        self._overlapping.add(name)
        return True
