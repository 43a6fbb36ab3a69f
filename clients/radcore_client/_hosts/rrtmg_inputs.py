"""Inputs as RRTMG's hosts hold them, turned into parts of a request."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from radcore import Request
from radcore.base.gases import BACKGROUND, GASES, MAIN_GASES
from radcore.base.numerics import Floats
from radcore.schema.gases import names_rrtmgp
from radcore_client.loop_solver import LoopSolver

# Hogan and Illingworth's alpha. A clear layer parts two clouds at random, whatever it is.
OVERLAP = {"random": 0.0, "maximum_random": 1.0}
_BACKGROUND_MARGIN = 0.01  # mol/mol
_ADVICE = ' With tables="rrtmgp-128" or "rrtmgp-256", the host\'s amount is used.'
VISIBLE_EDGE_UM = 0.7


def choices(tables: Any, solver: Mapping[str, Any] | None, above_top: str | None) -> dict[str, Any]:
    """An adapter's `tables`, `solver` and `above_top`, checked now and not at the first step."""
    optics = {"model": "gases"} | ({} if tables is None else {"tables": tables})
    air = {"above_top": above_top}
    return Request(atmosphere=air, optics=optics, solver={} if solver is None else solver).to_dict()


def albedo(visible: Floats, near_infrared: Floats) -> dict[str, Any]:
    """Each is (column)."""
    return {"edges_um": [VISIBLE_EDGE_UM], "values": np.stack([visible, near_infrared], axis=-1)}


def clouds(
    fraction: Floats,
    liquid_path: Floats,
    ice_path: Floats,
    liquid_radius: Floats,
    ice_radius: Floats,
    overlap: float,
) -> dict[str, Any] | None:
    """Each is (column, layer). Paths are inside the cloud, in g/m2, and radii in um."""
    if not fraction.any():
        return None
    return {
        "fraction": fraction,
        "liquid_path": 1e-3 * fraction * liquid_path,
        "ice_path": 1e-3 * fraction * ice_path,
        "liquid_radius": 1e-6 * liquid_radius,
        "ice_radius": 1e-6 * ice_radius,
        "overlap": overlap,
    }


def mole_fractions(
    solver: LoopSolver, tables: Any, amounts: Mapping[str, tuple[str | None, Any]]
) -> dict[str, Any]:
    """Those of the host's gases that the tables can follow, with a warning for the rest.

    `amounts` maps the host's name of each gas to radcore's, if it has one, and its mole fraction.
    """
    usable, found = GASES if names_rrtmgp(tables) else MAIN_GASES, {}
    for name, (gas, amount) in amounts.items():
        if gas in usable:
            found[str(gas)] = amount
        elif gas in BACKGROUND:
            if not np.all(np.abs(np.subtract(amount, BACKGROUND[gas])) <= _BACKGROUND_MARGIN):
                word = GASES[gas].spellings[0]
                complaint = f"The host's {word} is not the Earth's, but the Earth's is always used."
                solver.warn_once(complaint + _ADVICE)
        elif np.any(amount):
            advice = _ADVICE * (gas is not None)
            solver.warn_once(f"{name} is not zero, but cannot be used and is left out.{advice}")
    return found
