"""The standard atmosphere: the preset, and what the air above a column's top relaxes to."""

import numpy as np
from scipy.constants import atm, g, gas_constant

from radcore.base.gases import BACKGROUND
from radcore.base.numerics import Floats

# US Standard Atmosphere 1976: geopotential height (m) and temperature (K) where its slope changes.
_HEIGHT = (0.0, 11e3, 20e3, 32e3, 47e3, 51e3, 71e3)
_TEMPERATURE = (288.15, 216.65, 216.65, 228.65, 270.65, 270.65, 214.65)
_MOLAR_MASS = 0.0289644  # kg/mol
SURFACE_TEMPERATURE = _TEMPERATURE[0]
STRATOSPHERIC_VAPOUR = 4e-6  # mol/mol
# The mole fractions of about 2020.
WELL_MIXED = {"co2": 415e-6, "ch4": 1.9e-6, "n2o": 3.3e-7, "cfc11": 2.2e-10, "cfc12": 5e-10}


def standard_levels(height: Floats) -> tuple[Floats, Floats]:
    """Temperature (K) and hydrostatic pressure (Pa) at heights (level,) in m, rising from 0."""
    temperature = np.interp(height, _HEIGHT, _TEMPERATURE)
    mean = 0.5 * (temperature[1:] + temperature[:-1])
    scale_heights = np.diff(height) * g * _MOLAR_MASS / (gas_constant * mean)
    return temperature, atm * np.exp(-np.concatenate([[0.0], np.cumsum(scale_heights)]))


_KELVIN, _PASCAL = (each[::-1].copy() for each in standard_levels(np.arange(0.0, 71001.0, 500.0)))


def standard_temperature(pressure: Floats) -> Floats:
    """In K, at pressures in Pa. It is constant above 71 km, and below sea level."""
    return np.asarray(np.interp(pressure, _PASCAL, _KELVIN))


def standard_vapour(pressure: Floats) -> Floats:
    """The mole fraction at pressures in Pa: 14 kg/m2 in all, and 4 ppm in the stratosphere."""
    return np.maximum(0.01 * (pressure / atm) ** 3.5, STRATOSPHERIC_VAPOUR)


def standard_ozone(pressure: Floats) -> Floats:
    """The mole fraction at pressures in Pa: 30 ppb, and a layer that peaks at 8 hPa; 300 DU."""
    return 3e-8 + 7.8e-6 * np.exp(-0.5 * (np.log(pressure / 800.0) / 1.15) ** 2)


def standard_amount(gas: str, pressure: Floats) -> Floats:
    """The mole fraction of any gas at pressures in Pa."""
    if gas in ("h2o", "o3"):
        return standard_vapour(pressure) if gas == "h2o" else standard_ozone(pressure)
    return np.full(pressure.shape, (WELL_MIXED | BACKGROUND).get(gas, 0.0))
