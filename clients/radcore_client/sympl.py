"""A sympl component that stands in for climt's `RRTMGLongwave` and `RRTMGShortwave` together."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from radcore.base.gases import GASES
from radcore.base.numerics import Floats
from radcore.errors import quoted, refuse
from radcore_client._hosts import rrtmg_inputs
from radcore_client.client import Client
from radcore_client.loop_solver import LoopSolver

try:
    from sympl import TendencyComponent, get_constant
except ImportError as error:
    raise ImportError(f"radcore_client.sympl needs sympl ({error}): pip install sympl") from error

__all__ = ["Radiation"]

_LAYERS, _LEVELS = ("*", "mid_levels"), ("*", "interface_levels")
_LEVEL_TEMPERATURE = "air_temperature_on_interface_levels"
_DISTANCE_FACTOR = "flux_adjustment_for_earth_sun_distance"
_GASES = {
    **{
        gas: f"mole_fraction_of_{GASES[gas].long_name}_in_air"
        for gas in ("o3", "co2", "ch4", "n2o", "cfc11", "cfc12", "ccl4")
    },
    "o2": "mole_fraction_of_oxygen_in_air",
    "hcfc22": "mole_fraction_of_cfc22_in_air",
}
_CLOUDS = {  # in the order of rrtmg_inputs.clouds
    "cloud_area_fraction_in_atmosphere_layer": "dimensionless",
    "mass_content_of_cloud_liquid_water_in_atmosphere_layer": "g m^-2",
    "mass_content_of_cloud_ice_in_atmosphere_layer": "g m^-2",
    "cloud_water_droplet_radius": "micrometer",
    "cloud_ice_particle_size": "micrometer",
}
_INPUTS: dict[str, tuple[tuple[str, ...], str]] = {
    "air_pressure_on_interface_levels": (_LEVELS, "Pa"),
    "air_temperature": (_LAYERS, "degK"),
    "specific_humidity": (_LAYERS, "kg/kg"),
    "surface_temperature": (("*",), "degK"),
    "surface_longwave_emissivity": (("*", "num_longwave_bands"), "dimensionless"),
    "zenith_angle": (("*",), "radians"),
    _DISTANCE_FACTOR: ((), "dimensionless"),
    **dict.fromkeys(_GASES.values(), (_LAYERS, "dimensionless")),
    **{name: (_LAYERS, unit) for name, unit in _CLOUDS.items()},
    **{
        f"surface_albedo_for_{beam}_{band}": (("*",), "dimensionless")
        for beam in ("direct", "diffuse")
        for band in ("shortwave", "near_infrared")
    },
}
_MUST_BE_ZERO = (
    "longwave_optical_thickness_due_to_cloud",
    "shortwave_optical_thickness_due_to_cloud",
    "longwave_optical_thickness_due_to_aerosol",
    "shortwave_optical_thickness_due_to_aerosol",
    "aerosol_optical_depth_at_55_micron",
)
# Whether each diagnostic is for clear sky, and its field in a result.
_DIAGNOSTICS = {
    f"{name}{sky}": (bool(sky), field)
    for sky in ("", "_assuming_clear_sky")
    for kind, suffix in (("longwave", "lw"), ("shortwave", "sw"))
    for name, field in (
        (f"upwelling_{kind}_flux_in_air", f"flux_up_{suffix}"),
        (f"downwelling_{kind}_flux_in_air", f"flux_down_{suffix}"),
        (f"air_temperature_tendency_from_{kind}", f"heating_rate_{suffix}"),
    )
}
# By CF standard name, each field of a result's `top_of_atmosphere`.
_TOP_DIAGNOSTICS = {
    "toa_outgoing_longwave_flux": "flux_up_lw",
    "toa_outgoing_shortwave_flux": "flux_up_sw",
    "toa_incoming_shortwave_flux": "flux_down_sw",
    "toa_outgoing_longwave_flux_assuming_clear_sky": "clear_sky_flux_up_lw",
    "toa_outgoing_shortwave_flux_assuming_clear_sky": "clear_sky_flux_up_sw",
}
_FLUX, _HEATING = (_LEVELS[::-1], "W m^-2"), (_LAYERS[::-1], "degK day^-1")
_SECONDS_PER_DAY = 86400.0
# Between RRTMG's 16 longwave bands, in 1/cm.
_BAND_EDGES = (350, 500, 630, 700, 820, 980, 1080, 1180, 1390, 1480, 1800, 2080, 2250, 2380, 2600)


class Radiation(TendencyComponent):  # type: ignore[misc]
    """A sympl component for the shortwave and the longwave, with climt's quantity names.

    Args:
        url: A service's address or a `Client`. None solves in this process.
        tables: A request's `optics.tables`.
        solver: A request's `solver` section.
        above_top: A request's `atmosphere.above_top`. "standard" also adds diagnostics at
            the top of the atmosphere, such as `toa_outgoing_longwave_flux`.
        cloud_overlap_method: "random" or "maximum_random".
        calculate_interface_temperature: If false, the state's interface temperatures are used.
        ignore_day_of_year: If true, the state gives the factor for the sun's distance.
        tendencies_in_diagnostics: As for any sympl component.
        name: As for any sympl component.

    Example:
        >>> import climt
        >>> from radcore_client.sympl import Radiation
        >>> radiation = Radiation()
        >>> tendencies, diagnostics = radiation(climt.get_default_state([radiation]))
        >>> list(tendencies)
        ['air_temperature']
    """

    _choices = rrtmg_inputs.choices(None, None, None)  # for a pickle from before these existed

    # sympl declares these abstract. Each instance has its own, since sympl adds to them.
    input_properties: Any = None
    tendency_properties: Any = None
    diagnostic_properties: Any = None

    def __init__(
        self,
        *,
        url: str | Client | None = None,
        tables: Any = None,
        solver: Mapping[str, Any] | None = None,
        above_top: str | None = None,
        cloud_overlap_method: str = "random",
        calculate_interface_temperature: bool = True,
        ignore_day_of_year: bool = False,
        tendencies_in_diagnostics: bool = False,
        name: str | None = None,
    ) -> None:
        if cloud_overlap_method not in rrtmg_inputs.OVERLAP:
            allowed = " or ".join(map(repr, rrtmg_inputs.OVERLAP))
            refuse("cloud_overlap_method", f"is {quoted(cloud_overlap_method)}; give {allowed}")
        self._overlap = rrtmg_inputs.OVERLAP[cloud_overlap_method]
        self._ignore_day_of_year = ignore_day_of_year
        self._solver = LoopSolver(url)
        self._choices = rrtmg_inputs.choices(tables, solver, above_top)
        levels = {} if calculate_interface_temperature else {_LEVEL_TEMPERATURE: (_LEVELS, "degK")}
        self.input_properties = _properties(_INPUTS | levels)
        self.tendency_properties = _properties({"air_temperature": _HEATING})
        self.diagnostic_properties = _properties(
            {each: _FLUX if "flux" in each else _HEATING for each in _DIAGNOSTICS}
            | dict.fromkeys(_TOP_DIAGNOSTICS if above_top == "standard" else (), (("*",), "W m^-2"))
        )
        super().__init__(tendencies_in_diagnostics=tendencies_in_diagnostics, name=name)

    def __call__(self, state: Mapping[str, Any]) -> Any:
        for name in _MUST_BE_ZERO:
            if name in state and np.any(state[name].values):
                refuse(name, "is not zero, and this component cannot use it")
        return super().__call__(state)

    def array_call(self, state: Mapping[str, Any]) -> tuple[dict[str, Floats], dict[str, Floats]]:
        result: Any = self._solver.solve(self._request(state))
        diagnostics = {
            name: getattr(result.clear_sky if clear else result, field).T
            * (1.0 if "flux" in name else _SECONDS_PER_DAY)
            for name, (clear, field) in _DIAGNOSTICS.items()
        }
        if (top := result.top_of_atmosphere) is not None:
            diagnostics |= {name: getattr(top, field) for name, field in _TOP_DIAGNOSTICS.items()}
        return {"air_temperature": result.heating_rate.T * _SECONDS_PER_DAY}, diagnostics

    def _request(self, state: Mapping[str, Any]) -> dict[str, Any]:
        fraction, liquid, ice, droplets, crystals = (state[name] for name in _CLOUDS)
        albedo = {
            beam: rrtmg_inputs.albedo(
                state[f"surface_albedo_for_{beam}_shortwave"],
                state[f"surface_albedo_for_{beam}_near_infrared"],
            )
            for beam in ("direct", "diffuse")
        }
        clouds = rrtmg_inputs.clouds(fraction, liquid, ice, droplets, crystals, self._overlap)
        levels = state.get(_LEVEL_TEMPERATURE)
        return {
            "atmosphere": {
                **self._choices["atmosphere"],
                "pressure": state["air_pressure_on_interface_levels"],
                "temperature": state["air_temperature"],
                **({} if levels is None else {"level_temperature": levels}),
                "gravity": get_constant("gravitational_acceleration", "m/s^2"),
                "heat_capacity": get_constant(
                    "heat_capacity_of_dry_air_at_constant_pressure", "J/kg/K"
                ),
            },
            "sun": {
                "cos_zenith": np.cos(state["zenith_angle"]),
                "irradiance": get_constant("stellar_irradiance", "W/m^2") * self._nearness(state),
            },
            "surface": {
                "temperature": state["surface_temperature"],
                "albedo": albedo["diffuse"],
                "direct_albedo": albedo["direct"],
                "emissivity": {
                    "edges_um": 1e4 / np.array(_BAND_EDGES[::-1]),
                    "values": state["surface_longwave_emissivity"][:, ::-1],
                },
            },
            "optics": {
                **self._choices["optics"],
                "specific_humidity": state["specific_humidity"],
                "mole_fractions": rrtmg_inputs.mole_fractions(
                    self._solver,
                    self._choices["optics"].get("tables"),
                    {name: (gas, state[name]) for gas, name in _GASES.items()},
                ),
                "clouds": clouds,
            },
            "solver": self._choices["solver"],
            "outputs": {"clear_sky": True},
        }

    def _nearness(self, state: Mapping[str, Any]) -> float:
        """1 / distance^2. As in RRTMG, it is Spencer's series, which serves any calendar."""
        given = float(state[_DISTANCE_FACTOR])
        if self._ignore_day_of_year:
            return given
        if given != 1.0:
            self._solver.warn_once(f"{_DISTANCE_FACTOR} is used only with ignore_day_of_year=True.")
        angle = 2 * math.pi * (state["time"].timetuple().tm_yday - 1) / 365
        yearly = 0.034221 * math.cos(angle) + 0.001280 * math.sin(angle)
        return 1.000110 + yearly + 0.000719 * math.cos(2 * angle) + 0.000077 * math.sin(2 * angle)


def _properties(quantities: Mapping[str, tuple[tuple[str, ...], str]]) -> dict[str, Any]:
    return {name: {"dims": list(dims), "units": unit} for name, (dims, unit) in quantities.items()}
