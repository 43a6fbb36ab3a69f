"""Aerosols and clouds that are given by their optical properties, mapped onto g-points."""

import functools
from typing import NamedTuple

import numpy as np

from radcore.base.numerics import (
    LARGEST_OPTICAL_DEPTH,
    LARGEST_SINGLE_DEPTH,
    TINY_BY_PRECISION,
    Floats,
    Integers,
    Reals,
)
from radcore.columns.chunk import Columns
from radcore.optics.gases.absorption import bracket
from radcore.optics.gases.k_distribution import KDistribution
from radcore.schema.gases import ANGSTROM_EXPONENT, Aerosol, CloudLayers, GasesOptics
from radcore.schema.plan import Domain
from radcore.schema.quantity import ByBand, Values
from radcore.simd.arrays import aligned_copy, as_lanes
from radcore.simd.jit import any_index, inline, step
from radcore.simd.lanes import Lanes, LanesArray, by_precision, minimum, splat_like
from radcore.transport.adding.moments import add_particles

_REFERENCE_WAVENUMBER = 1e4 / 0.55  # 1/cm
_NODES_PER_UNIT = 128  # of Angstrom exponent: interpolation is then good to 1e-4
_LOWEST_EXPONENT = ANGSTROM_EXPONENT.low
_FIELDS = ("optical_depth", "scattering_albedo", "asymmetry", "angstrom_exponent")
_DEPTH, _SSA, _G, _EXPONENT = range(4)


class Aerosols(NamedTuple):
    """The fields of all aerosols, concatenated. An axis along which one is constant is dropped."""

    values: Floats
    indexing: Integers  # (aerosol, field, 5): an `_Indexing` for each of `_FIELDS`
    band_shares: Reals  # (band, g-point): concatenated over the aerosols that have bands
    angstrom: Reals  # (exponent, g-point): optical depth over that at 0.55 um


class _Indexing(NamedTuple):
    start: int  # in `Aerosols.values`
    column_stride: int
    layer_stride: int
    bands: int  # 0 for a plain value. The fields of one aerosol have the same bands.
    first_band: int  # in `Aerosols.band_shares`


def acting_on(domain: Domain, aerosols: list[Aerosol]) -> list[Aerosol]:
    """The aerosols given by optical depth. Only those given by band act in the longwave."""
    given = [aerosol for aerosol in aerosols if aerosol.optical_depth is not None]
    return [a for a in given if domain == "shortwave" or isinstance(a.optical_depth, ByBand)]


def as_aerosols(clouds: CloudLayers | None) -> list[Aerosol]:
    """The caller's own cloud optics. They are read as an aerosol that has no Angstrom exponent."""
    if clouds is None or clouds.optical_depth is None:
        return []
    return [
        Aerosol.model_construct(**{name: getattr(clouds, name) for name in _FIELDS[:_EXPONENT]})
    ]


def _compact(field: Values | ByBand, columns: Columns) -> Floats:
    values = field.values if isinstance(field, ByBand) else field
    return columns.compact(values, isinstance(field, ByBand))


def _on_common_bands(field: Values | ByBand, edges_um: Floats | None, columns: Columns) -> Floats:
    """`edges_um` includes the field's own edges."""
    values = _compact(field, columns)
    if not isinstance(field, ByBand) or edges_um is None or len(edges_um) == len(field.edges_um):
        return values
    return values[..., np.searchsorted(field.edges_um, np.append(0.0, edges_um), "right")]


def aerosols_in(aerosols: list[Aerosol], columns: Columns, table: KDistribution) -> Aerosols:
    if not aerosols:
        return _no_aerosols(table.dtype)
    parts, indexing, shares = [], [], [np.empty((0, table.points))]
    start = first_band = 0
    for aerosol in aerosols:
        fields: list[Values | ByBand] = [getattr(aerosol, name) for name in _FIELDS]
        own_edges = [field.edges_um for field in fields if isinstance(field, ByBand)]
        edges = functools.reduce(np.union1d, own_edges) if own_edges else None
        for field in fields:
            part = _on_common_bands(field, edges, columns)
            count, layers, *inner = part.shape
            per_column = part.size // max(count, 1)
            strides = per_column * (count > 1), per_column // layers * (layers > 1)
            parts.append(part)
            indexing.append(_Indexing(start, *strides, sum(inner), first_band))
            start += part.size
        if edges is not None:
            shares.append(table.band_shares(edges))
            first_band += len(edges) + 1
    return Aerosols(
        np.concatenate(parts, axis=None),
        np.array(indexing).reshape(len(aerosols), len(_FIELDS), -1),
        aligned_copy(np.concatenate(shares), table.dtype),
        _angstrom_table(table),
    )


def warn_of_large_depth(optics: GasesOptics, columns: Columns) -> None:
    """Warn of optical depths that are too large for the shortwave in single precision."""
    named = {f"aerosols[{index}]": each for index, each in enumerate(optics.aerosols)}
    for name, particles in (named | {"clouds": optics.clouds}).items():
        if particles is None or particles.optical_depth is None:
            continue
        own = _compact(particles.optical_depth, columns)
        if columns.count and own.max() > LARGEST_SINGLE_DEPTH:
            is_large = own.reshape(len(own), -1).max(axis=1) > LARGEST_SINGLE_DEPTH
            field = f"optics.{name}.optical_depth"
            detail = (
                f"{field} is above {LARGEST_SINGLE_DEPTH:g} in a layer. If its single-scattering "
                "albedo is near 1, the shortwave fluxes below it may be wrong by 1 W/m2. "
                'Set solver.precision to "double".'
            )
            affected = is_large.repeat(columns.count // len(own))
            columns.warn("precision", field, affected, "Too deep for single precision", detail)


def warn_of_black_cloud(clouds: CloudLayers | None, columns: Columns) -> None:
    """The default single-scattering albedo suits the longwave alone."""
    if clouds is None or clouds.optical_depth is None or clouds.given("scattering_albedo"):
        return
    field = "optics.clouds.scattering_albedo"
    detail = (
        f"{field} is not given, so the cloud's optical depth only absorbs. In the shortwave, a "
        "real cloud has a single-scattering albedo near 1 and an asymmetry parameter near 0.85."
    )
    columns.warn("assumed", field, np.ones(columns.count, bool), "Black cloud", detail)


@functools.cache
def _no_aerosols(dtype: type) -> Aerosols:
    nothing: Reals = np.empty((0, 0), dtype)
    return Aerosols(np.empty(0), np.empty((0, 0, 0), np.int64), nothing, nothing)


@functools.lru_cache(maxsize=8)
def _angstrom_table(table: KDistribution) -> Reals:
    """Angstrom's (1929) power law, tau ~ wavelength^-exponent, averaged over each g-point."""
    nodes = (ANGSTROM_EXPONENT.high - _LOWEST_EXPONENT) * _NODES_PER_UNIT + 1
    exponents = _LOWEST_EXPONENT + np.arange(nodes) / _NODES_PER_UNIT
    factors = table.mean((table.wavenumber / _REFERENCE_WAVENUMBER) ** exponents[:, None])
    return aligned_copy(factors, table.dtype)


@inline
def _indexing(aerosols: Aerosols, aerosol: int, field: int, column: int) -> _Indexing:
    """The indexing of one field, with its start moved to this column."""
    row = aerosols.indexing[aerosol, field]
    return _Indexing(row[0] + np.int64(column) * row[1], row[1], row[2], row[3], row[4])


@inline
def _value(aerosols: Aerosols, field: _Indexing, layer: int, band: int) -> float:
    return float(aerosols.values[any_index(field.start + layer * field.layer_stride + band)])


@inline
def _in_band(aerosols: Aerosols, field: _Indexing, layer: int, band: int) -> float:
    return _value(aerosols, field, layer, band if field.bands else 0)


@inline
def _angstrom_factor(aerosols: Aerosols, exponent: float, block: int) -> Lanes:
    factors = as_lanes(aerosols.angstrom)
    node, weight = bracket((exponent - _LOWEST_EXPONENT) * _NODES_PER_UNIT, len(factors))
    below = factors[any_index(node), any_index(block)]
    return below + weight * (factors[any_index(node + 1), any_index(block)] - below)


@step
def add_aerosols(aerosols: Aerosols, column: int, block: int, optics: LanesArray) -> None:
    """Add all aerosols to `optics` (row, layer), for one vector of g-points."""
    for aerosol in range(len(aerosols.indexing)):
        indexing = (
            _indexing(aerosols, aerosol, _DEPTH, column),
            _indexing(aerosols, aerosol, _SSA, column),
            _indexing(aerosols, aerosol, _G, column),
            _indexing(aerosols, aerosol, _EXPONENT, column),
        )
        if indexing[_DEPTH].bands or indexing[_SSA].bands or indexing[_G].bands:
            _add_by_band(aerosols, indexing, block, optics)
        else:
            _add_plain(aerosols, indexing, block, optics)


@step
def _add_by_band(
    aerosols: Aerosols, indexing: tuple[_Indexing, ...], block: int, optics: LanesArray
) -> None:
    """A g-point can span several bands. Its single-scattering albedo is then their mean weighted
    by extinction, and its asymmetry parameter their mean weighted by scattering.
    """
    depths, ssas, asymmetries, exponents = indexing
    shares, tiny = as_lanes(aerosols.band_shares), by_precision(optics, TINY_BY_PRECISION)
    for layer in range(optics.shape[1]):
        absorption = scattering = transport = splat_like(optics, 0.0)
        for band in range(max(depths.bands, ssas.bands, asymmetries.bands)):
            share = shares[any_index(depths.first_band + band), any_index(block)]
            tau = _in_band(aerosols, depths, layer, band)
            ssa = _in_band(aerosols, ssas, layer, band)
            # 1 - ssa and 1 - g are formed before any rounding to single precision.
            absorption += (tau * (1.0 - ssa)) * share
            scattering += (tau * ssa) * share
            transport += (tau * ssa * (1.0 - _in_band(aerosols, asymmetries, layer, band))) * share
        depth = absorption + scattering
        coalbedo = absorption / (depth + tiny)
        one_minus_g = (transport + tiny) / (scattering + tiny)
        if not depths.bands:
            depth *= _angstrom_factor(aerosols, _value(aerosols, exponents, layer, 0), block)
        add_particles(optics, layer, minimum(depth, LARGEST_OPTICAL_DEPTH), coalbedo, one_minus_g)


@step
def _add_plain(
    aerosols: Aerosols, indexing: tuple[_Indexing, ...], block: int, optics: LanesArray
) -> None:
    """As `_add_by_band`, but only the optical depth differs between g-points."""
    last_exponent, spectrum = 0.0, splat_like(optics, 1.0)
    for layer in range(optics.shape[1]):
        exponent = _value(aerosols, indexing[_EXPONENT], layer, 0)
        if exponent != last_exponent:
            last_exponent, spectrum = exponent, _angstrom_factor(aerosols, exponent, block)
        depth = _value(aerosols, indexing[_DEPTH], layer, 0) * spectrum
        coalbedo = splat_like(depth, 1.0 - _value(aerosols, indexing[_SSA], layer, 0))
        one_minus_g = splat_like(depth, 1.0 - _value(aerosols, indexing[_G], layer, 0))
        add_particles(optics, layer, minimum(depth, LARGEST_OPTICAL_DEPTH), coalbedo, one_minus_g)
