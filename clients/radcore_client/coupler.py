"""Radiation for a host's time loop: a full solve now and then, and cheap steps between."""

import copy
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from radcore import Request
from radcore.base.numerics import Floats
from radcore.errors import Location, quoted, refuse
from radcore.schema.findings import Finding, topic
from radcore.schema.plan import Plan, plan_for
from radcore.schema.result import TopOfAtmosphere
from radcore.schema.unit_findings import request_and_findings
from radcore_client import sun
from radcore_client._hosts import restart, sunlight
from radcore_client._hosts.water import without_negative_water
from radcore_client.client import Client
from radcore_client.loop_solver import LoopSolver

_VISIBLE_EDGE_UM = 0.7
# The surface is one of these two levels.
_OUTPUTS = {"surface_jacobian": True, "band_edges_um": [_VISIBLE_EDGE_UM], "band_levels": [0, -1]}
_OPTIONAL_OUTPUTS = ("clear_sky", "cloud_cover")
_SECTIONS = ("atmosphere", "sun", "surface", "optics", "solver")
_LOWEST_COSINE = 1e-6  # round-off must not make night of a sliver of daylight
_CLOCK_ERROR = timedelta(milliseconds=1)  # a host's clock may count in floats
_ERROR_A_STEP = timedelta(microseconds=1)  # a timedelta is rounded to this, and that adds up


@dataclass(frozen=True)
class StepFluxes:
    """Means over one host step. Fluxes are in W/m2 and profiles in the caller's order."""

    heating_rate: Floats  # (layer), K/s
    heating_rate_sw: Floats
    heating_rate_lw: Floats
    flux_up_sw: Floats  # (level)
    flux_down_sw: Floats
    flux_up_lw: Floats
    flux_down_lw: Floats
    top_net: Floats  # what the whole column gains, at the caller's top level
    surface_net: Floats  # what the surface gains
    surface_down_lw: Floats


@dataclass(frozen=True)
class Step(StepFluxes):
    """What a coupler gives for one host step."""

    surface_direct_visible: Floats
    surface_diffuse_visible: Floats
    surface_direct_near_infrared: Floats
    surface_diffuse_near_infrared: Floats
    cos_zenith: Floats  # night counts as 0
    solved: bool  # whether this step made a full solve

    # These are fields only where they were asked for, since a host may loop over the fields.
    clear_sky = cast(StepFluxes | None, None)
    cloud_cover = cast(Floats | None, None)  # that of the last full solve
    top_of_atmosphere = cast(TopOfAtmosphere | None, None)


@dataclass(frozen=True)
class _StepWithOutputs(Step):
    clear_sky: StepFluxes | None = None
    cloud_cover: Floats | None = None
    top_of_atmosphere: TopOfAtmosphere | None = None


class _Solve(NamedTuple):
    """What is kept of a full solve. These names are also those in a restart file."""

    start: datetime
    surface_first: bool
    cos_zenith: Floats
    surface_temperature: Floats
    flux_up_sw: Floats  # (level); the shortwave is at 1 astronomical unit
    flux_down_sw: Floats
    flux_up_lw: Floats
    flux_down_lw: Floats
    surface_jacobian: Floats
    surface_direct: Floats  # (band): visible, near-infrared
    surface_down: Floats
    clear_sky: Floats | None = None  # (each of `_PROFILES`, ..., level)
    cloud_cover: Floats | None = None
    top_of_atmosphere: Floats | None = None  # (each of `_AT_THE_TOP`, ...)


_PROFILES = ("flux_up_sw", "flux_down_sw", "flux_up_lw", "flux_down_lw", "surface_jacobian")
_AT_THE_TOP = ("flux_up_sw", "flux_down_sw", "flux_up_lw", "surface_jacobian")


class Coupler:
    """Radiation for a host's time loop. Between full solves it follows the sun and the surface.

    Args:
        settings: The part of a request that never changes. Its `outputs` may ask for `clear_sky`
            and `cloud_cover`.
        latitude: In degrees north: one number, or (column,).
        longitude: In degrees east, likewise. Leave both out if the host has its own sun. Each
            state then gives `sun.cos_zenith`, and may give `sun.distance` in astronomical units.
        time_step: The host's step.
        radiation_every: The number of steps from one full solve to the next.
        url: A service's address or a `Client`. None solves in this process.

    Example:
        >>> from datetime import datetime, timedelta
        >>> from radcore_client import Coupler
        >>> hour, noon = timedelta(hours=1), datetime(2020, 6, 21, 12)
        >>> settings = {"optics": {"model": "layers", "optical_depth": 0.5}}
        >>> coupler = Coupler(settings, latitude=45, longitude=0, time_step=hour, radiation_every=2)
        >>> air = {"pressure": [0.0, 5e4, 1e5], "temperature": [230.0, 275.0]}
        >>> state = {"atmosphere": air, "surface": {"temperature": 288.0}}
        >>> [coupler.step(state, noon + n * hour).solved for n in range(3)]
        [True, False, True]
    """

    def __init__(
        self,
        settings: Mapping[str, Any],
        *,
        latitude: ArrayLike | None = None,
        longitude: ArrayLike | None = None,
        time_step: timedelta,
        radiation_every: int = 1,
        url: str | Client | None = None,
    ) -> None:
        if not isinstance(radiation_every, int | np.integer) or radiation_every < 1:
            refuse("radiation_every", f"is {quoted(radiation_every)}; give 1 or more whole steps")
        self._settings = copy.deepcopy(_checked_sections("settings", settings))
        self._place = sunlight.checked_place(latitude, longitude)
        if self._place is not None:
            sunlight.check_has_no_sun(self._settings)
        self._time_step = sun.positive_span("time_step", time_step)
        self._every = int(radiation_every)
        self._solver = LoopSolver(url)
        self._last: _Solve | None = None

    def step(self, state: Mapping[str, Any], time: datetime) -> Step:
        """Gives the radiation for one step. If it raises, the coupler stays as it was.

        Args:
            state: The sections of a request that `settings` lacks.
            time: The start of the step: a datetime, UTC if it has no zone, or a cftime date.

        Returns:
            The mean fluxes and heating rates over the step.

        Raises:
            InputError: The state cannot be solved, or `time` is not on the host's steps.
        """
        sections = _disjoint_union(self._settings, _checked_sections("state", state))
        last, time = self._reusable_at(sun.in_utc(time))
        if "optics" in sections:
            sections["optics"] = without_negative_water(sections["optics"], self._solver)
        if self._place is None:
            mean_sun = sunlight.host_sunlight(sections)
        else:
            sunlight.check_has_no_sun(sections)
            mean_sun = self._sunlight(time)
        solved = last is None
        cosine = self._sunlit_cosine(time, mean_sun) if last is None else last.cos_zenith
        plan, findings = _plan(sections, cosine)
        sunlight.check_sun_fits(mean_sun, plan)
        for finding in findings:
            self._solver.warn_once(finding.message, topic(finding))
        if last is None:
            last = self._solve(plan, time, cosine)
        else:
            _check_same_grid(plan, last)
        step = _follow(last, plan.request, mean_sun, solved)
        self._last = last
        return step

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes a restart file.

        Args:
            path: The file. Whatever happens, it holds the old content or all of the new.
        """
        last = self._last
        kept = {} if last is None else last._asdict() | restart.time_as_arrays(last.start)
        arrays = {name: value for name, value in kept.items() if value is not None}
        restart.write(Path(path), self._identity(), arrays)

    def restore(self, path: str | os.PathLike[str]) -> None:
        """Carries on from a restart file.

        Args:
            path: What `save` wrote, for a coupler with the same arguments except `url`.

        Raises:
            InputError: The file is damaged, or was saved with other settings.
        """
        arrays = restart.read(Path(path), self._identity())
        if arrays:
            arrays["start"] = restart.time_from_arrays(
                arrays["start"], arrays.pop("calendar", None)
            )
            arrays["surface_first"] = bool(arrays["surface_first"])
        self._last = _Solve(**arrays) if arrays else None

    def _identity(self) -> dict[str, Any]:
        latitude, longitude = (None, None) if self._place is None else self._place
        return self._settings | {
            "latitude": latitude,
            "longitude": longitude,
            "time_step": self._time_step.total_seconds(),
            "radiation_every": self._every,
        }

    def _reusable_at(self, time: datetime) -> tuple[_Solve | None, datetime]:
        """The solve that serves at `time`, if any; and the time, put on that solve's steps."""
        if self._last is None or self._every == 1:
            return None, time
        if sun.calendar_of(time) != sun.calendar_of(self._last.start):
            refuse(
                "time",
                f"is {time!r}, in another calendar than the last full solve",
            )
        elapsed = time - self._last.start
        steps = round(elapsed / self._time_step)
        rest = elapsed - steps * self._time_step
        if abs(rest) > _CLOCK_ERROR + abs(steps) * _ERROR_A_STEP:
            refuse(
                "time",
                f"is {time}, not a whole number of steps of {self._time_step} from the last full "
                f"solve, at {self._last.start}",
            )
        return (self._last, time - rest) if 0 < steps < self._every else (None, time)

    def _sunlight(self, time: datetime) -> sun.Sunlight:
        assert self._place is not None
        return sun.mean_sunlight(time, self._time_step, self._place[0], self._place[1])

    def _sunlit_cosine(self, start: datetime, now: sun.Sunlight) -> Floats:
        """The mean over the daylight of the coming interval; 0 if it has none."""
        if self._place is None:
            return sunlight.least_cos_zenith(now.cos_zenith, (self._every - 1) * self._time_step)
        # Summed over the host's own steps, so that no step sees a sun that the interval did not.
        cosine, sunlit = np.zeros(self._place.shape)
        for index in range(self._every):
            mean_sun = self._sunlight(start + index * self._time_step)
            cosine, sunlit = cosine + mean_sun.cos_zenith, sunlit + mean_sun.sunlit_fraction
        mean = np.clip(cosine / np.where(sunlit > 0, sunlit, 1.0), _LOWEST_COSINE, 1.0)
        return np.where(sunlit > 0, mean, 0.0)

    def _solve(self, plan: Plan, time: datetime, cosine: Floats) -> _Solve:
        result: Any = self._solver.solve(plan.request)
        surface, clear = 0 if plan.layout.surface_first else -1, result.clear_sky
        top = result.top_of_atmosphere
        return _Solve(
            start=time,
            surface_first=bool(plan.layout.surface_first),
            cos_zenith=cosine,
            surface_temperature=np.array(plan.request.surface.temperature),
            flux_up_sw=result.flux_up_sw,
            flux_down_sw=result.flux_down_sw,
            flux_up_lw=result.flux_up_lw,
            flux_down_lw=result.flux_down_lw,
            surface_jacobian=result.surface_jacobian,
            surface_direct=result.bands.flux_direct_sw[..., surface].copy(),
            surface_down=result.bands.flux_down_sw[..., surface].copy(),
            clear_sky=clear and np.array([getattr(clear, name) for name in _PROFILES]),
            cloud_cover=result.cloud_cover,
            top_of_atmosphere=top and np.array([getattr(top, name) for name in _AT_THE_TOP]),
        )


def _follow(last: _Solve, request: Request, mean_sun: sun.Sunlight, solved: bool) -> Step:
    """The last solve under this step's sun and surface. Shares no array with `last`."""
    cosine = np.where(last.cos_zenith > 0, last.cos_zenith, np.inf)
    solar_scale = _by_column(mean_sun.cos_zenith / cosine / mean_sun.distance**2)
    now, then = _by_column(request.surface.temperature), _by_column(last.surface_temperature)
    warming = (now**4 - then**4) / (4 * then**3)  # emission goes as T^4, not along its tangent
    direct = solar_scale * last.surface_direct
    diffuse = np.maximum(solar_scale * last.surface_down - direct, 0.0)
    # With this step's pressures, so that the host's air gains just what the fluxes lose.
    air: Any = request.atmosphere
    capacity = np.diff(air.pressure) * -(_by_column(air.heat_capacity) / _by_column(air.gravity))

    def followed(profiles: Iterable[Floats]) -> StepFluxes:
        up_sw, down_sw, up_lw, down_lw, jacobian = profiles
        shortwave = solar_scale * up_sw, solar_scale * down_sw
        longwave = up_lw + warming * jacobian, down_lw.copy()
        return _with_heating(shortwave, longwave, capacity, last.surface_first)

    def followed_at_top(fluxes: Floats) -> TopOfAtmosphere:
        up_sw, down_sw, up_lw, jacobian = fluxes
        return TopOfAtmosphere(
            flux_up_sw=solar_scale[..., 0] * up_sw,
            flux_down_sw=solar_scale[..., 0] * down_sw,
            flux_up_lw=up_lw + warming[..., 0] * jacobian,
        )

    step = Step(
        **vars(followed(getattr(last, name) for name in _PROFILES)),
        surface_direct_visible=direct[..., 0],
        surface_diffuse_visible=diffuse[..., 0],
        surface_direct_near_infrared=direct[..., 1],
        surface_diffuse_near_infrared=diffuse[..., 1],
        cos_zenith=np.broadcast_to(mean_sun.cos_zenith, last.flux_up_sw.shape[:-1]).copy(),
        solved=solved,
    )
    top = last.top_of_atmosphere
    if last.clear_sky is None and last.cloud_cover is None and top is None:
        return step
    return _StepWithOutputs(
        **vars(step),
        clear_sky=None if last.clear_sky is None else followed(last.clear_sky),
        cloud_cover=None if last.cloud_cover is None else np.array(last.cloud_cover),
        top_of_atmosphere=None if top is None else followed_at_top(top),
    )


def _with_heating(
    shortwave: tuple[Floats, Floats],
    longwave: tuple[Floats, Floats],
    capacity: Floats,
    surface_first: bool,
) -> StepFluxes:
    """From the fluxes up and down. `capacity` (layer) is in J/m2/K, with the sign of -dp."""
    (up_sw, down_sw), (up_lw, down_lw) = shortwave, longwave
    net_sw, net_lw = down_sw - up_sw, down_lw - up_lw
    heating_sw, heating_lw = np.diff(net_sw) / capacity, np.diff(net_lw) / capacity
    top, surface = (-1, 0) if surface_first else (0, -1)
    return StepFluxes(
        heating_rate=heating_sw + heating_lw,
        heating_rate_sw=heating_sw,
        heating_rate_lw=heating_lw,
        flux_up_sw=up_sw,
        flux_down_sw=down_sw,
        flux_up_lw=up_lw,
        flux_down_lw=down_lw,
        top_net=net_sw[..., top] + net_lw[..., top],
        surface_net=net_sw[..., surface] + net_lw[..., surface],
        surface_down_lw=down_lw[..., surface].copy(),
    )


def _by_column(value: Any) -> Floats:
    """One number or (column), made to broadcast against profiles."""
    return np.asarray(value, float)[..., np.newaxis]


def _checked_sections(name: str, sections: Mapping[str, Any]) -> dict[str, Any]:
    if not isinstance(sections, Mapping):
        refuse(name, f"must be a mapping of sections, not a {type(sections).__name__}")
    for section, fields in sections.items():
        if section not in _SECTIONS and (name, section) != ("settings", "outputs"):
            taken = f"{', '.join(_SECTIONS)}, and in its settings outputs"
            refuse(name, f"has {quoted(section)}; a coupler takes {taken}")
        if not isinstance(fields, Mapping):
            refuse(section, f"must be a mapping of fields, not a {type(fields).__name__}")
    for output in sections.get("outputs", {}):
        if output not in _OPTIONAL_OUTPUTS:
            taken = " and ".join(_OPTIONAL_OUTPUTS)
            refuse("outputs", f"has {quoted(output)}; a coupler takes only {taken}")
    return dict(sections)


def _disjoint_union(
    settings: Mapping[str, Any], state: Mapping[str, Any], location: Location = ()
) -> dict[str, Any]:
    merged = {**settings, **state}
    for name in settings.keys() & state.keys():
        if not (isinstance(settings[name], Mapping) and isinstance(state[name], Mapping)):
            refuse((*location, name), "is in both the settings and the state; keep one")
        merged[name] = _disjoint_union(settings[name], state[name], (*location, name))
    return merged


def _plan(sections: dict[str, Any], cosine: Floats) -> tuple[Plan, list[Finding]]:
    """Every step's state is checked, so that a host that blows up hears of it at once."""
    own = {
        "sun": {**sections.get("sun", {}), "cos_zenith": cosine},
        "outputs": {**sections.get("outputs", {}), **_OUTPUTS},
    }
    request, findings = request_and_findings(sections, own)
    air = request.atmosphere
    if air.pressure is None:
        refuse("atmosphere.pressure", "is needed by a coupler", "missing")
    if air.density is not None or air.level_density is not None:
        refuse("atmosphere", "has a density, but a coupler takes each layer's mass from pressure")
    if air.temperature is None and air.level_temperature is None:
        refuse("atmosphere.temperature", "or level_temperature is needed by a coupler", "missing")
    return plan_for(request, "solve"), findings


def _check_same_grid(plan: Plan, last: _Solve) -> None:
    columns, layers, surface_first = plan.layout
    shape = (layers + 1,) if columns is None else (columns, layers + 1)
    if shape != last.flux_up_lw.shape:
        refuse("state", f"has levels {shape}, but the last full solve had {last.flux_up_lw.shape}")
    if surface_first != last.surface_first:
        refuse("atmosphere.pressure", "runs the other way than at the last full solve")
