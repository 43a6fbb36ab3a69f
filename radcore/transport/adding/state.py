"""The data of the adding method, and the steps whose code depends on the number of streams.

A *cell* is one region of one layer. All sources are per unit direct flux on the top of the cell.
The longwave uses the same code: there the "direct flux" is the region's area fraction, which is 1
at the top of the atmosphere, crosses each layer unchanged, and follows the overlap matrices.
"""

import math
from typing import Any, NamedTuple

from radcore.base.numerics import LARGEST_DEPTH_SOLVED, SMALLEST_DEPTH, Flags, Floats
from radcore.simd.arrays import vector_at
from radcore.simd.jit import any_index, by_type, inline
from radcore.simd.lanes import (
    Lanes,
    LanesArray,
    any_lane,
    by_precision,
    cast_like,
    maximum,
    splat_like,
)
from radcore.transport.adding.regions import CLEAR, Regions
from radcore.transport.parabola import Parabola
from radcore.transport.problem import ABSORPTION, LambertianSurface

ALL_SKY, CLEAR_SKY = 0, 1
# In `ColumnInputs.boundaries`. The surface has an isotropic source and one proportional to mu.
SURFACE_ALBEDO, SURFACE_SOURCE, SURFACE_COSINE_SOURCE, TOA_DIRECT = range(4)
# In `Work.levels`. `UP`, `DOWN` and `ACTINIC` (4 pi x the mean radiance) are diffuse.
# `ABSORBED` is the net gain of the layer above the level, for `Work.is_thin` layers only.
UP, DOWN, ABSORBED, DIRECT, ACTINIC = range(5)


class ColumnInputs(NamedTuple):
    """The optical properties and boundary conditions of a column, for one block of points."""

    regions: Regions
    clear_sky: LanesArray  # (row, layer), as in `moments`: air and aerosol
    cloud: LanesArray  # (row, layer): the in-cloud mean, not set in clear layers
    clear_sky_scatters: bool
    boundaries: LanesArray  # (4,)


class ShortwaveSource(NamedTuple):
    secant: float  # 1 / mu_0
    legendre: Floats  # (moment,): sqrt(l + 1/2) P_l(mu_0) / mu_0


class LongwaveSource(NamedTuple):
    planck: LanesArray  # (layer, 3): the Planck function's `Parabola`, W/m2/sr


class Cell(NamedTuple):
    layer: int
    region: int
    cloud_scale: float  # its cloud optical depth over the in-cloud mean
    place: int  # in the all-sky `Work.terms`
    skies: tuple[int, int]  # the range of skies that have this cell


class Work(NamedTuple):
    """Work arrays of the two passes. Cells are listed from the surface up, and space is the last.

    Attributes:
        below: The albedo A and the upward source G of all that lies below the current level.
            At two and four streams, I - A is stored instead of A.
        terms: What the upward pass stores for the downward pass: see `equations.CellTerms`.
        incident: The downward diffuse streams at the current level, and then the direct flux.
        levels: The results of the downward pass.
        is_thin: Whether `ABSORBED` is wanted. This and the rest serve two and four streams only.
        budget: A thin layer's absorptance, and its net gain from the beam or from its emission.
        r_effective: (I - R A)^-1 R, for the surface Jacobian. It has no cells if not wanted.
    """

    below: LanesArray  # (sky, region, entry)
    terms: LanesArray  # (sky, cell, entry)
    incident: LanesArray  # (region, entry)
    levels: LanesArray  # (quantity, level), W/m2
    is_thin: Flags  # (layer,)
    budget: LanesArray  # (sky, cell, entry)
    r_effective: LanesArray  # (sky, cell, entry)


@inline
def row_of(column: ColumnInputs, cell: Cell, row: int) -> Lanes:
    """Return a row of `moments` for the air, aerosol and cloud of a cell together."""
    value = column.clear_sky[row, any_index(cell.layer)]
    if cell.region != CLEAR:
        value += cell.cloud_scale * column.cloud[row, any_index(cell.layer)]
    return value


@inline
def tau_abs_of(column: ColumnInputs, cell: Cell) -> Lanes:
    """Return the absorption optical depth (1 - ssa) tau, kept above 0."""
    tau_abs = row_of(column, cell, ABSORPTION)
    return maximum(tau_abs, by_precision(tau_abs, SMALLEST_DEPTH))


@inline
def depth_cap(tau: Lanes) -> tuple[bool, Lanes]:
    """Return whether any optical depth is too large to solve, and if so a factor that caps it."""
    largest = by_precision(tau, LARGEST_DEPTH_SOLVED)
    if any_lane(tau > largest):
        return True, largest / maximum(tau, largest)
    return False, tau


@inline
def planck_of(source: LongwaveSource, layer: int) -> Parabola:
    parts = source.planck[layer]
    return Parabola(parts[0], parts[1], parts[2])


@inline
def on_points(like: LanesArray, values: Floats, at: tuple[int, int]) -> Lanes:
    """Read `values` (column, point) at (column, block), in the precision of `like`."""
    return cast_like(like, vector_at(like, values[at[0]], at[1]))


@inline
def read_sw_surface(
    surface: LambertianSurface, at: tuple[int, int], boundaries: LanesArray
) -> None:
    """Fill the shortwave `boundaries`, except for the direct flux at the top."""
    boundaries[SURFACE_ALBEDO] = on_points(boundaries, surface.reflectance, at)
    boundaries[SURFACE_SOURCE] = on_points(boundaries, surface.direct_reflectance, at)
    boundaries[SURFACE_COSINE_SOURCE] = splat_like(boundaries, 0.0)


@inline
def read_lw_surface(
    surface: LambertianSurface, at: tuple[int, int], boundaries: LanesArray
) -> None:
    boundaries[SURFACE_ALBEDO] = on_points(boundaries, surface.reflectance, at)
    boundaries[SURFACE_SOURCE] = math.pi * on_points(boundaries, surface.emission, at)
    boundaries[SURFACE_COSINE_SOURCE] = math.pi * on_points(boundaries, surface.cosine_emission, at)
    boundaries[TOA_DIRECT] = splat_like(boundaries, 1.0)


@by_type
def start_at_surface(streams: Any, boundaries: LanesArray, below: LanesArray) -> None:
    """Fill `below` (entry,) for a Lambertian surface."""


@by_type
def add_cell(streams: Any, source: Any, column: ColumnInputs, cell: Cell, work: Work) -> None:
    """Solve a cell and add it to `work.below` in each of its skies. This fills `work.terms`."""


@by_type
def descend(streams: Any, terms: LanesArray, incident: LanesArray) -> tuple[Lanes, Lanes, Lanes]:
    """Move `incident` to the bottom of a cell. Return `UP`, `DOWN` and `ACTINIC` there."""
    raise NotImplementedError


@by_type
def absorbed_in(streams: Any, terms: LanesArray, budget: LanesArray, incident: LanesArray) -> Lanes:
    """Return the net flux that a cell gains, given `incident` at its top."""
    raise NotImplementedError
