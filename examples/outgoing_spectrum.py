"""The outgoing longwave spectrum, and doubled CO2's forcing, by band. Needs the `plot` extra."""

import matplotlib.pyplot as plt
import numpy as np

import radcore
from radcore.presets import rrtmgp_band_edges, standard_atmosphere

PLOT = "outgoing_spectrum.png"

edges_um = rrtmgp_band_edges("longwave")
limits = np.array([3250.0, *(1e4 / edges_um), 10.0])  # 1/cm, in the order of the bands
widths = -np.diff(limits)

request = standard_atmosphere()
request["optics"]["tables"] = "rrtmgp-256"
request["optics"]["mole_fractions"]["co2"] *= np.array([[1.0], [2.0]])  # two columns
outputs = {"shortwave": False, "band_edges_um": edges_um, "band_levels": [0, -1]}
upward = radcore.solve(request, outputs=outputs).bands.flux_up_lw  # (column, band, level)
outgoing, surface = upward[0].T
forcing = outgoing - upward[1, :, 0]

print(f"Outgoing longwave: {outgoing.sum():.1f} W/m2")
print(f"Forcing at the top: {forcing.sum():.2f} W/m2")
strongest = forcing.argmax()
print(f"It is largest from {limits[strongest + 1]:.0f} to {limits[strongest]:.0f} /cm")

figure, (spectrum, change) = plt.subplots(2, sharex=True, figsize=(8, 6), layout="constrained")
spectrum.stairs(surface / widths, limits, label="From the surface", color="C1")
spectrum.stairs(outgoing / widths, limits, label="To space", fill=True, alpha=0.6)
spectrum.set(ylabel="Flux (W/m2 per 1/cm)", title="The standard atmosphere, clear sky")
spectrum.legend()
change.stairs(1e3 * forcing / widths, limits, fill=True, color="C3")
change.axhline(0.0, color="grey", linewidth=0.5)
change.set(xlabel="Wavenumber (1/cm)", ylabel="Forcing (mW/m2 per 1/cm)", xlim=(0, 2500))
change.set_title(f"Doubled CO2: {forcing.sum():.2f} W/m2 at the top, before any adjustment")
figure.savefig(PLOT)
print(f"Saved {PLOT}")
