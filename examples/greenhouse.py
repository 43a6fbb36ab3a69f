"""What polarization does to the greenhouse effect.

First comes the paper's experiment, with 20 % more extinction from 14 to 18 um. Then CO2 is doubled
in real air, clear and cloudy, which needs the gas and cloud tables.
"""

import numpy as np

import radcore
from radcore.presets import cloudy_atmosphere, paper_column, standard_atmosphere

TIGHT = {"tolerance": 1e-5}  # K; the effect looked for is a few thousandths of a kelvin


def level_temperature(factor, rayleigh_fraction, polarized):
    request = paper_column()
    request["optics"]["rayleigh_fraction"] = rayleigh_fraction
    request["optics"]["band_scaling"] = [{"wavelength_um": [14.0, 18.0], "factor": factor}]
    solver = {"polarized": polarized, "tolerance": 1e-7}
    return radcore.equilibrium(request, solver=solver, equilibrium=TIGHT).level_temperature


SCATTERING = {
    "isotropic": (0.0, False),
    "Rayleigh, unpolarized": (1.0, False),
    "Rayleigh, polarized": (1.0, True),
}
before = np.array([level_temperature(1.0, *case) for case in SCATTERING.values()])
response = np.array([level_temperature(1.2, *case) for case in SCATTERING.values()]) - before

print(f"{'Warming, K':24}{'surface':>8}{'top':>8}")
for name, change in zip(SCATTERING, response):
    print(f"{name:24}{change[0]:+8.3f}{change[-1]:+8.3f}")
for cause, other in (("Polarization alone", 1), ("Polarized Rayleigh scattering", 0)):
    print(
        f"{cause} moves the temperature by up to {np.abs(before[2] - before[other]).max():.3f} K, "
        f"and the warming by up to {np.abs(response[2] - response[other]).max():.4f} K."
    )


def real_air(preset, polarized):
    """The preset's fluxes, and its radiative equilibria with today's CO2 and with twice as much."""
    request = preset()
    # Both runs have the same angles. Nothing polarizes the longwave, so two streams do there.
    request["solver"] = {"polarized": polarized, "streams": 8, "longwave_streams": 2}
    settings = TIGHT | {"surface": "balanced"}
    fluxes = radcore.solve(request)
    today = radcore.equilibrium(request, equilibrium=settings)
    request["optics"]["mole_fractions"]["co2"] *= 2.0
    doubled = radcore.equilibrium(request, equilibrium=settings)
    return fluxes, today, doubled


def summary(fluxes, today, doubled):
    net = fluxes.flux_down_sw - fluxes.flux_up_sw
    return {
        "Reflected sunlight, W/m2": fluxes.flux_up_sw[0],
        "Sunlight at the surface, W/m2": fluxes.flux_down_sw[-1],
        "Sunlight absorbed in air, W/m2": net[0] - net[-1],
        "Outgoing longwave, W/m2": fluxes.flux_up_lw[0],
        "Surface in equilibrium, K": today.surface_temperature,
        "Its warming by doubled CO2, K": doubled.surface_temperature - today.surface_temperature,
    }


def compare(sky, preset):
    scalar, polarized = real_air(preset, False), real_air(preset, True)
    print(f"\n{sky:32}{'scalar':>10}{'polarized':>10}{'change':>10}")
    for (name, old), new in zip(summary(*scalar).items(), summary(*polarized).values()):
        print(f"{name:32}{old:10.4f}{new:10.4f}{new - old:+10.4f}")
    heating = 86400.0 * np.abs(polarized[0].heating_rate - scalar[0].heating_rate).max()
    today, doubled = (polarized[i].temperature - scalar[i].temperature for i in (1, 2))
    print(
        f"In the air, polarization moves the heating by up to {heating:.4f} K/day, the equilibrium "
        f"by up to {np.abs(today).max():.4f} K, and the warming by up to "
        f"{np.abs(doubled - today).max():.4f} K."
    )


if __name__ == "__main__":
    try:
        compare("Real gases, clear sky", standard_atmosphere)
        compare("Real gases and cloud", cloudy_atmosphere)
        print("The tables' cloud scatters by Henyey-Greenstein's function, so only air polarizes.")
    except radcore.InputError as error:
        if error.detail[0]["type"] != "tables_missing":
            raise
        print(f"\nThe rest of this example needs the gas and cloud tables.\n{error}")
