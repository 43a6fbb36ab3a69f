"""The `gases` optics of a request: gases, clouds and aerosols."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field, PlainValidator, WithJsonSchema, create_model

from radcore.base.gases import GASES, Gas
from radcore.base.numerics import LARGEST_OPTICAL_DEPTH
from radcore.errors import Location, Place, quoted, refuse
from radcore.schema.optics import SUN_TEMPERATURE, Depolarization, Domain, OpticsRules, SpectralSize
from radcore.schema.quantity import ByBand, Quantity, Values
from radcore.schema.section import LAYER, Section, asymmetry_factor, fraction, not_both

if TYPE_CHECKING:
    from radcore.schema.request import Request

# The standard k-distributions, and the larger of their shortwave and longwave g-point counts.
_G_POINTS = {"ecckd-32": 32, "ecckd-64": 64, "rrtmgp-128": 128, "rrtmgp-256": 256}
TABLE_NAMES = tuple(_G_POINTS)
ANGSTROM_EXPONENT = Quantity("1", -2.0, 5.0, LAYER)
# Each aerosol species, and its row in the IFS table of its kind, from 1.
HYDROPHILIC_SPECIES = {
    "sea_salt_1": 1,
    "sea_salt_2": 2,
    "sea_salt_3": 3,
    "organic_hydrophilic": 4,
    "sulfate": 5,
    "secondary_organic_biogenic": 6,
    "secondary_organic_anthropogenic": 7,
    "ammonium": 8,
    "nitrate_fine": 9,
    "nitrate_coarse": 10,
}
HYDROPHOBIC_SPECIES = {
    "dust_1": 7,
    "dust_2": 8,
    "dust_3": 9,
    "organic_hydrophobic": 10,
    "black_carbon": 11,
    "stratospheric_sulfate": 14,
}
SPECIES = (*HYDROPHILIC_SPECIES, *HYDROPHOBIC_SPECIES)
# The twelve types of `aerosol_mmr` in a file from ECMWF's forecast model, in order.
IFS_SPECIES = (
    *("sea_salt_1", "sea_salt_2", "sea_salt_3", "dust_1", "dust_2", "dust_3"),
    *("organic_hydrophilic", "organic_hydrophobic", "black_carbon", "black_carbon"),
    *("sulfate", "stratospheric_sulfate"),
)
_LOWEST_SURFACE_PRESSURE = 2000.0  # Pa: more than any in hPa, less than any on Earth


def _in_unit(unit: str, high: float, hint: str) -> Quantity:
    """A value in each layer, whose ceiling catches the smaller unit that people often use."""
    return Quantity(unit, 0.0, high, LAYER, lambda value: hint if value > high else None)


def _mole_fraction(gas: Gas) -> Any:
    quantity = _in_unit(
        "mol/mol", gas.largest, f"Give a mole fraction; is this in {gas.usual_units}?"
    )
    description = f"Volume mixing ratio of {gas.long_name.replace('_', ' ')}."
    return Annotated[Values | None, quantity], Field(None, description=description)


_PATH = _in_unit("kg/m2", 100.0, "Is it in g/m2?")
_RADIUS = _in_unit("m", 0.01, "Radii are in metres; is this in micrometres (um, microns)?")


_GasFields: Any = create_model(
    "_GasFields", __base__=Section, **{name: _mole_fraction(gas) for name, gas in GASES.items()}
)


class MoleFractions(_GasFields):  # type: ignore[misc]
    """Volume mixing ratios in moist air: 420 ppm is 420e-6.

    Of the gases from `h2o` to `cfc12`, one that is left out is 0, with a warning. `cfc11` may be
    the equivalent amount that stands for the minor greenhouse gases. Only the RRTMGP tables use
    the rest. Left out, `o2` and `n2` are the Earth's, and the others are 0.
    """


_OPTICAL_DEPTH = Quantity("1", 0.0, LARGEST_OPTICAL_DEPTH, LAYER, by_band=True)
_SSA = fraction(LAYER, by_band=True)


class CloudLayers(Section):
    fraction: Annotated[Values, fraction(LAYER)]
    """Cloud fraction of the grid box."""
    liquid_path: Annotated[Values | None, _PATH] = None
    """Liquid water path of the layer, as a mean over the whole grid box."""
    ice_path: Annotated[Values | None, _PATH] = None
    """Ice water path of the layer, as a mean over the whole grid box."""
    liquid_radius: Annotated[Values | None, _RADIUS] = None
    """Effective radius of the droplets; needed with `liquid_path`."""
    ice_radius: Annotated[Values | None, _RADIUS] = None
    """Effective radius of the crystals; needed with `ice_path`."""
    fractional_std: Annotated[Values, Quantity("1", 0.0, 10.0, LAYER)] = 0.0
    """Fractional standard deviation of the in-cloud water content, for Tripleclouds."""
    overlap: Annotated[Values | None, fraction(("layer boundary",))] = None
    """Overlap parameter alpha of Hogan and Illingworth (2000): 1 is maximum overlap, 0 random."""
    decorrelation_length: Annotated[Values, Quantity("m", 0.0, 1e9)] = 2000.0
    """Instead of `overlap`: alpha is exp(-distance between layer middles / this)."""
    optical_depth: Annotated[Values | ByBand | None, _OPTICAL_DEPTH] = None
    """Inside the cloud, instead of the water paths or added to them. Not by band, it is grey."""
    scattering_albedo: Annotated[Values | ByBand, _SSA] = 0.0
    """Single-scattering albedo of that optical depth."""
    asymmetry: Annotated[Values | ByBand, asymmetry_factor(by_band=True)] = 0.0
    """Asymmetry parameter g of that optical depth, before delta scaling."""


def _known_species(name: Any) -> str | None:
    if name is None or (isinstance(name, str) and name in SPECIES):
        return None if name is None else str(name)
    given = quoted(name) if isinstance(name, str) else f"a {type(name).__name__}"
    raise ValueError(f"is {given}; it must be one of {', '.join(SPECIES)}")


class Aerosol(Section):
    """Give `species` and `mixing_ratio`, or else `optical_depth` and the fields after it."""

    species: Annotated[
        str | None,
        PlainValidator(_known_species),
        WithJsonSchema({"type": "string", "enum": [*SPECIES]}),
    ] = None
    """One of the aerosol types of ECMWF's model. Its optical properties come from a table."""
    mixing_ratio: Annotated[
        Values | None, _in_unit("kg/kg", 0.01, "Is it in ug/kg, or in ug/m3?")
    ] = None
    """Mass mixing ratio of that species."""
    optical_depth: Annotated[Values | ByBand | None, _OPTICAL_DEPTH] = None
    """By band it acts in the shortwave and longwave. Otherwise it is at 0.55 um, shortwave only."""
    scattering_albedo: Annotated[Values | ByBand, _SSA] = 0.0
    """Single-scattering albedo."""
    asymmetry: Annotated[Values | ByBand, asymmetry_factor(by_band=True)] = 0.0
    """Asymmetry parameter g of the Henyey-Greenstein phase function."""
    angstrom_exponent: Annotated[Values, ANGSTROM_EXPONENT] = 0.0
    """Angstrom exponent of an `optical_depth` that is not by band."""


def names_rrtmgp(tables: object) -> bool:
    return isinstance(tables, str) and tables.startswith("rrtmgp")


def _name_or_files(value: Any) -> str | dict[str, Path]:
    """No decoder of a request makes a `Path`, so only a Python caller can name a file."""
    if isinstance(value, str) and value in TABLE_NAMES:
        return value
    is_mapping = isinstance(value, Mapping) and value and set(value) <= {"longwave", "shortwave"}
    if is_mapping and all(isinstance(path, Path) for path in value.values()):
        return dict(value)
    given = quoted(value) if isinstance(value, str) else f"a {type(value).__name__}"
    raise ValueError(
        f"is {given}; it must be one of {', '.join(map(repr, TABLE_NAMES))}. In the Python "
        "library it may also map 'longwave' and 'shortwave' to ecCKD files, each a pathlib.Path"
    )


class GasesOptics(Section, OpticsRules):
    """Real gases from an ecCKD or RRTMGP k-distribution, with clouds and aerosols."""

    is_k_distribution: ClassVar[bool] = True

    model: Literal["gases"]
    mole_fractions: MoleFractions = MoleFractions()
    specific_humidity: Annotated[Values | None, _in_unit("kg/kg", 0.6, "Is it in g/kg?")] = None
    """Instead of `mole_fractions.h2o`."""
    tables: Annotated[
        Any,
        PlainValidator(_name_or_files),
        WithJsonSchema({"type": "string", "enum": [*TABLE_NAMES]}),
    ] = "ecckd-32"
    """The k-distribution. ecCKD is fastest; RRTMGP has longwave bands and covers more climates."""
    background: Literal["none", "standard"] = "none"
    """With `standard`, those of the gases from `h2o` to `cfc12` that are left out are the standard
    atmosphere's."""
    clouds: CloudLayers | None = None
    aerosols: list[Aerosol] = Field(default_factory=list, max_length=64)
    """One entry for each type of aerosol."""
    depolarization: Depolarization = 0.0
    """Depolarization ratio of the Rayleigh scattering. It is about 0.03 for air."""

    @property
    def is_rrtmgp(self) -> bool:
        return names_rrtmgp(self.tables)

    def check(self, request: "Request", call: str, domains: list[Domain]) -> None:
        air, sun = request.atmosphere, request.sun
        _check_pressure(air.pressure)
        if call == "solve" and air.temperature is None and air.level_temperature is None:
            complaint = (
                "or level_temperature is needed: gas absorption depends on temperature in the "
                "shortwave too. For the shortwave alone, set outputs.longwave to false"
            )
            refuse("atmosphere.temperature", complaint, "missing")
        if self.specific_humidity is not None and self.mole_fractions.h2o is not None:
            complaint = "cannot be given together with optics.mole_fractions.h2o; keep one"
            refuse("optics.specific_humidity", complaint)
        if sun and sun.given("temperature") and np.any(sun.temperature != SUN_TEMPERATURE):
            refuse("sun.temperature", "cannot be changed with gases, whose tables hold our own sun")
        if self.clouds is not None:
            _check_clouds(self.clouds)
        for index, aerosol in enumerate(self.aerosols):
            _check_aerosol(aerosol, ("optics", "aerosols", index))

    def needs_adding(self) -> str | None:
        return "optics.clouds" if self.clouds else "optics.aerosols" if self.aerosols else None

    def spectral_size(self, bands: int) -> SpectralSize:
        g_points = _G_POINTS[self.tables] if isinstance(self.tables, str) else 64
        regions = 3 if self.clouds else 1
        cloud_types = 2 + self.clouds.given("optical_depth") if self.clouds else 0
        return SpectralSize(0, g_points, regions, len(self.aerosols) + cloud_types)


def _check_aerosol(aerosol: Aerosol, place: Location) -> None:
    if aerosol.given("species") or aerosol.given("mixing_ratio"):
        for name, other in (("species", "mixing_ratio"), ("mixing_ratio", "species")):
            if not aerosol.given(name):
                refuse((*place, name), f"is needed with {other}", "missing")
        for name in ("optical_depth", "scattering_albedo", "asymmetry", "angstrom_exponent"):
            if aerosol.given(name):
                refuse((*place, name), "cannot be given with species, whose optics are in a table")
    elif aerosol.optical_depth is None:
        refuse((*place, "optical_depth"), "is needed, or else species and mixing_ratio", "missing")
    elif isinstance(aerosol.optical_depth, ByBand) and aerosol.given("angstrom_exponent"):
        refuse(
            (*place, "angstrom_exponent"),
            "is for a plain optical_depth; one by band has its spectrum already",
        )


def _check_pressure(pressure: Values | None) -> None:
    if pressure is None:
        refuse("atmosphere.pressure", "is needed for the gases optics", "missing")
    levels = np.atleast_1d(pressure)
    surface = np.maximum(levels[..., 0], levels[..., -1])
    if surface.size and surface.min() < _LOWEST_SURFACE_PRESSURE:
        at = Place(int(surface.argmin()) if surface.ndim else None)
        refuse(
            "atmosphere.pressure",
            f"reaches only {surface.min():g} Pa{at.phrase}; gases need at least "
            f"{_LOWEST_SURFACE_PRESSURE:g} Pa at the surface. Is it in hPa?",
            at=at,
        )


def _check_clouds(clouds: CloudLayers) -> None:
    not_both(clouds, "optics.clouds", "overlap", "decorrelation_length")
    if clouds.optical_depth is None:
        for name in ("scattering_albedo", "asymmetry"):
            if clouds.given(name):
                refuse("optics.clouds.optical_depth", f"is needed with {name}", "missing")
        if clouds.liquid_path is None and clouds.ice_path is None:
            refuse(
                "optics.clouds.liquid_path", "or ice_path is needed, or optical_depth", "missing"
            )
    for phase in ("liquid", "ice"):
        path = getattr(clouds, f"{phase}_path")
        if not clouds.given(f"{phase}_radius") and path is not None and np.any(path):
            refuse(f"optics.clouds.{phase}_radius", f"is needed with {phase}_path", "missing")
