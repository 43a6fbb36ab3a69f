"""The look-up of gas optical depths in an ecCKD table."""

from typing import NamedTuple, TypeAlias

import numpy as np

from radcore.numerics import LARGEST_OPTICAL_DEPTH, TINY, WIDTH, Floats, Integers
from radcore.simd.aligned import aligned_empty
from radcore.simd.jit import inline, kernel
from radcore.simd.lanes import Lanes, LanesArray, as_lanes, maximum, minimum, splat

AIR_MOLAR_MASS = 0.02897  # kg/mol, as the tables were made with
GROUP = 4 * WIDTH  # spectral points whose sums fit in the registers together

# The look-up is clamped at a table's edge. Earth's own air passes the edges a little, so only
# what lies beyond these margins counts as out of range.
TEMPERATURE_MARGIN = 20.0  # K
MARGIN_FACTOR = 2.0  # of water vapour, and of a cloud's effective radius
THINNEST_CHECKED = 1.0  # Pa: air above this holds too little mass to matter

Four: TypeAlias = tuple[Lanes, Lanes, Lanes, Lanes]


class Axes(NamedTuple):
    """The even grids of a table. That of temperature starts at `coldest`, by pressure."""

    log_pressure: float
    log_pressure_step: float
    temperature_step: float
    log_vapour: float
    log_vapour_step: float
    highest_pressure: float
    most_vapour: float


@inline
def bracket(position: float, nodes: int) -> tuple[int, float]:
    """The node at or before `position`, and the weight of the next; clamped to the axis."""
    clamped = min(position, nodes - 1.0) if position > 0.0 else 0.0
    node = min(int(clamped), nodes - 2)
    return node, clamped - node


@inline
def _row(table: LanesArray, start: int) -> Four:
    # An unsigned index spares Numba's test for a negative one.
    return (
        table[np.uint64(start)],
        table[np.uint64(start + 1)],
        table[np.uint64(start + 2)],
        table[np.uint64(start + 3)],
    )


@inline
def _plus(total: Four, weight: float, part: Four) -> Four:
    return (
        total[0] + weight * part[0],
        total[1] + weight * part[1],
        total[2] + weight * part[2],
        total[3] + weight * part[3],
    )


@inline
def _corners(table: LanesArray, start: int, warmer: int, deeper: int) -> tuple[Four, ...]:
    """One row at the four corners of a cell in pressure and temperature."""
    return (
        _row(table, start),
        _row(table, start + warmer),
        _row(table, start + deeper),
        _row(table, start + deeper + warmer),
    )


@inline
def _plus_gas(sums: tuple[Four, ...], amount: float, gas: tuple[Four, ...]) -> tuple[Four, ...]:
    return (
        _plus(sums[0], amount, gas[0]),
        _plus(sums[1], amount, gas[1]),
        _plus(sums[2], amount, gas[2]),
        _plus(sums[3], amount, gas[3]),
    )


@inline
def _interpolated(corners: tuple[Four, ...], warm: float, deep: float) -> Four:
    zero = splat(0.0)
    total = _plus((zero, zero, zero, zero), (1.0 - deep) * (1.0 - warm), corners[0])
    total = _plus(total, (1.0 - deep) * warm, corners[1])
    total = _plus(total, deep * (1.0 - warm), corners[2])
    return _plus(total, deep * warm, corners[3])


@inline
def _store(
    out: tuple[LanesArray, ...], at: int, block: int, moles: float, absorption: Lanes
) -> None:
    depth, albedo, rayleigh = out
    if block < len(rayleigh):
        index, extinction = np.uint64(at + block), maximum(absorption, 0.0)
        if len(albedo):
            scattering = rayleigh[np.uint64(block)]
            extinction += scattering
            albedo[index] = scattering / maximum(extinction, TINY)
        depth[index] = minimum(moles * extinction, LARGEST_OPTICAL_DEPTH)


@inline
def _layer_temperature(
    pressure: Floats, levels: Floats, layers: Floats, column: int, layer: int
) -> float:
    if layers.shape[1]:
        return float(layers[column, layer])
    top, base = pressure[column, layer], pressure[column, layer + 1]
    return float((top * levels[column, layer] + base * levels[column, layer + 1]) / (top + base))


@kernel
def look_up(
    coefficients: Floats,  # (group, pressure, temperature, row, GROUP), m2/mol: see `GasTable`
    gases: Integers,  # the place in `amounts` of each gas that has a row
    coldest: Floats,  # (pressure,), K
    grids: Floats,  # the values of `Axes`
    rayleigh: Floats,  # (point,), m2/mol
    scatters: bool,
    cos_zenith: Floats,  # (column,): those at or below 0 are left as zeros
    pressure: Floats,  # (column, level), Pa
    log_pressure: Floats,  # (column, layer)
    mass: Floats,  # (column, layer), kg/m2
    levels: Floats,  # (column, level), K
    layers: Floats,  # (column, layer), K; no layers if not known
    amounts: Floats,  # (gas, column, layer), mole fractions
    vapour: Floats,  # (column, layer), mole fraction
    log_vapour: Floats,
    strays: Floats,  # (column, layer): is given the temperature of each layer out of range
) -> tuple[Floats, Floats, bool]:
    """Optical depth and scattering albedo, (column, layer, point), and whether any layer strays."""
    axes = Axes(grids[0], grids[1], grids[2], grids[3], grids[4], grids[5], grids[6])
    groups, pressures, temperatures, rows, _ = coefficients.shape
    (count, depth_count), points = mass.shape, len(rayleigh)
    depth = aligned_empty(count * depth_count * points)
    albedo = aligned_empty(len(depth) * scatters)
    table = as_lanes(coefficients.reshape(-1))
    out = as_lanes(depth), as_lanes(albedo), as_lanes(rayleigh)
    warmer, deeper = 4 * rows, 4 * rows * temperatures
    per_pressure, per_kelvin = 1.0 / axes.log_pressure_step, 1.0 / axes.temperature_step
    per_vapour, half_span = 1.0 / axes.log_vapour_step, 0.5 * (temperatures - 1)
    any_stray = False
    # Neighbouring columns use much the same rows in a layer, which so stay in the nearest cache.
    for layer in range(depth_count):
        for column in range(count):
            at = (column * depth_count + layer) * (points // WIDTH)
            position = (log_pressure[column, layer] - axes.log_pressure) * per_pressure
            node, deep = bracket(position, pressures)
            kelvin = _layer_temperature(pressure, levels, layers, column, layer)
            start = coldest[node] + deep * (coldest[node + 1] - coldest[node])
            position, water = (kelvin - start) * per_kelvin, vapour[column, layer]
            middle = 0.5 * (pressure[column, layer] + pressure[column, layer + 1])
            if middle > THINNEST_CHECKED and (
                abs(position - half_span) > half_span + TEMPERATURE_MARGIN * per_kelvin
                or middle > axes.highest_pressure
                or water > MARGIN_FACTOR * axes.most_vapour
            ):
                strays[column, layer], any_stray = kelvin, True
            if cos_zenith[column] <= 0.0:
                for block in range(points // WIDTH):
                    out[0][at + block] = out[1][at + block] = splat(0.0)
                continue
            cold_node, warm = bracket(position, temperatures)
            position = (log_vapour[column, layer] - axes.log_vapour) * per_vapour
            dry_node, moist = bracket(position, rows - 1 - len(gases))
            moles = mass[column, layer] * (1.0 / AIR_MOLAR_MASS)
            for group in range(groups):
                row = (group * pressures + node) * deeper + cold_node * warmer
                sums = _corners(table, row, warmer, deeper)
                for gas in range(len(gases)):
                    row += 4
                    amount = amounts[np.uint64(gases[gas]), column, layer]
                    sums = _plus_gas(sums, amount, _corners(table, row, warmer, deeper))
                row += 4 * (1 + dry_node)
                sums = _plus_gas(sums, water * (1.0 - moist), _corners(table, row, warmer, deeper))
                sums = _plus_gas(sums, water * moist, _corners(table, row + 4, warmer, deeper))
                absorption = _interpolated(sums, warm, deep)
                _store(out, at, 4 * group, moles, absorption[0])
                _store(out, at, 4 * group + 1, moles, absorption[1])
                _store(out, at, 4 * group + 2, moles, absorption[2])
                _store(out, at, 4 * group + 3, moles, absorption[3])
    return (
        depth.reshape(count, depth_count, points),
        albedo.reshape(count, depth_count * scatters, points),
        any_stray,
    )
