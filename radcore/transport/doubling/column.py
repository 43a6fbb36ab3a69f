"""Multiple scattering in a column: for each harmonic and spectral point, the two passes of adding.

A *cell* is one region of one layer, and regions are joined as in `adding.sweep`. So the radiances
are means over the grid box, and belong to the same Tripleclouds as the fluxes. Matrices have one
column for the source: the beam's irradiance, or in the longwave the region's area fraction.
"""

import math
from typing import NamedTuple

import numpy as np

from radcore.base.numerics import LARGEST_DEPTH_SOLVED, WIDTH, Flags, Floats, Integers
from radcore.simd.arrays import aligned_block, borrowed, clear
from radcore.simd.dense import add_product, add_scaled_rows, copy
from radcore.simd.functions import FLUSH_TO_ZERO, set_subnormal_mode
from radcore.simd.jit import allocating, inline, kernel, step
from radcore.simd.lanes import lane, splat
from radcore.transport.adding.moments import FORWARD_PEAK, ZEROTH
from radcore.transport.adding.regions import (
    CLEAR,
    Regions,
    clear_regions,
    find_regions,
    is_cloudy_level,
    mix,
)
from radcore.transport.doubling.harmonics import Directions, Harmonic, harmonic_for, row_of
from radcore.transport.doubling.layer import (
    HomogeneousLayer,
    Operator,
    Scratch,
    add_layer,
    allocate,
    solve_layer,
    zero_matrices,
)
from radcore.transport.expansions import ALPHA1, ALPHA2, ALPHA4
from radcore.transport.parabola import Parabola, at_top, emitted, path_across
from radcore.transport.problem import ABSORPTION, Problem
from radcore.transport.reading import planck_in

_DOWN, _UP = 0, 1


class RadianceProblem(NamedTuple):
    problem: Problem
    air: Floats  # (column, layer, coefficient, order), from `expansions.truncated_series`
    stokes: Integers  # (column,): how many of I, Q, U and V can differ from 0
    directions: Directions
    shares: Floats  # (band, point)
    is_lit: Flags  # (column, point): whether it has a source, and a share in any band
    error: float  # allowed in a transmittance, and in the Fourier series over the largest radiance
    stop: Flags  # (1,): set by another thread to end the solve


class _Passes(NamedTuple):
    regions: Regions
    series: Floats  # (order, coefficient): of the current cell
    operator: Operator  # of the current cell
    scratch: Scratch
    below: Floats  # (region, column, row): the reflection of all that is below the current level
    # For each cell from the surface up, and for what enters its top: the radiances at its bottom,
    # the views' attenuation, and the source's.
    between: Floats  # (2 x cell, column, row)
    attenuation: Floats  # (cell, 1, row)
    shift: Floats  # (cell,)
    incident: Floats  # (region, column + row): the streams and the source, then the views
    found: Floats  # (2 x level + 1, 1, row): down and up at each level. The last is spare.


@kernel
def multiple_scattering(given: RadianceProblem, out: Floats) -> None:
    """Add to `out` (column, band, level, view, azimuth, 4). Its last azimuth is the mean."""
    mode, given = set_subnormal_mode(FLUSH_TO_ZERO), borrowed(given)
    regions = clear_regions(given.air.shape[1])
    for column in range(len(out)):
        find_regions(given.problem.properties.clouds, column, regions)
        _solve_column(given, column, regions, out[column])
    set_subnormal_mode(mode)


@allocating
def _solve_column(given: RadianceProblem, column: int, regions: Regions, out: Floats) -> None:
    """The Fourier series ends when two harmonics in a row are negligible."""
    directions, sources = given.directions, given.problem.sources
    orders, is_longwave = given.air.shape[3], sources.level_planck.shape[1] > 0
    largest, negligible = np.zeros(len(out)), 0
    for m in range(1 if is_longwave else orders):
        stokes = given.stokes[column] if m else min(given.stokes[column], 2)
        harmonic = harmonic_for(m, stokes, orders, directions, sources.cos_zenith[column])
        passes = _allocate(harmonic, regions, orders, 3 if is_longwave else 1)
        amplitudes = np.zeros((len(out), len(directions.levels), len(directions.cos_polar), 4))
        for point in range(given.is_lit.shape[1]):
            if given.is_lit[column, point]:
                cells = _upward_pass(given, harmonic, (column, point), passes)
                if given.stop[0]:
                    return
                source = 1.0 if is_longwave else sources.beam[column, point]
                _downward_pass(harmonic, source, cells, passes)
                _gather(given, harmonic, point, passes.found, amplitudes)
        _add_harmonic(m, directions, column, amplitudes, out)
        negligible = negligible + 1 if _is_negligible(amplitudes, given.error, largest) else 0
        if negligible == 2:
            return


@allocating
def _allocate(harmonic: Harmonic, regions: Regions, orders: int, sources: int) -> _Passes:
    columns, rows, levels = harmonic.streams + 1, len(harmonic.secants), len(regions.stop) - 1
    cells = 0
    for row in range(1, levels):
        cells += regions.stop[row] - regions.first[row]
    operator, scratch = allocate(harmonic, sources)
    return _Passes(
        regions,
        np.zeros((orders, 6)),
        operator,
        scratch,
        zero_matrices(3, columns, rows),
        aligned_block(2 * cells, columns, rows),
        np.zeros((cells, 1, rows)),
        np.zeros(cells),
        np.zeros((3, columns + rows)),
        zero_matrices(2 * levels + 1, 1, rows),
    )


@step
def _read_cell(
    given: RadianceProblem, at: tuple[int, int], layer: int, cloud_scale: float, series: Floats
) -> HomogeneousLayer:
    """The optics at (column, point). The series ends at its last order that is not 0."""
    (column, point), properties = at, given.problem.properties
    tau = properties.optical_depth[column, layer, point]
    ssa = properties.ssa[column, layer, point] if properties.ssa.shape[1] else 0.0
    for order in range(len(series)):
        for coefficient in range(6):
            series[order, coefficient] = tau * ssa * given.air[column, layer, coefficient, order]
    absorption = tau * (1.0 - ssa)
    if properties.aerosols.shape[2]:
        absorption += _add_particles(properties.aerosols, at, layer, 1.0, series)
    if cloud_scale:
        absorption += _add_particles(properties.clouds.particles, at, layer, cloud_scale, series)
    extinction, orders = absorption + series[0, ALPHA1], 0
    cap = min(1.0, LARGEST_DEPTH_SOLVED[0] / extinction)
    for order in range(len(series)):
        for coefficient in range(6):
            series[order, coefficient] *= cap
            orders = order + 1 if series[order, coefficient] else orders
    sources = given.problem.sources
    secant = 0.0 if sources.level_planck.shape[1] else 1.0 / sources.cos_zenith[column]
    return HomogeneousLayer(cap * absorption, cap * extinction, series[:orders], secant)


@step
def _add_particles(
    particles: Floats, at: tuple[int, int], layer: int, scale: float, series: Floats
) -> float:
    """Add Henyey-Greenstein particles to `series`, and return their absorption optical depth."""
    rows, index = particles[at[0], at[1] // WIDTH], layer * WIDTH + at[1] % WIDTH
    for order in range(len(series) if len(rows) > 1 else 0):
        weight = scale * (2 * order + 1)
        series[order, ALPHA1] += weight * rows[ZEROTH + order, index]
        for coefficient in range(ALPHA2, ALPHA4 + 1):
            series[order, coefficient] -= weight * rows[FORWARD_PEAK, index]
    return float(scale * rows[ABSORPTION, index])


@step
def _start_at_surface(
    given: RadianceProblem, harmonic: Harmonic, at: tuple[int, int], below: Floats
) -> None:
    """A Lambertian surface is unpolarized, and has only the harmonic m = 0."""
    surface, directions, sources = given.problem.surface, given.directions, given.problem.sources
    clear(below)
    reflected = 0.0 if sources.level_planck.shape[1] else sources.cos_zenith[at[0]] / math.pi
    isotropic = surface.emission[at] + reflected * surface.direct_reflectance[at]
    for angle in range(0 if harmonic.m else len(directions.cosines)):
        row, mu = row_of(harmonic, directions, 0, angle), directions.cosines[angle]
        below[harmonic.streams, row] = isotropic + mu * surface.cosine_emission[at]
        for stream, weight in enumerate(directions.weights):
            below[stream, row] = 2.0 * weight * directions.cosines[stream] * surface.reflectance[at]


@step
def _upward_pass(
    given: RadianceProblem, harmonic: Harmonic, at: tuple[int, int], passes: _Passes
) -> int:
    """Add all cells to the surface, and return their number."""
    regions, count, is_black = passes.regions, 0, harmonic.m > 0
    _start_at_surface(given, harmonic, at, passes.below[CLEAR])
    for layer in range(len(regions.stop) - 3, -2, -1):
        row, scatters = layer + 1, False
        for column in range(passes.below.shape[1] if is_cloudy_level(regions, row) else 0):
            mix(regions.overlap[row], passes.below[:, column], passes.below.shape[2])
        for region in range(regions.first[row], regions.stop[row] if row else 0):
            if given.stop[0]:
                return count
            optics = _read_cell(given, at, layer, regions.scale[row, region], passes.series)
            planck = Parabola(splat(0.0), splat(0.0), splat(0.0))
            if not optics.sun_secant:
                planck = planck_in(given.problem.sources, at[0], layer, at[1] // WIDTH)
            planck = _in_all_lanes(planck, at[1] % WIDTH)
            if len(optics.series) > harmonic.m:
                solve_layer(harmonic, optics, given.error, passes.operator, passes.scratch)
                _add_scattering(harmonic, planck, is_black, (region, count), passes)
                scatters = True
            else:
                _add_non_scattering(harmonic, optics, planck, (region, count), passes)
            count += 1
        is_black &= not scatters
    return count


@inline
def _in_all_lanes(planck: Parabola, index: int) -> Parabola:
    mean, slope, curve = planck
    return Parabola(splat(lane(mean, index)), splat(lane(slope, index)), splat(lane(curve, index)))


@step
def _add_scattering(
    harmonic: Harmonic, planck: Parabola, is_black: bool, place: tuple[int, int], passes: _Passes
) -> None:
    """`place` is the region and the cell. `is_black` says that nothing comes up from below."""
    n, operator, below, cell = harmonic.streams, passes.operator, passes.below[place[0]], place[1]
    if len(operator.reflection) > n + 1:
        slope, curve = lane(planck.slope, 0), lane(planck.curve, 0)
        derivatives = lane(at_top(planck), 0), 2.0 * slope - 6.0 * curve, 12.0 * curve
        _sum_sources(derivatives, operator.reflection[n:])
        _sum_sources(derivatives, operator.transmission[n:])
    down, up = passes.between[2 * cell + _DOWN], passes.between[2 * cell + _UP]
    if is_black:
        copy(operator.transmission, down)
        clear(up)
        copy(operator.reflection, below)
    else:
        add_layer(harmonic, operator, below, (down, up), passes.scratch)
    copy(operator.attenuation, passes.attenuation[cell])
    passes.shift[cell] = operator.shift[0, 0]


@inline
def _sum_sources(weights: tuple[float, float, float], columns: Floats) -> None:
    for row in range(columns.shape[1]):
        first, second, third = columns[0, row], columns[1, row], columns[2, row]
        columns[0, row] = weights[0] * first + weights[1] * second + weights[2] * third


@step
def _add_non_scattering(
    harmonic: Harmonic,
    optics: HomogeneousLayer,
    planck: Parabola,
    place: tuple[int, int],
    passes: _Passes,
) -> None:
    """As `_add_scattering`, for a cell whose matrices are diagonal in this harmonic."""
    n, below, cell = harmonic.streams, passes.below[place[0]], place[1]
    down, up = passes.between[2 * cell + _DOWN], passes.between[2 * cell + _UP]
    attenuation, emitted_up = passes.attenuation[cell], passes.found[-1, 0]
    clear(down)
    clear(emitted_up)
    for row, secant in enumerate(harmonic.secants):
        slant = optics.extinction * secant
        attenuation[0, row] = math.exp(-slant)
        if harmonic.is_intensity[row] and not optics.sun_secant:
            path = path_across(splat(slant))
            down[n, row] = slant * lane(emitted(path, planck, 1.0), 0)
            emitted_up[row] = slant * lane(emitted(path, planck, -1.0), 0)
    passes.shift[cell] = math.exp(-optics.extinction * optics.sun_secant)
    for column in range(n + 1):
        factor = attenuation[0, column] if column < n else passes.shift[cell]
        for row in range(up.shape[1]):
            up[column, row] = factor * below[column, row]
    add_product(1.0, below[:n], down[n:], up[n:], (0, up.shape[1]))
    clear(below)
    copy(passes.found[-1], below[n:])
    add_scaled_rows(attenuation, up, below)
    for stream in range(n):
        down[stream, stream] = attenuation[0, stream]


@step
def _downward_pass(harmonic: Harmonic, source: float, count: int, passes: _Passes) -> None:
    """Fill the views' rows of `passes.found`. `source` is that at the top of the atmosphere."""
    regions, n, found = passes.regions, harmonic.streams, passes.found
    views, rows = harmonic.first_view, len(harmonic.secants)
    clear(passes.incident)
    clear(found)
    passes.incident[CLEAR, n] = source
    for row in range(views, rows):
        found[_UP, 0, row] = source * passes.below[CLEAR, n, row]
    for level in range(1, len(regions.stop) - 1):
        if is_cloudy_level(regions, level - 1):
            mix(regions.overlap[level - 1].T, passes.incident, passes.incident.shape[1])
        for region in range(regions.stop[level] - 1, regions.first[level] - 1, -1):
            count -= 1
            incident, down = passes.incident[region : region + 1], found[-1]
            clear(down)
            add_product(1.0, passes.between[2 * count + _DOWN], incident, down, (0, rows))
            up = found[2 * level + _UP]
            add_product(1.0, passes.between[2 * count + _UP], incident, up, (views, rows))
            for stream in range(n):
                incident[0, stream] = down[0, stream]
            incident[0, n] *= passes.shift[count]
            seen = passes.incident[region, n + 1 :]
            for row in range(views, rows):
                seen[row] = down[0, row] + passes.attenuation[count, 0, row] * seen[row]
                found[2 * level + _DOWN, 0, row] += seen[row]


@step
def _gather(
    given: RadianceProblem, harmonic: Harmonic, point: int, found: Floats, amplitudes: Floats
) -> None:
    """Add one spectral point to `amplitudes` (band, level, view, 4)."""
    directions = given.directions
    for band in range(len(amplitudes)):
        share = given.shares[band, point]
        for index in range(len(directions.levels) if share else 0):
            for view, cosine in enumerate(directions.cos_polar):
                own = found[2 * directions.levels[index] + (_UP if cosine > 0.0 else _DOWN), 0]
                angle = len(directions.weights) + directions.angle_of[view]
                for stokes in range(harmonic.stokes):
                    sign = -1.0 if stokes > 1 and cosine < 0.0 else 1.0
                    row = row_of(harmonic, directions, stokes, angle)
                    amplitudes[band, index, view, stokes] += sign * share * own[row]


@step
def _add_harmonic(
    m: int, directions: Directions, column: int, amplitudes: Floats, out: Floats
) -> None:
    """I and Q are series of cosines, and U and V of sines."""
    azimuths = directions.cos_azimuth.shape[1]
    for azimuth in range(azimuths + (m == 0)):
        turn = 2.0 + 0.0j if m else 1.0 + 0.0j
        for _ in range(m):
            at = column, azimuth
            turn *= complex(directions.cos_azimuth[at], directions.sin_azimuth[at])
        for band, level, view in np.ndindex(amplitudes.shape[:3]):
            for stokes in range(4):
                factor = turn.real if stokes < 2 else turn.imag
                amplitude = amplitudes[band, level, view, stokes]
                out[band, level, view, azimuth, stokes] += factor * amplitude


@step
def _is_negligible(amplitudes: Floats, error: float, largest: Floats) -> bool:
    """`largest` (band,) is the largest amplitude so far, and is brought up to date."""
    is_negligible = True
    for band in range(len(amplitudes)):
        own = 0.0
        for amplitude in amplitudes[band].flat:
            own = max(own, abs(amplitude))
        is_negligible &= own <= error * largest[band]
        largest[band] = max(largest[band], own)
    return is_negligible
