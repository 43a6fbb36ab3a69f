"""Air, aerosols and cloud in one region of a layer, delta-scaled and added up.

A *moment* here is scattering optical depth x a Legendre moment of the phase function, so that
mixing is a sum. Each kind of particle loses its own forward peak, g^streams.
"""

from typing import NamedTuple

from radcore.numerics import SMALLEST_DEPTH
from radcore.simd.jit import inline
from radcore.simd.lanes import Lanes, LanesArray, as_lanes, clear, maximum, splat, where
from radcore.transport.problem import ABSORPTION, ASYMMETRY, SCATTERING, Medium
from radcore.transport.reading import albedo_of

_RAYLEIGH_SECOND_MOMENT = 0.1


class Cell(NamedTuple):
    """A region of a layer."""

    column: int
    layer: int
    cloud_scale: float  # 0 where it is clear
    particle_kinds: int  # as counted by `particle_kinds`


class Mixture(NamedTuple):
    absorption: Lanes
    zeroth: Lanes
    first: Lanes
    second: Lanes
    third: Lanes


@inline
def particle_kinds(medium: Medium, is_cloudy: bool) -> int:
    return int(medium.aerosols.shape[2] + is_cloudy * medium.clouds.particles.shape[1])


@inline
def _air(medium: Medium, cell: Cell, block: int) -> tuple[Lanes, Lanes, Lanes]:
    """Optical depths of absorption, of Rayleigh scattering, and of the other scattering."""
    depth = as_lanes(medium.optical_depth)[cell.column, cell.layer, block]
    albedo = albedo_of(medium, cell.column, cell.layer, block)
    scattering, share = depth * albedo, medium.rayleigh_fraction[cell.column, cell.layer]
    return (
        maximum(depth * (1.0 - albedo), SMALLEST_DEPTH),
        share * scattering,
        (1.0 - share) * scattering,
    )


@inline
def _air_asymmetry(medium: Medium, cell: Cell) -> Lanes:
    return splat(medium.asymmetry[cell.column, cell.layer] if medium.asymmetry.shape[1] else 0.0)


@inline
def _particles(medium: Medium, cell: Cell, block: int, kind: int) -> tuple[Lanes, Lanes, Lanes]:
    """Optical depths of absorption and scattering, and the asymmetry."""
    aerosols = medium.aerosols.shape[2]
    if kind < aerosols:
        scale, optics = 1.0, as_lanes(medium.aerosols[cell.column, cell.layer, kind])
    else:
        entry = medium.clouds.entry[cell.column, cell.layer]
        scale, optics = cell.cloud_scale, as_lanes(medium.clouds.particles[entry, kind - aerosols])
    return (
        scale * optics[ABSORPTION, block],
        scale * optics[SCATTERING, block],
        optics[ASYMMETRY, block],
    )


@inline
def _with(
    mixture: Mixture, absorption: Lanes, scattering: Lanes, g: Lanes, streams: int
) -> Mixture:
    # At two streams a backward peak taken for a forward one would make fluxes negative.
    peak = g * maximum(g, 0.0) if streams == 2 else (g * g) * (g * g)
    return Mixture(
        mixture.absorption + absorption,
        mixture.zeroth + scattering * (1.0 - peak),
        mixture.first + scattering * (g - peak),
        mixture.second + scattering * (g * g - peak),
        mixture.third + scattering * (g * g * g - peak),
    )


@inline
def few_moments(medium: Medium, cell: Cell, block: int, streams: int) -> Mixture:
    """For two or four streams."""
    absorption, rayleigh, other = _air(medium, cell, block)
    none, second = splat(0.0), _RAYLEIGH_SECOND_MOMENT * rayleigh
    if medium.asymmetry.shape[1]:
        mixture = Mixture(absorption, rayleigh, none, second, none)
        mixture = _with(mixture, none, other, _air_asymmetry(medium, cell), streams)
    else:
        mixture = Mixture(absorption, rayleigh + other, none, second, none)
    for kind in range(cell.particle_kinds):
        absorption, scattering, g = _particles(medium, cell, block, kind)
        mixture = _with(mixture, absorption, scattering, g, streams)
    return mixture


@inline
def _add_moments(moments: LanesArray, scattering: Lanes, g: Lanes) -> None:
    peak = g * (maximum(g, 0.0) if len(moments) == 2 else g)
    for _ in range(len(moments) - 2):
        peak = _above_underflow(peak * g)
    power = splat(1.0)
    for order in range(len(moments)):
        moments[order] += scattering * (power - peak)
        power = _above_underflow(power * g)


@inline
def _above_underflow(value: Lanes) -> Lanes:
    """Subnormal numbers are slow."""
    return where(abs(value) < SMALLEST_DEPTH, 0.0, value)


@inline
def all_moments(medium: Medium, cell: Cell, block: int, moments: LanesArray) -> Lanes:
    """Fill `moments` (streams,), and return the optical depth of absorption."""
    total, rayleigh, other = _air(medium, cell, block)
    clear(moments)
    moments[0] = rayleigh
    if len(moments) > 2:
        moments[2] = _RAYLEIGH_SECOND_MOMENT * rayleigh
    _add_moments(moments, other, _air_asymmetry(medium, cell))
    for kind in range(cell.particle_kinds):
        absorption, scattering, g = _particles(medium, cell, block, kind)
        total += absorption
        _add_moments(moments, scattering, g)
    return total
