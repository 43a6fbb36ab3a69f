"""What a plan will take, estimated before any work: a few bytes that broadcast can ask for much.

The constants are from one core of the machine in docs/performance.md. How far ISIF splits layers
and how long it iterates is not known beforehand, so its estimate is that of an ordinary column.
"""

import math
from typing import NamedTuple

from radcore.base.numerics import WIDTH
from radcore.schema.optics import SpectralSize
from radcore.schema.plan import Plan
from radcore.schema.quantity import ByBand
from radcore.schema.section import given_quantities

_NEWTON_STEPS = 10
_FUSED_SHARE = 0.25  # of the cost of a further output, in the fused kernel
_USUAL_PROFILES = 14  # in a column's result
_VECTOR = 8 * WIDTH  # bytes


class Cost(NamedTuple):
    seconds: float  # on one core
    working_bytes: float  # for each thread, beside request and result
    output_values: int


def cost_of(plan: Plan) -> Cost:
    wanted, layers = plan.request.outputs, _solved_layers(plan)
    by_band = [value for *_, value in given_quantities(plan.request) if isinstance(value, ByBand)]
    bands = wanted.band_count + sum(len(value.edges_um) + 1 for value in by_band)
    size = plan.request.optics.spectral_size(bands)
    skies, extras = 1 + wanted.clear_sky, wanted.surface_jacobian + wanted.unscattered_beam
    solves = 1 + (skies * (1 + 0.5 * extras) - 1) * (_FUSED_SHARE if plan.is_fused else 1.0)
    seconds = _solve_seconds(plan, size) * (_NEWTON_STEPS if plan.call == "equilibrium" else solves)
    seconds += 2e-9 * layers * size.points * bands * (3 + size.particles)
    # Aerosols and clouds each have an array for every moment, in the shortwave and the longwave.
    arrays = 16 + 2 * min(size.particles, 2) * (max(plan.streams.values()) + 2)
    working = 8.0 * layers * (size.points * arrays + 4 * size.ssa_rows)
    working += 16.0 * layers * (bands + 4 * size.particles)
    working += 8.0 * size.points * bands + 400.0 * size.rows + _solver_bytes(plan, size)
    if plan.is_fused and plan.request.optics.is_rrtmgp:  # two arrays of gas optics for a chunk
        values = layers * size.points
        working += 16.0 * min(plan.layout.size * values, 16 * max(values, 100_000))
    if plan.call == "equilibrium" or wanted.heating_jacobian:
        nodes, streams = 2.0 * layers + 2.0, _order(plan, plan.streams.get("longwave", 2))
        is_exact = plan.method == "adding" or wanted.heating_jacobian
        pair = 1e-9 * size.regions * (streams**2 / 4 if is_exact else 0.2)
        convects = plan.call == "equilibrium" and plan.request.equilibrium.given("lapse_rate")
        factorings = 3 + convects * 0.1 * layers
        seconds += 3.0 * pair * size.points * nodes**2 + 3e-11 * factorings * nodes**3 + 3e-3
        # Finite differences through the optics: one solve for each layer, in each Jacobian.
        is_moist = plan.call == "equilibrium" and plan.request.equilibrium.given(
            "relative_humidity"
        )
        jacobians = (wanted.heating_jacobian + 4 * is_moist) * plan.request.optics.is_k_distribution
        seconds += 3.0 * jacobians * layers * _solve_seconds(plan, size)
        working += 64.0 * nodes**2 + _VECTOR * layers * size.regions * streams * (streams + 20)
    if plan.request.stokes is not None:
        radiances = (_isif_radiances if plan.method == "isif" else _doubling)(plan, size)
        seconds, working = seconds + radiances[0], working + radiances[1]
    values = _output_values(plan)
    return Cost(plan.layout.size * (seconds + 1e-8 * values), working, plan.layout.size * values)


def _solved_layers(plan: Plan) -> int:
    return plan.layout.layers + plan.added_layers


def _order(plan: Plan, streams: int) -> int:
    """The adding solver's polarized fluxes have I and Q in each stream."""
    return streams * (1 + (plan.method == "adding" and plan.is_polarized))


def _radiance_points(plan: Plan, size: SpectralSize) -> int:
    assert plan.request.stokes is not None
    wavelengths = plan.request.stokes.wavelength_um
    if wavelengths is not None:
        return len(wavelengths)
    return size.points if plan.request.optics.is_k_distribution else 1 + size.rows


def _isif_radiances(plan: Plan, size: SpectralSize) -> tuple[float, float]:
    """The seconds and bytes of one column's Stokes fields."""
    assert plan.request.stokes is not None
    layers = _solved_layers(plan)
    _, levels, views, _ = plan.request.stokes.shape(layers)
    lines = size._replace(rows=0, points=_radiance_points(plan, size) + WIDTH)
    seconds = 2.0 * _solve_seconds(plan, lines) + 3e-8 * lines.points * views * (layers + 30)
    return seconds, 8.0 * lines.points * (16 * layers + 12 * levels * views)


def _doubling(plan: Plan, size: SpectralSize) -> tuple[float, float]:
    """As `_isif_radiances`. Particles need as many harmonics as streams, and each harmonic
    multiplies matrices of that order. So the time grows as the fourth power of the streams.
    """
    assert plan.request.stokes is not None
    optics, layers, points = plan.request.optics, _solved_layers(plan), _radiance_points(plan, size)
    bands, levels, views, azimuths = plan.request.stokes.shape(layers)
    has_particles = optics.needs_adding() is not None
    views *= 1 if has_particles else 2  # psi1 and psi2 have their own
    seconds = working = 0.0
    for domain, streams in plan.streams.items():
        is_shortwave = domain == "shortwave"
        harmonics = (streams if has_particles else 3) if is_shortwave else 1
        stokes = (3 + (size.moments > 0) if is_shortwave else 2) if plan.is_polarized else 1
        columns = stokes * streams / 2
        rows = columns + stokes * views
        cell = 2e-6 + 2e-9 * (columns + 8) ** 2 * rows
        gathered = 1e-8 * levels * views * (points + bands * azimuths)
        seconds += harmonics * (points * layers * 0.5 * (1 + size.regions) * cell + gathered)
        working = max(working, 8.0 * rows * (columns + 3) * (2 * layers * size.regions + 40))
    if "shortwave" in plan.streams:  # exact single scattering, in every direction
        terms = points * size.regions * (3 + size.particles) + size.moments
        seconds += 5e-9 * views * (azimuths + 4) * layers * terms
    series = 48.0 * layers * (4 * size.moments + 4 * max(plan.streams.values()))
    return seconds, working + series + 8.0 * (points + WIDTH) * layers * (16 + 4 * size.particles)


def _solve_seconds(plan: Plan, size: SpectralSize) -> float:
    """For one column."""
    layers, per_point = _solved_layers(plan), 2e-9 * size.scalings
    for streams in plan.streams.values():
        per_point += 1e-9 * size.particles * streams
        if plan.method == "isif":
            per_point += 5e-9 * (streams + 10) * (1.0 + 20.0 / layers)
        else:
            order = _order(plan, streams)
            per_point += size.regions * (2e-9 * order if order <= 4 else 1e-7 + 2.5e-10 * order**3)
    return layers * (per_point * size.points + 1e-8 * size.rows)


def _solver_bytes(plan: Plan, size: SpectralSize) -> float:
    layers, streams = _solved_layers(plan), _order(plan, max(plan.streams.values()))
    if plan.method == "adding":
        return float(_VECTOR * layers * size.regions * (streams + 2) ** 2)
    blocks = size.points / WIDTH if plan.call == "equilibrium" else 1.0  # it keeps them all
    return _VECTOR * blocks * (2 * layers + 50) * (2 * streams + 55)


def _output_values(plan: Plan) -> int:
    """For one column."""
    wanted, layers = plan.request.outputs, plan.layout.layers
    levels = (layers + 1) * (1 + wanted.clear_sky)
    values = _USUAL_PROFILES * (levels + wanted.band_count * wanted.band_level_count(layers))
    values += wanted.heating_jacobian * layers**2
    if plan.request.stokes is not None:
        *sky, azimuths = plan.request.stokes.shape(layers)
        values += math.prod(sky) * (4 * azimuths + 5)
    return values
