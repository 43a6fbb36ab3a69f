"""From a file's quantities to a request's fields: units, levels and layers, clouds and the sun."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.constants import g

from radcore.base import solar
from radcore.base.numerics import Flags, Floats
from radcore.base.units import to_si
from radcore.errors import quoted, refuse
from radcore.io.options import Contents, ReadOptions
from radcore.io.profiles.amounts import check_limits, clipped, convert_amounts, humidity_unit
from radcore.io.profiles.completion import USUAL_RADII, assumed, completed
from radcore.io.profiles.gaps import MISSING_DATA, Closed, SurfaceLevel, close_gaps, layer_means
from radcore.io.profiles.names import HUMIDITIES, MEANINGS, Taken
from radcore.io.text import refuse_file
from radcore.schema.findings import Finding, about_columns, about_request
from radcore.schema.overrides import merged, nest, overridden
from radcore.schema.request import Atmosphere, Sun
from radcore.schema.section import quantities_of
from radcore.schema.usual_values import converted_twice

MOST_DEGREES = 720.0  # of longitude. Beyond two turns it is a fill value.
_FIELD_ON_LEVELS = {"temperature": "level_temperature", "density": "level_density"}


@dataclass(frozen=True)
class Conversion:
    """All that is the same for every block of a file's columns."""

    taken: tuple[Taken, ...]
    options: ReadOptions
    # The pressure a + b x surface pressure, as (2, level or layer), and which of those it is on.
    hybrid: tuple[Floats, str] | None = None
    has_fixed_levels: bool = False  # so the surface pressure says where the air ends
    is_text: bool = False  # whose numbers are as people typed them, and whose rows may be dropped

    @property
    def descriptions(self) -> tuple[str, ...]:
        order = list(MEANINGS)
        return tuple(map(str, sorted(self.taken, key=lambda each: order.index(each.quantity))))

    def contents(self, stored: Mapping[str, Floats], is_single: bool = False) -> Contents:
        """`stored` has an array for each `Taken.key`, with NaN where a value is missing.

        A profile is (column, level or layer), a well-mixed gas (column, 1) and the rest (column,).
        With `is_single`, the sections have no column axis.
        """
        findings: list[Finding] = []
        values = {each.key: self._in_si(each, stored[each.key], findings) for each in self.taken}
        self._find_pressure(values)
        is_flipped = _is_surface_first(values)
        values = {key: _flipped(part, is_flipped) for key, part in values.items()}
        if "pressure" not in values and "layer_pressure" in values:
            values["pressure"] = _levels_around(values["layer_pressure"])
        with np.errstate(over="ignore"):  # the request's own check refuses what is infinite
            convert_amounts(self.taken, values)
        findings += _order_findings(values)
        closed = self._closed(values)
        fields, is_missing = _with_stand_ins(self._fields(values | closed.profiles, closed), closed)
        is_air = closed.is_air
        if is_air is not None and self.is_text:
            fields, is_air = _without_spare_levels(fields, is_air)
        sections: dict[str, Any] = {}
        for field, part in fields.items():
            part = _flipped(part, is_flipped)
            sections = merged(sections, nest(field, part[0] if is_single else part))
        findings += closed.findings + _missing_findings(is_missing) + self._sun_findings()
        contents = Contents(
            overridden(_with_model(sections), self._overrides()),
            findings,
            self.descriptions,
            None if is_air is None else _flipped(is_air, is_flipped),
            is_missing if is_missing.any() else None,
        )
        return completed(contents, self.options.complete)

    def _overrides(self) -> Mapping[str, Any]:
        overrides = self.options.overrides
        if not self.options.has_sun_from_time:
            return overrides
        rest = {k: v for k, v in overrides["sun"].items() if k not in ("cos_zenith", "irradiance")}
        return {**overrides, "sun": rest}

    def _in_si(self, taken: Taken, stored: Floats, findings: list[Finding]) -> Floats:
        quantity, values = taken.quantity, stored
        if taken.unit and taken.wanted:
            values = np.asarray(to_si(stored, taken.unit, taken.wanted))
            if quantity == "dew_point_depression":  # a difference has no zero point
                values = values - to_si(np.zeros(1), taken.unit, taken.wanted)
            if values is not stored and not self.is_text:
                findings += _doubts(taken, stored, values)
        elif quantity == "relative_humidity":  # of a table, which is one block
            unit = humidity_unit(taken, np.nanmax(values, initial=0.0))
            values = np.asarray(to_si(stored, unit, taken.wanted))
        if not self.is_text:
            values = clipped(taken, values, findings)
        check_limits(taken, values)
        return values

    def _find_pressure(self, values: dict[str, Floats]) -> None:
        if "log_surface_pressure" in values:
            with np.errstate(over="ignore"):
                values["surface_pressure"] = np.exp(values.pop("log_surface_pressure"))
        if self.hybrid is not None:
            (a, b), on = self.hybrid
            key = "pressure" if on == "level" else "layer_pressure"
            values[key] = a + b * values["surface_pressure"][:, None]

    def _closed(self, values: dict[str, Floats]) -> Closed:
        levels = _count_levels(values, self.taken)
        well_mixed = [each.key for each in self.taken if not each.on]
        profiles = {
            key: part
            for key, part in values.items()
            if part.ndim > 1 and not (key in well_mixed and part.shape[1] == 1)
        }
        surface = None
        if self.has_fixed_levels:
            adds_level = all(part.shape[1] == levels for part in profiles.values())
            near = values.get("surface_air_temperature")
            surface = SurfaceLevel(values["surface_pressure"], near, adds_level)
        return close_gaps(profiles, levels, surface, self.options.complete)

    def _fields(self, values: dict[str, Floats], closed: Closed) -> dict[str, Floats]:
        """By the dotted names of the request."""
        fields, levels = self._sun(values), _count_levels(closed.profiles, self.taken)
        for key, part in values.items():
            quantity = key.removeprefix("layer_")
            field, is_on_levels = MEANINGS[quantity].field, part.shape[1:] == (levels,)
            if is_on_levels and quantity in _FIELD_ON_LEVELS:
                field = f"atmosphere.{_FIELD_ON_LEVELS[quantity]}"
            elif is_on_levels and quantity not in ("pressure", "altitude"):
                part = layer_means(part, closed.is_air)
            if not field or quantity == "zenith_angle" or field in fields:
                continue
            if quantity.endswith("_water"):
                part = part * (np.diff(values["pressure"]) / self._gravity(values))
            elif quantity.endswith("_path") and closed.is_air is not None:
                part = part * closed.is_air
            fields[field] = part
        for phase, usual in USUAL_RADII.items():
            if (radius := fields.get(field := f"optics.clouds.{phase}_radius")) is not None:
                # Where there are no particles, their size is often a fill value.
                is_idle = fields.get(f"optics.clouds.{phase}_path", 0.0) == 0.0
                fields[field] = np.where(np.isnan(radius) & is_idle, usual, radius)
        return fields

    def _gravity(self, values: dict[str, Floats]) -> Any:
        if (given := self.options.given("atmosphere", "gravity")) is None:
            return values["gravity"][:, None] if "gravity" in values else g
        try:
            return np.asarray(quantities_of(Atmosphere)["gravity"].validate(given))[..., None]
        except ValueError as error:
            refuse("atmosphere.gravity", str(error))

    def _sun(self, values: dict[str, Floats]) -> dict[str, Floats]:
        if not self.options.has_sun_from_time:
            angle = values.get("zenith_angle")
            return {} if angle is None else {"sun.cos_zenith": np.cos(np.radians(angle))}
        if (np.abs(values["latitude"]) > 90.0).any():
            refuse_file("a latitude lies beyond 90 degrees")
        if (np.abs(values["longitude"]) > MOST_DEGREES).any():
            refuse_file(f"a longitude lies beyond {MOST_DEGREES:g} degrees. Is it a fill value?")
        cosine, distance = solar.sun_at(values["time"], values["latitude"], values["longitude"])
        given = self.options.given("sun", "irradiance")
        mean = Sun(cos_zenith=1.0, **({} if given is None else {"irradiance": given})).irradiance
        return {"sun.cos_zenith": cosine, "sun.irradiance": mean / distance**2}

    def _sun_findings(self) -> list[Finding]:
        message = "The sun is that of the file's instant, also if its values are means over time."
        return [assumed("sun.cos_zenith", message)] * self.options.has_sun_from_time


def _doubts(taken: Taken, stored: Floats, values: Floats) -> list[Finding]:
    """Of a unit that may have been applied twice. A block of columns can truly lack cloud."""
    field = MEANINGS[taken.quantity].field
    if (
        field.startswith("optics.clouds")
        or taken.wanted == "m-3"
        or taken.quantity in HUMIDITIES[2:]
    ):
        return []
    doubt = converted_twice(taken.quantity, stored, taken.unit, values, taken.wanted)
    template = f"Suspect unit of {quoted(taken.name)}{{columns}}. {doubt.reason}" if doubt else ""
    finding = about_request("suspect_unit", field, template.replace("{columns}", ""))
    return [finding.model_copy(update={"template": template})] if doubt else []


def _order_findings(values: dict[str, Floats]) -> list[Finding]:
    """Some archives have hybrid coefficients that run the other way than their profiles."""
    vapour = values.get("specific_humidity", values.get("h2o"))
    if vapour is None or "pressure" not in values or vapour.shape[1] < 2:
        return []
    is_odd = (vapour[:, 0] > 1e-4) & (vapour[:, -1] < 1e-5) & (values["pressure"][:, 0] < 1e4)
    template = (
        "The air is moist at the top and dry at the surface{columns}. Do the file's pressures run "
        "the other way than its profiles?"
    )
    columns = np.flatnonzero(is_odd).tolist()
    return [about_columns("level_order", "atmosphere.pressure", template, columns)] * bool(columns)


def _flipped(values: Any, is_flipped: bool) -> Any:
    return values[:, ::-1] if is_flipped and values.ndim > 1 else values


def _is_surface_first(values: dict[str, Floats]) -> bool:
    for key, sign in (("pressure", -1), ("layer_pressure", -1), ("altitude", 1)):
        if key in values:
            return bool(sign * np.nansum(np.diff(values[key])) > 0.0)
    return False


def _count_levels(values: dict[str, Floats], taken: tuple[Taken, ...]) -> int:
    on = {each.key: each.on for each in taken} | {"pressure": "level"}
    for key, part in values.items():
        if on.get(key):
            return int(part.shape[1] + (on[key] == "layer"))
    sizes = [int(part.shape[1]) for part in values.values() if part.ndim > 1]
    if not sizes:
        refuse_file("no profile was found in it: check its headings, or give --rename")
    return max(sizes)


def _levels_around(layers: Floats) -> Floats:
    """Halfway between the layers' pressures. The surface pressure later replaces the lowest."""
    inner = 0.5 * (layers[:, 1:] + layers[:, :-1])
    top, bottom = 2.0 * layers[:, :1] - inner[:, :1], 2.0 * layers[:, -1:] - inner[:, -1:]
    return np.hstack([np.maximum(top, 0.0), inner, bottom])


def _with_stand_ins(fields: dict[str, Floats], closed: Closed) -> tuple[dict[str, Floats], Flags]:
    """A column that lacks a value is given another column's, so that the batch can be solved."""
    is_missing = closed.is_missing
    for field, part in fields.items():
        if not field.endswith("radius") and np.isnan(part.sum()):
            is_missing = is_missing | np.isnan(part).reshape(len(part), -1).any(axis=1)
    if not is_missing.any():
        return fields, is_missing
    if is_missing.all():
        return {field: _stand_in(field, part) for field, part in fields.items()}, is_missing
    source = np.where(is_missing, is_missing.argmin(), np.arange(len(is_missing)))
    return {field: part[source] for field, part in fields.items()}, is_missing


def _stand_in(field: str, like: Floats) -> Floats:
    """Values that can be solved, for a block in which no column has data."""
    if field in ("atmosphere.pressure", "atmosphere.altitude"):
        ends = (1.0, 1e5) if field.endswith("pressure") else (1e4, 0.0)
        return np.broadcast_to(np.linspace(*ends, like.shape[1]), like.shape)
    usual = {"temperature": 250.0, "gravity": g, "capacity": 1004.0, "density": 1.0}
    return np.full(like.shape, next((v for end, v in usual.items() if field.endswith(end)), 0.0))


def _missing_findings(is_missing: Flags) -> list[Finding]:
    template = "There is no result{columns}, since the file lacks the data."
    columns = np.flatnonzero(is_missing).tolist()
    return [about_columns(MISSING_DATA, "", template, columns)] if columns else []


def _without_spare_levels(
    fields: dict[str, Floats], is_air: Flags
) -> tuple[dict[str, Floats], Flags | None]:
    """Without the layers that carry air in no column."""
    used = np.flatnonzero(is_air.any(axis=0))
    start, from_end = used[0], is_air.shape[1] - 1 - used[-1]
    kept = {
        field: part[:, start : part.shape[1] - from_end] if part.ndim > 1 else part
        for field, part in fields.items()
    }
    is_air = is_air[:, start : used[-1] + 1]
    return kept, None if is_air.all() else is_air


def _with_model(sections: dict[str, Any]) -> dict[str, Any]:
    optics = sections.get("optics", {})
    if optics.keys() & {"mole_fractions", "specific_humidity", "clouds"}:
        optics["model"] = "gases"
    elif "optical_depth" in optics:
        optics["model"] = "layers"
    return sections
