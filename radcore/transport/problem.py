"""Where optics and transport meet.

Layers run from the top down. The last axis holds spectral points, padded to a multiple of
`WIDTH` with points that add nothing to any sum. Every array is float64 in C order. Transport is
linear in its sources, which may be negative at a point that stands for no real wavelength.
"""

from enum import IntEnum
from typing import NamedTuple, Protocol

import numpy as np

from radcore.base.numerics import WIDTH, Floats

# Aerosols and clouds are arrays (column, block, row, layer x WIDTH): for each vector of spectral
# points, the delta-scaled optical properties of `adding.moments`. This is their first row.
ABSORPTION = 0
_NO_PARTICLES = np.empty((0, 0, 0, 0))


class Clouds(NamedTuple):
    """Cloud profiles and optical properties. The profiles have no layers if there are no clouds."""

    fraction: Floats  # (column, layer)
    fractional_std: Floats  # (column, layer): of the optical depth inside the cloud
    overlap: Floats  # (column, layer - 1): alpha, from 0 (random) to 1 (maximum)
    particles: Floats = _NO_PARTICLES  # the mean inside the cloud


_NO_PROFILE, _NO_SPECTRUM = np.empty((0, 0)), np.empty((0, 0, 0))
NO_CLOUDS = Clouds(_NO_PROFILE, _NO_PROFILE, _NO_PROFILE)


class OpticalProperties(NamedTuple):
    """The optics of the air and its particles. ISIF takes only Rayleigh and isotropic ones."""

    optical_depth: Floats  # (column, layer, point)
    ssa: Floats  # (column, layer, point); no layers if the air does not scatter
    rayleigh_fraction: Floats  # (column, layer)
    asymmetry: Floats = _NO_PROFILE  # (column, layer): non-Rayleigh g; no layers if isotropic
    aerosols: Floats = _NO_PARTICLES  # their sum. It has one row if they do not scatter.
    clouds: Clouds = NO_CLOUDS
    # (column, layer, point): where a point's share of the Planck function depends on the air, that
    # share; otherwise no layers. It is for whoever makes the `Sources`: no solver reads it.
    planck_fraction: Floats = _NO_SPECTRUM
    # (column, layer, 6, order), as in `expansions`: in place of `asymmetry`; no layers if not given
    scattering_matrix: Floats = _NO_PARTICLES
    # (column, layer): of the Rayleigh scattering; no layers if `rayleigh_fraction` allows for it
    depolarization: Floats = _NO_PROFILE

    def absorption_depth(self) -> Floats:
        """(column, layer, point): the mean over the grid box."""
        depth: Floats = self.optical_depth * (1.0 - self.ssa if self.ssa.shape[1] else 1.0)
        if self.aerosols.shape[2]:
            depth += row_by_point(self.aerosols, ABSORPTION)
        if self.clouds.fraction.size:
            inside = row_by_point(self.clouds.particles, ABSORPTION)
            depth += self.clouds.fraction[:, :, None] * inside
        return depth


def row_by_point(particles: Floats, row: int) -> Floats:
    """One row of aerosols or clouds, as (column, layer, point)."""
    columns, blocks, layers = *particles.shape[:2], particles.shape[3] // WIDTH
    by_block = particles[:, :, row].reshape(columns, blocks, layers, WIDTH)
    return by_block.swapaxes(1, 2).reshape(columns, layers, blocks * WIDTH)


class HenyeyGreenstein(NamedTuple):
    """One type of particle before delta-M scaling, for the exact single scattering of radiances."""

    scattering: Floats  # (column, layer, point): optical depth. A cloud's is the mean inside it.
    asymmetry: Floats  # (column, layer, point)
    is_cloud: bool


class LambertianSurface(NamedTuple):
    """A Lambertian reflector that emits the radiance `emission + mu * cosine_emission`."""

    reflectance: Floats  # (column, point)
    direct_reflectance: Floats  # (column, point)
    emission: Floats  # (column, point), W/m2/sr
    cosine_emission: Floats  # (column, point), W/m2/sr


class Sources(NamedTuple):
    """The direct beam or the Planck function. The Planck arrays have no levels in the shortwave."""

    cos_zenith: Floats  # (column,), above 0
    beam: Floats  # (column, point), W/m2 normal to the beam; 0 at night
    level_planck: Floats  # (column, level, point), W/m2/sr
    # (column, layer, part, point), W/m2/sr, across the layer's optical depth. No parts: linear
    # between the levels. One: the mean, for `planck_parabola`. Three: that parabola, ready made.
    planck: Floats
    # For Jacobians. If the mean was made from the layer's and its levels' Planck functions, the
    # weight of each level.
    level_weight: float = 0.0

    @property
    def is_shortwave(self) -> bool:
        return not self.level_planck.shape[1]


class Problem(NamedTuple):
    properties: OpticalProperties
    surface: LambertianSurface
    sources: Sources

    def empty_fluxes(self, detail: "Detail") -> "SpectralFluxes":
        return empty_fluxes(self.properties.optical_depth.shape, self.sources.is_shortwave, detail)


class SpectralFluxes(NamedTuple):
    """A solver's answer. With `Detail.TOTALS`, the last axis may hold only the spectral sum."""

    up: Floats  # (column, level, point), W/m2
    down: Floats  # (column, level, point), W/m2, the beam included
    direct: Floats  # (column, level, point), W/m2; no levels in the longwave
    # Mean radiance (with the beam) minus Planck function, W/m2/sr. The air gains 4 pi (J - B)
    # per unit absorption optical depth. These are empty without `Detail.ABSORPTION`.
    level_j_minus_b: Floats  # (column, level, point)
    layer_j_minus_b: Floats  # (column, layer, point)
    iterations: Floats  # (column,)
    residual: Floats  # (column,): estimated error over the column's largest flux


class Linearization(NamedTuple):
    """Asks how one column's longwave energy balances change with its temperatures.

    Both are listed as *nodes*: level 0, layer 0, level 1, ..., the lowest level, the surface.
    """

    # (node, point): a node's balance is the sum of these weights times its J - B. The surface's
    # is its net flux instead.
    weights: Floats
    slopes: Floats  # (node, point): dB/dT, W/m2/sr/K; times the emissivity at the surface


class Detail(IntEnum):
    """What is wanted of `SpectralFluxes`. Each includes the one before."""

    TOTALS = 0
    BY_POINT = 1
    ABSORPTION = 2


class TransportSolver(Protocol):
    def solve(self, problem: Problem, detail: Detail = Detail.TOTALS) -> SpectralFluxes: ...

    def solve_again(self, problem: Problem, flux_error: float) -> SpectralFluxes:
        """Solve one in a series of similar longwave problems, with `Detail.ABSORPTION`.

        An iterative solver may start from the previous solution and stop at `flux_error`.
        """

    def jacobian(self, problem: Problem, linearized: Linearization) -> Floats:
        """Return d(balance)/dT as (node, node), accurately enough for Newton's method."""


def empty_fluxes(shape: tuple[int, ...], is_shortwave: bool, detail: Detail) -> SpectralFluxes:
    """`shape` is that of the optical depth."""
    columns, layers, points = shape
    levels = (columns, layers + 1, 1 if detail == Detail.TOTALS else points)
    unwanted, with_absorption = np.empty((columns, 0, points)), detail == Detail.ABSORPTION
    return SpectralFluxes(
        up=np.empty(levels),
        down=np.empty(levels),
        direct=np.empty(levels) if is_shortwave else unwanted,
        level_j_minus_b=np.empty(levels) if with_absorption else unwanted,
        layer_j_minus_b=np.empty(shape) if with_absorption else unwanted,
        iterations=np.zeros(columns),
        residual=np.zeros(columns),
    )
