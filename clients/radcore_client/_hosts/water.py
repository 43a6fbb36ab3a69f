"""Water below 0, which a host's advection and convection leave here and there."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from radcore.schema.quantity import Quantity
from radcore_client.loop_solver import LoopSolver

# Within `optics`: each field's unit, and how far below 0 it may be. More is a fill value or a host
# that has blown up, and the request refuses it.
_WATER = {
    ("specific_humidity",): ("kg/kg", 0.01),
    ("mole_fractions", "h2o"): ("mol/mol", 0.016),
    ("clouds", "liquid_path"): ("kg/m2", 0.1),
    ("clouds", "ice_path"): ("kg/m2", 0.1),
}
_QUANTITIES = {
    path: Quantity(unit, -most, np.inf, ("layer",), field=path[-1])
    for path, (unit, most) in _WATER.items()
}


def without_negative_water(optics: Any, solver: LoopSolver, within: tuple[str, ...] = ()) -> Any:
    """A copy of the `optics` section with such water as 0. The host's arrays are not changed."""
    if within in _QUANTITIES and optics is not None:
        return _at_least_zero(optics, within, solver)
    if isinstance(optics, Mapping) and len(within) < 2:
        return {
            name: without_negative_water(value, solver, (*within, name))
            for name, value in optics.items()
        }
    return optics


def _at_least_zero(given: Any, path: tuple[str, ...], solver: LoopSolver) -> Any:
    try:
        values = np.asarray(_QUANTITIES[path].validate(given))
    except ValueError:
        return given  # the request says what is wrong with it
    if not values.size or values.min() >= 0.0:
        return given
    lowest = f"{values.min():.3g} {_QUANTITIES[path].unit}"
    message = f"The host's {path[-1]} is as low as {lowest}. Negative water is taken as 0."
    solver.warn_once(message, "negative water")
    return np.maximum(values, 0.0)
