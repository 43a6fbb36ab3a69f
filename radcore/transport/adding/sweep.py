"""The adding method: up the column to learn what each level sends back, then down with the light.

Reflected light returns through the region that it went down by, as in Tripleclouds.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from radcore.numerics import WIDTH
from radcore.simd.functions import zero_lanes
from radcore.simd.jit import allocating, inline, step
from radcore.simd.lanes import (
    Lanes,
    LanesArray,
    any_lane,
    as_lanes,
    clear,
    empty_lanes,
    lane_sum,
    splat,
)
from radcore.transport.adding.angles import Angles
from radcore.transport.adding.mixture import Cell, particle_kinds
from radcore.transport.adding.regions import (
    CLEAR,
    Regions,
    clear_regions,
    find_regions,
    is_cloudy_level,
    mix,
)
from radcore.transport.adding.steps import Sun, add_layer, descend
from radcore.transport.problem import Ground, Light, Problem

# Blocks of points that are swept together. Their recurrences are independent, so the processor
# overlaps them. With many streams there is no need, and one block's maps fill the cache.
_FEW_STREAMS_BLOCKS = 2


class Work(NamedTuple):
    regions: Regions
    below: LanesArray  # (region, block, entry): the map from a level to all that lies below it
    kept: LanesArray  # (cell, block, entry), as in `add_layer`; from the ground up
    light: LanesArray  # (region, block, entry), as in `descend`


class Span(NamedTuple):
    """Blocks of one column."""

    column: int
    first: int
    blocks: int


@allocating
def solve_problem(streams: Any, problem: Problem, light: Light) -> None:
    """Fill `light`, but its `level_excess` with 4 pi x the mean radiance, and no `layer_excess`."""
    columns, layers, points = problem.medium.optical_depth.shape
    n, blocks = len(streams.angles.flux), points // WIDTH
    together, size = min(blocks, _FEW_STREAMS_BLOCKS if n <= 2 else 1), n * n + n
    cells = 1 + layers * (3 if problem.medium.clouds.fraction.shape[1] else 1)
    work = Work(
        clear_regions(layers),
        zero_lanes((3, together, size)),
        empty_lanes((cells, together, 2 * size + 1)),
        zero_lanes((3, together, n + 1)),
    )
    shines, legendre = problem.sources.level_planck.shape[1] == 0, np.empty(2 * n)
    for column in range(columns):
        _darken(light, column)
        if shines and _is_night(problem, column):
            continue
        sun = Sun(shines, 1.0 / problem.sources.cos_zenith[column], legendre)
        _face_sun(sun, problem.sources.cos_zenith[column])
        find_regions(problem.medium.clouds, column, work.regions)
        for first in range(0, blocks, together):
            span = Span(column, first, min(together, blocks - first))
            cell = _ascend(streams, problem, sun, span, work)
            _descend(streams, problem, sun, span, work, cell, light)


@inline
def _darken(light: Light, column: int) -> None:
    for field in (light.up, light.down, light.direct, light.level_excess):
        clear(field[column])


@inline
def _is_night(problem: Problem, column: int) -> bool:
    beam, total = as_lanes(problem.sources.beam)[column], splat(0.0)
    for block in range(len(beam)):
        total += abs(beam[block])
    return not any_lane(total > 0.0)


@inline
def _face_sun(sun: Sun, cosine: float) -> None:
    before, value = 0.0, 1.0
    for order in range(len(sun.legendre)):
        sun.legendre[order] = math.sqrt(order + 0.5) * value * sun.secant
        before, value = value, ((2 * order + 1) * cosine * value - order * before) / (order + 1)


@inline
def ground_map(
    angles: Angles, ground: Ground, shines: bool, at: tuple[int, int], out: LanesArray
) -> None:
    """`at` is (column, block)."""
    n = len(angles.flux)
    if shines:
        even, slanted = as_lanes(ground.direct_reflectance)[at], splat(0.0)
    else:
        even = math.pi * as_lanes(ground.emission)[at]
        slanted = math.pi * as_lanes(ground.cosine_emission)[at]
    for i in range(n):
        out[n * n + i] = angles.flux[i] * even + angles.cosine_shape[i] * slanted
        for j in range(n):
            out[i * n + j] = angles.flux[i] * angles.flux[j] * as_lanes(ground.reflectance)[at]


@step
def _ascend(streams: Any, problem: Problem, sun: Sun, span: Span, work: Work) -> int:
    """Returns the number of cells kept."""
    regions, count = work.regions, 0
    for block in range(span.blocks):
        at = (span.column, span.first + block)
        ground_map(streams.angles, problem.ground, sun.shines, at, work.below[CLEAR, block])
    for row in range(len(regions.stop) - 2, -1, -1):
        if is_cloudy_level(regions, row):
            mix(regions.passing[row], work.below)
        for region in range(regions.first[row], regions.stop[row] if row else 0):
            kinds = particle_kinds(problem.medium, region != CLEAR)
            cell = Cell(span.column, row - 1, regions.scale[row, region], kinds)
            below, kept = work.below[region], work.kept[count]
            for block in range(span.blocks):
                add_layer(
                    streams, problem, sun, cell, span.first + block, below[block], kept[block]
                )
            count += 1
    _keep_space(work.below[CLEAR], work.kept[count])
    return count + 1


@inline
def _keep_space(below: LanesArray, kept: LanesArray) -> None:
    """Space is a cell that passes the driver and has no diffuse light."""
    clear(kept)
    for block in range(len(below)):
        for entry in range(below.shape[1]):
            kept[block, entry] = below[block, entry]
        kept[block, -1] = splat(1.0)


@step
def _descend(
    streams: Any, problem: Problem, sun: Sun, span: Span, work: Work, count: int, light: Light
) -> None:
    regions, driver = work.regions, work.light.shape[2] - 1
    clear(work.light)
    for block in range(span.blocks):
        beam = as_lanes(problem.sources.beam)[span.column, span.first + block]
        horizontal = problem.sources.cos_zenith[span.column] * beam
        work.light[CLEAR, block, driver] = horizontal if sun.shines else splat(1.0)
    for row in range(len(regions.stop) - 1):
        total_up = total_down = total_direct = splat(0.0)
        for region in range(regions.stop[row] - 1, regions.first[row] - 1, -1):
            count -= 1
            kept, falling = work.kept[count], work.light[region]
            for block in range(span.blocks):
                up, down, radiance = descend(streams, kept[block], falling[block])
                direct = falling[block, driver] if sun.shines else splat(0.0)
                total_up, total_down, total_direct = (
                    total_up + up,
                    total_down + down,
                    total_direct + direct,
                )
                if light.up.shape[2] > 1:
                    at = (span.column, row, span.first + block)
                    _record(light, at, up, down + direct, direct, radiance + sun.secant * direct)
        if light.up.shape[2] == 1:
            light.up[span.column, row, 0] += lane_sum(total_up)
            light.down[span.column, row, 0] += lane_sum(total_down + total_direct)
            if sun.shines:
                light.direct[span.column, row, 0] += lane_sum(total_direct)
        if is_cloudy_level(regions, row):
            mix(regions.passing[row].T, work.light)


@inline
def _record(
    light: Light, at: tuple[int, int, int], up: Lanes, down: Lanes, direct: Lanes, radiance: Lanes
) -> None:
    as_lanes(light.up)[at] += up
    as_lanes(light.down)[at] += down
    if light.direct.shape[1]:
        as_lanes(light.direct)[at] += direct
    if light.level_excess.shape[1]:
        as_lanes(light.level_excess)[at] += radiance
