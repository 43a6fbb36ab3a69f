"""The exact Jacobian of a column's longwave energy balances in its temperatures, at fixed optics.

Fluxes are linear in their sources. So the layers are added once, and the derivatives for all
temperatures go through the same adding equations together (a tangent-linear model).
"""

import math
from typing import NamedTuple

import numpy as np

from radcore.base.numerics import THIN_ABSORPTION, TINY, WIDTH, Floats
from radcore.simd.arrays import as_lanes, clear, empty_lanes, zero_lanes
from radcore.simd.jit import allocating, any_int, inline, kernel, step
from radcore.simd.lanes import Lanes, LanesArray, lane_sum, splat, where
from radcore.transport.adding.angles import Angles
from radcore.transport.adding.linalg import dot, multiply
from radcore.transport.adding.moments import clear_sky_scatters, read_optics
from radcore.transport.adding.n_streams import (
    DOWN,
    REFLECTANCE,
    UP,
    NStreams,
    add_layer,
    emit,
    n_streams,
    offsets,
    solve_layer,
)
from radcore.transport.adding.regions import CLEAR, Regions, find_regions, is_cloudy_level, mix
from radcore.transport.adding.state import Cell, ColumnInputs, read_lw_surface, start_at_surface
from radcore.transport.adding.sweep import empty_inputs
from radcore.transport.parabola import scaled
from radcore.transport.problem import Linearization, Problem
from radcore.transport.reading import planck_derivative

_NODES = 32  # Derivatives for this many nodes are found at once, which bounds the memory.


class Operators(NamedTuple):
    """The adding terms of a block of points, by cell from the surface up. Space is the last."""

    terms: LanesArray  # (cell, entry), as in `Work.terms`
    r_effective: LanesArray  # (cell, entry): (I - R A)^-1 R
    # (cell, part, UP or DOWN, stream): emission per kelvin of its top, middle and bottom.
    emitted: LanesArray
    surface: LanesArray  # (stream,): emission per kelvin


class Tangents(NamedTuple):
    """Derivatives with respect to the temperatures of `_NODES` nodes, which are the last axis."""

    source: LanesArray  # (cell, stream, node): G at the cell's bottom, per unit area
    radiance: LanesArray  # (region, stream, node): at the current level
    scratch: LanesArray  # (stream, node)
    area: LanesArray  # (region, 1, 1)
    net: LanesArray  # (level, node): downward minus upward flux
    actinic: LanesArray  # (level, node): 4 pi J


@kernel
def tangent_jacobian(
    angles: Angles, problem: Problem, linearized: Linearization, tau_abs: Floats
) -> Floats:
    """Return (node, node) for the first column, of absorption optical depth (layer, point)."""
    layers, points = tau_abs.shape
    n, nodes, streams = len(angles.flux), 2 * layers + 2, n_streams(angles)
    scatters = clear_sky_scatters(problem.properties)
    column = empty_inputs(streams.moments, len(streams.moments), layers, scatters)
    regions = column.regions
    find_regions(problem.properties.clouds, any_int(0), regions)
    cells = (regions.stop - regions.first).sum() - 1
    ops, tangents = _allocate(cells, layers, n)
    below, jacobian = zero_lanes((3, n * n + n)), np.zeros((nodes, nodes))
    for block in range(points // WIDTH):
        _find_operators(streams, problem, linearized, column, block, below, ops)
        for first in range(0, nodes, _NODES):
            _upward_pass(ops, regions, first, tangents)
            _downward_pass(angles, ops, regions, first, tangents)
            _add_balances(tangents, linearized, tau_abs, block, jacobian[:, first : first + _NODES])
        level_weight = problem.sources.level_weight
        _subtract_emission(angles.planck_factor, level_weight, linearized, tau_abs, block, jacobian)
    return jacobian


@allocating
def _allocate(cells: int, layers: int, n: int) -> tuple[Operators, Tangents]:
    ops = Operators(
        zero_lanes((cells, offsets(n).direct_transmittance + 1)),
        zero_lanes((cells, n * n)),
        zero_lanes((cells, 3, 2, n)),
        empty_lanes((n,)),
    )
    return ops, Tangents(
        empty_lanes((cells, n, _NODES)),
        empty_lanes((3, n, _NODES)),
        empty_lanes((n, _NODES)),
        empty_lanes((3, 1, 1)),
        empty_lanes((layers + 1, _NODES)),
        empty_lanes((layers + 1, _NODES)),
    )


@step
def _find_operators(
    streams: NStreams,
    problem: Problem,
    linearized: Linearization,
    column: ColumnInputs,
    block: int,
    below: LanesArray,
    ops: Operators,
) -> None:
    n, slopes, count = len(streams.modes), as_lanes(linearized.slopes), 0
    regions, flux = column.regions, streams.angles.flux
    read_optics(problem.properties, any_int(0), block, column.clear_sky, column.cloud)
    read_lw_surface(problem.surface, (0, block), column.boundaries)
    start_at_surface(streams, column.boundaries, below[CLEAR])
    for i in range(n):
        # The angular distribution of the emission does not change with temperature.
        emitted = dot(n, below[CLEAR], n * n, 1, flux)
        shape = where(abs(emitted) > TINY, below[CLEAR, n * n + i] / emitted, flux[i])
        ops.surface[i] = math.pi * slopes[-1, block] * shape
    for row in range(len(regions.stop) - 2, -1, -1):
        if is_cloudy_level(regions, row):
            mix(regions.overlap[row], below, streams.entries)
        for region in range(regions.first[row], regions.stop[row] if row else 0):
            cell = Cell(row - 1, region, regions.scale[row, region], count, (0, 1))
            solve_layer(streams, column, cell)
            clear(streams.sources)
            add_layer(streams, splat(1.0), below[region], ops.terms[count])
            multiply(n, streams.scratch[0], streams.matrices[REFLECTANCE], ops.r_effective[count])
            for part in range(3):
                planck = planck_derivative(problem.sources, 0, row - 1, block, part)
                emit(streams, scaled(slopes[2 * row - 2 + part, block], planck))
                _store_emission(streams, ops, count, part)
            count += 1
    for entry in range(n * n):
        ops.terms[count, entry] = below[CLEAR, entry]


@step
def _store_emission(streams: NStreams, ops: Operators, cell: int, part: int) -> None:
    """Store a layer's emission after multiple reflection between it and everything below."""
    terms, r_effective, out = ops.terms[cell], ops.r_effective[cell], ops.emitted[cell, part]
    n, sources, reflected = len(streams.modes), streams.sources, streams.scratch[0]
    for i in range(n):
        reflected[i] = dot(n, terms, i * n, 1, sources[DOWN])
    for i in range(n):
        out[UP, i] = sources[UP, i] + dot(n, terms, offsets(n).t_effective + i, n, reflected)
        out[DOWN, i] = sources[DOWN, i] + dot(n, r_effective, i * n, 1, reflected)


@inline
def _add_product(
    matrix: LanesArray, strides: tuple[int, int], scale: Lanes, values: LanesArray, out: LanesArray
) -> None:
    """out += scale x matrix @ values, for (stream, node) arrays. The strides can transpose."""
    for i in range(len(out)):
        for j in range(len(out)):
            factor = scale * matrix[i * strides[0] + j * strides[1]]
            for node in range(_NODES):
                out[i, node] += factor * values[j, node]


@inline
def _add_emitted(emitted: LanesArray, top_node: int, scale: Lanes, out: LanesArray) -> None:
    """`emitted` (part, stream) belongs to three nodes from `top_node`, counted in `out`."""
    for part in range(max(0, -top_node), min(3, _NODES - top_node)):
        for i in range(len(out)):
            out[i, top_node + part] += scale * emitted[part, i]


@inline
def _mix(weights: Floats, values: LanesArray) -> None:
    """`mix` for `values` (region, stream, node)."""
    for i in range(values.shape[1]):
        mix(weights, values[:, i], values.shape[2])


@inline
def _copy(values: LanesArray, scale: Lanes, out: LanesArray) -> None:
    for i in range(len(out)):
        for node in range(_NODES):
            out[i, node] = scale * values[i, node]


@step
def _upward_pass(ops: Operators, regions: Regions, first: int, tangents: Tangents) -> None:
    n, up, count, one = len(tangents.scratch), tangents.radiance, 0, splat(1.0)
    surface = 2 * len(tangents.net) - 1 - first
    clear(up)
    for i in range(n if surface < _NODES else 0):
        up[CLEAR, i, surface] = ops.surface[i]
    for row in range(len(regions.stop) - 2, -1, -1):
        if is_cloudy_level(regions, row):
            _mix(regions.overlap[row], up)
        for region in range(regions.first[row], regions.stop[row]):
            if 2 * row - 2 >= first + _NODES:  # These nodes all lie above this cell.
                clear(tangents.source[count])
                count += 1
                continue
            _copy(up[region], one, tangents.source[count])
            clear(up[region])
            # By reciprocity, the upward transmittance is the transpose of the downward one.
            t_effective = ops.terms[count, offsets(n).t_effective :]
            _add_product(t_effective, (1, n), one, tangents.source[count], up[region])
            _add_emitted(ops.emitted[count, :, UP], 2 * row - 2 - first, one, up[region])
            count += 1


@step
def _downward_pass(
    angles: Angles, ops: Operators, regions: Regions, first: int, tangents: Tangents
) -> None:
    n, scratch, count, one = len(tangents.scratch), tangents.scratch, len(ops.terms), splat(1.0)
    clear(tangents.radiance)
    clear(tangents.area)
    clear(tangents.net)
    clear(tangents.actinic)
    tangents.area[CLEAR, 0, 0] = one
    for row in range(len(regions.stop) - 1):
        for region in range(regions.stop[row] - 1, regions.first[row] - 1, -1):
            count -= 1
            down, area = tangents.radiance[region], tangents.area[region, 0, 0]
            _copy(down, one, scratch)
            clear(down)
            _add_product(ops.terms[count, offsets(n).t_effective :], (n, 1), one, scratch, down)
            _add_product(ops.r_effective[count], (n, 1), area, tangents.source[count], down)
            _add_emitted(ops.emitted[count, :, DOWN], 2 * row - 2 - first, area, down)
            _copy(tangents.source[count], area, scratch)
            _add_product(ops.terms[count], (n, 1), one, down, scratch)
            _record(angles, scratch, down, tangents.net[row], tangents.actinic[row])
        if is_cloudy_level(regions, row):
            _mix(regions.overlap[row].T, tangents.radiance)
            _mix(regions.overlap[row].T, tangents.area)


@inline
def _record(
    angles: Angles, up: LanesArray, down: LanesArray, net: LanesArray, actinic: LanesArray
) -> None:
    for i in range(len(up)):
        for node in range(_NODES):
            net[node] += angles.flux[i] * (down[i, node] - up[i, node])
            actinic[node] += angles.flux[i] * angles.secants[i] * (down[i, node] + up[i, node])


@step
def _add_balances(
    tangents: Tangents, linearized: Linearization, tau_abs: Floats, block: int, out: Floats
) -> None:
    """Add the derivatives of J - B as the solver defines it, except for the term in B."""
    weights, net, actinic = as_lanes(linearized.weights), tangents.net, tangents.actinic
    for level in range(len(net)):
        weight = weights[2 * level, block] * (0.25 / math.pi)
        for node in range(out.shape[1]):
            out[2 * level, node] += lane_sum(weight * actinic[level, node])
    for layer in range(len(net) - 1):
        tau = as_lanes(tau_abs)[layer, block]
        weight = weights[2 * layer + 1, block] * (0.25 / math.pi)
        thick = where(tau > THIN_ABSORPTION, weight / tau, 0.0)
        thin = where(tau > THIN_ABSORPTION, 0.0, 0.5 * weight)
        for node in range(out.shape[1]):
            absorbed = thick * (net[layer, node] - net[layer + 1, node])
            absorbed += thin * (actinic[layer, node] + actinic[layer + 1, node])
            out[2 * layer + 1, node] += lane_sum(absorbed)
    for node in range(out.shape[1]):
        out[-1, node] += lane_sum(net[-1, node])


@step
def _subtract_emission(
    planck_factor: float,
    level_weight: float,
    linearized: Linearization,
    tau_abs: Floats,
    block: int,
    out: Floats,
) -> None:
    """`level_weight` is that of `Sources`."""
    weights, slopes = as_lanes(linearized.weights), as_lanes(linearized.slopes)
    for node in range(len(out) - 1):
        weight, share = planck_factor * weights[node, block], 1.0
        if node % 2:  # a thick layer's emission is already in its net flux
            weight = where(as_lanes(tau_abs)[node // 2, block] > THIN_ABSORPTION, 0.0, weight)
            share -= 2.0 * level_weight
            for level in (node - 1, node + 1):
                out[node, level] -= level_weight * lane_sum(weight * slopes[level, block])
        out[node, node] -= share * lane_sum(weight * slopes[node, block])
