"""The demo's data: the Statlog (Shuttle) readings that come with river, as messages."""

import itertools
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

import orjson
from river.datasets import Shuttle

Row = dict[str, float]

RECORDING_ROWS_PER_MESSAGE = 50

ENTITIES = ("shuttle-1", "shuttle-2", "shuttle-3", "shuttle-4")
ROWS_PER_SECOND = 10
FIRST_ROWS = 1000  # sent at once, so that nobody waits for the models to warm up
FAULT_PERIOD_SECONDS = 120
FAULT_SECONDS = range(30, 50)


class KeyedValue(NamedTuple):
    key: bytes
    value: bytes
    timestamp_ms: int | None = None


class Labelled(NamedTuple):
    rows: list[Row]
    is_anomaly: list[bool]


def load_shuttle() -> Labelled:
    pairs = list(Shuttle())
    return Labelled(
        [{str(k): v for k, v in row.items()} for row, _ in pairs],
        [bool(label) for _, label in pairs],
    )


def recording(rows: list[Row], end: float) -> list[KeyedValue]:
    """Every row in its order, from one entity. The data has no times, so rows get a second each."""
    start = int(end) - len(rows)
    timed = [{"time": start + number, **row} for number, row in enumerate(rows)]
    return [
        KeyedValue(b"shuttle", orjson.dumps(timed[first : first + RECORDING_ROWS_PER_MESSAGE]))
        for first in range(0, len(timed), RECORDING_ROWS_PER_MESSAGE)
    ]


def faulty_entity(second: int) -> str | None:
    turn, moment = divmod(second, FAULT_PERIOD_SECONDS)
    return ENTITIES[turn % len(ENTITIES)] if moment in FAULT_SECONDS else None


def endless_stream(
    data: Labelled, now: Callable[[], float] = time.time
) -> Iterator[list[KeyedValue]]:
    """The messages of each second, without end. Their times lead up to the present.

    Each entity repeats its own part of the normal rows. In a fault it sends anomalous ones.
    """
    normal = [row for row, is_anomaly in zip(*data, strict=True) if not is_anomaly]
    faults = itertools.cycle(itertools.compress(*data))
    healthy = {name: itertools.cycle(normal[i :: len(ENTITIES)]) for i, name in enumerate(ENTITIES)}
    for second in itertools.count():
        n_rows = ROWS_PER_SECOND if second else FIRST_ROWS
        sources = {
            name: faults if name == faulty_entity(second) else healthy[name] for name in ENTITIES
        }
        end = now()
        times = [end - back / ROWS_PER_SECOND for back in reversed(range(n_rows))]
        yield [
            KeyedValue(name.encode(), orjson.dumps(next(rows)), int(1000 * moment))
            for moment in times
            for name, rows in sources.items()
        ]
