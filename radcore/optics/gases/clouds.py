"""From cloud fraction, water and radius to the transport's `Clouds`."""

import functools
from typing import NamedTuple

import numpy as np
from scipy.constants import gas_constant

from radcore.columns import Columns
from radcore.constants import AIR_MOLAR_MASS
from radcore.numerics import TINY, Floats, Integers
from radcore.optics.gases.absorption import bracket
from radcore.optics.gases.cloud_table import ALBEDO, ASYMMETRY_FACTOR, EXTINCTION, CloudTable
from radcore.optics.gases.ranges import Reporter, Stray
from radcore.schema.gases import CloudLayers
from radcore.simd.aligned import aligned_block, aligned_copy
from radcore.simd.jit import allocating, any_int, inline, kernel, step
from radcore.simd.lanes import Lanes, LanesArray, as_lanes, minimum
from radcore.transport.problem import ABSORPTION, ASYMMETRY, NO_CLOUDS, SCATTERING, Clouds

# In kg/m2. Water in a vanishing fraction of the box would otherwise be infinitely deep.
_MOST_WATER_IN_CLOUD = 1000.0
_ROUNDING = 1.0 + 1e-6  # the tables hold their radii in single precision


def phases_of(clouds: CloudLayers) -> list[str]:
    return [
        p for p in ("liquid", "ice") if clouds.given(f"{p}_path") and clouds.given(f"{p}_radius")
    ]


class Water(NamedTuple):
    """Cloud water, and its tables for one kind of light."""

    paths: Floats  # (phase, column, layer), kg/m2 over the grid box
    radii: Floats  # (phase, column, layer), m
    optics: Floats  # each phase's `CloudTable.optics`, end to end
    rows: Integers  # (phase + 1,): where each begins
    ranges: Floats  # (phase, 2): its smallest and largest radius, m


NO_WATER = Water(
    np.empty((0, 0, 0)),
    np.empty((0, 0, 0)),
    np.empty((0, 3, 0)),
    np.zeros(1, np.int64),
    np.empty((0, 2)),
)


@functools.lru_cache(maxsize=16)
def _joined(*tables: CloudTable) -> tuple[Floats, Integers, Floats]:
    optics = aligned_copy(np.concatenate([table.optics for table in tables]))
    rows = np.cumsum([0, *(len(table.optics) for table in tables)])
    return optics, rows, np.array([(table.smallest, table.largest) for table in tables])


class CloudColumns:
    """The clouds in a run of columns. `log_pressure` is (column, layer)."""

    def __init__(self, given: CloudLayers, columns: Columns, log_pressure: Floats) -> None:
        self._columns, self._phases = columns, phases_of(given)
        self._fraction = columns.per_layer(given.fraction)
        self._spread = columns.per_layer(given.fractional_std)
        self._paths, self._radii = np.empty((2, len(self._phases), *self._fraction.shape))
        for index, phase in enumerate(self._phases):
            columns.fill(self._paths[index], getattr(given, f"{phase}_path"))
            columns.fill(self._radii[index], getattr(given, f"{phase}_radius"))
        self._overlap = None
        if given.overlap is not None:
            self._overlap = columns.profile(given.overlap, columns.layers - 1)
        else:
            gravity = columns.per_column(columns.request.atmosphere.gravity)
            length = np.maximum(columns.per_column(given.decorrelation_length), TINY)
            per_log_pressure = (gas_constant / AIR_MOLAR_MASS) / (gravity * length)
            rise = log_pressure[:, :-1] - log_pressure[:, 1:]
            self._log_overlap_per_kelvin = per_log_pressure[:, None] * rise

    def water(self, tables: list[CloudTable]) -> Water:
        """With a table for each phase."""
        return Water(self._paths, self._radii, *_joined(*tables))

    def geometry(self, levels: Floats) -> Clouds:
        """Without particles, for temperatures (column, level) in K."""
        overlap = self._overlap
        if overlap is None:
            overlap = np.exp(self._log_overlap_per_kelvin * levels[:, 1:-1])
        return Clouds(self._fraction, self._spread, overlap, NO_CLOUDS.entry, NO_CLOUDS.particles)

    def report_strays(self, water: Water) -> None:
        strays = []
        for phase, layers in enumerate(_stray_layers(water, self._fraction)):
            if (affected := layers >= 0).any():
                column, (smallest, largest) = affected.argmax(), water.ranges[phase]
                complaint = (
                    f"is {water.radii[phase, column, layers[column]]:.3g} m at "
                    f"{self._columns.place(column, layers[column])}; the table covers "
                    f"{smallest:.3g} to {largest:.3g} m"
                )
                strays.append(
                    Stray(f"optics.clouds.{self._phases[phase]}_radius", affected, complaint)
                )
        outcome = "The nearest radius in the table was used."
        Reporter(self._columns, "Beyond the cloud tables", outcome).report("radius", lambda: strays)


@kernel
def _stray_layers(water: Water, fraction: Floats) -> Integers:
    """(phase, column): a layer whose radius matters and is out of range, or -1."""
    found = np.full(water.paths.shape[:2], -1)
    for phase in range(len(found)):
        low, high = water.ranges[phase, 0] / _ROUNDING, water.ranges[phase, 1] * _ROUNDING
        for column in range(len(fraction)):
            for layer in range(fraction.shape[1]):
                at = (phase, column, layer)
                if (
                    fraction[column, layer] > 0.0
                    and water.paths[at] > 0.0
                    and not low <= water.radii[at] <= high
                ):
                    found[phase, column] = layer
                    break
    return found


@allocating
def tile_with_particles(clouds: Clouds, water: Water, first: int, stop: int) -> Clouds:
    """These columns of `clouds`, which lack particles, with them."""
    fraction = clouds.fraction[first:stop]
    entry, count = np.empty(fraction.shape, np.int64), 0
    for column in range(len(fraction)):
        for layer in range(fraction.shape[1]):
            entry[column, layer] = count
            count += fraction[column, layer] > 0.0
    phases, points = len(water.paths), water.optics.shape[2]
    particles = aligned_block(count, 3 * phases, points).reshape(count, phases, 3, points)
    _fill_particles(water, first, fraction, entry, particles)
    return Clouds(
        fraction, clouds.fractional_std[first:stop], clouds.overlap[first:stop], entry, particles
    )


@kernel
def with_particles(clouds: Clouds, water: Water) -> Clouds:
    return tile_with_particles(clouds, water, any_int(0), len(clouds.fraction))


@step
def _fill_particles(
    water: Water, first: int, fraction: Floats, entry: Integers, particles: Floats
) -> None:
    for column in range(len(fraction)):
        for layer in range(fraction.shape[1]):
            for phase in range(len(water.paths) if fraction[column, layer] > 0.0 else 0):
                at = (phase, first + column, layer)
                path = min(water.paths[at] / fraction[column, layer], _MOST_WATER_IN_CLOUD)
                _look_up(
                    water,
                    phase,
                    path,
                    water.radii[at],
                    as_lanes(particles)[entry[column, layer], phase],
                )


@inline
def _look_up(water: Water, phase: int, path: float, radius: float, out: LanesArray) -> None:
    """Fill `out` (3, block) for `path`, the kg/m2 inside the cloud."""
    smallest, largest = water.ranges[phase, 0], water.ranges[phase, 1]
    start, rows = water.rows[phase], water.rows[phase + 1] - water.rows[phase]
    node, weight = bracket((radius - smallest) * (rows - 1) / (largest - smallest), rows)
    small, large = as_lanes(water.optics)[start + node], as_lanes(water.optics)[start + node + 1]
    for block in range(out.shape[1]):
        depth = path * _between(small, large, weight, EXTINCTION, block)
        albedo = minimum(_between(small, large, weight, ALBEDO, block), 1.0)
        out[ABSORPTION, block], out[SCATTERING, block] = depth * (1.0 - albedo), depth * albedo
        out[ASYMMETRY, block] = _between(small, large, weight, ASYMMETRY_FACTOR, block)


@inline
def _between(small: LanesArray, large: LanesArray, weight: float, row: int, block: int) -> Lanes:
    return small[row, block] + weight * (large[row, block] - small[row, block])
