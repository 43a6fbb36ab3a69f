"""Clouds and aerosols as RRTMG's flags describe them, turned into a request's."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from radcore.base.numerics import Floats
from radcore.errors import quoted, refuse
from radcore.schema.plan import Domain
from radcore_client._hosts.rrtmg_inputs import by_band
from radcore_client._hosts.water import without_negative_water
from radcore_client.loop_solver import LoopSolver

CLEAR, RANDOM, MAXIMUM_RANDOM, MAXIMUM = range(4)  # icld
DIRECT_INPUT, ONE_CLOUD_TYPE, LIQUID_AND_ICE = range(3)  # inflag
GREY, EBERT_CURRY, KEY, FU = range(4)  # iceflag. For liqflag, 0 is grey and 1 follows the radius.
NO_AEROSOL, ECMWF_AEROSOLS, AEROSOL_OPTICS = 0, 6, 10  # iaer

_VALUES = {
    "icld": range(4),
    "inflag": range(3),
    "iceflag": range(4),
    "liqflag": range(2),
    "iaer": (NO_AEROSOL, ECMWF_AEROSOLS, AEROSOL_OPTICS),
}
_LACKING = {
    ("icld", MAXIMUM): (
        "radcore overlaps clouds at random if a clear layer parts them, so it has no maximum "
        "overlap. Choose maximum-random"
    ),
    ("iaer", ECMWF_AEROSOLS): (
        "radcore lacks RRTMG's six aerosol types. Give the aerosol's optical properties instead"
    ),
}

# RRTMG's longwave mass absorption coefficients, in m2/g. Those of ice are a + b / size in um.
_ONE_TYPE_ABSORPTION, _GREY_LIQUID_ABSORPTION, _GREY_ICE = 0.0602410, 0.0903614, (0.005, 1.0)
# Ebert and Curry (1992), on the five bands of each domain that RRTMG gives them, by wavelength.
_LW_EDGES_UM = 1e4 / np.array([1180.0, 820.0, 500.0, 350.0])
_LW_A = np.array([0.0020, 0.0016, 0.0003, 0.0068, 0.0036])
_LW_B = np.array([1.118, 1.166, 1.338, 0.600, 1.136])
_SW_EDGES_UM = 1e4 / np.array([12850.0, 7700.0, 5150.0, 4000.0])
_SW_A, _SW_B = 3.448e-3, 2.431  # the mass extinction coefficient is a + b / size
_SW_C = np.array([1.000e-5, 1.100e-4, 1.240e-2, 3.779e-2, 4.666e-1])  # 1 - ssa = c + d size
_SW_D = np.array([0.0, 1.405e-5, 6.867e-4, 1.284e-3, 2.050e-5])
_SW_E = np.array([0.7661, 0.7730, 0.7865, 0.8172, 0.9595])  # g = e + f size
_SW_F = np.array([5.851e-4, 5.665e-4, 7.204e-4, 7.463e-4, 1.076e-4])
_ICE_SIZES = {GREY: (10.0, np.inf), EBERT_CURRY: (13.0, 130.0)}  # um: where those fits hold
# The effective radius over the host's size. Fu's (1996) generalized effective size is 8 / 3^1.5 r.
_RADIUS_PER_SIZE = {KEY: 1.0, FU: 3.0**1.5 / 8.0}


class RrtmgFlags(NamedTuple):
    icld: int
    inflag: int
    iceflag: int
    liqflag: int
    iaer: int = AEROSOL_OPTICS  # the longwave has no such flag


class HostOptics(NamedTuple):
    """Each is (column, layer, band), in RRTMG's order of bands. The longwave's only absorb."""

    optical_depth: Floats
    scattering_albedo: Floats | None = None
    asymmetry: Floats | None = None


class HostClouds(NamedTuple):
    """Each is (column, layer). Paths are inside the cloud, in g/m2, and sizes are in um."""

    fraction: Floats
    liquid_path: Floats
    ice_path: Floats
    liquid_radius: Floats
    ice_size: Floats


def check_flags(flags: RrtmgFlags, domain: Domain, given: Mapping[str, tuple[str, Any]]) -> None:
    """`given` has the host's own keyword and value for each flag."""

    def reject(flag: str, reason: str) -> None:
        refuse(given[flag][0], f"is {quoted(given[flag][1])}; {reason}")

    for flag, value in flags._asdict().items():
        if np.ndim(value) or value not in _VALUES[flag]:
            reject(flag, f"it must be one of {', '.join(map(str, _VALUES[flag]))}")
        if (flag, value) in _LACKING:
            reject(flag, _LACKING[flag, value])
    if domain == "shortwave" and flags.icld and flags.inflag != DIRECT_INPUT:
        for flag, grey in (("inflag", ONE_CLOUD_TYPE), ("iceflag", GREY), ("liqflag", GREY)):
            if getattr(flags, flag) == grey:
                reject(flag, "that is a grey absorber, which RRTMG too has only in the longwave")


def _optical_properties(optics: HostOptics, domain: Domain) -> dict[str, Any]:
    """The fields of an aerosol or a cloud."""
    given = optics._asdict().items()
    return {name: by_band(values, domain) for name, values in given if values is not None}


def aerosols(optics: HostOptics | None, domain: Domain) -> list[dict[str, Any]]:
    if optics is None or not optics.optical_depth.any():
        return []
    return [_optical_properties(optics, domain)]


def clouds(
    host: HostClouds,
    optics: HostOptics | None,
    flags: RrtmgFlags,
    domain: Domain,
    solver: LoopSolver,
) -> dict[str, Any] | None:
    """`optics` is needed only for direct input."""
    if flags.icld == CLEAR or not host.fraction.any():
        return None
    # Hogan and Illingworth's alpha. A clear layer parts two clouds at random, whatever it is.
    geometry = {"fraction": host.fraction, "overlap": float(flags.icld == MAXIMUM_RANDOM)}
    if flags.inflag == DIRECT_INPUT:
        assert optics is not None
        return geometry | _optical_properties(optics, domain)
    in_kg = {name: 1e-3 * getattr(host, name) for name in ("liquid_path", "ice_path")}
    paths = without_negative_water({"clouds": in_kg}, solver)["clouds"]
    host = host._replace(**{name: 1e3 * path for name, path in paths.items()})
    return geometry | _from_water(host, flags, domain, solver)


def _from_water(
    host: HostClouds, flags: RrtmgFlags, domain: Domain, solver: LoopSolver
) -> dict[str, Any]:
    """A phase that has an effective radius takes radcore's tables, and the others RRTMG's fits."""
    if flags.inflag == ONE_CLOUD_TYPE:
        return {"optical_depth": _ONE_TYPE_ABSORPTION * (host.liquid_path + host.ice_path)}
    fields: dict[str, Any] = {}
    if flags.iceflag in _RADIUS_PER_SIZE:
        fields["ice_path"] = 1e-3 * host.fraction * host.ice_path
        fields["ice_radius"] = 1e-6 * _RADIUS_PER_SIZE[flags.iceflag] * host.ice_size
    elif host.ice_path.any():
        size = _size_within_fit(host, flags.iceflag, solver)
        if domain == "longwave":
            fields = _longwave_ice(host.ice_path, size, flags.iceflag)
        else:
            fields = _shortwave_ice(host.ice_path, size)
    if flags.liqflag != GREY:
        liquid_path = 1e-3 * host.fraction * host.liquid_path
        return fields | {"liquid_path": liquid_path, "liquid_radius": 1e-6 * host.liquid_radius}
    ice = fields.get("optical_depth", {"edges_um": _LW_EDGES_UM, "values": np.zeros(len(_LW_A))})
    depth = ice["values"] + _GREY_LIQUID_ABSORPTION * host.liquid_path[..., None]
    return fields | {"optical_depth": ice | {"values": depth}}


def _size_within_fit(host: HostClouds, iceflag: int, solver: LoopSolver) -> Floats:
    """RRTMG ends the program on such a size."""
    low, high = _ICE_SIZES[iceflag]
    has_ice = (host.fraction > 0.0) & (host.ice_path > 0.0)
    size = np.where(has_ice, host.ice_size, low)
    outside = size[(size < low) | (size > high)]
    if outside.size:
        message = (
            f"An ice size of {outside[0]:g} um is outside Ebert and Curry's fit, {low:g} to "
            f"{high:g} um, so the nearest size in it is used. With Key's ice, the size is an "
            "effective radius for radcore's own tables, which have no such limit."
        )
        solver.warn_once(message, "ice size")
    return size.clip(low, high)


def _longwave_ice(path: Floats, size: Floats, iceflag: int) -> dict[str, Any]:
    a, b = (_LW_A, _LW_B) if iceflag == EBERT_CURRY else np.outer(_GREY_ICE, np.ones(len(_LW_A)))
    depth = path[..., None] * (a + b / size[..., None])
    return {"optical_depth": {"edges_um": _LW_EDGES_UM, "values": depth}}


def _shortwave_ice(path: Floats, size: Floats) -> dict[str, Any]:
    each_band = size[..., None]
    return {
        "optical_depth": path * (_SW_A + _SW_B / size),
        "scattering_albedo": {"edges_um": _SW_EDGES_UM, "values": 1.0 - _SW_C - _SW_D * each_band},
        "asymmetry": {"edges_um": _SW_EDGES_UM, "values": _SW_E + _SW_F * each_band},
    }
