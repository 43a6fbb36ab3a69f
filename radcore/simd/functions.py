"""Elementary functions on `Lanes`. The C library's are scalar calls."""

import math
from typing import Any

from numpy.polynomial import Chebyshev, Polynomial

from radcore.numerics import LARGEST_EXPONENT, WIDTH
from radcore.simd.jit import allocating, inline
from radcore.simd.lanes import (
    Lanes,
    LanesArray,
    clear,
    empty_lanes,
    lane,
    minimum,
    polynomial,
    shift_into_exponent,
    where,
)


def economised(series: Polynomial, low: float, high: float, terms: int) -> tuple[float, ...]:
    """The coefficients of a shorter series that is nearly the best one from `low` to `high`."""
    shorter = series.convert(kind=Chebyshev, domain=[low, high]).truncate(terms)
    return tuple(map(float, shorter.convert(kind=Polynomial).coef))


# Adding this rounds to a whole number n and leaves n + 1023, the exponent field of 2^n,
# in the low bits.
_ROUNDER = 1.5 * 2.0**52 + 1023.0
# ln 2 in two parts, the first with few enough bits that n times it is exact.
_LN2_HIGH = float.fromhex("0x1.62e42feep-1")
_LN2_LOW = 1.9082149292705877e-10
_LOG2_E = 1.0 / math.log(2.0)
# (exp(r) - 1 - r) / r^2 to round-off for |r| <= ln(2) / 2: Taylor's series, economised.
_TAYLOR = Polynomial([1.0 / math.factorial(n + 2) for n in range(14)])
_EXP_SERIES = (0.5, *economised(_TAYLOR, -0.3466, 0.3466, terms=10)[1:])


@inline
def attenuation(depth: Lanes) -> tuple[Lanes, Lanes]:
    """exp(-depth) and 1 - exp(-depth), both to round-off, for depth >= 0."""
    exponent = -minimum(depth, LARGEST_EXPONENT)
    rounded = exponent * _LOG2_E + _ROUNDER
    doublings = rounded - _ROUNDER
    rest = exponent - doublings * _LN2_HIGH - doublings * _LN2_LOW
    growth = rest + rest * rest * polynomial(rest, _EXP_SERIES)
    scale = where(depth > LARGEST_EXPONENT, 0.0, shift_into_exponent(rounded))
    return scale + scale * growth, (1.0 - scale) - scale * growth


@inline
def decay(depth: Lanes) -> Lanes:
    """exp(-depth), for depth >= 0."""
    return attenuation(depth)[0]


@inline
def lane_max(value: Lanes) -> float:
    largest: float = lane(value, 0)
    for index in range(1, WIDTH):
        largest = max(largest, lane(value, index))
    return largest


@allocating
def zero_lanes(shape: tuple[Any, ...]) -> LanesArray:
    array = empty_lanes(shape)
    clear(array)
    return array
