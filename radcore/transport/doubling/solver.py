"""The radiance solver as the library calls it: from a `Problem` to Stokes vectors."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import cosdg, sindg

from radcore.base.interrupt import checkpoint, current_interrupt
from radcore.base.numerics import Flags, Floats, Integers
from radcore.transport.adding.moments import FORWARD_PEAK, ZEROTH
from radcore.transport.doubling.column import RadianceProblem, multiple_scattering
from radcore.transport.doubling.harmonics import Directions
from radcore.transport.doubling.single_scattering import (
    CLEAR_AIR,
    IN_CLOUD,
    Scatterers,
    single_scattering,
)
from radcore.transport.expansions import (
    ALPHA1,
    BETA1,
    BETA2,
    other_series,
    rayleigh_series,
    truncated_series,
)
from radcore.transport.problem import (
    ABSORPTION,
    HenyeyGreenstein,
    OpticalProperties,
    Problem,
    row_by_point,
)
from radcore.transport.quadrature import double_gauss

# Of the sun and the views. The first layer of the doubling is as thin as this, and its round-off
# acts as a single-scattering co-albedo of 1e-16 over this.
_SMALLEST_DOUBLING_COSINE = 1e-7
_SHARE_OF_TOLERANCE = 1e-4  # Q, U and V can be that much smaller than I


class SightLines(NamedTuple):
    cos_polar: Floats  # (view,)
    azimuth: Floats  # (column, azimuth), in degrees from that of the beam
    levels: Integers  # from the top


class Radiances(NamedTuple):
    # (column, band, level, view, azimuth + 1, 4): I, Q, U and V. The last azimuth is the mean.
    stokes: Floats
    direct: Floats  # (column, band, level): the unscattered beam's irradiance, normal to it


@dataclass(frozen=True)
class Doubling:
    streams: int
    is_polarized: bool
    tolerance: float

    def solve(
        self,
        problem: Problem,
        particles: Sequence[HenyeyGreenstein],
        lines: SightLines,
        shares: Floats,
    ) -> Radiances:
        """`particles` are the problem's aerosols and clouds, and `shares` is (band, point)."""
        properties, sources = problem.properties, problem.sources
        air, peak = truncated_series(properties, self.streams)
        is_lit = shares.any(axis=0) & _has_source(problem)
        mu_0 = np.maximum(sources.cos_zenith, _SMALLEST_DOUBLING_COSINE)
        tilt = sources.cos_zenith / mu_0  # the flux on the ground keeps its true cosine
        tilted = sources._replace(cos_zenith=mu_0, beam=sources.beam * tilt[:, None])
        given = RadianceProblem(
            problem._replace(sources=tilted),
            air,
            self._count_stokes(properties, air),
            _directions(self.streams, lines),
            np.array(shares, order="C"),
            is_lit,
            _SHARE_OF_TOLERANCE * self.tolerance,
            current_interrupt().flag,
        )
        shape = (len(air), len(shares), len(lines.levels))
        found = Radiances(
            np.zeros((*shape, len(lines.cos_polar), lines.azimuth.shape[1] + 1, 4)), np.zeros(shape)
        )
        multiple_scattering(given, found.stokes)
        if sources.is_shortwave:
            single_scattering(given, self._scatterers(properties, particles, peak), *found)
            found.direct[...] /= tilt[:, None, None]
        checkpoint()
        return found

    def _count_stokes(self, properties: OpticalProperties, air: Floats) -> Integers:
        """The sources are unpolarized. Only beta1 makes Q and U of I, and only beta2 V of U."""
        if not (self.is_polarized and properties.ssa.shape[1]):
            return np.ones(len(air), np.int64)
        is_linear, is_circular = (air[:, :, each].any(axis=(1, 2)) for each in (BETA1, BETA2))
        return np.asarray(1 + is_linear * (2 + is_circular), np.int64)

    def _scatterers(
        self, properties: OpticalProperties, particles: Sequence[HenyeyGreenstein], peak: Floats
    ) -> Scatterers:
        tau = properties.optical_depth
        air = tau * properties.ssa
        series = other_series(properties, max(3, properties.scattering_matrix.shape[3]))
        if properties.asymmetry.shape[1]:  # its closed form replaces its series
            share = series[..., ALPHA1, :1]
            g = np.broadcast_to(properties.asymmetry[..., None], tau.shape)
            particles, series = [*particles, HenyeyGreenstein(air * share, g, False)], 0.0 * series
        series[..., :3] += rayleigh_series(properties)
        series[..., BETA1, :] *= self.is_polarized
        scaled, unscaled = np.zeros((2, 2, *tau.shape))
        scaled[CLEAR_AIR], unscaled[CLEAR_AIR] = tau - air * peak[..., None], tau
        for place, rows in (
            (CLEAR_AIR, properties.aerosols),
            (IN_CLOUD, properties.clouds.particles),
        ):
            if rows.shape[2]:
                extinction = row_by_point(rows, ABSORPTION) + row_by_point(rows, ZEROTH)
                scaled[place] += extinction
                unscaled[place] += extinction + row_by_point(rows, FORWARD_PEAK)
        by_type = (len(particles), *tau.shape)
        return Scatterers(
            scaled,
            unscaled,
            air,
            np.ascontiguousarray(series[:, :, (ALPHA1, BETA1)]),
            np.array([each.scattering for each in particles]).reshape(by_type),
            np.array([each.asymmetry for each in particles]).reshape(by_type),
            np.array([each.is_cloud for each in particles], bool),
        )


def _has_source(problem: Problem) -> Flags:
    """(column, point)"""
    sources, surface = problem.sources, problem.surface
    if sources.is_shortwave:
        return np.asarray(sources.beam != 0.0)
    from_air = sources.level_planck.any(axis=1) | sources.planck.any(axis=(1, 2))
    return np.asarray(from_air | (surface.emission != 0.0) | (surface.cosine_emission != 0.0))


def off_horizontal(cos_polar: Floats) -> Floats:
    """The directions that are solved for."""
    return np.copysign(np.maximum(abs(cos_polar), _SMALLEST_DOUBLING_COSINE), cos_polar)


def _directions(streams: int, lines: SightLines) -> Directions:
    cosines, weights = double_gauss(streams)
    cos_polar = off_horizontal(lines.cos_polar)
    distinct, angle_of = np.unique(abs(cos_polar), return_inverse=True)
    return Directions(
        np.append(cosines, distinct),
        weights,
        cos_polar,
        angle_of,
        cosdg(lines.azimuth),
        sindg(lines.azimuth),
        np.ascontiguousarray(lines.levels),
    )
