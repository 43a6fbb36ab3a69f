"""The rules between fields, and the `Plan` that a request which keeps them comes to."""

import math
from typing import Literal, NamedTuple, TypeAlias

from radcore.errors import Location, quoted, refuse
from radcore.schema.equilibrium import check_equilibrium
from radcore.schema.layout import Layout, layout_of
from radcore.schema.optics import Domain as Domain
from radcore.schema.outputs import Outputs
from radcore.schema.request import Atmosphere, Request
from radcore.schema.section import not_both
from radcore.schema.solver import Method, method_for, streams_for
from radcore.schema.stokes import StokesRequest

Call: TypeAlias = Literal["solve", "equilibrium"]

MOST_STOKES_VALUES = 20_000_000  # in each of I, Q, U and V
MOST_JACOBIAN_VALUES = 200_000_000
MOST_BAND_VALUES = 50_000_000  # in each field of `bands`
# With `above_top: "standard"`. It is the same for all tops, so that no column depends on its batch.
ADDED_LAYERS = 16


class Plan(NamedTuple):
    request: Request
    call: Call
    layout: Layout
    method: Method
    streams: dict[Domain, int]  # has the domains to compute

    @property
    def is_fused(self) -> bool:
        """Whether one kernel can do both the optics and the transport."""
        is_few = self.method == "adding" and max(self.streams.values()) <= 4
        optics = self.request.optics
        if not (is_few and self.call == "solve" and optics.is_k_distribution):
            return False
        return not (self.is_polarized or self.request.stokes or optics.given("depolarization"))

    @property
    def is_single(self) -> bool:
        """A heating Jacobian needs double precision, and takes the rest of the call with it."""
        request = self.request
        return request.solver.precision == "single" and not request.outputs.heating_jacobian

    @property
    def added_layers(self) -> int:
        """Those that are solved above the caller's top."""
        return ADDED_LAYERS * (self.request.atmosphere.above_top == "standard")

    @property
    def is_polarized(self) -> bool:
        given = self.request.solver.polarized
        by_default = self.method == "isif" or self.request.stokes is not None
        return by_default if given is None else given


def plan_for(request: Request, call: Call) -> Plan:
    layout = layout_of(request)
    _check_atmosphere(request.atmosphere)
    _check_above_top(request)
    domains = _domains(request, call)
    request.optics.check(request, call, domains)
    if request.stokes is not None:
        _check_stokes(request.stokes, request, layout)
    _check_bands(request.outputs, layout)
    if call == "equilibrium":
        check_equilibrium(request)
    if request.outputs.heating_jacobian and "longwave" in domains:
        _check_jacobian(request.atmosphere, call, layout)
    method = method_for(request.solver, request.optics)
    streams = streams_for(request.solver, method, request.optics, request.stokes is not None)
    plan = Plan(request, call, layout, method, {domain: streams[domain] for domain in domains})
    if request.solver.precision == "single" and not plan.is_fused:
        refuse(
            "solver.precision",
            'is "single", which is only for solve with the gases optics and the adding solver, at '
            "2 or 4 streams, without polarization, depolarization or Stokes fields. "
            f"This is {call} with {request.optics.model} and {method}, at "
            f"{max(plan.streams.values())} streams",
        )
    return plan


def _check_atmosphere(air: Atmosphere) -> None:
    not_both(air, "atmosphere", "density", "level_density")
    for name in ("density", "level_density"):
        if air.given(name) and air.altitude is None:
            refuse(
                "atmosphere.altitude",
                f"is needed to turn atmosphere.{name} into mass; or give pressure and no density",
                "missing",
            )


def _check_above_top(request: Request) -> None:
    above_top, optics = request.atmosphere.above_top, request.optics
    if above_top is not None and not optics.is_k_distribution:
        refuse(
            "atmosphere.above_top",
            f"is only for the gases optics. With {optics.model}, nothing lies above the top level; "
            "leave it out, and give any air there as layers",
        )


def _domains(request: Request, call: Call) -> list[Domain]:
    air = request.atmosphere
    possible: list[Domain] = ["shortwave"] if request.sun is not None else []
    if call == "equilibrium" or air.temperature is not None or air.level_temperature is not None:
        possible.append("longwave")
    if not possible:
        refuse(
            (),
            "has nothing to solve: give sun, or atmosphere.temperature or level_temperature",
            "missing",
        )
    for domain in ("shortwave", "longwave") if call == "equilibrium" else ():
        if not getattr(request.outputs, domain):
            refuse(
                f"outputs.{domain}",
                "is false, but an equilibrium balances both shortwave and longwave",
            )
    domains = [domain for domain in possible if getattr(request.outputs, domain)]
    if not domains:
        refuse(f"outputs.{possible[-1]}", "is false, which leaves no radiation to solve for")
    is_balanced = call == "equilibrium" and request.equilibrium.surface == "balanced"
    if "longwave" in domains and request.surface.temperature is None and not is_balanced:
        advice = "For a file, give --surface-temperature, or --complete to take the lowest air's"
        refuse("surface.temperature", f"is needed for the longwave. {advice}", "missing")
    return domains


def _check_stokes(stokes: StokesRequest, request: Request, layout: Layout) -> None:
    has_spectrum, has_bands = request.optics.has_wavelengths, request.optics.is_k_distribution
    if has_spectrum and stokes.wavelength_um is None:
        refuse("stokes.wavelength_um", "is needed with the spectrum optics", "missing")
    if not has_spectrum and stokes.wavelength_um is not None:
        advice = "give stokes.band_edges_um" if has_bands else "grey layers have no wavelength"
        refuse("stokes.wavelength_um", f"is for the spectrum optics; {advice}")
    if not has_bands and stokes.band_edges_um is not None:
        refuse("stokes.band_edges_um", f"is for the gases optics, not {request.optics.model}")
    _check_levels(stokes.levels, ("stokes", "levels"), layout)
    shape = (layout.size, *stokes.shape(layout.layers))
    axes = "column, wavelength, level, cos_polar, azimuth"
    _check_size("stokes", shape, axes, MOST_STOKES_VALUES)


def _check_bands(outputs: Outputs, layout: Layout) -> None:
    if outputs.band_levels is not None and not outputs.band_count:
        refuse("outputs.band_edges_um", "is needed with outputs.band_levels", "missing")
    _check_levels(outputs.band_levels, ("outputs", "band_levels"), layout)
    shape = (layout.size, outputs.band_count, outputs.band_level_count(layout.layers))
    _check_size("outputs.band_edges_um", shape, "column, band, level", MOST_BAND_VALUES)


def _check_levels(levels: list[int] | None, field: Location, layout: Layout) -> None:
    for index, level in enumerate(levels or ()):
        if not -layout.layers - 1 <= level <= layout.layers:
            allowed = f"this column's levels are 0 to {layout.layers}"
            refuse((*field, index), f"is {quoted(level)}; {allowed}")


def _check_jacobian(air: Atmosphere, call: Call, layout: Layout) -> None:
    field = "outputs.heating_jacobian"
    if not air.has_mass:
        refuse(
            field, "needs the layers' mass: give atmosphere.pressure, or altitude with a density"
        )
    if call == "solve" and air.temperature is None:
        refuse(field, "is with respect to atmosphere.temperature, which is not given")
    shape = (layout.size, layout.layers, layout.layers)
    _check_size(field, shape, "column, layer, layer", MOST_JACOBIAN_VALUES)


def _check_size(field: str, shape: tuple[int, ...], axes: str, most: int) -> None:
    if math.prod(shape) > most:
        refuse(
            field,
            f"asks for too large an output: {' x '.join(map(str, shape))} values ({axes}); "
            f"the limit is {most:,}",
            "limit",
        )
