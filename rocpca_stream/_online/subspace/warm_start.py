"""The last subspace, carried into the series and the scaling of the next fit."""

import numpy as np

from rocpca_stream._batch.problem import Start
from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._numerics.subspace import gram_schmidt
from rocpca_stream._online.model import Model
from rocpca_stream._online.series.scaling import clipped
from rocpca_stream._online.tracks import CENTRE, SCALE

_LARGEST_STRETCH = 1e3


def carry(model: Model, keys: Floats, array: Floats) -> Floats:
    """An array with a row for each of the model's series, with zeros for the new ones."""
    if np.array_equal(keys, model.keys):
        return array
    known = {key: j for j, key in enumerate(model.keys.tolist())}
    padded = np.concatenate([array, np.zeros((1, *array.shape[1:]))])
    return np.asarray(padded[[known.get(key, -1) for key in keys.tolist()]])


def warm_start(model: Model, keys: Floats, parameters: Floats) -> Start | None:
    """None if nothing is left of the old subspace. A new series is at its centre."""
    old, subspace = model.parameters, model.subspace
    scale = carry(model, keys, old[SCALE])
    stretch = np.minimum(scale / parameters[SCALE], _LARGEST_STRETCH)
    # In their order, since a fit of lower rank starts from the first.
    basis = gram_schmidt(carry(model, keys, subspace.basis) * stretch[:, None])
    if not basis.size:
        return None
    centre = carry(model, keys, old[CENTRE] + old[SCALE] * subspace.centre)
    centre = clipped(np.where(scale > 0, centre, parameters[CENTRE]), parameters)
    complement = None if subspace.complement is None else carry(model, keys, subspace.complement)
    return Start(centre, basis, complement)
