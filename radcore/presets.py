"""Ready-made requests."""

from typing import Any

import numpy as np
from scipy.constants import Stefan_Boltzmann, g, speed_of_light

from radcore.base.numerics import Floats
from radcore.columns import standard
from radcore.errors import quoted, refuse
from radcore.optics.spectrum.gemini import gemini_table

__all__ = [
    "cloudy_atmosphere",
    "gemini_spectrum",
    "paper_column",
    "rrtmgp_band_edges",
    "standard_atmosphere",
]

# The limits of RRTMGP's bands, in 1/cm.
_RRTMGP_LIMITS = {
    "longwave": "10 250 500 630 700 820 980 1080 1180 1390 1480 1800 2080 2250 2390 2680 3250",
    "shortwave": "820 2680 3250 4000 4650 5150 6150 7700 8050 12850 16000 22650 29000 38000 50000",
}


def gemini_spectrum() -> dict[str, Any]:
    """The spectrum of Pironneau's paper, for you to plot or change.

    Returns:
        `wavelength_um` and `mass_extinction` in m2/kg, each (row,), for `optics.spectrum`.

    Example:
        >>> from radcore.presets import gemini_spectrum
        >>> gemini_spectrum()["mass_extinction"].shape
        (553,)
    """
    return {name: values.copy() for name, values in vars(gemini_table()).items()}


def rrtmgp_band_edges(domain: str = "longwave") -> Floats:
    """The edges between the bands of the RRTMGP tables, for `outputs.band_edges_um`.

    Args:
        domain: `"longwave"`, for 16 bands from 3250 to 10 /cm, or `"shortwave"`, for 14 bands from
            50,000 to 820 /cm.

    Returns:
        The edges in um, rising. There is one fewer than there are bands.

    Example:
        >>> from radcore.presets import rrtmgp_band_edges
        >>> float(rrtmgp_band_edges("longwave")[-1])
        40.0
    """
    if domain not in _RRTMGP_LIMITS:
        refuse("domain", f'is {quoted(domain)}; give "longwave" or "shortwave"')
    limits: Floats = np.array(_RRTMGP_LIMITS[domain].split(), float)
    return 1e4 / limits[-2:0:-1]


def paper_column() -> dict[str, Any]:
    """The case of Pironneau's "Collimated Sunlight and Air Temperature".

    Returns:
        A new request for `equilibrium`, as a mapping that you may change.

    Example:
        >>> from radcore.presets import paper_column
        >>> paper_column()["surface"]["temperature"]
        291.15
    """
    altitude = np.linspace(0.0, 12_000.0, 50)
    frequency = speed_of_light / gemini_table().wavelength_um * 1e-8  # in units of 1e14 Hz
    # Above 8 km the air scatters more between 3 and 6 um.
    bump = 4.0 * (frequency - 0.5) * (frequency - 1.0) / 0.25 * (abs(frequency - 0.75) < 0.25)
    is_high = 0.5 * (altitude[1:] + altitude[:-1]) > 8_000.0
    return {
        "atmosphere": {"altitude": altitude, "level_density": 1.225 * (1.0 - 0.7e-4 * altitude)},
        "sun": {
            "cos_zenith": 0.5,
            "irradiance": 2.0 * 2e-6 * Stefan_Boltzmann * 5800.0**4,
            "temperature": 5800.0,
        },
        "surface": {
            "temperature": 291.15,
            "albedo": 0.15,
            "emissivity": 0.85,
            "cosine_emission": 2.0,
        },
        "optics": {
            "model": "spectrum",
            "rayleigh_fraction": 0.5,
            "spectral_scattering_albedo": 0.3 + 0.3 * np.outer(is_high, bump**2),
        },
    }


def standard_atmosphere() -> dict[str, Any]:
    """A clear column of 54 layers, top first, under the global-mean sun.

    Temperature is the US Standard Atmosphere's of 1976, and the well-mixed gases are those of about
    2020. Ozone (300 DU) and water vapour (14 kg/m2) are simple formulas. The surface is brighter
    than the Earth's, in place of clouds.

    Returns:
        A new request for either call, as a mapping that you may change.

    Example:
        >>> from radcore.presets import standard_atmosphere
        >>> doubled = standard_atmosphere()
        >>> doubled["optics"]["mole_fractions"]["co2"] *= 2
    """
    kilometres = np.concatenate(
        [
            [0.0, 0.2, 0.5],
            np.arange(1.0, 9.0, 0.8),
            np.arange(9.0, 16.0, 0.5),
            np.arange(16.0, 26.0, 1.0),
            np.arange(26.0, 50.0, 2.0),
            np.arange(50.0, 66.0, 3.0),
        ]
    )
    temperature, pressure = (values[::-1] for values in standard.standard_levels(1e3 * kilometres))
    middle = 0.5 * (pressure[1:] + pressure[:-1])
    return {
        "atmosphere": {
            "pressure": pressure,
            "temperature": 0.5 * (temperature[1:] + temperature[:-1]),
            "level_temperature": temperature,
        },
        "sun": {"cos_zenith": 0.5, "irradiance": 0.5 * 1361.0},  # by day, half of the time
        "surface": {"temperature": standard.SURFACE_TEMPERATURE, "albedo": 0.25},
        "optics": {
            "model": "gases",
            "mole_fractions": {
                "h2o": standard.standard_vapour(middle),
                "o3": standard.standard_ozone(middle),
                **standard.WELL_MIXED,
            },
        },
    }


def cloudy_atmosphere() -> dict[str, Any]:
    """`standard_atmosphere` over a darker surface, with low liquid cloud and thin cirrus.

    Each layer from 900 to 720 hPa is 35 % cloudy, and each from 300 to 230 hPa 20 %.

    Returns:
        A new request for either call, as a mapping that you may change.

    Example:
        >>> from radcore.presets import cloudy_atmosphere
        >>> float(cloudy_atmosphere()["optics"]["clouds"]["fraction"].max())
        0.35
    """
    request = standard_atmosphere()
    pressure = request["atmosphere"]["pressure"]
    middle, mass = 0.5 * (pressure[1:] + pressure[:-1]), np.diff(pressure) / g
    low = 0.35 * ((middle > 72_000.0) & (middle < 90_000.0))
    high = 0.2 * ((middle > 23_000.0) & (middle < 30_000.0))
    request["surface"]["albedo"] = 0.12
    request["optics"]["clouds"] = {
        "fraction": low + high,
        "liquid_path": 5e-5 * low * mass,  # kg of water per kg of cloudy air
        "ice_path": 3e-5 * high * mass,
        "liquid_radius": 10e-6,
        "ice_radius": 30e-6,
    }
    return request
