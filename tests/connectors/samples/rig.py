"""Both stages between simulated partitions, with a clock that the test moves."""

import math
import random
from collections import Counter
from itertools import islice
from typing import NamedTuple

from rocpca_connectors._formats.decoders import sample_reader
from rocpca_connectors._formats.settings import FormatSettings
from rocpca_connectors._ingest.columns import ColumnSettings
from rocpca_connectors._ingest.rows import Partition
from rocpca_connectors._samples.assembler import Assembler
from rocpca_connectors._samples.repartition import Repartitioner, to_pause

START = 1_700_000_000
NOW = START + 1_000_000.0


class Record(NamedTuple):
    value: bytes | None
    key: bytes | None = None
    timestamp: int | None = None
    headers: list | None = None
    offset: int = 0
    partition: int = 0
    topic: str = "metrics"


class Assembled(NamedTuple):
    entity: str | None
    second: float
    """Since START."""
    values: dict
    source: tuple
    error: str | None


def line(host, second, **fields):
    body = ",".join(f"{name}={value}" for name, value in fields.items())
    return Record(f"m,host={host} {body} {round((START + second) * 1000) * 10**6}".encode())


def listed(rows):
    cells, found = iter(rows.cells.tolist()), []
    for row, names in enumerate(rows.features):
        pairs = zip(names, list(islice(cells, len(names))), strict=True)
        values = {name: value for name, value in pairs if not math.isnan(value)}
        partition = rows.partitions and rows.partitions[row].partition
        source = partition, rows.positions[row], rows.indices[row]
        error = rows.invalid[row].error if row in rows.invalid else None
        second = round(rows.times.item(row) - START, 3) if not error else None
        found.append(Assembled(rows.entities[row], second, values, source, error))
    return found


class Stages:
    def __init__(self, n_inputs=6, n_internal=2, seed=0, columns=None, **formats):
        self.formats = FormatSettings(**{"input_format": "influx"} | formats)
        self.reader = sample_reader(self.formats, columns or ColumnSettings())
        self.random = random.Random(seed)
        self.now = NOW
        self.logs = [[] for _ in range(n_inputs)]
        self.positions = [0] * n_inputs
        self.firsts = [self.new_first(number) for number in range(n_inputs)]
        self.internal = [[] for _ in range(n_internal)]
        self.seconds = [Assembler(self.formats, 10_000) for _ in range(n_internal)]
        self.rows = []
        self.counts = Counter()

    def new_first(self, number):
        return Repartitioner(self.reader, Partition("metrics", number))

    def send(self, records, partition=None):
        for record in records:
            number = self.random.randrange(len(self.logs)) if partition is None else partition
            log = self.logs[number]
            log.append(record._replace(offset=len(log), partition=number))

    def read(self, number, most=10**9):
        log, start = self.logs[number], self.positions[number]
        messages = log[start : start + most]
        self.positions[number] += len(messages)
        inputs, caught_up = {"metrics": len(self.logs)}, self.positions[number] == len(log)
        first = self.firsts[number]
        for to, value in first.pack(messages, inputs, len(self.internal), self.now, caught_up):
            record = Record(value, offset=len(self.internal[to]), partition=to, topic="internal")
            self.internal[to].append(record)
            self.rows += listed(self.seconds[to].decode_messages([record]))
            self.counts += self.seconds[to].take_counts()

    def wait(self, seconds, step=1.0):
        """Read all that comes, as a live service does."""
        for _ in range(round(seconds / step)):
            self.now += step
            for number in range(len(self.logs)):
                self.read(number)

    def read_unevenly(self, most=400, watch=lambda: None):
        """The first partition that is not paused gets all the attention, as far as it goes."""
        for number in range(len(self.logs)):
            self.read(number, most=0)
        while self.positions != list(map(len, self.logs)):
            self.now += 0.05
            paused = {source.partition for source in to_pause(self.firsts, self.seconds, self.now)}
            unread = [n for n, log in enumerate(self.logs) if self.positions[n] < len(log)]
            chosen = min(set(unread) - paused)
            for number in range(len(self.logs)):
                self.read(number, self.random.randint(1, most) if number == chosen else 0)
            watch()

    def of(self, entity):
        return [row for row in self.rows if row.entity == entity and not row.error]
