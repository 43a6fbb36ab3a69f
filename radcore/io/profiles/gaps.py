"""Missing values in profiles: gaps are bridged, and what lies beyond the air is given no mass.

Columns of one batch must have the same number of levels. So the levels above a column's data, and
those below its surface, are not removed but moved to within a sliver of its top or its surface.
All arrays here run from the top down.
"""

from typing import Any, NamedTuple

import numpy as np

from radcore.base.gases import EPSILON, GASES
from radcore.base.numerics import TINY, Flags, Floats, Integers
from radcore.columns.standard import STRATOSPHERIC_VAPOUR, standard_amount
from radcore.io.profiles.names import MEANINGS
from radcore.schema.findings import Finding, about_columns

MISSING_DATA = "missing_data"
_SLIVER = 1e-9  # of its pressure: the thickness of a layer that holds no air
# Below the data, each is in proportion to p to this power. That is 6.5 K/km for the temperature,
# and about the same relative humidity for vapour.
_EXPONENTS_TO_SURFACE = {"temperature": 0.19, "specific_humidity": 2.5, "h2o": 2.5}
_DEEP_EXTRAPOLATION = 1e4  # Pa
_VAPOUR_EXPONENT = 3.5  # vapour falls as p to this power in the standard atmosphere
_AMOUNTS = ("specific_humidity", *GASES)


class SurfaceLevel(NamedTuple):
    """For profiles whose levels do not follow the ground. Each is (column,)."""

    pressure: Floats  # Pa
    air_temperature: Floats | None  # K
    adds_level: bool  # or else the lowest level that is left is moved to it


class Closed(NamedTuple):
    profiles: dict[str, Floats]
    is_air: Flags | None  # (column, layer). None if all is.
    is_missing: Flags  # (column,): true where there is no layer of air
    findings: list[Finding]


def close_gaps(
    given: dict[str, Floats], levels: int, surface: SurfaceLevel | None, complete: bool
) -> Closed:
    """`given` holds profiles (column, level or layer), by `Taken.key`, with NaN for no value."""
    count = len(next(iter(given.values())))
    known = {key: ~np.isnan(values) for key, values in given.items()}
    gappy = [key for key in given if not known[key].all()]
    if not gappy and surface is None:
        return Closed(given, None, np.zeros(count, bool), [])
    first, last = np.zeros(count, int), np.full(count, levels - 1)
    for key in gappy:
        if not (_is_cloud(key) or (complete and key in _AMOUNTS)):
            is_by_layer = given[key].shape[1] < levels
            first = np.maximum(
                first, np.where(known[key].any(axis=1), known[key].argmax(axis=1), levels)
            )
            last = np.minimum(last, _last_true(known[key]) + is_by_layer)
    findings = _cut_findings(first > 0, (last < levels - 1) & (surface is None))
    height = _height(given, count, levels)
    profiles = dict(given)
    for key in gappy:
        profiles[key] = _filled(key, given, height, complete)
    if surface is not None:
        above = (given["pressure"] < surface.pressure[:, None] * (1.0 - 1e3 * _SLIVER)).sum(axis=1)
        last = np.minimum(last, above - surface.adds_level)
    findings += [f for key in gappy for f in _gap_findings(key, known[key], first, last, levels)]
    is_missing = last + (surface is not None and surface.adds_level) <= first
    first, last = np.where(is_missing, 0, first), np.where(is_missing, 1, last)
    if surface is not None:
        findings += _surface_findings(profiles["pressure"], surface, last, levels)
        profiles, last = _with_surface(profiles, known, surface, last), last + surface.adds_level
        levels += surface.adds_level
    layers = np.arange(levels - 1)
    is_air = (layers >= first[:, None]) & (layers < last[:, None])
    if is_air.all():
        return Closed(profiles, None, is_missing, findings)
    return Closed(_squeezed(profiles, first, last, levels), is_air, is_missing, findings)


def layer_means(at_levels: Floats, is_air: Flags | None) -> Floats:
    """(column, level) -> (column, layer). A sliver above the air has its top layer's value.

    The air that `above_top` adds is then the same as it is for that column alone.
    """
    means = 0.5 * (at_levels[:, :-1] + at_levels[:, 1:])
    if is_air is None:
        return means
    layers = np.maximum(np.arange(is_air.shape[1]), is_air.argmax(axis=1)[:, None])
    return np.take_along_axis(means, layers, 1)


def _is_cloud(key: str) -> bool:
    return key in MEANINGS and MEANINGS[key].field.startswith("optics.clouds")


def _last_true(flags: Flags) -> Integers:
    return np.asarray(flags.shape[1] - 1 - flags[:, ::-1].argmax(axis=1))


def _height(given: dict[str, Floats], count: int, levels: int) -> Floats:
    """(column, level): the coordinate in which gaps are bridged."""
    if "pressure" in given:
        return np.log(np.maximum(given["pressure"], TINY))
    return given.get("altitude", np.broadcast_to(np.arange(float(levels)), (count, levels)))


def _on_grid_of(values: Floats, at_levels: Floats) -> Floats:
    is_by_layer = values.shape[1] < at_levels.shape[1]
    return 0.5 * (at_levels[:, 1:] + at_levels[:, :-1]) if is_by_layer else at_levels


def _filled(key: str, given: dict[str, Floats], height: Floats, complete: bool) -> Floats:
    """Linear across a gap, and for amounts in their logarithm. Constant beyond the data."""
    values = given[key]
    if _is_cloud(key):
        return values if key.endswith("radius") else np.nan_to_num(values)
    is_known, index, x = ~np.isnan(values), np.arange(values.shape[1]), _on_grid_of(values, height)
    above = np.maximum.accumulate(np.where(is_known, index, -1), axis=1)
    below = np.minimum.accumulate(np.where(is_known, index, len(index))[:, ::-1], axis=1)[:, ::-1]
    is_over = above < 0
    above, below = np.where(is_over, below, above), np.where(below == len(index), above, below)
    (upper, lower), (top, bottom) = (
        [np.take_along_axis(each, np.clip(end, 0, len(index) - 1), 1) for end in (above, below)]
        for each in (values, x)
    )
    with np.errstate(all="ignore"):
        weight = np.nan_to_num((x - top) / (bottom - top), posinf=0.0, neginf=0.0)
        bridged = upper + weight * (lower - upper)
        if key in _AMOUNTS:
            bridged = np.where(upper * lower > 0.0, upper * (lower / upper) ** weight, bridged)
        if key in _AMOUNTS and complete and "pressure" in given:
            pressure = _on_grid_of(values, given["pressure"])
            bridged = np.where(is_over, _above_the_data(key, lower, x - bottom, pressure), bridged)
    return np.where(is_known, values, bridged)


def _above_the_data(key: str, highest: Floats, log_ratio: Floats, pressure: Floats) -> Floats:
    """`highest` is the last amount that is known, if any, and `log_ratio` is ln(p / its p)."""
    gas, scale = (key, 1.0) if key in GASES else ("h2o", EPSILON)
    standard = scale * standard_amount(gas, pressure)
    if gas == "h2o":
        floor = np.minimum(highest, scale * STRATOSPHERIC_VAPOUR)
        highest = np.maximum(highest * np.exp(_VAPOUR_EXPONENT * log_ratio), floor)
    return np.where(np.isnan(highest) | (gas == "o3"), standard, highest)


def _with_surface(
    profiles: dict[str, Floats], known: dict[str, Flags], surface: SurfaceLevel, last: Integers
) -> dict[str, Floats]:
    pressure, rows = profiles["pressure"], np.arange(len(last))
    if not surface.adds_level:
        moved = pressure.copy()
        moved[rows, last] = surface.pressure
        return profiles | {"pressure": moved}
    below = np.minimum(last + 1, pressure.shape[1] - 1)
    with np.errstate(all="ignore"):
        ratio = surface.pressure / pressure[rows, last]
        weight = np.log(ratio) / np.log(pressure[rows, below] / pressure[rows, last])
    found = {}
    for key, values in profiles.items():
        upper, lower = values[rows, last], values[rows, below]
        at_surface = upper + np.clip(np.nan_to_num(weight), 0.0, 1.0) * (lower - upper)
        if key in _EXPONENTS_TO_SURFACE:
            is_lowest = _last_true(known[key]) <= last  # no value below to interpolate to
            extrapolated = upper * ratio ** _EXPONENTS_TO_SURFACE[key]
            at_surface = np.where(is_lowest, extrapolated, at_surface)
        if key == "pressure":
            at_surface = surface.pressure
        elif key == "temperature" and (near := surface.air_temperature) is not None:
            at_surface = np.where(np.isnan(near), at_surface, near)
        found[key] = np.concatenate([values, values[:, -1:]], axis=1)
        found[key][rows, last + 1] = at_surface
    return found


def _squeezed(
    profiles: dict[str, Floats], first: Integers, last: Integers, levels: int
) -> dict[str, Floats]:
    index = np.arange(levels)
    nearest = np.clip(index, first[:, None], last[:, None])
    in_layers = np.minimum(nearest[:, :-1], last[:, None] - 1)
    found = {
        key: np.take_along_axis(values, nearest if values.shape[1] == levels else in_layers, 1)
        for key, values in profiles.items()
    }
    if "pressure" in found:
        found["pressure"] *= 1.0 + _SLIVER * (index - nearest)
    return found


def _about(field: str, affected: Any, template: str) -> list[Finding]:
    columns = np.flatnonzero(affected).tolist()
    return [about_columns(MISSING_DATA, field, template, columns)] if columns else []


def _cut_findings(at_top: Flags, at_bottom: Flags) -> list[Finding]:
    return [
        *_about(
            "atmosphere.pressure",
            at_top,
            "The highest levels lack data{columns}. They carry no air, and the column ends at the "
            "highest level that has all its values.",
        ),
        *_about(
            "atmosphere.pressure",
            at_bottom,
            "The lowest levels lack data{columns}. They carry no air, and the surface is at the "
            "lowest level that has all its values.",
        ),
    ]


def _gap_findings(
    key: str, is_known: Flags, first: Integers, last: Integers, levels: int
) -> list[Finding]:
    """Of the values that were supplied within the air."""
    if key.endswith("radius"):
        return []
    index, quantity = np.arange(is_known.shape[1]), key.removeprefix("layer_")
    is_inside = (index >= first[:, None]) & (index <= last[:, None] - (len(index) < levels))
    is_between = np.logical_or.accumulate(is_known, axis=1) & (
        index <= _last_true(is_known)[:, None]
    )
    field, words = MEANINGS[quantity].field, f"Values of {quantity.replace('_', ' ')} are missing"
    gaps = is_inside & ~is_known
    if _is_cloud(key):
        return _about(field, gaps.any(axis=1), f"{words}{{columns}}, and were taken as 0.")
    return [
        *_about(
            field,
            (gaps & is_between).any(axis=1),
            f"{words} between others{{columns}}, and were interpolated.",
        ),
        *_about(
            field,
            (gaps & ~is_between).any(axis=1),
            f"{words} at the top or bottom{{columns}}. They were continued from the nearest value, "
            "or taken from the standard atmosphere.",
        ),
    ]


def _surface_findings(
    pressure: Floats, surface: SurfaceLevel, last: Integers, levels: int
) -> list[Finding]:
    gap = surface.pressure - pressure[np.arange(len(last)), last]
    return [
        *_about(
            "atmosphere.pressure",
            last < levels - 1,
            "Some levels lie below the surface{columns}. They carry no air, and have the "
            "surface's pressure and fluxes.",
        ),
        *_about(
            "atmosphere.pressure",
            gap > _DEEP_EXTRAPOLATION,
            "The lowest level with data is over 100 hPa above the surface{columns}. The air "
            "between them was interpolated or continued from it.",
        ),
    ]
