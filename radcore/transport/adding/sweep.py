"""The two passes of the adding method, for one block of spectral points of one column.

The upward pass finds the albedo and the source below each level, and the downward pass finds the
fluxes. `equations` has the formulas. Between layers, the overlap matrix mixes the regions. As in
Tripleclouds (Shonk and Hogan 2008), reflected radiation returns through the region in which it
went down, so there is no anomalous horizontal transport.
"""

import math
from typing import Any

import numpy as np

from radcore.base.numerics import Floats
from radcore.simd.arrays import clear, empty_like_lanes
from radcore.simd.functions import decay
from radcore.simd.jit import allocating, any_index, inline, step
from radcore.simd.lanes import Lanes, LanesArray, splat_like
from radcore.transport.adding.moments import EXTRA_ROWS, FORWARD_PEAK, ZEROTH
from radcore.transport.adding.regions import CLEAR, Regions, clear_regions, is_cloudy_level, mix
from radcore.transport.adding.state import (
    ABSORBED,
    ACTINIC,
    ALL_SKY,
    CLEAR_SKY,
    DIRECT,
    DOWN,
    UP,
    Cell,
    ColumnInputs,
    Work,
    absorbed_in,
    add_cell,
    descend,
    start_at_surface,
)
from radcore.transport.problem import ABSORPTION


@allocating
def empty_inputs(
    like: LanesArray, streams: int, layers: int, clear_sky_scatters: bool
) -> ColumnInputs:
    """Allocate inputs with zero optical depth and no cloud."""
    clear_sky = empty_like_lanes((streams + EXTRA_ROWS, layers), like)
    clear(clear_sky)
    cloud, boundaries = empty_like_lanes(clear_sky.shape, like), empty_like_lanes((4,), like)
    return ColumnInputs(clear_regions(layers), clear_sky, cloud, clear_sky_scatters, boundaries)


@allocating
def empty_work(
    like: LanesArray, streams: Any, layers: int, regions: int, skies: int, with_jacobian: bool
) -> Work:
    n, cells = streams.per_hemisphere, 1 + layers * regions
    below = empty_like_lanes((skies, 3, streams.entries), like)
    clear(below)  # A region of zero area has a weight of 0, so it must not hold NaN.
    return Work(
        below,
        empty_like_lanes((skies, cells, streams.entries + n * n + n + 1), like),
        empty_like_lanes((3, n + 1), like),
        empty_like_lanes((ACTINIC + 1, layers + 1), like),
        np.zeros(layers, np.bool_),
        empty_like_lanes((skies, cells, n + 1), like),
        empty_like_lanes((skies, cells * with_jacobian, n * n), like),
    )


@inline
def fill_legendre(mu_0: float, legendre: Floats) -> None:
    """Fill `ShortwaveSource.legendre` by the recurrence of the Legendre polynomials."""
    before, value = 0.0, 1.0
    for order in range(len(legendre)):
        legendre[order] = math.sqrt(order + 0.5) * value / mu_0
        before, value = value, ((2 * order + 1) * mu_0 * value - order * before) / (order + 1)


@step
def upward_pass(streams: Any, source: Any, column: ColumnInputs, skies: int, work: Work) -> int:
    """Fill `work.terms` for all sky and, if `skies` is 2, for clear sky too.

    Returns the number of all-sky cells.
    """
    regions, layers, count = column.regions, len(work.is_thin), 0
    for sky in range(skies):
        start_at_surface(streams, column.boundaries, work.below[sky, CLEAR])
    for layer in range(layers - 1, -1, -1):
        row = any_index(layer + 1)
        if is_cloudy_level(regions, layer + 1):
            mix(regions.overlap[row], work.below[ALL_SKY], streams.entries)
        first = regions.first[row]
        # An overcast layer needs its clear region only for the clear-sky fluxes.
        for region in range(first if skies == 1 else CLEAR, regions.stop[row]):
            owners = (CLEAR_SKY if region < first else ALL_SKY), (skies if region == CLEAR else 1)
            cell = Cell(layer, region, regions.scale[row, any_index(region)], count, owners)
            add_cell(streams, source, column, cell, work)
            count += region >= first
    if is_cloudy_level(regions, 0):
        mix(regions.overlap[0], work.below[ALL_SKY], streams.entries)
    for sky in range(skies):
        _add_space(work, sky, count if sky == ALL_SKY else layers)
    return count + 1


@inline
def _add_space(work: Work, sky: int, index: int) -> None:
    """Store space as a cell that transmits the direct beam and has no diffuse radiation."""
    terms = work.terms[sky, index]
    clear(terms)
    for entry in range(work.below.shape[2]):
        terms[entry] = work.below[sky, CLEAR, entry]
    terms[-1] = splat_like(terms, 1.0)
    if work.r_effective.shape[1]:
        clear(work.r_effective[sky, index])


@step
def downward_pass(
    streams: Any, regions: Regions, at_top: Lanes, sky: int, count: int, work: Work, quantities: int
) -> None:
    """Fill the first `quantities` rows of `work.levels` from the `count` cells of a sky.

    `at_top` is the direct flux at the top of the atmosphere. Pass `quantities` as a constant, so
    that the compiler removes the code for the other rows.
    """
    terms, budget, levels = work.terms[sky], work.budget[sky], work.levels
    n = streams.per_hemisphere
    clear(work.incident)
    work.incident[CLEAR, n] = at_top
    for level in range(levels.shape[1]):
        up = down = actinic = direct = absorbed = splat_like(terms, 0.0)
        is_thin = quantities > ABSORBED and level > 0 and work.is_thin[any_index(level - 1)]
        for region in range(regions.stop[level] - 1, regions.first[level] - 1, -1):
            count -= 1
            cell, incident = any_index(count), work.incident[any_index(region)]
            if is_thin:
                absorbed += absorbed_in(streams, terms[cell], budget[cell], incident)
            cell_up, cell_down, cell_actinic = descend(streams, terms[cell], incident)
            up, down, actinic = up + cell_up, down + cell_down, actinic + cell_actinic
            direct += incident[any_index(n)]
        levels[UP, level] = up
        if quantities > DOWN:
            levels[DOWN, level] = down
        if is_thin:
            levels[ABSORBED, level] = absorbed
        if quantities > DIRECT:
            levels[DIRECT, level] = direct
        if quantities > ACTINIC:
            levels[ACTINIC, level] = actinic
        if is_cloudy_level(regions, level):
            mix(regions.overlap[level].T, work.incident, n + 1)


@step
def unscattered_beam(
    column: ColumnInputs, regions: Regions, secant: float, at_top: Lanes, work: Work
) -> None:
    """Fill the `DIRECT` row of `work.levels` by Beer's law, with the unscaled optical depth."""
    beams = work.incident
    clear(beams)
    work.levels[DIRECT, 0] = beams[CLEAR, 0] = at_top
    for layer in range(len(work.is_thin)):
        if is_cloudy_level(regions, layer):
            mix(regions.overlap[layer].T, beams, 1)
        total = splat_like(beams, 0.0)
        for region in range(regions.first[layer + 1], regions.stop[layer + 1]):
            tau = _extinction(column.clear_sky, layer)
            if region != CLEAR:
                tau += regions.scale[layer + 1, region] * _extinction(column.cloud, layer)
            beams[region, 0] *= decay(secant * tau)
            total += beams[region, 0]
        work.levels[DIRECT, layer + 1] = total


@inline
def _extinction(optics: LanesArray, layer: int) -> Lanes:
    return optics[ABSORPTION, layer] + optics[ZEROTH, layer] + optics[FORWARD_PEAK, layer]
