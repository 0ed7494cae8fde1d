"""A range of time as pieces that are small enough for the server and for memory."""

import logging
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple
from urllib.parse import urlencode

import msgspec
import orjson

from rocpca_connectors._prometheus.client import Client, RefusedError, TooLargeError
from rocpca_connectors._prometheus.replies import RawSeries, first_time, series_of

FEWEST_SAMPLES, MOST_SAMPLES = 250_000, 1_000_000
"""What a piece aims for. Each series costs the server and us as much as some 30 samples."""

_SAMPLES_OF_A_SERIES = 100
_SHORTEST, _FIRST, _LONGEST_WHEN_EMPTY, _LONGEST = 1.0, 60.0, 1800.0, 6 * 3600.0  # in seconds
_GROWTH, _GROWTH_PAST_A_REFUSAL = 4, 1.02
_TARGET_MEMORY_SECONDS = 86_400.0

Target = tuple[str, str]
"""A job and an instance."""

log = logging.getLogger(__name__)


class Piece(NamedTuple):
    """All the samples after `start` and up to `end`. It may hold earlier ones too."""

    start: float
    end: float
    series: list[RawSeries]
    ups: list[tuple[RawSeries, float]]
    """The `up` of each target whose own was not matched, and when the target first was."""
    types: Mapping[str, str]


class _Metadata(msgspec.Struct):
    type: str = ""


class Pieces:
    def __init__(self, client: Client, selectors: Sequence[str]) -> None:
        self.targets: dict[Target, tuple[float, float]] = {}
        """When each was first matched, and last heard of. It is replaced, and never changed."""
        self._client = client
        self._selectors = selectors
        self._seconds, self._ceiling = _FIRST, _LONGEST
        self._names: set[str] = set()
        self._types: dict[str, str] = {}
        self._identify = lru_cache(2**18)(_identify)

    def between(self, start: float, until: float) -> Iterator[Piece]:
        while start < until:
            end = min(round(start + math.ceil(self._seconds), 3), until)
            try:
                piece = self._read(start, end)
            except TooLargeError as error:
                if round(end - start, 3) <= _SHORTEST:
                    raise RefusedError(f"{error}; even for a range of one second") from None
                log.debug("%s; asking for less", error)
                self._seconds = self._ceiling = max((end - start) // 2, _SHORTEST)
                continue
            except msgspec.ValidationError as error:
                raise RefusedError(f"{self._client.url} gave no raw samples: {error}") from None
            self._adapt(piece)
            yield piece
            start = end

    def may_match(self, selector: str, start: float, end: float) -> bool:
        """Ask the index alone. It knows times only by the block, so it may err towards yes."""
        form = {"match[]": selector, "start": f"{start:.3f}", "end": f"{end:.3f}"}
        self._query(selector, end, end)  # whatever refuses this would refuse every piece
        with suppress(RefusedError):
            return bool(
                msgspec.json.decode(self._client.ask(f"label/__name__/values?{urlencode(form)}"))
            )
        return True

    def _read(self, start: float, end: float) -> Piece:
        series = [it for selector in self._selectors for it in self._query(selector, start, end)]
        names, targets, with_up = set(), {}, set()
        for it in series:
            name, target = self._identify(it.labels)
            names.add(name)
            if target in self.targets:
                targets[target] = self.targets[target][0], end
            elif target and (first := first_time(it, start)) is not None:
                targets[target] = min(targets.get(target, (first, end)), (first, end))
            if name == "up":
                with_up.add(target)
        oldest = start - _TARGET_MEMORY_SECONDS
        targets = {it: times for it, times in self.targets.items() if times[1] > oldest} | targets
        ups = []
        # A failed scrape stores nothing but `up`, so without it a target would seem to have ended.
        if jobs := sorted({job for job, _ in targets.keys() - with_up}):
            pattern = orjson.dumps("|".join(map(re.escape, jobs))).decode()
            for it in self._query(f"up{{job=~{pattern}}}", start, end):
                _, target = self._identify(it.labels)
                if target in targets and target not in with_up:
                    ups.append((it, targets[target][0]))
                    targets[target] = targets[target][0], end
        if not names <= self._names:
            self._types = self._types | self._ask_for_types()
            self._names |= names
        self.targets = targets
        return Piece(start, end, series, ups, self._types)

    def _query(self, selector: str, start: float, end: float) -> list[RawSeries]:
        # Servers differ on whether a range has its left edge, so it reaches a little further.
        milliseconds = round((end - start) * 1000) + 1
        form = {"query": f"{selector}[{milliseconds}ms]", "time": f"{end:.3f}"}
        return list(series_of(self._client.ask("query", form)))

    def _ask_for_types(self) -> dict[str, str]:
        """Give the type of each family on which all targets agree. Many servers know none."""
        try:
            data = self._client.ask("metadata")
            families = msgspec.json.decode(data, type=dict[str, list[_Metadata]])
        except (RefusedError, msgspec.DecodeError) as error:
            log.debug("types are told by names alone: %s", error)
            return {}
        types = {name: {entry.type for entry in entries} for name, entries in families.items()}
        return {name: found.pop() for name, found in types.items() if len(found) == 1}

    def _adapt(self, piece: Piece) -> None:
        n_samples = sum(it.n_samples for it in piece.series)
        wanted = min(max(_SAMPLES_OF_A_SERIES * len(piece.series), FEWEST_SAMPLES), MOST_SAMPLES)
        # Emptiness says nothing of how dense the next samples are.
        fitting = max(self._seconds, _LONGEST_WHEN_EMPTY)
        if n_samples:
            fitting = (piece.end - piece.start) * wanted / n_samples
        self._seconds = max(min(fitting, _GROWTH * self._seconds, self._ceiling), _SHORTEST)
        self._ceiling = min(self._ceiling * _GROWTH_PAST_A_REFUSAL, _LONGEST)


def _identify(labels: bytes) -> tuple[str, Target | None]:
    found = orjson.loads(labels)
    is_scraped = "job" in found and "instance" in found
    return found.get("__name__", ""), (found["job"], found["instance"]) if is_scraped else None
