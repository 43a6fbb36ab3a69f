"""Finding a request's fields among a Dataset's variables, and their horizontal dimensions."""

import functools
from collections import Counter
from collections.abc import Hashable, Iterator, Mapping
from typing import Any, NamedTuple

import xarray
from pydantic import BaseModel

from radcore.errors import Location, quoted, refuse
from radcore.formats.overrides import placed
from radcore.formats.units import to_si
from radcore.schema.messages import optics_models, sections_in
from radcore.schema.quantity import Quantity
from radcore.schema.request import Request
from radcore.schema.section import quantities_of


class Field(NamedTuple):
    location: Location
    array: xarray.DataArray  # in the field's own unit
    inner: tuple[str, ...]  # the dimensions of its base shape, which the array may lack

    @property
    def horizontal(self) -> dict[Hashable, int]:
        return {dim: size for dim, size in self.array.sizes.items() if dim not in self.inner}

    def lined_up(self, horizontal: tuple[Hashable, ...]) -> Any:
        """The data as (*horizontal, *inner), with length 1 along what it lacks."""
        return self.array.variable.set_dims((*horizontal, *self.inner)).data


def gridded_fields(
    dataset: xarray.Dataset, sections: Mapping[str, Any], vertical: dict[str, str]
) -> tuple[dict[str, Any], list[Field], list[str]]:
    """The request without its DataArrays; those; and the variables that were not used.

    A field given in `sections` takes the place of the Dataset's variable of that name.
    """
    model = sections.get("optics", {}).get("model")
    if model not in optics_models(Request):
        models = ", ".join(map(repr, optics_models(Request)))
        refuse("optics.model", f"is {quoted(model)}; the models are {models}")
    quantities, request = _quantities(model), dict(sections)
    given = dict(_leaves(sections))
    used = {value.name for value in given.values() if isinstance(value, xarray.DataArray)}
    for name, home in _variable_names(model).items():
        if name in dataset.variables and name not in used:
            used.add(name)
            if not any(other[: len(home)] == home for other in given):
                request = placed(request, home, dataset[name])

    fields = []
    for location, value in list(_leaves(request)):
        path = tuple(part for part in location if isinstance(part, str))
        bands = ("band",) if path[-1] == "values" else ()
        quantity = quantities.get(path[: len(path) - len(bands)])
        if (
            isinstance(value, xarray.DataArray)
            and quantity
            and not (quantity.shared or quantity.is_list)
        ):
            inner = tuple(
                vertical.get(axis, axis.replace(" ", "_")) for axis in (*quantity.axes, *bands)
            )
            fields.append(Field(location, _converted(value, quantity, location), inner))
            request = placed(request, location, None)
    _check_dimensions(fields, vertical)
    return request, fields, [str(name) for name in dataset.data_vars if name not in used]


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
    names = {"_".join(path[-2:]).replace("clouds_", "cloud_"): path for path in paths}
    for path in paths:
        is_first = len(path) == 2 and path[0] in ("atmosphere", "optics")
        if (count[path[-1]] == 1 or is_first) and path[-1] not in ("fraction", "azimuth"):
            names[path[-1]] = path
    return names


def _converted(array: xarray.DataArray, quantity: Quantity, location: Location) -> xarray.DataArray:
    try:
        converted: xarray.DataArray = to_si(
            array, str(array.attrs.get("units", quantity.unit)), quantity.unit
        )
    except ValueError as error:
        refuse(location, str(error))
    return converted


def _check_dimensions(fields: list[Field], vertical: dict[str, str]) -> None:
    """A vertical dimension taken for a horizontal one would quietly give wrong columns."""
    if not fields:
        refuse((), "finds no variable in the Dataset with the name of a field", "missing")
    hint = "Name the vertical dimensions with layer_dim and level_dim."
    reserved = {*vertical.values(), "layer_boundary", "row", "band"}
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
            if dim in reserved or (
                dim not in proven and (size in lengths or not lengths) and size > 1
            ):
                takes = f"takes {field.inner[0]!r}" if field.inner else "takes none"
                refuse(
                    field.location,
                    f"seems to have the vertical dimension {quoted(dim)}, but {takes}. {hint}",
                    "shape",
                )
