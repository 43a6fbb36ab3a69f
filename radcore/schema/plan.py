"""The rules between fields, and the `Plan` that a request which keeps them comes to."""

import math
from typing import Literal, NamedTuple, TypeAlias

from radcore.errors import quoted, refuse
from radcore.schema.layout import Layout, layout_of
from radcore.schema.optics import LayersOptics, SpectrumOptics
from radcore.schema.request import Atmosphere, Request
from radcore.schema.section import Section
from radcore.schema.stokes import StokesRequest

Call: TypeAlias = Literal["solve", "equilibrium"]
Kind: TypeAlias = Literal["shortwave", "longwave"]

MOST_STOKES_VALUES = 20_000_000  # in each of I, Q and U
_FEWEST_ISIF_STREAMS = 6  # fewer cannot integrate Rayleigh's phase function


class Plan(NamedTuple):
    request: Request
    call: Call
    layout: Layout
    streams: dict[Kind, int]  # has the kinds of light to compute

    @property
    def has_mass(self) -> bool:
        return _has_mass(self.request.atmosphere)

    @property
    def is_polarized(self) -> bool:
        return self.request.solver.polarized


def plan_for(request: Request, call: Call) -> Plan:
    layout = layout_of(request)
    _check_atmosphere(request.atmosphere)
    kinds = _kinds_of_light(request, call)
    if isinstance(request.optics, SpectrumOptics):
        _check_spectrum(request.optics, request.atmosphere)
    else:
        _check_layers(request.optics, kinds)
    if request.stokes is not None:
        _check_stokes(request.stokes, request, layout)
    streams = _streams(request)
    return Plan(request, call, layout, {kind: streams[kind] for kind in kinds})


def _has_mass(air: Atmosphere) -> bool:
    return air.pressure is not None or air.density is not None or air.level_density is not None


def _not_both(section: Section, path: str, first: str, second: str) -> None:
    if section.given(first) and section.given(second):
        refuse(f"{path}.{second}", f"cannot be given together with {path}.{first}; keep one")


def _check_atmosphere(air: Atmosphere) -> None:
    _not_both(air, "atmosphere", "density", "level_density")
    for name in ("density", "level_density"):
        if air.given(name) and air.altitude is None:
            refuse(
                "atmosphere.altitude",
                f"is needed to turn atmosphere.{name} into mass; or give pressure and no density",
                "missing",
            )


def _kinds_of_light(request: Request, call: Call) -> list[Kind]:
    air = request.atmosphere
    kinds: list[Kind] = ["shortwave"] if request.sun is not None else []
    if call == "equilibrium" or air.temperature is not None or air.level_temperature is not None:
        kinds.append("longwave")
        if request.surface.temperature is None:
            refuse("surface.temperature", "is needed for thermal light", "missing")
    if not kinds:
        refuse(
            (),
            "has no light to solve for: give sun, or atmosphere.temperature or level_temperature",
            "missing",
        )
    return kinds


def _check_spectrum(optics: SpectrumOptics, air: Atmosphere) -> None:
    _not_both(optics, "optics", "scattering_albedo", "spectral_scattering_albedo")
    if isinstance(optics.spectrum, float) and optics.band_scaling:
        refuse("optics.band_scaling", "needs a spectrum with rows; a grey value has none")
    if not _has_mass(air):
        refuse(
            "atmosphere",
            "needs pressure, or altitude with a density, for the spectrum optics",
            "missing",
        )


def _check_layers(optics: LayersOptics, kinds: list[Kind]) -> None:
    for kind in kinds:
        if optics.section_for(kind, "optical_depth").optical_depth is None:
            refuse("optics.optical_depth", f"or optics.{kind}.optical_depth is needed", "missing")


def _check_stokes(stokes: StokesRequest, request: Request, layout: Layout) -> None:
    has_spectrum = isinstance(request.optics, SpectrumOptics)
    if has_spectrum and stokes.wavelength_um is None:
        refuse("stokes.wavelength_um", "is needed with the spectrum optics", "missing")
    if not has_spectrum and stokes.wavelength_um is not None:
        refuse("stokes.wavelength_um", "is for the spectrum optics; grey layers have no wavelength")
    for index, level in enumerate(stokes.levels or ()):
        if not -layout.layers - 1 <= level <= layout.layers:
            allowed = f"this column's levels are 0 to {layout.layers}"
            refuse(("stokes", "levels", index), f"is {quoted(level)}; {allowed}")
    shape = (layout.size, *stokes.shape(layout.layers))
    if math.prod(shape) > MOST_STOKES_VALUES:
        refuse(
            "stokes",
            f"asks for too large an output: {' x '.join(map(str, shape))} values (column, "
            f"wavelength, level, cos_polar, azimuth); the limit is {MOST_STOKES_VALUES:,}",
            "limit",
        )


def _streams(request: Request) -> dict[Kind, int]:
    solver = request.solver
    for name in ("streams", "longwave_streams"):
        if solver.given(name) and getattr(solver, name) < _FEWEST_ISIF_STREAMS:
            refuse(
                f"solver.{name}",
                f"is {getattr(solver, name)}; isif needs at least {_FEWEST_ISIF_STREAMS}",
            )
    streams = solver.streams or 16
    return {"shortwave": streams, "longwave": solver.longwave_streams or streams}
