"""The polarized cloudbow of a water cloud, seen from above. Needs the `mie` and `plot` extras."""

import matplotlib.pyplot as plt
import numpy as np

import radcore

PLOT = "cloudbow.png"
WAVELENGTH_UM = 0.865
OPTICAL_DEPTH = 5.0
SUN_ZENITH = 60.0
DROPLETS = [(5e-6, 0.02), (10e-6, 0.02), (10e-6, 0.2)]  # effective radius in m, and variance

# In the sun's vertical plane, positive on the side where the sun is behind the camera.
view_zenith = np.linspace(-20.0, 60.0, 161)
scattering_angle = 180.0 - SUN_ZENITH + view_zenith
cos_zenith = np.cos(np.radians(SUN_ZENITH))


def reflectances(effective_radius, effective_variance):
    """The total, and the part polarized across the scattering plane. Each is (view,)."""
    droplets = radcore.mie_optics(
        wavelength_um=WAVELENGTH_UM,
        refractive_index="water",
        effective_radius=effective_radius,
        effective_variance=effective_variance,
    )
    stokes = radcore.solve(
        sun={"cos_zenith": cos_zenith, "irradiance": np.pi / cos_zenith},  # I is then a reflectance
        surface={"albedo": 0.0},
        optics={
            "model": "layers",
            "optical_depth": [OPTICAL_DEPTH],
            "scattering_albedo": droplets.scattering_albedo,
            "scattering_matrix": droplets.scattering_matrix,
        },
        stokes={"cos_polar": np.cos(np.radians(view_zenith)), "azimuth": [0, 180], "levels": [0]},
        solver={"streams": 32},
    ).stokes
    return (np.where(view_zenith < 0.0, *part[0, 0].T) for part in (stokes.I, -stokes.Q))


figure, (upper, lower) = plt.subplots(2, sharex=True, figsize=(8, 6), layout="constrained")
for radius, variance in DROPLETS:
    total, polarized = reflectances(radius, variance)
    name, bow = f"{1e6 * radius:g} um, variance {variance:g}", polarized.argmax()
    print(
        f"{name}: the bow is at {scattering_angle[bow]:.1f} degrees, "
        f"and {100 * polarized[bow] / total[bow]:.0f} % polarized"
    )
    upper.plot(scattering_angle, total, label=name)
    lower.plot(scattering_angle, polarized)
upper.set_ylabel("Reflectance")
upper.set_title(f"A water cloud of optical depth {OPTICAL_DEPTH:g}, at {WAVELENGTH_UM:g} um")
upper.legend(title="Effective radius and variance")
lower.axhline(0.0, color="grey", linewidth=0.5)
lower.set(xlabel="Scattering angle (degrees)", ylabel="Polarized reflectance, from -Q")
lower.set_title("Only a narrow distribution shows supernumerary bows")
figure.savefig(PLOT)
print(f"Saved {PLOT}")
