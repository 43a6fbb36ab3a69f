"""climlab processes that stand in for `RRTMG`, `RRTMG_LW` and `RRTMG_SW`."""

import inspect
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from radcore.base.gases import DRY_GASES
from radcore.base.numerics import Floats
from radcore.errors import quoted, refuse
from radcore.schema.gases import names_rrtmgp
from radcore.schema.plan import Domain
from radcore_client._hosts import rrtmg_inputs
from radcore_client._hosts import rrtmg_particles as particles
from radcore_client._hosts.water import without_negative_water
from radcore_client.client import Client
from radcore_client.loop_solver import LoopSolver

try:
    from climlab import Field, Process, constants
    from climlab.domain.domain import _Domain
    from climlab.radiation import RRTMG, RRTMG_LW, RRTMG_SW
    from climlab.radiation.radiation import _Radiation, _Radiation_LW, _Radiation_SW
    from climlab.radiation.rrtm.rrtmg_lw import wavenum_ax
except ImportError as error:
    raise ImportError(
        f"radcore_client.climlab needs climlab ({error}): pip install climlab six"
    ) from error

__all__ = ["Longwave", "Radiation", "Shortwave"]


def _defaults(process: Any) -> dict[str, Any]:
    parameters = inspect.signature(process.__init__).parameters.values()
    return {each.name: each.default for each in parameters if each.default is not each.empty}


def _keywords_of(process: Any) -> set[str]:
    """Those of a class and of all its subclasses in climlab, except RRTMG's own."""
    is_stock = process.__module__.startswith("climlab.") and ".rrtm" not in process.__module__
    inherited = (_keywords_of(each) for each in process.__subclasses__())
    return set(_defaults(process)).union(*inherited) if is_stock else set()


# `**model.param` passes on those of other processes. As for RRTMG, they change nothing.
_KEYWORDS = _keywords_of(Process)
# Those that a user may well expect to act, with the input that does.
_INSTEAD = {"CO2": 'absorber_vmr["CO2"]', "albedo_sfc": "albedo", "emissivity_sfc": "emissivity"}
_INSTEAD |= dict.fromkeys(("absorptivity", "eps", "tau"), "absorber_vmr")
_LW_OPTIONS, _SW_OPTIONS = _defaults(RRTMG_LW), _defaults(RRTMG_SW)
_OPTIONS = _defaults(RRTMG) | {"return_spectral_olr": False}
_INPUTS = {
    "LW": {*_defaults(_Radiation), *_defaults(_Radiation_LW)} - {"ozone_file"},
    "SW": {*_defaults(_Radiation), *_defaults(_Radiation_SW)} - {"ozone_file", "albedo"},
}
# For each subprocess: its name for each input and option of the whole.
_PASSED_ON = {
    part: {name: name for name in (*_INPUTS[part], "timestep")}
    | {name if name in _OPTIONS else f"{name}_{part.lower()}": name for name in options}
    for part, options in (("LW", _LW_OPTIONS), ("SW", _SW_OPTIONS))
}
_GASES = {gas.upper(): gas for gas in DRY_GASES} | {"CFC22": "hcfc22"}
_SPECTRAL_TABLES = "rrtmgp-128"


class _Adapter:
    """What the three share. It comes before climlab's classes, whose attributes it uses."""

    _options: ClassVar[dict[str, Any]]
    _choices = rrtmg_inputs.choices(None, None, None)  # for a pickle of 0.1.0
    state: Any
    domains: Any
    Tatm: Any
    Ts: Any
    add_input: Any
    _solver: LoopSolver

    def __init__(
        self,
        *,
        url: str | Client | None = None,
        tables: Any = None,
        solver: Mapping[str, Any] | None = None,
        above_top: str | None = None,
        **keywords: Any,
    ) -> None:
        options = {name: keywords.pop(name, usual) for name, usual in self._options.items()}
        rrtmg_inputs.check_keywords(self, keywords, _KEYWORDS)  # climlab would swallow others
        if not {"Tatm", "Ts"} <= set(keywords.get("state") or ()):
            refuse("state", "must hold Tatm and Ts, as from climlab.column_state")
        super().__init__(**keywords)
        for name, value in options.items():
            self.add_input(name, value)
        self._solver = LoopSolver(url)
        self._choices = rrtmg_inputs.choices(tables, solver, above_top)
        for name in sorted(keywords.keys() & _INSTEAD):
            self._solver.warn_once(f"{name} has no effect, as in RRTMG. Set {_INSTEAD[name]}.")
        self._set_up()

    def _set_up(self) -> None:
        raise NotImplementedError

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        self.__dict__.update(attributes)
        for name, field in self.state.items():  # climlab's fields lose their domain in a pickle
            field.domain = self.domains[name]

    def _in_layers(self, name: str, value: Any = None) -> Floats:
        """(column, layer), of the input with this name unless a value is given."""
        own = np.asarray(getattr(self, name) if value is None else value)
        return _spread(name, own, self.Tatm.shape).reshape(-1, self.Tatm.shape[-1])

    def _at_surface(self, name: str) -> Floats:
        """(column), from an input with or without the surface's last axis of length 1."""
        own = np.asarray(getattr(self, name))
        if 0 < own.ndim < self.Ts.ndim:
            own = own[..., np.newaxis]
        return _spread(name, own, self.Ts.shape).ravel()


class _Insolation(_Adapter):
    """climlab turns `insolation` into a factor once, when it is set, and so loses a shared array.

    Here whichever of the two was set last is kept, and the other follows it.
    """

    S0: Any
    coszen: Any
    _insolation: Any
    _S0_of_insolation: Any
    _first_insolation: Any = np.nan  # a pickle of 0.1.0 has none

    @property
    def insolation(self) -> Any:
        if self._insolation is None:
            return self.S0 * self.irradiance_factor * self.coszen
        if np.array_equal(self.S0, self._S0_of_insolation) or self._has_followed_S0():
            return self._insolation
        return self._insolation * (self.S0 / self._S0_of_insolation)

    @insolation.setter
    def insolation(self, value: Any) -> None:
        self._insolation, self._S0_of_insolation = value, np.array(self.S0)
        self._first_insolation = np.array(value)

    def _has_followed_S0(self) -> bool:
        """Whether the owner of a shared array has scaled it by the new `S0` already."""
        scaled = self._first_insolation * (self.S0 / self._S0_of_insolation)
        return bool(np.allclose(self._insolation, scaled, rtol=1e-9, atol=0.0))

    @property
    def irradiance_factor(self) -> Any:
        if self._insolation is None:
            return self._irradiance_factor
        return (self._irradiance() / self._at_surface("S0")).reshape(self.Ts.shape)

    @irradiance_factor.setter
    def irradiance_factor(self, value: Any) -> None:
        self._irradiance_factor, self._insolation = value, None

    def _irradiance(self) -> Floats:
        """(column), normal to the beam, and 0 at night."""
        surface, cosine = self._at_surface, self._at_surface("coszen")
        if self._insolation is None:
            return np.where(cosine > 0, surface("S0") * surface("irradiance_factor"), 0.0)
        insolation = surface("insolation")
        is_scaled = self.insolation is not self._insolation
        if is_scaled and not np.array_equal(self._insolation, self._first_insolation):
            self._solver.warn_once(
                "S0 has changed, and scales an insolation that another process sets. If that "
                "process has the new S0 too, it acts twice: then change only that process."
            )
        if np.any((insolation > 0) & (cosine <= 0)):
            refuse("insolation", "is above 0 where coszen is not; take both from the same sun")
        return np.divide(insolation, cosine, out=np.zeros(cosine.shape), where=cosine > 0)


class _OneDomain(_Adapter):
    """The step of the longwave or the shortwave process."""

    _domain: ClassVar[Domain]
    _part: ClassVar[str]  # "LW" or "SW"
    _flag_names: ClassVar[tuple[str, ...]]  # in the order of `RrtmgFlags`
    # In the order of `HostOptics`.
    _cloud_optics: ClassVar[tuple[str, ...]]
    _aerosol_optics: ClassVar[tuple[str, ...]]
    absorber_vmr: Any
    heating_rate: Any
    lev: Any
    lev_bounds: Any

    def _set_up(self) -> None:
        self._flags()
        for name in self._aerosol_optics:  # as in RRTMG, so that one band can be set in place
            value = np.asarray(getattr(self, name), float)
            by_band = _spread(name, value, self._shape_by_band)
            if not value.ndim:  # an array may be shared, and so is kept
                setattr(self, name, by_band.copy())

    @property
    def _shape_by_band(self) -> tuple[int, ...]:
        return rrtmg_inputs.BANDS[self._domain], *self.Tatm.shape

    def _flags(self) -> particles.RrtmgFlags:
        """They are read and checked at every step, since they may be set at any time."""
        names = self._flag_names
        flags = particles.RrtmgFlags(*(getattr(self, name) for name in names))
        given = dict(zip(flags._fields, zip(names, flags)))
        particles.check_flags(flags, self._domain, given)
        return flags

    def _compute_heating_rates(self) -> None:
        result = self._solver.solve(self._request())
        found = self._diagnostics(result)
        for name, value in found.items():
            getattr(self, name)[...] = value  # in place: other processes may share the array
        downward = found[f"{self._part}_flux_down"] - found[f"{self._part}_flux_up"]
        self.heating_rate["Tatm"] = -np.diff(downward) + 0.0 * self.Tatm
        self.heating_rate["Ts"] = downward[..., -1:] + 0.0 * self.Ts

    def _diagnostics(self, result: Any) -> dict[str, Floats]:
        """climlab counts the net shortwave flux downward and the net longwave flux upward."""
        part, found = self._part, dict[str, Floats]()
        at_top, sign = ("ASR", 1.0) if part == "SW" else ("OLR", -1.0)
        per_day = constants.seconds_per_day / self.Tatm.domain.heat_capacity
        for fluxes, sky, prefix in ((result, "", ""), (result.clear_sky, "clr", "clear_sky_")):
            up, down = (
                getattr(fluxes, f"flux_{way}_{part.lower()}").reshape(*self.Ts.shape[:-1], -1)
                for way in ("up", "down")
            )
            net, suffix = sign * (down - up), f"_{sky}" if sky else ""
            found |= {
                f"{part}_flux_up{suffix}": up,
                f"{part}_flux_down{suffix}": down,
                f"{part}_flux_net{suffix}": net,
                f"{part}_sfc{suffix}": net[..., -1:],
                f"Tdot{part}{suffix}": np.diff(up - down) * per_day,
                f"{at_top}{sky}": net[..., :1],
            }
            # With added air, OLR and ASR are the planet's, and not those of the model's top level.
            if (top := result.top_of_atmosphere) is not None:
                leaving = getattr(top, f"{prefix}flux_up_{part.lower()}")
                planet = top.flux_down_sw - leaving if part == "SW" else leaving
                found[f"{at_top}{sky}"] = planet.reshape(self.Ts.shape)
        return found | {f"{at_top}cld": found[at_top] - found[f"{at_top}clr"]}

    def _request(self) -> dict[str, Any]:
        return {
            "atmosphere": {
                **self._choices["atmosphere"],
                "pressure": 100.0 * self.lev_bounds,
                "temperature": self._in_layers("Tatm"),
                "gravity": constants.g,
            },
            "optics": self._choices["optics"] | self._gases() | self._particles(),
            "solver": self._choices["solver"],
            "outputs": {"clear_sky": True, "longwave": self._domain == "longwave"},
        }

    def _gases(self) -> dict[str, Any]:
        amounts = {
            f"absorber_vmr[{quoted(name)}]": (_GASES.get(name), self._in_layers(name, amount))
            for name, amount in self.absorber_vmr.items()
        }
        tables = self._choices["optics"].get("tables")
        humidity = {"specific_humidity": self._in_layers("specific_humidity")}
        gases = {"mole_fractions": rrtmg_inputs.mole_fractions(self._solver, tables, amounts)}
        return gases | dict(without_negative_water(humidity, self._solver))

    def _particles(self) -> dict[str, Any]:
        flags = self._flags()
        is_direct = flags.inflag == particles.DIRECT_INPUT
        optics = self._optics(self._cloud_optics, is_direct, f"{self._flag_names[1]}=0")
        aerosol = self._optics(self._aerosol_optics, bool(flags.iaer), "iaer=10")
        water = map(self._in_layers, ("cldfrac", "clwp", "ciwp", "r_liq", "r_ice"))
        clouds = particles.HostClouds(*water)
        return {
            "clouds": particles.clouds(clouds, optics, flags, self._domain, self._solver),
            "aerosols": particles.aerosols(aerosol, self._domain),
        }

    def _optics(
        self, names: tuple[str, ...], is_used: bool, switch: str
    ) -> particles.HostOptics | None:
        if not is_used:
            if np.any(getattr(self, names[0])):
                unused = (
                    f"The {self._domain} {names[0]} is not zero, but is used only with {switch}."
                )
                self._solver.warn_once(unused)
            return None
        shape = self._shape_by_band
        arrays = (_spread(name, np.asarray(getattr(self, name)), shape) for name in names)
        return particles.HostOptics(
            *(np.moveaxis(each.reshape(shape[0], -1, shape[-1]), 0, -1) for each in arrays)
        )


class Longwave(_OneDomain, _Radiation_LW):  # type: ignore[misc]
    """A climlab process that takes the inputs of `RRTMG_LW` and gives its diagnostics.

    Args:
        url: A service's address or a `Client`. None solves in this process.
        tables: A request's `optics.tables`. With `return_spectral_olr`, the default is RRTMGP's.
        solver: A request's `solver` section.
        above_top: A request's `atmosphere.above_top`.
        **keywords: Those of `climlab.radiation.RRTMG_LW`.

    Example:
        >>> import climlab
        >>> from radcore_client.climlab import Longwave
        >>> state = climlab.column_state(num_lev=20)
        >>> longwave = Longwave(state=state, ozone_file=None, return_spectral_olr=True)
        >>> longwave.compute_diagnostics()
        >>> longwave.OLR_spectral.shape
        (1, 16)
    """

    _options, _domain, _part = _LW_OPTIONS, "longwave", "LW"
    _flag_names = ("icld", "inflglw", "iceflglw", "liqflglw")
    _cloud_optics, _aerosol_optics = ("tauc",), ("tauaer",)

    def _set_up(self) -> None:
        super()._set_up()
        if not self.return_spectral_olr:
            return
        optics = {"tables": _SPECTRAL_TABLES} | self._choices["optics"]
        if not names_rrtmgp(optics["tables"]):
            reason = "ecCKD has one longwave band. Leave tables out, or give one of RRTMGP's"
            refuse("return_spectral_olr", f"cannot be honoured with these tables: {reason}")
        if self._choices["atmosphere"].get("above_top") == "standard":
            reason = "fluxes by band are only on the model's own levels"
            refuse("return_spectral_olr", f'cannot go with above_top="standard": {reason}')
        self._choices = self._choices | {"optics": optics}
        self.add_diagnostic("OLR_spectral", _spectral_field(self.Ts))

    def _request(self) -> dict[str, Any]:
        request, surface = super()._request(), self._at_surface("Ts")
        air = request["atmosphere"]
        share = (self.lev_bounds[1:-1] - self.lev[:-1]) / np.diff(self.lev)  # linear in pressure
        air |= rrtmg_inputs.longwave_temperatures(
            air["temperature"], surface, air["pressure"], share, self._choices
        )
        if "OLR_spectral" in self.diagnostics:
            bands = {"band_edges_um": rrtmg_inputs.EDGES_UM["longwave"], "band_levels": [0]}
            request["outputs"] |= bands
        elif self.return_spectral_olr:
            refuse("return_spectral_olr", "must be given when the process is made")
        return request | {"surface": {"temperature": surface, "emissivity": self._emissivity()}}

    def _emissivity(self) -> Any:
        """As in RRTMG, a last axis of 16 is that of the bands, even with 16 latitudes."""
        given, bands = np.asarray(self.emissivity), rrtmg_inputs.BANDS["longwave"]
        if given.shape[-1:] != (bands,):
            return self._at_surface("emissivity")
        if given.shape == self.Ts.shape[:-1] and np.ptp(given):
            self._solver.warn_once(
                "emissivity is read as 16 bands, as in RRTMG. For 16 latitudes, give it the shape "
                "(16, 1)."
            )
        values = _spread("emissivity", given, (*self.Ts.shape[:-1], bands))
        return rrtmg_inputs.by_band(values.reshape(-1, bands), "longwave")

    def _diagnostics(self, result: Any) -> dict[str, Floats]:
        found = super()._diagnostics(result)
        if result.bands is not None:
            found["OLR_spectral"] = result.bands.flux_up_lw[:, ::-1].reshape(*self.Ts.shape, -1)
        return found


class Shortwave(_OneDomain, _Insolation, _Radiation_SW):  # type: ignore[misc]
    """A climlab process that takes the inputs of `RRTMG_SW` and gives its diagnostics.

    Args:
        url: A service's address or a `Client`. None solves in this process.
        tables: A request's `optics.tables`.
        solver: A request's `solver` section.
        above_top: A request's `atmosphere.above_top`.
        **keywords: Those of `climlab.radiation.RRTMG_SW`.

    Example:
        >>> import climlab
        >>> from radcore_client.climlab import Shortwave
        >>> shortwave = Shortwave(state=climlab.column_state(), ozone_file=None, insolation=340.0)
        >>> shortwave.compute_diagnostics()
        >>> round(float(shortwave.SW_flux_down[0]))
        340
    """

    _options, _domain, _part = _SW_OPTIONS, "shortwave", "SW"
    _flag_names = ("icld", "inflgsw", "iceflgsw", "liqflgsw", "iaer")
    _cloud_optics, _aerosol_optics = ("tauc", "ssac", "asmc"), ("tauaer", "ssaaer", "asmaer")

    def _flags(self) -> particles.RrtmgFlags:
        rrtmg_inputs.check_sun_is_steady(("isolvar", self.isolvar), ("bndsolvar", self.bndsolvar))
        if np.ndim(self.dyofyr) or not 0 <= self.dyofyr <= 366:
            refuse("dyofyr", f"is {quoted(self.dyofyr)}; give a day from 1 to 366, or 0 for none")
        return super()._flags()

    def _request(self) -> dict[str, Any]:
        request, surface = super()._request(), self._at_surface
        if np.any(self.ecaer):
            self._solver.warn_once("ecaer is not zero, but cannot be used and is left out.")
        if self.dyofyr:  # as in RRTMG, it takes the place of irradiance_factor
            if self._insolation is not None:
                self._solver.warn_once("With dyofyr, insolation has no effect, as in RRTMG.")
            irradiance = surface("S0") * rrtmg_inputs.earth_sun_factor(self.dyofyr)
        else:
            irradiance = self._irradiance()
        return request | {
            "sun": {"cos_zenith": surface("coszen"), "irradiance": irradiance},
            "surface": {
                "albedo": rrtmg_inputs.albedo(surface("asdif"), surface("aldif")),
                "direct_albedo": rrtmg_inputs.albedo(surface("asdir"), surface("aldir")),
            },
        }


class Radiation(_Insolation, _Radiation_SW, _Radiation_LW):  # type: ignore[misc]
    """A climlab process that takes RRTMG's inputs and gives its diagnostics.

    Its subprocesses `LW` and `SW` do the work. An input that is set on it is passed on to them.

    Args:
        url: A service's address or a `Client`. None solves in this process.
        tables: A request's `optics.tables`.
        solver: A request's `solver` section.
        above_top: A request's `atmosphere.above_top`. With "standard", `OLR` and `ASR` are
            at the top of the added air.
        **keywords: Those of `climlab.radiation.RRTMG`, such as `state` and `specific_humidity`.

    Example:
        >>> import climlab
        >>> from radcore_client.climlab import Radiation
        >>> state = climlab.column_state(num_lev=20)
        >>> radiation = Radiation(state=state, ozone_file=None, solver={"streams": 2})
        >>> radiation.compute_diagnostics()
        >>> radiation.OLR.shape
        (1,)
    """

    _options = _OPTIONS

    def _set_up(self) -> None:
        for part, process in (("SW", Shortwave), ("LW", Longwave)):
            passed = {
                own: getattr(self, name)
                for name, own in _PASSED_ON[part].items()
                if name not in ("insolation", "irradiance_factor")
            }
            if part == "SW" and self._insolation is None:
                passed["irradiance_factor"] = self._irradiance_factor
            elif part == "SW":
                passed["insolation"] = self._insolation
            choices = self._choices
            self.subprocess[part] = process(
                state=self.state,
                verbose=self.verbose,
                tables=choices["optics"].get("tables"),
                solver=choices["solver"],
                above_top=choices["atmosphere"].get("above_top"),
                **passed,
            )
            self.subprocess[part]._solver = self._solver  # one connection, and each warning once
        self.has_process_type_list = False
        if self.return_spectral_olr:
            self.add_diagnostic("OLR_spectral", _spectral_field(self.Ts))

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, value)
        for part, process in self.__dict__.get("subprocess", {}).items():
            if name in _PASSED_ON.get(part, ()):
                setattr(process, _PASSED_ON[part][name], value)

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        super().__setstate__(attributes)
        if "return_spectral_olr" not in attributes:  # from 0.1.0, which had no subprocesses
            self.return_spectral_olr, self._S0_of_insolation = False, np.array(self.S0)
            self._set_up()

    def compute(self) -> Any:
        for process in self.subprocess.values():  # the state's arrays may have been replaced
            for name in ("Tatm", "Ts"):
                if name in process.state and getattr(process, name) is not getattr(self, name):
                    process.set_state(name, getattr(self, name))
        return super().compute()

    def _compute(self) -> dict[str, Any]:
        """climlab adds up the subprocesses' tendencies, so the whole has none of its own."""
        for name in ("Tatm", "Ts"):
            rates = (getattr(each, "heating_rate", {}) for each in self.subprocess.values())
            self.heating_rate[name] = sum(rate.get(name, 0.0) for rate in rates)
        return {}


def _spectral_field(surface: Any) -> Any:
    """Zeros on the surface's axes and then RRTMG's wavenumbers, as in its `OLR_spectral`."""
    domain = _Domain(axes={**surface.domain.axes, "wavenumber": wavenum_ax})
    domain.shape = (*surface.shape, wavenum_ax.num_points)
    domain.axis_index = {**surface.domain.axis_index, "wavenumber": surface.ndim}
    return Field(np.zeros(domain.shape), domain=domain)


def _spread(name: str, value: Floats, shape: tuple[int, ...]) -> Floats:
    try:
        return np.broadcast_to(value, shape)
    except ValueError:
        refuse(name, f"has the shape {value.shape}, which does not fit the state's {shape}")
