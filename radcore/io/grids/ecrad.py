"""ecRad's input file, as the sections of a request."""

from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

from radcore.base.gases import (
    BACKGROUND,
    GASES,
    MAIN_GASES,
    OTHER_GASES,
    moles_per_mass,
)
from radcore.base.netcdf import Variable
from radcore.base.numerics import Floats
from radcore.errors import Location, quoted, refuse
from radcore.io.options import Contents, ReadOptions
from radcore.io.profiles.completion import assumed
from radcore.io.profiles.names import UNUSED, checked_rename
from radcore.io.text import refuse_file
from radcore.schema.arrays import to_floats
from radcore.schema.doubts import Doubt, doubt_of, with_doubt
from radcore.schema.findings import Finding, about_request
from radcore.schema.gases import IFS_SPECIES
from radcore.schema.labels import Label, in_own_unit
from radcore.schema.overrides import overridden, placed
from radcore.schema.request import Atmosphere, Sun
from radcore.schema.section import quantities_of

_MOLE_FRACTION = ("_vmr", "_mole_fraction_fl")
_INERT = {"lat", "lon", "latitude", "longitude", "time", "iseed"}
_ECRAD_IRRADIANCE = 1366.0  # W/m2
_LEAST_OVERLAP = -0.5  # ecRad accepts this
_FILL = 1e36
Stored = TypeVar("Stored")
_AEROSOLS = "aerosol_mmr"
_BY_COLUMN = ("cos_solar_zenith_angle", "skin_temperature", "solar_irradiance")
_SURFACE = {
    "albedo": "sw_albedo",
    "direct_albedo": "sw_albedo_direct",
    "emissivity": "lw_emissivity",
}
_CLOUDS = {
    "fraction": "cloud_fraction",
    "fractional_std": "fractional_std",
    "overlap": "overlap_param",
}
# The field that each variable ends in.
_FIELDS = {
    "pressure_hl": "atmosphere.pressure",
    "temperature_hl": "atmosphere.level_temperature",
    "cos_solar_zenith_angle": "sun.cos_zenith",
    "solar_irradiance": "sun.irradiance",
    "skin_temperature": "surface.temperature",
    **{name: f"surface.{field}" for field, name in _SURFACE.items()},
    **{
        gas + end: f"optics.mole_fractions.{gas}"
        for gas in GASES
        for end in ("_mmr", *_MOLE_FRACTION)
    },
    **dict.fromkeys(("q", "h2o_mmr"), "optics.specific_humidity"),
    **{name: f"optics.clouds.{field}" for field, name in _CLOUDS.items()},
    **{f"q_{phase}": f"optics.clouds.{phase}_path" for phase in ("liquid", "ice")},
    **{f"re_{phase}": f"optics.clouds.{phase}_radius" for phase in ("liquid", "ice")},
    _AEROSOLS: "optics.aerosols.mixing_ratio",
}


class _File:
    """Hands out variables, and remembers which were never asked for."""

    def __init__(self, variables: Mapping[str, Variable]) -> None:
        self.unused, self.taken = dict(variables), list[str]()
        self.doubts: dict[str, Doubt] = {}  # about the units of variables that were handed out
        self._column = column_axis(variables)

    def take(self, unit: str, *names: str) -> Floats | None:
        """The first of `names` that the file has, by level, layer or band.

        It is one number, (inner) or (column, inner); inner is 1 long if it has only columns.
        """
        name = next((name for name in names if name in self.unused), None)
        if name is None:
            return None
        is_by_column = self.unused[name].axes == (self._column,)
        values = self._pop(name, unit, inner_axes=1)
        return values[:, None] if is_by_column else values

    def take_by_column(self, unit: str, name: str) -> Floats | None:
        """One number or (column)."""
        return self._pop(name, unit, inner_axes=0) if name in self.unused else None

    def take_aerosols(self, layers: int) -> Floats:
        """(type, column, layer) or (type, layer), in kg/kg."""
        inner = [axis for axis in self.unused[_AEROSOLS].axes if axis != self._column]
        values = self._pop(_AEROSOLS, "kg/kg", inner_axes=2)
        if len(inner) != 2 or layers not in values.shape[-2:]:
            refuse_file(
                f"{_AEROSOLS} has shape {values.shape}; it needs one dimension of aerosol types "
                f"and one of the {layers} layers"
            )
        # ecRad has the types first. Only the names can tell, if there are as many as layers.
        is_last = values.shape[-1] != layers or (
            values.shape[-2] == layers and ("type" in inner[1] or "aer" in inner[1])
        )
        return np.moveaxis(values, -1 if is_last else -2, 0)

    def _pop(self, name: str, unit: str, inner_axes: int) -> Floats:
        stored, axes, own_unit, standard_name = self.unused.pop(name)
        values = _numbers(stored)
        given = f"in {quoted(own_unit)}" if own_unit else f"with no unit, so in {unit}"
        self.taken.append(f"{quoted(name)}: {_FIELDS[name]}, {given}")
        if self._column in axes:
            values = np.moveaxis(values, axes.index(self._column), 0)
        elif values.ndim > inner_axes and len(values) > 1:
            refuse_file(
                f"{name} has the dimensions {quoted(axes)}, but the columns are along "
                f"{quoted(self._column)}"
            )
        field = "condensate" if name.startswith("q_") else _FIELDS[name].rpartition(".")[2]
        label = Label(own_unit or None, standard_name)
        try:
            values, doubt = in_own_unit(values, label, field, unit, borrow=True)
        except ValueError as error:
            refuse_file(f"{name}: {error}")
        if doubt is not None:
            self.doubts[name] = doubt._replace(reason=f"It is the file's {name}. {doubt.reason}")
        return values


def column_axis(variables: Mapping[str, Variable]) -> str:
    """The name of the columns' dimension. Lengths cannot tell: 54 columns may have 54 layers."""
    axes = variables["pressure_hl"].axes if "pressure_hl" in variables else ()
    if len(axes) < 2:  # one profile, perhaps under several suns
        named = (variables[name].axes for name in _BY_COLUMN if name in variables)
        return next((each[0] for each in named if each and each != axes), "column")
    if "column" in axes:
        return "column"
    # Only the columns' dimension is shared with variables that are not on the half levels.
    others = [each.axes for each in variables.values() if not set(axes) <= set(each.axes)]
    others = [each for each in others if len(each) > 1]
    others += [variables[name].axes for name in _BY_COLUMN if name in variables]
    return max(axes, key=lambda axis: (axis != "half_level", any(axis in each for each in others)))


def renamed(variables: Mapping[str, Stored], rename: Mapping[str, str] | None) -> dict[str, Stored]:
    """A new name is one of ecRad's, a gas for its mole fraction, or "unused"."""
    found = dict(variables)
    for name, new in checked_rename(rename, _FIELDS).items():
        new = f"{new}_vmr" if new in GASES else "q" if new == "specific_humidity" else new
        if name not in variables or not (new in _FIELDS or new == UNUSED):
            complaint = "give a variable of the file, and a gas or one of ecRad's own names"
            refuse("rename", f"maps {quoted(name)} to {quoted(new)}; {complaint}")
        variable = found.pop(name)
        if new != UNUSED:  # it takes the place of any other variable for that field
            found = {n: v for n, v in found.items() if _FIELDS.get(n) != _FIELDS[new]} | {
                new: variable
            }
    return found


def ecrad_sections(
    variables: Mapping[str, Variable], overrides: Mapping[str, Any], complete: bool = False
) -> Contents:
    """The sections with `overrides` laid over them."""
    variables, findings = _split_hydrometeors(variables)
    file = _File(variables)
    pressure, temperature = file.take("Pa", "pressure_hl"), file.take("K", "temperature_hl")
    if pressure is None or temperature is None or not pressure.ndim:
        refuse_file("it is not an ecRad input file, which has pressure_hl and temperature_hl")
    if temperature.shape != pressure.shape or not pressure.size:
        refuse_file(f"pressure_hl has shape {pressure.shape}, temperature_hl {temperature.shape}")
    sun = _present(
        cos_zenith=file.take_by_column("1", "cos_solar_zenith_angle"),
        irradiance=file.take_by_column("W/m2", "solar_irradiance"),
    )
    mass = _layer_mass(pressure, overrides)
    sections = _present(
        atmosphere={"pressure": pressure, "level_temperature": temperature},
        sun=sun or None,
        surface=_surface(file, pressure, temperature),
        optics=_present(
            model="gases",
            **_gases(file, ReadOptions(overrides)),
            clouds=_clouds(file, mass, findings, complete),
        ),
    )
    for name, doubt in file.doubts.items():
        sections = _with_doubt_at(sections, tuple(_FIELDS[name].split(".")), doubt)
    sections = overridden(sections, overrides)
    if isinstance(sections.get("surface"), dict):
        _place_bands(sections["surface"])
    if isinstance(sections.get("optics"), dict) and "aerosols" in sections["optics"]:
        _place_aerosols(sections["optics"], file, pressure.shape[-1] - 1)
    if isinstance(sections.get("sun"), dict) and "irradiance" not in sections["sun"]:
        usual = Sun(cos_zenith=1.0).irradiance
        message = (
            f"The file has no solar_irradiance, so {usual:g} W/m2 is used, "
            f"where ecRad would use {_ECRAD_IRRADIANCE:g}. Give --irradiance to change it."
        )
        findings += [assumed("sun.irradiance", message)] * bool(sun)
    return Contents(sections, findings + _warn_of_unused(file.unused), tuple(file.taken))


def _split_hydrometeors(
    variables: Mapping[str, Variable],
) -> tuple[dict[str, Variable], list[Finding]]:
    """ecRad's general form of cloud has a dimension of types, which its namelist names."""
    found, findings = dict(variables), []
    for kind in ("q", "re") if "q_hydrometeor" in variables and "q_liquid" not in variables else ():
        if (variable := found.pop(f"{kind}_hydrometeor", None)) is None:
            continue
        inner = [axis for axis in variable.axes if axis != column_axis(variables)]
        if len(inner) != 2:
            refuse_file(f"{kind}_hydrometeor needs a dimension of types and one of layers")
        types = next((axis for axis in inner if "type" in axis or "hydro" in axis), inner[0])
        parts = np.moveaxis(_numbers(variable.values), variable.axes.index(types), 0)
        axes = tuple(axis for axis in variable.axes if axis != types)
        for phase, values in zip(("liquid", "ice"), parts):
            found[f"{kind}_{phase}"] = variable._replace(values=values, axes=axes)
        if kind == "q":
            message = "The first type of q_hydrometeor was taken as liquid, and a second as ice."
            if len(parts) > 2:
                message += f" Its other {len(parts) - 2} are not used, and have no effect."
            findings.append(assumed("optics.clouds", message))
    return found, findings


def _numbers(stored: Any) -> Floats:
    """With NaN for NetCDF's default fill value too."""
    values = np.asarray(stored, float)
    return np.where(is_fill, np.nan, values) if (is_fill := values > _FILL).any() else values


def _with_doubt_at(sections: dict[str, Any], location: Location, doubt: Doubt) -> Any:
    value: Any = sections
    for key in location:
        if (value := value.get(key)) is None:  # a radius without its water is not used
            return sections
    if isinstance(value, dict):
        location, value = (*location, "values"), value["values"]
    return placed(sections, location, with_doubt(value, doubt))


def _present(**fields: Any) -> dict[str, Any]:
    return {
        name: value.item() if isinstance(value, np.ndarray) and not value.ndim else value
        for name, value in fields.items()
        if value is not None
    }


def _layer_mass(pressure: Floats, overrides: Mapping[str, Any]) -> Floats:
    """In kg/m2, with the gravity that the solve will use."""
    air = overrides.get("atmosphere")
    given = air.get("gravity") if isinstance(air, Mapping) else None
    try:
        in_si = quantities_of(Atmosphere)["gravity"].validate
        gravity = to_floats(Atmosphere().gravity if given is None else in_si(given))
        return np.abs(np.diff(pressure)) / gravity[..., None]
    except ValueError as error:
        refuse("atmosphere.gravity", str(error))


def _surface(file: _File, pressure: Floats, temperature: Floats) -> dict[str, Any]:
    skin = file.take_by_column("K", "skin_temperature")
    if skin is None:
        is_top_first = pressure[..., -1] > pressure[..., 0]
        skin = np.where(is_top_first, temperature[..., -1], temperature[..., 0])
    surface = _present(temperature=skin)
    for field, name in _SURFACE.items():
        if (values := file.take("1", name)) is not None:
            if values.ndim and values.shape[-1] > 1:
                surface[field] = {"values": values}
            else:
                surface[field] = values[..., 0] if values.ndim else values
    return surface


def _place_bands(surface: dict[str, Any]) -> None:
    """Gives each band its wavelengths, which ecRad keeps in its namelist and not in the file."""
    albedo, direct = surface.get("albedo"), surface.get("direct_albedo")
    if isinstance(albedo, dict) and isinstance(direct, dict) and "edges_um" not in direct:
        surface["direct_albedo"] = albedo | direct
    for field, name in _SURFACE.items():
        bands = surface.get(field)
        if not isinstance(bands, dict):
            continue
        if "values" not in bands:
            refuse(f"surface.{field}", f"was given edges, but the file has no {name} by band")
        count, option = np.shape(bands["values"])[-1:], f"--{field.removeprefix('direct_')}"
        if "edges_um" not in bands:
            refuse(
                f"surface.{field}.edges_um",
                f"is needed: {name} has bands, and the file does not hold their edges. "
                f"Give them in micrometres (the command's {option}-edges)",
                "missing",
            )
        if (index := bands.pop("index", None)) is not None:
            if not count or not np.isin(index, np.arange(count[0]) + 1).all():
                refuse(f"surface.{field}.index", f"must list bands of {name}, counted from 1")
            chosen = np.asarray(bands["values"])[..., np.array(index, int, ndmin=1) - 1]
            bands["values"] = with_doubt(chosen, doubt_of(bands["values"]))
        elif count and count[0] <= np.size(bands["edges_um"]):
            refuse(
                f"surface.{field}.index",
                f"is needed: the edges make more intervals than {name} has bands. "
                "List the band of each interval, such as 1,2,1"
                + " (the command's --emissivity-index)"
                * (field == "emissivity"),
                "missing",
            )


def _place_aerosols(optics: dict[str, Any], file: _File, layers: int) -> None:
    """Entries that name a species and give no amount take the file's aerosol types, in order.

    ecRad keeps those names in its namelist. "ifs" stands for those of ECMWF's model.
    """
    entries = optics["aerosols"]
    if isinstance(entries, str) and entries == "ifs":
        entries = [{"species": name} for name in IFS_SPECIES]
    if not isinstance(entries, list | tuple):
        return  # the request's own check says what is wrong
    entries = optics["aerosols"] = list(entries)
    named = [
        index
        for index, entry in enumerate(entries)
        if isinstance(entry, Mapping) and set(entry) == {"species"}
    ]
    if not named:
        return
    if _AEROSOLS not in file.unused:
        refuse("optics.aerosols", f"names species, but the file has no {_AEROSOLS}")
    ratios = file.take_aerosols(layers)
    if len(named) != len(ratios):
        refuse(
            "optics.aerosols",
            f"names {len(named)} species, but {_AEROSOLS} has {len(ratios)} types. Name each, in "
            "the file's order (the command's --aerosol-species)",
        )
    for index, ratio in zip(named, ratios):
        amount = with_doubt(np.ascontiguousarray(ratio), file.doubts.get(_AEROSOLS))
        entries[index] = {**entries[index], "mixing_ratio": amount}


def _gases(file: _File, options: ReadOptions) -> dict[str, Any]:
    humidity = file.take("kg/kg", "q", "h2o_mmr")
    fractions: dict[str, Floats | None] = {}
    for gas in GASES if options.takes_all_gases else MAIN_GASES:
        if gas == "h2o" and humidity is not None:
            continue
        if (by_mass := file.take("kg/kg", f"{gas}_mmr")) is not None:
            fractions[gas] = by_mass * moles_per_mass(gas)
            continue
        fractions[gas] = file.take("mol/mol", *(gas + end for end in _MOLE_FRACTION))
    return {"specific_humidity": humidity, "mole_fractions": _present(**fractions)}


def _clouds(
    file: _File, mass: Floats, findings: list[Finding], complete: bool
) -> dict[str, Any] | None:
    """`mass` is each layer's, in kg/m2."""
    has_fraction = "cloud_fraction" in file.unused
    if not file.unused.keys() & {"q_liquid", "q_ice"} or not (has_fraction or complete):
        return None
    clouds = _present(**{field: file.take("1", name) for field, name in _CLOUDS.items()})
    if np.any((overlap := clouds.get("overlap", 0.0)) < 0.0):
        clouds["overlap"] = np.where(overlap >= _LEAST_OVERLAP, np.maximum(overlap, 0.0), overlap)
        message = "Negative values of overlap_param were taken as 0, which is random overlap."
        findings.append(about_request("clipped", "optics.clouds.overlap", message))
    for phase in ("liquid", "ice"):
        water, radius = file.take("kg/kg", f"q_{phase}"), file.take("m", f"re_{phase}")
        if water is None:
            continue
        if not all(_fits(each, mass) for each in (water, radius) if each is not None):
            refuse_file(f"q_{phase} and re_{phase} must have the layers' shape, {mass.shape}")
        # The file's mixing ratios are means over the grid box, as our paths are.
        clouds[f"{phase}_path"] = water * mass
        if radius is not None:
            # Where there are no particles, their size is often a fill value.
            clouds[f"{phase}_radius"] = np.where(np.isnan(radius) & (water == 0.0), 0.0, radius)
    return clouds


def _fits(values: Floats, layers: Floats) -> bool:
    return all(n in (1, whole) for n, whole in zip(values.shape[::-1], layers.shape[::-1]))


def _warn_of_unused(unused: Mapping[str, Variable]) -> list[Finding]:
    names = [quoted(name) for name, variable in unused.items() if not _is_inert(name, variable)]
    if not names:
        return []
    note = f"These variables of the file are not used, and have no effect: {', '.join(names)}"
    advice = f". To use {_AEROSOLS}, name its species (the command's --aerosol-species)"
    note += advice * (_AEROSOLS in unused)
    if any(name.partition("_")[0] in OTHER_GASES.keys() - BACKGROUND for name in unused):
        note += ". For more gases, read the file with the tables of RRTMGP as optics.tables"
    return [about_request("unused", "", note)]


def _is_inert(name: str, variable: Variable) -> bool:
    gas = name.partition("_")[0]
    if gas in BACKGROUND and name.endswith(_MOLE_FRACTION):
        return bool(np.allclose(variable.values, BACKGROUND[gas], rtol=0.01))
    return name in _INERT or variable.axes == (name,)
