"""Gas, aerosol and cloud optics, adding and the spectral sums, in one pass over each column.

A column's spectral arrays are made and used one vector of g-points at a time, so they never leave
the processor's cache. Only RRTMGP's gas optics are looked up beforehand, since its bands do not
follow the vectors. The precision is that of the tables which the kernel is given.
"""

from typing import Any, NamedTuple

import numpy as np

from radcore.base.numerics import SMALLEST_COSINE, SMALLEST_SINGLE_COSINE, THIN_LAYER_MASS, Floats
from radcore.fluxes.sums import Sums, add_block, add_sum, finish_column, start_column
from radcore.optics.gases.absorption import Interpolation, empty_interpolation, locate
from radcore.optics.gases.emission import planck_in_block
from radcore.optics.gases.properties import Constituents, fill_clear_sky, fill_cloud
from radcore.optics.gases.species import Loading, empty_loading, find_loading
from radcore.simd.arrays import as_lanes, borrowed, empty_like_lanes, vector_at
from radcore.simd.functions import FLUSH_TO_ZERO, set_subnormal_mode
from radcore.simd.jit import allocating, any_bool, inline, kernel, step
from radcore.simd.lanes import Lanes, LanesArray, by_precision, cast_like, splat_like, sqrt
from radcore.simd.matrices import store
from radcore.transport.adding.angles import Angles
from radcore.transport.adding.equations import emit_from_surface
from radcore.transport.adding.four_streams import four_streams
from radcore.transport.adding.regions import Regions, clear_regions, find_regions, has_cloud
from radcore.transport.adding.state import (
    ABSORBED,
    ALL_SKY,
    DIRECT,
    TOA_DIRECT,
    UP,
    ColumnInputs,
    LongwaveSource,
    ShortwaveSource,
    Work,
    on_points,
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
from radcore.transport.adding.two_streams import two_streams
from radcore.transport.parabola import END_WEIGHT, Parabola, planck_parabola
from radcore.transport.problem import LambertianSurface


class Boundaries(NamedTuple):
    surface: LambertianSurface
    slope: LambertianSurface  # emits dB/dT, if the surface Jacobian is wanted
    cos_zenith: Floats  # (column,), above 0
    beam: Floats  # (column, g-point), W/m2 normal to the beam; 0 at night


class _Memory(NamedTuple):
    """Work arrays for one column at a time."""

    interp: Interpolation
    loading: Loading
    column: ColumnInputs
    work: Work
    cloudless: Regions


@allocating
def _memory(streams: Any, inputs: Constituents, sums: Sums, with_jacobian: bool) -> _Memory:
    like, layers = as_lanes(inputs.table.rayleigh), inputs.air.mass.shape[1]
    regions = 3 if inputs.clouds.fraction.shape[1] else 1
    return _Memory(
        empty_interpolation(inputs.table, layers),
        empty_loading(inputs.species, layers),
        empty_inputs(like, 2 * streams.per_hemisphere, layers, inputs.clear_sky_scatters),
        empty_work(like, streams, layers, regions, len(sums.fluxes), with_jacobian),
        clear_regions(layers),
    )


@inline
def _locate(inputs: Constituents, index: int, memory: _Memory) -> bool:
    """Return whether any layer is out of the k-distribution's range."""
    if len(inputs.gases.absorption):
        return inputs.gases.any_out_of_range
    return locate(inputs.table, inputs.air, index, memory.interp)


@step
def _prepare(inputs: Constituents, index: int, sums: Sums, memory: _Memory) -> int:
    """Find what all the g-points of a column share. Return how many skies must be solved."""
    find_loading(inputs.species, inputs.air, index, memory.loading)
    find_regions(inputs.clouds, index, memory.column.regions)
    thinnest = by_precision(memory.work.terms, THIN_LAYER_MASS)
    for layer, mass in enumerate(inputs.air.mass[index]):
        memory.work.is_thin[layer] = mass < thinnest
    return len(sums.fluxes) if has_cloud(memory.column.regions) else 1


@inline
def _fill_optics(inputs: Constituents, at: tuple[int, int], memory: _Memory) -> None:
    fill_clear_sky(inputs, memory.interp, memory.loading, at, memory.column.clear_sky)
    fill_cloud(inputs, at, memory.column.cloud)


@inline
def _regions_of(sky: int, memory: _Memory) -> Regions:
    return memory.column.regions if sky == ALL_SKY else memory.cloudless


@inline
def _downward_pass(streams: Any, sky: int, cloudy_cells: int, memory: _Memory, last: int) -> None:
    """Fill the rows of `Work.levels` up to `last`."""
    cells = cloudy_cells if sky == ALL_SKY else memory.work.levels.shape[1]
    direct = memory.column.boundaries[TOA_DIRECT]
    downward_pass(streams, _regions_of(sky, memory), direct, sky, cells, memory.work, last + 1)


@step
def _shortwave_column(
    streams: Any,
    inputs: Constituents,
    boundary: Boundaries,
    index: int,
    sums: Sums,
    memory: _Memory,
    legendre: Floats,
) -> None:
    column, work, beam = memory.column, memory.work, boundary.beam[index]
    irradiance = 0.0
    for part in beam:
        irradiance += part
    if not irradiance:
        return
    skies, mu_0 = _prepare(inputs, index, sums, memory), boundary.cos_zenith[index]
    lowest = by_precision(work.terms, (SMALLEST_COSINE, SMALLEST_SINGLE_COSINE))
    fill_legendre(max(mu_0, lowest), legendre)
    sun = ShortwaveSource(1.0 / max(mu_0, lowest), legendre)
    for block in range(len(as_lanes(inputs.table.rayleigh))):
        at = index, block
        _fill_optics(inputs, at, memory)
        read_sw_surface(boundary.surface, at, column.boundaries)
        # Solve for a unit flux, which single precision can hold for any sun.
        at_top = cast_like(work.terms, vector_at(work.terms, beam, block) / irradiance)
        column.boundaries[TOA_DIRECT] = at_top
        cells = upward_pass(streams, sun, column, skies, work)
        for sky in range(skies):
            _downward_pass(streams, sky, cells, memory, DIRECT)
            add_block(sums, work, sky, at, any_bool(True))
            if len(sums.extra):
                unscattered_beam(column, _regions_of(sky, memory), sun.secant, at_top, work)
                add_sum(work.levels[DIRECT], sums.extra[sky, index])
    # The unit flux sums to 1 only to round-off, but the incoming flux must be exact.
    scale = mu_0 * irradiance / sums.fluxes[ALL_SKY, DIRECT, index, 0]
    finish_column(sums, index, skies, scale, work.is_thin)


@inline
def _planck_at(inputs: Constituents, kelvin: float, block: int) -> Lanes:
    return planck_in_block(inputs.planck, kelvin, any_bool(False), block)


@step
def _fill_planck(inputs: Constituents, at: tuple[int, int], planck: LanesArray) -> None:
    """Fill `LongwaveSource.planck`, as `problem_for` would. `at` is (column, block)."""
    (column, block), air, fractions = at, inputs.air, inputs.gases.planck_fraction
    top, share = _planck_at(inputs, air.levels[column, 0], block), splat_like(planck, 1.0)
    if len(fractions):
        share = on_points(planck, fractions[column], (0, block))
        top *= share
    for layer in range(len(planck)):
        bottom = _planck_at(inputs, air.levels[column, layer + 1], block)
        own = share
        if len(fractions):
            share = on_points(planck, fractions[column], (min(layer + 1, len(planck) - 1), block))
            bottom *= sqrt(own * share)
        if air.layers.shape[1]:
            mean = _planck_at(inputs, air.layers[column, layer], block)
            if len(fractions):
                mean = (1.0 - 2.0 * END_WEIGHT) * own * mean + END_WEIGHT * (top + bottom)
            store(planck[layer], planck_parabola(top, bottom, mean))
        else:
            linear = Parabola(0.5 * (top + bottom), 0.5 * (bottom - top), splat_like(top, 0.0))
            store(planck[layer], linear)
        top = bottom


@step
def _longwave_column(
    streams: Any,
    inputs: Constituents,
    boundary: Boundaries,
    index: int,
    sums: Sums,
    memory: _Memory,
    source: LongwaveSource,
) -> None:
    column, work, skies = memory.column, memory.work, _prepare(inputs, index, sums, memory)
    for block in range(len(as_lanes(inputs.table.rayleigh))):
        at = index, block
        _fill_optics(inputs, at, memory)
        _fill_planck(inputs, at, source.planck)
        read_lw_surface(boundary.surface, at, column.boundaries)
        cells = upward_pass(streams, source, column, skies, work)
        read_lw_surface(boundary.slope, at, column.boundaries)
        for sky in range(skies):
            _downward_pass(streams, sky, cells, memory, ABSORBED)
            add_block(sums, work, sky, at, any_bool(False))
            if len(sums.extra):
                emit_from_surface(streams, _regions_of(sky, memory), column.boundaries, sky, work)
                _downward_pass(streams, sky, cells, memory, UP)
                add_sum(work.levels[UP], sums.extra[sky, index])
    finish_column(sums, index, skies, 1.0, work.is_thin)


@allocating
def _shortwave(streams: Any, inputs: Constituents, boundary: Boundaries, sums: Sums) -> bool:
    """Fill `sums`, and return whether any layer is out of the k-distribution's range."""
    memory = _memory(streams, inputs, sums, any_bool(False))
    legendre = np.empty(2 * streams.per_hemisphere)
    mode = set_subnormal_mode(by_precision(memory.work.terms, (0, FLUSH_TO_ZERO)))
    any_out_of_range = False
    for index in range(len(inputs.air.mass)):
        any_out_of_range |= _locate(inputs, index, memory)
        start_column(sums, index)
        _shortwave_column(streams, inputs, boundary, index, sums, memory, legendre)
    set_subnormal_mode(mode)
    return any_out_of_range


@allocating
def _longwave(streams: Any, inputs: Constituents, boundary: Boundaries, sums: Sums) -> bool:
    """As `_shortwave`."""
    memory = _memory(streams, inputs, sums, len(sums.extra) > 0)
    source = LongwaveSource(empty_like_lanes((len(memory.work.is_thin), 3), memory.work.terms))
    mode = set_subnormal_mode(by_precision(memory.work.terms, (0, FLUSH_TO_ZERO)))
    any_out_of_range = False
    for index in range(len(inputs.air.mass)):
        any_out_of_range |= _locate(inputs, index, memory)
        start_column(sums, index)
        _longwave_column(streams, inputs, boundary, index, sums, memory, source)
    set_subnormal_mode(mode)
    return any_out_of_range


@kernel
def _shortwave_2(angles: Angles, inputs: Constituents, boundary: Boundaries, sums: Sums) -> bool:
    streams = two_streams(as_lanes(inputs.table.rayleigh), angles)
    return _shortwave(streams, *borrowed((inputs, boundary, sums)))


@kernel
def _shortwave_4(angles: Angles, inputs: Constituents, boundary: Boundaries, sums: Sums) -> bool:
    streams = four_streams(as_lanes(inputs.table.rayleigh), angles)
    return _shortwave(streams, *borrowed((inputs, boundary, sums)))


@kernel
def _longwave_2(angles: Angles, inputs: Constituents, boundary: Boundaries, sums: Sums) -> bool:
    streams = two_streams(as_lanes(inputs.table.rayleigh), angles)
    return _longwave(streams, *borrowed((inputs, boundary, sums)))


@kernel
def _longwave_4(angles: Angles, inputs: Constituents, boundary: Boundaries, sums: Sums) -> bool:
    streams = four_streams(as_lanes(inputs.table.rayleigh), angles)
    return _longwave(streams, *borrowed((inputs, boundary, sums)))


KERNELS = {
    ("shortwave", 2): _shortwave_2,
    ("shortwave", 4): _shortwave_4,
    ("longwave", 2): _longwave_2,
    ("longwave", 4): _longwave_4,
}
