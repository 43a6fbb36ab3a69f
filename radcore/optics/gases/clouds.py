"""From cloud fraction, water and radius to the transport's `Clouds`."""

import numpy as np
from scipy.constants import gas_constant

from radcore.columns import Columns
from radcore.numerics import TINY, Floats, Integers
from radcore.optics.gases.absorption import AIR_MOLAR_MASS, MARGIN_FACTOR, bracket
from radcore.optics.gases.cloud_table import ALBEDO, ASYMMETRY_FACTOR, EXTINCTION, CloudTable
from radcore.optics.gases.ranges import Reporter, Stray
from radcore.schema.gases import CloudLayers
from radcore.simd.aligned import aligned_empty
from radcore.simd.jit import inline, kernel
from radcore.simd.lanes import Lanes, LanesArray, as_lanes, minimum
from radcore.transport.problem import ABSORPTION, ASYMMETRY, SCATTERING, Clouds

# In kg/m2. Water in a vanishing fraction of the box would otherwise be infinitely deep.
_MOST_WATER_IN_CLOUD = 1000.0


def phases_of(clouds: CloudLayers) -> list[str]:
    return [
        p for p in ("liquid", "ice") if clouds.given(f"{p}_path") and clouds.given(f"{p}_radius")
    ]


class CloudColumns:
    """The clouds in a run of columns. `log_pressure` is (column, layer)."""

    def __init__(self, given: CloudLayers, columns: Columns, log_pressure: Floats) -> None:
        self._columns, self._phases = columns, phases_of(given)
        self._fraction = columns.per_layer(given.fraction)
        self._spread = columns.per_layer(given.fractional_std)
        self._cloudy = np.flatnonzero(self._fraction)  # indexes into (column, layer), flattened
        self._entry = np.zeros(self._fraction.shape, np.int64)
        self._entry.put(self._cloudy, np.arange(len(self._cloudy)))
        self._paths, self._radii = (
            [columns.per_layer(getattr(given, f"{phase}_{name}")) for phase in self._phases]
            for name in ("path", "radius")
        )
        self._particles: dict[str, Floats] = {}
        self._overlap = None
        if given.overlap is not None:
            self._overlap = columns.profile(given.overlap, columns.layers - 1)
        else:
            gravity = columns.per_column(columns.request.atmosphere.gravity)
            length = np.maximum(columns.per_column(given.decorrelation_length), TINY)
            per_log_pressure = (gas_constant / AIR_MOLAR_MASS) / (gravity * length)
            rise = log_pressure[:, :-1] - log_pressure[:, 1:]
            self._log_overlap_per_kelvin = per_log_pressure[:, None] * rise

    def clouds(self, kind: str, tables: list[CloudTable], levels: Floats) -> Clouds:
        """With a table for each phase, and temperatures (column, level) in K."""
        if kind not in self._particles:
            self._particles[kind] = self._look_up(tables)
        overlap = self._overlap
        if overlap is None:
            overlap = np.exp(self._log_overlap_per_kelvin * levels[:, 1:-1])
        return Clouds(self._fraction, self._spread, overlap, self._entry, self._particles[kind])

    def _look_up(self, tables: list[CloudTable]) -> Floats:
        particles = _empty_particles(len(self._cloudy), len(tables), tables[0].optics.shape[-1])
        strays = []
        for phase, table in enumerate(tables):
            water = self._fraction, self._paths[phase], self._radii[phase]
            if _fill_phase(particles, phase, self._cloudy, *water, *table):
                strays.append(self._stray(phase, table))
        if strays:
            outcome = "The nearest radius in the table was used."
            Reporter(self._columns, "Beyond the cloud tables", outcome).report("radius", strays)
        return particles

    def _stray(self, phase: int, table: CloudTable) -> Stray:
        radius = self._radii[phase]
        outside = (radius < table.smallest / MARGIN_FACTOR) | (
            radius > table.largest * MARGIN_FACTOR
        )
        outside &= (self._fraction > 0.0) & (self._paths[phase] > 0.0)
        first = tuple(np.argwhere(outside)[0])
        complaint = (
            f"is {radius[first]:.3g} m at {self._columns.place(*first)}; the table covers "
            f"{table.smallest:.3g} to {table.largest:.3g} m"
        )
        field = f"optics.clouds.{self._phases[phase]}_radius"
        return Stray(field, np.asarray(outside.any(axis=1)), complaint)


@kernel
def _empty_particles(entries: int, phases: int, points: int) -> Floats:
    return aligned_empty(entries * phases * 3 * points).reshape(entries, phases, 3, points)


@kernel
def _fill_phase(
    particles: Floats,  # (entry, phase, 3, point)
    phase: int,
    cloudy: Integers,  # (entry,): places in the next three, flattened
    fraction: Floats,  # (column, layer)
    path: Floats,  # (column, layer), kg/m2
    radius: Floats,  # (column, layer), m
    smallest: float,  # this and the rest are a `CloudTable`
    largest: float,
    optics: Floats,
) -> bool:
    """Returns whether any radius that matters is out of range."""
    out, table = as_lanes(particles), as_lanes(optics)
    fractions, paths, radii = fraction.reshape(-1), path.reshape(-1), radius.reshape(-1)
    per_metre, any_stray = (len(table) - 1) / (largest - smallest), False
    for entry, at in enumerate(cloudy):
        water = min(paths[at] / fractions[at], _MOST_WATER_IN_CLOUD)
        if water > 0.0 and not smallest / MARGIN_FACTOR <= radii[at] <= largest * MARGIN_FACTOR:
            any_stray = True
        node, weight = bracket((radii[at] - smallest) * per_metre, len(table))
        small, large = table[node], table[node + 1]
        for block in range(table.shape[2]):
            depth = water * _between(small, large, weight, EXTINCTION, block)
            albedo = minimum(_between(small, large, weight, ALBEDO, block), 1.0)
            out[entry, phase, ABSORPTION, block] = depth * (1.0 - albedo)
            out[entry, phase, SCATTERING, block] = depth * albedo
            out[entry, phase, ASYMMETRY, block] = _between(
                small, large, weight, ASYMMETRY_FACTOR, block
            )
    return any_stray


@inline
def _between(small: LanesArray, large: LanesArray, weight: float, row: int, block: int) -> Lanes:
    return small[row, block] + weight * (large[row, block] - small[row, block])
