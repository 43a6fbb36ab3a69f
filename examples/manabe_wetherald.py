"""Manabe and Wetherald's experiment of 1967, in a clear sky. Needs the `plot` extra."""

import matplotlib.pyplot as plt
import numpy as np

import radcore
from radcore.presets import standard_atmosphere

PLOT = "manabe_wetherald.png"
LAPSE_RATE = 6.5e-3  # K/m

levels = standard_atmosphere()["atmosphere"]["pressure"]
pressure = 0.5 * (levels[1:] + levels[:-1])
relative_humidity = np.maximum(0.77 * (pressure / levels[-1] - 0.02) / 0.98, 0.0)  # theirs


def equilibrium(co2_factor, lapse_rate):
    request = standard_atmosphere()
    gases = request["optics"]["mole_fractions"]
    gases["co2"] *= co2_factor
    gases["h2o"] = 4e-6  # with a relative humidity, this is the least that a layer holds
    settings = {
        "surface": "balanced",
        "lapse_rate": lapse_rate,
        "relative_humidity": relative_humidity,
    }
    return radcore.equilibrium(request, equilibrium=settings)


radiative = equilibrium(1.0, None)
convective = equilibrium(1.0, LAPSE_RATE)
doubled = equilibrium(2.0, LAPSE_RATE)
cases = {"Radiative": radiative, "Radiative-convective": convective, "Doubled CO2": doubled}

for name, result in cases.items():
    print(f"{name}: the surface is at {result.surface_temperature:.2f} K")
print(f"Convection reaches {convective.convective_top_pressure / 100:.0f} hPa")
sensitivity = doubled.surface_temperature - convective.surface_temperature
print(f"Climate sensitivity: {sensitivity:.2f} K")

figure, (profiles, change) = plt.subplots(1, 2, sharey=True, figsize=(9, 5), layout="constrained")
for name, result in cases.items():
    (line,) = profiles.plot(result.temperature, pressure / 100, label=name)
    profiles.plot(result.surface_temperature, levels[-1] / 100, "o", color=line.get_color())
profiles.set(xlabel="Temperature (K)", ylabel="Pressure (hPa)", yscale="log", ylim=(1200, 0.1))
profiles.set_title("Equilibria at fixed relative humidity")
profiles.legend()
change.axvline(0.0, color="grey", linewidth=0.5)
change.plot(doubled.temperature - convective.temperature, pressure / 100, color="C2")
change.set(xlabel="Warming (K)", title=f"Doubled CO2: {sensitivity:+.2f} K at the surface")
figure.savefig(PLOT)
print(f"Saved {PLOT}")
