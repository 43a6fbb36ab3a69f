"""A chunk of a request's columns. Broadcasting and level order are settled here, once."""

import copy
from typing import Any

import numpy as np

from radcore.base.numerics import SMALLEST_MASS, Floats, Integers
from radcore.errors import Place, refuse
from radcore.schema.findings import Finding, about_columns
from radcore.schema.plan import Plan
from radcore.schema.quantity import Values

_DIFFERENCE_STREAMS = 8  # more would cost much and change little


class Columns:
    """Gives a field's values in these columns as a fresh array, top first."""

    added = 0  # of `layers`: those above the caller's top, which come first in the arrays

    def __init__(self, plan: Plan, start: int, stop: int) -> None:
        self.plan = plan
        self.request = plan.request
        self.start, self._stop = start, stop
        self.count = stop - start
        self.layers = plan.layout.layers
        self._surface_first = plan.layout.surface_first
        self.findings: list[Finding] = []
        self.mass = (
            self._mass() if self.request.atmosphere.has_mass else None
        )  # (column, layer), kg/m2

    def repeated(self, count: int) -> "Columns":
        """Copies of a chunk's only column, for finite differences. Their findings are lost."""
        copies = copy.copy(self)
        streams = {key: min(own, _DIFFERENCE_STREAMS) for key, own in self.plan.streams.items()}
        copies.plan = self.plan._replace(streams=streams)
        copies.count, copies.findings = count, []
        copies.mass = None if self.mass is None else self.mass.repeat(count, axis=0)
        return copies

    @property
    def levels_follow_layers(self) -> bool:
        """Whether the levels' temperatures are interpolated from the layers'."""
        if self.plan.call == "equilibrium":
            return self.request.equilibrium.levels == "interpolated"
        return self.request.atmosphere.level_temperature is None

    def relative_mass(self) -> Floats:
        """(layer,) of the first column. Layers that have no mass count as equal."""
        return np.ones(self.layers) if self.mass is None else self.mass[0]

    def per_column(self, value: Values, *inner: int) -> Floats:
        """(column, *inner)"""
        out = np.empty((self.count, *inner))
        out[...] = self._own(value, len(inner))
        return out

    def per_layer(self, value: Values, *inner: int) -> Floats:
        """(column, layer, *inner)"""
        return self.profile(value, self.layers, *inner)

    def per_level(self, value: Values) -> Floats:
        """(column, level)"""
        return self.profile(value, self.layers + 1)

    def profile(self, value: Values, length: int, *inner: int) -> Floats:
        out = np.empty((self.count, length, *inner))
        self.fill(out, value)
        return out

    def fill(self, out: Floats, value: Values) -> None:
        """`out` is (column, layer or level, ...)."""
        (out[:, ::-1] if self._surface_first else out)[...] = self._own(value, out.ndim - 1)

    def compact(self, value: Values, is_by_band: bool) -> Floats:
        """A view (column or 1, layer or 1), and by band a last axis of those: nothing repeats."""
        own = np.asarray(self._own(value, 1 + is_by_band))
        own = own.reshape((1,) * (2 + is_by_band - own.ndim) + own.shape)
        own = own[tuple(slice(None if stride else 1) for stride in own.strides[:2])]
        return own[:, ::-1] if self._surface_first else own

    def top_first(self, levels: list[int]) -> Integers:
        """Where these of the request's levels are in the arrays. -1 is its last."""
        indexes: Integers = np.array(levels) % (self.layers + 1)
        return self.layers - indexes if self._surface_first else indexes

    def _own(self, value: Values, base_axes: int) -> Values:
        if isinstance(value, float) or value.ndim <= base_axes or len(value) == 1:
            return value
        return value[self.start : self._stop]

    def place(self, column: Any, index: Any = None, axis: str = "layer") -> Place:
        """Where a column, or a layer or level of these arrays, is in the caller's request."""
        own = None if self.plan.layout.columns is None else self.start + int(column)
        if index is None:
            return Place(own)
        last = self.layers - (axis == "layer")
        return Place(own, (axis,), (int(last - index if self._surface_first else index),))

    def warn(self, kind: str, field: str, affected: Any, headline: str, detail: str) -> None:
        """Of the columns where `affected` (column,) is true. `detail` is about the first.

        Findings with the same `headline` make one warning.
        """
        indexes = (self.start + np.flatnonzero(affected)).tolist()
        self.findings.append(
            about_columns(kind, field, f"{headline}{{columns}}: {detail}", indexes)
        )

    def _mass(self) -> Floats:
        air = self.request.atmosphere
        if air.altitude is not None and air.has_density:
            altitude = self.per_level(air.altitude)
            field, mass = "density", self._density() * (altitude[:, :-1] - altitude[:, 1:])
        else:
            assert air.pressure is not None
            pressure = self.per_level(air.pressure)
            weight = pressure[:, 1:] - pressure[:, :-1]
            field, mass = "pressure", weight / self.per_column(air.gravity)[:, None]
        if mass.size and mass.min() < SMALLEST_MASS:
            at = self.place(*divmod(mass.argmin(), self.layers))
            refuse(
                f"atmosphere.{'level_density' if air.given('level_density') else field}",
                f"gives a mass of {mass.min():g} kg/m2 at {at}; "
                f"a heating rate needs at least {SMALLEST_MASS:g}",
                at=at,
            )
        return mass

    def _density(self) -> Floats:
        air = self.request.atmosphere
        if air.density is not None:
            return self.per_layer(air.density)
        assert air.level_density is not None
        levels = self.per_level(air.level_density)
        return 0.5 * (levels[:, :-1] + levels[:, 1:])
