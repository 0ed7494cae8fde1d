"""Simulated fleets as rows, and a pipeline with a pager that takes them."""

from itertools import pairwise

import numpy as np
import orjson

from rocpca_connectors._formats.settings import FormatSettings
from rocpca_connectors._ingest.columns import ColumnSettings
from rocpca_connectors._ingest.decoder import JsonDecoder
from rocpca_connectors._pipeline.commands import Command
from rocpca_connectors._pipeline.observer import Observer
from rocpca_connectors._pipeline.settings import PipelineSettings
from rocpca_connectors._plan import Plan
from rocpca_connectors._score.runner import Runner
from rocpca_stream._online.settings import DetectorSettings

START, STEP = 1_700_000_000, 30


def load_of(n_rows, seed):
    noise = np.random.default_rng([seed, 0]).normal(0, 0.03, n_rows)
    return 1 + 0.3 * np.sin(np.arange(n_rows) / 23) + noise


def member(name, load, life, seed, start=None, **labels):
    """A row for each interval of its life. `start` gives a factor for each age."""
    random = np.random.default_rng([seed, *name.encode()])
    own = load[life.start : life.stop] * random.normal(1, 0.04)
    cold = start(np.arange(len(own))) if start else 1.0

    def noisy(values, share):
        return (values * random.normal(1, share, len(own))).round(3)

    columns = {
        "cpu": noisy(30 * own * cold, 0.03),
        "latency": noisy((80 + 15 * own) * cold, 0.04),
        "memory": noisy(random.normal(500, 15) + 40 * own, 0.01),
        "requests": noisy(200 * own * STEP, 0.02).cumsum().round(),
    }
    rows = zip(*(values.tolist() for values in columns.values()), strict=True)
    return [
        {"host": name, "time": START + STEP * at, **labels, **dict(zip(columns, row, strict=True))}
        for at, row in enumerate(rows, life.start)
    ]


def scale(rows, feature, factor, first=0, stop=None):
    """From and to these intervals of the fleet's time."""
    for row in rows:
        if first <= (row["time"] - START) // STEP < (stop or np.inf):
            row[feature] *= factor


def in_time_order(members):
    return sorted((row for rows in members for row in rows), key=lambda row: row["time"])


def hosts(n_hosts, n_rows, seed=0):
    """Two in three are in zone b."""
    load = load_of(n_rows, seed)
    labels = [{"role": "web", "zone": "abb"[n % 3], "team": "shop"} for n in range(n_hosts)]
    return [member(f"web-{n}", load, range(n_rows), seed, **labels[n]) for n in range(n_hosts)]


def storm(n_hosts=60, n_rows=640, spread=0, seed=0):
    """Latency rises in zone b, from web-4 on. A little later web-0 eats its memory."""
    members = hosts(n_hosts, n_rows, seed)
    for n, rows in enumerate(members):
        if rows[0]["zone"] == "b":
            scale(rows, "latency", 3, 500 + (n != 4) * (1 + n * spread // n_hosts), 560)
    scale(members[0], "memory", 3, 510 + spread, 570)
    return in_time_order(members)


def warming_up(age):
    return 1 + 2 * np.exp(-age / 8)


def deploys(n_pods=10, n_deploys=5, life=150, pace=4, start=warming_up, seed=0):
    """One pod after another is replaced, `pace` intervals apart. Gives each pod's rows by name."""
    n_rows = life * (n_deploys + 1)
    load = load_of(n_rows, seed)
    pods = {}
    for number in range(n_pods):
        births = [
            0,
            *(life * deploy + pace * number - life // 2 for deploy in range(1, n_deploys + 1)),
        ]
        for deploy, (born, ends) in enumerate(pairwise([*births, n_rows])):
            name, span = f"api-{deploy}-{number}", range(born, min(ends + 2, n_rows))
            pods[name] = member(name, load, span, seed, start if deploy else None, role="api")
    return pods


class Rig:
    def __init__(self, peers=(), is_live=False, **settings):
        columns = ColumnSettings(entity="host", timestamp="time", peers=peers)
        plan = Plan(FormatSettings(), columns, PipelineSettings(**settings), DetectorSettings())
        self.runner = Runner(plan.new_pipeline(Observer()), is_live)
        self.pipeline, self._decoder = self.runner.pipeline, JsonDecoder(columns)
        self.results, self.incidents, self.records = [], [], []

    def feed(self, rows, first_line=0, batch=5000):
        lines = list(enumerate(map(orjson.dumps, rows), first_line))
        for at in range(0, len(lines), batch):
            self._keep(self.runner.process(self._decoder.decode_lines(lines[at : at + batch])))
        return self

    def tell(self, *command, **details):
        self._keep(self.runner.apply(Command.as_typed(*command, **details)))
        return self

    def finish(self):
        self._keep(self.runner.take_census())
        return self

    @property
    def pages(self):
        """The last record of each."""
        return list({record["page"]: record for record in self.records}.values())

    def _keep(self, outcome):
        self.results += outcome.results.records if outcome.results else ()
        self.incidents += (orjson.loads(record.value) for record in outcome.news.records)
        self.records += (orjson.loads(page.value) for page in outcome.pages if page.is_record)
