"""The shape rule: how many columns and layers a request has, and which way up it is."""

from typing import NamedTuple

import numpy as np

from radcore.base.numerics import Floats
from radcore.errors import Location, dotted, place_in, refuse
from radcore.schema.arrays import distinct
from radcore.schema.quantity import ByBand
from radcore.schema.request import Atmosphere, Request
from radcore.schema.section import given_quantities

# An axis's length, minus the number of layers.
BEYOND_LAYERS = {"layer": 0, "level": 1, "layer boundary": -1}
_OTHER_GRID = {
    "temperature": "level_temperature",
    "level_temperature": "temperature",
    "density": "level_density",
    "level_density": "density",
}


class Layout(NamedTuple):
    columns: int | None  # None: the request has no column axis
    layers: int
    surface_first: bool

    @property
    def size(self) -> int:
        return 1 if self.columns is None else self.columns


class _Shape(NamedTuple):
    location: Location
    columns: int | None
    axis: str | None  # the vertical one
    length: int

    @property
    def layers(self) -> int:
        return self.length - BEYOND_LAYERS[self.axis or "layer"]

    @property
    def broadcasts(self) -> bool:
        return self.columns is not None and self.length == 1


def layout_of(request: Request) -> Layout:
    shapes = _shapes(request)
    layers = _count_layers([shape for shape in shapes if shape.axis])
    return Layout(_count_columns(shapes), layers, _is_surface_first(request.atmosphere))


def _shapes(request: Request) -> list[_Shape]:
    shapes = []
    for location, quantity, value in given_quantities(request):
        if isinstance(value, float) or quantity.shared or quantity.is_list:
            continue
        shape = value.values.shape[:-1] if isinstance(value, ByBand) else value.shape
        if len(shape) > len(quantity.least_axes):
            has_columns = len(shape) > len(quantity.axes)
            axis, length = (quantity.axes[0], shape[has_columns]) if quantity.axes else (None, 0)
            shapes.append(_Shape(location, shape[0] if has_columns else None, axis, length))
    return shapes


def _count_columns(shapes: list[_Shape]) -> int | None:
    batched = [shape for shape in shapes if shape.columns is not None]
    counted = [shape for shape in batched if shape.columns != 1]
    for shape in counted:
        if shape.columns != counted[0].columns:
            refuse(
                shape.location,
                f"has {shape.columns} columns, but {dotted(counted[0].location)} has "
                f"{counted[0].columns}; counts must agree, or be 1",
                "shape",
            )
    return counted[0].columns if counted else 1 if batched else None


def _count_layers(profiles: list[_Shape]) -> int:
    showing = [shape for shape in profiles if not shape.broadcasts]
    if not showing:
        if any(shape.axis == "layer" for shape in profiles):
            return 1
        refuse((), "has no profile to show how many layers there are; give one as a list", "shape")
    first = showing[0]
    if first.layers < 1:
        refuse(first.location, f"has {first.length} values; a column needs a layer", "shape")
    for shape in showing:
        if shape.layers != first.layers:
            refuse(shape.location, _mismatch(shape, first), "shape")
    return first.layers


def _mismatch(shape: _Shape, reference: _Shape) -> str:
    needed = shape.length + reference.layers - shape.layers
    complaint = (
        f"has {shape.length} values, but {dotted(reference.location)} shows {reference.layers} "
        f"layers, so it needs {needed}, one a {shape.axis}"
    )
    for suspect, other in ((shape, reference), (reference, shape)):
        twin = _OTHER_GRID.get(str(suspect.location[-1]))
        on_levels = suspect.axis == "layer"
        if twin and suspect.length == other.layers + on_levels:
            grid = "at levels" if on_levels else "in layers"
            return f"{complaint}. Values {grid} go in atmosphere.{twin}"
    return complaint


def _is_surface_first(atmosphere: Atmosphere) -> bool:
    orders = {}
    for name, upward in (("altitude", 1.0), ("pressure", -1.0)):
        levels = getattr(atmosphere, name)
        if levels is None:
            continue
        if np.shape(levels)[-1:] in ((), (1,)):
            refuse(f"atmosphere.{name}", "must be a profile, with a value for each level", "shape")
        if levels.size:
            orders[name] = _direction(name, distinct(levels), levels.shape[-1]) == upward
    if len(set(orders.values())) > 1:
        refuse("atmosphere.pressure", "rises with atmosphere.altitude; both must run the same way")
    return any(orders.values())


def _direction(name: str, levels: Floats, length: int) -> float:
    """1 if the levels rise and -1 if they fall, in every column alike."""
    if levels.shape[-1] != length:
        levels = np.broadcast_to(levels, (*levels.shape[:-1], length))
    first = levels[0] if levels.ndim > 1 else levels
    rises = first[-1] > first[0]
    ordered = levels[..., 1:] > levels[..., :-1] if rises else levels[..., 1:] < levels[..., :-1]
    if not ordered.all():
        *column, level = np.unravel_index(np.argmin(ordered), ordered.shape)
        earlier, later = levels[*column, level], levels[*column, level + 1]
        at = place_in(("column", "level")[-levels.ndim :], (*column, level + 1))
        refuse(
            f"atmosphere.{name}",
            f"is {later:.10g}{at.phrase}, after {earlier:.10g}; "
            "it must rise or fall strictly, and the same way in all columns",
            at=at,
        )
    return 1.0 if rises else -1.0
