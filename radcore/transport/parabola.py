"""A source that is a parabola across a cell, and its exact transport along a ray.

With u running from 0 at the top of the cell to 1 at the bottom, a parabola is

    mean + slope P1(u) + curve P2(u),    P1 = 2u - 1,    P2 = 6u^2 - 6u + 1.

For curve = 0 the ray integrals are the cell formula of Pironneau, "Collimated Sunlight and Air
Temperature".
"""

import math
from typing import NamedTuple

from radcore.base.numerics import SERIES_DEPTH, TINY_BY_PRECISION
from radcore.simd.functions import attenuation
from radcore.simd.jit import inline
from radcore.simd.lanes import (
    Lanes,
    all_lanes,
    any_lane,
    by_precision,
    maximum,
    minimum,
    polynomial,
    splat,
    where,
)

_FIFTH_MOMENT_SERIES = tuple((-1.0) ** n / math.factorial(n + 5) for n in range(14))
# By Simpson's rule, the weight of each end in the mean of a parabola. Its middle has the rest.
END_WEIGHT = 1.0 / 6.0


class Parabola(NamedTuple):
    mean: Lanes
    slope: Lanes
    curve: Lanes


class Path(NamedTuple):
    """A ray across slant depth x: exp(-x), then the means of P_k(u) exp(-x (1 - u))."""

    transmitted: Lanes
    mean: Lanes
    slope: Lanes
    curve: Lanes


class Escape(NamedTuple):
    """A cell's source minus the radiance that it produces in the cell, averaged over up and down.

    Each entry is the mean of P_k times that difference, for a source P_l. In this form
    opaque cells lose no digits.
    """

    mean: Lanes  # k = l = 0
    slope: Lanes  # k = l = 1
    curve: Lanes  # k = l = 2
    mixed: Lanes  # (0, 2) and (2, 0); the other pairs cancel between up and down


@inline
def flat(value: float) -> Parabola:
    return Parabola(splat(value), splat(0.0), splat(0.0))


@inline
def scaled(factor: Lanes, shape: Parabola) -> Parabola:
    return Parabola(factor * shape.mean, factor * shape.slope, factor * shape.curve)


@inline
def plus_scaled(base: Parabola, factor: Lanes, shape: Parabola) -> Parabola:
    return Parabola(
        base.mean + factor * shape.mean,
        base.slope + factor * shape.slope,
        base.curve + factor * shape.curve,
    )


@inline
def at_top(shape: Parabola) -> Lanes:
    return shape.mean - shape.slope + shape.curve


@inline
def at_bottom(shape: Parabola) -> Lanes:
    return shape.mean + shape.slope + shape.curve


@inline
def parabola_through(top: Lanes, bottom: Lanes, mean: Lanes) -> Parabola:
    """Return the parabola with these end values and this mean."""
    return Parabola(mean, 0.5 * (bottom - top), 0.5 * (top + bottom) - mean)


@inline
def planck_parabola(top: Lanes, bottom: Lanes, mean: Lanes) -> Parabola:
    """The parabola with these ends and mean, its ends lowered if it could dip below 0."""
    if any_lane(top + bottom > 3.0 * mean):
        ends = maximum(top + bottom, by_precision(mean, TINY_BY_PRECISION))
        share = minimum(3.0 * mean / ends, 1.0)
        return parabola_through(share * top, share * bottom, mean)
    return parabola_through(top, bottom, mean)


@inline
def part_of(shape: Parabola, start: float, width: float) -> Parabola:
    """The same function, as a parabola across the stretch from u = start to start + width."""
    centre = 2.0 * start + width - 1.0
    return Parabola(
        shape.mean + centre * shape.slope + 0.5 * (3.0 * centre**2 + width**2 - 1.0) * shape.curve,
        width * shape.slope + 3.0 * centre * width * shape.curve,
        width**2 * shape.curve,
    )


@inline
def _thin_moments(x: Lanes) -> tuple[Lanes, ...]:
    fifth = polynomial(x, _FIFTH_MOMENT_SERIES)
    fourth = 1.0 / 24.0 - x * fifth
    third = 1.0 / 6.0 - x * fourth
    second = 0.5 - x * third
    first = 1.0 - x * second
    return 1.0 - x * first, first, second, third, fourth, fifth


@inline
def _thick_moments(x: Lanes) -> tuple[Lanes, ...]:
    transmitted, absorbed = attenuation(x)
    inverse = 1.0 / x
    first = absorbed * inverse
    second = (1.0 - first) * inverse
    third = (0.5 - second) * inverse
    fourth = (1.0 / 6.0 - third) * inverse
    return transmitted, first, second, third, fourth, (1.0 / 24.0 - fourth) * inverse


@inline
def _moments(x: Lanes) -> tuple[Lanes, ...]:
    """exp(-x), then the means of u^(k-1) exp(-x (1 - u)) / (k-1)! for k = 1 to 5."""
    is_thin = x < SERIES_DEPTH
    thin = _thin_moments(x)
    if all_lanes(is_thin):
        return thin
    thick = _thick_moments(x)
    return (
        where(is_thin, thin[0], thick[0]),
        where(is_thin, thin[1], thick[1]),
        where(is_thin, thin[2], thick[2]),
        where(is_thin, thin[3], thick[3]),
        where(is_thin, thin[4], thick[4]),
        where(is_thin, thin[5], thick[5]),
    )


@inline
def path_and_escape(slant_depth: Lanes) -> tuple[Path, Escape]:
    transmitted, first, second, third, fourth, fifth = _moments(slant_depth)
    path = Path(transmitted, first, 2.0 * second - first, first - 6.0 * second + 12.0 * third)
    escape = Escape(
        first,
        4.0 * (second - third) - first,
        first - 12.0 * second + 60.0 * third + 144.0 * (fifth - fourth),
        path.curve,
    )
    return path, escape


@inline
def path_across(slant_depth: Lanes) -> Path:
    return path_and_escape(slant_depth)[0]


@inline
def emitted(path: Path, source: Parabola, downward: float) -> Lanes:
    """Radiance leaving the cell, per unit slant depth. `downward` is 1, or -1 for upward."""
    even = path.mean * source.mean + path.curve * source.curve
    return even + path.slope * (downward * source.slope)


@inline
def escaping(escape: Escape, source: Parabola) -> Parabola:
    return Parabola(
        escape.mean * source.mean + escape.mixed * source.curve,
        3.0 * (escape.slope * source.slope),
        5.0 * (escape.mixed * source.mean + escape.curve * source.curve),
    )


@inline
def fading(path: Path, downward: float) -> Parabola:
    """Return the least-squares parabola of a unit radiance that is attenuated across the cell."""
    return Parabola(path.mean, -3.0 * downward * path.slope, 5.0 * path.curve)
