"""The look-up of gas optical depths in an ecCKD table."""

from typing import NamedTuple, TypeAlias

import numpy as np

from radcore.constants import AIR_MOLAR_MASS
from radcore.numerics import LARGEST_OPTICAL_DEPTH, TINY, Floats, Integers, Singles
from radcore.simd.aligned import aligned_block
from radcore.simd.jit import allocating, any_index, any_int, inline, kernel, step
from radcore.simd.lanes import Lanes, LanesArray, as_lanes, clear, maximum, minimum
from radcore.simd.singles import SingleLanes, plus_times, single_lanes, widened

# The look-up is clamped at a table's edge. Earth's own air passes the edges a little, so only
# what lies beyond these margins counts as out of range.
TEMPERATURE_MARGIN = 20.0  # K
MARGIN_FACTOR = 2.0  # of water vapour
THINNEST_CHECKED = 1.0  # Pa: air above this holds too little mass to matter

Corners: TypeAlias = tuple[SingleLanes, SingleLanes, SingleLanes, SingleLanes]


class Axes(NamedTuple):
    """The even grids of a table. That of temperature starts at `coldest`, by pressure."""

    log_pressure: float
    log_pressure_step: float
    temperature_step: float
    log_vapour: float
    log_vapour_step: float
    highest_pressure: float
    most_vapour: float


class Table(NamedTuple):
    # (block, pressure, temperature, row, WIDTH), m2/mol, as `GasTable` says. Single precision, as
    # in the files, so that they fit in the cache. Dry gases are summed in single precision too;
    # all that can follow temperature is in double, so that Newton's method meets no noise.
    coefficients: Singles
    gases: Integers  # the place in `Air.amounts` of each gas that has a row
    coldest: Floats  # (pressure,), K
    rayleigh: Floats  # (point,), m2/mol
    axes: Axes


class Air(NamedTuple):
    cos_zenith: Floats  # (column,): columns at or below 0 are given no optical depth
    pressure: Floats  # (column, level), Pa
    log_pressure: Floats  # (column, layer)
    mass: Floats  # (column, layer), kg/m2
    levels: Floats  # (column, level), K
    layers: Floats  # (column, layer), K; no layers if not known
    amounts: Floats  # (gas, column, layer), mole fractions
    vapour: Floats  # (column, layer), mole fraction
    log_vapour: Floats
    strays: Floats  # (column, layer): is given the temperature of each layer out of range


class Places(NamedTuple):
    """Where a column's layers lie in the table. Each is (layer,), unless it says otherwise."""

    start: Integers  # the first vector of the cell in pressure and temperature
    dry_node: Integers
    corners: Floats  # (corner, layer): their weights
    moist: Floats  # the weight of the next node in water vapour
    amounts: Singles  # (layer, gas): the mole fraction of each gas that has a row


@inline
def bracket(position: float, nodes: int) -> tuple[int, float]:
    """The node at or before `position`, and the weight of the next; clamped to the axis."""
    clamped = min(position, nodes - 1.0) if position > 0.0 else 0.0
    node = min(int(clamped), nodes - 2)
    return node, clamped - node


@inline
def _corners(table: Singles, start: int, warmer: int, deeper: int) -> Corners:
    """One vector at the four corners of a cell in pressure and temperature."""
    return (
        single_lanes(table, start),
        single_lanes(table, start + warmer),
        single_lanes(table, start + deeper),
        single_lanes(table, start + deeper + warmer),
    )


@inline
def _plus_gas(sums: Corners, amount: float, gas: Corners) -> Corners:
    return (
        plus_times(sums[0], amount, gas[0]),
        plus_times(sums[1], amount, gas[1]),
        plus_times(sums[2], amount, gas[2]),
        plus_times(sums[3], amount, gas[3]),
    )


@inline
def _interpolated(corners: Corners, weights: tuple[float, float, float, float]) -> Lanes:
    total = weights[0] * widened(corners[0]) + weights[1] * widened(corners[1])
    return total + weights[2] * widened(corners[2]) + weights[3] * widened(corners[3])


@inline
def _layer_temperature(air: Air, column: int, layer: int) -> float:
    if air.layers.shape[1]:
        return float(air.layers[column, layer])
    top, base = air.pressure[column, layer], air.pressure[column, layer + 1]
    weighted = top * air.levels[column, layer] + base * air.levels[column, layer + 1]
    return float(weighted / (top + base))


@step
def _locate(table: Table, air: Air, column: int, places: Places) -> bool:
    """Fill `places`, and return whether any layer is out of range."""
    axes, (_, pressures, temperatures, rows, _) = table.axes, table.coefficients.shape
    per_pressure, per_kelvin = 1.0 / axes.log_pressure_step, 1.0 / axes.temperature_step
    per_vapour, half_span, any_stray = 1.0 / axes.log_vapour_step, 0.5 * (temperatures - 1), False
    for layer in range(air.mass.shape[1]):
        node, deep = bracket(
            (air.log_pressure[column, layer] - axes.log_pressure) * per_pressure, pressures
        )
        above, below = table.coldest[any_index(node)], table.coldest[any_index(node + 1)]
        kelvin = _layer_temperature(air, column, layer)
        warmth = (kelvin - above - deep * (below - above)) * per_kelvin
        cold_node, warm = bracket(warmth, temperatures)
        wetness = (air.log_vapour[column, layer] - axes.log_vapour) * per_vapour
        places.dry_node[layer], places.moist[layer] = bracket(wetness, rows - 1 - len(table.gases))
        places.start[layer] = rows * (node * temperatures + cold_node)
        places.corners[0, layer], places.corners[1, layer] = (
            (1 - deep) * (1 - warm),
            (1 - deep) * warm,
        )
        places.corners[2, layer], places.corners[3, layer] = deep * (1 - warm), deep * warm
        middle = 0.5 * (air.pressure[column, layer] + air.pressure[column, layer + 1])
        if middle > THINNEST_CHECKED and (
            abs(warmth - half_span) > half_span + TEMPERATURE_MARGIN * per_kelvin
            or middle > axes.highest_pressure
            or air.vapour[column, layer] > MARGIN_FACTOR * axes.most_vapour
        ):
            air.strays[column, layer], any_stray = kelvin, True
    return any_stray


@step
def _gather_amounts(table: Table, air: Air, column: int, amounts: Singles) -> None:
    for gas in range(len(table.gases)):
        profile = air.amounts[table.gases[gas], column]
        for layer in range(len(profile)):
            amounts[layer, gas] = profile[layer]


@inline
def _absorption(
    table: Table, air: Air, block: int, column: int, layer: int, places: Places
) -> Lanes:
    """In m2 per mole of air."""
    values, (_, pressures, temperatures, rows, _) = table.coefficients, table.coefficients.shape
    warmer, deeper = rows, rows * temperatures
    row = block * pressures * deeper + places.start[layer]
    sums = _corners(values, row, warmer, deeper)
    for gas in range(len(table.gases)):
        row += 1
        sums = _plus_gas(sums, places.amounts[layer, gas], _corners(values, row, warmer, deeper))
    row += 1 + places.dry_node[layer]
    corners = places.corners
    weights = corners[0, layer], corners[1, layer], corners[2, layer], corners[3, layer]
    dry = _interpolated(_corners(values, row, warmer, deeper), weights)
    wet = _interpolated(_corners(values, row + 1, warmer, deeper), weights)
    return _interpolated(sums, weights) + air.vapour[column, layer] * (
        dry + places.moist[layer] * (wet - dry)
    )


@step
def _fill_column(
    table: Table, air: Air, column: int, places: Places, depth: LanesArray, albedo: LanesArray
) -> None:
    rayleigh = as_lanes(table.rayleigh)
    for block in range(len(rayleigh)):
        for layer in range(len(depth)):
            extinction = maximum(_absorption(table, air, block, column, layer, places), 0.0)
            if len(albedo):
                extinction += rayleigh[block]
                albedo[layer, block] = rayleigh[block] / maximum(extinction, TINY)
            moles = air.mass[column, layer] * (1.0 / AIR_MOLAR_MASS)
            depth[layer, block] = minimum(moles * extinction, LARGEST_OPTICAL_DEPTH)


@allocating
def fill_columns(table: Table, air: Air, first: int, depth: Floats, albedo: Floats) -> bool:
    """Fill `depth` and `albedo` (column, layer, point) for the columns from `first` on.

    `albedo` has no layers for thermal light. Returns whether any layer is out of range.
    """
    nodes, weights = np.empty((2, depth.shape[1]), np.int64), np.empty((5, depth.shape[1]))
    amounts = np.empty((depth.shape[1], len(table.gases)), np.float32)
    places, any_stray = Places(nodes[0], nodes[1], weights[:4], weights[4], amounts), False
    for index in range(len(depth)):
        column = any_index(first + index)
        any_stray |= _locate(table, air, column, places)
        if air.cos_zenith[column] > 0.0:
            _gather_amounts(table, air, column, amounts)
            _fill_column(
                table, air, column, places, as_lanes(depth)[index], as_lanes(albedo)[index]
            )
        else:
            clear(depth[index])
            clear(albedo[index])
    return any_stray


@kernel
def look_up(table: Table, air: Air, scatters: bool) -> tuple[Floats, Floats, bool]:
    """Optical depth and scattering albedo, (column, layer, point), and whether any layer strays."""
    (columns, layers), points = air.mass.shape, len(table.rayleigh)
    depth = aligned_block(columns, layers, points)
    albedo = aligned_block(columns, layers * scatters, points)
    return depth, albedo, fill_columns(table, air, any_int(0), depth, albedo)
