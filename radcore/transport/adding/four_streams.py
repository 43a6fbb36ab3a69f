"""Four streams. A function of a 2 x 2 matrix follows from its two eigenvalues, in closed form."""

import math
from typing import NamedTuple

from radcore.simd.jit import inline, version_of
from radcore.simd.lanes import Lanes, LanesArray, splat, sqrt
from radcore.transport.adding.angles import Angles, angles_for
from radcore.transport.adding.mixture import Cell, Mixture, few_moments
from radcore.transport.adding.modes import Mode, beam_across, beam_drive, mode_of, thermal_drive
from radcore.transport.adding.pairs import (
    Pair,
    Square,
    apply,
    apply_onto,
    blend,
    combine,
    determinant,
    inverse,
    product,
    shifted,
    symmetric,
    transposed,
)
from radcore.transport.adding.steps import Sun, add_layer, descend
from radcore.transport.parabola import Parabola
from radcore.transport.problem import Problem
from radcore.transport.reading import planck_in

_ANGLES = angles_for(4, thermal=False)
_SECANTS, _FLUX = Pair(*_ANGLES.secants.tolist()), Pair(*_ANGLES.flux.tolist())
_P0, _P1, _P2, _P3 = (Pair(*row) for row in _ANGLES.legendre.tolist())


class FourStreams(NamedTuple):
    angles: Angles


class Layer(NamedTuple):
    absorbing: Square  # acts on up + down
    opposing: Square  # acts on down - up
    fast: Mode
    slow: Mode
    onto_fast: Square  # projects onto the fast mode of opposing @ absorbing


@inline
def _loss(depth: Lanes, low: Lanes, low_shape: Pair, high: Lanes, high_shape: Pair) -> Square:
    """Extinction, less what two moments of one parity scatter back in."""
    (p, q), (r, s) = low_shape, high_shape
    corner = -(p * q) * low - (r * s) * high
    first = _SECANTS.first * depth - (p * p) * low - (r * r) * high
    return Square(first, corner, corner, _SECANTS.second * depth - (q * q) * low - (s * s) * high)


@inline
def _layer(mixture: Mixture) -> Layer:
    depth = mixture.absorption + mixture.zeroth
    absorbing = _loss(depth, mixture.zeroth, _P0, mixture.second, _P2)
    opposing = _loss(depth, mixture.first, _P1, mixture.third, _P3)
    both = product(opposing, absorbing)
    # The two rates lie a factor of two or more apart, whatever the layer.
    gap = sqrt((both.a - both.d) * (both.a - both.d) + 4.0 * both.b * both.c)
    fast = 0.5 * (both.a + both.d + gap)
    shared = 1.0 / (fast * gap)
    slow = determinant(opposing) * determinant(absorbing) * (gap * shared)
    onto_fast = shifted(-slow * (fast * shared), fast * shared, both)
    return Layer(absorbing, opposing, mode_of(fast), mode_of(slow), onto_fast)


@inline
def _function(layer: Layer, fast: Lanes, slow: Lanes) -> Square:
    """The function of opposing @ absorbing that has these values for its two modes."""
    return shifted(slow, fast - slow, layer.onto_fast)


@inline
def _sunlit(layer: Layer, mixture: Mixture, sun: Sun) -> tuple[Pair, Pair, Lanes]:
    """The even and the odd source, and the beam's transmission."""
    beam = beam_across(mixture.absorption, mixture.zeroth, sun.secant)
    fast, slow = beam_drive(layer.fast, beam), beam_drive(layer.slow, beam)
    even, odd = _function(layer, fast.even, slow.even), _function(layer, fast.odd, slow.odd)
    level = combine(sun.legendre[0] * mixture.zeroth, _P0, sun.legendre[2] * mixture.second, _P2)
    forward = combine(sun.legendre[1] * mixture.first, _P1, sun.legendre[3] * mixture.third, _P3)
    total = apply_onto(apply(transposed(even), level), layer.absorbing, apply(odd, forward))
    difference = apply_onto(apply(even, forward), odd, apply(layer.opposing, level))
    return total, difference, beam.passed


@inline
def _glowing(layer: Layer, planck: Parabola) -> tuple[Pair, Pair, Lanes]:
    fast, slow = thermal_drive(layer.fast, planck), thermal_drive(layer.slow, planck)
    isotropic = Pair(splat(2.0 * math.pi * _FLUX.first), splat(2.0 * math.pi * _FLUX.second))
    fast_part = apply(layer.onto_fast, isotropic)
    even = combine(slow.even, isotropic, fast.even - slow.even, fast_part)
    odd = combine(slow.odd, isotropic, fast.odd - slow.odd, fast_part)
    return apply(layer.absorbing, even), odd, splat(1.0)


@inline
def _read_map(entries: LanesArray, at: int) -> tuple[Square, Pair]:
    matrix = Square(entries[at], entries[at + 1], entries[at + 2], entries[at + 3])
    return matrix, Pair(entries[at + 4], entries[at + 5])


@inline
def _write_map(entries: LanesArray, at: int, matrix: Square, vector: Pair) -> None:
    entries[at], entries[at + 1], entries[at + 2], entries[at + 3] = matrix
    entries[at + 4], entries[at + 5] = vector


@version_of(add_layer, FourStreams)
def _add_layer(
    streams: FourStreams,
    problem: Problem,
    sun: Sun,
    cell: Cell,
    block: int,
    below: LanesArray,
    kept: LanesArray,
) -> None:
    mixture = few_moments(problem.medium, cell, block, 4)
    layer = _layer(mixture)
    if sun.shines:
        total, difference, passed = _sunlit(layer, mixture, sun)
    else:
        planck = planck_in(problem.sources, cell.column, cell.layer, block)
        total, difference, passed = _glowing(layer, planck)
    half = _function(layer, layer.fast.half, layer.slow.half)
    even = inverse(shifted(1.0, 1.0, symmetric(product(layer.absorbing, half))))
    odd = inverse(shifted(1.0, 1.0, symmetric(product(half, layer.opposing))))
    reflectance = blend(1.0, even, -1.0, odd)
    transmittance = shifted(-1.0, 1.0, blend(1.0, even, 1.0, odd))
    total, difference = apply(even, total), apply(odd, difference)

    albedo, rising = _read_map(below, 0)
    lit = Pair(passed * rising.first, passed * rising.second)
    bounces = inverse(shifted(1.0, -1.0, product(reflectance, albedo)))
    through = product(bounces, transmittance)
    down = apply(bounces, apply_onto(combine(0.5, total, 0.5, difference), reflectance, lit))
    _write_map(kept, 0, albedo, rising)
    _write_map(kept, 6, through, down)
    kept[12] = passed
    returned = product(transmittance, product(albedo, through))
    up = apply_onto(
        combine(0.5, total, -0.5, difference), transmittance, apply_onto(lit, albedo, down)
    )
    _write_map(below, 0, symmetric(blend(1.0, reflectance, 1.0, returned)), up)


@inline
def _follow(entries: LanesArray, at: int, light: Pair, driver: Lanes) -> Pair:
    matrix, vector = _read_map(entries, at)
    return apply_onto(Pair(driver * vector.first, driver * vector.second), matrix, light)


@version_of(descend, FourStreams)
def _descend(
    streams: FourStreams, kept: LanesArray, light: LanesArray
) -> tuple[Lanes, Lanes, Lanes]:
    down, driver = _follow(kept, 6, Pair(light[0], light[1]), light[2]), kept[12] * light[2]
    up = _follow(kept, 0, down, driver)
    light[0], light[1], light[2] = down.first, down.second, driver
    return (
        _FLUX.first * up.first + _FLUX.second * up.second,
        _FLUX.first * down.first + _FLUX.second * down.second,
        _FLUX.first * _SECANTS.first * (up.first + down.first)
        + _FLUX.second * _SECANTS.second * (up.second + down.second),
    )
