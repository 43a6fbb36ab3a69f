"""The results that `outputs` asks for, in a run of columns."""

import numpy as np

from radcore.batch import Fields
from radcore.columns import Columns
from radcore.fluxes import ProblemOf, flux_fields, solver_for
from radcore.numerics import Floats
from radcore.optics.model import Grid, Optics
from radcore.optics.sources import thermal_ground
from radcore.optics.temperature import Temperatures
from radcore.schema.gases import GasesOptics
from radcore.schema.plan import Kind
from radcore.simd.jit import kernel
from radcore.simd.lanes import as_lanes, lane_sum, splat
from radcore.thermal.jacobian import jacobian_fields
from radcore.transport.problem import NO_CLOUDS, Light, Problem
from radcore.transport.totals import broadband


def extra_fields(
    columns: Columns,
    optics: Optics,
    temperatures: Temperatures | None,
    problem_of: ProblemOf,
    lights: dict[Kind, Light],
    all_sky: Fields,
) -> tuple[Fields, list[Light]]:
    """The fields, and the further solves that they took."""
    wanted = columns.request.outputs
    fields, solves = (
        _clear_sky_fields(columns, problem_of, all_sky) if wanted.clear_sky else ({}, [])
    )
    if wanted.band_count:
        fields |= _band_fields(columns, optics, lights)
    if "longwave" in lights and (wanted.surface_jacobian or wanted.heating_jacobian):
        assert temperatures is not None
        thermal = columns, optics.grid("longwave"), problem_of("longwave"), temperatures
        if wanted.surface_jacobian:
            fields["surface_jacobian"], light = _surface_jacobian(*thermal)
            solves.append(light)
        if wanted.heating_jacobian:
            fields |= jacobian_fields(*thermal)
    return fields, solves


def _clear_sky_fields(
    columns: Columns, problem_of: ProblemOf, all_sky: Fields
) -> tuple[Fields, list[Light]]:
    """The fields, and the solves that they took."""
    optics, fields = columns.request.optics, all_sky
    lights: dict[Kind, Light] = {}
    if isinstance(optics, GasesOptics) and optics.clouds is not None:
        for kind in columns.plan.streams:
            cloudy = problem_of(kind)
            clear = cloudy._replace(medium=cloudy.medium._replace(clouds=NO_CLOUDS))
            lights[kind] = solver_for(columns.plan, kind).solve(clear)
        fields = flux_fields(columns, lights)
    return {f"clear_sky.{name}": values for name, values in fields.items()}, list(lights.values())


def _band_fields(columns: Columns, optics: Optics, lights: dict[Kind, Light]) -> Fields:
    """`lights` must be by point."""
    edges_um = columns.request.outputs.band_edges_um
    assert edges_um is not None
    shares = {kind: np.array(optics.grid(kind).band_shares(edges_um), order="C") for kind in lights}

    def by_band(kind: Kind, spectral: Floats) -> Floats:
        bands = np.empty((len(shares[kind]), *spectral.shape[:2]))
        _share_out(spectral, shares[kind], bands)
        return bands

    fields = flux_fields(columns, lights, by_band)
    return {f"bands.{name}": values.swapaxes(0, 1) for name, values in fields.items()}


@kernel
def _share_out(spectral: Floats, shares: Floats, bands: Floats) -> None:
    """(column, level, point) and (band, point) -> (band, column, level).

    Not a matrix product, whose round-off depends on the batch.
    """
    values, weights = as_lanes(spectral), as_lanes(shares)
    for band in range(bands.shape[0]):
        for column in range(values.shape[0]):
            for level in range(values.shape[1]):
                summed = splat(0.0)
                for block in range(values.shape[2]):
                    summed += weights[band, block] * values[column, level, block]
                flux = lane_sum(summed)
                bands[band, column, level] = 0.0 if flux < 0.0 else flux  # as in `broadband`


def _surface_jacobian(
    columns: Columns, grid: Grid, thermal: Problem, temperatures: Temperatures
) -> tuple[Floats, Light]:
    """(column, level) in W/m2/K, and the solve that it took.

    Transport is linear, so this is the light from a ground that emits its Planck function's slope,
    through air that emits nothing.
    """
    assert temperatures.surface is not None
    slope = grid.planck(temperatures.surface[:, None], slope=True)[:, 0]
    cold_air = thermal.sources._replace(
        level_planck=np.zeros(thermal.sources.level_planck.shape),
        planck=np.empty((columns.count, columns.layers, 0, grid.points)),
    )
    problem = Problem(thermal.medium, thermal_ground(columns, grid, slope), cold_air)
    light = solver_for(columns.plan, "longwave").solve(problem)
    return broadband(light.up), light
