"""sympl components that stand in for climt's `RRTMGLongwave`, `RRTMGShortwave`, or both."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from radcore.base.gases import GASES
from radcore.base.numerics import Floats
from radcore.errors import quoted, refuse
from radcore.schema.plan import Domain
from radcore_client._hosts import rrtmg_inputs
from radcore_client._hosts import rrtmg_particles as particles
from radcore_client._hosts.water import without_negative_water
from radcore_client.client import Client
from radcore_client.loop_solver import LoopSolver

try:
    from sympl import TendencyComponent, get_constant
except ImportError as error:
    raise ImportError(f"radcore_client.sympl needs sympl ({error}): pip install sympl") from error

__all__ = ["Longwave", "Radiation", "Shortwave"]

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
_CLOUDS = {  # in the order of `HostClouds`
    "cloud_area_fraction_in_atmosphere_layer": "dimensionless",
    "mass_content_of_cloud_liquid_water_in_atmosphere_layer": "g m^-2",
    "mass_content_of_cloud_ice_in_atmosphere_layer": "g m^-2",
    "cloud_water_droplet_radius": "micrometer",
    "cloud_ice_particle_size": "micrometer",
}
_Quantities = dict[str, tuple[tuple[str, ...], str]]  # the dimensions and unit of each
_AIR: _Quantities = {
    "air_pressure_on_interface_levels": (_LEVELS, "Pa"),
    "air_temperature": (_LAYERS, "degK"),
    "specific_humidity": (_LAYERS, "kg/kg"),
    **dict.fromkeys(_GASES.values(), (_LAYERS, "dimensionless")),
    **{name: (_LAYERS, unit) for name, unit in _CLOUDS.items()},
}
_BOUNDARIES: dict[Domain, _Quantities] = {
    "longwave": {
        "surface_temperature": (("*",), "degK"),
        "surface_longwave_emissivity": (("*", "num_longwave_bands"), "dimensionless"),
    },
    "shortwave": {
        "zenith_angle": (("*",), "radians"),
        _DISTANCE_FACTOR: ((), "dimensionless"),
        **{
            f"surface_albedo_for_{beam}_{band}": (("*",), "dimensionless")
            for beam in ("direct", "diffuse")
            for band in ("shortwave", "near_infrared")
        },
    },
}
_LONGWAVE_AEROSOL = "longwave_optical_thickness_due_to_aerosol"
# In the order of `HostOptics`.
_OPTICS = {
    ("longwave", "cloud"): ("longwave_optical_thickness_due_to_cloud",),
    ("longwave", "aerosol"): (_LONGWAVE_AEROSOL,),
    **{
        ("shortwave", kind): (
            f"shortwave_optical_thickness_due_to_{kind}",
            f"single_scattering_albedo_due_to_{kind}",
            f"{kind}_asymmetry_parameter",
        )
        for kind in ("cloud", "aerosol")
    },
}
_SWITCHES = {
    "cloud": "is used only with cloud_optical_properties='direct_input'",
    "aerosol": "is used only with aerosol_type='all_aerosol_properties'",
}
_SUFFIXES = {"longwave": "lw", "shortwave": "sw"}
# Whether each diagnostic is for clear sky, and its field in a result.
_DIAGNOSTICS = {
    domain: {
        f"{name}{sky}": (bool(sky), field)
        for sky in ("", "_assuming_clear_sky")
        for name, field in (
            (f"upwelling_{domain}_flux_in_air", f"flux_up_{suffix}"),
            (f"downwelling_{domain}_flux_in_air", f"flux_down_{suffix}"),
            (f"air_temperature_tendency_from_{domain}", f"heating_rate_{suffix}"),
        )
    }
    for domain, suffix in _SUFFIXES.items()
}
# By CF standard name, each field of a result's `top_of_atmosphere`.
_TOP_DIAGNOSTICS = {
    domain: {
        f"toa_outgoing_{domain}_flux": f"flux_up_{suffix}",
        f"toa_outgoing_{domain}_flux_assuming_clear_sky": f"clear_sky_flux_up_{suffix}",
    }
    for domain, suffix in _SUFFIXES.items()
}
_TOP_DIAGNOSTICS["shortwave"]["toa_incoming_shortwave_flux"] = "flux_down_sw"
_FLUX, _HEATING = (_LEVELS[::-1], "W m^-2"), (_LAYERS[::-1], "degK day^-1")
_SECONDS_PER_DAY = 86400.0

# climt's keywords, with their defaults. radcore draws no random numbers.
_SHARED_OPTIONS = {
    "cloud_overlap_method": "random",
    "cloud_optical_properties": "liquid_and_ice_clouds",
    "cloud_ice_properties": "ebert_curry_two",
    "cloud_liquid_water_properties": "radius_dependent_absorption",
    "mcica": False,
    "random_number_generator": "mersenne_twister",
}
_OPTIONS: dict[Domain, dict[str, Any]] = {
    "longwave": {"calculate_interface_temperature": True, "calculate_change_up_flux": False},
    "shortwave": {
        "ignore_day_of_year": False,
        "aerosol_type": "no_aerosol",
        "use_solar_constant_from_fortran": False,
        "solar_variability_method": 0,
        "solar_variability_by_band": None,
        "facular_sunspot_amplitude": None,
    },
}
# For each of RRTMG's flags: climt's keyword, and the value of each of its words.
_FLAGS = {
    "icld": (
        "cloud_overlap_method",
        {
            "clear_only": particles.CLEAR,
            "random": particles.RANDOM,
            "maximum_random": particles.MAXIMUM_RANDOM,
            "maximum": particles.MAXIMUM,
        },
    ),
    "inflag": (
        "cloud_optical_properties",
        {
            "direct_input": particles.DIRECT_INPUT,
            "single_cloud_type": particles.ONE_CLOUD_TYPE,
            "liquid_and_ice_clouds": particles.LIQUID_AND_ICE,
        },
    ),
    "iceflag": (
        "cloud_ice_properties",
        {
            "ebert_curry_one": particles.GREY,
            "ebert_curry_two": particles.EBERT_CURRY,
            "key_streamer_manual": particles.KEY,
            "fu": particles.FU,
        },
    ),
    "liqflag": (
        "cloud_liquid_water_properties",
        {"radius_independent_absorption": 0, "radius_dependent_absorption": 1},
    ),
    "iaer": (
        "aerosol_type",
        {
            "no_aerosol": particles.NO_AEROSOL,
            "ecmwf": particles.ECMWF_AEROSOLS,
            "all_aerosol_properties": particles.AEROSOL_OPTICS,
        },
    ),
}
_KURUCZ_IRRADIANCE, _NRLSSI2_IRRADIANCE = 1368.22, 1360.85  # W/m2: RRTMG's own solar constants


class _Component(TendencyComponent):  # type: ignore[misc]
    _domains: ClassVar[tuple[Domain, ...]]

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
        tendencies_in_diagnostics: bool = False,
        name: str | None = None,
        **options: Any,
    ) -> None:
        self._options = dict(_SHARED_OPTIONS)
        for domain in self._domains:
            self._options |= _OPTIONS[domain]
        rrtmg_inputs.check_keywords(self, options, self._options)
        self._options |= {key: value for key, value in options.items() if value is not None}
        self._flags = {domain: _flags(self._options, domain) for domain in self._domains}
        self._solver = LoopSolver(url)
        self._choices = rrtmg_inputs.choices(tables, solver, above_top)
        inputs, diagnostics = dict(_AIR), dict[str, Any]()
        for domain in self._domains:
            inputs |= self._inputs(domain)
            diagnostics |= {n: _FLUX if "flux" in n else _HEATING for n in _DIAGNOSTICS[domain]}
            if above_top == "standard":
                diagnostics |= dict.fromkeys(_TOP_DIAGNOSTICS[domain], (("*",), "W m^-2"))
        self.input_properties = _properties(inputs)
        self.tendency_properties = _properties({"air_temperature": _HEATING})
        self.diagnostic_properties = _properties(diagnostics)
        super().__init__(tendencies_in_diagnostics=tendencies_in_diagnostics, name=name)

    def _inputs(self, domain: Domain) -> _Quantities:
        inputs = dict(_BOUNDARIES[domain])
        if domain == "longwave" and not self._options["calculate_interface_temperature"]:
            inputs[_LEVEL_TEMPERATURE] = _LEVELS, "degK"
        for kind in filter(lambda kind: self._uses(domain, kind), _SWITCHES):
            by_band = (*_LAYERS, f"num_{domain}_bands"), "dimensionless"
            inputs |= dict.fromkeys(_OPTICS[domain, kind], by_band)
        return inputs

    def _uses(self, domain: Domain, kind: str) -> bool:
        """Whether the state gives the optical properties of this kind of particle."""
        flags = self._flags[domain]
        return flags.inflag == particles.DIRECT_INPUT if kind == "cloud" else bool(flags.iaer)

    def __call__(self, state: Mapping[str, Any]) -> Any:
        unused = {
            names[0]: _SWITCHES[kind]
            for (domain, kind), names in _OPTICS.items()
            if domain in self._domains and not self._uses(domain, kind)
        }
        if "shortwave" in self._domains:
            unused["aerosol_optical_depth_at_55_micron"] = "cannot be used"
        for name, reason in unused.items():
            if name in state and np.any(state[name].values):
                self._solver.warn_once(f"{name} is not zero, but {reason}.")
        if "longwave" in self._domains and _LONGWAVE_AEROSOL not in state:  # it may be left out
            bands = rrtmg_inputs.BANDS["longwave"]
            zeros = (0.0 * state["air_temperature"]).expand_dims(num_longwave_bands=bands)
            state = {**state, _LONGWAVE_AEROSOL: zeros.assign_attrs(units="dimensionless")}
        return super().__call__(state)

    def array_call(self, state: Mapping[str, Any]) -> tuple[dict[str, Floats], dict[str, Floats]]:
        tendency, diagnostics = np.zeros(state["air_temperature"].T.shape), {}
        for domain in self._domains:  # apart, since RRTMG's bands of the two overlap
            result: Any = self._solver.solve(self._request(state, domain))
            tendency += result.heating_rate.T * _SECONDS_PER_DAY
            for name, (is_clear, field) in _DIAGNOSTICS[domain].items():
                profile = getattr(result.clear_sky if is_clear else result, field).T
                diagnostics[name] = profile * (1.0 if "flux" in name else _SECONDS_PER_DAY)
            if (top := result.top_of_atmosphere) is not None:
                fields = _TOP_DIAGNOSTICS[domain].items()
                diagnostics |= {name: getattr(top, field) for name, field in fields}
        return {"air_temperature": tendency}, diagnostics

    def _request(self, state: Mapping[str, Any], domain: Domain) -> dict[str, Any]:
        air = {
            **self._choices["atmosphere"],
            "pressure": state["air_pressure_on_interface_levels"],
            "temperature": state["air_temperature"],
            "gravity": get_constant("gravitational_acceleration", "m/s^2"),
            "heat_capacity": get_constant(
                "heat_capacity_of_dry_air_at_constant_pressure", "J/kg/K"
            ),
        }
        request = {
            "atmosphere": air,
            "optics": self._choices["optics"] | self._optics(state, domain),
            "solver": self._choices["solver"],
            "outputs": {"clear_sky": True, "longwave": domain == "longwave"},
        }
        if domain == "shortwave":
            return request | self._sun_and_albedo(state)
        surface, levels = state["surface_temperature"], state.get(_LEVEL_TEMPERATURE)
        if levels is None:
            air |= _longwave_temperatures(air, surface, self._choices)
        else:
            air["level_temperature"] = levels
        emissivity = rrtmg_inputs.by_band(state["surface_longwave_emissivity"], domain)
        return request | {"surface": {"temperature": surface, "emissivity": emissivity}}

    def _optics(self, state: Mapping[str, Any], domain: Domain) -> dict[str, Any]:
        def given(kind: str) -> particles.HostOptics | None:
            arrays = (state[name] for name in _OPTICS[domain, kind])
            return particles.HostOptics(*arrays) if self._uses(domain, kind) else None

        solver, tables = self._solver, self._choices["optics"].get("tables")
        amounts = {name: (gas, state[name]) for gas, name in _GASES.items()}
        clouds = particles.HostClouds(*(state[name] for name in _CLOUDS))
        return {
            **without_negative_water({"specific_humidity": state["specific_humidity"]}, solver),
            "mole_fractions": rrtmg_inputs.mole_fractions(solver, tables, amounts),
            "clouds": particles.clouds(clouds, given("cloud"), self._flags[domain], domain, solver),
            "aerosols": particles.aerosols(given("aerosol"), domain),
        }

    def _sun_and_albedo(self, state: Mapping[str, Any]) -> dict[str, Any]:
        albedo, direct_albedo = (
            rrtmg_inputs.albedo(
                state[f"surface_albedo_for_{beam}_shortwave"],
                state[f"surface_albedo_for_{beam}_near_infrared"],
            )
            for beam in ("diffuse", "direct")
        )
        irradiance = self._solar_constant() * self._earth_sun_factor(state)
        return {
            "sun": {"cos_zenith": np.cos(state["zenith_angle"]), "irradiance": irradiance},
            "surface": {"albedo": albedo, "direct_albedo": direct_albedo},
        }

    def _solar_constant(self) -> float:
        if not self._options["use_solar_constant_from_fortran"]:
            return float(get_constant("stellar_irradiance", "W/m^2"))
        is_kurucz = self._options["solar_variability_method"] == -1
        return _KURUCZ_IRRADIANCE if is_kurucz else _NRLSSI2_IRRADIANCE

    def _earth_sun_factor(self, state: Mapping[str, Any]) -> float:
        given = float(state[_DISTANCE_FACTOR])
        if self._options["ignore_day_of_year"]:
            return given
        if given != 1.0:
            self._solver.warn_once(f"{_DISTANCE_FACTOR} is used only with ignore_day_of_year=True.")
        return rrtmg_inputs.earth_sun_factor(state["time"].timetuple().tm_yday)


class Longwave(_Component):
    """A sympl component that stands in for climt's `RRTMGLongwave`.

    Args:
        url: A service's address or a `Client`. None solves in this process.
        tables: A request's `optics.tables`.
        solver: A request's `solver` section.
        above_top: A request's `atmosphere.above_top`.
        tendencies_in_diagnostics: As for any sympl component.
        name: As for any sympl component.
        **options: Those of `RRTMGLongwave`, such as `cloud_overlap_method`.

    Example:
        >>> import climt
        >>> from radcore_client.sympl import Longwave
        >>> longwave = Longwave(cloud_overlap_method="maximum_random")
        >>> tendencies, diagnostics = longwave(climt.get_default_state([longwave]))
        >>> "upwelling_longwave_flux_in_air" in diagnostics
        True
    """

    _domains = ("longwave",)


class Shortwave(_Component):
    """A sympl component that stands in for climt's `RRTMGShortwave`.

    Args:
        url: A service's address or a `Client`. None solves in this process.
        tables: A request's `optics.tables`.
        solver: A request's `solver` section.
        above_top: A request's `atmosphere.above_top`.
        tendencies_in_diagnostics: As for any sympl component.
        name: As for any sympl component.
        **options: Those of `RRTMGShortwave`, such as `aerosol_type`.

    Example:
        >>> import climt
        >>> from radcore_client.sympl import Shortwave
        >>> shortwave = Shortwave(aerosol_type="all_aerosol_properties")
        >>> "aerosol_asymmetry_parameter" in climt.get_default_state([shortwave])
        True
    """

    _domains = ("shortwave",)


class Radiation(_Component):
    """A sympl component for the shortwave and the longwave, with climt's quantity names.

    Args:
        url: A service's address or a `Client`. None solves in this process.
        tables: A request's `optics.tables`.
        solver: A request's `solver` section.
        above_top: A request's `atmosphere.above_top`. "standard" also adds diagnostics at
            the top of the atmosphere, such as `toa_outgoing_longwave_flux`.
        tendencies_in_diagnostics: As for any sympl component.
        name: As for any sympl component.
        **options: Those of climt's `RRTMGLongwave` and `RRTMGShortwave`.

    Example:
        >>> import climt
        >>> from radcore_client.sympl import Radiation
        >>> radiation = Radiation()
        >>> tendencies, diagnostics = radiation(climt.get_default_state([radiation]))
        >>> list(tendencies)
        ['air_temperature']
    """

    _domains = ("longwave", "shortwave")

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        if "_options" in attributes:
            self.__dict__.update(attributes)
            return
        Radiation.__init__(  # it is from 0.1.0
            self,
            cloud_overlap_method="maximum_random" if attributes["_overlap"] else "random",
            calculate_interface_temperature=_LEVEL_TEMPERATURE
            not in attributes["input_properties"],
            ignore_day_of_year=attributes["_ignore_day_of_year"],
            tendencies_in_diagnostics=attributes["_tendencies_in_diagnostics"],
            name=attributes["name"],
        )
        own = {name: value for name, value in attributes.items() if name not in self.__dict__}
        self.__dict__.update(own, _solver=attributes["_solver"])


def _flags(options: Mapping[str, Any], domain: Domain) -> particles.RrtmgFlags:
    values, given = {}, {}
    for flag, (keyword, words) in _FLAGS.items():
        if flag == "iaer" and domain == "longwave":
            continue
        word = options[keyword]
        if not isinstance(word, str) or word.lower() not in words:
            refuse(keyword, f"is {quoted(word)}; give one of {', '.join(map(repr, words))}")
        values[flag], given[flag] = words[word.lower()], (keyword, word)
    flags = particles.RrtmgFlags(**values)
    particles.check_flags(flags, domain, given)
    if domain == "shortwave":
        keywords = "solar_variability_method", "solar_variability_by_band"
        rrtmg_inputs.check_sun_is_steady(*((name, options[name]) for name in keywords))
    return flags


def _longwave_temperatures(
    air: Mapping[str, Any], surface: Floats, chosen: Any
) -> dict[str, Floats]:
    """climt interpolates in ln p. Its levels start at the surface, but sympl allows either way."""
    is_surface_first = np.all(air["pressure"][:, 0] > air["pressure"][:, -1])
    order = np.s_[:, :: -1 if is_surface_first else 1]
    pressure, layers = air["pressure"][order], air["temperature"][order]
    with np.errstate(all="ignore"):  # the request says what is wrong with bad pressures
        middles = np.log(0.5 * (pressure[:, :-1] + pressure[:, 1:]))
        share = (np.log(pressure[:, 1:-1]) - middles[:, :-1]) / np.diff(middles)
    found = rrtmg_inputs.longwave_temperatures(layers, surface, pressure, share, chosen)
    return {name: values[order] for name, values in found.items()}


def _properties(quantities: _Quantities) -> dict[str, Any]:
    return {name: {"dims": list(dims), "units": unit} for name, (dims, unit) in quantities.items()}
