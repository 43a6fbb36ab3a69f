"""Fluxes for any optics and solver: set a problem up, solve it, and sum over the spectrum."""

import functools
from collections.abc import Callable

import numpy as np

from radcore.base.numerics import Floats, Integers
from radcore.columns.batch import Fields
from radcore.columns.chunk import Columns
from radcore.columns.temperatures import Temperatures
from radcore.fluxes.sums import broadband, by_band
from radcore.optics.interface import ChunkOptics, SpectralGrid
from radcore.optics.sources import problem_for, surface_slope
from radcore.schema.plan import Domain, Plan
from radcore.transport.adding.solver import Adding
from radcore.transport.isif.solver import Isif
from radcore.transport.problem import (
    NO_CLOUDS,
    Detail,
    Problem,
    SpectralFluxes,
    TransportSolver,
)

# The fields that hold `SpectralFluxes.up`, `SpectralFluxes.down` and `SpectralFluxes.direct`.
FLUX_NAMES: dict[Domain, tuple[str, ...]] = {
    "shortwave": ("flux_up_sw", "flux_down_sw", "flux_direct_sw"),
    "longwave": ("flux_up_lw", "flux_down_lw"),
}


class Problems:
    """The transport problems of a chunk of columns, set up on demand."""

    def __init__(
        self, columns: Columns, optics: ChunkOptics, temperatures: Temperatures | None
    ) -> None:
        self.columns, self.optics, self.temperatures = columns, optics, temperatures
        self.solves: list[SpectralFluxes] = []  # all that the result came from
        self._last: dict[Domain, Problem] = {}

    def of(self, domain: Domain) -> Problem:
        """Only the last is kept, so that a chunk's arrays stay in the cache."""
        if domain not in self._last:
            self._last.clear()
            self._last[domain] = problem_for(domain, self.columns, self.optics, self.temperatures)
        return self._last[domain]

    def solver(self, domain: Domain) -> TransportSolver:
        return solver_for(self.columns.plan, domain)


def solver_for(plan: Plan, domain: Domain) -> TransportSolver:
    return adding_for(plan, domain) if plan.method == "adding" else isif_for(plan, domain)


def adding_for(plan: Plan, domain: Domain) -> Adding:
    request = plan.request
    # Radiances have double-Gauss angles, and the fluxes must be their integrals.
    is_gauss_jacobi = request.optics.is_rrtmgp and request.stokes is None
    is_polarized = plan.method == "adding" and plan.is_polarized
    return Adding(plan.streams[domain], is_gauss_jacobi, is_polarized)


def isif_for(plan: Plan, domain: Domain) -> Isif:
    settings = plan.request.solver
    return Isif(
        plan.streams[domain], plan.is_polarized, settings.tolerance, settings.max_iterations
    )


def general_fields(problems: Problems, solved: dict[Domain, SpectralFluxes]) -> Fields:
    """The fluxes that a request asks for. `solved` has any all-sky solution that is known."""
    columns, wanted = problems.columns, problems.columns.request.outputs
    fields: Fields = {}
    for domain in columns.plan.streams:
        solver, problem = problems.solver(domain), functools.partial(problems.of, domain)
        detail = Detail.BY_POINT if wanted.band_count else Detail.TOTALS
        fluxes = solved.get(domain) or solver.solve(problem(), detail)
        all_sky = _one_sky(problems, domain, fluxes, problem)
        fields |= all_sky
        if wanted.clear_sky:
            clear_sky = _clear_sky(problems, domain) or all_sky
            fields |= {f"clear_sky.{name}": values for name, values in clear_sky.items()}
        if wanted.band_count:
            shares, levels = (
                band_shares(problems.optics.grid(domain), columns),
                band_levels(columns),
            )
            for name, flux in zip(FLUX_NAMES[domain], fluxes):
                fields[f"bands.{name}"] = by_band(flux, shares, levels)
    return fields


def _one_sky(
    problems: Problems, domain: Domain, fluxes: SpectralFluxes, problem: Callable[[], Problem]
) -> Fields:
    problems.solves.append(fluxes)
    wanted = problems.columns.request.outputs
    fields = {name: broadband(flux) for name, flux in zip(FLUX_NAMES[domain], fluxes)}
    if domain == "longwave" and wanted.surface_jacobian:
        fields["surface_jacobian"] = _surface_jacobian(problems, problem())
    if domain == "shortwave" and wanted.unscattered_beam:
        solver, beam = problems.solver(domain), fields["flux_direct_sw"]
        if isinstance(solver, Adding):  # ISIF has no forward peak
            beam = solver.unscattered_beam(problem())
        fields["flux_unscattered_sw"] = beam
    return fields


def _clear_sky(problems: Problems, domain: Domain) -> Fields | None:
    """None if there are no clouds to take away."""
    cloudy = problems.of(domain)
    if not cloudy.properties.clouds.fraction.shape[1]:
        return None
    clear = cloudy._replace(properties=cloudy.properties._replace(clouds=NO_CLOUDS))
    return _one_sky(problems, domain, problems.solver(domain).solve(clear), lambda: clear)


def _surface_jacobian(problems: Problems, longwave: Problem) -> Floats:
    """(column, level) in W/m2/K.

    Transport is linear, so this is the upward flux from a surface that emits dB/dT, through air
    that emits nothing.
    """
    columns, grid = problems.columns, problems.optics.grid("longwave")
    cold_air = longwave.sources._replace(
        level_planck=np.zeros(longwave.sources.level_planck.shape),
        planck=np.empty((columns.count, columns.layers, 0, grid.points)),
    )
    surface = surface_slope(
        columns, grid, problems.temperatures, longwave.properties.planck_fraction
    )
    fluxes = problems.solver("longwave").solve(Problem(longwave.properties, surface, cold_air))
    problems.solves.append(fluxes)
    return broadband(fluxes.up)


def band_shares(grid: SpectralGrid, columns: Columns) -> Floats:
    """(band, point), for the bands of `outputs`, if any."""
    edges_um = columns.request.outputs.band_edges_um
    return np.empty((0, 0)) if edges_um is None else np.array(grid.band_shares(edges_um), order="C")


def band_levels(columns: Columns) -> Integers:
    """The levels of these arrays at which bands are wanted."""
    levels = columns.request.outputs.band_levels
    return np.arange(columns.layers + 1) if levels is None else columns.top_first(levels)
