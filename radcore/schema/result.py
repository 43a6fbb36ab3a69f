"""The result."""

import functools
import typing
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from pydantic import ConfigDict, Field
from pydantic_core import core_schema

from radcore.base.numerics import Floats
from radcore.errors import ConvergenceWarning
from radcore.schema.findings import NOT_CONVERGED, UNKNOWN, Finding, about_request
from radcore.schema.quantity import nested
from radcore.schema.request import as_request
from radcore.schema.section import LAYER, LEVEL, Unpickled, tidy_schema

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Output:
    """Annotates a result field. A batch has a column axis before `axes`."""

    unit: str
    axes: tuple[str, ...] = ()
    dtype: type = float
    per_column: bool = True

    def axes_with(self, band_levels: bool) -> tuple[str, ...]:
        """`axes`, but bands at chosen levels have an axis of their own."""
        return (
            ("band", "band_level") if band_levels and self.axes == ("band", *LEVEL) else self.axes
        )

    def _read(self, value: Any) -> Any:
        array: np.ndarray[Any, Any] = np.array(value, self.dtype)
        return array if array.ndim else array.item()

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> core_schema.CoreSchema:
        as_lists = core_schema.plain_serializer_function_ser_schema(
            lambda value: np.asarray(value).tolist(), when_used="json"
        )
        return core_schema.no_info_plain_validator_function(self._read, serialization=as_lists)

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> dict[str, Any]:
        item = {"type": {float: "number", int: "integer", bool: "boolean"}[self.dtype]}
        forms = [self.axes, ("column", *self.axes)] if self.per_column else [self.axes]
        return {"anyOf": [nested(item, form) for form in forms], "x-unit": self.unit}


Flux = Annotated[Floats | None, Output("W/m2", LEVEL)]
Heating = Annotated[Floats | None, Output("K/s", LAYER)]


class Group(Unpickled):
    # Unknown fields are passed over, so that an older client can read a newer service.
    model_config = ConfigDict(
        frozen=True,
        arbitrary_types_allowed=True,
        use_attribute_docstrings=True,
        json_schema_extra=tidy_schema,
    )

    def __repr_args__(self) -> Iterator[tuple[str, Any]]:
        return ((name, value) for name, value in vars(self).items() if value is not None)


class Fluxes(Group):
    flux_up_sw: Flux = None
    """Upwelling shortwave flux."""
    flux_down_sw: Flux = None
    """Downwelling shortwave flux, direct plus diffuse."""
    flux_direct_sw: Flux = None
    """Direct shortwave flux. With `adding` it includes the forward peak of delta-M scaling."""
    flux_unscattered_sw: Flux = None
    """With `outputs.unscattered_beam`: the direct beam by Beer's law, without the forward peak."""
    flux_up_lw: Flux = None
    """Upwelling longwave flux."""
    flux_down_lw: Flux = None
    """Downwelling longwave flux."""
    flux_net: Flux = None
    """Net flux, down minus up: the sum of the shortwave and longwave that were computed."""
    heating_rate: Heating = None
    """Radiative heating rate. It needs the layers' mass."""
    heating_rate_sw: Heating = None
    """Shortwave heating rate."""
    heating_rate_lw: Heating = None
    """Longwave heating rate."""
    surface_jacobian: Annotated[Floats | None, Output("W/m2/K", LEVEL)] = None
    """With `outputs.surface_jacobian`: the change of `flux_up_lw` with surface temperature."""


BandFlux = Annotated[Floats | None, Output("W/m2", ("band", *LEVEL))]
BandHeating = Annotated[Floats | None, Output("K/s", ("band", *LAYER))]


class Bands(Group):
    """The broadband fields of the same names, shared out by band, shortest wavelength first."""

    edges_um: Annotated[Floats, Output("um", ("band_edge",), per_column=False)]
    """As in the request. The first band starts at 0 and the last has no end."""
    levels: Annotated[Any, Output("1", ("band_level",), int, per_column=False)] = None
    """With `outputs.band_levels`: the index of each level that the fluxes are given at."""
    flux_up_sw: BandFlux = None
    flux_down_sw: BandFlux = None
    flux_direct_sw: BandFlux = None
    flux_up_lw: BandFlux = None
    flux_down_lw: BandFlux = None
    flux_net: BandFlux = None
    heating_rate: BandHeating = None
    heating_rate_sw: BandHeating = None
    heating_rate_lw: BandHeating = None


_SKY = ("wavelength", "stokes_level", "cos_polar")
Radiance = Annotated[Floats, Output("W/m2/sr/um", (*_SKY, "azimuth"))]
MeanRadiance = Annotated[Floats, Output("W/m2/sr/um", _SKY)]


class Stokes(Group):
    """Diffuse radiance, shortwave plus longwave. It is per micrometre only with `spectrum`."""

    I: Radiance
    """Radiance."""
    Q: Radiance
    """I_l - I_r: radiance polarized in the vertical plane, minus that polarized across it."""
    U: Radiance
    """The same at 45 degrees to that plane. Its sign is that of the published Rayleigh tables."""
    V: Annotated[Floats | None, Output("W/m2/sr/um", (*_SKY, "azimuth"))] = None
    """Circular polarization. Only a result that was stored by 0.1.0 lacks it, and there it is 0."""
    I_mean: MeanRadiance
    """The mean of I over azimuth."""
    Q_mean: MeanRadiance
    """The mean of Q over azimuth."""
    psi1: Annotated[Floats | None, Output("W/m2/sr/um", _SKY)] = None
    """For Rayleigh and isotropic scattering: amplitude of the first Fourier mode in azimuth."""
    psi2: Annotated[Floats | None, Output("W/m2/sr/um", _SKY)] = None
    """The same for the second."""
    direct: Annotated[Floats, Output("W/m2/um", _SKY[:2])]
    """The unscattered beam's irradiance, normal to it."""
    wavelength_um: Annotated[Floats | None, Output("um", _SKY[:1], per_column=False)] = None
    """As in the request."""
    band_edges_um: Annotated[Floats | None, Output("um", ("stokes_edge",), per_column=False)] = None
    """As in the request. The axis of wavelength then runs over the bands, shortest first."""
    levels: Annotated[Any, Output("1", _SKY[1:2], int, per_column=False)]
    """The index of each level."""
    cos_polar: Annotated[Floats, Output("1", _SKY[2:], per_column=False)]
    """As in the request."""
    azimuth: Annotated[Floats, Output("degree", ("azimuth",), per_column=False)]
    """As in the request."""


TopFlux = Annotated[float | Floats | None, Output("W/m2")]


class TopOfAtmosphere(Group):
    """Fluxes at 0 Pa, above the air that `atmosphere.above_top` adds."""

    flux_up_lw: TopFlux = None
    """Outgoing longwave radiation."""
    flux_up_sw: TopFlux = None
    """Reflected shortwave flux."""
    flux_down_sw: TopFlux = None
    """Incoming shortwave flux."""
    clear_sky_flux_up_lw: TopFlux = None
    """With `outputs.clear_sky`: the outgoing longwave radiation without clouds."""
    clear_sky_flux_up_sw: TopFlux = None
    """With `outputs.clear_sky`: the reflected shortwave flux without clouds."""
    surface_jacobian: Annotated[float | Floats | None, Output("W/m2/K")] = None
    """With `outputs.surface_jacobian`: the change of `flux_up_lw` with surface temperature."""


GROUPS: dict[str, type[Group]] = {
    "stokes": Stokes,
    "clear_sky": Fluxes,
    "bands": Bands,
    "top_of_atmosphere": TopOfAtmosphere,
}


class Result(Fluxes):
    """Profiles are in the request's order. A field that was not computed is None, or absent.

    Attributes:
        flux_net: One of the fields that docs/reference.md lists, each with its shape and unit.
        findings: What you should know before you use the numbers.

    Example:
        >>> import radcore.presets
        >>> result = radcore.equilibrium(radcore.presets.paper_column())
        >>> result.converged, result.temperature.shape, result.units["temperature"]
        (True, (49,), 'K')
    """

    temperature: Annotated[Floats | None, Output("K", LAYER)] = None
    """From `equilibrium`: each layer's temperature."""
    level_temperature: Annotated[Floats | None, Output("K", LEVEL)] = None
    """From `equilibrium`: each level's temperature."""
    surface_temperature: Annotated[float | Floats | None, Output("K")] = None
    """From `equilibrium`."""
    h2o: Annotated[Floats | None, Output("mol/mol", LAYER)] = None
    """With `equilibrium.relative_humidity`: the mole fraction of water vapour."""
    convective_flux: Flux = None
    """With `equilibrium.lapse_rate`: the heat that convection carries upward."""
    convective_top_level: Annotated[Any, Output("1", dtype=int)] = None
    """Index of the level at the top of the lowest convecting region; if none, the surface's."""
    convective_top_pressure: Annotated[float | Floats | None, Output("Pa")] = None
    """That level's pressure, if the request has pressures."""
    stokes: Stokes | None = None
    """If the request has that section."""
    clear_sky: Fluxes | None = None
    """With `outputs.clear_sky`: the same air, at the same temperatures, without clouds."""
    bands: Bands | None = None
    """With `outputs.band_edges_um`."""
    top_of_atmosphere: TopOfAtmosphere | None = None
    """With `atmosphere.above_top: "standard"`: the fluxes at 0 Pa, above the added air."""
    cloud_cover: Annotated[float | Floats | None, Output("1")] = None
    """With `outputs.cloud_cover`: the total cloud cover, under the clouds' overlap."""
    heating_jacobian: Annotated[Floats | None, Output("1/s", ("layer", "warmed_layer"))] = None
    """With `outputs.heating_jacobian`: the change of `heating_rate` per kelvin of each layer."""
    heating_surface_jacobian: Annotated[Floats | None, Output("1/s", LAYER)] = None
    """The same, per kelvin of surface temperature."""
    converged: Annotated[Any, Output("1", dtype=bool)]
    """Whether the column met its tolerance."""
    iterations: Annotated[Any, Output("1", dtype=int)]
    """Source iterations for `solve`; Newton steps for `equilibrium`."""
    residual: Annotated[float | Floats, Output("1")]
    """The estimated error, in the unit of the call's tolerance: K for `equilibrium`."""
    warnings: list[str] = Field(default_factory=list)
    """What you should know before you use these numbers: the message of each of `findings`."""
    findings: list[Finding] = Field(default_factory=list)
    """The warnings as data."""
    units: dict[str, str] = Field(default_factory=dict)
    """The unit of each field that is present."""

    def __setstate__(self, state: dict[Any, Any]) -> None:
        super().__setstate__(state)
        self.model_post_init(None)

    def model_post_init(self, _: Any) -> None:
        """A result of 0.1.0 has only `warnings`."""
        if "findings" not in self.model_fields_set:
            vars(self)["findings"] = [about_request(UNKNOWN, "", each) for each in self.warnings]

    def to_dict(self) -> dict[str, Any]:
        """Gives the result as nested mappings.

        Returns:
            The fields that are present. They hold the result's own arrays, not copies.

        Example:
            >>> import radcore.presets
            >>> result = radcore.equilibrium(radcore.presets.paper_column())
            >>> result.to_dict()["flux_net"].shape
            (50,)
        """
        fields = _present(self)
        fields["findings"] = [each.model_dump() for each in self.findings]
        if "findings" not in self.model_fields_set:
            del fields["findings"]  # what was stored without them is written back as it was
        return fields

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> Self:
        """Reads a result back.

        Args:
            fields: What `to_dict`, the service or the command gave, in this or an earlier release.

        Returns:
            The result, with its lists as arrays.

        Example:
            >>> import radcore.presets
            >>> result = radcore.equilibrium(radcore.presets.paper_column())
            >>> radcore.Result.from_dict(result.to_dict()).converged
            True
        """
        return cls.model_validate(fields)

    def to_xarray(self) -> "xarray.Dataset":
        """Gives the result as a Dataset.

        Returns:
            A variable for each field, with named dimensions, units and CF standard names.

        Example:
            >>> import radcore.presets
            >>> result = radcore.equilibrium(radcore.presets.paper_column())
            >>> result.to_xarray().temperature.attrs["standard_name"]
            'air_temperature'
        """
        from radcore.views.dataset import to_dataset

        return to_dataset(variables_of(self), [vars(each) for each in self.findings])

    def plot(self, request: Any = None, *, column: int = 0) -> "Figure":
        """Draws the temperature, heating and fluxes of one column. It needs the `plot` extra.

        Args:
            request: The request that was solved, to have its altitude or pressure on the axis.
            column: The index of the column.

        Returns:
            A figure that pyplot knows of.

        Example:
            >>> import radcore.presets
            >>> result = radcore.equilibrium(radcore.presets.paper_column())
            >>> result.plot(radcore.presets.paper_column()).savefig("column.png")
        """
        from radcore.views.plot import shown

        air = {} if request is None else vars(as_request(request, {}, borrow=True).atmosphere)
        return shown(self.to_dict(), air, column)


def _present(group: Group) -> dict[str, Any]:
    """As `model_dump(exclude_none=True)`, in a quarter of the time."""
    fields = {name: value for name, value in vars(group).items() if value is not None}
    for name in fields.keys() & GROUPS.keys():
        fields[name] = _present(fields[name])
    return fields | {name: fields[name].copy() for name in ("warnings", "units") if name in fields}


@functools.cache
def outputs_of(group: type[Group]) -> dict[str, Output]:
    """Every numeric field by its dotted name, those of inner groups included."""
    found: dict[str, Output] = {}
    for name, field in group.model_fields.items():
        for marker in field.metadata:
            if isinstance(marker, Output):
                found[name] = marker
        for inner in typing.get_args(field.annotation):
            if isinstance(inner, type) and issubclass(inner, Group):
                found |= {f"{name}.{part}": marker for part, marker in outputs_of(inner).items()}
    return found


def variables_of(result: Result) -> Iterator[tuple[str, tuple[str, ...], Any, str]]:
    """The dotted name, axes, values and unit of each numeric field that is present."""
    has_band_levels = result.bands is not None and result.bands.levels is not None
    for name, output in outputs_of(type(result)).items():
        group, _, field = name.rpartition(".")
        values = getattr(getattr(result, group) if group else result, field, None)
        if values is not None:
            axes = output.axes_with(has_band_levels)
            axes = axes if np.ndim(values) == len(axes) else ("column", *axes)
            yield name, axes, values, result.units.get(name, output.unit)


def warning_fields(findings: list[Finding]) -> dict[str, Any]:
    """`findings` and `warnings`, which are always set together."""
    return {"findings": findings, "warnings": [finding.message for finding in findings]}


def warn_if_unconverged(result: Result, stacklevel: int) -> Result:
    for finding in result.findings:
        if finding.kind == NOT_CONVERGED or (
            finding.kind == UNKNOWN and not np.all(result.converged)
        ):
            warnings.warn(finding.message, ConvergenceWarning, stacklevel + 1)
    return result
