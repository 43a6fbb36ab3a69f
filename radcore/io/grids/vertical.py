"""A Dataset's vertical dimensions, and the coefficients of its hybrid or sigma coordinate."""

import re
from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray

from radcore.base.numerics import Floats, Integers
from radcore.base.units import to_si, unit_powers
from radcore.errors import quoted
from radcore.io.text import refuse_file

_PRESSURE_NAMES = {"plev", "pressure_level", "isobaricinhpa", "pfull", "phalf"}
VERTICAL_NAMES = {*_PRESSURE_NAMES, "lev", "ilev", "level", "half_level", "z", "height", "altitude"}
_OTHER_VERTICAL_NAMES = {"layer", "lay", "nlay", "nlev", "model_level", "hybrid", "levels"}
# A coordinate with such words in its attributes may be in hPa, but it is not the true pressure.
_NOMINAL = re.compile(r"hybrid|sigma|model.level|^ref |approx", re.IGNORECASE)
# The usual names of a and b, for the layers' edges and then for their middles.
_PAIRS = (
    *(("hyai", "hybi"), ("ap_bnds", "b_bnds"), ("a_bnds", "b_bnds"), ("ak", "bk"), ("pk", "bk")),
    *(("a_half", "b_half"), ("hyam", "hybm"), ("ap", "b"), ("a", "b")),
)
COEFFICIENT_NAMES = {"p0", *(name for pair in _PAIRS for name in pair)}
_USUAL_P0 = 1e5  # Pa, in CAM
_SEA_LEVEL = 101325.0  # Pa


def marked_vertical(coordinate: xarray.DataArray) -> bool:
    """By a usual name, or by one of the three signs of the CF conventions."""
    return (
        str(coordinate.name).lower() in VERTICAL_NAMES
        or coordinate.attrs.get("axis") == "Z"
        or "positive" in coordinate.attrs
        or unit_powers(str(coordinate.attrs.get("units", ""))) == {"Pa": 1}
    )


def vertical_dims(dataset: xarray.Dataset) -> set[Hashable]:
    coefficients = (name for name in dataset.variables if str(name).lower() in ("hyam", "hyai"))
    return {dim for name in coefficients for dim in dataset[name].dims[-1:]} | {
        dim
        for dim in dataset.dims
        if marked_vertical(dataset[dim])
        or str(dim).lower() in _OTHER_VERTICAL_NAMES
        or "formula_terms" in dataset[dim].attrs
    }


def is_nominal(coordinate: xarray.DataArray) -> bool:
    words = (str(coordinate.attrs.get(name, "")) for name in ("standard_name", "long_name"))
    return "formula_terms" in coordinate.attrs or any(map(_NOMINAL.search, words))


def formula_terms(variable: xarray.DataArray | xarray.Variable) -> dict[str, str]:
    return dict(re.findall(r"(\w+):\s*(\S+)", str(variable.attrs.get("formula_terms", ""))))


def named_in_formulas(dataset: xarray.Dataset, term: str) -> list[str]:
    found = (formula_terms(variable).get(term) for variable in dataset.variables.values())
    return list(dict.fromkeys(filter(None, found)))


class Hybrid(NamedTuple):
    coefficients: Floats  # (2, level or layer): a in Pa and b, in the order of the layers
    on: str  # "level" or "layer"
    names: tuple[str, ...]  # of the variables that they came from
    level_dim: Hashable | None  # the file's own dimension of levels
    is_reversed: bool = False  # the file lists the bounds in the wrong order


def find_hybrid(dataset: xarray.Dataset, dim: Hashable) -> Hybrid | None:
    """For the layers along `dim`. Coefficients at their edges are preferred to their middles'."""
    coordinate = dataset[dim]
    is_isobaric = unit_powers(str(coordinate.attrs.get("units", ""))) == {"Pa": 1}
    is_isobaric &= not is_nominal(coordinate)
    found: list[Hybrid] = []
    for a, b, names in _coefficients(dataset):
        if not is_isobaric or dim in b.dims:
            found += filter(None, [_fitted(a, b, names, coordinate)])
    edges, middles = ([each for each in found if each.on == on] for on in ("level", "layer"))
    if edges and middles and _falls(edges[0].coefficients) != _falls(middles[0].coefficients):
        if dim in dataset[edges[0].names[0]].dims:  # as in CESM2's files for CMIP6
            return edges[0]._replace(coefficients=edges[0].coefficients[:, ::-1], is_reversed=True)
        refuse_file(
            f"{quoted(edges[0].names[0])} and {quoted(middles[0].names[0])} run opposite ways; "
            "sort the levels and the layers the same way"
        )
    return next(iter(edges + middles), None)


def _falls(coefficients: Floats) -> bool:
    pressure = coefficients[0] + _SEA_LEVEL * coefficients[1]
    return bool(pressure[0] > pressure[-1])


def _coefficients(
    dataset: xarray.Dataset,
) -> Iterator[tuple[Floats, xarray.DataArray, tuple[str, ...]]]:
    """Each a in Pa with its b, and the variables' names. Those of formulas come first."""
    by_name = {str(name).lower(): str(name) for name in dataset.variables}
    formulas = [formula_terms(variable) for variable in dataset.variables.values()]
    formulas = [terms for terms in formulas if "ps" in terms]  # not those of a hybrid height
    pairs: list[tuple[Any, Any, dict[str, str]]] = [
        (terms.get("ap") or terms.get("a"), terms.get("b"), terms) for terms in formulas
    ]
    pairs += [
        (dataset[a].attrs.get("bounds"), dataset[b].attrs.get("bounds"), terms)
        for a, b, terms in pairs
        if a in dataset.variables and b in dataset.variables
    ]
    pairs += [(by_name.get(a), by_name.get(b), {"ap": a} if "p" in a else {}) for a, b in _PAIRS]
    for a, b, terms in pairs:
        is_there = a in dataset.variables and b in dataset.variables
        if is_there and unit_powers(str(dataset[a].attrs.get("units", ""))) != {"m": 1}:
            reference = by_name.get(terms.get("p0", "p0").lower())
            in_pascal = _in_pascal(dataset, str(a), reference, terms)
            yield in_pascal, _one_set(dataset[b]), (str(a), str(b), *filter(None, [reference]))
    for terms in formulas:
        if (sigma := terms.get("sigma")) in dataset.variables:
            top = _pascal(dataset[terms["ptop"]]) if terms.get("ptop") in dataset.variables else 0.0
            for name in (dataset[sigma].attrs.get("bounds"), sigma):
                if name in dataset.variables:
                    yield top * (1.0 - dataset[name].to_numpy()), dataset[name], (str(name),)


def _one_set(coefficients: xarray.DataArray) -> xarray.DataArray:
    """Joining files in time repeats the coefficients for each time."""
    return coefficients.isel(time=0, drop=True) if "time" in coefficients.dims else coefficients


def _pascal(variable: xarray.DataArray) -> Floats:
    values = _one_set(variable).to_numpy().astype(float)
    try:
        return np.asarray(to_si(values, str(variable.attrs.get("units") or "Pa"), "Pa"))
    except ValueError as error:
        refuse_file(f"{quoted(variable.name)} {error}")


def _in_pascal(
    dataset: xarray.Dataset, name: str, reference: str | None, terms: dict[str, str]
) -> Floats:
    """`a` is a pressure in some models, and a fraction of p0 in others."""
    if unit_powers(str(dataset[name].attrs.get("units", ""))) == {"Pa": 1}:
        return _pascal(dataset[name])
    values: Floats = _one_set(dataset[name]).to_numpy().astype(float)
    if "p0" not in terms and ("ap" in terms or np.abs(values).max(initial=0.0) > 1.0):
        return values
    if reference is None:
        return values * _USUAL_P0
    p0 = float(_pascal(dataset[reference]).ravel()[0])
    if not dataset[reference].attrs.get("units") and 0.5 < 100.0 * p0 / _USUAL_P0 < 2.0:
        refuse_file(f"{quoted(reference)} is {p0:g} and has no unit. Is it in hPa? Give it a unit")
    return values * p0


def _fitted(
    a: Floats, b: xarray.DataArray, names: tuple[str, ...], coordinate: xarray.DataArray
) -> Hybrid | None:
    """None if these coefficients are not for the layers along `coordinate`."""
    count, (dim,) = coordinate.size, coordinate.dims
    if a.shape != b.shape:
        return None
    both = np.array([a, b.to_numpy()], float)
    if b.shape == (count, 2) and dim in b.dims:
        return Hybrid(edges_from_bounds(both, names[0]), "level", names, None)
    if b.dims == (dim,):
        return Hybrid(both, "layer", names, None)
    if b.ndim != 1:
        return None
    numbers = _level_numbers(coordinate, b.size)
    if numbers is not None and len(b) > count + 1 and names[0].lower() == "hyai":
        # As CDO writes a part of ECMWF's levels: all the coefficients, and the levels' numbers.
        edges = np.arange(numbers.min() - 1, numbers.max() + 1)[:: numbers[1] - numbers[0]]
        return Hybrid(both[:, edges], "level", names, None)
    if b.size != count + 1:
        return None
    if numbers is not None and numbers[0] > numbers[-1] and not _falls(both):
        return Hybrid(both[:, ::-1], "level", names, None)
    return Hybrid(both, "level", names, b.dims[0])


def _level_numbers(coordinate: xarray.DataArray, edges: int) -> Integers | None:
    """The coordinate, if it counts neighbouring model levels from 1."""
    values = coordinate.to_numpy()
    if values.dtype.kind not in "fiu" or len(values) < 2 or not np.isfinite(values).all():
        return None
    numbers = values.astype(int)
    steps = set(np.diff(values).tolist())
    is_counting = steps in ({1}, {-1}) and numbers.min() >= 1 and numbers.max() < edges
    return numbers if is_counting and (numbers == values).all() else None


def edges_from_bounds(bounds: Floats, name: str) -> Floats:
    """(a and b, layer, 2) -> (a and b, level). The two bounds of a layer may be in either order."""
    pressure = bounds[0] + _SEA_LEVEL * bounds[1]
    rises = pressure[0].mean() <= pressure[-1].mean()
    order = np.argsort(pressure if rises else -pressure, axis=1)
    bounds, pressure = (
        np.take_along_axis(bounds, order[None], 2),
        np.take_along_axis(pressure, order, 1),
    )
    if not np.allclose(pressure[1:, 0], pressure[:-1, 1], rtol=1e-4, atol=1e-3):
        refuse_file(f"the layers that {quoted(name)} bounds do not join")
    return np.concatenate([bounds[:, :, 0], bounds[:, -1:, 1]], axis=1)
