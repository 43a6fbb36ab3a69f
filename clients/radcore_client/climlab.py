"""A climlab process that stands in for `climlab.radiation.RRTMG`."""

import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np

from radcore.base.gases import DRY_GASES
from radcore.base.numerics import Floats
from radcore.errors import quoted, refuse
from radcore_client._hosts import rrtmg_inputs
from radcore_client.client import Client
from radcore_client.loop_solver import LoopSolver

try:
    from climlab import constants
    from climlab.radiation import RRTMG
    from climlab.radiation.radiation import _Radiation, _Radiation_LW, _Radiation_SW
except ImportError as error:
    raise ImportError(
        f"radcore_client.climlab needs climlab ({error}): pip install climlab six"
    ) from error

__all__ = ["Radiation"]


def _defaults(process: Any) -> dict[str, Any]:
    parameters = inspect.signature(process.__init__).parameters.values()
    return {each.name: each.default for each in parameters if each.default is not each.empty}


_RRTMG_OPTIONS = _defaults(RRTMG)
_FREE_OPTIONS = {"icld", "irng", "permuteseed_sw", "permuteseed_lw"}  # we draw no random numbers
_KEYWORDS = {"name", "state", "timestep", "verbose"}.union(
    *map(_defaults, (_Radiation, _Radiation_LW, _Radiation_SW))
)
_GASES = {gas.upper(): gas for gas in DRY_GASES} | {"CFC22": "hcfc22"}
_OVERLAP = {1: rrtmg_inputs.OVERLAP["random"], 2: rrtmg_inputs.OVERLAP["maximum_random"]}


class Radiation(_Radiation_SW, _Radiation_LW):  # type: ignore[misc]
    """A climlab process that takes RRTMG's inputs and gives its diagnostics.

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

    _choices = rrtmg_inputs.choices(None, None, None)  # for a pickle from before these existed

    def __init__(
        self,
        *,
        url: str | Client | None = None,
        tables: Any = None,
        solver: Mapping[str, Any] | None = None,
        above_top: str | None = None,
        **keywords: Any,
    ) -> None:
        options = {name: keywords.pop(name, usual) for name, usual in _RRTMG_OPTIONS.items()}
        if unknown := sorted(keywords.keys() - _KEYWORDS):  # climlab would swallow them
            raise TypeError(f"Radiation does not take {', '.join(map(quoted, unknown))}")
        if not {"Tatm", "Ts"} <= set(keywords.get("state") or ()):
            refuse("state", "must hold Tatm and Ts, as from climlab.column_state")
        super().__init__(**keywords)
        for name, value in options.items():
            self.add_input(name, value)
        self._check_options()
        self._solver = LoopSolver(url)
        self._choices = rrtmg_inputs.choices(tables, solver, above_top)

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        self.__dict__.update(attributes)
        for name, field in self.state.items():  # climlab's fields lose their domain in a pickle
            field.domain = self.domains[name]

    # climlab turns `insolation` into a factor once, when it is set, and so loses a shared array.
    # Here whichever of the two was set last is kept, and the other follows it.
    @property
    def insolation(self) -> Any:
        if self._insolation is None:
            return self.S0 * self.irradiance_factor * self.coszen
        return self._insolation

    @insolation.setter
    def insolation(self, value: Any) -> None:
        self._insolation = value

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
        if np.any((insolation > 0) & (cosine <= 0)):
            refuse("insolation", "is above 0 where coszen is not; take both from the same sun")
        return np.divide(insolation, cosine, out=np.zeros(cosine.shape), where=cosine > 0)

    def _check_options(self) -> None:
        if self.icld not in (0, *_OVERLAP):
            refuse("icld", f"is {quoted(self.icld)}; give 0 (clear), 1 (random) or 2 (max-random)")
        for name, usual in _RRTMG_OPTIONS.items():
            if name not in _FREE_OPTIONS and np.any(np.not_equal(getattr(self, name), usual)):
                refuse(name, f"is an option of RRTMG that radcore lacks; leave it at {usual}")

    def _compute_heating_rates(self) -> None:
        self._check_options()  # inputs may be set, or shared arrays changed, at any step
        result = self._solver.solve(self._request())
        found = self._diagnostics(result, "") | self._diagnostics(result.clear_sky, "clr")
        if result.top_of_atmosphere is not None:
            found |= self._above_added_air(result.top_of_atmosphere)
        for name in ("ASR", "OLR"):
            found[f"{name}cld"] = found[name] - found[f"{name}clr"]
        for name, value in found.items():
            getattr(self, name)[...] = value  # in place: other processes may share the array
        net = found["SW_flux_net"] - found["LW_flux_net"]
        self.heating_rate["Tatm"] = -np.diff(net) + 0.0 * self.Tatm
        self.heating_rate["Ts"] = net[..., -1:] + 0.0 * self.Ts

    def _diagnostics(self, fluxes: Any, sky: str) -> dict[str, Floats]:
        """climlab counts the net shortwave flux downward and the net longwave flux upward."""
        suffix = f"_{sky}" if sky else ""
        found: dict[str, Floats] = {}
        per_day = constants.seconds_per_day / self.Tatm.domain.heat_capacity
        for kind, top, sign in (("SW", "ASR", 1.0), ("LW", "OLR", -1.0)):
            up, down = (
                getattr(fluxes, f"flux_{way}_{kind.lower()}").reshape(self.SW_flux_up.shape)
                for way in ("up", "down")
            )
            net = sign * (down - up)
            found |= {
                f"{kind}_flux_up{suffix}": up,
                f"{kind}_flux_down{suffix}": down,
                f"{kind}_flux_net{suffix}": net,
                f"{kind}_sfc{suffix}": net[..., -1:],
                f"Tdot{kind}{suffix}": np.diff(up - down) * per_day,
                f"{top}{sky}": net[..., :1],
            }
        return found

    def _above_added_air(self, top: Any) -> dict[str, Floats]:
        """OLR and ASR are the planet's, so they are not those of the model's top level."""
        found = {
            "OLR": top.flux_up_lw,
            "OLRclr": top.clear_sky_flux_up_lw,
            "ASR": top.flux_down_sw - top.flux_up_sw,
            "ASRclr": top.flux_down_sw - top.clear_sky_flux_up_sw,
        }
        return {name: flux.reshape(self.Ts.shape) for name, flux in found.items()}

    def _request(self) -> dict[str, Any]:
        surface = self._at_surface
        return {
            "atmosphere": {
                **self._choices["atmosphere"],
                "pressure": 100.0 * self.lev_bounds,
                "temperature": self._in_layers("Tatm", self.Tatm),
                "gravity": constants.g,
            },
            "sun": {"cos_zenith": surface("coszen"), "irradiance": self._irradiance()},
            "surface": {
                "temperature": surface("Ts"),
                "albedo": rrtmg_inputs.albedo(surface("asdif"), surface("aldif")),
                "direct_albedo": rrtmg_inputs.albedo(surface("asdir"), surface("aldir")),
                "emissivity": surface("emissivity"),
            },
            "optics": self._choices["optics"] | self._optics(),
            "solver": self._choices["solver"],
            "outputs": {"clear_sky": True},
        }

    def _optics(self) -> dict[str, Any]:
        amounts = {
            f"absorber_vmr[{quoted(name)}]": (_GASES.get(name), self._in_layers(name, amount))
            for name, amount in self.absorber_vmr.items()
        }
        tables = self._choices["optics"].get("tables")
        gases = rrtmg_inputs.mole_fractions(self._solver, tables, amounts)
        fraction, liquid, ice, droplets, crystals, humidity = (
            self._in_layers(name, getattr(self, name))
            for name in ("cldfrac", "clwp", "ciwp", "r_liq", "r_ice", "specific_humidity")
        )
        optics = {"specific_humidity": humidity, "mole_fractions": gases}
        if self.icld:
            overlap = _OVERLAP[self.icld]
            return optics | {
                "clouds": rrtmg_inputs.clouds(fraction, liquid, ice, droplets, crystals, overlap)
            }
        return optics

    def _in_layers(self, name: str, value: Any) -> Floats:
        """(column, layer)"""
        return _spread(name, np.asarray(value), self.Tatm.shape).reshape(-1, self.Tatm.shape[-1])

    def _at_surface(self, name: str) -> Floats:
        """(column), from an input with or without the surface's last axis of length 1."""
        value = np.asarray(getattr(self, name))
        if 0 < value.ndim < self.Ts.ndim:
            value = value[..., np.newaxis]
        return _spread(name, value, self.Ts.shape).ravel()


def _spread(name: str, value: Floats, shape: tuple[int, ...]) -> Floats:
    try:
        return np.broadcast_to(value, shape)
    except ValueError:
        refuse(name, f"has the shape {value.shape}, which does not fit the state's {shape}")
