"""The caller's aerosols, on a gas table's spectral points."""

import functools

import numpy as np

from radcore.columns import Columns
from radcore.numerics import LARGEST_OPTICAL_DEPTH, Floats
from radcore.optics.gases.table import GasTable
from radcore.optics.sources import mean_over_bands
from radcore.schema.gases import ANGSTROM_EXPONENT, Aerosol
from radcore.schema.plan import Kind
from radcore.schema.quantity import ByBand, Values
from radcore.transport.problem import ABSORPTION, ASYMMETRY, SCATTERING

_REFERENCE_WAVENUMBER = 1e4 / 0.55  # 1/cm
_NODES_PER_UNIT = 128  # of Angstrom exponent: interpolation is then good to 1e-4


def acting_on(kind: Kind, aerosols: list[Aerosol]) -> list[Aerosol]:
    return [a for a in aerosols if kind == "shortwave" or isinstance(a.optical_depth, ByBand)]


def aerosol_particles(aerosols: list[Aerosol], columns: Columns, table: GasTable) -> Floats:
    """`Medium.aerosols`: (column, layer, aerosol, 3, point)."""
    particles = np.empty((columns.count, columns.layers, len(aerosols), 3, table.points))
    for index, aerosol in enumerate(aerosols):
        depth = _on_points(aerosol.optical_depth, columns, table)
        if aerosol.given("angstrom_exponent"):
            depth = depth * _angstrom_factor(aerosol.angstrom_exponent, columns, table)
            np.minimum(depth, LARGEST_OPTICAL_DEPTH, out=depth)
        albedo = _on_points(aerosol.scattering_albedo, columns, table).clip(max=1.0)
        own = particles[:, :, index]
        own[:, :, ABSORPTION] = depth * (1.0 - albedo)
        own[:, :, SCATTERING] = depth * albedo
        own[:, :, ASYMMETRY] = _on_points(aerosol.asymmetry, columns, table).clip(max=1.0)
    return particles


def _on_points(value: Values | ByBand, columns: Columns, table: GasTable) -> Floats:
    """(column, layer, point), or with 1 for the last if all points are alike."""
    if not isinstance(value, ByBand):
        return columns.per_layer(value)[:, :, None]
    bands = columns.per_layer(value.values, len(value.edges_um) + 1)
    return mean_over_bands(bands, table.band_shares(value.edges_um))


def _angstrom_factor(exponent: Values, columns: Columns, table: GasTable) -> Floats:
    """Optical depth over that at 0.55 um; broadcasts to (column, layer, point)."""
    exponents = np.array(exponent) if isinstance(exponent, float) else columns.per_layer(exponent)
    position = (exponents - ANGSTROM_EXPONENT.low) * _NODES_PER_UNIT
    node, factors = position.astype(np.int64), _angstrom_table(table)
    factor: Floats = factors[node] + (position - node)[..., None] * (
        factors[node + 1] - factors[node]
    )
    return factor


@functools.lru_cache(maxsize=8)
def _angstrom_table(table: GasTable) -> Floats:
    """(exponent, point), with one node beyond the largest exponent allowed."""
    low, high = ANGSTROM_EXPONENT.low, ANGSTROM_EXPONENT.high
    exponents = low + np.arange((high - low) * _NODES_PER_UNIT + 2) / _NODES_PER_UNIT
    return table.mean((table.wavenumber / _REFERENCE_WAVENUMBER) ** exponents[:, None])
