"""Whether a grid's vertical dimensions run the same way, as far as their coordinates show."""

import itertools
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray

from radcore.base.units import unit_powers
from radcore.errors import quoted, refuse
from radcore.schema.findings import Finding, about_request


def check_order(arrays: list[xarray.DataArray], vertical: Mapping[str, Any]) -> list[Finding]:
    """Refuses dimensions that surely run opposite ways, and gives warnings of those that may."""
    findings = []
    dims = (vertical["level"], vertical["layer"], "layer_boundary")
    for pair in itertools.combinations(dims, 2):
        for outer, inner in itertools.product(*(_coordinates(arrays, dim) for dim in pair)):
            if _direction(outer) * _direction(inner) >= 0:
                continue
            both = f"coordinates {quoted(outer.name)} and {quoted(inner.name)}"
            advice = "Values are paired by position, so sort both dimensions the same way."
            # Any other coordinate may be a thickness, say, in the unit of a height.
            are_indexes = (outer.name, inner.name) == pair
            if _lies_between(inner, outer) or (are_indexes and _mean_the_same(outer, inner)):
                refuse((), f"has the {both}, which run opposite ways. {advice}", "shape")
            if are_indexes and not (powers_of(outer) and powers_of(inner)):
                message = f"The {both} run opposite ways. {advice}"
                findings.append(about_request("level_order", "", message))
    return findings


def _coordinates(arrays: Iterable[xarray.DataArray], dim: str) -> list[xarray.DataArray]:
    """Those of numbers along `dim` alone. A lazy one is not worth computing."""
    found = {name: each for array in arrays for name, each in array.coords.items()}
    return [
        each
        for each in found.values()
        if each.dims == (dim,) and each.size > 1 and each.dtype.kind in "fiu" and not each.chunks
    ]


def _direction(coordinate: xarray.DataArray) -> int:
    """1 if it rises throughout, -1 if it falls, else 0."""
    steps = np.diff(coordinate.to_numpy().astype(float))
    return int((steps > 0).all()) - int((steps < 0).all())


def _lies_between(inner: xarray.DataArray, outer: xarray.DataArray) -> bool:
    middles, edges = np.sort(inner.to_numpy()), np.sort(outer.to_numpy())
    if len(middles) != len(edges) - 1:
        return False
    return bool(((edges[:-1] <= middles) & (middles <= edges[1:])).all())


def powers_of(coordinate: xarray.DataArray) -> dict[str, int] | None:
    """`unit_powers` of its `units` attribute."""
    return unit_powers(str(coordinate.attrs.get("units", "")))


def _mean_the_same(first: xarray.DataArray, second: xarray.DataArray) -> bool:
    if {first.attrs.get("positive"), second.attrs.get("positive")} == {"up", "down"}:
        return False  # a height and a depth
    name = first.attrs.get("standard_name")
    if name and name == second.attrs.get("standard_name"):
        return True
    return bool(powers_of(first)) and powers_of(first) == powers_of(second)
