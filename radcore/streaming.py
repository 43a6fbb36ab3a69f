"""The quick way for plain fluxes through real air: gas optics and transport in one kernel.

The spectral arrays are then made and used a few columns at a time, and never leave the
processor's cache. The numbers are those of the general way, bit for bit.
"""

from typing import Any, NamedTuple

from radcore.columns import Columns
from radcore.numerics import Floats
from radcore.optics.gases.absorption import Air, Table, fill_columns
from radcore.optics.gases.clouds import Water, tile_with_particles
from radcore.optics.gases.emission import PlanckTable, fill_planck
from radcore.optics.gases.model import GasesColumns
from radcore.optics.sources import boundaries
from radcore.optics.temperature import Temperatures
from radcore.schema.plan import Kind, Plan
from radcore.simd.aligned import aligned_block
from radcore.simd.borrowing import borrowed
from radcore.simd.jit import allocating, any_bool, kernel
from radcore.transport.adding.angles import Angles, angles_for
from radcore.transport.adding.four_streams import FourStreams
from radcore.transport.adding.sweep import solve_problem
from radcore.transport.adding.two_streams import TwoStreams
from radcore.transport.problem import (
    Detail,
    Ground,
    Light,
    Medium,
    Problem,
    Sources,
    empty_light,
)

_TILE_VALUES = 16384  # layers x points, over the columns that are in hand at once


class Gases(NamedTuple):
    table: Table
    planck: PlanckTable
    air: Air
    water: Water


def can_stream(plan: Plan) -> bool:
    wanted = plan.request.outputs
    return (
        (plan.call, plan.request.optics.model, plan.method) == ("solve", "gases", "adding")
        and _KERNELS.keys() >= set(plan.streams.values())
        and not (wanted.needs_the_medium_again or wanted.band_count)
    )


def streamed_light(
    kind: Kind, columns: Columns, optics: GasesColumns, temperatures: Temperatures
) -> Light:
    table, streams, is_thermal = optics.grid(kind), columns.plan.streams[kind], kind == "longwave"
    hollow = Problem(
        optics.outline(kind, temperatures), *boundaries(kind, columns, table, temperatures)
    )
    light = empty_light(
        (columns.count, columns.layers, table.points), not is_thermal, Detail.TOTALS
    )
    light.iterations.fill(1.0)
    air, angles = optics.air(kind, temperatures), angles_for(streams, is_thermal)
    any_stray = _KERNELS[streams](
        angles, Gases(table.absorption, table.planck_table, air, optics.water[kind]), hollow, light
    )
    optics.report_strays(kind, temperatures, air, any_stray)
    return light


@allocating
def _stream(streams: Any, gases: Gases, hollow: Problem, light: Light) -> bool:
    """`hollow` lacks all that `gases` gives. Returns whether any layer is beyond the table."""
    table, planck, air, water = gases
    (columns, layers), points = air.mass.shape, len(table.rayleigh)
    is_thermal, parts = len(planck.radiance) > 0, min(air.layers.shape[1], 1)
    most = max(1, min(columns, _TILE_VALUES // (layers * points)))
    depth, albedo = (
        aligned_block(most, layers, points),
        aligned_block(most, layers * (1 - is_thermal), points),
    )
    at_levels = aligned_block(most, (layers + 1) * is_thermal, points)
    in_layers = aligned_block(most, layers * parts * is_thermal, points)
    parabolas = in_layers.reshape(most, layers * is_thermal, parts, points)
    any_stray = False
    for first in range(0, columns, most):
        tile = slice(first, min(first + most, columns))
        count = tile.stop - first
        any_stray |= fill_columns(table, air, first, depth[:count], albedo[:count])
        if is_thermal:
            fill_planck(planck, air.levels[tile], any_bool(False), at_levels)
            fill_planck(planck, air.layers[tile], any_bool(False), in_layers)
        problem = Problem(
            _medium_in(hollow.medium, water, tile, depth[:count], albedo),
            _ground_in(hollow.ground, tile),
            Sources(
                hollow.sources.cos_zenith[tile], hollow.sources.beam[tile], at_levels, parabolas
            ),
        )
        solve_problem(streams, problem, _light_in(light, tile))
    return any_stray


@allocating
def _medium_in(medium: Medium, water: Water, tile: slice, depth: Floats, albedo: Floats) -> Medium:
    clouds = tile_with_particles(medium.clouds, water, tile.start, tile.stop)
    return Medium(
        depth,
        albedo,
        medium.rayleigh_fraction[tile],
        medium.asymmetry,
        medium.aerosols[tile],
        clouds,
    )


@allocating
def _ground_in(ground: Ground, tile: slice) -> Ground:
    return Ground(ground[0][tile], ground[1][tile], ground[2][tile], ground[3][tile])


@allocating
def _light_in(light: Light, tile: slice) -> Light:
    up, down, direct, level_excess, layer_excess, iterations, residual = light
    return Light(
        up[tile],
        down[tile],
        direct[tile],
        level_excess[tile],
        layer_excess[tile],
        iterations,
        residual,
    )


@kernel
def _with_two(angles: Angles, gases: Gases, hollow: Problem, light: Light) -> bool:
    return _stream(TwoStreams(borrowed(angles)), *borrowed((gases, hollow, light)))


@kernel
def _with_four(angles: Angles, gases: Gases, hollow: Problem, light: Light) -> bool:
    return _stream(FourStreams(borrowed(angles)), *borrowed((gases, hollow, light)))


_KERNELS = {2: _with_two, 4: _with_four}
