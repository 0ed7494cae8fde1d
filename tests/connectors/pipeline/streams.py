"""Messages to feed a pipeline, and a pipeline that takes them."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import orjson
import pytest

from rocpca_connectors._ingest.columns import ColumnSettings
from rocpca_connectors._ingest.decoder import JsonDecoder
from rocpca_connectors._ingest.rows import Partition
from rocpca_connectors._pipeline.commands import Command
from rocpca_connectors._pipeline.observer import Observer
from rocpca_connectors._pipeline.pipeline import Pipeline
from rocpca_connectors._pipeline.settings import PipelineSettings
from rocpca_stream._online.settings import DetectorSettings

START = 1_700_000_000
SMALL = DetectorSettings(window_size=60, refit_every=40)
FEATURES = ("flow", "heat", "load", "speed")


class Message(NamedTuple):
    offset: int
    key: bytes | None
    value: bytes | None
    timestamp: int | None


def message(value, key=None, second=0, offset=0):
    """A value that is not bytes or None goes as JSON. `second` counts from START."""
    data = value if value is None or isinstance(value, bytes) else orjson.dumps(value)
    stamp = None if second is None else round(1000 * (START + second))
    return Message(offset, key.encode() if isinstance(key, str) else key, data, stamp)


def numbered(messages):
    return [each._replace(offset=offset) for offset, each in enumerate(messages)]


def machine(n_rows, seed=0, fault=range(0)):
    """Rows with one hidden cause. In the rows of `fault`, `heat` is far too high."""
    random = np.random.default_rng(seed)
    values = random.normal(size=(n_rows, 1)) * [1, 0.8, -1, 0.5] + [10, 70, 5, 1500]
    values += random.normal(0, 0.2, values.shape)
    values[fault, 1] += 25
    return [dict(zip(FEATURES, row, strict=True)) for row in values.round(3).tolist()]


def messages_of(rows, key=None):
    """One row to a message, a second apart."""
    return [message(row, key, second, second) for second, row in enumerate(rows)]


def eventful_stream():
    """Three entities, with faults, gaps, arrays, bad messages, a reset and a leap in time."""
    pump, fan, valve = (machine(220, seed, fault=range(150, 175)) for seed in range(3))
    messages = []
    for i in range(220):
        second = i + 5000 * (i >= 200)
        messages.append(message(pump[i] | ({"late": i % 7} if i > 70 else {}), "pump", second))
        if i % 2:
            gappy = dict(reversed(fan[i].items())) | ({"load": None} if i % 9 == 0 else {})
            messages.append(message([fan[i - 1], gappy], "fan", second))
        if i < 40 or 130 < i < 190:
            messages.append(message(valve[i], "valve", second))
        if i % 50 == 7:
            messages += [message(b"{", "pump", second), message(valve[i], f"once-{i}", second)]
        if i == 30:
            messages.append(message({"rocpca_reset": True}, "fan", second))
    return numbered(messages)


class Listener(Observer):
    def __init__(self):
        self.removals, self.refits, self.refusals, self.updates = [], [], [], []
        self.records, self.words, self.n_rows = [], [], 0

    def updated(self, entity):
        self.updates.append(entity)

    def scored(self, scored):
        self.n_rows += len(scored.table)

    def recorded(self, record):
        self.records.append(record)

    def applied(self, word):
        self.words.append(word)

    def refused(self, cause, n_rows):
        self.refusals.append((cause, n_rows))
        self.n_rows += n_rows

    def acknowledged(self, n_rows):
        self.n_rows += n_rows

    def refitted(self, seconds, failed):
        self.refits.append((seconds, failed))

    def removed(self, entity, why):
        self.removals.append((entity, why))


class Rig:
    """A decoder and a pipeline, as the service has them for partition 3 of `sensors`."""

    def __init__(self, detector=SMALL, columns=None, **settings):
        self.heard = Listener()
        self.incidents = []
        self.decoder = JsonDecoder(columns or ColumnSettings())
        self.pipeline = Pipeline(
            detector, PipelineSettings(**settings), Partition("sensors", 3), self.heard
        )

    def process(self, messages):
        results = self.pipeline.process(self.decoder.decode_messages(messages))
        self.incidents += (orjson.loads(record.value) for record in results.incidents)
        return results

    def tell(self, *word, **details):
        records = self.pipeline.apply(Command(*word, **details)).records
        self.incidents += (orjson.loads(record.value) for record in records)

    def results(self, messages, cuts=()):
        """The decoded results, with a batch ending at each of `cuts`."""
        edges = [0, *sorted(cuts), len(messages)]
        return [
            orjson.loads(record)
            for start, stop in pairwise(edges)
            for record in self.process(messages[start:stop]).records
        ]


def rounded(value):
    """Let every float in a result differ by rounding."""
    if isinstance(value, dict):
        return {name: rounded(item) for name, item in value.items()}
    if isinstance(value, list):
        return list(map(rounded, value))
    return pytest.approx(value, rel=1e-9, abs=1e-12) if isinstance(value, float) else value
