"""Splitting a batch into parts of consecutive columns."""

import math
from typing import Any, NamedTuple

import numpy as np

from radcore.errors import Location
from radcore.schema.overrides import placed
from radcore.schema.plan import Plan
from radcore.schema.quantity import ByBand
from radcore.schema.section import given_quantities

# Values in a part and its answer together. A small part starts the service sooner, and leaves less
# to read when it has finished; but each costs as much as dozens of real-gas columns.
_FEWEST_VALUES, _MOST_VALUES = 3_000_000, 4_000_000
_PARTS_A_SERVICE = 16
_FEWEST_TO_TAPER, _SHORTEST = 3, 16  # parts for each service, and columns
_USUAL_PROFILES = 9  # in a result, for each sky
_ROOM_FOR_NAMES = 4096  # bytes


class Capacity(NamedTuple):
    """What a service's `/v1/info` says."""

    max_body_bytes: int
    max_columns: int
    threads: int


class Batch:
    def __init__(self, plan: Plan) -> None:
        self._layout, self._skies = plan.layout, 1 + plan.request.outputs.clear_sky
        stokes = plan.request.stokes
        self._radiances = len("IQUV") * math.prod(stokes.shape(plan.layout.layers)) if stokes else 0
        self._fields = plan.request.to_dict()
        self._by_column: dict[Location, np.ndarray[Any, Any]] = {}
        self._shared_values = 0
        for location, quantity, value in (
            given_quantities(plan.request) if plan.layout.size > 1 else ()
        ):
            if isinstance(value, float):
                continue
            axes = len(quantity.axes)
            if isinstance(value, ByBand):
                location, value, axes = (*location, "values"), value.values, axes + 1
            if value.ndim > axes and len(value) > 1:
                self._by_column[location] = value
            else:
                self._shared_values += value.size

    def part(self, columns: range) -> dict[str, Any]:
        """The request for these columns, holding views."""
        fields = self._fields
        for location, values in self._by_column.items():
            fields = placed(fields, location, values[columns.start : columns.stop])
        return fields

    def parts(self, capacity: Capacity, services: int, bytes_a_value: int) -> list[range]:
        """Parts of about equal length: within the limits, and enough to keep all services busy."""
        total = self._layout.size
        sent = max(1, sum(values[0].size for values in self._by_column.values()))
        moved = sent + _USUAL_PROFILES * self._skies * self._layout.layers + self._radiances
        room = (capacity.max_body_bytes - _ROOM_FOR_NAMES) // bytes_a_value - self._shared_values
        worthwhile = max(_FEWEST_VALUES // moved, total // (_PARTS_A_SERVICE * services))
        longest = min(worthwhile, _MOST_VALUES // moved, room // sent, capacity.max_columns)
        count = min(total, max(services, math.ceil(total / max(1, longest))))
        return [range(total * n // count, total * (n + 1) // count) for n in range(count)]


def tapered(parts: list[range], services: int) -> list[range]:
    """With a short part at each end: a service is idle while the first and the last travel."""
    if len(parts) <= _FEWEST_TO_TAPER * services or (short := len(parts[0]) // 4) < _SHORTEST:
        return parts
    first, *middle, last = parts
    return [first[:short], first[short:], *middle, last[:-short], last[-short:]]
