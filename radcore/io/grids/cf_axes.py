"""A grid's coordinates as the CF conventions want them, whatever its input file left out."""

import re
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import xarray

from radcore.schema.request import Atmosphere

_ORDER = "TZYX"  # of a variable's dimensions. Any others come first.
# The units by which CF knows each, the names that files use, and the usual unit.
_PLACES = {
    "latitude": (r"degrees?_?(north|N)", ("lat", "latitude"), "degrees_north"),
    "longitude": (r"degrees?_?(east|E)", ("lon", "longitude"), "degrees_east"),
}
_AXES = {"time": "T", "latitude": "Y", "longitude": "X"}
_FORMER_UNITS = ("level", "layer", "sigma_level")  # of COARDS, for a number
_WITH_LEAP_SECONDS = ("standard", "proleptic_gregorian", "julian")


def described(name: Hashable, given: xarray.Variable) -> xarray.Variable:
    """With the same values, and the attributes that follow from its unit."""
    variable = given.to_base_variable().copy(deep=False)
    attributes, unit = variable.attrs, str(variable.attrs.get("units", ""))
    for place, (pattern, names, usual) in _PLACES.items():
        is_named = str(name).lower() in names and unit in ("", "degree", "degrees")
        if re.fullmatch(pattern, unit) or is_named:
            attributes.setdefault("standard_name", place)
            attributes["units"] = usual
    if " since " in unit or variable.dtype.kind == "M":
        _describe_time(attributes, is_encoded=variable.dtype.kind != "M")
    if unit in _FORMER_UNITS:
        attributes["units"] = "1"
    if "standard_name" not in attributes:
        attributes.setdefault("long_name", str(name))
    return variable


def _describe_time(attributes: dict[Any, Any], is_encoded: bool) -> None:
    attributes.setdefault("standard_name", "time")
    if is_encoded and attributes.get("calendar", "gregorian") == "gregorian":
        attributes["calendar"] = "standard"  # the same, by its present name
    if attributes.get("calendar", "standard") in _WITH_LEAP_SECONDS:
        attributes.setdefault("units_metadata", "leap_seconds: unknown")


def axes_of(
    coordinates: Mapping[Hashable, xarray.Variable], dims: Iterable[Hashable]
) -> dict[Hashable, str]:
    """The letter of each of `dims` that is time, or a direction on the map."""
    known = {dim: coordinates[dim].attrs for dim in dims if dim in coordinates}
    letters = {
        dim: attributes.get("axis") or _AXES.get(attributes.get("standard_name", ""))
        for dim, attributes in known.items()
    }
    return {dim: str(letter) for dim, letter in letters.items() if letter in _AXES.values()}


def vertical_axis(
    dim: Hashable, size: int, given: xarray.Variable | None, air: Atmosphere
) -> xarray.Variable:
    """The file's own coordinate, or else a count, marked as vertical."""
    counted = {"units": "1", "long_name": f"index of the {dim}"}
    variable = xarray.Variable([dim], np.arange(size), counted) if given is None else given.copy()
    depth = np.atleast_2d(-np.asarray(air.altitude) if air.pressure is None else air.pressure)[0]
    values = variable.to_numpy()
    is_down = (depth[-1] > depth[0]) == (values[-1] >= values[0])
    variable.attrs = {"positive": "down" if is_down else "up"} | variable.attrs | {"axis": "Z"}
    return variable


def in_order(dims: Iterable[Hashable], axes: Mapping[Hashable, str]) -> tuple[Hashable, ...]:
    return tuple(sorted(dims, key=lambda dim: _ORDER.index(axes[dim]) if dim in axes else -1))
