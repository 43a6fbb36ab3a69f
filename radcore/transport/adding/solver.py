"""The adding solver as the library calls it: from a `Problem` to its `SpectralFluxes`."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from radcore.base.numerics import THIN_ABSORPTION, WIDTH, Flags, Floats
from radcore.simd.arrays import as_lanes, clear, empty_lanes
from radcore.simd.jit import allocating, any_bool, any_int, inline, kernel, step
from radcore.simd.lanes import LanesArray, lane_sum, maximum, where
from radcore.simd.matrices import store
from radcore.transport.adding.angles import Angles, angles_for
from radcore.transport.adding.four_streams import four_streams
from radcore.transport.adding.moments import clear_sky_scatters, read_optics
from radcore.transport.adding.n_streams import n_streams
from radcore.transport.adding.polarized import as_moments, polarized_angles
from radcore.transport.adding.regions import find_regions
from radcore.transport.adding.state import (
    ACTINIC,
    ALL_SKY,
    DIRECT,
    DOWN,
    TOA_DIRECT,
    UP,
    ColumnInputs,
    LongwaveSource,
    ShortwaveSource,
    Work,
    read_lw_surface,
    read_sw_surface,
)
from radcore.transport.adding.sweep import (
    downward_pass,
    empty_inputs,
    empty_work,
    fill_legendre,
    unscattered_beam,
    upward_pass,
)
from radcore.transport.adding.tangent import tangent_jacobian
from radcore.transport.adding.two_streams import two_streams
from radcore.transport.problem import Detail, Linearization, Problem, SpectralFluxes
from radcore.transport.reading import planck_in

_THIN_SCATTERING = 1e-3  # Across this optical depth, the mean radiance is linear.
_WEAK_ABSORPTION = 1e3 * THIN_ABSORPTION


@dataclass(frozen=True)
class Adding:
    streams: int
    is_gauss_jacobi: bool = False  # as in `angles_for`
    is_polarized: bool = False

    def angles(self, is_longwave: bool) -> Angles:
        return angles_for(self.streams, is_longwave, self.is_gauss_jacobi)

    def solve(self, problem: Problem, detail: Detail = Detail.TOTALS) -> SpectralFluxes:
        fluxes = self._sweep(problem, detail)
        if detail != Detail.ABSORPTION:
            return fluxes
        tau_abs = problem.properties.absorption_depth()
        factor = self.angles(not problem.sources.is_shortwave).planck_factor
        _find_j_minus_b(factor, problem, tau_abs, fluxes)
        if (cells := _nearly_conservative(problem, tau_abs)) is not None:
            absorbing = _with_weak_absorption(problem, cells)
            inside = self._sweep(absorbing, detail)
            _find_j_minus_b(factor, absorbing, absorbing.properties.absorption_depth(), inside)
            fluxes.layer_j_minus_b[cells] = inside.layer_j_minus_b[cells]
        return fluxes

    def _prepared(self, problem: Problem, is_polarized: bool) -> tuple[Angles, Problem]:
        """The angles, and the problem in a form that the kernels can read."""
        properties = problem.properties
        if not properties.ssa.shape[1]:  # aerosols and clouds alone polarize nothing
            return self.angles(not problem.sources.is_shortwave), problem
        if is_polarized or properties.scattering_matrix.size or properties.depolarization.size:
            properties = as_moments(properties, self.streams, is_polarized)
            problem = problem._replace(properties=properties)
        if is_polarized:
            return polarized_angles(self.streams), problem
        return self.angles(not problem.sources.is_shortwave), problem

    def _sweep(self, problem: Problem, detail: Detail) -> SpectralFluxes:
        angles, problem = self._prepared(problem, self.is_polarized)
        fluxes = problem.empty_fluxes(detail)
        kernels = _SHORTWAVE if problem.sources.is_shortwave else _LONGWAVE
        kernels[min(len(angles.legendre), 6)](angles, problem, fluxes)
        fluxes.iterations.fill(1.0)
        return fluxes

    def solve_again(self, problem: Problem, flux_error: float) -> SpectralFluxes:
        return self.solve(problem, Detail.ABSORPTION)

    def jacobian(self, problem: Problem, linearized: Linearization) -> Floats:
        tau_abs = problem.properties.absorption_depth()[0]
        return tangent_jacobian(*self._prepared(problem, self.is_polarized), linearized, tau_abs)

    def unscattered_beam(self, problem: Problem) -> Floats:
        """Return the beam without delta scaling (column, level), in W/m2 on a horizontal plane."""
        scalar = self._prepared(problem, is_polarized=False)[1]
        return _unscattered_beam(angles_for(2, is_longwave=False), self.streams, scalar)


def _nearly_conservative(problem: Problem, tau_abs: Floats) -> Flags | None:
    """Mark where neither way of `_find_j_minus_b` holds, as (column, layer, point), or return None.

    These points absorb too little for the flux divergence to give J, and scatter too much for J to
    be the mean of its values at the two levels. They do not matter in a layer where another point
    absorbs more than `_WEAK_ABSORPTION`.
    """
    if not problem.properties.ssa.shape[1]:
        return None
    tau = problem.properties.optical_depth
    cells: Flags = (tau_abs <= THIN_ABSORPTION) & (tau > _THIN_SCATTERING)
    if cells.any():
        cells &= tau_abs.max(axis=2, keepdims=True) <= _WEAK_ABSORPTION
    return cells if cells.any() else None


def _with_weak_absorption(problem: Problem, cells: Flags) -> Problem:
    """Add just enough absorption to `cells` for the flux divergence to give J there."""
    tau, ssa = problem.properties.optical_depth.copy(), problem.properties.ssa.copy()
    growth = 1.0 + np.maximum(2.0 * THIN_ABSORPTION / tau[cells], 1e-15)
    tau[cells] *= growth
    ssa[cells] /= growth
    return problem._replace(properties=problem.properties._replace(optical_depth=tau, ssa=ssa))


@kernel
def _find_j_minus_b(factor: float, problem: Problem, tau_abs: Floats, out: SpectralFluxes) -> None:
    """Find J - B from the actinic flux 4 pi J, which the sweep leaves in `level_j_minus_b`.

    In a layer, J - B is the flux divergence over 4 pi `tau_abs` (column, layer, point). In a thin
    layer that has too few digits, so J is the mean of its values at the two levels. B is multiplied
    by `factor`, which is `Angles.planck_factor`.
    """
    levels, layers = as_lanes(out.level_j_minus_b), as_lanes(out.layer_j_minus_b)
    up, down, tau = as_lanes(out.up), as_lanes(out.down), as_lanes(tau_abs)
    sources, is_longwave = problem.sources, problem.sources.level_planck.shape[1] > 0
    for column in range(len(levels)):
        for level in range(levels.shape[1]):
            for block in range(levels.shape[2]):
                here, below = (column, level, block), (column, level + 1, block)
                if level < layers.shape[1]:
                    thin = (0.125 / math.pi) * (levels[here] + levels[below])
                    if is_longwave:
                        thin -= factor * planck_in(sources, column, level, block).mean
                    absorbed = (down[here] - up[here]) - (down[below] - up[below])
                    thick = absorbed / (4.0 * math.pi * maximum(tau[here], THIN_ABSORPTION))
                    layers[here] = where(tau[here] > THIN_ABSORPTION, thick, thin)
                levels[here] *= 0.25 / math.pi
                if is_longwave:
                    levels[here] -= factor * as_lanes(sources.level_planck)[here]


@allocating
def _allocate(streams: Any, count: int, problem: Problem) -> tuple[ColumnInputs, Work]:
    """Allocate for optical properties that are delta-scaled for `count` streams."""
    like, layers = as_lanes(problem.sources.beam), problem.properties.optical_depth.shape[1]
    regions = 3 if problem.properties.clouds.fraction.shape[1] else 1
    return (
        empty_inputs(like, count, layers, clear_sky_scatters(problem.properties)),
        empty_work(like, streams, layers, regions, any_int(1), any_bool(False)),
    )


@allocating
def _solve_shortwave(streams: Any, terms: int, problem: Problem, fluxes: SpectralFluxes) -> None:
    """Fill `fluxes`. `level_j_minus_b` gets the actinic flux, and `layer_j_minus_b` is not set.

    `terms` is the length of `Angles.legendre`.
    """
    column, work = _allocate(streams, terms, problem)
    # The beam is unpolarized, so of the three terms of `polarized` it has the first and the last.
    legendre = np.zeros(terms)
    orders = terms if terms == 2 * streams.per_hemisphere else terms // 3
    for index in range(len(fluxes.up)):
        _clear_fluxes(fluxes, index)
        if not problem.sources.beam[index].any():
            continue
        mu_0 = problem.sources.cos_zenith[index]
        fill_legendre(mu_0, legendre[:orders])
        fill_legendre(mu_0, legendre[terms - orders :])
        sun = ShortwaveSource(1.0 / mu_0, legendre)
        find_regions(problem.properties.clouds, index, column.regions)
        for block in range(problem.sources.beam.shape[1] // WIDTH):
            at, boundaries = (index, block), column.boundaries
            read_sw_surface(problem.surface, at, boundaries)
            boundaries[TOA_DIRECT] = mu_0 * as_lanes(problem.sources.beam)[at]
            _sweep(streams, sun, problem, at, column, work)
            _record(work.levels, sun.secant, at, fluxes)


@allocating
def _solve_longwave(streams: Any, terms: int, problem: Problem, fluxes: SpectralFluxes) -> None:
    """As `_solve_shortwave`."""
    column, work = _allocate(streams, terms, problem)
    source = LongwaveSource(empty_lanes((len(work.is_thin), 3)))
    for index in range(len(fluxes.up)):
        _clear_fluxes(fluxes, index)
        find_regions(problem.properties.clouds, index, column.regions)
        for block in range(problem.sources.beam.shape[1] // WIDTH):
            at, boundaries = (index, block), column.boundaries
            read_lw_surface(problem.surface, at, boundaries)
            for layer in range(len(source.planck)):
                store(source.planck[layer], planck_in(problem.sources, index, layer, block))
            _sweep(streams, source, problem, at, column, work)
            _record(work.levels, 0.0, at, fluxes)


@inline
def _sweep(
    streams: Any,
    source: Any,
    problem: Problem,
    at: tuple[int, int],
    column: ColumnInputs,
    work: Work,
) -> None:
    read_optics(problem.properties, at[0], at[1], column.clear_sky, column.cloud)
    cells = upward_pass(streams, source, column, any_int(1), work)
    direct = column.boundaries[TOA_DIRECT]
    downward_pass(streams, column.regions, direct, any_int(ALL_SKY), cells, work, ACTINIC + 1)


@inline
def _clear_fluxes(fluxes: SpectralFluxes, column: int) -> None:
    for field in (fluxes.up, fluxes.down, fluxes.direct, fluxes.level_j_minus_b):
        clear(field[column])


@step
def _record(levels: LanesArray, secant: float, at: tuple[int, int], fluxes: SpectralFluxes) -> None:
    """Copy `levels` to `fluxes` at (column, block). In the longwave, `secant` is 0."""
    for level in range(levels.shape[1]):
        direct = (1.0 if secant else 0.0) * levels[DIRECT, level]
        found = levels[UP, level], levels[DOWN, level] + direct, direct
        for quantity, field in enumerate((fluxes.up, fluxes.down, fluxes.direct)):
            if field.shape[1] and field.shape[2] == 1:
                field[at[0], level, 0] += lane_sum(found[quantity])
            elif field.shape[1]:
                as_lanes(field)[at[0], level, at[1]] = found[quantity]
        if fluxes.level_j_minus_b.shape[1]:
            actinic = levels[ACTINIC, level] + secant * direct
            as_lanes(fluxes.level_j_minus_b)[at[0], level, at[1]] = actinic


@kernel
def _unscattered_beam(angles: Angles, count: int, problem: Problem) -> Floats:
    beams, mu_0 = as_lanes(problem.sources.beam), problem.sources.cos_zenith
    column, work = _allocate(two_streams(beams, angles), count, problem)
    flux = np.zeros((len(beams), work.levels.shape[1]))
    for index in range(len(beams)):
        find_regions(problem.properties.clouds, index, column.regions)
        for block in range(beams.shape[1]):
            read_optics(problem.properties, index, block, column.clear_sky, column.cloud)
            at_top = mu_0[index] * beams[index, block]
            unscattered_beam(column, column.regions, 1.0 / mu_0[index], at_top, work)
            for level in range(flux.shape[1]):
                flux[index, level] += lane_sum(work.levels[DIRECT, level])
    return flux


@kernel
def _shortwave_2(angles: Angles, problem: Problem, fluxes: SpectralFluxes) -> None:
    _solve_shortwave(
        two_streams(as_lanes(fluxes.up), angles), len(angles.legendre), problem, fluxes
    )


@kernel
def _shortwave_4(angles: Angles, problem: Problem, fluxes: SpectralFluxes) -> None:
    _solve_shortwave(
        four_streams(as_lanes(fluxes.up), angles), len(angles.legendre), problem, fluxes
    )


@kernel
def _shortwave_n(angles: Angles, problem: Problem, fluxes: SpectralFluxes) -> None:
    _solve_shortwave(n_streams(angles), len(angles.legendre), problem, fluxes)


@kernel
def _longwave_2(angles: Angles, problem: Problem, fluxes: SpectralFluxes) -> None:
    _solve_longwave(two_streams(as_lanes(fluxes.up), angles), len(angles.legendre), problem, fluxes)


@kernel
def _longwave_4(angles: Angles, problem: Problem, fluxes: SpectralFluxes) -> None:
    _solve_longwave(
        four_streams(as_lanes(fluxes.up), angles), len(angles.legendre), problem, fluxes
    )


@kernel
def _longwave_n(angles: Angles, problem: Problem, fluxes: SpectralFluxes) -> None:
    _solve_longwave(n_streams(angles), len(angles.legendre), problem, fluxes)


_SHORTWAVE = {2: _shortwave_2, 4: _shortwave_4, 6: _shortwave_n}
_LONGWAVE = {2: _longwave_2, 4: _longwave_4, 6: _longwave_n}
