"""Amounts of gas and water in any usual form, as the mole fractions and humidity of a request."""

import numpy as np
from scipy.constants import Boltzmann

from radcore.base.gases import (
    EPSILON,
    GASES,
    ice_saturation_pressure,
    moles_per_mass,
    saturation_pressure,
)
from radcore.base.numerics import Floats
from radcore.errors import quoted
from radcore.io.profiles.names import HUMIDITIES, MEANINGS, Taken
from radcore.io.text import refuse_file
from radcore.schema.findings import Finding, about_request

# As `Taken.note` of a relative humidity. Without either, it is over liquid water.
OVER_ICE = "over ice below 0 C"
OVER_MIXTURE = "over ice below -23 C and a mixture up to 0 C"
PER_DRY_AIR = "per mole of dry air"

_FREEZING, _ALL_ICE = 273.16, 250.16  # K
# How far below 0 packing, or a model's own transport, may leave an amount. Other gases have a
# thousandth of the most that they may be.
_UNDERSHOOT = {"specific_humidity": 1e-4, "mixing_ratio": 1e-4, "h2o": 1e-4, "co2": 1e-6}
_UNDERSHOOT |= {"liquid_water": 1e-5, "ice_water": 1e-5, "cloud_fraction": 0.01}
_UNDERSHOOT |= {"relative_humidity": 0.15}
MOST_HUMIDITY = 2.0  # air can be supersaturated over ice, but not twice
_LEAST_PERCENT = 10.0  # even a desert's column is this humid somewhere
_COARSE_MIXING_RATIO = 1e-4  # soundings print it to 1e-5, so below this the dew point says more


def humidity_unit(taken: Taken, highest: float) -> str:
    """Of a relative humidity that states none, from the highest value in the whole file."""
    if MOST_HUMIDITY < highest < _LEAST_PERCENT:
        refuse_file(
            f"{quoted(taken.name)} has no unit and reaches {highest:g}, which is too much for a "
            "fraction and too little for percent. Give it a unit"
        )
    return "%" if highest > MOST_HUMIDITY else "1"


def convert_amounts(taken: tuple[Taken, ...], values: dict[str, Floats]) -> None:
    """Leave every gas as a mole fraction in moist air, or water as a specific humidity."""
    by_key = {each.key: each for each in taken}
    gases = [each for key, each in by_key.items() if key in GASES]
    for gas in gases:
        if gas.wanted == "kg/kg":
            values[gas.key] = values[gas.key] * moles_per_mass(gas.key)
        elif gas.wanted == "m-3":
            values[gas.key] = values[gas.key] / _number_density(values, values[gas.key])
    forms = [by_key[key] for key in HUMIDITIES if key in by_key]
    if forms and forms[0].key != "h2o":
        humidities = [_specific_humidity(each, values) for each in forms]
        for each in forms:
            del values[each.key]
        values["specific_humidity"] = _first_known(forms, humidities)
    if dry := [gas.key for gas in gases if gas.note == PER_DRY_AIR]:
        vapour = values.get("h2o", values.get("specific_humidity", np.zeros((1, 1))) / EPSILON)
        dry_share = 1.0 / (1.0 + vapour) if "h2o" in dry else 1.0 - vapour
        for key in dry:
            share = dry_share if values[key].shape[1] == 1 else _like(values[key], dry_share)
            values[key] = values[key] * share
    values.pop("number_density", None)
    values.pop("layer_pressure", None)


def clipped(taken: Taken, values: Floats, findings: list[Finding]) -> Floats:
    """Slightly negative amounts become 0. The request's own check refuses any others."""
    slack = _UNDERSHOOT.get(taken.quantity)
    if slack is None and taken.quantity in GASES:
        slack = 1e-3 * GASES[taken.quantity].largest
    if slack is None:
        return values
    if taken.quantity == "cloud_fraction" and (values > 1.0).any():
        values = np.where(values < 1.0 + slack, np.minimum(values, 1.0), values)
    if not (values < 0.0).any():
        return values
    if (values < -1e-2 * slack).any():
        message = f"Slightly negative values of {quoted(taken.name)} were taken as 0."
        findings.append(about_request("clipped", MEANINGS[taken.quantity].field, message))
    return np.where(values > -slack, np.maximum(values, 0.0), values)


def check_limits(taken: Taken, values: Floats) -> None:
    """The request's own check cannot see these, since they are converted before it."""
    limits = {
        "relative_humidity": (0.0, MOST_HUMIDITY, "Is it in percent?"),
        "dew_point": (100.0, 373.15, "Is it in Celsius?"),
        "dew_point_depression": (-5.0, 150.0, ""),
        "mixing_ratio": (0.0, 0.5, "Is it in g/kg?"),
        "surface_pressure": (2000.0, 1e9, "Is it in hPa?"),
    }
    low, high, hint = limits.get(taken.quantity, (0.0, 0.0, None))
    if hint is not None and (is_wrong := (values < low) | (values > high)).any():
        refuse_file(
            f"{quoted(taken.name)} holds {values[is_wrong][0]:g}, and a "
            f"{taken.quantity.replace('_', ' ')} must be from {low:g} to {high:g}"
            f"{f' {taken.wanted}' * (taken.wanted != '1')}. {hint}".rstrip()
        )


def _like(wanted: Floats, values: Floats) -> Floats:
    """`values` on the levels or the layers, whichever `wanted` is on."""
    if values.shape[1] in (1, wanted.shape[1]):
        return values
    if values.shape[1] < wanted.shape[1]:
        values = np.pad(values, ((0, 0), (1, 1)), mode="edge")
    return 0.5 * (values[:, 1:] + values[:, :-1])


def _air(quantity: str, values: dict[str, Floats], like: Floats) -> Floats:
    """Pressure or temperature, where `like` is given."""
    options = [values[key] for key in (quantity, f"layer_{quantity}") if key in values]
    return _like(like, min(options, key=lambda each: each.shape[1] != like.shape[1]))


def _number_density(values: dict[str, Floats], like: Floats) -> Floats:
    """Of the air, in 1/m3."""
    if "number_density" in values:
        density = _like(like, values["number_density"])
    else:
        kelvin = np.maximum(_air("temperature", values, like), 1.0)
        density = _air("pressure", values, like) / (Boltzmann * kelvin)
    return np.where(density > 0.0, density, np.nan)


def _specific_humidity(taken: Taken, values: dict[str, Floats]) -> Floats:
    given = values[taken.key]
    if taken.key == "specific_humidity":
        return given
    if taken.key == "mixing_ratio":
        return given / (1.0 + given)
    if taken.key == "h2o":
        vapour = given
    elif taken.key == "relative_humidity":
        vapour = given * _saturation(_air("temperature", values, given), taken.note)
    elif taken.key == "dew_point":
        vapour = saturation_pressure(given)
    else:
        vapour = saturation_pressure(_air("temperature", values, given) - given)
    if taken.key != "h2o":
        pressure = _air("pressure", values, given)
        vapour = np.minimum(vapour / np.where(pressure > 0.0, pressure, np.nan), 1.0)
    return EPSILON * vapour / (1.0 - (1.0 - EPSILON) * vapour)


def _saturation(kelvin: Floats, phase: str) -> Floats:
    """In Pa. The mixture is that of ECMWF's model."""
    over_water = saturation_pressure(kelvin)
    if phase not in (OVER_ICE, OVER_MIXTURE):
        return over_water
    liquid = np.clip((kelvin - _ALL_ICE) / (_FREEZING - _ALL_ICE), 0.0, 1.0) ** 2
    liquid = liquid if phase == OVER_MIXTURE else np.floor(liquid)
    return liquid * over_water + (1.0 - liquid) * ice_saturation_pressure(kelvin)


def _first_known(forms: list[Taken], humidities: list[Floats]) -> Floats:
    """Where one form of humidity has no value, the next is used."""
    found = humidities[0]
    for other in humidities[1:]:
        if other.shape == found.shape:
            is_coarse = forms[0].key == "mixing_ratio" and found < _COARSE_MIXING_RATIO
            found = np.where((np.isnan(found) | is_coarse) & ~np.isnan(other), other, found)
            forms = forms[1:]
    return found
