"""A host model's time loop, with radiation from a radcore service.

Start `radcore serve`, then run `python examples/host_loop.py [URL]`.
"""

import sys

import numpy as np

from radcore_client import Client

DAY = 86400.0
TIME_STEP = 2.0 * DAY
STANDSTILL = 1e-5 / DAY  # K/s
MOST_STEPS = 5000

PRESSURE = np.linspace(0.0, 1e5, 11)
FIXED = {
    "sun": {"cos_zenith": 0.5, "irradiance": 680.0},
    "surface": {"temperature": 288.0, "albedo": 0.15},
    "optics": {"model": "spectrum", "scattering_albedo": 0.3},
}


def step_to_standstill(remote):
    """The layers' temperatures in K, and the days that it took."""
    temperature = np.full(len(PRESSURE) - 1, 250.0)
    for step in range(MOST_STEPS):
        air = {"pressure": PRESSURE, "temperature": temperature}
        heating = remote.solve(FIXED, atmosphere=air).heating_rate
        if np.abs(heating).max() < STANDSTILL:
            return temperature, step * TIME_STEP / DAY
        temperature += TIME_STEP * heating
    raise RuntimeError(f"the column still moves after {MOST_STEPS} steps")


def main(url="http://127.0.0.1:8000"):
    with Client(url) as remote:
        stepped, days = step_to_standstill(remote)
        # The host holds layer temperatures only, so its levels are interpolated between them.
        direct = remote.equilibrium(
            FIXED, atmosphere={"pressure": PRESSURE}, equilibrium={"levels": "interpolated"}
        ).temperature
    print("layer  stepped (K)  equilibrium (K)")
    for layer, (ours, theirs) in enumerate(zip(stepped, direct, strict=True)):
        print(f"{layer:5d}  {ours:11.3f}  {theirs:15.3f}")
    print(f"After {days:.0f} days the largest difference is {np.abs(stepped - direct).max():.4f} K")


if __name__ == "__main__":
    main(*sys.argv[1:])
