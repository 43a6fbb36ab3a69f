"""From the doubts that a request's values carry to findings, unless other fields dispel them."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from radcore.base.gases import EPSILON, saturation_pressure
from radcore.base.numerics import TINY
from radcore.errors import InputError, Location, dotted
from radcore.schema.doubts import ATTACHED, Doubt, doubt_of, without_doubt
from radcore.schema.findings import Finding
from radcore.schema.layout import layout_of
from radcore.schema.overrides import placed
from radcore.schema.request import Request, as_request
from radcore.schema.result import Result, warning_fields

_CLOUDS = ("optics", "clouds")
_PATHS = ("liquid_path", "ice_path")
# Water paths inside the cloud, in kg/m2. All but the last are means over the cloudy layers.
_THINNEST = 5e-4  # an optical depth of about 0.03 in ice, the limit of visible cirrus
_TRACE = 1e-4  # in a cloud that is thicker somewhere, one phase may well be this scarce
_BOTH_TWICE = 0.03  # percent and g/m2, both applied twice, leave a tenth of up to 300 g/m2
_THICKEST = 0.5  # of the column: deep cumulus, which is much for a sky with under 1 % of cloud
_DRIEST = 5e-8  # a fiftieth of the stratosphere's water vapour
_LEAST_HUMIDITY = 2e-3  # twice what saturated air comes to if g/kg is applied twice
_TROPOSPHERE = 3e4  # Pa. A column that stays above this level may be that dry throughout.


def request_and_findings(
    request: Request | Mapping[str, Any] | None, sections: Mapping[str, Any], borrow: bool = True
) -> tuple[Request, list[Finding]]:
    """As `as_request`, but the values are plain and their doubts have become findings."""
    attached: list[Doubt] = []
    token = ATTACHED.set(attached)
    try:
        checked = as_request(request, sections, borrow)
    finally:
        ATTACHED.reset(token)
    if not attached:
        return checked, []
    fields, doubts = checked.to_dict(), {}
    for location, value, doubt in list(_doubted(fields)):
        fields, doubts[location] = placed(fields, location, without_doubt(value)), doubt
    checked = as_request(fields, {}, borrow=True)
    return checked, [
        _finding(location, doubt)
        for location, doubt in doubts.items()
        if not doubt.is_of_size or _stands(location, checked, doubts)
    ]


def with_findings(result: Result, findings: list[Finding]) -> Result:
    """They come first, since a wrong unit is the cause of the others."""
    if not findings:
        return result
    return result.model_copy(update=warning_fields(findings + result.findings))


def explain(error: InputError, findings: list[Finding]) -> None:
    """Adds to a refusal of values the suspect units that may have led to it."""
    causes = "".join(f"\n{finding.message}" for finding in findings)
    for fault in error.detail[-1:]:
        if fault["type"] == "value_error":
            fault |= {key: fault[key] + causes for key in ("msg", "template") if key in fault}


def _doubted(tree: Any, within: Location = ()) -> Iterator[tuple[Location, Any, Doubt]]:
    if isinstance(tree, dict | list):
        for key, part in tree.items() if isinstance(tree, dict) else enumerate(tree):
            yield from _doubted(part, (*within, key))
    elif (doubt := doubt_of(tree)) is not None:
        yield within, tree, doubt


def _finding(location: Location, doubt: Doubt) -> Finding:
    field = dotted(location).removesuffix(".values").removesuffix(".edges_um")
    # The template keeps the topic the same while a time loop changes the values.
    template = f"Suspect unit of {dotted(location)}{{columns}}. {doubt.reason}"
    message = template.replace("{columns}", "")
    return Finding(kind="suspect_unit", field=field, columns=[], message=message, template=template)


def _stands(location: Location, request: Request, doubts: Mapping[Location, Doubt]) -> bool:
    """Little cloud and little vapour are both real, so their size alone settles nothing."""
    name = location[-1]
    if name not in ("fraction", *_PATHS, "specific_humidity", "h2o"):
        return True
    if not layout_of(request).size:  # this also refuses shapes that do not fit together
        return False
    if location[:2] == _CLOUDS:
        return _is_cloud_unlikely(str(name), request, doubts)
    return _is_too_dry(str(name), request)


def _is_cloud_unlikely(name: str, request: Request, doubts: Mapping[Location, Doubt]) -> bool:
    """A sky that is truly almost clear has little cover and little water, in proportion."""
    clouds = vars(request.optics)["clouds"]
    layout = layout_of(request)
    fraction, *paths = (
        np.broadcast_to(
            getattr(clouds, each) if clouds.given(each) else 0.0, (layout.size, layout.layers)
        )
        for each in ("fraction", *_PATHS)
    )
    water, cloudy_layers = paths[0] + paths[1], fraction.sum() + TINY
    are_both = (*_CLOUDS, "fraction") in doubts and any((*_CLOUDS, p) in doubts for p in _PATHS)
    if are_both and water.sum() / cloudy_layers < _BOTH_TWICE:
        return True
    if name == "fraction":
        return bool(water.sum() / (fraction.max(axis=1).sum() + TINY) > _THICKEST)
    path = paths[_PATHS.index(name)]
    peak = np.unravel_index(path.argmax(), path.shape)
    is_filled = water[peak] > _THINNEST * fraction[peak]
    return bool(path.sum() / cloudy_layers < (_TRACE if is_filled else _THINNEST))


def _is_too_dry(name: str, request: Request) -> bool:
    """Polar and stratospheric air hold little vapour because they are, or have been, cold."""
    optics, air = vars(request.optics), request.atmosphere
    if name == "h2o":
        vapour = np.asarray(optics["mole_fractions"].h2o)
    else:
        vapour = np.asarray(optics[name]) / EPSILON
    if ((vapour > 0.0) & (vapour < _DRIEST)).any():
        return True
    if request.equilibrium.relative_humidity is not None:  # the vapour given is then only a floor
        return False
    if air.pressure is None or np.max(air.pressure) < _TROPOSPHERE:
        return False
    if air.temperature is None and air.level_temperature is None:
        return False
    temperature = _in_layers(air.level_temperature) if air.temperature is None else air.temperature
    humidity = vapour * _in_layers(air.pressure) / saturation_pressure(np.asarray(temperature))
    return bool(humidity.max() < _LEAST_HUMIDITY)


def _in_layers(at_levels: Any) -> Any:
    if np.shape(at_levels)[-1:] in ((), (1,)):
        return at_levels
    return 0.5 * (at_levels[..., 1:] + at_levels[..., :-1])
