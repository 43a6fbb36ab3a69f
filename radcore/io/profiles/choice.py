"""Which of a file's quantities are used, given what else it has and what the caller said."""

from collections.abc import Mapping
from typing import Any

from radcore.base.gases import BACKGROUND, GASES, OTHER_GASES
from radcore.io.options import ReadOptions
from radcore.io.profiles.completion import refuse_what_is_lacking
from radcore.io.profiles.names import HUMIDITIES, MEANINGS, TIME_AND_PLACE, Taken, plain
from radcore.schema.findings import Finding, about_request
from radcore.schema.overrides import merged, nest, overridden

_OF_GASES_OPTICS = ("optics.mole_fractions", "optics.specific_humidity", "optics.clouds")
_IN_CFC11_EQUIVALENT = OTHER_GASES.keys() - {*BACKGROUND, "co", "no2"}


def usable(
    found: Mapping[str, Taken], options: ReadOptions, all_humidities: bool = False
) -> tuple[dict[str, Taken], list[Finding]]:
    """With `all_humidities`, the later forms of humidity are kept to fill the first one's gaps."""
    spare, notes = _superseded(found, all_humidities) | _unwanted(found, options), []
    spare |= set() if options.takes_all_gases else {*OTHER_GASES}
    clouds = [k for k, each in found.items() if "clouds" in MEANINGS[each.quantity].field]
    has_water = any(key.endswith(("_path", "_water")) for key in clouds)
    if clouds and not has_water and options.given("optics", "clouds") is None:
        spare |= {*clouds}
        message = (
            "The file has clouds but not their water, so the sky is solved as clear. For clouds "
            "that are known by their optical properties, set optics.clouds.optical_depth."
        )
        notes.append(about_request("left_out", "optics.clouds", message))
    return {key: each for key, each in found.items() if key not in spare}, notes


def _superseded(found: Mapping[str, Taken], all_humidities: bool) -> set[str]:
    humidities = [key for key in HUMIDITIES if key in found]
    is_filled = all_humidities and humidities[:1] != ["h2o"]
    spare = set() if is_filled else set(humidities[1:])
    for better, worse in (
        ("liquid_path", "liquid_water"),
        ("ice_path", "ice_water"),
        ("cos_zenith", "zenith_angle"),
        ("surface_pressure", "log_surface_pressure"),
    ):
        spare |= {worse} if better in found else set()
    if "cfc11" in found and "eq" in plain(found["cfc11"].name):
        spare |= _IN_CFC11_EQUIVALENT
    if not any(found[key].wanted == "m-3" for key in GASES if key in found):
        spare.add("number_density")
    return spare


def _unwanted(found: Mapping[str, Taken], options: ReadOptions) -> set[str]:
    if options.has_sun_from_time:
        spare = {"cos_zenith", "zenith_angle", "irradiance"}
    else:
        has_sun = found.keys() & {"cos_zenith", "zenith_angle"} or options.overrides.get("sun")
        spare = {*TIME_AND_PLACE, *([] if has_sun else ["irradiance"])}
    model = options.given("optics", "model")
    if isinstance(model, str) and model != "gases":
        fields = {key: MEANINGS[each.quantity].field for key, each in found.items()}
        spare |= {key for key, field in fields.items() if field.startswith(_OF_GASES_OPTICS)}
    return spare


def refuse_if_lacking(lacking: list[str], found: Mapping[str, Taken], options: ReadOptions) -> None:
    """One message, for `lacking` and for all else that the solve would miss."""
    if options.has_sun_from_time:
        lacking = lacking + [
            f"{name} is needed for the sun: give --rename NAME={name}, or --cos-zenith"
            for name in TIME_AND_PLACE
            if name not in found
        ]
    if lacking:
        outline: dict[str, Any] = {}
        for each in found.values():
            if field := MEANINGS[each.quantity].field:
                outline = merged(outline, nest(field, 1.0))
        refuse_what_is_lacking(lacking, overridden(outline, options.overrides), options.complete)
