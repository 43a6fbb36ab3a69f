"""Cloud optics by g-point, from cloud fraction, water path and effective radius."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.constants import gas_constant

from radcore.base.gases import AIR_MOLAR_MASS
from radcore.base.numerics import TINY, Floats, Integers, Reals
from radcore.columns.chunk import Columns
from radcore.optics.gases.absorption import bracket
from radcore.optics.gases.k_distribution import KDistribution, spectral_weights
from radcore.optics.gases.large_particles import LARGE_ROWS, LOG_RADIUS_STEP, grown
from radcore.optics.gases.ranges import OutOfRange, warn_or_refuse
from radcore.optics.gases.rrtmgp import Rrtmgp
from radcore.optics.gases.table_files import TableFile
from radcore.schema.gases import CloudLayers
from radcore.simd.arrays import aligned_copy, as_lanes
from radcore.simd.jit import any_index, inline, kernel, step
from radcore.simd.lanes import Lanes, LanesArray, splat_like
from radcore.transport.adding.moments import add_particles
from radcore.transport.problem import Clouds

# In-cloud, kg/m2. The cap keeps the optical depth finite as the cloud fraction tends to 0.
_LARGEST_WATER_PATH = 1000.0
_ROUNDING = 1.0 + 1e-6  # the tables hold their radii in single precision
_MASS_EXT, _COALBEDO, _G = range(3)
_MEDIUM_ROUGHNESS = 1  # of the three in RRTMGP's ice table; its own examples use this one
_IF_LARGER = "Its optics were extrapolated, with extinction in proportion to 1 / radius."
_IF_SMALLER = "The smallest tabulated effective radius was used."


@dataclass(frozen=True, eq=False)
class CloudTable:
    """The optical properties of liquid droplets or ice crystals, by effective radius.

    The radii rise in even steps to `largest`. `LARGE_ROWS` more follow, for larger particles. These
    hold the mass extinction coefficient at `largest`, which the look-up scales.
    """

    smallest: float  # effective radius, m
    largest: float
    optics: Floats  # (radius, 3, g-point): mass extinction coefficient in m2/kg, 1 - ssa, g


def read_cloud_table(file: TableFile, gases: KDistribution) -> CloudTable:
    """Average the spectral properties over each g-point, by thick averaging.

    The mean single-scattering albedo is the one that gives the mean reflectance of a semi-infinite
    cloud: Edwards and Slingo (1996), Eqs. 17 to 19. As in ecRad, the properties are delta-Eddington
    scaled before the averaging, and the scaling is undone afterwards.
    """
    smallest, spacing, radii = file.axis("effective_radius")
    wavenumber = file.read("wavenumber", None)
    names = "mass_extinction_coefficient", "single_scattering_albedo", "asymmetry_factor"
    tabulated = (file.read(name, radii, len(wavenumber)) for name in names)
    mass_ext, ssa, g = _delta_scaled(*_with_large_rows(*tabulated))
    weights = spectral_weights(wavenumber, gases)

    def mean(spectra: Floats) -> Floats:
        return np.asarray(np.einsum("rw,wp->rp", spectra, weights))

    similarity = np.sqrt((1.0 - ssa) / (1.0 - ssa * g))  # Eq. 18
    reflectance = mean((1.0 - similarity) / (1.0 + similarity))  # Eq. 17
    g = mean(mass_ext * ssa * g) / mean(mass_ext * ssa)
    ssa = 4.0 * reflectance / ((1.0 + reflectance) ** 2 - g * (1.0 - reflectance) ** 2)  # Eq. 19
    mass_ext, ssa, g = _unscaled(mean(mass_ext), ssa, g)
    mass_ext[radii:] = mass_ext[radii - 1]
    # The co-albedo keeps its digits in single precision; an ssa near 1 would not.
    optics = np.stack((mass_ext, 1.0 - ssa, g), axis=1)
    return CloudTable(smallest, smallest + spacing * (radii - 1), optics)


def read_rrtmgp_cloud_table(file: TableFile, gases: Rrtmgp, phase: str) -> CloudTable:
    """RRTMGP's own tables are by band, in m2/g, and give the size of ice as a diameter in um."""
    name, size, to_radius = (
        ("liq", "radliq", 1e-6) if phase == "liquid" else ("ice", "diamice", 5e-7)
    )
    smallest, largest = (to_radius * float(file.read(f"{size}_{end}")) for end in ("lwr", "upr"))

    def by_radius(quantity: str) -> Floats:
        shape = len(gases.band_limits), None
        if phase == "liquid":
            return file.read(quantity + name, *shape).T
        return np.asarray(file.read(quantity + name, None, *shape)[_MEDIUM_ROUGHNESS].T)

    mass_ext, ssa, g = _with_large_rows(1e3 * by_radius("ext"), by_radius("ssa"), by_radius("asy"))
    return CloudTable(
        smallest, largest, np.stack((mass_ext, 1.0 - ssa, g), axis=1)[..., gases.band]
    )


def _with_large_rows(mass_ext: Floats, ssa: Floats, g: Floats) -> tuple[Floats, ...]:
    """Each is (radius, wavenumber). A g-point's wavenumbers do not all turn opaque at once."""
    growth = np.exp(LOG_RADIUS_STEP * np.arange(1, LARGE_ROWS + 1))
    large = mass_ext[-1:].repeat(LARGE_ROWS, axis=0), *grown(ssa[-1], g[-1], growth)
    return tuple(np.concatenate(rows) for rows in zip((mass_ext, ssa, g), large))


def _delta_scaled(mass_ext: Floats, ssa: Floats, g: Floats) -> tuple[Floats, ...]:
    """Delta-Eddington scaling with the forward fraction f = g^2 (Joseph et al. 1976)."""
    f = g**2
    scale = 1.0 - ssa * f
    return mass_ext * scale, ssa * (1.0 - f) / scale, g / (1.0 + g)


def _unscaled(mass_ext: Floats, ssa: Floats, g: Floats) -> tuple[Floats, ...]:
    """The inverse of `_delta_scaled`."""
    g = g / (1.0 - g)
    f = g**2
    ssa = np.minimum(ssa / (1.0 - f + ssa * f), 1.0)
    return mass_ext / (1.0 - ssa * f), ssa, g


def phases_of(clouds: CloudLayers) -> list[str]:
    phases = "liquid", "ice"
    return [p for p in phases if clouds.given(f"{p}_path") and clouds.given(f"{p}_radius")]


class CloudWater(NamedTuple):
    """Water paths and effective radii, with the shortwave or longwave cloud tables."""

    paths: Floats  # (phase, column, layer), kg/m2, grid-box mean
    radii: Floats  # (phase, column, layer), m
    optics: Reals  # each phase's `CloudTable.optics`, concatenated
    rows: Integers  # (phase + 1,): where each begins
    ranges: Floats  # (phase, 2): its smallest and largest radius, m


def no_water(dtype: type) -> CloudWater:
    return CloudWater(np.empty((0, 0, 0)), np.empty((0, 0, 0)), *_concatenated(dtype))


@functools.lru_cache(maxsize=16)
def _concatenated(dtype: type, *tables: CloudTable) -> tuple[Reals, Integers, Floats]:
    optics = np.concatenate([table.optics for table in tables] or [np.empty((0, 3, 0))])
    rows = np.cumsum([0, *(len(table.optics) for table in tables)])
    ranges = np.array([(table.smallest, table.largest) for table in tables]).reshape(-1, 2)
    return aligned_copy(optics, dtype), rows, ranges


class CloudColumns:
    """The clouds in a chunk of columns. `log_pressure` is (column, layer), ln Pa."""

    def __init__(self, given: CloudLayers, columns: Columns, log_pressure: Floats) -> None:
        self._columns, self._phases = columns, phases_of(given)
        self._fraction = columns.per_layer(given.fraction)
        self._fractional_std = columns.per_layer(given.fractional_std)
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

    def water(self, tables: list[CloudTable], dtype: type) -> CloudWater:
        """`tables` has one table for each phase."""
        return CloudWater(self._paths, self._radii, *_concatenated(dtype, *tables))

    def geometry(self, levels: Floats) -> Clouds:
        """Cloud fraction and overlap, for the temperatures `levels` (column, level) in K.

        Unless it is given, the overlap parameter is alpha = exp(-dz / decorrelation length), from
        Hogan and Illingworth (2000). dz is the hydrostatic distance between the layers' middles.
        """
        overlap = self._overlap
        if overlap is None:
            overlap = np.exp(self._log_overlap_per_kelvin * levels[:, 1:-1])
        return Clouds(self._fraction, self._fractional_std, overlap)

    def check_radii(self, water: CloudWater) -> None:
        found = []
        for phase, layers in enumerate(_layers_out_of_range(water, self._fraction)):
            if (affected := layers >= 0).any():
                column, (smallest, largest) = affected.argmax(), water.ranges[phase]
                at = self._columns.place(column, layers[column])
                radius = water.radii[phase, column, layers[column]]
                covered = f"{smallest:.3g} to {largest:.3g} m"
                complaint = f"is {radius:.3g} m at {at}; the table covers {covered}"
                treatment = _IF_LARGER if radius > largest else _IF_SMALLER
                field = f"optics.clouds.{self._phases[phase]}_radius"
                found.append(OutOfRange(field, affected, at, complaint, treatment))
        warn_or_refuse(self._columns, found, "cloud", may_refuse=True)


@kernel
def _layers_out_of_range(water: CloudWater, fraction: Floats) -> Integers:
    """(phase, column): the first cloudy layer whose effective radius is out of range, or -1."""
    found = np.full(water.paths.shape[:2], -1)
    for phase in range(len(found)):
        low, high = water.ranges[phase, 0] / _ROUNDING, water.ranges[phase, 1] * _ROUNDING
        for column in range(len(fraction)):
            for layer in range(fraction.shape[1]):
                at = (phase, column, layer)
                is_cloudy = fraction[column, layer] > 0.0 and water.paths[at] > 0.0
                if is_cloudy and not low <= water.radii[at] <= high:
                    found[phase, column] = layer
                    break
    return found


@step
def fill_cloud_water(
    water: CloudWater, clouds: Clouds, at: tuple[int, int], optics: LanesArray
) -> None:
    """Fill the cloudy layers of `optics` (row, layer). `at` is (column, block)."""
    column, block = at
    for layer in range(clouds.fraction.shape[1]):
        fraction = clouds.fraction[column, layer]
        if fraction > 0.0:
            for row in range(len(optics)):
                optics[row, layer] = splat_like(optics, 0.0)
            for phase in range(len(water.paths)):
                path = water.paths[phase, column, layer]
                if path > 0.0:
                    radius = water.radii[phase, column, layer]
                    mass_ext, coalbedo, g = _look_up(water, phase, radius, block)
                    depth = min(path / fraction, _LARGEST_WATER_PATH) * mass_ext
                    add_particles(optics, layer, depth, coalbedo, 1.0 - g)


@inline
def _look_up(
    water: CloudWater, phase: int, radius: float, block: int
) -> tuple[Lanes, Lanes, Lanes]:
    """The rows of `CloudTable.optics` for one vector of g-points, at an effective radius in m."""
    smallest, largest = water.ranges[phase, 0], water.ranges[phase, 1]
    start, rows = water.rows[phase], water.rows[phase + 1] - water.rows[phase] - LARGE_ROWS
    if radius <= largest * _ROUNDING:
        node, weight = bracket((radius - smallest) * (rows - 1) / (largest - smallest), rows)
        area_per_mass = 1.0  # relative to that of the rows
    else:
        node, weight = bracket(math.log(radius / largest) / LOG_RADIUS_STEP, LARGE_ROWS + 1)
        node, area_per_mass = node + rows - 1, largest / radius
    table, at = as_lanes(water.optics), any_index(block)
    small, large = table[any_index(start + node)], table[any_index(start + node + 1)]
    return (
        area_per_mass * _linear(small[_MASS_EXT, at], large[_MASS_EXT, at], weight),
        _linear(small[_COALBEDO, at], large[_COALBEDO, at], weight),
        _linear(small[_G, at], large[_G, at], weight),
    )


@inline
def _linear(small: Lanes, large: Lanes, weight: float) -> Lanes:
    return small + weight * (large - small)
