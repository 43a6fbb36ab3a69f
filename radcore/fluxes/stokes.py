"""The `stokes` fields for a chunk of columns."""

from dataclasses import replace

import numpy as np
from scipy.special import cosdg, sindg

from radcore.base.numerics import Floats
from radcore.columns.batch import Fields
from radcore.fluxes.broadband import Problems, isif_for
from radcore.optics.interface import ChunkOptics, SpectralGrid
from radcore.optics.sources import problem_for
from radcore.schema.plan import Domain
from radcore.schema.stokes import StokesRequest
from radcore.transport.doubling.solver import Doubling, SightLines, off_horizontal
from radcore.transport.isif.solver import FourierRadiances, solve_radiances
from radcore.transport.problem import Problem

# The sine of a vertical view is 0, so the amplitudes psi1 and psi2 are taken this close to it.
_NEARLY_VERTICAL = 1.0 - 1e-8
_PSI_AZIMUTHS = np.array([0.0, 90.0, 180.0])


def stokes_fields(problems: Problems, optics: ChunkOptics) -> Fields:
    """The sum of the shortwave and longwave radiances. `optics` is the model's `for_radiances`."""
    columns = problems.columns
    wanted, sun = columns.request.stokes, columns.request.sun
    assert wanted is not None
    levels = columns.top_first(wanted.level_indexes(columns.layers - columns.added))
    azimuth = wanted.azimuths - columns.per_column(sun.azimuth if sun else 0.0)[:, None]
    solve = _by_isif if columns.plan.method == "isif" else _by_doubling
    total: Fields = {}
    for domain in columns.plan.streams:
        if optics is problems.optics:
            problem = problems.of(domain)
        else:
            problem = problem_for(domain, columns, optics, problems.temperatures)
        lines = SightLines(wanted.cos_polar, azimuth, levels)
        found = solve(problems, optics, problem, lines, _shares(optics.grid(domain), wanted))
        total = {name: total.get(name, 0.0) + values for name, values in found.items()}
    return {f"stokes.{name}": values for name, values in total.items()}


def _shares(grid: SpectralGrid, wanted: StokesRequest) -> Floats:
    """(wavelength or band, point)"""
    if wanted.wavelength_um is not None:
        return np.eye(len(wanted.wavelength_um), grid.points)
    if wanted.band_edges_um is not None:
        return grid.band_shares(wanted.band_edges_um)
    return np.ones((1, grid.points))


def _domain_of(problem: Problem) -> Domain:
    return "shortwave" if problem.sources.is_shortwave else "longwave"


def _by_doubling(
    problems: Problems, optics: ChunkOptics, problem: Problem, lines: SightLines, shares: Floats
) -> Fields:
    plan, views, azimuths = problems.columns.plan, len(lines.cos_polar), lines.azimuth.shape[1]
    has_psi = plan.request.optics.needs_adding() is None
    if has_psi:
        off_vertical = lines.cos_polar.clip(-_NEARLY_VERTICAL, _NEARLY_VERTICAL)
        more = np.tile(_PSI_AZIMUTHS, (len(lines.azimuth), 1))
        lines = lines._replace(
            cos_polar=np.append(lines.cos_polar, off_vertical),
            azimuth=np.hstack([lines.azimuth, more]),
        )
    particles = optics.particles(problems.temperatures) if problem.sources.is_shortwave else []
    streams, tolerance = plan.streams[_domain_of(problem)], plan.request.solver.tolerance
    solver = Doubling(streams, plan.is_polarized, tolerance)
    stokes, direct = solver.solve(problem, particles, lines, shares)
    I, Q, U, V = np.moveaxis(stokes[..., :views, :azimuths, :], -1, 0)
    I_mean, Q_mean = np.moveaxis(stokes[..., :views, -1, :2], -1, 0)
    fields = {"I": I, "Q": Q, "U": U, "V": V, "I_mean": I_mean, "Q_mean": Q_mean, "direct": direct}
    if has_psi:  # the formula for I in `_sum_modes`, solved for them
        ahead, aside, behind = np.moveaxis(stokes[..., views:, azimuths:-1, 0], -1, 0)
        sine = np.sqrt((1.0 - off_vertical) * (1.0 + off_vertical))
        fields["psi1"] = (behind - ahead) / (6.0 * off_horizontal(off_vertical) * sine)
        fields["psi2"] = (ahead + behind - 2.0 * aside) / (6.0 * sine**2)
    return fields


def _by_isif(
    problems: Problems, optics: ChunkOptics, problem: Problem, lines: SightLines, shares: Floats
) -> Fields:
    plan = problems.columns.plan
    solver = isif_for(plan, _domain_of(problem))
    if not plan.request.solver.given("tolerance"):  # or more streams would bring no more accuracy
        solver = replace(solver, tolerance=solver.tolerance * min(1.0, (16 / solver.streams) ** 2))
    by_point, solves = solve_radiances(solver, problem, lines.cos_polar, lines.levels)
    problems.solves += solves
    modes = FourierRadiances(*(_by_band(part, shares) for part in by_point))
    direct = np.zeros(modes.psi1.shape[:3])
    if problem.sources.is_shortwave:
        normal = solves[0].direct[:, lines.levels] / problem.sources.cos_zenith[:, None, None]
        direct = _by_band(normal, shares)
    return modes._asdict() | _sum_modes(modes, lines, plan.is_polarized) | {"direct": direct}


def _by_band(values: Floats, shares: Floats) -> Floats:
    """(column, ..., point) -> (column, band, ...), in an order that is the same for any batch."""
    sums = [
        np.multiply(values[..., points], own[points], order="C").sum(axis=-1)
        for own in shares
        for points in [np.flatnonzero(own)]
    ]
    return np.stack(sums, axis=1)


def _sum_modes(modes: FourierRadiances, lines: SightLines, polarized: bool) -> Fields:
    """I, Q and U at each azimuth, from modes of shape (column, wavelength, level, cos_polar).

    This is the decomposition of Siewert and Maiorino (1980), which is eq. 11 of Pironneau,
    "Collimated Sunlight and Air Temperature". That equation has no U, and psi1 and psi2 are
    normalized here as in `isif.modes.psi_modes`. With s = sqrt(1 - mu^2), and p the azimuth minus
    that of the sun:

        I = I_mean - 3 mu s psi1 cos p + (3/2) s^2 psi2 cos 2p
        Q = Q_mean - 3 mu s psi1 cos p - (3/2) (1 + mu^2) psi2 cos 2p
        U = 3 s psi1 sin p + 3 mu psi2 sin 2p
    """
    angle, mu = lines.azimuth[:, None, None, None], lines.cos_polar[:, None]
    sine = np.sqrt((1.0 - mu) * (1.0 + mu))
    I_mean, Q_mean, psi1, psi2 = (part[..., None] for part in modes)
    first, second = -3.0 * mu * sine * psi1 * cosdg(angle), 1.5 * psi2 * cosdg(2.0 * angle)
    return {
        "I": I_mean + first + sine**2 * second,
        "Q": polarized * (Q_mean + first - (1.0 + mu**2) * second),
        "U": polarized * 3.0 * (sine * psi1 * sindg(angle) + mu * psi2 * sindg(2.0 * angle)),
        "V": np.zeros(first.shape),
    }


def stokes_axes(wanted: StokesRequest, layers: int) -> Fields:
    """The coordinates of the fields' axes, which are the same for all columns."""
    axes: Fields = {
        "stokes.levels": np.array(wanted.level_indexes(layers)),
        "stokes.cos_polar": wanted.cos_polar.copy(),
        "stokes.azimuth": wanted.azimuths.copy(),
    }
    for name in ("wavelength_um", "band_edges_um"):
        if wanted.given(name):
            axes[f"stokes.{name}"] = getattr(wanted, name).copy()
    return axes
