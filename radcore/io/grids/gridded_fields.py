"""Finding a request's fields among a Dataset's variables, and their horizontal dimensions."""

import functools
from collections import Counter
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, NoReturn

import numpy as np
import xarray
from pydantic import BaseModel

from radcore.errors import Location, quoted, refuse
from radcore.io.grids.vertical import marked_vertical
from radcore.schema.labels import Label, in_own_unit, label_of
from radcore.schema.messages import optics_models, sections_in
from radcore.schema.overrides import overridden, placed
from radcore.schema.quantity import Quantity
from radcore.schema.request import Request
from radcore.schema.section import as_plain, quantities_of


class GriddedField(NamedTuple):
    location: Location
    array: xarray.DataArray
    inner: tuple[Hashable, ...]  # the dimensions of its base shape, which the array may lack
    label: Label | None  # None once the array is in the field's own unit, beyond doubt

    @property
    def horizontal(self) -> dict[Hashable, int]:
        return {dim: size for dim, size in self.array.sizes.items() if dim not in self.inner}

    def lined_up(self, horizontal: tuple[Hashable, ...]) -> Any:
        """The data as (*horizontal, *inner), with length 1 along what it lacks."""
        return self.array.variable.set_dims((*horizontal, *self.inner)).data


def gridded_fields(
    dataset: xarray.Dataset,
    sections: Mapping[str, Any],
    vertical: Mapping[str, Any],
    others: Sequence[GriddedField] = (),
) -> tuple[dict[str, Any], list[GriddedField], list[str]]:
    """The request without its DataArrays; those; and the variables that were not used.

    `sections` overrides the Dataset's variables as it would a file's fields. `others` are fields
    that were found by the conventions, and they come first.
    """
    given = as_plain(sections)
    model = _optics_model(given)
    request, fields = _laid_over(dataset, given, model), list(others)
    for location, value in list(_leaves(request)):
        if (field := _field(location, value, model, vertical)) is not None:
            fields.append(field)
            request = placed(request, location, None)
    _check_dimensions(fields, vertical)
    # A name survives arithmetic, so it only shows that a variable was not overlooked.
    seen = {value.name for _, value in _leaves(given) if isinstance(value, xarray.DataArray)}
    seen.update(_taken_by_name(dataset, given, model))
    return request, fields, [str(name) for name in dataset.data_vars if name not in seen]


def own_name(field: str, model: str) -> str | None:
    """The name of a Dataset's variable for a field, which is dotted or is such a name already."""
    names = _variable_names(model)
    dotted = {".".join(path): name for name, path in names.items()}
    return field if field in names else dotted.get(field)


def _optics_model(sections: Mapping[str, Any]) -> str:
    optics = sections.get("optics")
    model = optics.get("model") if isinstance(optics, Mapping) else None
    if not isinstance(model, str) or model not in optics_models(Request):
        models = ", ".join(map(repr, optics_models(Request)))
        refuse("optics.model", f"is {quoted(model)}; the models are {models}")
    return model


def _taken_by_name(
    dataset: xarray.Dataset, sections: Mapping[str, Any], model: str
) -> dict[str, tuple[str, ...]]:
    """Beside water paths, cloud optics are a model's diagnostics of them, and not more cloud."""
    homes = {n: home for n, home in _variable_names(model).items() if n in dataset.variables}
    of_clouds = {home[-1] for home in homes.values() if home[1] == "clouds"}
    given = (place for place, value in _leaves(sections) if value is not None)
    of_clouds |= {str(place[-1]) for place in given if place[:2] == ("optics", "clouds")}
    if "fraction" in of_clouds and of_clouds.isdisjoint({"liquid_path", "ice_path"}):
        return homes
    return {name: home for name, home in homes.items() if not _is_cloud_optics(home)}


def _is_cloud_optics(path: tuple[str, ...]) -> bool:
    return path[1] == "clouds" and path[-1] in ("optical_depth", "scattering_albedo", "asymmetry")


def _laid_over(dataset: xarray.Dataset, sections: Mapping[str, Any], model: str) -> dict[str, Any]:
    """The variables that have a field's name, overridden by `sections`."""
    homes = _taken_by_name(dataset, sections, model)
    arrays = {home: dataset[name] for name, home in homes.items()}
    own: dict[str, Any] = {}
    for home, array in arrays.items():
        own = placed(own, home, array)
    request: dict[str, Any] = _in_order_of(sections, overridden(own, sections))
    kept: dict[Location, Any] = dict(_leaves(request))
    for name, home in homes.items():
        if kept.get(home) is arrays[home] and name != arrays[home].name:
            both = f"{quoted(name)} and {quoted(arrays[home].name)}"
            refuse(home, f"is given by both of the variables {both}; keep one")
    return request


def _in_order_of(first: Any, tree: Any) -> Any:
    """With the keys of `first` leading. The answer's dimensions come in the fields' order."""
    if not (isinstance(first, Mapping) and isinstance(tree, Mapping)):
        return tree
    keys = (key for key in {**first, **tree} if key in tree)
    return {key: _in_order_of(first.get(key), tree[key]) for key in keys}


def _field(
    location: Location, value: Any, model: str, vertical: Mapping[str, Any]
) -> GriddedField | None:
    """None for what is the same in all columns."""
    path = tuple(part for part in location if isinstance(part, str))
    bands = ("band",) if path[-1:] == ("values",) else ()
    quantity = _quantities(model).get(path[: len(path) - len(bands)])
    if quantity is None or quantity.shared or quantity.is_list:
        return None
    inner = tuple(vertical.get(axis, axis.replace(" ", "_")) for axis in (*quantity.axes, *bands))
    if isinstance(value, xarray.DataArray):
        if "moment" in inner and "moment" not in value.dims:  # or each moment would be a column
            refuse(location, "is a series, so it needs a dimension named 'moment'", "shape")
        return _gridded(GriddedField(location, value, inner, label_of(value)), quantity.unit)
    if _count_axes(value) > len(inner):
        refuse(
            location,
            "is a plain array with a column axis, which has no place on the grid. "
            "Give a DataArray, whose dimensions have names",
            "shape",
        )
    return None


def _count_axes(value: Any) -> int:
    try:
        return int(np.ndim(value))
    except ValueError:  # ragged, which the request's own check explains
        return 0


def _leaves(tree: Any, within: Location = ()) -> Iterator[tuple[Location, Any]]:
    if isinstance(tree, Mapping):
        for key, part in tree.items():
            yield from _leaves(part, (*within, key))
    elif isinstance(tree, list | tuple) and tree and isinstance(tree[0], Mapping):
        for index, part in enumerate(tree):
            yield from _leaves(part, (*within, index))
    else:
        yield within, tree


@functools.cache
def _quantities(model: str) -> dict[tuple[str, ...], Quantity]:
    def within(
        section: type[BaseModel], path: tuple[str, ...]
    ) -> Iterator[tuple[tuple[str, ...], Quantity]]:
        yield from (((*path, name), each) for name, each in quantities_of(section).items())
        for name, field in section.model_fields.items():
            inner = (
                [optics_models(Request)[model]]
                if name == "optics"
                else sections_in(field.annotation)
            )
            for each in inner:
                yield from within(each, (*path, name))

    return dict(within(Request, ()))


@functools.cache
def _variable_names(model: str) -> dict[str, tuple[str, ...]]:
    """A field's name with its section's before it, or alone where that leaves no doubt."""
    paths = [
        path
        for path, quantity in _quantities(model).items()
        if not (quantity.shared or quantity.is_list or path[1] in ("aerosols", "band_scaling"))
    ]
    count = Counter(path[-1] for path in paths)
    # The shortwave and the longwave may each have a scattering matrix, so theirs take three parts.
    names = {
        "_".join(path[1:] if len(path) > 2 else path).replace("clouds_", "cloud_"): path
        for path in paths
    }
    for path in paths:
        is_first = path[:-1] in (("atmosphere",), ("optics",), ("optics", "scattering_matrix"))
        is_vague = path[-1] in ("fraction", "azimuth") or _is_cloud_optics(path)
        if (count[path[-1]] == 1 or is_first) and not is_vague:
            names[path[-1]] = path
    return names


def _gridded(field: GriddedField, unit: str) -> GriddedField:
    """Converted, if it is in memory and the whole of it raises no doubt.

    Otherwise it keeps its label, and the request of each block converts and judges its own part.
    """
    if field.label is None:
        return field
    name, is_lazy = (
        next(each for each in field.location[::-1] if each != "values"),
        field.array.chunks,
    )
    try:
        values, doubt = in_own_unit(
            [] if is_lazy else field.array, field.label, str(name), unit, borrow=True
        )
    except ValueError as error:
        refuse(field.location, str(error))
    if is_lazy or doubt:
        return field
    return field._replace(array=field.array.copy(deep=False, data=values), label=None)


def _check_dimensions(fields: list[GriddedField], vertical: Mapping[str, Any]) -> None:
    """A vertical dimension taken for a horizontal one would quietly give wrong columns."""
    if not fields:
        refuse((), "finds no variable in the Dataset with the name of a field", "missing")
    reserved = {*vertical.values(), "layer_boundary", "row", "band"}
    reserved.update(dim for field in fields for dim in field.inner)
    proven = {
        dim
        for field in fields
        if set(field.inner) <= set(field.array.dims)
        for dim in field.horizontal
    }
    lengths = {
        field.array.sizes[dim] + step
        for field in fields
        for dim in set(vertical.values()) & set(field.array.dims)
        for step in (-2, -1, 0, 1)
    }
    for field in fields:
        for dim, size in field.horizontal.items():
            if dim in reserved:
                _refuse_dimension(field, dim, may_be_horizontal=False)
            if dim in proven or size <= 1:
                continue
            if size in lengths or not lengths or marked_vertical(field.array[dim]):
                _refuse_dimension(field, dim, may_be_horizontal=True)


def _refuse_dimension(field: GriddedField, dim: Hashable, may_be_horizontal: bool) -> NoReturn:
    takes = repr(field.inner[0]) if field.inner else "none"
    message = (
        f"seems to have the vertical dimension {quoted(dim)}, but takes {takes}. "
        "Name the vertical dimensions with layer_dim and level_dim, and put every profile on them."
    )
    if may_be_horizontal:
        lacking = " and ".join(repr(each) for each in field.inner if each not in field.array.dims)
        message += (
            f" If {quoted(dim)} is not vertical, broadcast the variable along {lacking}, "
            "as with expand_dims or broadcast_like."
        )
    refuse(field.location, message, "shape")
