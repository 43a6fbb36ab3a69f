"""The direct beam, and its single scattering into the views with the whole scattering matrix.

Rays are attenuated by the delta-M scaled optical depth. This is the TMS method of Nakajima and
Tanaka (1988), and it is exact for a series that needs no truncation.

A *phase* is a vector of F11 at each azimuth and as a mean over azimuth, and then of F21 likewise.
"""

import math
from typing import NamedTuple

import numpy as np

from radcore.base.numerics import TINY, Flags, Floats
from radcore.simd.arrays import clear
from radcore.simd.jit import allocating, any_int, inline, kernel, step
from radcore.transport.adding.regions import (
    CLEAR,
    Regions,
    clear_regions,
    find_regions,
    is_cloudy_level,
    mix,
)
from radcore.transport.doubling.column import RadianceProblem
from radcore.transport.doubling.harmonics import Directions
from radcore.transport.wigner import wigner_d

CLEAR_AIR, IN_CLOUD = 0, 1


class Scatterers(NamedTuple):
    """The optical depths are (..., column, layer, point)."""

    scaled: Floats  # (CLEAR_AIR or IN_CLOUD, ...): the extinction, after delta-M scaling
    unscaled: Floats  # the same before it
    air: Floats  # the scattering that `series` describes
    series: Floats  # (column, layer, alpha1 or beta1, order)
    particles: Floats  # (type, ...): scattering by the Henyey-Greenstein function
    asymmetry: Floats  # (type, ...)
    is_cloud: Flags  # (type,)


class _View(NamedTuple):
    direction: int
    cosines: Floats  # (azimuth + 2,): of the scattering angle; then of the view and of the beam
    air: Floats  # (layer, phase)
    rotation: Floats  # (2, azimuth + 1): Q and U for a unit F21
    sources: Floats  # (CLEAR_AIR or IN_CLOUD, phase): of one layer, times its scattering
    radiance: Floats  # (region, phase)
    found: Floats  # (level, phase)


@kernel
def single_scattering(
    given: RadianceProblem, scatterers: Scatterers, out: Floats, direct: Floats
) -> None:
    """Add to `out`, as `multiple_scattering` does, and to `direct` (column, band, level)."""
    layers, sources, directions = given.air.shape[1], given.problem.sources, given.directions
    regions, beams = clear_regions(layers), np.zeros((given.is_lit.shape[1], layers + 1, 3))
    for column in range(len(out)):
        find_regions(given.problem.properties.clouds, column, regions)
        mu_0, lit = sources.cos_zenith[column], given.is_lit[column]
        for point in range(len(lit)):
            if lit[point]:
                at, beam = (column, point), beams[point]
                _attenuate(regions, scatterers.unscaled, at, mu_0, sources.beam[at], beam)
                _add_direct(given, point, beam, direct[column])
                _attenuate(regions, scatterers.scaled, at, mu_0, sources.beam[at], beam)
        for index in range(len(directions.cos_polar)):
            view = _view_for(directions, index, column, mu_0, scatterers.series[column])
            for point in range(len(lit)):
                if lit[point] and not given.stop[0]:
                    _follow_ray(regions, scatterers, (column, point), beams[point], view)
                    _add_view(given, point, view, out[column])


@inline
def _depth(depths: Floats, at: tuple[int, int], layer: int, cloud_scale: float) -> float:
    clear_air = depths[CLEAR_AIR, at[0], layer, at[1]]
    return float(clear_air + cloud_scale * depths[IN_CLOUD, at[0], layer, at[1]])


@step
def _attenuate(
    regions: Regions, depths: Floats, at: tuple[int, int], mu_0: float, top: float, beam: Floats
) -> None:
    """Fill `beam` (level, region) with the irradiance that enters each region below a level."""
    clear(beam)
    beam[0, CLEAR] = top
    for level in range(len(beam)):
        for region in range(regions.first[level], regions.stop[level] if level else 0):
            slant = _depth(depths, at, level - 1, regions.scale[level, region]) / mu_0
            beam[level, region] = beam[level - 1, region] * math.exp(-slant)
        if is_cloudy_level(regions, level):
            mix(regions.overlap[level].T, beam[level : level + 1].T, 1)


@step
def _add_direct(given: RadianceProblem, point: int, beam: Floats, direct: Floats) -> None:
    for band in range(len(direct)):
        for index, level in enumerate(given.directions.levels):
            total = beam[level, 0] + beam[level, 1] + beam[level, 2]
            direct[band, index] += given.shares[band, point] * total


@allocating
def _view_for(
    directions: Directions, index: int, column: int, mu_0: float, series: Floats
) -> _View:
    mu, azimuths = directions.cos_polar[index], directions.cos_azimuth.shape[1]
    sine, sine_0 = math.sqrt((1.0 - mu) * (1.0 + mu)), math.sqrt((1.0 - mu_0) * (1.0 + mu_0))
    cosines, rotation = np.empty(azimuths + 2), np.zeros((2, azimuths + 1))
    for i in range(azimuths):
        along, across = directions.cos_azimuth[column, i], directions.sin_azimuth[column, i]
        cosines[i] = min(max(sine * sine_0 * along - mu * mu_0, -1.0), 1.0)
        # The beam's direction, along the view's growing polar angle and growing azimuth.
        a, b = sine_0 * mu * along + sine * mu_0, -sine_0 * across
        square = max(a * a + b * b, TINY)
        rotation[0, i], rotation[1, i] = (a * a - b * b) / square, 2.0 * a * b / square
    cosines[azimuths], cosines[azimuths + 1], rotation[0, azimuths] = mu, -mu_0, 1.0
    layers, size = len(series), 2 * (azimuths + 1)
    air = np.zeros((layers, size))
    d00 = wigner_d(any_int(0), any_int(0), cosines, series.shape[2])
    d02 = wigner_d(any_int(0), any_int(2), cosines, series.shape[2])
    for order in range(series.shape[2]):
        d00[order, azimuths] *= d00[order, azimuths + 1]  # the addition theorem gives the means
        d02[order, azimuths] *= d00[order, azimuths + 1]
        for layer in range(layers):
            for i in range(azimuths + 1):
                air[layer, i] += series[layer, 0, order] * d00[order, i]
                air[layer, azimuths + 1 + i] -= series[layer, 1, order] * d02[order, i]
    work = np.zeros((2, size)), np.zeros((3, size)), np.zeros((layers + 1, size))
    return _View(index, cosines, air, rotation, work[0], work[1], work[2])


@step
def _follow_ray(
    regions: Regions, scatterers: Scatterers, at: tuple[int, int], beam: Floats, view: _View
) -> None:
    """Fill `view.found`. An upward radiance is carried per unit irradiance of its region."""
    mu, secant_0, layers = view.cosines[-2], -1.0 / view.cosines[-1], len(view.air)
    is_up, secant, radiance = mu > 0.0, 1.0 / abs(mu), view.radiance
    clear(radiance)
    clear(view.found)
    for count in range(layers):
        layer = layers - 1 - count if is_up else count
        entry, row = layer + is_up, layer + 1
        if is_cloudy_level(regions, entry) and is_up:
            mix(regions.overlap[entry], radiance, radiance.shape[1])
        elif is_cloudy_level(regions, entry):
            mix(regions.overlap[entry].T, radiance, radiance.shape[1])
        _fill_sources(scatterers, at, layer, view)
        for region in range(regions.first[row], regions.stop[row]):
            scale, irradiance = regions.scale[row, region], beam[layer, region]
            tau = _depth(scatterers.scaled, at, layer, scale)
            if is_up:
                slant = tau * (secant + secant_0)
                kept, gained, weight = math.exp(-slant), _mean_decay(slant), irradiance
            else:
                gained = _mean_decay(tau * abs(secant - secant_0)) * irradiance
                gained *= math.exp(-tau * min(secant, secant_0))
                kept, weight = math.exp(-tau * secant), 1.0
            gained *= secant / (4.0 * math.pi)
            for i in range(radiance.shape[1]):
                source = view.sources[CLEAR_AIR, i] + scale * view.sources[IN_CLOUD, i]
                radiance[region, i] = kept * radiance[region, i] + gained * source
                view.found[row - is_up, i] += weight * radiance[region, i]


@inline
def _mean_decay(tau: float) -> float:
    """The mean of exp(-tau u), for u from 0 to 1."""
    return -math.expm1(-tau) / tau if tau else 1.0


@step
def _fill_sources(scatterers: Scatterers, at: tuple[int, int], layer: int, view: _View) -> None:
    column, point = at
    clear(view.sources)
    for i in range(view.air.shape[1]):
        view.sources[CLEAR_AIR, i] = scatterers.air[column, layer, point] * view.air[layer, i]
    for kind, is_cloud in enumerate(scatterers.is_cloud):
        own = kind, column, layer, point
        if scatterers.particles[own]:
            phase = view.sources[IN_CLOUD if is_cloud else CLEAR_AIR]
            _add_henyey_greenstein(
                scatterers.particles[own], scatterers.asymmetry[own], view, phase
            )


@inline
def _add_henyey_greenstein(scattering: float, g: float, view: _View, phase: Floats) -> None:
    """Its mean over azimuth is a complete elliptic integral of the second kind."""
    strength, azimuths = scattering * (1.0 - g * g), len(view.cosines) - 2
    for i in range(azimuths):
        base = max((1.0 - g) ** 2 + 2.0 * g * (1.0 - view.cosines[i]), TINY)
        phase[i] += strength / (base * math.sqrt(base))
    mu, beam = view.cosines[azimuths], view.cosines[azimuths + 1]
    middle = 1.0 + g * g - 2.0 * g * mu * beam
    swing = 2.0 * abs(g) * math.sqrt((1.0 - mu * mu) * (1.0 - beam * beam))
    low, high = max(middle - swing, TINY), middle + swing + TINY
    phase[azimuths] += strength * _mean_root(math.sqrt(high), math.sqrt(low)) / (low * high)


@inline
def _mean_root(a: float, b: float) -> float:
    """The mean of sqrt(a^2 cos^2 + b^2 sin^2), by the arithmetic-geometric mean (DLMF 19.8.6)."""
    total, weight = 0.5 * (a * a + b * b), 1.0
    while a - b > 1e-15 * a:
        total -= weight * (0.5 * (a - b)) ** 2
        a, b, weight = 0.5 * (a + b), math.sqrt(a * b), 2.0 * weight
    return total / a


@step
def _add_view(given: RadianceProblem, point: int, view: _View, out: Floats) -> None:
    """Turn F21 from the plane of scattering to the vertical plane of the view."""
    slots = view.rotation.shape[1]
    for band in range(len(out)):
        share = given.shares[band, point]
        for index in range(len(given.directions.levels) if share else 0):
            found, own = (
                view.found[given.directions.levels[index]],
                out[band, index, view.direction],
            )
            for i in range(slots):
                own[i, 0] += share * found[i]
                own[i, 1] += share * found[slots + i] * view.rotation[0, i]
                own[i, 2] += share * found[slots + i] * view.rotation[1, i]
