"""Where optics and transport meet.

Layers run from the top down. The last axis holds spectral points, padded to a multiple of
`WIDTH` with points that carry no light. Every array is float64 in C order.
"""

from typing import NamedTuple

import numpy as np

from radcore.numerics import Floats


class Medium(NamedTuple):
    optical_depth: Floats  # (column, layer, point)
    scattering_albedo: Floats  # (column, layer, point)
    rayleigh_fraction: Floats  # (column, layer)


class Ground(NamedTuple):
    """A Lambert reflector that emits the radiance `emission + mu * cosine_emission`."""

    reflectance: Floats  # (column, point)
    direct_reflectance: Floats  # (column, point)
    emission: Floats  # (column, point), W/m2/sr
    cosine_emission: Floats  # (column, point), W/m2/sr


class Sources(NamedTuple):
    """Sunlight or thermal emission. The Planck arrays have no levels in a sunlight problem."""

    cos_zenith: Floats  # (column,), above 0
    beam: Floats  # (column, point), W/m2 normal to the beam; 0 at night
    level_planck: Floats  # (column, level, point), W/m2/sr
    layer_planck: Floats  # (column, layer, point), W/m2/sr, mean over the layer's optical depth


class Problem(NamedTuple):
    medium: Medium
    ground: Ground
    sources: Sources


class Light(NamedTuple):
    """A solver's answer, for each spectral point."""

    up: Floats  # (column, level, point), W/m2
    down: Floats  # (column, level, point), W/m2, the beam included
    direct: Floats  # (column, level, point), W/m2; no levels in a thermal problem
    # The next two, in W/m2/sr, have no levels unless absorption was asked for.
    level_intensity: Floats  # (column, level, point): mean over directions, the beam included
    layer_excess: Floats  # (column, layer, point): the layer's mean of that, less Planck
    iterations: Floats  # (column,)
    residual: Floats  # (column,): estimated error over the column's largest flux


def empty_light(problem: Problem, with_absorption: bool) -> Light:
    columns, layers, points = problem.medium.optical_depth.shape
    sunlit = problem.sources.level_planck.shape[1] == 0

    def profile(length: int, wanted: bool = True) -> Floats:
        return np.empty((columns, length if wanted else 0, points))

    return Light(
        up=profile(layers + 1),
        down=profile(layers + 1),
        direct=profile(layers + 1, sunlit),
        level_intensity=profile(layers + 1, with_absorption),
        layer_excess=profile(layers, with_absorption),
        iterations=np.zeros(columns),
        residual=np.zeros(columns),
    )
