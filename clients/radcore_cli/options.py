"""The options of `solve` and `equilibrium`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from radcore import InputError
from radcore.errors import quoted
from radcore.io.documents import parse_yaml
from radcore.schema.gases import IFS_SPECIES, TABLE_NAMES
from radcore.schema.overrides import merged, nest
from radcore_cli.failures import ExitCode, fail


def _field(meaning: str, *flags: str, metavar: str | None = None) -> Any:
    panel = "Add to the file, or override it"
    return typer.Option(*flags, help=meaning, metavar=metavar, rich_help_panel=panel)


Files = Annotated[
    list[Path],
    typer.Argument(
        metavar="FILE...",
        help="A request in JSON, TOML or YAML; a table or sounding; or NetCDF files of one state.",
    ),
]
Complete = Annotated[
    bool,
    _field(
        "Supply what the file lacks: the air above it, gases, the surface's temperature, and cloud "
        "fraction and particle sizes. Each assumption is listed.",
        "--complete",
    ),
]
Rename = Annotated[
    list[str] | None,
    _field("What a variable or heading holds, or unused. Repeatable.", metavar="NAME=FIELD"),
]
SunFromTime = Annotated[
    bool, _field("Take the sun from the file's time, latitude and longitude.", "--sun-from-time")
]
Urls = Annotated[
    list[str] | None,
    typer.Option("--url", help="Solve on this service. Repeat it to share a batch among several."),
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Solve on this Dask scheduler's workers.")
]
Output = Annotated[
    Path | None,
    typer.Option("-o", "--output", help="Write the result to this .json, .csv or .nc file."),
]
Plot = Annotated[
    Path | None, typer.Option(help="Draw the first column in this .png, .pdf or .svg file.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print the result as JSON, not as tables.")]
CosZenith = Annotated[float | None, _field("Cosine of the sun's zenith angle.")]
Irradiance = Annotated[float | None, _field("Solar irradiance, normal to the beam, in W/m2.")]
Albedo = Annotated[float | None, _field("Shortwave surface albedo, direct and diffuse.")]
SurfaceTemperature = Annotated[float | None, _field("Skin temperature, in K.")]
AlbedoEdges = Annotated[
    str | None, _field("Between an ecRad file's albedo bands, in um.", metavar="A,B,...")
]
EmissivityEdges = Annotated[str | None, _field("The same for emissivity.", metavar="A,B,...")]
EmissivityIndex = Annotated[
    str | None, _field("The file's band for each interval, counted from 1.", metavar="I,J,...")
]
AerosolSpecies = Annotated[
    str | None,
    _field("Of each type in an ecRad file's aerosol_mmr; or ifs for ECMWF's.", metavar="A,B,..."),
]
Spectrum = Annotated[Path | None, _field("A table of mass extinction by wavelength.")]
Settings = Annotated[
    list[str] | None,
    _field("Any field, such as optics.mole_fractions.co2=560e-6.", "--set", metavar="FIELD=VALUE"),
]
TableSets = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="[NAME]...", help=f"Any of {', '.join(TABLE_NAMES)}. By default, those of ecCKD."
    ),
]


def numbers(flag: str, listed: str | None) -> list[float] | None:
    try:
        return None if listed is None else [float(word) for word in listed.split(",")]
    except ValueError:
        fail(f"{flag} takes numbers between commas, not {quoted(listed)}", ExitCode.BAD_INPUT)


def aerosols(listed: str | None) -> list[dict[str, str]] | None:
    """`optics.aerosols` without the mixing ratios, which an ecRad file supplies."""
    if listed is None:
        return None
    names = [word.strip() for word in listed.split(",")]
    return [{"species": name} for name in (IFS_SPECIES if names == ["ifs"] else names)]


def new_names(pairs: list[str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for pair in pairs:
        name, _, field = (part.strip() for part in pair.rpartition("="))
        if not (name and field) or found.setdefault(name, field) != field:
            fail(
                f"--rename takes NAME=FIELD, once for a name, not {quoted(pair)}",
                ExitCode.BAD_INPUT,
            )
    return found


def overrides_from(plain: dict[str, Any], settings: list[str]) -> dict[str, Any]:
    """Sections of a request, from the plain options' values by dotted name and from `--set`."""
    fields = [(name, value) for name, value in plain.items() if value is not None]
    fields += map(_setting, settings)
    overrides: dict[str, Any] = {}
    for index, (name, value) in enumerate(fields):
        for earlier, _ in fields[:index]:
            if f"{name}.".startswith(f"{earlier}.") or earlier.startswith(f"{name}."):
                shorter = min(name, earlier, key=len)
                fail(f"two options set {shorter}; keep one", ExitCode.BAD_INPUT)
        overrides = merged(overrides, nest(name, value))
    return overrides


def _setting(setting: str) -> tuple[str, Any]:
    name, _, value = (part.strip() for part in setting.partition("="))
    if not (name and value):
        fail(f"--set takes section.field=value, not {quoted(setting)}", ExitCode.BAD_INPUT)
    try:
        return name, parse_yaml(value)
    except InputError as error:
        fail(f"--set {name}: {error}", ExitCode.BAD_INPUT)
