"""The Planck function on a table's spectral points, within the table's range and beyond."""

import math
from typing import NamedTuple

import numpy as np
from scipy.constants import Stefan_Boltzmann

from radcore.numerics import COLDEST, HOTTEST, Floats
from radcore.optics.gases.absorption import bracket
from radcore.optics.planck import SECOND_CONSTANT
from radcore.simd.aligned import aligned_copy, aligned_empty
from radcore.simd.jit import kernel, step
from radcore.simd.lanes import LanesArray, as_lanes

_LOG_STEP = 0.01  # of temperature, between the nodes of a continuation


class PlanckTable(NamedTuple):
    coldest: float  # K
    hottest: float  # K
    radiance: Floats  # (temperature, point), W/m2/sr, in even steps
    # Radiance / T^4, in steps of `_LOG_STEP` away from each end.
    colder: Floats
    hotter: Floats


def spectral_planck(wavenumber: Floats, kelvin: float | Floats) -> Floats:
    """The shape of Planck's function per unit wavenumber, which is in 1/cm."""
    exponent = np.minimum(1e-4 * SECOND_CONSTANT * wavenumber / kelvin, 500.0)
    shape: Floats = wavenumber**3 / np.expm1(exponent)
    return shape


def planck_table(
    coldest: float, hottest: float, radiance: Floats, wavenumber: Floats, fractions: Floats
) -> PlanckTable:
    """`fractions` (point, wavenumber) is where in the spectrum each point lies."""
    ends = ((coldest, COLDEST, radiance[0]), (hottest, HOTTEST, radiance[-1]))
    continued = (aligned_copy(_continued(*end, wavenumber, fractions)) for end in ends)
    return PlanckTable(coldest, hottest, aligned_copy(radiance), *continued)


def _continued(
    end: float, limit: float, radiance: Floats, wavenumber: Floats, fractions: Floats
) -> Floats:
    """Each point follows Planck's law at its own wavenumbers, and all sum to sigma T^4."""
    reach = math.log(limit / end)
    distance = _LOG_STEP * np.arange(int(abs(reach) / _LOG_STEP) + 2)[:, None]
    kelvin = end * np.exp(math.copysign(1.0, reach) * distance)
    law = np.einsum("tw,pw->tp", spectral_planck(wavenumber, kelvin), fractions)
    shares = radiance * law / law[0]
    # What the table's own sum lacks of sigma T^4 fades away from its end.
    whole = Stefan_Boltzmann / math.pi
    total = whole + (radiance.sum() / end**4 - whole) * np.exp(-4.0 * distance)
    continued: Floats = total * shares / shares.sum(axis=1, keepdims=True)
    return continued


@step
def _beyond(kelvin: float, end: float, scaled: LanesArray, slope: bool, out: LanesArray) -> None:
    position = abs(math.log(kelvin / end)) / _LOG_STEP
    node, weight = bracket(position, len(scaled))
    per_log = math.copysign(1.0 / _LOG_STEP, kelvin - end) * (position < len(scaled) - 1)
    for block in range(len(out)):
        change = scaled[node + 1, block] - scaled[node, block]
        value = scaled[node, block] + weight * change
        out[block] = kelvin**3 * (4.0 * value + per_log * change if slope else kelvin * value)


@kernel
def planck_at(
    temperature: Floats,
    slope: bool,
    coldest: float,
    hottest: float,
    radiance: Floats,
    colder: Floats,
    hotter: Floats,
) -> Floats:
    """`Grid.planck`, from the fields of a `PlanckTable`."""
    (nodes, points), kelvins = radiance.shape, temperature.reshape(-1)
    planck = aligned_empty(len(kelvins) * points)
    out, table = as_lanes(planck.reshape(len(kelvins), points)), as_lanes(radiance)
    per_kelvin = (nodes - 1) / (hottest - coldest)
    for index, kelvin in enumerate(kelvins):
        if kelvin < coldest:
            _beyond(kelvin, coldest, as_lanes(colder), slope, out[index])
        elif kelvin > hottest:
            _beyond(kelvin, hottest, as_lanes(hotter), slope, out[index])
        else:
            node, weight = bracket((kelvin - coldest) * per_kelvin, nodes)
            below, above = (-per_kelvin, per_kelvin) if slope else (1.0 - weight, weight)
            lower, upper = np.uint64(node), np.uint64(node + 1)
            for block in range(table.shape[1]):
                out[index, block] = below * table[lower, block] + above * table[upper, block]
    return planck.reshape(temperature.shape[0], temperature.shape[1], points)


@kernel
def all_within(values: Floats, low: float, high: float) -> bool:
    outside = 0
    for value in values.reshape(-1):
        outside += int((value < low) | (value > high))
    return outside == 0
