"""Ready-made requests."""

from typing import Any

import numpy as np
from scipy.constants import Stefan_Boltzmann, speed_of_light

from radcore.optics.gemini import gemini_table


def paper_column() -> dict[str, Any]:
    """The case of Pironneau's "Collimated Sunlight and Air Temperature", for `equilibrium`."""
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
