"""Gas optical depths by g-point, from the look-up table of an ecCKD k-distribution.

The interpolation is that of Hogan and Matricardi (2022): molar absorption coefficients are linear
in log pressure, in temperature and, for water vapour, in log volume mixing ratio.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from radcore.base.gases import AIR_MOLAR_MASS
from radcore.base.numerics import LARGEST_OPTICAL_DEPTH, TINY, Floats, Integers, Reals, Singles
from radcore.simd.arrays import aligned_block, as_lanes, clear, vector_at
from radcore.simd.jit import allocating, any_index, inline, kernel, step
from radcore.simd.lanes import Lanes, LanesArray, cast_like, maximum, minimum

# The look-up is clamped at a table's edge. Earth's atmosphere exceeds the edges a little, so
# only values beyond these margins are out of range.
_TEMPERATURE_MARGIN = 20.0  # K
MARGIN_FACTOR = 2.0  # of water vapour
LOWEST_CHECKED = 1.0  # Pa: air above this holds too little mass to matter

Corners: TypeAlias = tuple[Lanes, Lanes, Lanes, Lanes]  # in single precision


class TableAxes(NamedTuple):
    """The evenly spaced axes of the look-up table, in ln Pa, K and ln mol/mol.

    The temperature axis starts at `AbsorptionTable.coldest`, which depends on pressure.
    """

    log_pressure: float
    log_pressure_step: float
    temperature_step: float
    log_vapour: float
    log_vapour_step: float
    highest_pressure: float
    highest_vapour: float


class AbsorptionTable(NamedTuple):
    """The molar absorption and Rayleigh scattering coefficients of a k-distribution."""

    # (block, pressure, temperature, row, width), m2/mol, laid out by `KDistribution`. Float32, as
    # in the files, so that they fit in the cache. Dry gases are summed in single precision too;
    # terms that vary with temperature use the working precision, to keep Newton's method smooth.
    coefficients: Singles
    gases: Integers  # the index in `AirState.amounts` of each gas that has a row
    coldest: Floats  # (pressure,), K
    rayleigh: Reals  # (g-point,), m2/mol
    axes: TableAxes


class AirState(NamedTuple):
    """The atmospheric state of a chunk of columns."""

    cos_zenith: Floats  # (column,): the look-up is skipped where it is 0 or less
    pressure: Floats  # (column, level), Pa
    log_pressure: Floats  # (column, layer)
    mass: Floats  # (column, layer), kg/m2
    levels: Floats  # (column, level), K
    layers: Floats  # (column, layer), K; no layers if not known
    amounts: Floats  # (gas, column, layer), volume mixing ratios
    vapour: Floats  # (column, layer), volume mixing ratio
    log_vapour: Floats
    out_of_range: Floats  # (column, layer), K: set by `locate` in layers that are out of range


class GasOptics(NamedTuple):
    """Gas optics that were looked up before the transport. Each is (column, layer, g-point)."""

    absorption: Floats  # optical depth
    rayleigh: Floats  # optical depth; no layers in the longwave
    planck_fraction: (
        Floats  # the g-point's share of its band's emission; no layers in the shortwave
    )
    any_out_of_range: bool


NOT_LOOKED_UP = GasOptics(np.empty((0, 0, 0)), np.empty((0, 0, 0)), np.empty((0, 0, 0)), False)


def no_absorption(points: int, dtype: type) -> AbsorptionTable:
    """Goes with `GasOptics`, and tells a kernel only its g-points and precision."""
    coefficients, axes = np.empty((0, 0, 0, 0, 0), np.float32), TableAxes(*7 * [0.0])
    rayleigh: Reals = np.zeros(points, dtype)
    return AbsorptionTable(coefficients, np.empty(0, np.int64), np.empty(0), rayleigh, axes)


class Interpolation(NamedTuple):
    """The interpolation indices and weights for the layers of one column."""

    start: Integers  # (layer,): the first vector of the pressure-temperature cell
    h2o_index: Integers  # (layer,)
    corners: Reals  # (corner, layer): bilinear weights
    vapour: Reals  # (2, layer): mixing ratio x weight, at `h2o_index` and the next
    amounts: Singles  # (gas, layer): volume mixing ratios


@inline
def bracket(position: float, nodes: int) -> tuple[int, float]:
    """The index of the node at or before `position`, and the weight of the next, both clamped."""
    clamped = min(position, nodes - 1.0) if position > 0.0 else 0.0
    node = min(int(clamped), nodes - 2)
    return node, clamped - node


@inline
def _corners(table: AbsorptionTable, start: int, t_stride: int, p_stride: int) -> Corners:
    """One vector of g-points at the four corners of a pressure-temperature cell."""
    like, values = as_lanes(table.rayleigh), table.coefficients
    return (
        vector_at(like, values, start),
        vector_at(like, values, start + t_stride),
        vector_at(like, values, start + p_stride),
        vector_at(like, values, start + p_stride + t_stride),
    )


@inline
def _add_gas(sums: Corners, amount: float, gas: Corners) -> Corners:
    return (
        sums[0] + amount * gas[0],
        sums[1] + amount * gas[1],
        sums[2] + amount * gas[2],
        sums[3] + amount * gas[3],
    )


@inline
def _interpolated(like: LanesArray, corners: Corners, weights: tuple[float, ...]) -> Lanes:
    total = weights[0] * cast_like(like, corners[0]) + weights[1] * cast_like(like, corners[1])
    total += weights[2] * cast_like(like, corners[2])
    return total + weights[3] * cast_like(like, corners[3])


@inline
def layer_temperature(air: AirState, column: int, layer: int) -> float:
    """In K. If only levels are known, it is their pressure-weighted mean, as in ecRad."""
    if air.layers.shape[1]:
        return float(air.layers[column, layer])
    top, base = air.pressure[column, layer], air.pressure[column, layer + 1]
    weighted = top * air.levels[column, layer] + base * air.levels[column, layer + 1]
    return float(weighted / (top + base))


@allocating
def empty_interpolation(table: AbsorptionTable, layers: int) -> Interpolation:
    nodes, weights = np.empty((2, layers), np.int64), np.empty((6, layers), table.rayleigh.dtype)
    amounts = np.empty((len(table.gases), layers), np.float32)
    return Interpolation(nodes[0], nodes[1], weights[:4], weights[4:], amounts)


@step
def locate(table: AbsorptionTable, air: AirState, column: int, interp: Interpolation) -> bool:
    """Fill `interp`, and return whether any layer is out of range."""
    axes, (_, pressures, temperatures, rows, _) = table.axes, table.coefficients.shape
    per_pressure, per_kelvin = 1.0 / axes.log_pressure_step, 1.0 / axes.temperature_step
    per_vapour, half_span = 1.0 / axes.log_vapour_step, 0.5 * (temperatures - 1)
    any_out_of_range = False
    for layer in range(air.mass.shape[1]):
        p_position = (air.log_pressure[column, layer] - axes.log_pressure) * per_pressure
        p_index, p_weight = bracket(p_position, pressures)
        above, below = table.coldest[any_index(p_index)], table.coldest[any_index(p_index + 1)]
        kelvin, vapour = layer_temperature(air, column, layer), air.vapour[column, layer]
        t_position = (kelvin - above - p_weight * (below - above)) * per_kelvin
        t_index, t_weight = bracket(t_position, temperatures)
        h2o_position = (air.log_vapour[column, layer] - axes.log_vapour) * per_vapour
        interp.h2o_index[layer], weight = bracket(h2o_position, rows - 1 - len(table.gases))
        interp.vapour[0, layer], interp.vapour[1, layer] = (1 - weight) * vapour, weight * vapour
        interp.start[layer] = rows * (p_index * temperatures + t_index)
        interp.corners[0, layer] = (1 - p_weight) * (1 - t_weight)
        interp.corners[1, layer] = (1 - p_weight) * t_weight
        interp.corners[2, layer] = p_weight * (1 - t_weight)
        interp.corners[3, layer] = p_weight * t_weight
        middle = 0.5 * (air.pressure[column, layer] + air.pressure[column, layer + 1])
        if middle > LOWEST_CHECKED and (
            abs(t_position - half_span) > half_span + _TEMPERATURE_MARGIN * per_kelvin
            or middle > axes.highest_pressure
            or vapour > MARGIN_FACTOR * axes.highest_vapour
        ):
            air.out_of_range[column, layer], any_out_of_range = kelvin, True
    for gas in range(len(table.gases)):
        profile, amounts = air.amounts[table.gases[gas], column], interp.amounts[gas]
        for layer in range(len(profile)):
            amounts[layer] = profile[layer]
    return any_out_of_range


@inline
def molar_absorption(
    table: AbsorptionTable, block: int, layer: int, interp: Interpolation
) -> Lanes:
    """The absorption of all gases for one vector of g-points, in m2 per mole of air."""
    like, (_, pressures, temperatures, rows, _) = as_lanes(table.rayleigh), table.coefficients.shape
    t_stride, p_stride = rows, rows * temperatures
    row = block * pressures * p_stride + interp.start[layer]
    sums = _corners(table, row, t_stride, p_stride)
    for gas in range(len(table.gases)):
        row += 1
        sums = _add_gas(sums, interp.amounts[gas, layer], _corners(table, row, t_stride, p_stride))
    row += 1 + interp.h2o_index[layer]
    corners = interp.corners
    weights = corners[0, layer], corners[1, layer], corners[2, layer], corners[3, layer]
    total = _interpolated(like, sums, weights)
    for node in range(2):
        water = _interpolated(like, _corners(table, row + node, t_stride, p_stride), weights)
        total += interp.vapour[node, layer] * water
    return maximum(total, 0.0)


@step
def _fill_column(
    table: AbsorptionTable,
    air: AirState,
    column: int,
    interp: Interpolation,
    depth: LanesArray,
    ssa: LanesArray,
) -> None:
    rayleigh = as_lanes(table.rayleigh)
    for block in range(len(rayleigh)):
        for layer in range(len(depth)):
            extinction = molar_absorption(table, block, layer, interp)
            if len(ssa):
                extinction += rayleigh[block]
                ssa[layer, block] = rayleigh[block] / maximum(extinction, TINY)
            moles = air.mass[column, layer] * (1.0 / AIR_MOLAR_MASS)
            depth[layer, block] = minimum(moles * extinction, LARGEST_OPTICAL_DEPTH)


@kernel
def look_up(table: AbsorptionTable, air: AirState, scatters: bool) -> tuple[Floats, Floats, bool]:
    """Optical depth and single-scattering albedo, each (column, layer, g-point).

    The third result says whether any layer is out of the table's range.
    """
    (columns, layers), gpoints = air.mass.shape, len(table.rayleigh)
    depth = aligned_block(columns, layers, gpoints)
    ssa = aligned_block(columns, layers * scatters, gpoints)
    interp, any_out_of_range = empty_interpolation(table, layers), False
    for column in range(columns):
        any_out_of_range |= locate(table, air, column, interp)
        if air.cos_zenith[column] > 0.0:
            _fill_column(table, air, column, interp, as_lanes(depth)[column], as_lanes(ssa)[column])
        else:
            clear(depth[column])
            clear(ssa[column])
    return depth, ssa, any_out_of_range
