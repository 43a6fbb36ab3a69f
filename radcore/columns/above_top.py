"""`atmosphere.above_top`: a chunk is extended to space before the optics, and trimmed after."""

import functools
from typing import Any

import numpy as np

from radcore.base.gases import EPSILON
from radcore.base.numerics import Flags, Floats, Integers
from radcore.columns import added_air
from radcore.columns.batch import VERTICAL_AXES, Fields
from radcore.columns.chunk import Columns
from radcore.errors import Location, Place
from radcore.schema.layout import BEYOND_LAYERS
from radcore.schema.plan import ADDED_LAYERS
from radcore.schema.quantity import ByBand, Quantity, Values
from radcore.schema.result import Result, outputs_of
from radcore.schema.section import given_quantities

LOWEST_QUIET_TOP = 1000.0  # Pa
# The profiles that are 0 in the added air. Any without a rule keeps the top layer's value.
_ABSENT = {
    *("fraction", "liquid_path", "ice_path", "overlap"),
    *("optical_depth", "mixing_ratio", "extra_heating"),
}
# Each field of `top_of_atmosphere`, and the profile that it is the top of.
_AT_THE_TOP = {
    **{name: name for name in ("flux_up_lw", "flux_up_sw", "flux_down_sw", "surface_jacobian")},
    **{f"clear_sky_{name}": f"clear_sky.{name}" for name in ("flux_up_lw", "flux_up_sw")},
}


def warn_of_low_top(columns: Columns) -> None:
    """Where much air is missing, and the request does not say what lies above."""
    air = columns.request.atmosphere
    if air.above_top is not None or not columns.request.optics.is_k_distribution:
        return
    assert air.pressure is not None
    top = columns.compact(air.pressure, is_by_band=False)[:, 0]
    if columns.count and top.max() > LOWEST_QUIET_TOP:
        is_low = top > LOWEST_QUIET_TOP
        detail = (
            f"the top level is at {top[is_low][0]:g} Pa, and was taken to have only space above "
            "it. The highest layers then get no longwave flux from above, and too much shortwave. "
            'Set atmosphere.above_top to "standard" to add the missing air, or to "space".'
        )
        affected = np.broadcast_to(is_low, columns.count)
        columns.warn("low_top", "atmosphere.above_top", affected, "No air above the top", detail)


class ExtendedColumns(Columns):
    """A chunk with `added` more layers at its top.

    It has a request of its own, which holds only these columns and includes the added air, so the
    optics and the solvers need not know of it. Places and level indexes stay the caller's.
    """

    added = ADDED_LAYERS

    def __init__(self, given: Columns) -> None:
        assert given.request.atmosphere.pressure is not None
        self._given = given
        self._pressure = given.per_level(given.request.atmosphere.pressure)
        request = given.request
        for location, quantity, value in given_quantities(given.request):
            if not (quantity.shared or quantity.is_list):
                request = _replaced(request, location, self._field(location, quantity, value))
        layout = given.plan.layout._replace(layers=given.layers + self.added)
        plan = given.plan._replace(request=request, layout=layout)
        super().__init__(plan, given.start, given.start + given.count)
        self.findings = given.findings

    def top_first(self, levels: list[int]) -> Integers:
        return self._given.top_first(levels) + self.added

    def place(self, column: Any, index: Any = None, axis: str = "layer") -> Place:
        """The added air follows the caller's top, so that stands for it."""
        own = None if index is None else max(index - self.added, 0)
        return self._given.place(column, own, axis)

    def trimmed(self, fields: Fields) -> Fields:
        """The fields on the caller's levels, and `top_of_atmosphere`."""
        has_band_levels = self.request.outputs.band_levels is not None
        kept = {name: part[_below(name, has_band_levels)] for name, part in fields.items()}
        if "heating_jacobian" in fields and self.levels_follow_layers:
            # The added air then warms with the top layer.
            by_added = fields["heating_jacobian"][:, self.added :, : self.added]
            slopes = added_air.temperature_slopes()[1]
            kept["heating_jacobian"][..., 0] += (by_added * slopes).sum(axis=-1)
        return kept | {
            f"top_of_atmosphere.{name}": fields[profile][:, 0]
            for name, profile in _AT_THE_TOP.items()
            if profile in fields
        }

    def _own(self, value: Values, base_axes: int) -> Values:
        return value

    def _mass(self) -> Floats:
        """The caller's layers keep theirs, which may have come from a density."""
        gravity = self.per_column(self.request.atmosphere.gravity)[:, None]
        assert self._given.mass is not None
        added = np.diff(added_air.added_pressures(self._pressure)) / gravity
        return np.hstack([added, self._given.mass])

    def _field(self, location: Location, quantity: Quantity, value: Values | ByBand) -> Any:
        """A field of the caller's request, in these columns and with the added air."""
        is_by_band = isinstance(value, ByBand)
        values = value.values if isinstance(value, ByBand) else value
        if quantity.axes:
            own = self._given.compact(values, is_by_band)
            values = self._profile(str(location[-1]), quantity.axes[0], own)
            values = values[:, ::-1] if self._given.plan.layout.surface_first else values
        else:
            values = self._given._own(values, is_by_band)
        return ByBand(value.edges_um, np.asarray(values)) if isinstance(value, ByBand) else values

    def _profile(self, name: str, axis: str, own: Floats) -> Floats:
        """`own` is as from `compact`. It is returned top first, under the added air's values."""
        length = self._given.layers + BEYOND_LAYERS[axis]
        above = self._above(name, own)
        whole = np.empty((len(above), self.added + length, *own.shape[2:]))
        whole[:, self.added :] = own
        whole[:, : max(self.added, above.shape[1])] = above
        return whole

    def _above(self, name: str, own: Floats) -> Floats:
        """(column or 1, added or 1, ...). The pressures go on to include the caller's top."""
        if name in _ABSENT:
            return np.zeros((len(own), 1, *own.shape[2:]))
        pressure, top = self._pressure, own[:, 0]
        match name:
            case "pressure":
                return added_air.added_pressures(pressure)
            case "altitude":
                return added_air.added_altitudes(top)
            case "level_temperature":
                return added_air.added_temperatures(top, pressure)[0]
            case "temperature":
                return added_air.added_temperatures(self._top_temperature(top), pressure)[1]
            case "o3":
                return added_air.added_ozone(top, pressure) * _is_present(own)
            case "h2o" | "specific_humidity":
                to_moles = 1.0 if name == "h2o" else 1.0 / EPSILON
                vapour = added_air.added_vapour(top * to_moles, pressure)
                return vapour / to_moles * _is_present(own)
        return own[:, :1]

    def _top_temperature(self, top_layer: Floats) -> Floats:
        levels = self._given.request.atmosphere.level_temperature
        if levels is None:
            return added_air.top_level_temperature(top_layer, self._pressure)
        return self._given.compact(levels, is_by_band=False)[:, 0]


def _is_present(amounts: Floats) -> Flags:
    """(column, 1). A gas that is 0 throughout a column is as one left out: it stays out."""
    return np.asarray(amounts.any(axis=1, keepdims=True))


def _replaced(within: Any, location: Location, value: Any) -> Any:
    """A copy of a section, or of a list of them, with `value` at `location`. It is not checked."""
    if not location:
        return value
    key, rest = location[0], location[1:]
    if isinstance(key, int):
        return [*within[:key], _replaced(within[key], rest, value), *within[key + 1 :]]
    return within.model_copy(update={key: _replaced(getattr(within, key), rest, value)})


@functools.cache
def _below(name: str, has_band_levels: bool) -> tuple[slice, ...]:
    """The part of a result's field that is below the added air."""
    axes = ("column", *outputs_of(Result)[name].axes_with(has_band_levels))
    return tuple(slice(ADDED_LAYERS * (axis in VERTICAL_AXES), None) for axis in axes)
