"""Inputs as RRTMG's hosts hold them, turned into parts of a request."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from radcore import Request
from radcore.base.gases import BACKGROUND, GASES, MAIN_GASES
from radcore.base.numerics import Floats
from radcore.columns.added_air import top_level_temperature
from radcore.errors import quoted, refuse
from radcore.schema.gases import names_rrtmgp
from radcore.schema.plan import Domain
from radcore_client.loop_solver import LoopSolver

# Between RRTMG's bands, in 1/cm.
_BAND_EDGES = {
    "longwave": "350 500 630 700 820 980 1080 1180 1390 1480 1800 2080 2250 2380 2600",
    "shortwave": "2600 3250 4000 4650 5150 6150 7700 8050 12850 16000 22650 29000 38000",
}
EDGES_UM = {name: 1e4 / np.array(own.split()[::-1], float) for name, own in _BAND_EDGES.items()}
BANDS = {domain: len(edges) + 1 for domain, edges in EDGES_UM.items()}
_ALBEDO_EDGE_UM = 0.625  # where RRTMG's driver divides its two albedos
_BACKGROUND_MARGIN = 0.01  # mol/mol
_ADVICE = ' With tables="rrtmgp-128" or "rrtmgp-256", the host\'s amount is used.'


def check_keywords(adapter: object, given: Iterable[str], known: Iterable[str]) -> None:
    if unknown := sorted(set(given).difference(known)):
        raise TypeError(f"{type(adapter).__name__} does not take {', '.join(map(quoted, unknown))}")


def choices(tables: Any, solver: Mapping[str, Any] | None, above_top: str | None) -> dict[str, Any]:
    """An adapter's `tables`, `solver` and `above_top`, checked now and not at the first step."""
    optics = {"model": "gases"} | ({} if tables is None else {"tables": tables})
    air = {"above_top": above_top}
    return Request(atmosphere=air, optics=optics, solver={} if solver is None else solver).to_dict()


def albedo(visible: Floats, near_infrared: Floats) -> dict[str, Any]:
    """Each is (column)."""
    return {"edges_um": [_ALBEDO_EDGE_UM], "values": np.stack([visible, near_infrared], axis=-1)}


def by_band(values: Floats, domain: Domain) -> dict[str, Any]:
    """RRTMG's bands rise in wavenumber, except that the lowest shortwave band comes last."""
    rising = np.roll(values, 1, axis=-1) if domain == "shortwave" else values
    return {"edges_um": EDGES_UM[domain], "values": rising[..., ::-1]}


def longwave_temperatures(
    layers: Floats, surface: Floats, pressure: Floats, share: Floats, chosen: Mapping[str, Any]
) -> dict[str, Floats]:
    """The request's two, as both hosts make them for RRTMG: the lowest level has the surface's.

    All are top first. `share` (column or 1, layer - 1) is the weight of the layer below a level.
    `chosen` is from `choices`.
    """
    top = layers[:, 0]
    if chosen["atmosphere"].get("above_top") == "standard":  # their rule is for a top near 0 Pa
        top = top_level_temperature(top, np.atleast_2d(pressure))
    levels = np.column_stack([top, layers[:, :-1] + share * np.diff(layers), surface])
    if not names_rrtmgp(chosen["optics"].get("tables")):
        # A host's temperature is at the layer's middle, but with ecCKD it is the layer's mean. The
        # two differ much only next to the surface. Simpson's rule gives the mean there.
        mean = (levels[:, -2] + 4.0 * layers[:, -1] + levels[:, -1]) / 6.0
        layers = np.column_stack([layers[:, :-1], mean])
    return {"temperature": layers, "level_temperature": levels}


def earth_sun_factor(day_of_year: int) -> float:
    """1 / distance^2. As in RRTMG, it is Spencer's series, which serves any calendar."""
    angle = 2 * math.pi * (day_of_year - 1) / 365
    yearly = 0.034221 * math.cos(angle) + 0.001280 * math.sin(angle)
    return 1.000110 + yearly + 0.000719 * math.cos(2 * angle) + 0.000077 * math.sin(2 * angle)


def check_sun_is_steady(method: tuple[str, Any], by_band: tuple[str, Any]) -> None:
    """Each is the host's keyword and its value: RRTMG's `isolvar`, and its `bndsolvar`."""
    reason = "radcore's tables hold one solar spectrum. Only the total irradiance can vary"
    if np.ndim(method[1]) or method[1] not in (-1, 0, 3):
        refuse(method[0], f"is {quoted(method[1])}, but {reason}")
    factors = np.asarray(1.0 if by_band[1] is None else by_band[1])
    if method[1] and factors.any() and (factors != 1.0).any():
        refuse(by_band[0], f"is not 1 in every band, but {reason}")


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
