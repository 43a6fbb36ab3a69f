"""The look-up of gas optical depths in an ecCKD table."""

from typing import NamedTuple, TypeAlias

import numpy as np

from radcore.numerics import LARGEST_OPTICAL_DEPTH, TINY, WIDTH, Floats, Integers
from radcore.simd.aligned import aligned_empty
from radcore.simd.jit import inline, kernel, step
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


class Table(NamedTuple):
    """This and `Air` hold the arguments of `look_up`."""

    coefficients: Floats
    groups: LanesArray  # (group, vector): the same, flat
    gases: Integers
    coldest: Floats
    axes: Axes


class Air(NamedTuple):
    pressure: Floats
    log_pressure: Floats
    mass: Floats
    levels: Floats
    layers: Floats
    amounts: Floats
    vapour: Floats
    log_vapour: Floats


class Cells(NamedTuple):
    """Where one layer lies in the table. Each is (column,)."""

    start: Integers  # the first vector of its cell in pressure and temperature
    dry_node: Integers
    # The weights of the next node in pressure, temperature and water vapour.
    deep: Floats
    warm: Floats
    moist: Floats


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
def _layer_temperature(air: Air, column: int, layer: int) -> float:
    if air.layers.shape[1]:
        return float(air.layers[column, layer])
    top, base = air.pressure[column, layer], air.pressure[column, layer + 1]
    weighted = top * air.levels[column, layer] + base * air.levels[column, layer + 1]
    return float(weighted / (top + base))


@inline
def _locate(table: Table, air: Air, layer: int, cells: Cells, strays: Floats) -> bool:
    """Find this layer's cell in each column. Returns whether any is out of range."""
    axes, (_, pressures, temperatures, rows, _) = table.axes, table.coefficients.shape
    per_pressure, per_kelvin = 1.0 / axes.log_pressure_step, 1.0 / axes.temperature_step
    per_vapour, half_span = 1.0 / axes.log_vapour_step, 0.5 * (temperatures - 1)
    any_stray = False
    for column in range(len(air.mass)):
        position = (air.log_pressure[column, layer] - axes.log_pressure) * per_pressure
        node, deep = bracket(position, pressures)
        above, below = table.coldest[np.uint64(node)], table.coldest[np.uint64(node + 1)]
        kelvin, water = _layer_temperature(air, column, layer), air.vapour[column, layer]
        warmth = (kelvin - above - deep * (below - above)) * per_kelvin
        cold_node, warm = bracket(warmth, temperatures)
        position = (air.log_vapour[column, layer] - axes.log_vapour) * per_vapour
        dry_node, moist = bracket(position, rows - 1 - len(table.gases))
        cells.start[column] = 4 * rows * (node * temperatures + cold_node)
        cells.dry_node[column], cells.deep[column], cells.warm[column] = dry_node, deep, warm
        cells.moist[column] = moist
        middle = 0.5 * (air.pressure[column, layer] + air.pressure[column, layer + 1])
        if middle > THINNEST_CHECKED and (
            abs(warmth - half_span) > half_span + TEMPERATURE_MARGIN * per_kelvin
            or middle > axes.highest_pressure
            or water > MARGIN_FACTOR * axes.most_vapour
        ):
            strays[column, layer], any_stray = kelvin, True
    return any_stray


@inline
def _absorption(table: Table, air: Air, group: int, column: int, layer: int, cells: Cells) -> Four:
    """In m2 per mole of air."""
    values, (_, _, temperatures, rows, _) = table.groups[group], table.coefficients.shape
    row, warmer, deeper = cells.start[column], 4 * rows, 4 * rows * temperatures
    sums = _corners(values, row, warmer, deeper)
    for index in range(len(table.gases)):
        row += 4
        amount = air.amounts[np.uint64(table.gases[index]), column, layer]
        sums = _plus_gas(sums, amount, _corners(values, row, warmer, deeper))
    row += 4 * (1 + cells.dry_node[column])
    water, moist = air.vapour[column, layer], cells.moist[column]
    sums = _plus_gas(sums, water * (1.0 - moist), _corners(values, row, warmer, deeper))
    sums = _plus_gas(sums, water * moist, _corners(values, row + 4, warmer, deeper))
    return _interpolated(sums, cells.warm[column], cells.deep[column])


@step
def _fill(
    table: Table,
    air: Air,
    cos_zenith: Floats,
    cells: Cells,
    strays: Floats,
    out: tuple[LanesArray, ...],
) -> bool:
    (count, length), blocks, any_stray = air.mass.shape, len(out[2]), False
    # Neighbouring columns use much the same rows in a layer, which so stay in the nearest cache.
    for layer in range(length):
        any_stray |= _locate(table, air, layer, cells, strays)
        for group in range(len(table.groups)):
            for column in range(count):
                at, block = (column * length + layer) * blocks, 4 * group
                if cos_zenith[column] <= 0.0:
                    for dark in range(at + block, at + min(block + 4, blocks)):
                        out[0][dark] = out[1][dark] = splat(0.0)
                    continue
                moles = air.mass[column, layer] * (1.0 / AIR_MOLAR_MASS)
                absorption = _absorption(table, air, group, column, layer, cells)
                _store(out, at, block, moles, absorption[0])
                _store(out, at, block + 1, moles, absorption[1])
                _store(out, at, block + 2, moles, absorption[2])
                _store(out, at, block + 3, moles, absorption[3])
    return any_stray


@kernel
def look_up(
    coefficients: Floats,  # (group, pressure, temperature, row, GROUP), m2/mol: see `GasTable`
    gases: Integers,  # the place in `amounts` of each gas that has a row
    coldest: Floats,  # (pressure,), K
    grids: Floats,  # the values of `Axes`
    rayleigh: Floats,  # (point,), m2/mol
    scatters: bool,
    cos_zenith: Floats,  # (column,): those at or below 0 are left as zeros; needs `scatters`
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
    groups = as_lanes(coefficients.reshape(len(coefficients), -1))
    table = Table(coefficients, groups, gases, coldest, axes)
    air = Air(pressure, log_pressure, mass, levels, layers, amounts, vapour, log_vapour)
    (count, length), points = mass.shape, len(rayleigh)
    nodes, weights = np.empty((2, count), np.int64), np.empty((3, count))
    cells = Cells(nodes[0], nodes[1], weights[0], weights[1], weights[2])
    depth = aligned_empty(count * length * points)
    albedo = aligned_empty(len(depth) * scatters)
    out = as_lanes(depth), as_lanes(albedo), as_lanes(rayleigh)
    any_stray = _fill(table, air, cos_zenith, cells, strays, out)
    return (
        depth.reshape(count, length, points),
        albedo.reshape(count, length * scatters, points),
        any_stray,
    )
