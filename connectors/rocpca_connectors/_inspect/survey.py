"""What some rows hold."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from statistics import median

import numpy as np

from rocpca_connectors._ingest.rows import Labels, Rows


@dataclass
class Survey:
    features: defaultdict[str | None, set[str]] = field(default_factory=lambda: defaultdict(set))
    """Of each entity."""
    times: defaultdict[str | None, list[float]] = field(default_factory=lambda: defaultdict(list))
    latest: dict[str | None, tuple[Labels, dict[str, float]]] = field(default_factory=dict)
    """Each entity's labels, and the latest value of each of its features."""
    errors: Counter[str] = field(default_factory=Counter)

    @classmethod
    def of(cls, batches: Iterable[Rows]) -> "Survey":
        survey = cls()
        for rows in batches:
            survey._add(rows)
        return survey

    @property
    def n_rows(self) -> int:
        return sum(map(len, self.times.values()))

    @property
    def interval(self) -> float | None:
        """The usual time between two rows of an entity, if their times tell."""
        steps = [np.diff(np.sort(times)) for times in self.times.values()]
        usual = [float(np.median(it[it >= 0])) for it in steps if (it >= 0).any()]
        return (median(usual) or None) if usual else None

    def _add(self, rows: Rows) -> None:
        for row, present in enumerate(rows.present()):
            if row in rows.invalid:
                self.errors[rows.invalid[row].error] += 1
            elif present:
                self.features[rows.entities[row]].update(present)
                self.times[rows.entities[row]].append(rows.times.item(row))
                if rows.labels and rows.labels[row]:
                    self.latest[rows.entities[row]] = rows.labels[row], present
