"""The sun, the ground and the air's emission, put on a model's spectral points."""

import numpy as np

from radcore.columns import Columns
from radcore.numerics import SMALLEST_COSINE, Floats
from radcore.optics.model import Grid, Optics
from radcore.optics.temperature import Temperatures
from radcore.schema.plan import Kind
from radcore.schema.quantity import ByBand, Values
from radcore.transport.problem import Ground, Problem, Sources


def problem_for(
    kind: Kind, columns: Columns, optics: Optics, temperatures: Temperatures | None
) -> Problem:
    medium, grid = optics.medium(kind, temperatures), optics.grid(kind)
    if kind == "shortwave":
        return Problem(medium, *_sunlit(columns, grid))
    assert temperatures is not None
    return Problem(medium, *_glowing(columns, grid, temperatures))


def _sunlit(columns: Columns, grid: Grid) -> tuple[Ground, Sources]:
    sun, surface = columns.request.sun, columns.request.surface
    assert sun is not None
    cosine = np.maximum(columns.per_column(sun.cos_zenith), 0.0)
    tilted = np.maximum(cosine, SMALLEST_COSINE)
    beam = (columns.per_column(sun.irradiance) * (cosine / tilted))[:, None] * grid.sunlight(
        columns
    )
    albedo = direct = _on_points(surface.albedo, columns, grid)
    if surface.direct_albedo is not None:
        direct = _on_points(surface.direct_albedo, columns, grid)
    dark, shape = np.zeros(beam.shape), (columns.count, 0)
    no_emission = np.empty((*shape, grid.points)), np.empty((*shape, 3, grid.points))
    return Ground(albedo, direct, dark, dark), Sources(tilted, beam, *no_emission)


def _glowing(columns: Columns, grid: Grid, temperatures: Temperatures) -> tuple[Ground, Sources]:
    assert temperatures.surface is not None
    ground = thermal_ground(columns, grid, grid.planck(temperatures.surface[:, None])[:, 0])
    no_sun = np.ones(columns.count), np.zeros(ground.emission.shape)
    return ground, Sources(*no_sun, *grid.emission(temperatures))


def thermal_ground(columns: Columns, grid: Grid, planck: Floats) -> Ground:
    """The ground whose Planck function is `planck` (column, point), W/m2/sr."""
    surface = columns.request.surface
    emissivity = _on_points(surface.emissivity, columns, grid)
    reflectance, dark = 1.0 - emissivity, np.zeros(planck.shape)
    if surface.cosine_emission is None:
        return Ground(reflectance, reflectance, emissivity * planck, dark)
    strength = columns.per_column(surface.cosine_emission)[:, None]
    return Ground(reflectance, reflectance, dark, strength * planck)


def _on_points(value: Values | ByBand, columns: Columns, grid: Grid) -> Floats:
    """A fraction, as (column, point)."""
    if not isinstance(value, ByBand):
        return columns.per_column(value).repeat(grid.points).reshape(-1, grid.points)
    bands = columns.per_column(value.values, len(value.edges_um) + 1)
    return np.minimum(mean_over_bands(bands, grid.band_shares(value.edges_um)), 1.0)


def mean_over_bands(values: Floats, shares: Floats) -> Floats:
    """(..., band) -> (..., point). Not a matrix product, whose round-off depends on the batch."""
    mean: Floats = values[..., :1] * shares[0]
    for band in range(1, len(shares)):
        mean += values[..., band : band + 1] * shares[band]
    return mean
