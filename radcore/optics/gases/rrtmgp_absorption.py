"""Gas optical depths and Planck fractions by g-point, from the look-up tables of RRTMGP.

The method is that of Pincus, Mlawer and Delamere (2019). A band has up to two key gases, whose
absorption is tabulated by temperature, log pressure and their mixing fraction

    eta = x1 / (x1 + r x2),

where x is a mole fraction, and r is x1 / x2 in a reference atmosphere. Minor gases and Rayleigh
scattering are tabulated by temperature and eta. The lower and the upper atmosphere have separate
tables. The g-points of one band fit into one vector.
"""

from typing import NamedTuple

import numpy as np

from radcore.base.gases import AIR_MOLAR_MASS, DRY_GASES, WATER_MOLAR_MASS
from radcore.base.numerics import LARGEST_OPTICAL_DEPTH, WIDTH, Floats, Integers, Singles
from radcore.optics.gases.absorption import (
    LOWEST_CHECKED,
    AirState,
    bracket,
    layer_temperature,
)
from radcore.simd.arrays import aligned_block, as_lanes, clear, vector_at
from radcore.simd.jit import any_index, inline, kernel, step
from radcore.simd.lanes import Lanes, cast_like, minimum, splat

# What a layer holds, in the order in which the tables refer to it.
ABSORBERS = ("dry_air", "h2o", *DRY_GASES)
LOWER, UPPER = range(2)
# In `RrtmgpTable.minor_gases`. The last three say how absorption scales with the air's density.
GAS, PARTNER, SCALING = range(3)
NO_SCALING, BY_AIR, BY_PARTNER, BY_ALL_BUT_PARTNER = range(4)

_DRY_AIR, _VAPOUR = range(2)
# Where both key gases vanish, eta is 0 / 0. Below this share of the first one's reference amount
# it moves to 1/2, so that it is continuous.
_TRACE = 1e-5


class RrtmgpAxes(NamedTuple):
    """The pressures fall from the first, and the temperatures rise."""

    log_pressure: float  # ln Pa
    log_pressure_step: float  # below 0
    lower_pressures: int  # the last is the tropopause, and is also the upper atmosphere's first
    temperature: float  # K
    temperature_step: float


class RrtmgpTable(NamedTuple):
    """Coefficients are in m2/mol. A *part* is the `LOWER` or the `UPPER` atmosphere."""

    major: Singles  # (band, pressure, temperature, eta, WIDTH)
    planck_fraction: Singles  # as `major`; no bands in the shortwave
    rayleigh: Singles  # (band, part, temperature, eta, WIDTH); no bands in the longwave
    minor: Singles  # (entry, temperature, eta, WIDTH), sorted by part and then by band
    minor_gases: Integers  # (entry, 3)
    minor_starts: Integers  # (part, band + 1): where the entries of each band begin
    key_gases: Integers  # (part, band, 2), in `ABSORBERS`
    reference: Floats  # (part, band, temperature, 2): the first key gas's mole fraction, and r
    band_starts: Integers  # (band + 1,): the first g-point of each
    axes: RrtmgpAxes


class _Lookup(NamedTuple):
    """Where a layer lies in the tables."""

    part: int
    pressure: int
    pressure_weight: float
    temperature: int
    temperature_weight: float
    density: float  # hPa/K, the measure that the tables use
    moles: float  # of moist air, per m2


class _Node(NamedTuple):
    """The interpolation in eta, at one of the two temperatures around a layer's."""

    start: int  # the index of the vector within a (temperature, eta) table
    weights: tuple[float, float]  # of it and the next, with that of the temperature
    amount: float  # x1 + r x2


@inline
def _locate(table: RrtmgpTable, air: AirState, column: int, layer: int) -> _Lookup:
    axes, (_, pressures, temperatures, _, _) = table.axes, table.major.shape
    position = (air.log_pressure[column, layer] - axes.log_pressure) / axes.log_pressure_step
    p_index, p_weight = bracket(position, pressures - 1)
    part = LOWER if p_index < axes.lower_pressures - 1 else UPPER
    kelvin, vapour = layer_temperature(air, column, layer), air.vapour[column, layer]
    t_position = (kelvin - axes.temperature) / axes.temperature_step
    t_index, t_weight = bracket(t_position, temperatures)
    middle = 0.5 * (air.pressure[column, layer] + air.pressure[column, layer + 1])
    if middle > LOWEST_CHECKED and (position < 0.0 or not 0.0 <= t_position <= temperatures - 1):
        air.out_of_range[column, layer] = kelvin
    molar_mass = AIR_MOLAR_MASS + vapour * (WATER_MOLAR_MASS - AIR_MOLAR_MASS)
    moles, density = air.mass[column, layer] / molar_mass, 0.01 * middle / kelvin
    return _Lookup(part, p_index + part, p_weight, t_index, t_weight, density, moles)


@inline
def _fill_amounts(air: AirState, column: int, layer: int, amounts: Floats) -> None:
    """Fill `amounts` (absorber,) with mole fractions in moist air."""
    amounts[_VAPOUR] = air.vapour[column, layer]
    amounts[_DRY_AIR] = 1.0 - air.vapour[column, layer]
    for gas in range(len(air.amounts)):
        amounts[2 + gas] = air.amounts[gas, column, layer]


@inline
def _node(table: RrtmgpTable, band: int, where: _Lookup, warmer: int, amounts: Floats) -> _Node:
    part, temperature = any_index(where.part), any_index(where.temperature + warmer)
    key, reference = table.key_gases[part, band], table.reference[part, band, temperature]
    first, trace = amounts[any_index(key[0])], _TRACE * reference[0]
    amount = first + reference[1] * amounts[any_index(key[1])]
    eta = (first + 0.5 * max(trace - amount, 0.0)) / max(amount, trace)
    etas = table.major.shape[3]
    index, weight = bracket(eta * (etas - 1), etas)
    share = where.temperature_weight if warmer else 1.0 - where.temperature_weight
    start = (where.temperature + warmer) * etas + index
    return _Node(start, (share * (1.0 - weight), share * weight), amount)


@inline
def _add(total: Lanes, factor: float, values: Singles, plane: int, node: _Node) -> Lanes:
    """Add `factor` x `values` (..., temperature, eta, WIDTH). `plane` counts the first axes."""
    start = plane * values.shape[-3] * values.shape[-2] + node.start
    total += (factor * node.weights[0]) * cast_like(total, vector_at(total, values, start))
    return total + (factor * node.weights[1]) * cast_like(
        total, vector_at(total, values, start + 1)
    )


@inline
def _at_pressure(factor: float, values: Singles, band: int, where: _Lookup, node: _Node) -> Lanes:
    plane, weight = band * values.shape[1] + where.pressure, factor * where.pressure_weight
    return _add(
        _add(splat(0.0), factor - weight, values, plane, node), weight, values, plane + 1, node
    )


@inline
def _minor_amount(gases: Integers, where: _Lookup, amounts: Floats) -> float:
    """A continuum, or absorption induced by collisions, grows with the density of a partner."""
    amount: float = amounts[any_index(gases[GAS])]
    if gases[SCALING] == NO_SCALING:
        return amount
    partner: float = 1.0 if gases[SCALING] == BY_AIR else amounts[any_index(gases[PARTNER])]
    share = 1.0 - partner if gases[SCALING] == BY_ALL_BUT_PARTNER else partner
    return amount * where.density * share


@step
def _fill_layer(table: RrtmgpTable, where: _Lookup, amounts: Floats, rows: Floats) -> None:
    """Fill `rows` (2, g-point) with absorption, and Planck fraction or Rayleigh scattering.

    Each band writes a whole vector, and the next band overwrites what was too much.
    """
    starts = table.minor_starts[where.part]
    for band in range(len(table.major)):
        cold, warm = _node(table, band, where, 0, amounts), _node(table, band, where, 1, amounts)
        colder = _at_pressure(cold.amount, table.major, band, where, cold)
        warmer = _at_pressure(warm.amount, table.major, band, where, warm)
        for entry in range(starts[band], starts[band + 1]):
            amount = _minor_amount(table.minor_gases[any_index(entry)], where, amounts)
            if amount > 0.0:
                colder = _add(colder, amount, table.minor, entry, cold)
                warmer = _add(warmer, amount, table.minor, entry, warm)
        depth = minimum(where.moles * (colder + warmer), LARGEST_OPTICAL_DEPTH)
        if len(table.rayleigh):
            plane = 2 * band + where.part
            other = _add(splat(0.0), where.moles, table.rayleigh, plane, cold)
            other = _add(other, where.moles, table.rayleigh, plane, warm)
            other = minimum(other, LARGEST_OPTICAL_DEPTH)
        else:
            other = _at_pressure(1.0, table.planck_fraction, band, where, cold)
            other += _at_pressure(1.0, table.planck_fraction, band, where, warm)
        first = table.band_starts[band]
        as_lanes(rows[0][first : first + WIDTH])[0] = depth
        as_lanes(rows[1][first : first + WIDTH])[0] = other


@step
def _fill_column(
    table: RrtmgpTable,
    air: AirState,
    column: int,
    work: tuple[Floats, Floats],
    out: tuple[Floats, Floats],
) -> None:
    amounts, rows = work
    clear(rows)  # for the night, and for the padding
    for layer in range(air.mass.shape[1]):
        where = _locate(table, air, column, layer)
        if air.cos_zenith[column] > 0.0:
            _fill_amounts(air, column, layer, amounts)
            _fill_layer(table, where, amounts, rows)
        for index in range(2):
            found, target = as_lanes(rows[index]), as_lanes(out[index])[column, layer]
            for block in range(len(target)):
                target[block] = found[block]


@kernel
def look_up_bands(table: RrtmgpTable, air: AirState, points: int) -> tuple[Floats, Floats]:
    """Absorption optical depth, and then Rayleigh optical depth or Planck fraction.

    Each is (column, layer, g-point). Layers beyond the tables are marked in `air.out_of_range`.
    """
    columns, layers = air.mass.shape
    out = aligned_block(columns, layers, points), aligned_block(columns, layers, points)
    work = np.empty(len(air.amounts) + 2), aligned_block(1, 2, points + WIDTH)[0]
    for column in range(columns):
        _fill_column(table, air, column, work, out)
    return out
