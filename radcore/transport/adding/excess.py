"""From the sweep's light to what the air gains from it."""

import math

from radcore.numerics import THIN_ABSORPTION, Floats
from radcore.simd.jit import kernel
from radcore.simd.lanes import as_lanes, maximum, where
from radcore.transport.problem import Light, Sources
from radcore.transport.reading import planck_in


@kernel
def find_excess(strength: float, sources: Sources, absorption: Floats, light: Light) -> None:
    """From 4 pi x the mean radiance, which the sweep leaves in `level_excess`.

    `strength` is that of the `Angles`, and `absorption` (column, layer, point) an optical depth.
    """
    levels, layers, depth = (
        as_lanes(light.level_excess),
        as_lanes(light.layer_excess),
        as_lanes(absorption),
    )
    up, down, is_thermal = (
        as_lanes(light.up),
        as_lanes(light.down),
        sources.level_planck.shape[1] > 0,
    )
    for column in range(len(levels)):
        for level in range(levels.shape[1]):
            for block in range(levels.shape[2]):
                here, below = (column, level, block), (column, level + 1, block)
                if level < layers.shape[1]:
                    thin = (0.125 / math.pi) * (levels[here] + levels[below])
                    if is_thermal:
                        thin -= strength * planck_in(sources, column, level, block).mean
                    absorbed = (down[here] - up[here]) - (down[below] - up[below])
                    thick = absorbed / (4.0 * math.pi * maximum(depth[here], THIN_ABSORPTION))
                    layers[here] = where(depth[here] > THIN_ABSORPTION, thick, thin)
                levels[here] *= 0.25 / math.pi
                if is_thermal:
                    levels[here] -= strength * as_lanes(sources.level_planck)[here]
