"""The host's call: the fluxes for `gases` at 2 or 4 streams, from the fused kernel."""

from contextlib import ExitStack
from functools import partial
from typing import Any, cast

import numpy as np

from radcore.columns.batch import Fields
from radcore.columns.chunk import Columns
from radcore.columns.temperatures import Temperatures
from radcore.fluxes.broadband import FLUX_NAMES, Problems, adding_for, band_levels, band_shares
from radcore.fluxes.fused_kernel import KERNELS, Boundaries
from radcore.fluxes.sums import QUANTITIES, Sums
from radcore.optics.gases.k_distribution import KDistribution
from radcore.optics.gases.model import GasesColumns
from radcore.optics.sources import boundaries, surface_slope
from radcore.schema.plan import Domain
from radcore.simd.compiler import Signature, before_compiling
from radcore.simd.workers import in_workers, usable_processes
from radcore.transport.adding.state import DIRECT, DOWN, UP
from radcore.transport.problem import Clouds

_SKIES = ("", "clear_sky.")
_BESIDE_FLUXES = {"shortwave": "flux_unscattered_sw", "longwave": "surface_jacobian"}


def fused_fields(problems: Problems) -> Fields:
    """As `general_fields`, where `Plan.is_fused`."""
    columns, optics = problems.columns, cast(GasesColumns, problems.optics)
    temperatures = cast(Temperatures, problems.temperatures)
    clouds = optics.clouds(temperatures)
    fields: Fields = {}
    with ExitStack() as workers:
        for domain in columns.plan.streams:
            fields |= _named(domain, _solve(domain, columns, optics, temperatures, clouds, workers))
    return fields


def _solve(
    domain: Domain,
    columns: Columns,
    optics: GasesColumns,
    temperatures: Temperatures,
    clouds: Clouds,
    workers: ExitStack,
) -> Sums:
    table, streams, is_longwave = (
        optics.grid(domain),
        columns.plan.streams[domain],
        domain == "longwave",
    )
    sums = _empty_sums(domain, columns, table)
    given = optics.constituents(domain, temperatures, clouds, with_peak=len(sums.extra) > 0)
    fractions = given.gases.planck_fraction
    surface, sources = boundaries(domain, columns, table, temperatures, fractions)
    slope = surface
    if is_longwave and len(sums.extra):
        slope = surface_slope(columns, table, temperatures, fractions)
    workers.close()  # waits for any that is compiling this kernel
    with before_compiling(partial(_start_longwave, columns.plan.streams, domain, workers)):
        any_out_of_range = KERNELS[domain, streams](
            adding_for(columns.plan, domain).angles(is_longwave),
            given,
            Boundaries(surface, slope, sources.cos_zenith, sources.beam),
            sums,
        )
    optics.check_ranges(domain, temperatures, given.air, any_out_of_range)
    return sums


def _start_longwave(
    streams: dict[Domain, int], domain: Domain, workers: ExitStack, signature: Signature
) -> None:
    """While the shortwave kernel compiles, another core compiles the longwave one."""
    if domain == "shortwave" and "longwave" in streams:
        task = partial(_compile_longwave, streams["longwave"], signature)
        workers.enter_context(in_workers([task], usable_processes() - 1))


def _compile_longwave(streams: int, signature: Signature) -> None:
    cast(Any, KERNELS["longwave", streams]).compile(signature)


def _empty_sums(domain: Domain, columns: Columns, table: KDistribution) -> Sums:
    wanted, levels = columns.request.outputs, band_levels(columns)
    skies, profiles = 1 + wanted.clear_sky, (columns.count, columns.layers + 1)
    has_extra = wanted.surface_jacobian if domain == "longwave" else wanted.unscattered_beam
    return Sums(
        fluxes=np.empty((skies, QUANTITIES, *profiles)),
        extra=np.empty((skies * has_extra, *profiles)),
        bands=np.empty((wanted.band_count, QUANTITIES, columns.count, len(levels))),
        band_shares=band_shares(table, columns).astype(table.dtype),
        band_levels=levels,
        bands_have_heating=wanted.band_levels is None,
    )


def _named(domain: Domain, sums: Sums) -> Fields:
    fields = {sky + _BESIDE_FLUXES[domain]: extra for sky, extra in zip(_SKIES, sums.extra)}
    for name, quantity in zip(FLUX_NAMES[domain], (UP, DOWN, DIRECT)):
        fields |= {sky + name: fluxes[quantity] for sky, fluxes in zip(_SKIES, sums.fluxes)}
        if len(sums.bands):
            fields[f"bands.{name}"] = sums.bands[:, quantity].swapaxes(0, 1)
    return fields
