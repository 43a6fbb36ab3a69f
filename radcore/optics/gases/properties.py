"""The optical properties of gases, aerosols and clouds together, as the adding solver takes them.

The fused kernel asks for one vector of g-points of one column at a time. Other callers ask for
whole arrays, which the same functions fill.
"""

from typing import NamedTuple

import numpy as np

from radcore.base.gases import AIR_MOLAR_MASS
from radcore.base.numerics import LARGEST_OPTICAL_DEPTH, WIDTH, Floats
from radcore.optics.gases.absorption import (
    AbsorptionTable,
    AirState,
    GasOptics,
    Interpolation,
    molar_absorption,
)
from radcore.optics.gases.aerosols import Aerosols, add_aerosols
from radcore.optics.gases.clouds import CloudWater, fill_cloud_water
from radcore.optics.gases.emission import PlanckTable
from radcore.optics.gases.species import Loading, Species, add_species, empty_loading, find_loading
from radcore.simd.arrays import aligned_block, as_lanes, clear
from radcore.simd.jit import allocating, inline, kernel, step
from radcore.simd.lanes import LanesArray, minimum
from radcore.transport.adding.moments import add_rayleigh
from radcore.transport.adding.state import on_points
from radcore.transport.problem import ABSORPTION, Clouds


class Constituents(NamedTuple):
    """The gases, aerosols and clouds of a chunk, with the shortwave or longwave tables."""

    table: AbsorptionTable
    gases: GasOptics  # it has no columns if they are to be looked up in `table`
    planck: PlanckTable
    air: AirState
    species: Species
    aerosols: Aerosols
    clouds: Clouds  # fraction and overlap only
    water: CloudWater
    cloud_optics: Aerosols  # the caller's own
    clear_sky_scatters: bool


@inline
def _look_up_gases(
    given: Constituents, interp: Interpolation, at: tuple[int, int], optics: LanesArray
) -> None:
    (column, block), table, air = at, given.table, given.air
    is_shortwave, rayleigh = not len(given.planck.radiance), as_lanes(table.rayleigh)[block]
    for layer in range(optics.shape[1]):
        moles = air.mass[column, layer] * (1.0 / AIR_MOLAR_MASS)
        absorption = moles * molar_absorption(table, block, layer, interp)
        optics[ABSORPTION, layer] = minimum(absorption, LARGEST_OPTICAL_DEPTH)
        if is_shortwave:
            add_rayleigh(optics, layer, moles * rayleigh)


@inline
def _copy_gases(gases: GasOptics, at: tuple[int, int], optics: LanesArray) -> None:
    column, block = at
    for layer in range(optics.shape[1]):
        optics[ABSORPTION, layer] = on_points(optics, gases.absorption[column], (layer, block))
        if gases.rayleigh.shape[1]:
            add_rayleigh(optics, layer, on_points(optics, gases.rayleigh[column], (layer, block)))


@step
def fill_clear_sky(
    given: Constituents,
    interp: Interpolation,
    loading: Loading,
    at: tuple[int, int],
    optics: LanesArray,
) -> None:
    """Fill `optics` (row, layer) with gases and aerosols. `at` is (column, block)."""
    column, block = at
    if given.clear_sky_scatters:
        clear(optics[ABSORPTION + 1 :])
    if len(given.gases.absorption):
        _copy_gases(given.gases, at, optics)
    else:
        _look_up_gases(given, interp, at, optics)
    add_species(given.species, loading, block, optics)
    add_aerosols(given.aerosols, column, block, optics)


@inline
def fill_cloud(given: Constituents, at: tuple[int, int], optics: LanesArray) -> None:
    """Fill `optics` (row, layer) with the in-cloud optics. Only cloudy layers may be read."""
    fill_cloud_water(given.water, given.clouds, at, optics)
    if len(given.cloud_optics.indexing):
        add_aerosols(given.cloud_optics, at[0], at[1], optics)


@allocating
def _no_particles(given: Constituents, rows: int) -> Floats:
    (columns, layers), blocks = given.air.mass.shape, len(given.table.rayleigh) // WIDTH
    particles = aligned_block(columns * blocks, rows, layers * WIDTH)
    clear(particles)
    return particles.reshape(columns, blocks, rows, layers * WIDTH)


@kernel
def aerosol_particles(given: Constituents, rows: int) -> Floats:
    """`OpticalProperties.aerosols`, with this many rows."""
    particles = _no_particles(given, rows)
    loading = empty_loading(given.species, given.air.mass.shape[1])
    for column in range(len(particles)):
        find_loading(given.species, given.air, column, loading)
        for block in range(particles.shape[1]):
            add_species(given.species, loading, block, as_lanes(particles)[column, block])
            add_aerosols(given.aerosols, column, block, as_lanes(particles)[column, block])
    return particles


@kernel
def cloud_particles(given: Constituents, rows: int) -> Floats:
    """`Clouds.particles`, with this many rows."""
    particles = _no_particles(given, rows)
    for column, block in np.ndindex(particles.shape[:2]):
        at = column, block
        fill_cloud(given, at, as_lanes(particles)[at])
    return particles
