"""The Planck function inside layers, from its values at levels and at the layers' temperatures."""

import numpy as np

from radcore.numerics import Floats
from radcore.simd.jit import kernel, step
from radcore.simd.lanes import as_lanes
from radcore.transport.parabola import planck_parabola


@step
def fit_parabolas(top: Floats, bottom: Floats, has_mean: bool, parts: Floats) -> None:
    """Fill `parts` (3, point), whose first row holds the layer's mean if `has_mean`."""
    above, below, out = as_lanes(top), as_lanes(bottom), as_lanes(parts)
    for block in range(len(above)):
        mean = out[0, block] if has_mean else 0.5 * (above[block] + below[block])
        shape = planck_parabola(above[block], below[block], mean)
        out[0, block], out[1, block], out[2, block] = shape


@kernel
def parabolas(levels: Floats, layers: Floats) -> Floats:
    """(column, level, point) and (column, layer or none, point) -> (column, layer, 3, point)"""
    columns, count, points = levels.shape
    out, has_mean = np.empty((columns, count - 1, 3, points)), layers.shape[1] > 0
    for column in range(columns):
        for layer in range(count - 1):
            for point in range(points if has_mean else 0):
                out[column, layer, 0, point] = layers[column, layer, point]
            fit_parabolas(
                levels[column, layer], levels[column, layer + 1], has_mean, out[column, layer]
            )
    return out
