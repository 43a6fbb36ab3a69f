"""What a file lacks: `complete` supplies it and says so, or else one message lists it all."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from radcore.base.gases import MAIN_GASES
from radcore.errors import InputError
from radcore.io.options import Contents
from radcore.schema.findings import Finding, about_request
from radcore.schema.overrides import merged, nest
from radcore.schema.request import as_request

ASSUMED = "assumed"
USUAL_RADII = {"liquid": 10e-6, "ice": 30e-6}  # m
# kg/m2 in a layer. Less is the rounding of a packed file, and makes no cloud of its own.
_LEAST_WATER = 1e-6


def completed(contents: Contents, complete: bool) -> Contents:
    """With what `complete` supplies. Without it, sections that cannot be solved are refused."""
    if not complete:
        refuse_what_is_lacking([], contents.sections, complete)
        return contents
    sections, findings = contents.sections, []
    for field, value, words in _assumptions(sections):
        sections = merged(sections, nest(field, value))
        if words:
            findings.append(about_request(ASSUMED, field, f"Assumed: {words}."))
    refuse_what_is_lacking([], sections, complete)
    return contents._replace(sections=sections, findings=contents.findings + findings)


def _at(sections: Any, field: str) -> Any:
    for name in field.split("."):
        sections = sections.get(name) if isinstance(sections, Mapping) else None
    return sections


def _water(sections: Any, phase: str) -> Any:
    """The water path in kg/m2, or 0 if there is none that can be read."""
    path = _at(sections, f"optics.clouds.{phase}_path")
    if path is None or isinstance(path, np.ndarray):
        return 0.0 if path is None else path
    try:
        clouds = {"fraction": 1.0, f"{phase}_path": path}
        optics: Any = as_request({"optics": {"model": "gases", "clouds": clouds}}, {}).optics
    except InputError:  # the request's own check will say what is wrong
        return 0.0
    return getattr(optics.clouds, f"{phase}_path")


def _assumptions(sections: dict[str, Any]) -> list[tuple[str, Any, str]]:
    """Each is a field, its value, and the words for it."""
    if not isinstance(sections, Mapping) or not isinstance(sections.get("optics", {}), Mapping):
        return []
    found: list[tuple[str, Any, str]] = []
    model = _at(sections, "optics.model")
    if "model" not in sections.get("optics", ()):
        model = "gases"
        found.append(("optics.model", model, ""))
    kelvin = _lowest_air(sections) if _at(sections, "surface.temperature") is None else None
    if kelvin is not None:
        found.append(("surface.temperature", kelvin, "the surface is as warm as the lowest air"))
    if not (isinstance(model, str) and model == "gases"):
        return found
    if _at(sections, "atmosphere.above_top") is None:
        words = "the standard atmosphere lies above the top level"
        found.append(("atmosphere.above_top", "standard", words))
    if _at(sections, "optics.background") is None:
        left_out = [g for g in MAIN_GASES if _at(sections, f"optics.mole_fractions.{g}") is None]
        if "h2o" in left_out and _at(sections, "optics.specific_humidity") is not None:
            left_out.remove("h2o")
        words = f"the standard atmosphere's amounts of {', '.join(left_out)}" * bool(left_out)
        found.append(("optics.background", "standard", words))
    return found + _cloud_assumptions(sections)


def _cloud_assumptions(sections: dict[str, Any]) -> list[tuple[str, Any, str]]:
    found: list[tuple[str, Any, str]] = []
    paths = {phase: _water(sections, phase) for phase in USUAL_RADII}
    for phase, radius in USUAL_RADII.items():
        field = f"optics.clouds.{phase}_radius"
        if np.any(paths[phase]) and _at(sections, field) is None:
            found.append((field, radius, f"an effective radius of {1e6 * radius:g} um for {phase}"))
    clouds = _at(sections, "optics.clouds")
    if clouds is not None and _at(clouds, "fraction") is None:
        try:
            is_cloudy = np.add(*paths.values()) > _LEAST_WATER
        except ValueError:  # shapes that do not fit, which the request's own check names
            return found
        words = "a layer with cloud water is overcast" * bool(is_cloudy.any())
        found.append(("optics.clouds.fraction", 1.0 * is_cloudy, words))
    return found


def _lowest_air(sections: dict[str, Any]) -> Any:
    """The temperature of the lowest level, or else of the lowest layer, if there is one."""
    given = {"atmosphere": sections.get("atmosphere", {}), "optics": {"model": "gases"}}
    air = as_request(given, {}, borrow=True).atmosphere
    kelvin = air.temperature if air.level_temperature is None else air.level_temperature
    if kelvin is None or not np.ndim(kelvin):
        return kelvin
    depth = air.pressure if air.altitude is None else np.negative(air.altitude)
    first = np.zeros(1) if depth is None or not np.size(depth) else np.atleast_2d(depth)[0]
    return np.asarray(kelvin)[..., 0 if first[0] > first[-1] else -1]


def refuse_what_is_lacking(known: Sequence[str], sections: Any, complete: bool) -> None:
    """Refuses if `known` has anything, or `sections` lack what no call can do without.

    Each of `known` names a thing, and the option that would supply it.
    """
    lacking = list(known)
    if not known and _at(sections, "optics.model") is None and "model" not in _section(sections):
        lacking.append(
            "optics.model is needed, as there are no gases and no optical_depth: give --complete "
            "for standard gases, or --set optics.model=spectrum for the paper's optics"
        )
    if not complete:
        lacking += _lacking_in_clouds(sections)
    if not lacking:
        return
    if not complete and _at(sections, "surface.temperature") is None:
        lacking.append(
            "surface.temperature is needed for the longwave: give --surface-temperature, "
            "or --complete"
        )
    lines = "".join(f"\n  - {each}" for each in lacking)
    message = f"it lacks what a solve needs.{lines}"
    raise InputError([{"loc": [], "msg": message, "type": "missing"}])


def _section(sections: Any) -> Any:
    """The optics. What is no mapping is left to the request's own check."""
    optics = sections.get("optics", {}) if isinstance(sections, Mapping) else None
    return optics if isinstance(optics, Mapping) else ["model"]


def _lacking_in_clouds(sections: Any) -> list[str]:
    if not isinstance(_at(sections, "optics.clouds"), Mapping):
        return []
    wanted = {
        f"{p}_radius": f"{r:g}" for p, r in USUAL_RADII.items() if np.any(_water(sections, p))
    }
    return [
        f"optics.clouds.{name} is needed with cloud water: give --complete, or an option such as "
        f"--set optics.clouds.{name}={example}"
        for name, example in ({"fraction": "1"} | wanted).items()
        if _at(sections, f"optics.clouds.{name}") is None
    ]


def assumed(field: str, message: str) -> Finding:
    return about_request(ASSUMED, field, message)
