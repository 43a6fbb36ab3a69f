"""Where optics and transport meet.

Layers run from the top down. The last axis holds spectral points, padded to a multiple of
`WIDTH` with points that carry no light. Every array is float64 in C order. Transport is
linear in its sources, which may be negative at a point that stands for no real wavelength.
"""

from typing import NamedTuple, Protocol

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
    planck: Floats  # (column, layer, 3, point), W/m2/sr: a `Parabola` in optical depth


class Problem(NamedTuple):
    medium: Medium
    ground: Ground
    sources: Sources


class Light(NamedTuple):
    """A solver's answer, for each spectral point."""

    up: Floats  # (column, level, point), W/m2
    down: Floats  # (column, level, point), W/m2, the beam included
    direct: Floats  # (column, level, point), W/m2; no levels in a thermal problem
    # The paper's J - B, the beam included, in W/m2/sr: air gains 4 pi x this per unit of
    # absorption optical depth. They have no levels unless absorption was asked for.
    level_excess: Floats  # (column, level, point)
    layer_excess: Floats  # (column, layer, point)
    iterations: Floats  # (column,)
    residual: Floats  # (column,): estimated error over the column's largest flux


class Linearization(NamedTuple):
    """Asks how one column's thermal balances change with its temperatures.

    Both are listed as *nodes*: level 0, layer 0, level 1, ..., the lowest level, the ground.
    """

    # (node, point): a node's balance is the sum of this x its excess. The ground's is instead
    # the net flux into it, and its weights are not read.
    weights: Floats
    # (node, point): the change of Planck with the node's temperature; for the ground, of the
    # flux that it emits, over pi.
    slopes: Floats


class Solver(Protocol):
    def solve(self, problem: Problem, with_absorption: bool = False) -> Light: ...

    def solve_again(self, problem: Problem, slack: float) -> Light:
        """With absorption, for one in a series of alike thermal problems.

        An iterative solver may start from the last one's light, and stop at an error of `slack`.
        """

    def jacobian(self, problem: Problem, asked: Linearization) -> Floats:
        """(node, node): balance against temperature, good enough to steer Newton's method."""


def empty_light(problem: Problem, with_absorption: bool) -> Light:
    columns, layers, points = problem.medium.optical_depth.shape
    sunlit = problem.sources.level_planck.shape[1] == 0

    def profile(length: int, wanted: bool = True) -> Floats:
        return np.empty((columns, length if wanted else 0, points))

    return Light(
        up=profile(layers + 1),
        down=profile(layers + 1),
        direct=profile(layers + 1, sunlit),
        level_excess=profile(layers + 1, with_absorption),
        layer_excess=profile(layers, with_absorption),
        iterations=np.zeros(columns),
        residual=np.zeros(columns),
    )
