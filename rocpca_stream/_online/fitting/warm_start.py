"""The last fit, carried into the features and the scaling of the next."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rocpca_stream._batch.problem import Start
from rocpca_stream._numerics.arrays import Floats, Mask
from rocpca_stream._numerics.subspace import gram_schmidt
from rocpca_stream._online.compiled import Records
from rocpca_stream._online.model import Model
from rocpca_stream._online.prepare.scaling import NO_SCALE, clipped, compress, expand, restore
from rocpca_stream._online.score.distance import unwhitened, whitened

_LARGEST_STRETCH = 1e3


class Inheritance(NamedTuple):
    """The features that a new fit shares with `model`: at `old` there, and at `new` here."""

    model: Model
    old: NDArray[np.intp]
    new: NDArray[np.intp]
    n_columns: int

    @classmethod
    def of(cls, model: Model, features: Sequence[Hashable], counters: Mask) -> "Inheritance":
        if features == model.features and np.array_equal(counters, model.counters):
            return cls(model, np.arange(len(features)), np.arange(len(features)), len(features))
        known = {
            key: j
            for j, key in enumerate(zip(model.features, model.counters.tolist(), strict=True))
        }
        keys = zip(features, counters.tolist(), strict=True)
        places = np.array([known.get(key, -1) for key in keys], dtype=np.intp)
        return cls(model, places[places >= 0], np.flatnonzero(places >= 0), len(features))

    def carry(self, array: Floats) -> Floats:
        """An array with a row for each old feature, with zeros for the new ones."""
        carried = np.zeros((self.n_columns, *array.shape[1:]))
        carried[self.new] = array[self.old]
        return carried

    def start(self, columns: Records) -> Start | None:
        """The old subspace in the new standard units, or None if nothing is left of it."""
        before, subspace = self.model.columns, self.model.subspace
        stretch = np.minimum(self.carry(before["scale"]) / columns["scale"], _LARGEST_STRETCH)
        # In their order, since a fit of lower rank starts from the first.
        basis = gram_schmidt(self.carry(subspace.basis) * stretch[:, None])
        if not basis.size:
            return None
        complement = None if subspace.complement is None else self.carry(subspace.complement)
        return Start(self.point(subspace.centre, columns), basis, complement)

    def point(self, row: Floats, columns: Records) -> Floats:
        """A row of the old standard units in the new ones. A new feature is at its centre."""
        values = columns["centre"].copy()
        values[self.new] = restore(row, self.model.columns)[self.old]
        return clipped(values, columns)

    def exemplars(self, exemplars: Floats, heir: Model) -> Floats:
        """The remembered states, in the views of the new model."""
        old, new = self.carry(self.model.columns["scale"]), heir.columns["scale"]
        stretch = np.where((old == NO_SCALE) | (new == NO_SCALE), 1.0, old / new).clip(0, 1e30)
        carried = []
        for states, before, after in zip(exemplars, self.model.views, heir.views, strict=True):
            deviations = self.carry(expand(unwhitened(states, before)).T).T
            carried.append(whitened(compress(deviations * stretch), after))
        return np.array(carried)
