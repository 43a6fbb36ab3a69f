"""All that radcore knows of each gas, and of air. The schema, readers and adapters follow it."""

from typing import Literal, NamedTuple

import numpy as np

from radcore.base.numerics import Floats


class FittedRange(NamedTuple):
    """The amounts of a gas in a column for which a standard k-distribution can be trusted.

    They reach beyond those that the tables were made for. docs/validation.md says how far
    the fluxes then part from RRTMG's.
    """

    low: float
    high: float
    unit: Literal["ppm", "ppb", "DU"]  # of the mass-weighted mean, or in DU of the column's total


class Gas(NamedTuple):
    long_name: str  # as in its CF standard name, mole_fraction_of_..._in_air
    molar_mass: float  # g/mol
    largest: float  # mol/mol. A request may give no more, which catches a wrong unit.
    usual_units: str  # those that people give it in
    spellings: tuple[str, ...] = ()  # in files, beside its name
    # For water vapour, each table states its own range.
    ecckd: FittedRange | None = None
    rrtmgp: FittedRange | None = None


_OZONE = FittedRange(0, 1000, "DU")
_HALOCARBON = FittedRange(0, 30, "ppb")  # both schemes take their bands to be far from saturation


def _halocarbon(long_name: str, molar_mass: float, *spellings: str) -> Gas:
    return Gas(long_name, molar_mass, 1e-5, "ppm, ppb or ppt", spellings, _HALOCARBON, _HALOCARBON)


# By their names in `optics.mole_fractions`. Every standard k-distribution has these.
MAIN_GASES = {
    "h2o": Gas("water_vapor", 18.01528, 1.0, "ppm or g/kg", ("water_vapour", "water_vapor")),
    "o3": Gas("ozone", 47.9982, 1e-3, "ppm or ppb", ("ozone",), _OZONE, _OZONE),
    "co2": Gas(
        "carbon_dioxide",
        44.011,
        1.0,
        "ppm",
        ecckd=FittedRange(70, 4500, "ppm"),
        rrtmgp=FittedRange(0, 45_000, "ppm"),
    ),
    "ch4": Gas(
        "methane",
        16.043,
        0.1,
        "ppm or ppb",
        ecckd=FittedRange(0.35, 9, "ppm"),
        rrtmgp=FittedRange(0, 200, "ppm"),
    ),
    "n2o": Gas(
        "nitrous_oxide",
        44.013,
        0.01,
        "ppm or ppb",
        ecckd=FittedRange(0, 2, "ppm"),
        rrtmgp=FittedRange(0, 20, "ppm"),
    ),
    "cfc11": _halocarbon("cfc11", 137.3686, "cfc_11"),
    "cfc12": _halocarbon("cfc12", 120.914, "cfc_12"),
}
# Only RRTMGP's tables have these, and a request may leave them out without a warning.
OTHER_GASES = {
    "o2": Gas("molecular_oxygen", 31.9988, 1.0, "percent", ("oxygen",)),
    "n2": Gas("molecular_nitrogen", 28.0134, 1.0, "percent", ("nitrogen",)),
    "co": Gas("carbon_monoxide", 28.0101, 0.01, "ppm or ppb", rrtmgp=FittedRange(0, 20, "ppm")),
    "no2": Gas("nitrogen_dioxide", 46.0055, 1e-4, "ppm or ppb", rrtmgp=FittedRange(0, 30, "ppb")),
    "ccl4": _halocarbon("carbon_tetrachloride", 153.823),
    "hcfc22": _halocarbon("hcfc22", 86.469, "cfc22", "hcfc_22"),
    "cf4": _halocarbon("cf4", 88.004, "carbon_tetrafluoride"),
    "hfc23": _halocarbon("hfc23", 70.014, "hfc_23"),
    "hfc32": _halocarbon("hfc32", 52.024, "hfc_32"),
    "hfc125": _halocarbon("hfc125", 120.022, "hfc_125"),
    "hfc134a": _halocarbon("hfc134a", 102.031, "hfc_134a"),
    "hfc143a": _halocarbon("hfc143a", 84.041, "hfc_143a"),
}
GASES = MAIN_GASES | OTHER_GASES
DRY_GASES = tuple(name for name in GASES if name != "h2o")
# Mole fractions in the Earth's dry air. They are built into the ecCKD tables.
BACKGROUND = {"o2": 0.2095, "n2": 0.781}

AIR_MOLAR_MASS = 0.02897  # kg/mol, of dry air: the value that the ecCKD tables were made with
WATER_MOLAR_MASS = 1e-3 * GASES["h2o"].molar_mass
EPSILON = WATER_MOLAR_MASS / AIR_MOLAR_MASS  # 0.622


def moles_per_mass(gas: str) -> float:
    """The factor from a gas's mass ratio to its mole fraction."""
    return 1e3 * AIR_MOLAR_MASS / GASES[gas].molar_mass


def vapour_mole_fraction(specific_humidity: Floats) -> Floats:
    """Moles of water vapour per mole of moist air, from its mass per mass of moist air."""
    vapour = specific_humidity / WATER_MOLAR_MASS
    return vapour / (vapour + (1.0 - specific_humidity) / AIR_MOLAR_MASS)


def saturation_pressure(temperature: Floats) -> Floats:
    """Pa, over liquid water: equation 10 of Murphy and Koop (2005)."""
    kelvin = np.clip(temperature, 50.0, 500.0)
    log = np.log(kelvin)
    blend = np.tanh(0.0415 * (kelvin - 218.8))
    exponent = 54.842763 - 6763.22 / kelvin - 4.210 * log + 0.000367 * kelvin
    exponent += blend * (53.878 - 1331.22 / kelvin - 9.44523 * log + 0.014025 * kelvin)
    pressure: Floats = np.exp(exponent)
    return pressure


def ice_saturation_pressure(temperature: Floats) -> Floats:
    """Pa, over ice: equation 7 of Murphy and Koop (2005)."""
    kelvin = np.clip(temperature, 50.0, 500.0)
    exponent = 9.550426 - 5723.265 / kelvin + 3.53068 * np.log(kelvin) - 0.00728332 * kelvin
    pressure: Floats = np.exp(exponent)
    return pressure
