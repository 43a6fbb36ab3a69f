"""The stratosphere-adjusted forcing of doubled CO2, in a clear sky. Needs the `plot` extra.

The method is fixed dynamical heating: what keeps today's stratosphere steady goes on unchanged.
`equilibrium` frees every layer, so the troposphere is held by a heating of its own, which is
revised until it cancels the radiation there.
"""

import matplotlib.pyplot as plt
import numpy as np

import radcore
from radcore.presets import standard_atmosphere

PLOT = "adjusted_forcing.png"
TROPOPAUSE = 22_632.0  # Pa, at 11 km
HELD_WITHIN = 1e-3  # K
MOST_REVISIONS = 30


def column(co2_factor, temperature=None):
    request = standard_atmosphere()
    request["optics"]["mole_fractions"]["co2"] *= co2_factor
    del request["atmosphere"]["level_temperature"]  # levels follow the layers, in both calls
    if temperature is not None:
        request["atmosphere"]["temperature"] = temperature
    return request


air = column(1.0)["atmosphere"]
levels, today = air["pressure"], air["temperature"]
tropopause = np.argmin(abs(levels - TROPOPAUSE))
is_stratosphere = np.arange(len(today)) < tropopause
before, instantaneous = radcore.solve(column(1.0)), radcore.solve(column(2.0))

held = instantaneous
for _ in range(MOST_REVISIONS):
    dynamics = -np.where(is_stratosphere, before.heating_rate, held.heating_rate)
    settings = {"levels": "interpolated", "extra_heating": dynamics, "tolerance": 1e-5}
    adjusted = radcore.equilibrium(column(2.0), equilibrium=settings)
    warming = adjusted.temperature - today
    if abs(warming[~is_stratosphere]).max() < HELD_WITHIN:
        break
    held = radcore.solve(column(2.0, today + warming * is_stratosphere))
else:
    raise SystemExit("The troposphere could not be held.")

forcings = {
    "Instantaneous": instantaneous.flux_net - before.flux_net,
    "Adjusted": adjusted.flux_net - before.flux_net,
}
for name, forcing in forcings.items():
    print(f"{name} forcing at the top: {forcing[0]:.2f} W/m2")
    print(f"{name} forcing at the tropopause: {forcing[tropopause]:.2f} W/m2")
print(f"The stratosphere cools by up to {-warming.min():.1f} K")

figure, (fluxes, change) = plt.subplots(1, 2, sharey=True, figsize=(9, 5), layout="constrained")
figure.suptitle("Doubled CO2, with the troposphere and the surface held")
for name, forcing in forcings.items():
    fluxes.plot(forcing, levels / 100, label=name)
change.plot(warming, 0.5 * (levels[1:] + levels[:-1]) / 100, color="C1")
for axes in (fluxes, change):
    axes.axhline(levels[tropopause] / 100, color="grey", linestyle=":", label="Tropopause")
fluxes.set(xlabel="Change in net downward flux (W/m2)", ylabel="Pressure (hPa)", yscale="log")
fluxes.invert_yaxis()
fluxes.legend()
change.set(xlabel="Warming (K)")
figure.savefig(PLOT)
print(f"Saved {PLOT}")
