"""The solar source, the surface and the Planck source, on a model's spectral points."""

import numpy as np

from radcore.base.numerics import SMALLEST_COSINE, Floats
from radcore.columns.chunk import Columns
from radcore.columns.temperatures import Temperatures
from radcore.optics.interface import ChunkOptics, SpectralGrid
from radcore.optics.planck_series import PlanckSeries
from radcore.schema.plan import Domain
from radcore.schema.quantity import ByBand, Values
from radcore.simd.arrays import as_lanes
from radcore.simd.jit import kernel
from radcore.simd.lanes import splat
from radcore.transport.parabola import END_WEIGHT
from radcore.transport.problem import LambertianSurface, Problem, Sources

_NO_EMISSION = np.empty((0, 0, 0)), np.empty((0, 0, 0, 0))


def problem_for(
    domain: Domain,
    columns: Columns,
    optics: ChunkOptics,
    temperatures: Temperatures | None,
    like: Problem | None = None,
    series: PlanckSeries | None = None,
    emitting: Temperatures | None = None,
) -> Problem:
    """The transport problem of a chunk, in the shortwave or the longwave.

    `like` is an earlier problem whose sun and surface may be reused. `series`, if given,
    approximates the Planck source. `emitting`, if given, replaces `temperatures` in that source.
    """
    emitting = emitting or temperatures
    properties, grid = optics.properties(domain, temperatures), optics.grid(domain)
    fractions = properties.planck_fraction
    if like is None or fractions.shape[1]:
        surface, sources = boundaries(domain, columns, grid, emitting, fractions)
    else:
        surface, sources = like.surface, like.sources
    if domain == "longwave":
        assert emitting is not None
        sources = Sources(sources.cos_zenith, sources.beam, *(series or grid).emission(emitting))
        if fractions.shape[1]:
            sources = _as_in_rrtmgp(sources, fractions)
    return Problem(properties, surface, sources)


def _as_in_rrtmgp(by_band: Sources, fractions: Floats) -> Sources:
    """Scale each band's Planck function by the g-point's fraction of it.

    RRTMGP takes a layer's temperature to be that at its middle, where ecCKD's gives its mean.
    """
    levels = by_band.level_planck * level_fractions(fractions)
    ends = (levels[:, :-1] + levels[:, 1:])[:, :, None]
    mean = (1.0 - 2.0 * END_WEIGHT) * fractions[:, :, None] * by_band.planck + END_WEIGHT * ends
    return by_band._replace(level_planck=levels, planck=mean, level_weight=END_WEIGHT)


def level_fractions(fractions: Floats) -> Floats:
    """Planck fractions, (column, layer, point) -> (column, level, point).

    As in RRTMGP, a level takes the geometric mean of its two layers.
    """
    inner = np.sqrt(fractions[:, :-1] * fractions[:, 1:])
    return np.concatenate([fractions[:, :1], inner, fractions[:, -1:]], axis=1)


def boundaries(
    domain: Domain,
    columns: Columns,
    grid: SpectralGrid,
    temperatures: Temperatures | None,
    fractions: Floats,
) -> tuple[LambertianSurface, Sources]:
    """The surface and the direct beam, without the atmosphere's Planck source.

    `fractions` is `OpticalProperties.planck_fraction`.
    """
    if domain == "shortwave":
        return _solar_boundaries(columns, grid)
    surface = _emitting_surface(columns, grid, temperatures, fractions, slope=False)
    no_beam = np.zeros(surface.emission.shape)
    return surface, Sources(columns.per_column(1.0), no_beam, *_NO_EMISSION)


def _solar_boundaries(columns: Columns, grid: SpectralGrid) -> tuple[LambertianSurface, Sources]:
    sun, surface = columns.request.sun, columns.request.surface
    assert sun is not None
    cosine = np.maximum(columns.per_column(sun.cos_zenith), 0.0)
    mu0 = np.maximum(cosine, SMALLEST_COSINE)
    irradiance = columns.per_column(sun.irradiance) * (cosine / mu0)
    beam = irradiance[:, None] * grid.solar_spectrum(columns)
    albedo = direct = _on_points(surface.albedo, columns, grid)
    if surface.direct_albedo is not None:
        direct = _on_points(surface.direct_albedo, columns, grid)
    zero = np.zeros(beam.shape)
    return LambertianSurface(albedo, direct, zero, zero), Sources(mu0, beam, *_NO_EMISSION)


def longwave_surface(columns: Columns, grid: SpectralGrid, planck: Floats) -> LambertianSurface:
    """The surface whose Planck function is `planck` (column, point), W/m2/sr."""
    surface = columns.request.surface
    emissivity = _on_points(surface.emissivity, columns, grid)
    reflectance, zero = 1.0 - emissivity, np.zeros(planck.shape)
    if surface.cosine_emission is None:
        return LambertianSurface(reflectance, reflectance, emissivity * planck, zero)
    strength = columns.per_column(surface.cosine_emission)[:, None]
    return LambertianSurface(reflectance, reflectance, zero, strength * planck)


def surface_slope(
    columns: Columns, grid: SpectralGrid, temperatures: Temperatures | None, fractions: Floats
) -> LambertianSurface:
    """A surface that emits dB/dT in place of B, for the surface Jacobian."""
    return _emitting_surface(columns, grid, temperatures, fractions, slope=True)


def _emitting_surface(
    columns: Columns,
    grid: SpectralGrid,
    temperatures: Temperatures | None,
    fractions: Floats,
    slope: bool,
) -> LambertianSurface:
    """The surface has the Planck fractions of the lowest layer."""
    assert temperatures is not None
    assert temperatures.surface is not None
    planck = grid.planck(temperatures.surface[:, None], slope)[:, 0]
    return longwave_surface(
        columns, grid, planck * fractions[:, -1] if fractions.shape[1] else planck
    )


def _on_points(value: Values | ByBand, columns: Columns, grid: SpectralGrid) -> Floats:
    """An albedo or emissivity, as (column, point)."""
    if not isinstance(value, ByBand):
        grey = value if isinstance(value, float) else value[:, None]
        return columns.per_column(grey, grid.points)
    bands = columns.per_column(value.values, len(value.edges_um) + 1)
    shares, mean = grid.band_shares(value.edges_um), np.empty((columns.count, grid.points))
    _mix_bands(bands, np.array(shares, order="C"), mean)
    return np.minimum(mean, 1.0)


@kernel
def _mix_bands(values: Floats, shares: Floats, mean: Floats) -> None:
    """Fill `mean` (column, point) with `values` (column, band) times `shares` (band, point).

    A library's matrix product is avoided, because its round-off depends on the batch.
    """
    for row in range(len(values)):
        for block in range(as_lanes(mean).shape[1]):
            total = splat(0.0)
            for band in range(len(shares)):
                total += values[row, band] * as_lanes(shares)[band, block]
            as_lanes(mean)[row, block] = total
