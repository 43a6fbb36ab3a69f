"""Two streams: Zdunkowski's PIFM for sunlight, and one angle of secant 1.66 for thermal light."""

import math
from typing import NamedTuple

from radcore.simd.functions import attenuation
from radcore.simd.jit import inline, version_of
from radcore.simd.lanes import Lanes, LanesArray, as_lanes, polynomial, splat, where
from radcore.transport.adding.angles import DIFFUSIVITY, Angles
from radcore.transport.adding.mixture import Cell, Mixture, few_moments
from radcore.transport.adding.modes import beam_across, beam_drive, mode_of, thermal_drive
from radcore.transport.adding.steps import Sun, add_layer, descend
from radcore.transport.parabola import Parabola
from radcore.transport.problem import Problem
from radcore.transport.reading import planck_in

_SERIES_DEPTH = 0.03
# The mean of P1(u) exp(-x (1 - u)), in powers of x.
_SLOPE_SERIES = (0.0, 1 / 6, -1 / 12, 1 / 40, -1 / 180, 1 / 1008, -1 / 6720, 1 / 51840)


class TwoStreams(NamedTuple):
    angles: Angles


class Slab(NamedTuple):
    """Its first four are times `norm`: the adding has a division that can serve for that too."""

    reflectance: Lanes
    transmittance: Lanes
    up: Lanes  # flux out of the top, per unit driver
    down: Lanes  # and out of the bottom
    norm: Lanes
    passed: Lanes  # the driver's transmission


@inline
def _slab(even: Lanes, odd: Lanes, total: Lanes, difference: Lanes, passed: Lanes) -> Slab:
    """From the layer's even and odd admittance, and its even and odd source."""
    total, difference = (0.5 + 0.5 * odd) * total, (0.5 + 0.5 * even) * difference
    norm = (1.0 + even) * (1.0 + odd)
    return Slab(odd - even, 1.0 - even * odd, total - difference, total + difference, norm, passed)


@inline
def _sunlit(mixture: Mixture, secant: float) -> Slab:
    absorbing = 2.0 * mixture.absorption
    opposing = absorbing + 1.5 * (mixture.zeroth - mixture.first)
    mode = mode_of(opposing * absorbing)
    beam = beam_across(mixture.absorption, mixture.zeroth, secant)
    drive, forward = beam_drive(mode, beam), 1.5 * mixture.first
    total = beam.scattering * drive.even + absorbing * forward * drive.odd
    difference = forward * drive.even + opposing * beam.scattering * drive.odd
    return _slab(absorbing * mode.half, opposing * mode.half, total, difference, beam.passed)


@inline
def _glowing(mixture: Mixture, planck: Parabola) -> Slab:
    absorbing = DIFFUSIVITY * mixture.absorption
    opposing = absorbing + DIFFUSIVITY * (mixture.zeroth - mixture.first)
    mode = mode_of(opposing * absorbing)
    drive = thermal_drive(mode, planck)
    total, difference = 2.0 * math.pi * absorbing * drive.even, 2.0 * math.pi * drive.odd
    return _slab(absorbing * mode.half, opposing * mode.half, total, difference, splat(1.0))


@inline
def _black(depth: Lanes, planck: Parabola) -> tuple[Lanes, Lanes, Lanes]:
    """`_glowing` where nothing scatters: the transmittance, and the flux up and down."""
    slant = DIFFUSIVITY * depth
    passed, lost = attenuation(slant)
    inverse = 1.0 / slant
    series = polynomial(slant, _SLOPE_SERIES)
    slope = where(slant < _SERIES_DEPTH, series, (1.0 + passed - 2.0 * lost * inverse) * inverse)
    even = lost * planck.mean + (lost - 6.0 * slope) * planck.curve
    odd = slant * slope * planck.slope
    return passed, math.pi * (even - odd), math.pi * (even + odd)


@version_of(add_layer, TwoStreams)
def _add_layer(
    streams: TwoStreams,
    problem: Problem,
    sun: Sun,
    cell: Cell,
    block: int,
    below: LanesArray,
    kept: LanesArray,
) -> None:
    medium, albedo, rising = problem.medium, below[0], below[1]
    if sun.shines:
        slab = _sunlit(few_moments(medium, cell, block, 2), sun.secant)
    else:
        planck = planck_in(problem.sources, cell.column, cell.layer, block)
        if not (cell.particle_kinds or medium.scattering_albedo.shape[1]):
            depth = as_lanes(medium.optical_depth)[cell.column, cell.layer, block]
            through, up, down = _black(depth, planck)
            kept[0], kept[1], kept[2], kept[3], kept[4] = albedo, rising, through, down, splat(1.0)
            below[0], below[1] = through * through * albedo, up + through * (albedo * down + rising)
            return
        slab = _glowing(few_moments(medium, cell, block, 2), planck)
    escaping = slab.norm - slab.reflectance * albedo
    shared = 1.0 / (slab.norm * escaping)
    bounces, per_norm = slab.norm * shared, escaping * shared
    through, lit = bounces * slab.transmittance, slab.passed * rising
    down = bounces * (slab.down + slab.reflectance * lit)
    kept[0], kept[1], kept[2], kept[3], kept[4] = albedo, rising, through, down, slab.passed
    below[0] = per_norm * (slab.reflectance + slab.transmittance * albedo * through)
    below[1] = per_norm * (slab.up + slab.transmittance * (albedo * down + lit))


@version_of(descend, TwoStreams)
def _descend(
    streams: TwoStreams, kept: LanesArray, light: LanesArray
) -> tuple[Lanes, Lanes, Lanes]:
    down, driver = kept[2] * light[0] + kept[3] * light[1], kept[4] * light[1]
    up = kept[0] * down + kept[1] * driver
    light[0], light[1] = down, driver
    return up, down, streams.angles.secants[0] * (up + down)
