"""The limit on the features of one entity."""

from dataclasses import dataclass, field
from itertools import compress

import numpy as np

from rocpca_connectors._ingest.columns import MAX_FEATURES
from rocpca_connectors._ingest.rows import Features, Floats
from rocpca_connectors._pipeline.blocks import Indices, has_values

PERIOD = 256

_NAN = np.float64(np.nan).tobytes()


@dataclass(slots=True)
class FeatureQuota:
    """Holds an entity to `MAX_FEATURES` names.

    Rows are counted off in periods, and a name's place is free again after a whole period
    without it.
    """

    in_use: dict[str, bool] = field(default_factory=dict)
    """For each name, whether it has had a value in this period."""
    n_rows: int = 0
    """In this period."""
    _admitted: Features = ()
    _empty: Indices | None = None
    """Names that need no second look, while these of them, such as text fields, have no value."""

    def takes_all(self, features: Features, values: Floats) -> bool:
        """Count the rows if they need no look, as most do. If not, ask `admit`."""
        if features is not self._admitted or self.n_rows + len(values) >= PERIOD:
            return False
        if self._empty is not None:
            cells = values.take(self._empty, 1)
            if cells.tobytes() != _NAN * cells.size:  # several times as quick as `isnan` on a row
                return False
        self.n_rows += len(values)
        return True

    def admit(self, features: Features, values: Floats) -> list[bool]:
        """Say of each row whether it fits, exactly as if the rows came one by one."""
        fits: list[bool] = []
        while len(rows := values[len(fits) :][: max(PERIOD - self.n_rows, 1)]):
            if (all_fit := self._take_places(features, rows)) or len(rows) == 1:
                self._count(len(rows))
                fits += [all_fit] * len(rows)
            else:
                for half in np.array_split(rows, 2):
                    fits += self.admit(features, half)
        return fits

    def _take_places(self, features: Features, values: Floats) -> bool:
        names = dict.fromkeys(compress(features, has_values(values).tolist()), True)
        if len(self.in_use) + sum(name not in self.in_use for name in names) > MAX_FEATURES:
            return False
        self.in_use |= names
        empty = [place for place, name in enumerate(features) if not self.in_use.get(name)]
        self._admitted, self._empty = features, np.array(empty, np.intp) if empty else None
        return True

    def _count(self, n_rows: int) -> None:
        self.n_rows += n_rows
        if self.n_rows >= PERIOD:
            self.in_use = {name: False for name, used in self.in_use.items() if used}
            self.n_rows, self._admitted = 0, ()
