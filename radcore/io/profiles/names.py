"""The one table from a file's names to quantities, for text tables, NetCDF files and Datasets."""

import difflib
import re
from collections.abc import Collection, Iterable, Mapping
from typing import Literal, NamedTuple, TypeAlias

from radcore.base.gases import GASES, OTHER_GASES
from radcore.base.units import ratio_of, stated_ratio_of, unit_powers
from radcore.errors import quoted, refuse
from radcore.schema.findings import Finding, about_request

# A profile varies with height. A gas may, or may be well mixed. "layer" is a profile of amounts or
# properties that belong to layers. "column" has one value for each column.
Extent: TypeAlias = Literal["profile", "gas", "layer", "column"]

UNUSED = "unused"
_MOST_LISTED = 60


class Meaning(NamedTuple):
    unit: str
    extent: Extent
    field: str  # of the request, in which the quantity ends
    names: str = ""  # beside the quantity's own: in lower case, between spaces, the best first
    standard_names: str = ""  # of the CF conventions, likewise


def _gas(name: str) -> Meaning:
    words = (name, GASES[name].long_name, *GASES[name].spellings)
    # An equivalent amount also stands for the minor halocarbons, so it comes first.
    words = ("cfc11eq", *words, "f11") if name == "cfc11" else words
    words += {"cfc12": ("f12",), "o3": ("tro3", "go3", "o3mr")}.get(name, ())
    forms = ("{}", "{}_vmr", "{}vmr", "vmr_{}", "{}_gm", "{}_mmr")
    standard = (
        f"{kind}_fraction_of_{word}_in_{air}"
        for word in words
        for kind in ("mole", "mass")
        for air in ("air", "dry_air")
    )
    names = " ".join(form.format(word) for word in words for form in forms)
    extent: Extent = "profile" if name == "h2o" else "gas"
    return Meaning("mol/mol", extent, f"optics.mole_fractions.{name}", names, " ".join(standard))


def _cloud(phase: str, water: str, radius: str, cf_water: str) -> dict[str, Meaning]:
    path, size = f"optics.clouds.{phase}_path", f"optics.clouds.{phase}_radius"
    return {
        f"{phase}_path": Meaning("kg/m2", "layer", path, f"{phase[0]}wp cloud_{phase}_path"),
        f"{phase}_water": Meaning(
            "kg/kg", "profile", path, water, f"mass_fraction_of_{cf_water}_in_air"
        ),
        f"{phase}_radius": Meaning(
            "m",
            "layer",
            size,
            f"re_{phase} cloud_{phase}_radius {radius}",
            " ".join(
                f"effective_radius_of_{kind}{cf_water}_particle{s}"
                for kind in ("", "stratiform_")
                for s in ("s", "")
            ),
        ),
    }


_HUMIDITY = "optics.specific_humidity"
# Of several quantities that end in one field, the first that a file has is used.
MEANINGS = {
    "pressure": Meaning(
        "Pa",
        "profile",
        "atmosphere.pressure",
        "p pres press pa pl pres_level p_lev p_level phalf pint pres_layer p_lay p_layer play "
        "pfull pmid",
        "air_pressure",
    ),
    "altitude": Meaning(
        "m", "profile", "atmosphere.altitude", "z alt height hght geopotential_height"
    ),
    "temperature": Meaning(
        "K",
        "profile",
        "atmosphere.temperature",
        "t temp level_temperature ta air_temperature tair air temp_level t_lev t_level tlev "
        "temp_layer t_lay t_layer tlay",
        "air_temperature",
    ),
    "density": Meaning("kg/m3", "profile", "atmosphere.density", "rho level_density air"),
    "number_density": Meaning("m-3", "profile", "", "air n_air"),
    "specific_humidity": Meaning(
        "kg/kg", "profile", _HUMIDITY, "q hus qv shum sphum spfh", "specific_humidity"
    ),
    "h2o": _gas("h2o"),
    "mixing_ratio": Meaning(
        "kg/kg", "profile", _HUMIDITY, "mixr rv qvapor r w", "humidity_mixing_ratio"
    ),
    "dew_point": Meaning(
        "K", "profile", _HUMIDITY, "dew_point_temperature dewpoint dwpt td", "dew_point_temperature"
    ),
    "relative_humidity": Meaning(
        "1", "profile", _HUMIDITY, "rh relh hur relhum rhum r", "relative_humidity"
    ),
    "dew_point_depression": Meaning("K", "profile", _HUMIDITY, "dpdp", "dew_point_depression"),
    **{name: _gas(name) for name in GASES if name != "h2o"},
    "cloud_fraction": Meaning(
        "1",
        "layer",
        "optics.clouds.fraction",
        "cl cc cloud cldfrac cldfra",
        "cloud_area_fraction_in_atmosphere_layer",
    ),
    **_cloud("liquid", "clw clwc cldliq ql q_liquid qcloud", "rel reffclws", "cloud_liquid_water"),
    **_cloud("ice", "cli ciwc cldice qi q_ice qice", "rei reffclis", "cloud_ice"),
    "fractional_std": Meaning("1", "layer", "optics.clouds.fractional_std"),
    **{
        name: Meaning("1", "layer", f"optics.{name}")
        for name in ("optical_depth", "scattering_albedo", "rayleigh_fraction", "asymmetry")
    },
    "surface_pressure": Meaning(
        "Pa", "column", "", "ps sp aps psfc psurf p_sfc", "surface_air_pressure"
    ),
    "log_surface_pressure": Meaning("1", "column", "", "lnsp"),
    "surface_air_temperature": Meaning("K", "column", "", "tas t2m trefht temp2"),
    "surface_temperature": Meaning(
        "K",
        "column",
        "surface.temperature",
        "skin_temperature skt ts tsk tsurf t_sfc tsfc",
        "surface_temperature",
    ),
    "albedo": Meaning(
        "1", "column", "surface.albedo", "surface_albedo fal alb sfc_alb", "surface_albedo"
    ),
    "direct_albedo": Meaning("1", "column", "surface.direct_albedo", "surface_direct_albedo"),
    "emissivity": Meaning(
        "1",
        "column",
        "surface.emissivity",
        "surface_emissivity emis emis_sfc",
        "surface_longwave_emissivity",
    ),
    "cos_zenith": Meaning(
        "1", "column", "sun.cos_zenith", "cos_solar_zenith_angle mu0 coszen coszrs cossza"
    ),
    "zenith_angle": Meaning(
        "degree", "column", "sun.cos_zenith", "solar_zenith_angle sza", "solar_zenith_angle"
    ),
    "irradiance": Meaning(
        "W/m2",
        "column",
        "sun.irradiance",
        "total_solar_irradiance solar_irradiance tsi",
        "solar_irradiance",
    ),
    "gravity": Meaning("m/s2", "column", "atmosphere.gravity"),
    "heat_capacity": Meaning("J/kg/K", "column", "atmosphere.heat_capacity"),
    "time": Meaning("", "column", "", "valid_time", "time"),
    "latitude": Meaning("", "column", "", "lat", "latitude"),
    "longitude": Meaning("", "column", "", "lon", "longitude"),
}
HUMIDITIES = tuple(name for name, m in MEANINGS.items() if name == "h2o" or m.field == _HUMIDITY)
TIME_AND_PLACE = ("time", "latitude", "longitude")
_NEED_A_UNIT = ("r", "w", "air")  # each stands for several things
_NAMES: dict[str, list[tuple[str, int]]] = {}  # the quantities that a name may be, and its ranks
_STANDARD_NAMES: dict[str, list[tuple[str, int]]] = {}
for _quantity, _meaning in MEANINGS.items():
    for _rank, _name in enumerate(_meaning.standard_names.split()):
        _STANDARD_NAMES.setdefault(_name, []).append((_quantity, _rank))
    _own = [] if _quantity in _meaning.names.split() else [_quantity]
    for _rank, _name in enumerate([*_own, *_meaning.names.split()]):
        _NAMES.setdefault(_name, []).append((_quantity, 100 + _rank))
SPELLINGS = frozenset(_NAMES)
# In a standard name, these say that a variable is not what its short name suggests.
_OTHER_THINGS = re.compile(r"potential|virtual|tendency|sea_water|soil|flux|nudging|forcing")


class Taken(NamedTuple):
    """A variable of a file, and what it was taken for."""

    name: str  # as the file spells it
    quantity: str  # in `MEANINGS`
    unit: str  # the file's, or empty
    wanted: str  # the unit that it is converted to
    rank: int = 0  # of several for one quantity, the lowest is used
    on: str = ""  # "level" or "layer", for a profile
    note: str = ""

    @property
    def key(self) -> str:
        """Only pressure and temperature are used on both levels and layers."""
        is_twofold = self.quantity in ("pressure", "temperature", "density")
        return f"layer_{self.quantity}" if is_twofold and self.on == "layer" else self.quantity

    def __str__(self) -> str:
        what = self.quantity.replace("_", " ")
        what = "air's number density" if self.quantity == "number_density" else what
        if self.quantity in GASES:
            kinds = {"mol/mol": "mole fraction", "kg/kg": "mass ratio", "m-3": "number density"}
            what += f" {kinds[self.wanted]}"
        unit = f"in {quoted(self.unit)}" if self.unit else f"with no unit, so in {self.wanted}"
        unit = "as a fraction" if self.wanted == "1" and not self.unit else unit
        if self.quantity == "relative_humidity" and not self.unit:
            unit = "with no unit, so in percent unless all values are below 2"
        parts = [what + f" on {self.on}s" * bool(self.on), unit * bool(self.wanted), self.note]
        return f"{quoted(self.name)}: {', '.join(filter(None, parts))}"


def plain(name: str) -> str:
    """In lower case, with underscores between its words."""
    return re.sub(r"[\s_-]+", "_", name.lower()).strip("_")


def readings(name: str, spelling: str, unit: str, standard_name: str = "") -> list[Taken]:
    """All that a variable may be. `spelling` is its name without any unit, or its new name.

    Raises ValueError if it has a known name but a unit that is not known.
    """
    spelling, standard_name = plain(spelling), standard_name.strip().lower()
    options = list(_STANDARD_NAMES.get(standard_name, ()))
    is_clear = spelling not in _NEED_A_UNIT or unit not in ("", "1")
    if is_clear and not _OTHER_THINGS.search(standard_name):
        # The standard name wins, but air_temperature is also that of the air at the surface.
        named = _NAMES.get(spelling, ())
        options += [each for each in named if not options or MEANINGS[each[0]].extent == "column"]
    found = (_in_unit(name, *option, unit, f"{standard_name} {spelling}") for option in options)
    return [taken for taken in found if taken is not None]


def _in_unit(name: str, quantity: str, rank: int, unit: str, words: str) -> Taken | None:
    wanted = MEANINGS[quantity].unit
    if not wanted or quantity == "log_surface_pressure":  # these units are not converted
        return Taken(name, quantity, unit, "", rank)
    powers = unit_powers(unit) if unit else unit_powers(wanted)
    if powers is None:
        raise ValueError(f"is in {quoted(unit)}, which is not a known unit")
    if quantity == "mixing_ratio" and unit in ("%", "percent"):
        return None
    if quantity in GASES or quantity in ("specific_humidity", "mixing_ratio"):
        says_mass = re.search(r"^mass_|_mmr$|o3mr$", words.strip())
        kind = stated_ratio_of(unit) or ("kg" if says_mass else ratio_of(unit) or ratio_of(wanted))
        wanted = "m-3" if powers == {"m": -3} else f"{kind}/{kind}"
        if quantity not in GASES and wanted != "kg/kg":
            quantity = "h2o"
        elif quantity == "h2o" and wanted == "kg/kg":
            quantity, rank = "specific_humidity", rank + 100
        if unit.strip().lower() in ("ppm", "ppb", "ppt") and kind == "kg":
            unit = f"{unit.strip()}m"
    if powers != unit_powers(wanted) or ratio_of(unit) not in ("", ratio_of(wanted)):
        return None
    return Taken(name, quantity, unit, wanted, rank)


def best(found: Iterable[Taken]) -> dict[str, Taken]:
    """One for each key. Of equals, the file's first is used."""
    chosen: dict[str, Taken] = {}
    for taken in sorted(found, key=lambda each: (each.rank, each.on != "layer")):
        chosen.setdefault(taken.key, taken)
    return chosen


def checked_rename(
    rename: Mapping[str, str] | None, others: Collection[str] = ()
) -> dict[str, str]:
    """Each new name as a spelling of the table, as `UNUSED`, or as one of `others`."""
    if not isinstance(rename, Mapping | None):
        refuse("rename", f"must map a file's names to fields, and is a {type(rename).__name__}")
    by_field = {m.field: name for name, m in reversed(MEANINGS.items())}
    by_field["atmosphere.level_temperature"] = "temperature"
    found = {}
    for name, field in (rename or {}).items():
        new = by_field.get(field) or plain(str(field)) if isinstance(field, str) and field else ""
        if field in others:
            new = field
        elif new != UNUSED and new.removeprefix("layer_") not in SPELLINGS:
            close = difflib.get_close_matches(new[:60], MEANINGS, n=1)
            advice = f"did you mean {close[0]}?" if close else f"give one of {', '.join(MEANINGS)}"
            refuse("rename", f"maps {quoted(name)} to {quoted(field)}, which is no field; {advice}")
        found[str(name)] = new
    return found


def unused_finding(
    unused: Mapping[str, str], taken: Iterable[Taken], takes_all_gases: bool
) -> list[Finding]:
    """`unused` maps each name to its spelling. A near miss of one that is not `taken` is noted."""
    if not unused:
        return []
    found = {*TIME_AND_PLACE, *(each.quantity for each in taken)}
    wanted = {
        spelling: options[0][0]
        for spelling, options in _NAMES.items()
        if len(spelling) > 2 and options[0][0] not in found
    }

    def described(name: str) -> str:
        spelling = plain(unused[name])[:60]
        if spelling in SPELLINGS:
            return quoted(name)
        typed = spelling.replace("0", "o")
        close = [typed] if typed in wanted else difflib.get_close_matches(typed, wanted, 1, 0.88)
        return quoted(name) + (f" (is it {wanted[close[0]]}?)" if close else "")

    listed = ", ".join(map(described, list(unused)[:_MOST_LISTED]))
    more = f" and {len(unused) - _MOST_LISTED} more" * (len(unused) > _MOST_LISTED)
    message = f"Not used, and of no effect: {listed}{more}. To use one, give --rename NAME=FIELD."
    meant = {option[0] for name in unused.values() for option in _NAMES.get(plain(name), ())}
    if meant & OTHER_GASES.keys() and not takes_all_gases:
        message += " For more gases, give --set optics.tables=rrtmgp-256."
    return [about_request("unused", "", message)]
