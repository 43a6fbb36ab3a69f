"""The Planck function, integrated over intervals of the spectrum."""

import math

import numpy as np
from scipy.constants import Boltzmann, Planck, Stefan_Boltzmann, speed_of_light
from scipy.special import zeta

from radcore.numerics import Floats, Integers
from radcore.simd.functions import attenuation, decay, polynomial
from radcore.simd.jit import inline, kernel
from radcore.simd.lanes import Lanes, all_lanes, any_lane, as_lanes, maximum, where

SECOND_CONSTANT = 1e6 * Planck * speed_of_light / Boltzmann  # h c / k, in um K
_WHOLE = math.pi**4 / 15.0  # the integral of x^3 / (e^x - 1) over all x
_RADIANCE = Stefan_Boltzmann / math.pi / _WHOLE

# The integral is taken from 0 by Bernoulli's series below this x, and from infinity by the
# series in exp(-x) above. Both then reach round-off.
_SWITCH = 3.0
_HEAD = tuple(
    float(2.0 * (-1.0) ** (n + 1) * zeta(2 * n) / (2.0 * math.pi) ** (2 * n) / (2 * n + 3))
    for n in range(24)
)
_TAIL_1, _TAIL_2, _TAIL_3, _TAIL_4 = (
    tuple(factor / n**power for n in range(1, 13))
    for power, factor in enumerate((1.0, 3.0, 6.0, 6.0), start=1)
)


@inline
def _head(x: Lanes) -> Lanes:
    return x * x * x * (polynomial(x * x, _HEAD) - 0.125 * x)


@inline
def _tail(x: Lanes) -> Lanes:
    faint = decay(x)
    total = x * polynomial(faint, _TAIL_1) + polynomial(faint, _TAIL_2)
    total = x * total + polynomial(faint, _TAIL_3)
    return faint * (x * total + polynomial(faint, _TAIL_4))


@inline
def _antiderivative(x: Lanes, slope: bool) -> Lanes:
    """Of x^3 / (e^x - 1), less its whole integral beyond `_SWITCH`, so that tails keep digits."""
    is_head = x < _SWITCH
    if all_lanes(is_head):
        value = _head(x)
    else:
        value = where(is_head, _head(x), -_tail(x)) if any_lane(is_head) else -_tail(x)
    if slope:
        faint, rest = attenuation(x)
        value -= 0.25 * (x * x) * (x * x) * faint / maximum(rest, 1e-300)
    return value


@kernel
def integrate_planck(
    temperature: Floats, edges: Floats, point_of: Integers, slope: bool, out: Floats
) -> None:
    """Fill `out` (column, n, point), W/m2/sr, for `temperature` (column, n), K.

    `edges`, in 1/um, rise and are padded to whole vectors. The interval after each belongs to
    `point_of` (interval,). With `slope`, `out` is the derivative in temperature.
    """
    integral = np.empty(len(edges))
    edge_lanes, integral_lanes = as_lanes(edges), as_lanes(integral)
    for column in range(out.shape[0]):
        for index in range(out.shape[1]):
            kelvin = temperature[column, index]
            to_x = SECOND_CONSTANT / kelvin
            scale = _RADIANCE * kelvin**3 * (4.0 if slope else kelvin)
            for block in range(len(edge_lanes)):
                integral_lanes[block] = scale * _antiderivative(to_x * edge_lanes[block], slope)
            points = out[column, index]
            points[:] = 0.0
            for interval in range(len(point_of)):
                step = integral[interval + 1] - integral[interval]
                if to_x * edges[interval] < _SWITCH <= to_x * edges[interval + 1]:
                    step += scale * _WHOLE
                points[point_of[interval]] += step
